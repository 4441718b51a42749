//! A borrowed dense matrix.

use faer::{ColMut, ColRef, MatRef};
use ils_core::backend::{Backend, DenseView, Storage};
use ils_core::{Error, LinOp};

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
}

impl<'a> From<MatRef<'a, f64>> for Dense<'a> {
    fn from(matrix: MatRef<'a, f64>) -> Self {
        Self(matrix)
    }
}

fn multiply(a: MatRef<'_, f64>, x: &[f64], y: &mut [f64]) {
    let (x, y) = (ColRef::from_slice(x).as_mat(), ColMut::from_slice_mut(y).as_mat_mut());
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

    fn storage(&self) -> Storage<'_> {
        let a = self.0;
        // SAFETY: these are the parts of a view that stays borrowed.
        Storage::Dense(unsafe {
            DenseView::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), a.row_stride(), a.col_stride())
        })
    }

    fn backend(&self) -> Backend<'_> {
        crate::backend()
    }
}
