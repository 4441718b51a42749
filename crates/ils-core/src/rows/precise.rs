//! A pass over A in extra precision: Ax − b in double-double, and the sums over rows in three doubles.
//!
//! The loops run over tiles of independent sums, which the compiler vectorises for the
//! instruction set found at run time.

use std::ops::Range;

use super::block::{Block, Terms};
use super::fold::Merge;
use super::operands::{Pass, SQUARES};
use super::{Data, Entries, Order, Squares, pieces};
use crate::backend::Ranks;
use crate::kernels::double_double::{DoubleDouble, Triple};
use crate::kernels::pool::Pool;
use crate::kernels::{precise, prefetch, vectorized};

/// The rows that are taken together, each in a lane of its own.
const TILE_ROWS: usize = 32;
/// From this length a row is worth summing in lanes of its own.
const LONG_ROW: usize = 64;
/// From this many unknowns, a sparse pass waits for its vectors unless it asks for them ahead.
const OUT_OF_CACHE: usize = 50_000;

/// Running sums, with each of the three parts in an array of its own.
struct TripleSums<'s>([&'s mut [f64]; 3]);

impl<'s> TripleSums<'s> {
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
}

/// Sums that are laid out as [`TripleSums`].
struct InTriples;

impl InTriples {
    fn add(own: &mut [f64], other: &[f64]) {
        let len = own.len() / 3;
        let mut sums = TripleSums::new(own);
        for at in 0..len {
            sums.set(at, sums.get(at) + Triple([other[at], other[len + at], other[2 * len + at]]));
        }
    }
}

impl Merge<f64> for InTriples {
    fn merge(&self, _: &Pool, own: &mut [f64], other: &[f64]) {
        Self::add(own, other);
    }

    /// A plain sum over the ranks would round the extra digits away.
    fn over_ranks(&self, ranks: Ranks<'_>, own: &mut [f64]) {
        if ranks.are_several() {
            let all = ranks.gather(own);
            own.fill(0.0);
            all.chunks(own.len()).for_each(|other| Self::add(own, other));
        }
    }
}

