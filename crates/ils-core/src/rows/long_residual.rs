//! A residual that keeps its extra digits, so that other terms can be added to it and cancel.

use super::operands::{Pass, PassKind, SQUARES};
use super::pass::SLOW_ENTRY;
use super::{Data, Part, Squares};
use crate::kernels::double_double::DoubleDouble;

impl Data<'_> {
    /// c − Hx for each vector of `x`, and the squares of b − Ax. Unless the vectors go `with_rhs`, b is zero.
    pub(crate) fn long_residual(&self, x: &[DoubleDouble], with_rhs: bool) -> (Vec<DoubleDouble>, Vec<Squares>) {
        let (n, count, factors) = (self.n, x.len() / self.n, &self.scaling.factors);
        let mut rows = self.clone();
        for block in rows.blocks.iter_mut().filter(|_| !with_rhs) {
            (block.terms.rhs, block.terms.rhs_offsets) = (None, None);
        }
        let unscaled = |(x, factor): (&DoubleDouble, &f64)| (x.high * factor, x.low * factor);
        let (inputs, tails): (Vec<f64>, Vec<f64>) = x.iter().zip(factors.iter().cycle()).map(unscaled).unzip();
        let kind =
            PassKind { part: Part::Both, precise: true, rhs_factors: Some(&self.scaling.rhs_factors), less: &[] };
        let pass =
            Pass { kind, n, first_column: self.first_column, count, inputs: &inputs, tails: &tails, with_norms: false };

        let work = SLOW_ENTRY * self.entries() * count as f64;
        let mut buffer = self.pool.zeros(self.pool.threads(work) * rows.precise_room(&pass));
        let mut squares = vec![Squares::default(); count];
        let len = rows.precise_sums(&pass, work, &mut buffer, &mut squares).len();
        let entry =
            |at: usize, factor: f64| DoubleDouble { high: -factor * buffer[at], low: -factor * buffer[len + at] };
        let starts = (0..len).step_by(n + SQUARES);
        (starts.flat_map(|start| (0..n).map(move |j| entry(start + j, factors[j]))).collect(), squares)
    }
}
