//! Sparse Gram matrices of the rows, in scaled units.
//!
//! Row j is the sum of the rows of A that have an entry in column j, each times that entry and its weight.

use std::ops::Range;

use super::dense_columns::{COMMON_COLUMN, DenseColumns, Number, RUN};
use super::levels::sampled_short_rows;
use super::pass::SLOW_ENTRY;
use super::{Block, Data, Entries, Part};
use crate::backend::SparseRows;
use crate::kernels::csr::{Csr, Outline, RowSum};
use crate::kernels::prefetch;
use crate::{Error, memory};

/// Multigrid is not tried on rows with more entries than this.
pub(crate) const WIDEST_FOR_MULTIGRID: f64 = 30.0;
/// H is formed if the rows have up to this many entries outside the dense columns.
const FEW_TERMS: f64 = 3.5;

const WHAT: &str = "the sparse Gram matrix";
/// How many rows ahead a row's entries are fetched. Where it starts is fetched twice as far ahead.
const AHEAD: usize = 12;

/// Which Gram matrix to form.
#[derive(Clone, Copy)]
pub(crate) struct GramOf {
    /// H, G1, or G2 with its sign made positive.
    pub(crate) part: Part,
    pub(crate) without_dense_rows: bool,
    /// Whether only the lower triangle is wanted. It is for a factor, and keeps the entries whose terms cancel to zero.
    pub(crate) lower: bool,
}

