//! The table of residuals, in the caller's units.

use super::covariance::SHARES;
use super::fit::Fit;
use super::inverse::Inverse;
use super::leverage::Leverage;
use super::observations::Observations;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::rows::{Entries, Input};
use crate::{Residuals, Shortfall, memory};

const WHAT: &str = "the table of residuals";
/// Where 1 − h is below this, a left-out residual that falls short is the fault of that row, and only it is withheld.
const NOTABLY_NEAR_ONE: f64 = 1e-3;

/// Each weighted residual and left-out residual is right to `tol` times itself or the scatter, whichever is more.
pub(super) fn residuals(
    input: &Input<'_>,
    inverse: &Inverse<'_, '_>,
    rows: &Observations<'_>,
    leverage: &[Leverage],
    fit: &mut Fit,
    tol: f64,
) -> Result<Residuals, Failure> {
    let (data, m) = (inverse.data, rows.all);
    memory::check(8.0 * m as f64 * (5 * data.k + 4) as f64, data.memory_limit, WHAT)?;
    // The error that x may have for the sake of row i, where dividing by `rest` enlarges it.
    let limit = |fit: &Fit, side: usize, i: usize, rest: f64| {
        let own = rows.weight(i).abs().sqrt() * fit.residuals(side)[i].abs();
        (tol * own.max(rest * fit.scatter[side]) + rest * fit.floors[side]) / SHARES
    };
    let rest = |i: usize| Some(leverage[i].complement()).filter(|&rest| rest > 0.0);
    let least = |fit: &Fit, side: usize| {
        let limits = rows.counted.iter().map(|&i| limit(fit, side, i, rest(i).map_or(1.0, |rest| rest.min(1.0))));
        limits.fold(f64::INFINITY, f64::min)
    };
    fit.tighten(inverse, rows, &least)?;

    let column = || memory::zeros::<f64>(m * data.k, WHAT);
    let leverage = leverage.iter().map(|leverage| leverage.value()).collect();
    let mut table = Residuals { fitted: column()?, residual: column()?, leverage, left_out: column()? };
    let (b, entries) = (input.rhs_view(input.b), Entries::of(input.a.storage()).expect("operators were refused"));
    for (side, &factor) in data.scaling.rhs_factors.iter().enumerate() {
        let [high, low] = fit.x.vector(side);
        let x = data.scaling.coefficients_of(side, |j| DoubleDouble::new(high[j], low[j]));
        // From the caller's row, since the solver's own copy may not hold one of weight 0.
        let predict = |i: usize| {
            let mut sum = if input.intercept { x[0] } else { DoubleDouble::default() };
            entries.visit_row(i, |j, value| sum = sum.plus_product(value, x[data.first_column + j]));
            let sum = DoubleDouble::new(sum.high, sum.low);
            DoubleDouble { high: sum.high / factor, low: sum.low / factor }
        };
        let is_within = |i: usize, rest: f64| fit.x.errors[side] <= limit(fit, side, i, rest);
        for (i, at) in (0..m).zip(side * m..) {
            if rows.weight(i) == 0.0 {
                let DoubleDouble { high, low } = predict(i);
                (table.fitted[at], table.residual[at]) = (high, (b.at(i, side) - high) - low);
                table.left_out[at] = table.residual[at];
                continue;
            }
            let residual = fit.residuals(side)[i] / factor;
            let fitted = b.at(i, side) - residual;
            let has_cancelled = f64::EPSILON * residual.abs() > tol / SHARES * fitted.abs();
            (table.fitted[at], table.residual[at]) = (if has_cancelled { predict(i).high } else { fitted }, residual);
            table.left_out[at] = match rest(i) {
                Some(rest) if is_within(i, rest.min(1.0)) => residual / rest,
                None | Some(..=NOTABLY_NEAR_ONE) if is_within(i, 1.0) => f64::NAN,
                _ => return Err(Failure::Short(Shortfall::StandardErrors)),
            };
        }
    }
    Ok(table)
}
