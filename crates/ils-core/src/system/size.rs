//! How many rows and entries there are, and which rows of a sparse problem count as dense.

use super::{Block, Part, System, random_error, worst_error};

/// The size of a part of the problem, over all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub(crate) rows: usize,
    pub(crate) entries: f64,
    pub(crate) widest_row: usize,
    pub(crate) dense_rows: usize,
    /// Among the rows that are not dense.
    pub(crate) widest_short_row: usize,
}

impl System<'_> {
    pub(crate) fn entries(&self) -> f64 {
        self.positive.entries + self.negative.entries
    }

    /// Whether a row this wide would put far more entries into a Gram matrix than all of A has.
    pub(crate) fn is_dense_row(&self, width: usize) -> bool {
        width > self.dense_width
    }

    pub(super) fn widest_short_row(&self) -> usize {
        self.positive.widest_short_row.max(self.negative.widest_short_row)
    }

    /// Calls `job` on each of this rank's stored dense rows.
    pub(super) fn each_dense_row(&self, mut job: impl FnMut(&Block<'_>, usize)) {
        for block in self.blocks.iter().filter(|_| self.positive.dense_rows + self.negative.dense_rows > 0) {
            block.each_width(Part::Both, |i, width| {
                if self.is_dense_row(width) {
                    job(block, i);
                }
            });
        }
    }

    pub(super) fn measure(&mut self) {
        (self.positive, self.negative) =
            (self.size_of(Part::Positive, |_| false), self.size_of(Part::Negative, |_| false));
        // Which rows are dense depends on the entries of all.
        if self.sparse {
            self.dense_width = ((10.0 * self.entries()).sqrt() as usize).max(200);
        }
        if self.is_dense_row(self.positive.widest_row.max(self.negative.widest_row)) {
            [self.positive, self.negative] =
                [Part::Positive, Part::Negative].map(|part| self.size_of(part, |width| self.is_dense_row(width)));
        }
    }

    fn size_of(&self, part: Part, is_dense: impl Fn(usize) -> bool) -> Size {
        let (mut rows, mut entries, mut widest, mut dense, mut widest_short) = (0, 0, 0, 0, 0);
        let mut count = |width: usize| {
            (rows, entries, widest) = (rows + 1, entries + width, width.max(widest));
            if is_dense(width) { dense += 1 } else { widest_short = width.max(widest_short) }
        };
        for block in &self.blocks {
            block.each_width(part, |_, width| count(width));
        }
        for (_, terms) in &self.operators {
            terms.rows_in(part).for_each(|_| count(self.n));
        }
        let (mut totals, mut widths) =
            ([rows, entries, dense].map(|total| total as f64), [widest, widest_short].map(|width| width as f64));
        self.ranks.sum(&mut totals);
        self.ranks.max(&mut widths);
        Size {
            rows: totals[0] as usize,
            entries: totals[1],
            widest_row: widths[0] as usize,
            dense_rows: totals[2] as usize,
            widest_short_row: widths[1] as usize,
        }
    }

    /// An upper bound on the squared norm of |A1|, with its columns scaled by `factors`. It bounds
    /// that of |A2| too if H is definite, since no column of A2 is then longer than A1's.
    ///
    /// By Cauchy-Schwarz it is at most the largest squared column norm times the widest row. A
    /// light dense row would spoil that, so it adds its own norm instead. The bound serves to size
    /// rounding errors, so that norm is enlarged by the growth of the error along the row.
    pub(super) fn bound_norm_squared(&self, factors: &[f64]) -> f64 {
        let by_width = 2.0 * self.positive.widest_row.max(self.negative.widest_row) as f64;
        if !self.stored || self.positive.dense_rows + self.negative.dense_rows == 0 {
            return by_width;
        }
        let mut dense = [0.0];
        self.each_dense_row(|block, i| {
            let (width, root) = (block.row_width(i), block.terms.weight(i).abs().sqrt());
            let growth = random_error(width).max(worst_error(width) / 64.0) / f64::EPSILON;
            block.visit_row(i, self.offset, |j, value| dense[0] += (growth * (root * value * factors[j])).powi(2));
        });
        self.ranks.sum(&mut dense);

        by_width.min(2.0 * self.widest_short_row().max(1) as f64 + dense[0])
    }
}
