//! This rank's rows of A as the caller stated them: neither centred, scaled nor weighted.

use crate::LinOp;
use crate::backend::{Ranks, Storage};
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::matvec::{self, Vectors};
use crate::kernels::pool::Pool;
use crate::rows::{Entries, Input};

/// The rows that a thread multiplies at a time.
const HEIGHT: usize = 4096;

/// Its vectors have an entry for each unknown, the intercept among them.
pub(super) struct StatedRows<'s> {
    a: &'s dyn LinOp,
    /// `None` if A may be reached only by its products.
    entries: Option<Entries<'s>>,
    first_column: usize,
    ridge: f64,
    pub(super) len: usize,
}

/// A matrix that is not spread over the ranks is the same on all, and counts on the first alone.
pub(super) fn own_rows(a: &dyn LinOp, ranks: Ranks<'_>) -> usize {
    if a.backend().group.is_some() || ranks.rank() == 0 { a.rows() } else { 0 }
}

impl<'s> StatedRows<'s> {
    pub(super) fn new(input: &Input<'s>, ranks: Ranks<'_>, native: bool) -> Self {
        Self {
            a: input.a.backend().own_rows.unwrap_or(input.a),
            entries: Entries::of(input.a.storage()).filter(|entries| !native || entries.is_diagonal()),
            first_column: input.intercept.into(),
            ridge: input.ridge,
            len: own_rows(input.a, ranks),
        }
    }

    pub(super) fn are_stored(&self) -> bool {
        self.entries.is_some()
    }

    /// Overwrites `product` with Ax.
    pub(super) fn multiply(&self, pool: &Pool, x: &[f64], product: &mut [f64]) {
        if self.len == 0 {
            return;
        }
        let (intercept, slopes) = x.split_at(self.first_column);
        product.fill(0.0);
        match (&self.entries, self.a.storage()) {
            (None, _) => self.a.apply(slopes, product),
            (_, Storage::Dense(a)) if a.has_contiguous_rows() || a.transpose().has_contiguous_rows() => {
                pool.for_chunks(a.rows() as f64 * a.cols() as f64, product, HEIGHT, |chunk, product| {
                    let height = product.len();
                    let rows = a.block(chunk * HEIGHT..chunk * HEIGHT + height, 0..a.cols());
                    matvec::add_product(rows, Vectors::new(1, (slopes, slopes.len()), (product, height)), 0);
                });
            }
            (Some(entries), _) => {
                pool.for_chunks(entries.count(0..self.len) as f64, product, HEIGHT, |chunk, product| {
                    for (i, sum) in (chunk * HEIGHT..).zip(product) {
                        entries.visit_row(i, |j, value| *sum += value * slopes[j]);
                    }
                })
            }
        }
        if let [intercept] = intercept {
            product.iter_mut().for_each(|entry| *entry += intercept);
        }
    }

    /// Row `i` times `x` in double-double, or `None` unless the rows are stored.
    pub(super) fn precise_product(&self, i: usize, x: &[DoubleDouble]) -> Option<DoubleDouble> {
        let (intercept, slopes) = x.split_at(self.first_column);
        let mut sum = intercept.first().copied().unwrap_or_default();
        self.entries.as_ref()?.visit_row(i, |j, value| sum = sum.plus_product(value, slopes[j]));
        Some(DoubleDouble::new(sum.high, sum.low))
    }

    /// Overwrites `row` with row `i`, as Aᵀeᵢ.
    pub(super) fn row_by_product(&self, i: usize, row: &mut [f64]) {
        let mut unit = vec![0.0; self.len];
        unit[i] = 1.0;
        let (intercept, slopes) = row.split_at_mut(self.first_column);
        intercept.fill(1.0);
        self.a.apply_transpose(&unit, slopes);
    }

    pub(super) fn has_ridge(&self) -> bool {
        self.ridge > 0.0
    }

    /// The ridge term's part of uᵀHv, given the entries of u and v.
    pub(super) fn penalty(&self, pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
        if !self.has_ridge() {
            return 0.0;
        }
        let root = self.ridge.sqrt();
        pairs.skip(self.first_column).map(|(u, v)| (root * u) * (root * v)).sum()
    }
}
