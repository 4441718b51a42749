//! A dense matrix as the caller holds it, less an offset in each column.
//!
//! Only this file knows how the entries lie in memory and what type they have. Other kinds of dense input belong here:
//! they give their entries as doubles, and have no [`borrowed`](DenseSource::borrowed) view.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::RowSet;
use crate::backend::DenseView;

/// The columns in a [`strip`](DenseSource::strip): one cache line of a row.
pub(super) const STRIP: usize = 8;

/// Which entries of a matrix are neighbours in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    RowMajor,
    ColumnMajor,
}

#[derive(Clone)]
pub(crate) struct DenseSource<'a> {
    view: DenseView<'a>,
    /// With these, even if all are zero, rows are read through a copy, in which those of weight 0 are zero.
    offsets: Option<Arc<[f64]>>,
}

impl<'a> DenseSource<'a> {
    pub(super) fn new(view: DenseView<'a>) -> Self {
        Self { view, offsets: None }
    }

    /// The same entries, less these `offsets` as well.
    pub(super) fn less(&self, offsets: &[f64]) -> Self {
        let sums = offsets.iter().enumerate().map(|(j, offset)| offset + self.offset(j));
        Self { view: self.view, offsets: Some(sums.collect()) }
    }

    #[inline(always)]
    pub(super) fn cols(&self) -> usize {
        self.view.cols()
    }

    /// `None` if neither the rows nor the columns are contiguous.
    #[inline(always)]
    pub(super) fn order(&self) -> Option<Order> {
        if self.view.has_contiguous_rows() {
            Some(Order::RowMajor)
        } else {
            self.view.transpose().has_contiguous_rows().then_some(Order::ColumnMajor)
        }
    }

    /// The caller's own memory, if the kernels can read it as it is.
    #[inline(always)]
    pub(super) fn borrowed(&self) -> Option<DenseView<'a>> {
        (self.offsets.is_none() && self.order().is_some()).then_some(self.view)
    }

    /// The same for column `j` alone.
    #[inline(always)]
    pub(super) fn borrowed_column(&self, j: usize) -> Option<&'a [f64]> {
        let columns = self.view.transpose();
        (self.offset(j) == 0.0 && columns.has_contiguous_rows()).then(|| columns.row(j))
    }

    #[inline(always)]
    fn offset(&self, j: usize) -> f64 {
        self.offsets.as_ref().map_or(0.0, |offsets| offsets[j])
    }

    #[inline(always)]
    pub(super) fn at(&self, i: usize, j: usize) -> f64 {
        self.view.at(i, j) - self.offset(j)
    }

    /// Calls `put` with each of the `targets` and the entry of row `i` that it goes with, in these `cols`.
    #[inline(always)]
    pub(super) fn zip_row<T>(
        &self,
        i: usize,
        cols: Range<usize>,
        targets: impl Iterator<Item = T>,
        put: impl Fn(T, f64),
    ) {
        if !self.view.has_contiguous_rows() {
            for (target, j) in targets.zip(cols) {
                put(target, self.at(i, j));
            }
            return;
        }
        let entries = &self.view.row(i)[cols.clone()];
        if let Some(offsets) = &self.offsets {
            for (target, (entry, offset)) in targets.zip(entries.iter().zip(&offsets[cols])) {
                put(target, entry - offset);
            }
        } else {
            for (target, &entry) in targets.zip(entries) {
                put(target, entry);
            }
        }
    }

    /// The same for column `j`, in these `rows`.
    #[inline(always)]
    pub(super) fn zip_column<T>(
        &self,
        j: usize,
        rows: RowSet<'_>,
        targets: impl Iterator<Item = T>,
        put: impl Fn(T, f64),
    ) {
        let offset = self.offset(j);
        let columns = self.view.transpose();
        match rows {
            RowSet::Consecutive { start, end } if columns.has_contiguous_rows() => {
                for (target, entry) in targets.zip(&columns.row(j)[start..end]) {
                    put(target, entry - offset);
                }
            }
            RowSet::Consecutive { start, end } => {
                for (target, i) in targets.zip(start..end) {
                    put(target, columns.at(j, i) - offset);
                }
            }
            RowSet::Listed(rows) => {
                for (target, &i) in targets.zip(rows) {
                    put(target, columns.at(j, i) - offset);
                }
            }
        }
    }

    /// A function from the number of a row to its entries in the columns from `first` on.
    #[inline(always)]
    pub(super) fn strip(&self, first: usize) -> impl Fn(usize) -> [f64; STRIP] {
        let strip = self.view.block(0..self.view.rows(), first..first + STRIP);
        let offsets: [f64; STRIP] = from_fn(|lane| self.offset(first + lane));
        #[inline(always)]
        move |i| {
            // `from_fn` is not always inlined, and would then miss the vector instructions.
            let mut entries = offsets;
            for (lane, entry) in entries.iter_mut().enumerate() {
                *entry = strip.at(i, lane) - *entry;
            }
            entries
        }
    }
}
