//! The [nalgebra](https://docs.rs/nalgebra) backend of the ils solver, for dense matrices.
//!
//! nalgebra has no symmetric product and no blocked Cholesky factorisation, so both are built here
//! on its `gemm`, and threaded with rayon.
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

mod dense;
mod kernels;
mod strided;

use ils_core::backend::Backend;

pub use dense::Dense;
use kernels::Kernels;

/// nalgebra's kernels, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    Backend::new("nalgebra").with_dense(&Kernels).with_single(&Kernels)
}
