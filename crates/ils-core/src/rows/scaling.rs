//! Between the caller's units and the solver's.
//!
//! Each column is divided by a power of two near its norm, and each right-hand side by one near
//! its largest entry, so no square overflows and nothing is rounded. Offsets are taken out first.

use crate::kernels::double_double::DoubleDouble;
use crate::kernels::pool::Pool;

/// A constant column, and the offsets that were moved into its coefficient.
#[derive(Clone, Default)]
pub(crate) struct Centre {
    /// The unknown that is the intercept or belongs to a column that is constant, or nearly, and that column's value.
    pub(crate) constant: Option<(usize, f64)>,
    /// Other unknowns, and what was subtracted from their columns.
    pub(crate) columns: Vec<(usize, f64)>,
    /// What was subtracted from each right-hand side, if there is a constant.
    pub(crate) rhs: Vec<f64>,
    /// If no column is exactly constant, the least spread of a right-hand side over its offset, or 1.
    pub(crate) rhs_variation: Option<f64>,
}

#[derive(Clone, Default)]
pub(crate) struct Scaling {
    /// The power of two nearest the norm of each column's positive rows.
    pub(crate) scales: Vec<f64>,
    /// Their reciprocals.
    pub(crate) factors: Vec<f64>,
    /// The smallest and the largest scale.
    pub(crate) range: (f64, f64),
    /// The same among the slopes, which are the unknowns but the constant's.
    pub(crate) slope_range: (f64, f64),
    /// The reciprocal of a power of two near the largest entry of each right-hand side.
    pub(crate) rhs_factors: Vec<f64>,
    pub(crate) centre: Centre,
    /// Where A's first column lies among the unknowns.
    first_column: usize,
}

impl Scaling {
    pub(crate) fn new(
        pool: &Pool,
        scales: Vec<f64>,
        rhs_factors: Vec<f64>,
        centre: Centre,
        first_column: usize,
    ) -> Self {
        let widen = |(least, most): (f64, f64), &scale: &f64| (scale.min(least), scale.max(most));
        let constant = centre.constant.map_or(0..0, |(j, _)| j..j + 1);
        let slope_range = scales[..constant.start].iter().chain(&scales[constant.end..]).fold((f64::MAX, 0.0), widen);
        let range = scales[constant].iter().fold(slope_range, widen);
        let factors = pool.map([&scales], |[scale]| 1.0 / scale);
        Self { scales, factors, range, slope_range, rhs_factors, centre, first_column }
    }

    /// The column of A that goes with an unknown.
    pub(crate) fn column_of(&self, unknown: usize) -> Option<usize> {
        unknown.checked_sub(self.first_column)
    }

    /// The unknown of the constant column.
    pub(crate) fn constant(&self) -> Option<usize> {
        self.centre.constant.map(|(j, _)| j)
    }

    /// For each centred unknown, the norm of the offset that was taken out of its scaled column.
    pub(crate) fn offset_norms(&self) -> impl Iterator<Item = (usize, f64)> {
        let ones = self.centre.constant.map_or(0.0, |(j, value)| self.scales[j] / value.abs());
        self.centre.columns.iter().map(move |&(j, offset)| (j, offset.abs() * self.factors[j] * ones))
    }

    /// Turns a vector `g` that multiplies the caller's x into one that multiplies the solver's. Its terms cancel beside an
    /// offset, which is why it is in double-double. The two parts of an entry may overlap.
    pub(crate) fn convert_gradient(&self, g: &mut [DoubleDouble]) {
        g.iter_mut().for_each(|entry| *entry = DoubleDouble::new(entry.high, entry.low));
        if let Some((constant, value)) = self.centre.constant {
            let share = if value == 1.0 { g[constant] } else { g[constant] / value.into() };
            self.centre.columns.iter().for_each(|&(j, offset)| g[j] = g[j] - share * offset.into());
        }
        for (entry, factor) in g.iter_mut().zip(&self.factors) {
            *entry = DoubleDouble { high: entry.high * factor, low: entry.low * factor };
        }
    }

