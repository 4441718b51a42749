//! Rows of the problem that share one storage and one way of being weighted.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::Entries;
use crate::backend::DenseView;
use crate::kernels::largest;
use crate::kernels::pool::first_reaching;

/// The caller's signs or weights for the rows of A.
#[derive(Clone, Copy)]
pub(crate) enum Weights<'a> {
    /// This many rows count positively, and the rest negatively.
    Split(usize),
    Each(&'a [f64]),
}

/// Which rows take part: H = G1 − G2 is the sum of its positive part G1 and its negative part −G2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Both,
    Positive,
    Negative,
}

impl Part {
    pub(super) const SIGNS: [Self; 2] = [Self::Positive, Self::Negative];

    /// `weight` if such a row takes part, and otherwise zero.
    #[inline(always)]
    pub(crate) fn of(self, weight: f64) -> f64 {
        match self {
            Self::Both => weight,
            Self::Positive => weight.max(0.0),
            Self::Negative => weight.min(0.0),
        }
    }

    /// The multiple of such a row's outer product that this part's Gram matrix holds. That of the negative part is G2.
    #[inline(always)]
    pub(crate) fn gram_weight(self, weight: f64) -> f64 {
        if self == Self::Negative { -self.of(weight) } else { self.of(weight) }
    }

    /// The multiple of G1 or G2, whichever has this `sign`, that this part's Gram matrix holds.
    pub(super) fn coefficient(self, sign: Self) -> f64 {
        self.gram_weight(if sign == Self::Negative { -1.0 } else { 1.0 })
    }
}

#[derive(Clone)]
pub(crate) enum Weighting<'a> {
    Uniform(f64),
    Each(Cow<'a, [f64]>),
}

/// What turns a range of a matrix's rows into terms of the objective.
#[derive(Clone)]
pub(crate) struct Terms<'a> {
    pub(crate) rows: Range<usize>,
    pub(super) weighting: Weighting<'a>,
    /// The right-hand sides of the whole matrix, one in each column.
    pub(crate) rhs: Option<DenseView<'a>>,
    /// What is subtracted from each.
    pub(super) rhs_offsets: Option<Arc<[f64]>>,
    /// Whether the rows have a 1 in the intercept's column.
    pub(crate) ones: bool,
}

/// One right-hand side, less its offset.
#[derive(Clone, Copy)]
pub(crate) struct Rhs<'b> {
    all: DenseView<'b>,
    column: usize,
    offset: f64,
}

impl Rhs<'_> {
    #[inline(always)]
    pub(crate) fn at(self, i: usize) -> f64 {
        self.all.at(i, self.column) - self.offset
    }

    /// These `rows` as they are stored, if they are contiguous and have no offset.
    #[inline(always)]
    pub(super) fn contiguous(&self, rows: Range<usize>) -> Option<&[f64]> {
        let columns = self.all.transpose();
        (self.offset == 0.0 && columns.cols() > 0 && columns.has_contiguous_rows())
            .then(|| &columns.row(self.column)[rows])
    }

    /// The largest absolute value in these `rows`, or NaN if there is one.
    pub(super) fn largest(self, rows: Range<usize>) -> f64 {
        match self.contiguous(rows.clone()) {
            Some(values) => largest(values),
            None => f64::from_bits(rows.map(|i| self.at(i).abs().to_bits()).fold(0, u64::max)),
        }
    }
}

impl<'a> Terms<'a> {
    /// Those of a penalty, which has no right-hand side and leaves the intercept out.
    pub(super) fn penalty(rows: usize, weighting: Weighting<'a>) -> Self {
        Self { rows: 0..rows, weighting, rhs: None, rhs_offsets: None, ones: false }
    }

    #[inline(always)]
    pub(crate) fn weight(&self, i: usize) -> f64 {
        match &self.weighting {
            Weighting::Uniform(weight) => *weight,
            Weighting::Each(weights) => weights[i],
        }
    }

    #[inline(always)]
    pub(crate) fn rhs(&self, column: usize) -> Option<Rhs<'_>> {
        let offset = self.rhs_offsets.as_ref().map_or(0.0, |offsets| offsets[column]);
        self.rhs.map(|all| Rhs { all, column, offset })
    }

    /// False if no row can be in `part`.
    pub(crate) fn may_have(&self, part: Part) -> bool {
        !self.rows.is_empty() && !matches!(self.weighting, Weighting::Uniform(weight) if part.of(weight) == 0.0)
    }

    /// How many of `rows` are in `part`.
    pub(crate) fn count_in(&self, part: Part, rows: Range<usize>) -> usize {
        match &self.weighting {
            Weighting::Uniform(weight) => usize::from(part.of(*weight) != 0.0) * rows.len(),
            Weighting::Each(weights) => weights[rows].iter().filter(|&&weight| part.of(weight) != 0.0).count(),
        }
    }

    pub(crate) fn rows_in(&self, part: Part) -> impl Iterator<Item = usize> {
        let rows = if self.may_have(part) { self.rows.clone() } else { 0..0 };
        rows.filter(move |&i| part.of(self.weight(i)) != 0.0)
    }
}

