//! A borrowed dense matrix.

use faer::linalg::matmul::dot::inner_prod;
use faer::{ColMut, ColRef, Conj, MatRef};
use ils_adapter::{CholeskyError, Loops, as_gram_factor, norm};
use ils_core::backend::{Backend, DenseKernels, DenseView, FactorError, Storage};
use ils_core::{Error, LinOp, SpdFactor};

use crate::buffer;
use crate::cholesky::Cholesky;

/// A borrowed dense matrix, in either memory order or with any strides.
#[derive(Clone, Copy, Debug)]
pub struct Dense<'a>(MatRef<'a, f64>);

impl<'a> Dense<'a> {
    /// Borrows `matrix`.
    pub fn new(matrix: MatRef<'a, f64>) -> Self {
        Self(matrix)
    }

    /// Borrows the matrix whose rows, of `cols` entries each, lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into such rows.
    pub fn from_rows(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        let rows = values.len().checked_div(cols).unwrap_or(0);
        DenseView::row_major(values, rows, cols)?;
        Ok(Self(MatRef::from_row_major_slice(values, rows, cols)))
    }

    /// Borrows the matrix whose `cols` columns lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into that many columns.
    pub fn from_columns(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        let rows = Self::from_rows(values, cols)?.rows();
        Ok(Self(MatRef::from_column_major_slice(values, rows, cols)))
    }

    /// The Cholesky factor of AᵀWA + S, made on this thread. W and S are diagonal, with one entry of
    /// `weights` for each row and one of `shift` for each column. Rows of weight 0 are not read.
    ///
    /// # Errors
    /// See [`CholeskyError`].
    pub fn cholesky(&self, weights: &[f64], shift: &[f64]) -> Result<Cholesky, CholeskyError> {
        Cholesky::of_dense(view(self.0), weights, shift)
    }
}

impl<'a> From<MatRef<'a, f64>> for Dense<'a> {
    fn from(matrix: MatRef<'a, f64>) -> Self {
        Self(matrix)
    }
}

fn view(a: MatRef<'_, f64>) -> DenseView<'_> {
    // SAFETY: these are the parts of a view that stays borrowed.
    unsafe { DenseView::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), a.row_stride(), a.col_stride()) }
}

fn multiply(a: MatRef<'_, f64>, x: &[f64], y: &mut [f64]) {
    let x = ColRef::from_slice(x).as_mat();
    // With any other strides faer treats x as a matrix, which takes its buffer.
    let contiguous = a.col_stride() == 1 || (a.row_stride() == 1 && a.col_stride() >= 0);
    if !contiguous && !buffer::secure() {
        y.fill(0.0);
        return Loops.add_product(y, 1.0, view(a), view(x), 1);
    }
    let y = ColMut::from_slice_mut(y).as_mat_mut();
    faer::linalg::matmul::matmul(y, faer::Accum::Replace, a, x, 1.0, faer::Par::Seq);
}

impl LinOp for Dense<'_> {
    fn rows(&self) -> usize {
        self.0.nrows()
    }

    fn cols(&self) -> usize {
        self.0.ncols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        multiply(self.0, x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        multiply(self.0.transpose(), x, y);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        // faer's `norm_l2` leaves the range of doubles unless the column is contiguous.
        let squares = |column: ColRef<'_, f64>| inner_prod(column.transpose(), Conj::No, column, Conj::No);
        Some(self.0.col_iter().map(|column| norm(squares(column), column.iter())).collect())
    }

    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        as_gram_factor(self.cholesky(weights, shift))
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Dense(view(self.0))
    }

    fn backend(&self) -> Backend<'_> {
        crate::backend()
    }
}