    /// The g for which a change e in a scaled answer changes the constant's coefficient by gᵀe, in the
    /// caller's units times the right-hand side's factor.
    pub(crate) fn constant_gradient(&self) -> Option<Vec<f64>> {
        let ((constant, value), mut gradient) = (self.centre.constant?, vec![0.0; self.scales.len()]);
        gradient[constant] = self.factors[constant];
        self.centre.columns.iter().for_each(|&(j, offset)| gradient[j] = -offset * self.factors[j] / value);
        Some(gradient)
    }

    /// That coefficient, in the same units, for the scaled answer to right-hand side `c`.
    pub(crate) fn constant_of(&self, c: usize, x: impl Fn(usize) -> DoubleDouble) -> Option<f64> {
        let (constant, _) = self.centre.constant?;
        Some((x(constant) * DoubleDouble::from(self.factors[constant]) + self.moved(c, x)).high)
    }

    /// All coefficients in those units, and in double-double. Beside an offset, a prediction needs the further digits.
    pub(crate) fn coefficients_of(&self, c: usize, x: impl Fn(usize) -> DoubleDouble) -> Vec<DoubleDouble> {
        let mut all: Vec<DoubleDouble> =
            self.factors.iter().enumerate().map(|(j, &factor)| x(j) * factor.into()).collect();
        if let Some(j) = self.constant() {
            all[j] = all[j] + self.moved(c, x);
        }
        all
    }

    /// What centring took from the constant's coefficient. The terms may nearly cancel.
    fn moved(&self, c: usize, x: impl Fn(usize) -> DoubleDouble) -> DoubleDouble {
        let term = |&(j, offset): &(usize, f64)| x(j) * DoubleDouble::from(offset * self.factors[j]);
        let rhs = DoubleDouble::from(self.centre.rhs[c] * self.rhs_factors[c]);
        let value = self.centre.constant.map_or(1.0, |(_, value)| value);
        self.centre.columns.iter().map(term).fold(rhs, |rest, term| rest - term) / DoubleDouble::from(value)
    }

    /// `x`, which is in the caller's units, in the solver's.
    pub(crate) fn scaled(&self, pool: &Pool, mut x: Vec<f64>) -> Vec<f64> {
        for (c, (x, &rhs_factor)) in x.chunks_mut(self.scales.len()).zip(&self.rhs_factors).enumerate() {
            pool.sweep([x], [&self.factors], |[x], [factor]| ([rescale(x, rhs_factor, factor)], []));
            if let Some(j) = self.constant() {
                x[j] = (DoubleDouble::from(x[j]) - self.moved(c, |j| x[j].into()) * DoubleDouble::from(self.scales[j]))
                    .high;
            }
        }
        x
    }

    /// The reverse for `x` + `tail`, and the largest relative change that overflow or underflow made to an answer.
    pub(crate) fn unscaled(&self, pool: &Pool, mut x: Vec<f64>, tail: Option<&[f64]>) -> (Vec<f64>, f64) {
        let n = self.scales.len();
        let mut loss = 0.0f64;
        for (c, (x, &rhs_factor)) in x.chunks_mut(n).zip(&self.rhs_factors).enumerate() {
            let wide = |j: usize| DoubleDouble { high: x[j], low: tail.map_or(0.0, |tail| tail[c * n + j]) };
            if let Some((j, coefficient)) = self.constant().zip(self.constant_of(c, wide)) {
                x[j] = coefficient * self.scales[j];
            }
            let size = 1.0 / crate::kernels::largest(x).max(f64::MIN_POSITIVE);
            let [lost, all] = pool.sweep([x], [&self.factors], |[exact], [factor]| {
                let x = rescale(exact, factor, rhs_factor);
                let lost = (rescale(x, rhs_factor, factor) - exact) * size;
                ([x], [lost * lost, (exact * size) * (exact * size)])
            });
            loss = loss.max(if lost.is_nan() { f64::INFINITY } else { (lost / all).sqrt() });
        }
        (x, loss)
    }
}

/// x·over/under, for powers of two. Their quotient may leave the range where the result does not.
#[inline(always)]
fn rescale(x: f64, over: f64, under: f64) -> f64 {
    if (over / under).is_normal() { x * (over / under) } else { x * over / under }
}

pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.clamp(f64::MIN_POSITIVE, f64::MAX / 4.0).to_bits() & (0x7ff << 52))
}
