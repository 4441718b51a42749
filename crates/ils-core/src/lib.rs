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
mod error;
mod factor;
mod kernels;
mod methods;
mod operator;
mod options;
mod problem;
mod progress;
mod report;
mod solve;
mod system;
mod tls;

pub use error::{Error, ErrorKind, Shortfall};
pub use methods::Method;
pub use operator::{Empty, LinOp, ScaledIdentity, SpdFactor};
pub use options::{Options, Stop};
pub use problem::Problem;
pub use progress::{Phase, Progress};
pub use report::{Definiteness, HistoryEntry, Report, Solution};
pub use solve::KeptFactor;
pub use tls::TotalLeastSquares;
