//! A borrowed dense matrix.

use ils_adapter::{CholeskyError, as_gram_factor, norm};
use ils_core::backend::{Backend, DenseView, FactorError, Storage};
use ils_core::{Error, LinOp, SpdFactor};
use nalgebra::{DVectorView, DVectorViewMut, Dim, Matrix, MatrixView, RawStorage};

use crate::cholesky::Cholesky;
use crate::strided::{Strided, erase, packed, transposed};

/// A borrowed dense matrix, in either memory order or with any strides.
///
/// ```
/// use ils_core::LinOp;
/// use ils_nalgebra::Dense;
///
/// let a = nalgebra::DMatrix::<f64>::zeros(6, 2);
/// let every_other_row = Dense::from(a.rows_with_step(0, 3, 1));
/// assert_eq!(every_other_row.rows(), 3);
/// assert_eq!(Dense::from_columns(a.as_slice(), 2)?.rows(), 6);
/// # Ok::<(), ils_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Dense<'a>(Strided<'a, f64>);

impl<'a> Dense<'a> {
    /// Borrows `matrix`, of fixed or dynamic size. `Dense::from` takes a view by value.
    pub fn new<R: Dim, C: Dim, S: RawStorage<f64, R, C>>(matrix: &'a Matrix<f64, R, C, S>) -> Self {
        matrix.view((0, 0), matrix.shape()).into()
    }

    /// Borrows the matrix whose rows, of `cols` entries each, lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into such rows.
    pub fn from_rows(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        DenseView::row_major(values, values.len().checked_div(cols).unwrap_or(0), cols).map(packed).map(Self)
    }

    /// Borrows the matrix whose `cols` columns lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into that many columns.
    pub fn from_columns(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        DenseView::column_major(values, values.len().checked_div(cols).unwrap_or(0), cols).map(packed).map(Self)
    }

    /// The Cholesky factor of AᵀWA + S, made on this thread. W and S are diagonal, with one entry of
    /// `weights` for each row and one of `shift` for each column. Rows of weight 0 are not read.
    ///
    /// # Errors
    /// See [`CholeskyError`].
    pub fn cholesky(&self, weights: &[f64], shift: &[f64]) -> Result<Cholesky, CholeskyError> {
        Cholesky::new(self.view(), weights, shift)
    }

    fn view(&self) -> DenseView<'_> {
        let ((rows, cols), (down, across)) = (self.0.shape(), self.0.strides());
        // SAFETY: these are the parts of a view that stays borrowed.
        unsafe { DenseView::from_raw_parts(self.0.as_ptr(), rows, cols, down as isize, across as isize) }
    }
}

impl<'a, R: Dim, C: Dim, RS: Dim, CS: Dim> From<MatrixView<'a, f64, R, C, RS, CS>> for Dense<'a> {
    fn from(view: MatrixView<'a, f64, R, C, RS, CS>) -> Self {
        Self(erase(view))
    }
}

/// nalgebra's `gemv` is unsound unless the row stride is 1. `gemv_tr` takes any strides.
fn multiply(a: Strided<'_, f64>, x: &[f64], y: &mut [f64]) {
    let (x, mut y) = (DVectorView::from(x), DVectorViewMut::from(y));
    if a.is_empty() {
        y.fill(0.0);
    } else if a.strides().0 == 1 {
        y.gemv(1.0, &a, &x, 0.0);
    } else {
        y.gemv_tr(1.0, &transposed(a), &x, 0.0);
    }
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
        multiply(transposed(self.0), x, y);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        Some(self.0.column_iter().map(|column| norm(column.norm_squared(), column)).collect())
    }

    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        as_gram_factor(self.cholesky(weights, shift))
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Dense(self.view())
    }

    fn backend(&self) -> Backend<'_> {
        crate::backend()
    }
}
