//! The solver's own sparse matrices: compressed rows with 32-bit indices, built on all threads.

use std::ops::{Add, Range};

use super::pool::Pool;
use super::simd::prefetch;
use crate::backend::{Ranks, SparseRows};
use crate::{Error, memory};

/// The entries of a row come in no particular order, and no column comes twice.
#[derive(Clone)]
pub(crate) struct Csr<T = f64> {
    cols: usize,
    starts: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

/// What is known of a matrix before it is built.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub(crate) cols: usize,
    /// A guess at its entries, and the most bytes that they may take.
    pub(crate) entries: usize,
    pub(crate) limit: Option<u64>,
    /// Its name in an error.
    pub(crate) what: &'static str,
}

impl<T: Copy + Send> Csr<T> {
    /// One without rows, and with room for so many.
    pub(crate) fn empty(outline: Outline, rows: usize) -> Result<Self, Error> {
        let mut matrix = Self { cols: outline.cols, starts: vec![0], indices: Vec::new(), values: Vec::new() };
        memory::reserve(&mut matrix.starts, rows, outline.what)?;
        let affordable = outline.limit.map_or(usize::MAX, |limit| limit as usize / (4 + size_of::<T>()));
        matrix.reserve(outline.entries.min(affordable).min(u32::MAX as usize), outline)?;
        Ok(matrix)
    }

    /// Has `fill` add each of the consecutive `shares` of rows, each on a thread of its own.
    pub(crate) fn build(
        pool: &Pool,
        outline: Outline,
        shares: &[Range<usize>],
        fill: impl Fn(Range<usize>, Outline, &mut Self) -> Result<(), Error> + Sync,
    ) -> Result<Self, Error> {
        let own = Outline { entries: outline.entries / shares.len(), ..outline };
        let mut pieces = pool.map_shares(shares, |rows| {
            // The first piece grows into the whole.
            let mut piece = Self::empty(if rows.start == 0 { outline } else { own }, rows.len())?;
            let limit = outline.limit.map(|limit| limit / shares.len() as u64);
            fill(rows, Outline { limit, ..own }, &mut piece).map(|()| piece)
        });
        let mut whole = pieces.remove(0)?;
        for piece in pieces {
            let piece = piece?;
            let before = whole.entries() as u32;
            whole.reserve(piece.entries(), outline)?;
            memory::reserve(&mut whole.starts, piece.rows(), outline.what)?;
            whole.starts.extend(piece.starts[1..].iter().map(|start| before + start));
            whole.indices.extend(piece.indices);
            whole.values.extend(piece.values);
        }
        Ok(whole)
    }

    /// Makes room for `more` entries.
    #[inline(always)]
    pub(crate) fn reserve(&mut self, more: usize, outline: Outline) -> Result<(), Error> {
        let room = self.indices.capacity().min(self.values.capacity()).min(u32::MAX as usize);
        if self.entries() + more <= room { Ok(()) } else { self.grow(more, outline) }
    }

    #[cold]
    fn grow(&mut self, more: usize, Outline { limit, what, .. }: Outline) -> Result<(), Error> {
        let entries = (self.entries() + more) as f64;
        let size = 4 + size_of::<T>() as u64;
        let indexable = u64::from(u32::MAX) * size;
        memory::check(entries * size as f64, Some(limit.map_or(indexable, |limit| limit.min(indexable))), what)?;
        memory::check(self.cols as f64 * size as f64, Some(indexable), what)?;
        memory::reserve(&mut self.indices, more, what)?;
        memory::reserve(&mut self.values, more, what)
    }

    /// Adds an entry to the open row, which must have room for it.
    #[inline(always)]
    pub(crate) fn push(&mut self, column: usize, value: T) {
        self.indices.push(column as u32);
        self.values.push(value);
    }

    #[inline(always)]
    pub(crate) fn end_row(&mut self) {
        self.starts.push(self.indices.len() as u32);
    }

