//! The table of residuals, in the caller's units.

use std::cell::LazyCell;

use super::covariance::SHARES;
use super::inverse::ImageInverse;
use super::leverage::Leverage;
use super::observations::Observations;
use super::residuals::RowResiduals;
use crate::backend::DenseView;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::{Residuals, Shortfall, memory};

const WHAT: &str = "the table of residuals";
/// Where 1 − h is below this, a left-out residual that falls short is the fault of that row, and only it is withheld.
const NOTABLY_NEAR_ONE: f64 = 1e-3;

/// Makes a table in which each weighted residual and left-out residual is right to `tol` times itself or the scatter,
/// whichever is more.
pub(super) struct Tabulation<'t> {
    pub(super) rows: &'t Observations<'t>,
    /// The caller's right-hand sides, one in each column.
    pub(super) b: DenseView<'t>,
    pub(super) leverage: &'t [Leverage],
    pub(super) tol: f64,
}

impl Tabulation<'_> {
    pub(super) fn table(&self, inverse: &ImageInverse<'_>, residuals: &mut RowResiduals) -> Result<Residuals, Failure> {
        let rows = self.rows;
        let data = self.rows.data;
        let bytes = 8.0 * rows.len() as f64 * (5 * data.k + 4) as f64;
        data.ranks.agree(memory::check(bytes, data.memory_limit, WHAT))?;
        residuals.tighten(inverse, rows, &|residuals, side| {
            let limit = |&i: &usize| self.limit(residuals, side, i, self.divisor(i).map_or(1.0, |by| by.min(1.0)));
            -rows.largest(-rows.counted.iter().map(limit).fold(f64::MAX, f64::min))
        })?;

        let mut table = Residuals {
            fitted: rows.zeros(data.k, WHAT)?,
            residual: rows.zeros(data.k, WHAT)?,
            leverage: self.leverage.iter().map(|leverage| leverage.value()).collect(),
            left_out: rows.zeros(data.k, WHAT)?,
        };
        let is_accurate = (0..data.k).all(|side| self.fill(&mut table, residuals, side));
        if data.ranks.any(!is_accurate) { Err(Failure::Short(Shortfall::StandardErrors)) } else { Ok(table) }
    }

    /// 1 − hᵢ, if the fit without row `i` has a unique minimum.
    fn divisor(&self, i: usize) -> Option<f64> {
        Some(self.leverage[i].complement()).filter(|&complement| complement > 0.0)
    }

    /// The error that x may have for the sake of row `i`, where the `divisor` enlarges it.
    fn limit(&self, residuals: &RowResiduals, side: usize, i: usize, divisor: f64) -> f64 {
        let own = self.rows.weights[i].abs().sqrt() * residuals.of(side)[i].abs();
        (self.tol * own.max(divisor * residuals.scatter[side]) + divisor * residuals.floors[side]) / SHARES
    }

    /// Enters one right-hand side, and tells whether it meets the tolerance.
    fn fill(&self, table: &mut Residuals, residuals: &RowResiduals, side: usize) -> bool {
        let rows = self.rows;
        let m = self.rows.len();
        let factor = rows.data.scaling.rhs_factors[side];
        let [high, low] = residuals.x.vector(side);
        let x = LazyCell::new(|| rows.data.scaling.coefficients_of(side, |j| DoubleDouble::new(high[j], low[j])));
        let by_operator = LazyCell::new(|| {
            let mut product = vec![0.0; m];
            rows.stated.multiply(rows.data.pool, &x.iter().map(|x| x.high).collect::<Vec<_>>(), &mut product);
            product
        });
        // From the caller's row, since the reader leaves out one of weight 0.
        let predict = |i: usize| {
            let sum = rows.stated.precise_product(i, &x).unwrap_or_else(|| by_operator[i].into());
            DoubleDouble { high: sum.high / factor, low: sum.low / factor }
        };
        let is_within = |i: usize, divisor: f64| residuals.x.errors[side] <= self.limit(residuals, side, i, divisor);
        for ((i, at), scaled) in (0..m).zip(side * m..).zip(residuals.of(side)) {
            if rows.weights[i] == 0.0 {
                let DoubleDouble { high, low } = predict(i);
                table.fitted[at] = high;
                table.residual[at] = (self.b.at(i, side) - high) - low;
                table.left_out[at] = table.residual[at];
                continue;
            }
            let residual = scaled / factor;
            let fitted = self.b.at(i, side) - residual;
            let has_cancelled = f64::EPSILON * residual.abs() > self.tol / SHARES * fitted.abs();
            table.fitted[at] = if has_cancelled { predict(i).high } else { fitted };
            table.residual[at] = residual;
            table.left_out[at] = match self.divisor(i) {
                Some(divisor) if is_within(i, divisor.min(1.0)) => residual / divisor,
                None | Some(..=NOTABLY_NEAR_ONE) if is_within(i, 1.0) => f64::NAN,
                _ => return false,
            };
        }
        true
    }
}
