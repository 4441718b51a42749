//! The [faer](https://docs.rs/faer) backend of the ils solver, dense and sparse.
//!
//! ```
//! use ils_core::{Options, Problem};
//!
//! let a = faer::mat![[2.0, 0.0], [0.0, 2.0], [1.0, 1.0]];
//! let a = ils_faer::Dense::new(a.as_ref());
//! let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&Options::new())?;
//! assert_eq!(solution.x(), [1.0, 2.0]);
//! # Ok::<(), ils_core::Error>(())
//! ```

mod backend;
mod buffer;
mod cholesky;
mod dense;
mod dense_kernels;
mod sparse;
mod sparse_factor;
mod sparse_gram;
mod sparse_kernels;

pub use backend::backend;
pub use cholesky::Cholesky;
pub use dense::Dense;
pub use ils_adapter::CholeskyError;
pub use sparse::Sparse;