/// For each column, which of some rows of one block have an entry in it: the pattern of their transpose.
struct ColumnIndex<'d> {
    block: &'d Block<'d>,
    /// The rows are counted from this one.
    first: usize,
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Data<'_> {
    /// The lower triangle of the Gram matrix of all ranks' rows, with a `shift` on its diagonal. All must call this together.
    pub(crate) fn lower_gram<T: Number>(
        &self,
        part: Part,
        without_dense_rows: bool,
        shift: Option<&[f64]>,
    ) -> Result<Csr<T>, Error> {
        let widest = if without_dense_rows { self.widest_short_row() } else { self.widest_row(part) } as f64;
        let fits = memory::check(8.0 * widest * widest, self.memory_limit, WHAT);
        let of = GramOf { part, without_dense_rows, lower: true };
        let mut gram = self.ranks.agree(fits.and_then(|()| self.sparse_gram::<T>(of)))?;
        if self.ranks.are_several() {
            let outline = Outline { cols: self.n, entries: gram.entries(), limit: self.memory_limit, what: WHAT };
            let mut sum = gram.of_rank(self.ranks, 0);
            for rank in 1..self.ranks.size() {
                sum = self.ranks.agree(sum.plus(&gram.of_rank(self.ranks, rank), outline))?;
            }
            gram = sum;
        }
        if let Some(shift) = shift {
            gram.map_entries(|j, k, value| if j == k { value + T::from(shift[j]) } else { value });
        }
        Ok(gram)
    }

    /// Such a `triangle` as a backend takes it, with each value `rounded` to a double. All ranks must call this together.
    pub(crate) fn sorted_gram<T: Number>(
        &self,
        triangle: &Csr<T>,
        rounded: impl Fn(T) -> f64,
    ) -> Result<SparseRows<'static>, Error> {
        self.ranks.agree(triangle.sorted_lower(WHAT, rounded))
    }

    /// Of this rank's rows. Every row holds its diagonal entry.
    pub(crate) fn sparse_gram<T: Number>(&self, of: GramOf) -> Result<Csr<T>, Error> {
        let n = self.n;
        let first_column = self.first_column;
        let factors = &self.scaling.factors[..];
        let widest = if of.without_dense_rows { self.dense_width } else { usize::MAX };
        let dense = DenseColumns::new(self);
        let sign = if of.part == Part::Negative { -1.0 } else { 1.0 };
        let weigh = |block: &Block<'_>, i: usize| {
            if block.row_width(i) <= widest { sign * of.part.of(block.terms.weight(i)) } else { 0.0 }
        };
        // The columns of the Gram matrix that belong to the dense columns of A.
        let border = dense.sums::<T>(self, weigh, WHAT)?;
        let count = dense.unknowns.len();
        let indices = self.column_indices(of.part, widest, &dense)?;
        let before = |j: usize| indices.iter().map(|index| index.starts[j] as usize).sum::<usize>();
        let shares = self.pool.shares(SLOW_ENTRY * before(n) as f64, n, |j| before(j) + 2 * j);
        let entries = n + before(n).min(16 * n) + 2 * border.len();
        let outline = Outline { cols: n, entries, limit: self.memory_limit, what: WHAT };
        // Entry (j, k), where k is the dense column at this place.
        let in_border = |j: usize, place: usize| border[j * count + place] * T::from(factors[j]);
        Csr::build(self.pool, outline, &shares, |columns, outline, gram| {
            // The sum of the current run of terms, and that of the earlier runs.
            let mut sum = RowSum::new(outline)?;
            let mut total = RowSum::new(outline)?;
            for j in columns {
                let last = if of.lower { j } else { n - 1 };
                let mut terms = 0;
                if let Some(place) = dense.place(j) {
                    gram.reserve(last + 1, outline)?;
                    for k in 0..=last {
                        // Two dense columns have two sums, which may be rounded differently.
                        let value = dense.place(k).filter(|_| k < j).map_or(in_border(k, place), |at| in_border(j, at));
                        if k == j || of.lower || !value.is_zero() {
                            gram.push(k, value);
                        }
                    }
                    gram.end_row();
                    continue;
                }
                sum.add(j, T::from(0.0));
                for index in &indices {
                    for at in index.starts[j] as usize..index.starts[j + 1] as usize {
                        let i = index.take(at);
                        let weight = T::from(sign * index.block.terms.weight(i));
                        add_row(
                            index.block,
                            (i, first_column),
                            (j, last),
                            &dense,
                            |a| weight * T::from(a * factors[j]),
                            &mut sum,
                        );
                        terms += 1;
                        if terms % RUN == 0 {
                            sum.drain(|k, value| total.add(k, value));
                        }
                    }
                }
                if terms >= RUN {
                    total.drain(|k, value| sum.add(k, value));
                }
                gram.reserve(sum.len() + count, outline)?;
                sum.drain(|k, value| gram.push(k, value * T::from(factors[k])));
                for (place, &k) in dense.unknowns.iter().enumerate().filter(|&(_, &k)| k <= last) {
                    if of.lower || !border[j * count + place].is_zero() {
                        gram.push(k, in_border(j, place));
                    }
                }
                gram.end_row();
            }
            Ok(())
        })
    }

    /// Whether H has about as few entries as A. Dense columns add few, and a sample of the rows shows them.
    pub(crate) fn has_sparse_gram(&self) -> bool {
        if self.mean_width() <= FEW_TERMS || self.mean_width() > WIDEST_FOR_MULTIGRID {
            return self.mean_width() <= FEW_TERMS;
        }
        let shares = self.sampled_columns().into_iter().map(|(_, share)| share);
        self.mean_width() - shares.filter(|&share| share >= COMMON_COLUMN).sum::<f64>() <= FEW_TERMS
    }

    /// How many diagonals below the main one a sample of the short rows has terms on.
    pub(crate) fn sampled_distances(&self) -> usize {
        let mut distances = Vec::new();
        let mut columns = Vec::new();
        for (block, i) in sampled_short_rows(self) {
            columns.clear();
            block.visit_row(i, self.first_column, |j, _| {
                distances.extend(columns.iter().map(|k| j - k));
                columns.push(j);
            });
        }
        distances.sort_unstable();
        distances.dedup();
        distances.len()
    }

    /// No term of an entry of that matrix passes through more additions.
    pub(crate) fn sparse_gram_depth(&self) -> usize {
        let longest = self.survey.longest_column.unwrap_or(self.rows());
        longest.min(RUN + longest / RUN)
    }

    fn column_indices(&self, part: Part, widest: usize, dense: &DenseColumns) -> Result<Vec<ColumnIndex<'_>>, Error> {
        let mut pieces = Vec::new();
        for block in self.blocks.iter().filter(|block| block.terms.may_have(part)) {
            // Each piece costs a sweep over the columns, and must count its entries in 32 bits.
            let entries = block.entries.count(block.terms.rows.clone()) + block.terms.rows.len();
            let count = self.pool.threads(entries as f64).min(entries / (2 * self.n)).max(1 + (entries >> 30));
            pieces.extend((0..count).map(|piece| (block, block.share(piece, count))));
        }
        let n = self.n;
        let first_column = self.first_column;
        memory::check(
            4.0 * (self.entries() / self.ranks.size() as f64 + (pieces.len() * n) as f64),
            self.memory_limit,
            WHAT,
        )?;
        let indices = self.pool.map_each(self.entries(), &pieces, |(block, rows)| {
            let counts = |i: usize, width: usize| part.of(block.terms.weight(i)) != 0.0 && width <= widest;
            ColumnIndex::new(block, rows.clone(), n, first_column, dense, counts)
        });
        indices.into_iter().collect()
    }

    /// Calls `job` with (j, k, value) for each term that a short row adds to H, where k ≤ j. There must be no intercept.
    #[inline(always)]
    pub(crate) fn each_term(&self, mut job: impl FnMut(usize, usize, f64)) {
        let factors = &self.scaling.factors[..];
        let widest = self.widest_short_row();
        for block in &self.blocks {
            block.entries.each_row(
                block.terms.rows.clone(),
                #[inline(always)]
                |i, columns, values| {
                    let weight = block.terms.weight(i);
                    if weight == 0.0 || columns.len() > widest {
                        return;
                    }
                    for (at, &j) in columns.iter().enumerate() {
                        let weighted = weight * (values[at] * factors[j]);
                        for (&k, value) in columns[..at].iter().zip(values) {
                            job(j, k, weighted * (value * factors[k]));
                        }
                        job(j, j, weighted * (values[at] * factors[j]));
                    }
                },
            );
        }
    }
}

