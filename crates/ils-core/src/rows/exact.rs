//! A pass over A with no rounding. It is slow, and a last resort.

use super::{Block, Data, pieces};
use crate::kernels::exact::Exact;

/// What an entry costs in exact arithmetic, beside one in a plain pass.
const EXACT_ENTRY: f64 = 50.0;

/// The rows whose terms an [`Exact`] can take before it must be carried.
const BETWEEN_CARRIES: usize = 1 << 30;

impl Data<'_> {
    /// Adds c − Hx to `residual` for right-hand side `side`, or −Hx for `None`. All entries must be stored.
    pub(crate) fn add_exact_residual(&self, side: Option<usize>, x: &[Exact], residual: &mut [Exact]) {
        let (blocks, first_column, factors) = (&self.blocks, self.first_column, &self.scaling.factors);
        let side = side.map(|c| (c, self.scaling.rhs_factors[c].log2() as i32));
        let shifts: Vec<i32> = factors.iter().map(|factor| factor.log2() as i32).collect();
        let threads = self.pool.threads(EXACT_ENTRY * self.entries());
        let mut shares = vec![vec![Exact::default(); self.n]; threads];
        self.pool.for_chunks(EXACT_ENTRY * self.entries(), &mut shares, 1, |thread, share| {
            for block in blocks {
                for rows in pieces(block.share(thread, threads), BETWEEN_CARRIES) {
                    add_rows(block, rows, first_column, side, &shifts, x, &mut share[0]);
                    share[0].iter_mut().for_each(Exact::carry);
                }
            }
        });
        let mut own = Vec::new();
        shares.iter().flatten().for_each(|sum| sum.write(&mut own));
        drop(shares);
        for rank in 0..self.ranks.size() {
            let words = self.ranks.share(rank, &own);
            let mut words = &words[..];
            while !words.is_empty() {
                residual.iter_mut().for_each(|sum| sum.add_product(&Exact::read(&mut words), 1.0, 0));
            }
        }
        residual.iter_mut().for_each(Exact::carry);
    }
}

/// `side` has the number of the right-hand side and the exponent of its factor, and `shifts` those of the columns.
fn add_rows(
    block: &Block<'_>,
    rows: std::ops::Range<usize>,
    first_column: usize,
    side: Option<(usize, i32)>,
    shifts: &[i32],
    x: &[Exact],
    sums: &mut [Exact],
) {
    let (one, mut misfit, mut weighted) = (Exact::one(), Exact::default(), Exact::default());
    let rhs = side.and_then(|(c, shift)| Some((block.terms.rhs(c)?, shift)));
    for i in rows.filter(|&i| block.terms.weight(i) != 0.0) {
        misfit.clear();
        if let Some((b, shift)) = rhs {
            misfit.add_product(&one, b.at(i), shift);
        }
        block.visit_row(i, first_column, |j, value| {
            if !x[j].is_zero() {
                misfit.add_product(&x[j], -value, shifts[j]);
            }
        });
        misfit.carry();
        if misfit.is_zero() {
            continue;
        }
        weighted.clear();
        weighted.add_product(&misfit, block.terms.weight(i), 0);
        weighted.carry();
        block.visit_row(i, first_column, |j, value| sums[j].add_product(&weighted, value, shifts[j]));
    }
}
