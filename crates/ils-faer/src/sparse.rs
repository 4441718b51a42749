//! A sparse matrix, in compressed rows or columns.

use std::borrow::Cow;

use faer::Index;
use faer::sparse::{SparseColMatRef, SparseRowMatRef};
use ils_core::backend::{Backend, SparseRows, Storage};
use ils_core::{Error, LinOp};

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
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply_transpose(x, y);
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Sparse(&self.0)
    }

    fn backend(&self) -> Backend<'_> {
        crate::backend()
    }
}