impl Data<'_> {
    /// The numbers that one thread needs: its sums, and a tile of dense rows.
    pub(super) fn precise_room(&self, pass: &Pass<'_>) -> usize {
        let dense = self.blocks.iter().filter(|block| block.entries.is_dense());
        let tile_rows = dense.map(|block| block.terms.rows.len().min(TILE_ROWS)).max().unwrap_or(0);
        3 * pass.count * pass.stride() + tile_rows * self.n
    }

    /// The sums of a pass, rounded. What rounding took follows them in `buffer`, which
    /// has [`precise_room`](Self::precise_room) for each thread.
    pub(super) fn precise_sums<'b>(
        &self,
        pass: &Pass<'_>,
        work: f64,
        buffer: &'b mut [f64],
        squares: &mut [Squares],
    ) -> &'b mut [f64] {
        let size = 3 * pass.count * pass.stride();
        let blocks = &self.blocks;
        let fold = self.fold(work);
        fold.run(buffer, |room, share| {
            let (sums, copy) = room.split_at_mut(size);
            sums.fill(0.0);
            let mut sums = TripleSums::new(sums);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.kind.part)) {
                vectorized(
                    #[inline(always)]
                    || pass.add_precisely(block, share.of_block(block), &mut sums, copy),
                );
            }
        });
        let own = fold.total(buffer, size, &InTriples);
        let mut sums = TripleSums::new(own);
        for (c, squares) in squares.iter_mut().enumerate() {
            let at = c * pass.stride() + self.n;
            let positive = sums.get(at);
            let negative = sums.get(at + 1);
            *squares = Squares {
                positive: positive.rounded(),
                negative: -negative.rounded(),
                objective: (positive + negative).rounded(),
            };
        }
        for at in 0..size / 3 {
            let rounded = sums.get(at).rounded();
            let rest = (sums.get(at) + Triple([-rounded, 0.0, 0.0])).rounded();
            sums.set(at, Triple([rounded, rest, 0.0]));
        }
        &mut own[..size / 3]
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn input(&self, c: usize, j: usize) -> DoubleDouble {
        DoubleDouble { high: self.inputs[c * self.n + j], low: self.tails[c * self.n + j] }
    }

    #[inline(always)]
    fn add_precisely(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut TripleSums<'_>, buffer: &mut [f64]) {
        for rows in pieces(rows, TILE_ROWS) {
            match &block.entries {
                Entries::Dense(_) => self.add_dense_tile(block, rows, sums, buffer),
                entries => self.add_sparse_tile(entries, &block.terms, rows, sums),
            }
        }
    }

    #[inline(always)]
    fn add_sparse_tile(&self, entries: &Entries<'_>, terms: &Terms<'_>, rows: Range<usize>, sums: &mut TripleSums<'_>) {
        for c in 0..self.count {
            let first = c * self.stride() + self.first_column;
            let [mut high, mut low] = [[0.0; TILE_ROWS]; 2];
            if self.n >= OUT_OF_CACHE {
                self.fetch_for(entries, rows.end..terms.rows.end.min(rows.end + TILE_ROWS), c, sums);
            }
            for (at, i) in rows.clone().enumerate() {
                let mut sum = DoubleDouble::default();
                entries.visit_row(
                    i,
                    #[inline(always)]
                    |j, value| sum = sum.plus_product(value, self.input(c, self.first_column + j)),
                );
                (high[at], low[at]) = (sum.high, sum.low);
            }
            self.weigh_precisely(terms, rows.clone(), c, [&mut high, &mut low], sums);
            for (at, i) in rows.clone().enumerate().filter(|&(at, _)| high[at] != 0.0) {
                let factor = DoubleDouble { high: high[at], low: low[at] };
                entries.visit_row(
                    i,
                    #[inline(always)]
                    |j, value| sums.set(first + j, sums.get(first + j).plus_product(value, factor)),
                );
            }
        }
    }

    /// Asks for the entries of the vectors that these sparse `rows` will need.
    #[inline(always)]
    fn fetch_for(&self, entries: &Entries<'_>, rows: Range<usize>, c: usize, sums: &TripleSums<'_>) {
        let Entries::Sparse(a) = entries else { return };
        let input = c * self.n + self.first_column;
        let sum = c * self.stride() + self.first_column;
        for j in &a.col_indices()[a.row_starts()[rows.start]..a.row_starts()[rows.end]] {
            [self.inputs, self.tails].iter().for_each(|vector| prefetch(vector.as_ptr().wrapping_add(input + j)));
            sums.0.iter().for_each(|vector| prefetch(vector.as_ptr().wrapping_add(sum + j)));
        }
    }

    /// `buffer` has room for the rows, in case they must be copied.
    #[inline(always)]
    fn add_dense_tile(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut TripleSums<'_>, buffer: &mut [f64]) {
        let reader = self.reader(block);
        let cols = reader.width();
        let by_rows = reader.order() == Order::RowMajor;
        // Only in the caller's memory is there a next tile to fetch.
        let (tile, ahead) = match reader.borrowed().filter(|_| by_rows) {
            Some(a) => (a.block(rows.clone(), 0..cols), TILE_ROWS as isize * a.strides().0),
            None => (reader.copy(rows.clone(), Order::RowMajor, buffer), 0),
        };
        for c in 0..self.count {
            let x = &self.inputs[c * self.n + self.first_column..];
            let tail = &self.tails[c * self.n + self.first_column..];
            let [mut high, mut low] = [[0.0; TILE_ROWS]; 2];
            if by_rows && cols >= LONG_ROW {
                for at in 0..rows.len() {
                    DoubleDouble { high: high[at], low: low[at] } = precise::dot(tile.row(at), x, tail);
                }
            } else {
                // Each row is a lane.
                let mut gathered = [0.0; TILE_ROWS];
                for j in 0..cols {
                    let x = DoubleDouble { high: x[j], low: tail[j] };
                    let column = reader.column(j, rows.clone(), &mut gathered);
                    for ((high, low), &entry) in high.iter_mut().zip(&mut low).zip(column) {
                        let sum = DoubleDouble { high: *high, low: *low }.plus_product(entry, x);
                        (*high, *low) = (sum.high, sum.low);
                    }
                }
            }
            self.weigh_precisely(&block.terms, rows.clone(), c, [&mut high, &mut low], sums);
            let mut multiples = [(&[][..], DoubleDouble::default()); TILE_ROWS];
            let mut count = 0;
            for at in (0..rows.len()).filter(|&at| high[at] != 0.0) {
                multiples[count] = (tile.row(at), DoubleDouble { high: high[at], low: low[at] });
                count += 1;
            }
            let first = c * self.stride() + self.first_column;
            let [high, middle, low] = &mut sums.0;
            let targets = [&mut high[first..], &mut middle[first..], &mut low[first..]];
            precise::add_multiples(targets, &multiples[..count], ahead);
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
        sums: &mut TripleSums<'_>,
    ) {
        let rhs = self.kind.rhs_factors.and_then(|factors| Some((terms.rhs(c)?, factors[c])));
        let first = c * self.stride();
        let mut squares = [DoubleDouble::default(); SQUARES];
        for (at, i) in rows.enumerate() {
            let weight = self.kind.part.of(terms.weight(i));
            let mut misfit = DoubleDouble { high: high[at], low: low[at] };
            if terms.ones {
                misfit = misfit + self.input(c, 0);
            }
            misfit = if weight == 0.0 {
                DoubleDouble::default()
            } else {
                misfit - DoubleDouble::from(rhs.map_or(0.0, |(b, factor)| b.at(i) * factor))
            };
            let weighted = misfit * DoubleDouble::from(weight);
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
