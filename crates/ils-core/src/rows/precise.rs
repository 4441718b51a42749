//! A pass over A in extra precision: Ax − b in double-double, and the sums over rows in three doubles.
//!
//! The loops run over tiles of independent sums, which the compiler vectorises for the
//! instruction set found at run time.

use std::ops::Range;

use super::block::{Block, Terms};
use super::pieces;
use super::share::{Pass, SQUARES};
use super::{Data, DenseRows, Entries, Squares};
use crate::kernels::double_double::{DoubleDouble, Triple};
use crate::kernels::{precise, prefetch, vectorized};

const TILE_ROWS: usize = 32;
/// Columns that are copied together from a column-major A: a cache line of each row of the copy.
const GATHERED_COLS: usize = 8;
/// From this length a row is worth summing in lanes of its own.
const LONG_ROW: usize = 64;
/// From this many unknowns, a sparse pass waits for its vectors unless it asks for them ahead.
const OUT_OF_CACHE: usize = 50_000;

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

impl Data<'_> {
    /// The numbers that one thread needs: its sums, and a tile of dense rows.
    pub(super) fn precise_room(&self, pass: &Pass<'_>) -> usize {
        let dense = self.blocks.iter().filter(|block| matches!(block.entries, Entries::Dense(_)));
        3 * pass.count * (self.n + SQUARES)
            + self.n * dense.map(|block| block.terms.rows.len().min(TILE_ROWS)).max().unwrap_or(0)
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
        let (size, room, blocks) = (3 * pass.count * (self.n + SQUARES), self.precise_room(pass), &self.blocks);
        let threads = buffer.len() / room;
        self.pool.for_chunks(work, buffer, room, |thread, buffer| {
            let (buffer, copies) = buffer.split_at_mut(size);
            buffer.fill(0.0);
            let mut sums = Sums::new(buffer);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.job.part)) {
                vectorized(
                    #[inline(always)]
                    || pass.add_precisely(block, block.share(thread, threads), &mut sums, copies),
                );
            }
        });
        let (own, others) = buffer.split_at_mut(room);
        let own = &mut own[..size];
        others.chunks_mut(room).for_each(|other| Sums::new(own).absorb(&Sums::new(&mut other[..size])));
        if self.ranks.are_several() {
            // A plain sum over the ranks would round the extra digits away.
            let mut all = self.ranks.gather(own);
            own.fill(0.0);
            all.chunks_mut(size).for_each(|other| Sums::new(own).absorb(&Sums::new(other)));
        }
        let mut sums = Sums::new(own);
        for (first, less) in (0..).step_by(self.n + SQUARES).zip(pass.job.less.chunks(self.n)) {
            for (at, (entry, scale)) in (first..).zip(less.iter().zip(&self.scaling.scales)) {
                sums.set(at, sums.get(at) + Triple([-entry * scale, 0.0, 0.0]));
            }
        }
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
            let (sum, rounded) = (sums.get(at), sums.get(at).rounded());
            (sums.0[0][at], sums.0[1][at]) = (rounded, (sum + Triple([-rounded, 0.0, 0.0])).rounded());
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
    fn add_precisely(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut Sums<'_>, buffer: &mut [f64]) {
        for rows in pieces(rows, TILE_ROWS) {
            match &block.entries {
                Entries::Dense(a) => self.add_dense_tile(a, &block.terms, rows, sums, buffer),
                entries => self.add_sparse_tile(entries, &block.terms, rows, sums),
            }
        }
    }

    #[inline(always)]
    fn add_sparse_tile(&self, entries: &Entries<'_>, terms: &Terms<'_>, rows: Range<usize>, sums: &mut Sums<'_>) {
        for c in 0..self.count {
            let (mut high, mut low, first) =
                ([0.0; TILE_ROWS], [0.0; TILE_ROWS], c * (self.n + SQUARES) + self.first_column);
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
    fn fetch_for(&self, entries: &Entries<'_>, rows: Range<usize>, c: usize, sums: &Sums<'_>) {
        let Entries::Sparse(a) = entries else { return };
        let (input, sum) = (c * self.n + self.first_column, c * (self.n + SQUARES) + self.first_column);
        for j in &a.col_indices()[a.row_starts()[rows.start]..a.row_starts()[rows.end]] {
            [self.inputs, self.tails].iter().for_each(|vector| prefetch(vector.as_ptr().wrapping_add(input + j)));
            sums.0.iter().for_each(|vector| prefetch(vector.as_ptr().wrapping_add(sum + j)));
        }
    }

    /// `buffer` has room for the rows, in case they must be copied.
    #[inline(always)]
    fn add_dense_tile(
        &self,
        a: &DenseRows<'_>,
        terms: &Terms<'_>,
        rows: Range<usize>,
        sums: &mut Sums<'_>,
        buffer: &mut [f64],
    ) {
        let (cols, by_rows) = (a.view.cols(), a.view.has_contiguous_rows());
        let mut tile: [&[f64]; TILE_ROWS] = [&[]; TILE_ROWS];
        if by_rows {
            for ((row, i), copy) in tile.iter_mut().zip(rows.clone()).zip(buffer.chunks_mut(cols)) {
                *row = a.row(i, 0..cols, copy);
            }
        } else {
            for piece in pieces(0..cols, GATHERED_COLS) {
                rows.clone()
                    .zip(buffer.chunks_mut(cols))
                    .for_each(|(i, copy)| a.copy_row(i, piece.clone(), &mut copy[piece.clone()]));
            }
            tile.iter_mut().zip(buffer.chunks(cols)).for_each(|(row, copy)| *row = copy);
        }
        for c in 0..self.count {
            let (mut high, mut low, first) =
                ([0.0; TILE_ROWS], [0.0; TILE_ROWS], c * (self.n + SQUARES) + self.first_column);
            let (x, tail) =
                (&self.inputs[c * self.n + self.first_column..], &self.tails[c * self.n + self.first_column..]);
            if by_rows && cols >= LONG_ROW {
                for at in 0..rows.len() {
                    DoubleDouble { high: high[at], low: low[at] } = precise::dot(tile[at], x, tail);
                }
            } else {
                // Each row is a lane.
                let (columns, mut gathered) = (a.view.block(rows.clone(), 0..cols).transpose(), [0.0; TILE_ROWS]);
                for j in 0..cols {
                    let (x, offset) = (DoubleDouble { high: x[j], low: tail[j] }, a.offset(j));
                    for ((high, low), &entry) in high.iter_mut().zip(&mut low).zip(columns.gather_row(j, &mut gathered))
                    {
                        DoubleDouble { high: *high, low: *low } =
                            DoubleDouble { high: *high, low: *low }.plus_product(entry - offset, x);
                    }
                }
            }
            self.weigh_precisely(terms, rows.clone(), c, [&mut high, &mut low], sums);
            let (mut multiples, mut count) = ([(&[][..], DoubleDouble::default()); TILE_ROWS], 0);
            for at in (0..rows.len()).filter(|&at| high[at] != 0.0) {
                (multiples[count], count) = ((tile[at], DoubleDouble { high: high[at], low: low[at] }), count + 1);
            }
            let [high, middle, low] = &mut sums.0;
            let ahead = if by_rows && a.offsets.is_none() { TILE_ROWS as isize * a.view.strides().0 } else { 0 };
            precise::add_multiples(
                [&mut high[first..], &mut middle[first..], &mut low[first..]],
                &multiples[..count],
                ahead,
            );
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
        let mut squares = [DoubleDouble::default(); SQUARES];
        for (at, i) in rows.enumerate() {
            let weight = self.job.part.of(terms.weight(i));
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
