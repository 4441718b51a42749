//! The [sprs](https://docs.rs/sprs) backend of the ils solver, for sparse matrices.
//!
//! Factors come from faer's supernodal Cholesky, because `sprs-ldl` is under the LGPL and accepts
//! indefinite matrices.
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

use std::borrow::Cow;

use bytemuck::Pod;
use ils_core::backend::{Backend, SparseRows, Storage};
use ils_core::{Error, LinOp};
use sprs::{CsMatViewI, SpIndex};

/// The kernels of this backend, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    ils_faer::backend().renamed("sprs")
}

/// A sparse matrix, in compressed rows (CSR) or columns (CSC).
///
/// The values of a CSR matrix are borrowed, and so are its indices if they are as wide as `usize`.
/// A CSC matrix is copied once into rows.
#[derive(Clone, Debug)]
pub struct Sparse<'a>(SparseRows<'a>);

impl<'a> Sparse<'a> {
    /// Borrows `matrix`, which may be a slice of a larger one.
    ///
    /// # Errors
    /// If it has to be converted and the copy does not fit in memory.
    pub fn new<I: SpIndex + Pod, P: SpIndex + Pod>(matrix: CsMatViewI<'a, f64, I, P>) -> Result<Self, Error> {
        let (by_rows, inner) = (matrix.is_csr(), matrix.inner_dims());
        let (starts, indices, values) = matrix.into_raw_storage();
        let (mut starts, indices) = (widen(starts), widen(indices));
        // A slice keeps the starts of its parent, but only its own entries.
        if let Some(&offset) = starts.first().filter(|&&offset| offset > 0) {
            starts.to_mut().iter_mut().for_each(|start| *start -= offset);
        }
        if by_rows {
            SparseRows::from_csr(inner, starts, indices, values).map(Self)
        } else {
            SparseRows::from_csc(inner, &starts, &indices, values).map(Self)
        }
    }
}

impl<'a> From<SparseRows<'a>> for Sparse<'a> {
    fn from(matrix: SparseRows<'a>) -> Self {
        Self(matrix)
    }
}

fn widen<I: SpIndex + Pod>(indices: &[I]) -> Cow<'_, [usize]> {
    match bytemuck::try_cast_slice(indices) {
        Ok(same) if size_of::<I>() == size_of::<usize>() => Cow::Borrowed(same),
        _ => indices.iter().map(|index| index.index()).collect(),
    }
}

impl LinOp for Sparse<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply_transpose(x, y);
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Sparse(&self.0)
    }

    fn backend(&self) -> Backend<'_> {
        backend()
    }
}