/// The lower triangles of a dense block's G1 and G2, in the caller's units, as the first pass formed them.
pub(super) struct EarlyGram {
    rows: Range<usize>,
    /// One without rows is empty.
    triangles: [Vec<f64>; 2],
}

impl EarlyGram {
    pub(super) fn of(&self, sign: Part) -> &[f64] {
        &self.triangles[usize::from(sign == Part::Negative)]
    }
}

/// Stored rows and their terms. Other entries or weights make a [`new`](Self::new) block, which has no early Gram matrix.
#[derive(Clone)]
pub(crate) struct Block<'a> {
    pub(crate) entries: Entries<'a>,
    pub(crate) terms: Terms<'a>,
    early_gram: Option<Arc<EarlyGram>>,
}

impl<'a> Block<'a> {
    pub(crate) fn new(entries: Entries<'a>, terms: Terms<'a>) -> Self {
        Self { entries, terms, early_gram: None }
    }

    /// `None` if there never was one, or the block has lost rows since.
    pub(super) fn early_gram(&self) -> Option<&EarlyGram> {
        self.early_gram.as_deref().filter(|gram| gram.rows == self.terms.rows)
    }

    pub(super) fn set_early_gram(&mut self, triangles: Option<[Vec<f64>; 2]>) {
        self.early_gram = triangles.map(|triangles| Arc::new(EarlyGram { rows: self.terms.rows.clone(), triangles }));
    }

    /// The block less more `offsets` in its columns, and with its rows of weight 0 read as zeros.
    /// A sparse one gets a copy of its values.
    pub(super) fn adjusted(&self, offsets: &[f64]) -> Self {
        let counts = |i: usize| self.terms.rows.contains(&i) && self.terms.weight(i) != 0.0;
        let entries = match &self.entries {
            Entries::Dense(a) => Entries::Dense(a.less(offsets)),
            Entries::Sparse(a) => {
                Entries::Sparse(Arc::new(a.mapped(|i, j, value| if counts(i) { value - offsets[j] } else { 0.0 })))
            }
            diagonal => diagonal.clone(),
        };
        Self::new(entries, self.terms.clone())
    }

    /// The rows of one thread out of `threads`.
    pub(crate) fn share(&self, thread: usize, threads: usize) -> Range<usize> {
        let Range { start, end } = self.terms.rows;
        let boundary = |thread: usize| match &self.entries {
            // A sparse row costs its entries, and about one more.
            Entries::Sparse(a) => {
                let cost = |i: usize| a.row_starts()[i] - a.row_starts()[start] + (i - start);
                first_reaching(cost(end) * thread / threads, start..end, cost)
            }
            _ => start + (end - start) * thread / threads,
        };
        boundary(thread)..boundary(thread + 1)
    }

    /// As [`Entries::visit_row`], in the numbering of the unknowns: A's columns start at `first_column`.
    #[inline(always)]
    pub(crate) fn visit_row(&self, i: usize, first_column: usize, mut visit: impl FnMut(usize, f64)) {
        if self.terms.ones {
            visit(0, 1.0);
        }
        self.entries.visit_row(
            i,
            #[inline(always)]
            |j, value| visit(j + first_column, value),
        );
    }

    /// Calls `job` with the number and width of each row in `part`.
    #[inline(always)]
    pub(crate) fn each_width(&self, part: Part, mut job: impl FnMut(usize, usize)) {
        match (&self.entries, &self.terms.weighting) {
            (Entries::Sparse(a), Weighting::Uniform(_)) if self.terms.may_have(part) => {
                let rows = self.terms.rows.clone();
                let ones = usize::from(self.terms.ones);
                a.each_row(rows, |i, columns, _| job(i, columns.len() + ones));
            }
            _ => self.terms.rows_in(part).for_each(|i| job(i, self.row_width(i))),
        }
    }

    /// The stored entries of these `rows`, with those of the intercept.
    #[inline(always)]
    pub(crate) fn count(&self, rows: Range<usize>) -> usize {
        usize::from(self.terms.ones) * rows.len() + self.entries.count(rows)
    }

    #[inline(always)]
    pub(crate) fn row_width(&self, i: usize) -> usize {
        self.count(i..i + 1)
    }

    /// Whether it is a multiple of the identity, with no intercept beside it.
    pub(crate) fn has_diagonal_gram(&self) -> bool {
        self.entries.is_diagonal() && !self.terms.ones
    }
}
