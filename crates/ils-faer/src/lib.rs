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

mod dense;
mod dense_kernels;
mod sparse;
mod sparse_factor;
mod sparse_kernels;

use faer::Par;
use ils_core::backend::Backend;

pub use dense::Dense;
pub use sparse::Sparse;

/// faer's kernels, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    Backend::new("faer").with_dense(&Kernels).with_single(&Kernels).with_sparse(&Kernels)
}

struct Kernels;

fn parallelism(threads: usize) -> Par {
    if threads > 1 { Par::rayon(threads) } else { Par::Seq }
}