    pub(crate) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn entries(&self) -> usize {
        self.indices.len()
    }

    #[inline(always)]
    pub(crate) fn width(&self, i: usize) -> usize {
        (self.starts[i + 1] - self.starts[i]) as usize
    }

    /// The column and value of each entry of row `i`.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let range = self.starts[i] as usize..self.starts[i + 1] as usize;
        self.indices[range.clone()].iter().zip(&self.values[range]).map(|(&j, &value)| (j as usize, value))
    }

    /// Asks for the entries of one row that is needed `soon`, and for the start of one that is needed `later`.
    #[inline(always)]
    pub(crate) fn prefetch_row(&self, soon: usize, later: usize) {
        prefetch(self.starts.as_ptr().wrapping_add(later));
        prefetch(self.indices.as_ptr().wrapping_add(self.starts[soon] as usize));
        prefetch(self.values.as_ptr().wrapping_add(self.starts[soon] as usize));
    }

    /// Replaces each entry by what `rule` makes of its row, column and value.
    pub(crate) fn map_entries(&mut self, rule: impl Fn(usize, usize, T) -> T) {
        for (i, ends) in self.starts.windows(2).enumerate() {
            let row = ends[0] as usize..ends[1] as usize;
            for (value, &j) in self.values[row.clone()].iter_mut().zip(&self.indices[row]) {
                *value = rule(i, j as usize, *value);
            }
        }
    }

    /// The lower triangle as a backend takes it, with each value `rounded` to a double.
    pub(crate) fn sorted_lower(
        &self,
        what: &'static str,
        rounded: impl Fn(T) -> f64,
    ) -> Result<SparseRows<'static>, Error> {
        let lower = |i: usize| self.row(i).filter(move |&(j, _)| j <= i);
        let mut matrix = SparseRows::empty(self.cols);
        matrix.reserve(self.rows(), (0..self.rows()).flat_map(lower).count(), what)?;
        let mut entries = Vec::new();
        for i in 0..self.rows() {
            entries.extend(lower(i));
            entries.sort_unstable_by_key(|&(j, _)| j);
            matrix.push_row(|row| entries.drain(..).for_each(|(j, value)| row.push(j, rounded(value))));
        }
        Ok(matrix)
    }

    /// The rows in shares of equal cost, one for each thread that so many times its entries are worth.
    pub(crate) fn shares(&self, pool: &Pool, times: f64) -> Vec<Range<usize>> {
        pool.shares(times * self.entries() as f64, self.rows(), |i| self.starts[i] as usize + 2 * i)
    }
}

impl<T: bytemuck::Pod + Send + Add<Output = T>> Csr<T> {
    /// The matrix of that `rank`. All ranks must call this together, each on its own.
    pub(crate) fn of_rank(&self, ranks: Ranks<'_>, rank: usize) -> Self {
        let starts = ranks.share(rank, &self.starts);
        let indices = ranks.share(rank, &self.indices);
        Self { cols: self.cols, starts, indices, values: ranks.share(rank, &self.values) }
    }

    pub(crate) fn plus(&self, other: &Self, outline: Outline) -> Result<Self, Error> {
        let mut sum = Self::empty(outline, self.rows())?;
        let mut row = RowSum::new(outline)?;
        for i in 0..self.rows() {
            self.row(i).chain(other.row(i)).for_each(|(j, value)| row.add(j, value));
            sum.reserve(row.len(), outline)?;
            row.drain(|j, value| sum.push(j, value));
            sum.end_row();
        }
        Ok(sum)
    }
}

impl Csr {
    /// Row `i` times `K` vectors whose entries are interleaved.
    #[inline(always)]
    pub(crate) fn dot<const K: usize>(&self, i: usize, x: &[[f64; K]]) -> [f64; K] {
        let mut sums = [0.0; K];
        for (j, value) in self.row(i) {
            sums.iter_mut().zip(x[j]).for_each(|(sum, x)| *sum += value * x);
        }
        sums
    }

