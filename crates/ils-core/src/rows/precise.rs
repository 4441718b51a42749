//! A pass over A in extra precision: Ax − b in double-double, and the sums over rows in three doubles.
//!
//! The loops run over tiles of independent sums, which the compiler vectorises for the
//! instruction set found at run time.

use std::ops::Range;

use super::block::{Block, Terms, pieces};
use super::share::{Pass, SQUARES};
use super::{Data, Entries, Squares};
use crate::kernels::double_double::{Triple, Wide};
use crate::kernels::vectorized;

const TILE_ROWS: usize = 32;
const TILE_COLS: usize = 64;

/// Running sums, with each of the three parts in an array of its own.
struct Sums<'s>([&'s mut [f64]; 3]);

impl<'s> Sums<'s> {
    fn new(buffer: &'s mut [f64]) -> Self {
        let (high, rest) = buffer.split_at_mut(buffer.len() / 3);
        let (middle, low) = rest.split_at_mut(high.len());
        Self([high, middle, low])
    }

    #[inline(always)]
    fn get(&self, at: usize) -> Triple {
        Triple([self.0[0][at], self.0[1][at], self.0[2][at]])
    }

    #[inline(always)]
    fn set(&mut self, at: usize, sum: Triple) {
        [self.0[0][at], self.0[1][at], self.0[2][at]] = sum.0;
    }

    fn absorb(&mut self, other: &Sums<'_>) {
        for at in 0..self.0[0].len() {
            self.set(at, self.get(at) + other.get(at));
        }
    }
}

#[inline(always)]
fn add_multiple(high: &mut [f64], middle: &mut [f64], low: &mut [f64], row: &[f64], factor: Wide) {
    for (((high, middle), low), &entry) in high.iter_mut().zip(middle).zip(low).zip(row) {
        [*high, *middle, *low] = Triple([*high, *middle, *low]).plus_product(entry, factor).0;
    }
}

impl Data<'_> {
    /// The sums of a pass, rounded. `buffer` has [`Pass::precise_size`] numbers for each thread.
    pub(super) fn precise_sums<'b>(
        &self,
        pass: &Pass<'_>,
        work: f64,
        buffer: &'b mut [f64],
        squares: &mut [Squares],
    ) -> &'b mut [f64] {
        let (size, blocks) = (pass.precise_size(), &self.blocks);
        let threads = buffer.len() / size;
        self.pool.for_chunks(work, buffer, size, |thread, buffer| {
            buffer.fill(0.0);
            let mut sums = Sums::new(buffer);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.job.part)) {
                vectorized(
                    #[inline(always)]
                    || pass.add_precisely(block, block.share(thread, threads), &mut sums),
                );
            }
        });
        let (own, others) = buffer.split_at_mut(size);
        others.chunks_mut(size).for_each(|other| Sums::new(own).absorb(&Sums::new(other)));
        if self.ranks.are_several() {
            // A plain sum over the ranks would round the extra digits away.
            let mut all = self.ranks.gather(own);
            own.fill(0.0);
            all.chunks_mut(size).for_each(|other| Sums::new(own).absorb(&Sums::new(other)));
        }
        let sums = Sums::new(own);
        for (c, squares) in squares.iter_mut().enumerate() {
            let at = c * (self.n + SQUARES) + self.n;
            let (positive, negative) = (sums.get(at), sums.get(at + 1));
            *squares = Squares {
                positive: positive.rounded(),
                negative: -negative.rounded(),
                objective: (positive + negative).rounded(),
            };
        }
        for at in 0..size / 3 {
            sums.0[0][at] = sums.get(at).rounded();
        }
        &mut own[..size / 3]
    }
}

