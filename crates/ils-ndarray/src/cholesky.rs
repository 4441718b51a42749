//! A Cholesky factor that ndarray-linalg makes and solves with.

use std::fmt;

use ils_adapter::{CholeskyError, dense_gram};
use ils_core::SpdFactor;
use ils_core::backend::{DenseKernels, DenseView};
use ndarray::{Array2, OwnedRepr, ShapeBuilder, aview_mut1};
use ndarray_linalg::{CholeskyFactorized, SolveC, UPLO};

use crate::kernels::Kernels;
use crate::openblas;

/// ndarray-linalg's Cholesky factor of AᵀWA + S, from [`Dense::cholesky`](crate::Dense::cholesky).
pub struct Cholesky(CholeskyFactorized<OwnedRepr<f64>>);

impl Cholesky {
    pub(crate) fn new(a: DenseView<'_>, weights: &[f64], shift: &[f64]) -> Result<Self, CholeskyError> {
        let (n, mut gram) = (a.cols(), dense_gram(a, weights, shift, &Kernels)?);
        // The solves need OpenBLAS's buffer, and cannot fail.
        openblas::permit().ok_or(CholeskyError::OutOfMemory)?;
        Kernels.cholesky(&mut gram, n, 1)?;
        let factor = Array2::from_shape_vec((n, n).f(), gram).expect("the sizes agree");
        Ok(Self(CholeskyFactorized { factor, uplo: UPLO::Lower }))
    }
}

impl SpdFactor for Cholesky {
    fn dimension(&self) -> usize {
        self.0.factor.nrows()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        // ndarray-linalg hands x to LAPACK without a look at its length, and LAPACK refuses an empty matrix.
        assert_eq!(x.len(), self.dimension(), "x must have one entry for each column");
        if !x.is_empty() {
            let _turn = openblas::permit();
            self.0.solvec_inplace(&mut aview_mut1(x)).expect("the factor is square and contiguous");
        }
    }
}

impl fmt::Debug for Cholesky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cholesky").field("dimension", &self.dimension()).finish_non_exhaustive()
    }
}
