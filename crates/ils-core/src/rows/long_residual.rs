//! A residual that keeps its extra digits, so that other terms can be added to it and cancel.

use super::operands::{Pass, PassKind, SQUARES};
use super::pass::SLOW_ENTRY;
use super::{Data, Part, Squares};
use crate::kernels::double_double::{self, DoubleDouble};

impl Data<'_> {
    /// See [`Equation::long_residual`](crate::equation::Equation::long_residual).
    pub(crate) fn long_residual(
        &self,
        x: &[f64],
        tail: Option<&[f64]>,
        with_rhs: bool,
    ) -> (Vec<DoubleDouble>, Vec<Squares>) {
        let n = self.n;
        let factors = &self.scaling.factors;
        let count = x.len() / n;
        let mut squares = vec![Squares::default(); count];
        let Some(tail) = tail else {
            let mut residual = self.pool.zeros(x.len());
            if with_rhs {
                self.residual(x, None, &mut residual, &mut squares);
            } else {
                self.product(Part::Both, false, [x, &[]], [&mut residual, &mut []]);
                self.pool.scale(-1.0, &mut residual);
            }
            return (double_double::extended(&residual), squares);
        };
        let mut rows = self.clone();
        for block in rows.blocks.iter_mut().filter(|_| !with_rhs) {
            (block.terms.rhs, block.terms.rhs_offsets) = (None, None);
        }
        let [inputs, tails] = [x, tail].map(|part| {
            let mut unscaled = part.to_vec();
            self.pool.scale_each(factors, &mut unscaled);
            unscaled
        });
        let kind = PassKind { part: Part::Both, precise: true, rhs_factors: Some(&self.scaling.rhs_factors) };
        let pass =
            Pass { kind, n, first_column: self.first_column, count, inputs: &inputs, tails: &tails, with_norms: false };

        let work = SLOW_ENTRY * self.entries() * count as f64;
        let mut buffer = self.pool.zeros(self.pool.threads(work) * rows.precise_room(&pass));
        let len = rows.precise_sums(&pass, work, &mut buffer, &mut squares).len();
        let entry =
            |at: usize, factor: f64| DoubleDouble { high: -factor * buffer[at], low: -factor * buffer[len + at] };
        let starts = (0..len).step_by(n + SQUARES);
        (starts.flat_map(|start| (0..n).map(move |j| entry(start + j, factors[j]))).collect(), squares)
    }
}