impl Pass<'_> {
    pub(super) fn precise_size(&self) -> usize {
        3 * self.count * (self.n + SQUARES)
    }

    #[inline(always)]
    fn input(&self, c: usize, j: usize) -> Wide {
        Wide { high: self.inputs[c * self.n + j], low: self.tails[c * self.n + j] }
    }

    #[inline(always)]
    fn add_precisely(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut Sums<'_>) {
        let mut gathered = [0.0; TILE_COLS];
        for rows in pieces(rows, TILE_ROWS) {
            for c in 0..self.count {
                let (mut high, mut low) = ([0.0; TILE_ROWS], [0.0; TILE_ROWS]);
                let first = c * (self.n + SQUARES) + self.offset;
                let Entries::Dense(a) = &block.entries else {
                    for (at, i) in rows.clone().enumerate() {
                        let mut sum = Wide::default();
                        block.entries.visit_row(
                            i,
                            #[inline(always)]
                            |j, value| sum = sum.plus_product(value, self.input(c, self.offset + j)),
                        );
                        (high[at], low[at]) = (sum.high, sum.low);
                    }
                    self.weigh_precisely(&block.terms, rows.clone(), c, [&mut high, &mut low], sums);
                    for (at, i) in rows.clone().enumerate().filter(|&(at, _)| high[at] != 0.0) {
                        let factor = Wide { high: high[at], low: low[at] };
                        block.entries.visit_row(
                            i,
                            #[inline(always)]
                            |j, value| sums.set(first + j, sums.get(first + j).plus_product(value, factor)),
                        );
                    }
                    continue;
                };
                let columns = a.view.block(rows.clone(), 0..a.view.cols()).transpose();
                for j in 0..a.view.cols() {
                    let (x, offset) = (self.input(c, self.offset + j), a.offset(j));
                    for ((high, low), &entry) in high.iter_mut().zip(&mut low).zip(columns.gather_row(j, &mut gathered))
                    {
                        Wide { high: *high, low: *low } =
                            Wide { high: *high, low: *low }.plus_product(entry - offset, x);
                    }
                }
                self.weigh_precisely(&block.terms, rows.clone(), c, [&mut high, &mut low], sums);
                for cols in pieces(0..a.view.cols(), TILE_COLS) {
                    let start = first + cols.start;
                    let [sum_high, sum_middle, sum_low] = &mut sums.0;
                    for at in (0..rows.len()).filter(|&at| high[at] != 0.0) {
                        let factor = Wide { high: high[at], low: low[at] };
                        add_multiple(
                            &mut sum_high[start..],
                            &mut sum_middle[start..],
                            &mut sum_low[start..],
                            a.row(rows.start + at, cols.clone(), &mut gathered),
                            factor,
                        );
                    }
                }
            }
        }
    }

    /// Turns entries of Ax into those of W(Ax − b), and adds up what the intercept and the
    /// objective need.
    #[inline(always)]
    fn weigh_precisely(
        &self,
        terms: &Terms<'_>,
        rows: Range<usize>,
        c: usize,
        [high, low]: [&mut [f64; TILE_ROWS]; 2],
        sums: &mut Sums<'_>,
    ) {
        let rhs = self.job.rhs_factors.and_then(|factors| Some((terms.rhs(c)?, factors[c])));
        let first = c * (self.n + SQUARES);
        let mut squares = [Wide::default(); SQUARES];
        for (at, i) in rows.enumerate() {
            let weight = self.job.part.of(terms.weight(i));
            let mut misfit = Wide { high: high[at], low: low[at] };
            if terms.ones {
                misfit = misfit + self.input(c, 0);
            }
            misfit = if weight == 0.0 {
                Wide::default()
            } else {
                misfit - Wide::from(rhs.map_or(0.0, |(b, factor)| b.at(i) * factor))
            };
            let weighted = misfit * Wide::from(weight);
            (high[at], low[at]) = (weighted.high, weighted.low);
            let square = &mut squares[usize::from(weight < 0.0)];
            *square = square.plus_product(1.0, weighted * misfit);
            if terms.ones {
                sums.set(first, sums.get(first).plus_product(1.0, weighted));
            }
        }
        for (at, square) in (first + self.n..).zip(squares) {
            sums.set(at, sums.get(at).plus_product(1.0, square));
        }
    }
}
