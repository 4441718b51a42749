//! From a fit and the inverse of its H to what the caller asked about the scatter.

use super::check::{self, TestDirection};
use super::clusters::Clusters;
use super::coefficient::Coefficients;
use super::covariance::{Covariance, SHARES};
use super::inverse::ImageInverse;
use super::leverage::{self, FreeDirections};
use super::observations::Observations;
use super::request::Request;
use super::residuals::RowResiduals;
use super::table::Tabulation;
use crate::Solution;
use crate::certify::Solved;
use crate::failure::Failure;
use crate::kernels::random;
use crate::rows::{Data, Input};

/// Fills the error bars that the `solution` has room for, and its residuals. The `input` has no A2, and `data`
/// are its rows in the units of the `inverse`.
#[expect(clippy::too_many_arguments, reason = "they are all that the pipeline knows")]
pub(super) fn describe(
    input: &Input<'_>,
    request: &Request<'_>,
    data: &Data<'_>,
    inverse: &ImageInverse<'_>,
    directions: FreeDirections<'_>,
    x: Solved,
    tol: f64,
    solution: &mut Solution,
) -> Result<(), Failure> {
    let rows = &Observations::new(input, data, inverse.monitor);
    let FreeDirections { dropped, free, .. } = directions;
    let mut leverage = Vec::new();
    if request.needs_leverage() {
        leverage = leverage::find(inverse, rows, directions, tol / SHARES)?;
        check::sum_of_leverages(rows, &leverage, free, tol)?;
    }
    let mut residuals = RowResiduals::new(inverse, rows, x, tol / SHARES / SHARES)?;

    let direction = if let Some((kind, bars)) = request.errors.zip(solution.error_bars.as_mut()) {
        let coefficients = &Coefficients::new(&rows.data.scaling, request.unknowns).without(dropped);
        let clusters = &Clusters::new(rows, request.cluster);
        let covariance = Covariance { inverse, rows, coefficients, kind, clusters, leverage: &leverage, free, tol };
        let z = covariance.fill(&mut residuals, bars)?;
        for errors in bars.standard_errors.chunks_mut(solution.unknowns) {
            dropped.iter().for_each(|&j| errors[j] = f64::NAN);
        }
        TestDirection::among(&z, &coefficients.gradients)
    } else if !directions.constraints.is_empty() {
        let g = [random::vector(15, rows.data.n).into_iter().enumerate().collect()];
        TestDirection::among(&inverse.solve(&g, &|_, size| tol * size)?, &g)
    } else {
        TestDirection::any(rows.data.n, dropped)
    };
    let tabulation = Tabulation { rows, b: input.rhs_view(input.b), leverage: &leverage, tol };
    let table = request.residuals.then(|| tabulation.table(inverse, &mut residuals)).transpose()?;
    direction.check(rows, &residuals, tol)?;
    solution.residuals = table;
    Ok(())
}
