//! A borrowed dense matrix.

use ils_adapter::norm;
use ils_core::backend::{Backend, DenseView, Storage};
use ils_core::{Error, LinOp};
use ndarray::linalg::general_mat_vec_mul;
use ndarray::{ArrayView2, ShapeBuilder, aview_mut1, aview1};
#[cfg(feature = "openblas")]
use {
    crate::cholesky::Cholesky,
    ils_adapter::{CholeskyError, Loops, as_gram_factor},
    ils_core::SpdFactor,
    ils_core::backend::{DenseKernels, FactorError},
};

/// A borrowed dense matrix, in either memory order or with any strides.
///
/// ```
/// use ils_core::LinOp;
/// use ils_ndarray::Dense;
///
/// let a = ndarray::Array2::zeros((6, 2));
/// let every_other_row_backwards = Dense::new(a.slice(ndarray::s![..;-2, ..]));
/// assert_eq!(every_other_row_backwards.rows(), 3);
/// assert_eq!(Dense::from_columns(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 2)?.rows(), 3);
/// # Ok::<(), ils_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Dense<'a>(ArrayView2<'a, f64>);

impl<'a> Dense<'a> {
    /// Borrows `matrix`.
    pub fn new(matrix: ArrayView2<'a, f64>) -> Self {
        Self(matrix)
    }

    /// Borrows the matrix whose rows, of `cols` entries each, lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into such rows.
    pub fn from_rows(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        Self::from_slice(values, cols, false)
    }

    /// Borrows the matrix whose `cols` columns lie end to end in `values`.
    ///
    /// # Errors
    /// If `values` does not divide into that many columns.
    pub fn from_columns(values: &'a [f64], cols: usize) -> Result<Self, Error> {
        Self::from_slice(values, cols, true)
    }

    /// The Cholesky factor of AᵀWA + S, made with OpenBLAS's threads. W and S are diagonal, with
    /// one entry of `weights` for each row and one of `shift` for each column. Rows of
    /// weight 0 are not read.
    ///
    /// # Errors
    /// See [`CholeskyError`].
    #[cfg(feature = "openblas")]
    pub fn cholesky(&self, weights: &[f64], shift: &[f64]) -> Result<Cholesky, CholeskyError> {
        Cholesky::new(view(self.0), weights, shift)
    }

    fn from_slice(values: &'a [f64], cols: usize, column_major: bool) -> Result<Self, Error> {
        // An axis of an array is at most `isize::MAX` long, even if the array is empty.
        let cols = cols.min(isize::MAX.unsigned_abs());
        let rows = DenseView::row_major(values, values.len().checked_div(cols).unwrap_or(0), cols)?.rows();
        Ok(Self(ArrayView2::from_shape((rows, cols).set_f(column_major), values).expect("the shape was checked")))
    }
}

impl<'a> From<ArrayView2<'a, f64>> for Dense<'a> {
    fn from(matrix: ArrayView2<'a, f64>) -> Self {
        Self(matrix)
    }
}

fn view(a: ArrayView2<'_, f64>) -> DenseView<'_> {
    let ((rows, cols), strides) = (a.dim(), a.strides());
    // SAFETY: these are the parts of a view that stays borrowed.
    unsafe { DenseView::from_raw_parts(a.as_ptr(), rows, cols, strides[0], strides[1]) }
}

impl LinOp for Dense<'_> {
    fn rows(&self) -> usize {
        self.0.nrows()
    }

    fn cols(&self) -> usize {
        self.0.ncols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        // BLAS leaves y as it is when A has no columns.
        y.fill(0.0);
        #[cfg(feature = "openblas")]
        let Some(_permit) = crate::openblas::permit() else {
            return Loops.add_product(y, 1.0, view(self.0), view(aview1(x).insert_axis(ndarray::Axis(1))), 1);
        };
        general_mat_vec_mul(1.0, &self.0, &aview1(x), 1.0, &mut aview_mut1(y));
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        Dense(self.0.t()).apply(x, y);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let columns = self.0.columns().into_iter();
        Some(columns.map(|column| norm(column.fold(0.0, |sum, value| sum + value * value), column)).collect())
    }

    #[cfg(feature = "openblas")]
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
