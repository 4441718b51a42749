//! A sparse matrix, in compressed rows or columns.

use std::borrow::Cow;

use bytemuck::Pod;
use ils_adapter::{CholeskyError, as_gram_factor, sparse_column_norms};
use ils_core::backend::{Backend, FactorError, SparseRows, Storage};
use ils_core::{Error, LinOp, SpdFactor};
use sprs::prod::{mul_acc_mat_vec_csc, mul_acc_mat_vec_csr};
use sprs::{CsMatView, CsMatViewI, SpIndex};

use crate::cholesky::Cholesky;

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

    /// The Cholesky factor of AᵀWA + S, made on this thread. W and S are diagonal, with one entry of
    /// `weights` for each row and one of `shift` for each column. Rows of weight 0 are not read.
    ///
    /// # Errors
    /// See [`CholeskyError`].
    pub fn cholesky(&self, weights: &[f64], shift: &[f64]) -> Result<Cholesky, CholeskyError> {
        Cholesky::new(&self.0, weights, shift)
    }

    fn matrix(&self) -> CsMatView<'_, f64> {
        // sprs wants only the entries that the starts cover.
        let (shape, starts) = ((self.rows(), self.cols()), self.0.row_starts());
        let stored = starts[0]..starts[self.rows()];
        let (indices, values) = (&self.0.col_indices()[stored.clone()], &self.0.values()[stored]);
        // SAFETY: `SparseRows` keeps its starts in order, and each row's indices increasing and in range.
        unsafe { CsMatView::new_unchecked(sprs::CSR, shape, starts, indices, values) }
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
        y.fill(0.0);
        mul_acc_mat_vec_csr(self.matrix(), x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        mul_acc_mat_vec_csc(self.matrix().transpose_into(), x, y);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        sparse_column_norms(self.cols(), self.matrix().iter().map(|(&value, (_, j))| (j, value)))
    }

    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        as_gram_factor(self.cholesky(weights, shift))
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Sparse(&self.0)
    }

    fn backend(&self) -> Backend<'_> {
        backend()
    }
}