/// Adds row `i`, up to unknown `last` and without the `dense` columns, times what `weigh` makes of its entry for unknown `j`.
#[inline(always)]
fn add_row<T: Number>(
    block: &Block<'_>,
    (i, first_column): (usize, usize),
    (j, last): (usize, usize),
    dense: &DenseColumns,
    weigh: impl Fn(f64) -> T,
    sum: &mut RowSum<T>,
) {
    let entry = j.checked_sub(first_column).and_then(|j| match &block.entries {
        // Counting has no branch to mispredict.
        Entries::Sparse(a) => Some(a.row(i).1[a.row(i).0.iter().filter(|&&k| k < j).count()]),
        entries => entries.stored(i, j),
    });
    let factor = weigh(entry.unwrap_or(1.0));
    block.visit_row(
        i,
        first_column,
        #[inline(always)]
        |k, value| {
            if k <= last && dense.place(k).is_none() {
                sum.add(k, factor * T::from(value));
            }
        },
    );
}

impl<'d> ColumnIndex<'d> {
    /// Of those `rows` for which `counts` holds, given a row's number and width.
    fn new(
        block: &'d Block<'d>,
        rows: Range<usize>,
        n: usize,
        first_column: usize,
        dense: &DenseColumns,
        counts: impl Fn(usize, usize) -> bool,
    ) -> Result<Self, Error> {
        let mut starts: Vec<u32> = memory::zeros(n + 2, WHAT)?;
        each_entry(block, rows.clone(), first_column, dense, &counts, |_, j| starts[j + 2] += 1);
        (0..n).for_each(|j| starts[j + 2] += starts[j + 1]);
        let first = rows.start;
        let mut numbers = memory::zeros(starts[n + 1] as usize + 2 * AHEAD, WHAT)?;
        each_entry(block, rows, first_column, dense, &counts, |i, j| {
            numbers[starts[j + 1] as usize] = (i - first) as u32;
            starts[j + 1] += 1;
        });
        Ok(Self { block, first, starts, rows: numbers })
    }

    /// The row at this place. Rows lie far apart, so the next few are fetched meanwhile.
    #[inline(always)]
    fn take(&self, at: usize) -> usize {
        let [now, soon, later] = [0, AHEAD, 2 * AHEAD].map(|ahead| self.first + self.rows[at + ahead] as usize);
        if let Entries::Sparse(a) = &self.block.entries {
            prefetch(a.row_starts().as_ptr().wrapping_add(later));
            for at in [a.row_starts()[soon], a.row_starts()[soon + 1].saturating_sub(1)] {
                prefetch(a.col_indices().as_ptr().wrapping_add(at));
                prefetch(a.values().as_ptr().wrapping_add(at));
            }
        }
        now
    }
}

/// Calls `job` with the row and the unknown of each entry outside the `dense` columns.
#[inline(always)]
fn each_entry(
    block: &Block<'_>,
    rows: Range<usize>,
    first_column: usize,
    dense: &DenseColumns,
    counts: impl Fn(usize, usize) -> bool,
    mut job: impl FnMut(usize, usize),
) {
    block.entries.each_row(
        rows,
        #[inline(always)]
        |i, columns, _| {
            if counts(i, columns.len() + usize::from(block.terms.ones)) {
                if block.terms.ones && dense.place(0).is_none() {
                    job(i, 0);
                }
                for &j in columns {
                    if dense.place(j + first_column).is_none() {
                        job(i, j + first_column);
                    }
                }
            }
        },
    );
}
