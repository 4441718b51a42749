//! A Cholesky factor for sprs matrices.

use ils_adapter::CholeskyError;
use ils_core::SpdFactor;
use ils_core::backend::SparseRows;

/// The Cholesky factor of AᵀWA + S, from [`Sparse::cholesky`](crate::Sparse::cholesky). faer makes it,
/// from the arrays of the sprs matrix.
///
/// ```
/// use ils_core::SpdFactor;
///
/// let identity = sprs::CsMat::<f64>::eye(2);
/// let factor = ils_sprs::Sparse::new(identity.view())?.cholesky(&[4.0, 0.0], &[0.0, 16.0])?;
/// let mut x = [8.0, 8.0];
/// factor.solve_in_place(&mut x);
/// assert_eq!(x, [2.0, 0.5]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Cholesky(ils_faer::Cholesky);

impl Cholesky {
    pub(crate) fn new(a: &SparseRows<'_>, weights: &[f64], shift: &[f64]) -> Result<Self, CholeskyError> {
        let borrowed = SparseRows::from_csr(a.cols(), a.row_starts(), a.col_indices(), a.values())
            .expect("the arrays are those of a sorted matrix");
        ils_faer::Sparse::from(borrowed).cholesky(weights, shift).map(Self)
    }
}

impl SpdFactor for Cholesky {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        self.0.solve_in_place(x);
    }
}
