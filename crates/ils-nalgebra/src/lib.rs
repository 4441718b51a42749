//! The [nalgebra](https://docs.rs/nalgebra) backend of the ils solver, for dense matrices.
//!
//! nalgebra has no symmetric product and no blocked Cholesky factorisation, so the solver's kernels
//! are built here on its `gemm`, and threaded with rayon. [`Cholesky`] is nalgebra's own factor.
//!
//! ```
//! use ils_core::{Options, Problem};
//!
//! let a = nalgebra::DMatrix::from_row_slice(3, 2, &[2.0, 0.0, 0.0, 2.0, 1.0, 1.0]);
//! let a = ils_nalgebra::Dense::new(&a);
//! let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&Options::new())?;
//! assert_eq!(solution.x(), [1.0, 2.0]);
//! # Ok::<(), ils_core::Error>(())
//! ```

mod cholesky;
mod dense;
mod kernels;
mod strided;

pub use cholesky::Cholesky;
pub use dense::Dense;
pub use ils_adapter::CholeskyError;
pub use kernels::backend;
