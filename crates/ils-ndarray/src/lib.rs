//! The [ndarray](https://docs.rs/ndarray) backend of the ils solver, for dense matrices.
//!
//! The feature `openblas` links the system's OpenBLAS (`libopenblas-dev` on Debian). ndarray then
//! multiplies with it, and ndarray-linalg factors and solves. Without the feature there is no
//! `Cholesky`, and only the methods that need no factor run.
//!
//! OpenBLAS has one thread count for the whole process, and a solve leaves it alone:
//! [`Options::threads`](ils_core::Options::threads) governs only the solver's own passes over A.
//! Set the count with `OPENBLAS_NUM_THREADS` or `set_openblas_threads`.
//!
//! ```
//! use ils_core::{Options, Problem};
//!
//! let a = ndarray::array![[2.0, 0.0], [0.0, 2.0], [1.0, 1.0]];
//! let a = ils_ndarray::Dense::new(a.view());
//! let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&Options::new())?;
//! assert!((solution.x()[1] - 2.0).abs() < 1e-8);
//! # Ok::<(), ils_core::Error>(())
//! ```

mod backend;
#[cfg(feature = "openblas")]
mod cholesky;
mod dense;
#[cfg(feature = "openblas")]
mod kernels;
#[cfg(feature = "openblas")]
mod openblas;

pub use backend::backend;
#[cfg(feature = "openblas")]
pub use cholesky::Cholesky;
pub use dense::Dense;
#[cfg(feature = "openblas")]
pub use ils_adapter::CholeskyError;
#[cfg(feature = "openblas")]
pub use openblas::set_openblas_threads;
