//! Products by ndarray, factors by ndarray-linalg, and Gram matrices by the `syrk` that both lack.

use ils_adapter::Loops;
use ils_core::backend::{DenseKernels, DenseView, FactorError};
use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};
use ndarray_linalg::{Lapack, MatrixLayout, UPLO};

use crate::openblas::{self, Syrk, int};

pub(crate) struct Kernels;

/// A view of a matrix that is row-major or column-major without padding.
fn array<T: Copy>(a: DenseView<'_, T>) -> ArrayView2<'_, T> {
    let by_columns = a.as_column_major();
    let values = by_columns.or(a.as_row_major()).expect("the matrix has no padding");
    ArrayView2::from_shape((a.rows(), a.cols()).set_f(by_columns.is_some()), values).expect("the sizes agree")
}

impl<T: Lapack + Syrk + Into<f64>> DenseKernels<T> for Kernels
where
    Loops: DenseKernels<T>,
{
    fn add_gram(&self, gram: &mut [T], scale: T, a: DenseView<'_, T>, threads: usize) {
        let Some(_permit) = openblas::permit() else { return Loops.add_gram(gram, scale, a, threads) };
        T::syrk(gram, scale, a);
    }

    fn add_product(&self, out: &mut [T], scale: T, a: DenseView<'_, T>, b: DenseView<'_, T>, threads: usize) {
        let Some(_permit) = openblas::permit() else { return Loops.add_product(out, scale, a, b, threads) };
        let mut out = ArrayViewMut2::from_shape((a.rows(), b.cols()).f(), out).expect("the sizes agree");
        general_mat_mul(scale, &array(a), &array(b), T::one(), &mut out);
    }

    fn cholesky(&self, matrix: &mut [T], n: usize, threads: usize) -> Result<(), FactorError> {
        assert_eq!(Some(matrix.len()), n.checked_pow(2));
        // LAPACK refuses an empty matrix.
        let Some(_permit) = openblas::permit().filter(|_| n > 0) else { return Loops.cholesky(matrix, n, threads) };
        // `cholesky_inplace` would also write zeros above the diagonal, to pages that are otherwise never touched.
        let refused = match T::cholesky(MatrixLayout::F { col: int(n), lda: int(n) }, UPLO::Lower, matrix) {
            Ok(()) => None,
            Err(lax::error::Error::LapackComputationalFailure { return_code }) => Some(return_code as usize - 1),
            Err(error) => unreachable!("the arguments are valid: {error}"),
        };
        // OpenBLAS lets a NaN or infinite pivot pass.
        let not_finite = (0..refused.unwrap_or(n)).find(|j| !matrix[j * n + j].into().is_finite());
        not_finite.or(refused).map_or(Ok(()), |j| Err(FactorError::NotPositive(j)))
    }
}
