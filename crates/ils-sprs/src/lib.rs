//! The [sprs](https://docs.rs/sprs) backend of the ils solver, for sparse matrices.
//!
//! Products are sprs's own. Factors come from faer's sparse Cholesky, because `sprs-ldl` is under the
//! LGPL and accepts indefinite matrices.
//!
//! ```
//! use ils_core::{Options, Problem};
//!
//! let a = sprs::CsMat::new((3, 2), vec![0, 1, 2, 4], vec![0, 1, 0, 1], vec![2.0, 2.0, 1.0, 1.0]);
//! let a = ils_sprs::Sparse::new(a.view())?;
//! let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&Options::new())?;
//! assert_eq!(solution.x(), [1.0, 2.0]);
//! # Ok::<(), ils_core::Error>(())
//! ```

mod cholesky;
mod sparse;

pub use cholesky::Cholesky;
pub use ils_adapter::CholeskyError;
pub use sparse::{Sparse, backend};
