//! The matrix AᵀWA + S, for diagonal W and S.

use ils_core::SpdFactor;
use ils_core::backend::{DenseKernels, DenseView, FactorError};

use crate::error::CholeskyError;
use crate::loops::entry;
use crate::memory::zeros;

/// Rows that go to the library at once: enough for its products to run near their peak.
const PANEL_ROWS: usize = 512;

/// Checks W and S for an A of this `shape`.
pub fn check_diagonals(shape: (usize, usize), weights: &[f64], shift: &[f64]) -> Result<(), CholeskyError> {
    for (input, expected, diagonal) in [("weights", shape.0, weights), ("shift", shape.1, shift)] {
        if diagonal.len() != expected {
            return Err(CholeskyError::ShapeMismatch { input, expected, found: diagonal.len() });
        }
        if let Some(index) = diagonal.iter().position(|value| !(0.0..=f64::MAX).contains(value)) {
            return Err(CholeskyError::InvalidEntry { input, index, value: diagonal[index] });
        }
    }
    Ok(())
}

/// A column-major matrix whose lower triangle is that of AᵀWA + S, multiplied out by `kernels`.
///
/// Rows of weight 0 are not read.
pub fn dense_gram(
    a: DenseView<'_>,
    weights: &[f64],
    shift: &[f64],
    kernels: &dyn DenseKernels<f64>,
) -> Result<Vec<f64>, CholeskyError> {
    let n = a.cols();
    check_diagonals((a.rows(), n), weights, shift)?;
    let mut gram = zeros(n.saturating_mul(n))?;
    let mut panel: Vec<f64> = zeros(PANEL_ROWS.min(a.rows()) * n)?;
    let mut rows = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
    loop {
        let mut height = 0;
        for (copy, (i, weight)) in panel.chunks_mut(n.max(1)).zip(rows.by_ref()) {
            let root = weight.sqrt();
            copy.iter_mut().enumerate().for_each(|(j, copy)| *copy = root * entry(a, i, j));
            height += 1;
        }
        if height == 0 {
            break;
        }
        let panel = &panel[..height * n];
        if let Some(at) = panel.iter().position(|value| !value.is_finite()) {
            return Err(CholeskyError::NotFinite(at % n));
        }
        kernels.add_gram(&mut gram, 1.0, DenseView::row_major(panel, height, n).expect("the sizes agree"), 1);
    }
    for (j, shift) in shift.iter().enumerate() {
        gram[j * n + j] += shift;
        if !gram[j * n + j].is_finite() {
            return Err(CholeskyError::NotFinite(j));
        }
    }
    Ok(gram)
}

/// `made` as [`LinOp::gram_factor`](ils_core::LinOp::gram_factor) returns it. Weights and shifts
/// that break that method's terms have no factor.
pub fn as_gram_factor(
    made: Result<impl SpdFactor + Send + Sync + 'static, CholeskyError>,
) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
    match made {
        Ok(factor) => Some(Ok(Box::new(factor))),
        Err(CholeskyError::NotPositive(j) | CholeskyError::NotFinite(j)) => Some(Err(FactorError::NotPositive(j))),
        Err(CholeskyError::OutOfMemory) => Some(Err(FactorError::OutOfMemory)),
        Err(CholeskyError::ShapeMismatch { .. } | CholeskyError::InvalidEntry { .. }) => None,
    }
}
