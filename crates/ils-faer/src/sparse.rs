//! A sparse matrix, in compressed rows or columns.

use std::borrow::Cow;

use faer::sparse::linalg::matmul::sparse_dense_matmul;
use faer::sparse::{SparseColMatRef, SparseRowMatRef, SymbolicSparseRowMatRef};
use faer::{Accum, ColMut, ColRef, Index, Par};
use ils_adapter::{CholeskyError, as_gram_factor, check_diagonals, sparse_column_norms};
use ils_core::backend::{Backend, FactorError, SparseRows, Storage};
use ils_core::{Error, LinOp, SpdFactor};

use crate::cholesky::Cholesky;

/// A sparse matrix. Compressed rows with `usize` indices are borrowed, and anything else is
/// converted to that once.
#[derive(Clone, Debug)]
pub struct Sparse<'a>(SparseRows<'a>);

impl<'a> Sparse<'a> {
    /// Borrows a matrix in compressed rows.
    ///
    /// # Errors
    /// If it has to be converted and the copy does not fit in memory.
    pub fn from_csr<I: Index>(matrix: SparseRowMatRef<'a, I, f64>) -> Result<Self, Error> {
        let (starts, indices, values) = arrays(matrix);
        SparseRows::from_csr(matrix.ncols(), starts, indices, values).map(Self)
    }

    /// Converts a matrix in compressed columns.
    ///
    /// # Errors
    /// If the copy does not fit in memory.
    pub fn from_csc<I: Index>(matrix: SparseColMatRef<'_, I, f64>) -> Result<Self, Error> {
        let (starts, indices, values) = arrays(matrix.transpose());
        SparseRows::from_csc(matrix.nrows(), &starts, &indices, &values).map(Self)
    }

    /// The Cholesky factor of AᵀWA + S, made on this thread. W and S are diagonal, with one entry of
    /// `weights` for each row and one of `shift` for each column. Rows of weight 0 are not read.
    ///
    /// # Errors
    /// See [`CholeskyError`].
    pub fn cholesky(&self, weights: &[f64], shift: &[f64]) -> Result<Cholesky, CholeskyError> {
        check_diagonals((self.rows(), self.cols()), weights, shift)?;
        Cholesky::of_sparse(self.matrix(), weights, shift)
    }

    fn matrix(&self) -> SparseRowMatRef<'_, usize, f64> {
        let (starts, end) = (self.0.row_starts(), self.0.row_starts()[self.rows()]);
        let indices = &self.0.col_indices()[..end];
        // SAFETY: `SparseRows` keeps its starts in order, and each row's indices increasing and in range.
        let pattern =
            unsafe { SymbolicSparseRowMatRef::new_unchecked(self.rows(), self.cols(), starts, None, indices) };
        SparseRowMatRef::new(pattern, &self.0.values()[..end])
    }
}

impl<'a> From<SparseRows<'a>> for Sparse<'a> {
    fn from(matrix: SparseRows<'a>) -> Self {
        Self(matrix)
    }
}

/// Starts, indices and values.
type Arrays<'a> = (Cow<'a, [usize]>, Cow<'a, [usize]>, Cow<'a, [f64]>);

fn arrays<I: Index>(matrix: SparseRowMatRef<'_, I, f64>) -> Arrays<'_> {
    let (pattern, values) = matrix.parts();
    if pattern.row_nnz().is_none() {
        return (widen(pattern.row_ptr()), widen(pattern.col_idx()), values.into());
    }
    // The rows have unused room between them.
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in 0..matrix.nrows() {
        indices.extend(pattern.col_idx_of_row(i));
        values.extend(matrix.val_of_row(i));
        starts.push(indices.len());
    }
    (starts.into(), indices.into(), values.into())
}

fn widen<I: Index>(indices: &[I]) -> Cow<'_, [usize]> {
    if size_of::<I>() == size_of::<usize>() {
        bytemuck::cast_slice(indices).into()
    } else {
        indices.iter().map(|index| index.zx()).collect()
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
        let (x, y) = (ColRef::from_slice(x).as_mat(), ColMut::from_slice_mut(y).as_mat_mut());
        sparse_dense_matmul(y, Accum::Replace, self.matrix(), x, 1.0, Par::Seq);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        let (x, y) = (ColRef::from_slice(x).as_mat(), ColMut::from_slice_mut(y).as_mat_mut());
        sparse_dense_matmul(y, Accum::Replace, self.matrix().transpose(), x, 1.0, Par::Seq);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let stored = self.0.row_starts()[0]..self.0.row_starts()[self.rows()];
        sparse_column_norms(self.cols(), stored.map(|at| (self.0.col_indices()[at], self.0.values()[at])))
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
        crate::backend()
    }
}
