//! A pass over A with no rounding. It is slow, and a last resort.

use std::ops::Range;

use super::fold::Merge;
use super::{Block, Data, Reader, pieces};
use crate::backend::Ranks;
use crate::kernels::exact::Exact;
use crate::kernels::pool::Pool;

/// What an entry costs in exact arithmetic, beside one in a plain pass.
const EXACT_ENTRY: f64 = 50.0;

/// The rows whose terms an [`Exact`] can take before it must be carried.
const BETWEEN_CARRIES: usize = 1 << 30;

struct ExactSum;

impl Merge<Exact> for ExactSum {
    fn merge(&self, _: &Pool, own: &mut [Exact], other: &[Exact]) {
        own.iter_mut().zip(other).for_each(|(sum, term)| add(sum, term));
    }

    fn over_ranks(&self, ranks: Ranks<'_>, own: &mut [Exact]) {
        let mut words = Vec::new();
        own.iter().for_each(|sum| sum.write(&mut words));
        own.iter_mut().for_each(Exact::clear);
        for theirs in ranks.each_share(&words) {
            let mut theirs = &theirs[..];
            own.iter_mut().for_each(|sum| add(sum, &Exact::read(&mut theirs)));
        }
    }
}

fn add(sum: &mut Exact, term: &Exact) {
    sum.add_product(term, 1.0, 0);
    sum.carry();
}

impl Data<'_> {
    /// Adds c − Hx to `residual` for right-hand side `side`, or −Hx for `None`. All entries must be stored.
    pub(crate) fn add_exact_residual(&self, side: Option<usize>, x: &[Exact], residual: &mut [Exact]) {
        // A scaled entry might underflow, so the factors are applied as exponents.
        let side = side.map(|c| (c, self.scaling.rhs_factors[c].log2() as i32));
        let shifts: Vec<i32> = self.scaling.factors.iter().map(|factor| factor.log2() as i32).collect();
        let readers: Vec<(&Block<'_>, _)> =
            self.blocks.iter().map(|block| (block, self.unscaled_reader(block))).collect();
        let fold = self.fold(EXACT_ENTRY * self.entries());
        let mut rooms = vec![Exact::default(); fold.threads() * self.n];
        fold.run(&mut rooms, |sums, share| {
            for (block, reader) in &readers {
                for rows in pieces(share.of_block(block), BETWEEN_CARRIES) {
                    add_rows(reader, rows, side, &shifts, x, sums);
                    sums.iter_mut().for_each(Exact::carry);
                }
            }
        });
        ExactSum.merge(self.pool, residual, fold.total(&mut rooms, self.n, &ExactSum));
    }
}

/// `side` has the number of the right-hand side and the exponent of its factor, and `shifts` those of the columns.
fn add_rows(
    reader: &Reader<'_>,
    rows: Range<usize>,
    side: Option<(usize, i32)>,
    shifts: &[i32],
    x: &[Exact],
    sums: &mut [Exact],
) {
    let one = Exact::one();
    let mut misfit = Exact::default();
    let mut weighted = Exact::default();
    for i in rows.filter(|&i| reader.weight(i) != 0.0) {
        misfit.clear();
        if let Some((c, shift)) = side {
            misfit.add_product(&one, reader.rhs(i, c), shift);
        }
        reader.visit_row(i, |j, value| {
            if !x[j].is_zero() {
                misfit.add_product(&x[j], -value, shifts[j]);
            }
        });
        misfit.carry();
        if misfit.is_zero() {
            continue;
        }
        weighted.clear();
        weighted.add_product(&misfit, reader.weight(i), 0);
        weighted.carry();
        reader.visit_row(i, |j, value| sums[j].add_product(&weighted, value, shifts[j]));
    }
}
