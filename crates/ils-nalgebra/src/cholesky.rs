//! A Cholesky factor that nalgebra makes and solves with.

use ils_adapter::{CholeskyError, dense_gram};
use ils_core::SpdFactor;
use ils_core::backend::DenseView;
use nalgebra::{DMatrix, DVectorViewMut, Dyn};

use crate::kernels::Kernels;

/// nalgebra's Cholesky factor of AᵀWA + S, from [`Dense::cholesky`](crate::Dense::cholesky).
#[derive(Debug)]
pub struct Cholesky(nalgebra::Cholesky<f64, Dyn>);

impl Cholesky {
    pub(crate) fn new(a: DenseView<'_>, weights: &[f64], shift: &[f64]) -> Result<Self, CholeskyError> {
        let n = a.cols();
        let gram = DMatrix::from_vec(n, n, dense_gram(a, weights, shift, &Kernels)?);
        // nalgebra does not say which pivot it refused, so it is told to put a mark in that place.
        let factor = nalgebra::Cholesky::new_with_substitute(gram, f64::INFINITY).expect("the mark is positive");
        match (0..n).find(|&j| !factor.l_dirty()[(j, j)].is_finite()) {
            Some(j) => Err(CholeskyError::NotPositive(j)),
            None => Ok(Self(factor)),
        }
    }
}

impl SpdFactor for Cholesky {
    fn dimension(&self) -> usize {
        self.0.l_dirty().nrows()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        self.0.solve_mut(&mut DVectorViewMut::from(x));
    }
}
