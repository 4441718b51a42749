//! Indefinite least squares: minimise ‖b1 − A1x‖² − ‖b2 − A2x‖².
//!
//! This crate holds the problem, every method, and the traits that a matrix type implements. It
//! depends on no matrix library. Most programs use it through `ils-solver`, which adds backends.
//!
//! Build a [`Problem`] or a [`TotalLeastSquares`], call `solve` with [`Options`], and read the
//! [`Solution`]. The documentation uses these names throughout:
//!
//! ```text
//! G1 = A1ᵀA1    G2 = A2ᵀA2    H = G1 − G2    c = A1ᵀb1 − A2ᵀb2    Hx = c
//! ```
//!
//! The minimiser is unique exactly when H is positive definite: when A1 has full rank and ρ, the
//! largest eigenvalue of G1⁻¹G2, is below 1.

pub mod backend;
mod certify;
mod dependent;
mod equation;
mod error;
mod failure;
mod inference;
mod jobs;
mod kernels;
mod margins;
mod memory;
mod method;
mod methods;
mod options;
mod plan;
mod precondition;
mod progress;
mod report;
mod rows;
mod student;
mod technique;
mod thresholds;
mod uncertainty;

pub use backend::operator::LinOp;
pub use backend::plain_operators::{Empty, ScaledIdentity};
pub use backend::spd_factor::SpdFactor;
pub use dependent::Dependent;
#[doc(hidden)]
pub use error::Vocabulary;
pub use error::{Error, ErrorKind, Shortfall};
pub use inference::{Residuals, StandardErrors};
pub use jobs::{KeptFactor, Problem, TotalLeastSquares};
pub use method::{Inner, Method};
pub use options::{Options, Stop};
pub use progress::{Phase, Progress};
pub use report::{Definiteness, HistoryEntry, Report, Solution};
pub use uncertainty::Uncertainty;
