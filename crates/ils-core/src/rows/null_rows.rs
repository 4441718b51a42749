//! Whether a vector is null row by row, and not only in a norm that the heaviest rows decide.

use super::block::Terms;
use super::{Block, Data, Part};
use crate::LinOp;
use crate::kernels::random;
use crate::margins::{DEPENDENT_DISTANCE, ROW_CANCELLATION};

impl Data<'_> {
    /// Whether the terms of each positive row's product with the scaled `v` cancel.
    pub(crate) fn is_null_in_each_row(&self, v: &[f64]) -> bool {
        let v = self.pool.map([v, &self.scaling.factors], |[v, factor]| v * factor);
        // A centred entry is still rounded at the size of its offset.
        let offsets: f64 = self.scaling.centre.columns.iter().map(|&(j, offset)| (offset * v[j]).abs()).sum();
        let cancels = |block: &Block<'_>, i: usize| {
            let mut sum = 0.0;
            let mut sizes = 0.0;
            block.visit_row(i, self.first_column, |j, value| {
                (sum, sizes) = (sum + value * v[j], sizes + (value * v[j]).abs())
            });
            sum.abs()
                <= ROW_CANCELLATION * sizes
                    + if block.entries.is_diagonal() { 0.0 } else { DEPENDENT_DISTANCE * offsets }
        };
        // An operator's terms are seen through products in which they have random factors.
        let cancels_in_operator = |(a, terms): &(&dyn LinOp, Terms<'_>)| {
            let product = |v: &[f64]| {
                let mut image = vec![0.0; a.rows()];
                a.apply(&v[self.first_column..], &mut image);
                image.into_iter().map(|entry| (entry + if terms.ones { v[0] } else { 0.0 }).abs()).collect::<Vec<_>>()
            };
            let scattered =
                |seed| product(&self.pool.map([&v, &random::vector(seed, self.n)], |[v, factor]| v * factor));
            let sums = product(&v);
            let first = scattered(9);
            let second = scattered(10);
            terms.rows_in(Part::Positive).all(|i| sums[i] <= ROW_CANCELLATION * (first[i] + second[i]))
        };
        let stored = self.blocks.iter().all(|block| block.terms.rows_in(Part::Positive).all(|i| cancels(block, i)));
        !self.ranks.any(!(stored && self.operators.iter().all(cancels_in_operator)))
    }
}
