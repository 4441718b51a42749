//! Seeded test problems for indefinite least squares, as plain data.
//!
//! A [`Problem`] asks for the x that minimises ‖b1 − A1x‖² − ‖b2 − A2x‖², with A1 of size p × n
//! and A2 of size q × n. Write A = \[A1; A2\], J = diag(I, −I), H = AᵀJA, and ρ for the largest
//! eigenvalue of (A1ᵀA1)⁻¹A2ᵀA2. The minimiser is unique when A1 has full rank and ρ < 1.
//!
//! | generator | storage | solution | for |
//! |---|---|---|---|
//! | [`paper_dense`] | dense | unknown | the first example of Li and Meng |
//! | [`paper_tls`] | dense | unknown | their second, total least squares |
//! | [`Graded`] | dense | planted | large problems of chosen condition and ρ |
//! | [`Grid`] | sparse | planted | large sparse problems |
//! | [`Exact`] | either | exact | testing accuracy |
//! | [`hidden_saddle`] | dense | a saddle | testing that indefinite problems are refused |
//!
//! The same arguments give the same bits on every platform: the random numbers are the crate's
//! own, and the arithmetic is only what IEEE 754 rounds correctly. The paper's two examples also
//! keep their bits from release to release.
//!
//! ```
//! let problem = ils_gallery::Exact::new(30, 8, 10).condition(1e8).rho(0.99).generate(1)?;
//! let a1 = problem.a1.to_dense()?;
//! assert_eq!((a1.rows, a1.cols), (30, 10));
//! # Ok::<(), ils_gallery::Error>(())
//! ```

mod error;
mod exact;
mod graded;
mod grid;
mod matrix;
mod memory;
mod paper;
mod problem;
mod random;
mod reflectors;
mod request;

pub use error::Error;
pub use exact::Exact;
pub use graded::{Graded, hidden_saddle};
pub use grid::Grid;
pub use matrix::{Dense, Matrix, Sparse};
pub use paper::{TlsData, paper_dense, paper_dense_is_definite, paper_tls};
pub use problem::Problem;