    /// Takes row `i`, times each of `K` factors, off as many interleaved vectors.
    #[inline(always)]
    pub(crate) fn subtract_row<const K: usize>(&self, i: usize, factors: [f64; K], y: &mut [[f64; K]]) {
        for (j, value) in self.row(i) {
            y[j].iter_mut().zip(factors).for_each(|(y, factor)| *y -= value * factor);
        }
    }

    /// Its rows come out sorted.
    pub(crate) fn transpose(&self, what: &'static str) -> Result<Self, Error> {
        let mut starts: Vec<u32> = memory::zeros(self.cols + 2, what)?;
        self.indices.iter().for_each(|&j| starts[j as usize + 2] += 1);
        (0..self.cols).for_each(|j| starts[j + 2] += starts[j + 1]);
        let mut indices = memory::zeros(self.entries(), what)?;
        let mut values = memory::zeros(self.entries(), what)?;
        for i in 0..self.rows() {
            for (j, value) in self.row(i) {
                let at = starts[j + 1] as usize;
                indices[at] = i as u32;
                values[at] = value;
                starts[j + 1] += 1;
            }
        }
        starts.pop();
        Ok(Self { cols: self.rows(), starts, indices, values })
    }

    /// The multiplications in a product with `right`.
    pub(crate) fn terms(&self, right: &Self) -> f64 {
        self.indices.iter().map(|&j| right.width(j as usize)).sum::<usize>() as f64
    }

    /// This times `middle` times `right`, a row at a time (Gustavson 1978), so that no product of two is stored.
    pub(crate) fn times(&self, pool: &Pool, [middle, right]: [&Self; 2], outline: Outline) -> Result<Self, Error> {
        let shares = self.shares(pool, 8.0 * middle.entries() as f64 / middle.rows() as f64);
        Self::build(pool, Outline { cols: right.cols, ..outline }, &shares, |rows, outline, product| {
            let mut half = RowSum::new(Outline { cols: middle.cols, ..outline })?;
            let mut sum = RowSum::new(outline)?;
            for i in rows {
                for (k, factor) in self.row(i) {
                    middle.row(k).for_each(|(j, value)| half.add(j, factor * value));
                }
                half.drain(|k, factor| right.row(k).for_each(|(j, value)| sum.add(j, factor * value)));
                product.reserve(sum.len(), outline)?;
                sum.drain(|j, value| product.push(j, value));
                product.end_row();
            }
            Ok(())
        })
    }
}

/// One sparse row, summed from terms in any order.
pub(crate) struct RowSum<T> {
    /// For each column, its sum, and whether it is among the first `len` of `seen`.
    sums: Vec<T>,
    is_seen: Vec<u8>,
    seen: Vec<u32>,
    len: usize,
}

impl<T: bytemuck::Pod + Add<Output = T>> RowSum<T> {
    pub(crate) fn new(Outline { cols, what, .. }: Outline) -> Result<Self, Error> {
        let sums = memory::untouched(cols, what)?;
        let is_seen = memory::untouched(cols, what)?;
        Ok(Self { sums, is_seen, seen: memory::untouched(cols + 1, what)?, len: 0 })
    }

    /// It has no branch, since whether a column is new cannot be predicted.
    #[inline(always)]
    pub(crate) fn add(&mut self, j: usize, value: T) {
        self.seen[self.len] = j as u32;
        self.len += usize::from(std::mem::replace(&mut self.is_seen[j], 1) ^ 1);
        self.sums[j] = self.sums[j] + value;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Hands over each column and its sum, and starts a new row.
    #[inline(always)]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        for &j in &self.seen[..std::mem::take(&mut self.len)] {
            self.is_seen[j as usize] = 0;
            take(j as usize, std::mem::replace(&mut self.sums[j as usize], T::zeroed()));
        }
    }
}
