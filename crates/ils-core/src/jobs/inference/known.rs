//! The covariance of a problem whose scatter is known, as that of errors in variables is.

use super::coefficient::Coefficients;
use super::covariance::{SHARES, inverse_with_columns};
use super::inverse::ImageInverse;
use crate::Shortfall;
use crate::certify::Inverse;
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::margins::TIGHTEST_FOR_INFERENCE;
use crate::plan::{self, Task};
use crate::rows::Scaling;

/// The error bars whose covariance is H⁻¹ times the square of each of `scatters`. The degrees of freedom are left open.
///
/// The task's rows must not have been centred. Their unknowns are the scaled ones of another problem, which has `scaling`.
/// If vectors X of that problem stand `beside` them, the rows have one more unknown for each, and the covariance is that
/// of (I, X) times all unknowns.
pub(crate) fn of_known_scatter(
    task: &Task<'_, '_>,
    scaling: &Scaling,
    beside: &[f64],
    scatters: &[f64],
) -> Result<ErrorBars, Failure> {
    let data = task.data;
    let tol = task.options.tol.max(TIGHTEST_FOR_INFERENCE);
    let mut coefficients = Coefficients::new(scaling, None);
    let n = scaling.factors.len();
    for gradient in &mut coefficients.gradients {
        let product = |x: &[f64]| gradient.iter().map(|&(j, entry)| entry * x[j]).sum();
        let further: Vec<(usize, f64)> = (n..).zip(beside.chunks(n).map(product)).collect();
        gradient.extend(further);
    }
    coefficients.gradients.iter_mut().flatten().for_each(|(j, entry)| *entry *= data.scaling.factors[*j]);
    let mut bars = coefficients.blank(scatters.len(), data.memory_limit)?;
    let answer = plan::solve(task)?.answer;
    let reason = answer.shortfall.filter(|&reason| reason == Shortfall::Stopped).unwrap_or(Shortfall::StandardErrors);
    let inverse = Inverse::new(data, &answer.certificate.ok_or(Failure::Short(reason))?, task.monitor);
    let inverse = ImageInverse::new(task, inverse, true, tol / SHARES)?;
    let (matrix, _) = inverse_with_columns(&inverse, &coefficients, tol)?;
    for (side, &scatter) in scatters.iter().enumerate() {
        coefficients.enter(&mut bars, side, &matrix, scatter)?;
    }
    Ok(bars)
}
