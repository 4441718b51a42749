//! Between the caller's units and the solver's.
//!
//! Each column is divided by a power of two near its norm, and each right-hand side by one near
//! its largest entry, so no square overflows and nothing is rounded.

use crate::kernels::pool::Pool;

#[derive(Default)]
pub(crate) struct Scaling {
    /// The power of two nearest the norm of each column's positive rows.
    pub(crate) scales: Vec<f64>,
    /// Their reciprocals.
    pub(crate) factors: Vec<f64>,
    /// The smallest and the largest scale.
    pub(crate) range: (f64, f64),
    /// The reciprocal of a power of two near the largest entry of each right-hand side.
    pub(crate) rhs_factors: Vec<f64>,
    /// Where A's first column lies among the unknowns.
    offset: usize,
}

impl Scaling {
    pub(crate) fn new(pool: &Pool, scales: Vec<f64>, rhs_factors: Vec<f64>, offset: usize) -> Self {
        let range = scales.iter().fold((f64::MAX, 0.0), |(least, most), &scale| (scale.min(least), scale.max(most)));
        Self { factors: pool.map([&scales], |[scale]| 1.0 / scale), scales, range, rhs_factors, offset }
    }

    /// The column of A that goes with an unknown.
    pub(crate) fn column_of(&self, unknown: usize) -> Option<usize> {
        unknown.checked_sub(self.offset)
    }

    /// `x`, which is in the caller's units, in the solver's.
    pub(crate) fn scaled(&self, pool: &Pool, mut x: Vec<f64>) -> Vec<f64> {
        for (x, &rhs_factor) in x.chunks_mut(self.scales.len()).zip(&self.rhs_factors) {
            pool.sweep([x], [&self.factors], |[x], [factor]| ([rescale(x, rhs_factor, factor)], []));
        }
        x
    }

    /// The reverse, and the largest squared relative change that overflow or underflow made to an answer.
    pub(crate) fn unscaled(&self, pool: &Pool, mut x: Vec<f64>) -> (Vec<f64>, f64) {
        let mut loss: f64 = 0.0;
        for (x, &rhs_factor) in x.chunks_mut(self.scales.len()).zip(&self.rhs_factors) {
            let [lost, all] = pool.sweep([x], [&self.factors], |[exact], [factor]| {
                let x = rescale(exact, factor, rhs_factor);
                let lost = rescale(x, rhs_factor, factor) - exact;
                ([x], [lost * lost, exact * exact])
            });
            loss = loss.max(if lost.is_nan() { f64::INFINITY } else { lost / all });
        }
        (x, loss)
    }
}

/// x·over/under, for powers of two. Their quotient may leave the range where the result does not.
#[inline(always)]
fn rescale(x: f64, over: f64, under: f64) -> f64 {
    if (over / under).is_normal() { x * (over / under) } else { x * over / under }
}

pub(super) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.clamp(f64::MIN_POSITIVE, f64::MAX / 4.0).to_bits() & (0x7ff << 52))
}
