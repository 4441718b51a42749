//! How many rows and entries there are.

use super::Entries;
use super::block::{Block, Part, Terms};
use crate::backend::Ranks;

/// The size of a part of the problem, over all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PartSize {
    pub(crate) rows: usize,
    pub(crate) entries: f64,
    pub(crate) widest_row: usize,
    pub(crate) dense_rows: usize,
    /// Among the rows that are not dense.
    pub(crate) widest_short_row: usize,
    /// The sum of their squared widths.
    pub(crate) terms: f64,
}

impl PartSize {
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            entries: self.entries + other.entries,
            widest_row: self.widest_row.max(other.widest_row),
            dense_rows: self.dense_rows + other.dense_rows,
            widest_short_row: self.widest_short_row.max(other.widest_short_row),
            terms: self.terms + other.terms,
        }
    }

    /// That of the positive rows and that of the negative ones. Rows wider than `dense_width` are dense.
    ///
    /// A row whose entries are hidden may be `n` wide, but its product may cost as little as one entry.
    pub(super) fn of_parts(
        blocks: &[Block<'_>],
        hidden: &[&Terms<'_>],
        n: usize,
        dense_width: usize,
        ranks: Ranks<'_>,
    ) -> [Self; 2] {
        Part::SIGNS.map(|sign| {
            let rows: usize = hidden.iter().map(|terms| terms.rows_in(sign).count()).sum();
            let widest = if rows > 0 { n } else { 0 };
            let mut size =
                Self { rows, entries: rows as f64, widest_row: widest, widest_short_row: widest, ..Self::default() };
            for block in blocks {
                match (&block.entries, block.terms.count_in(sign, block.terms.rows.clone())) {
                    (_, 0) => {}
                    (Entries::Sparse(_), _) => block.each_width(sign, |_, width| size.add(1, width, dense_width)),
                    (_, count) => size.add(count, block.row_width(block.terms.rows.start), dense_width),
                }
            }
            size.over(ranks)
        })
    }

    /// Counts so many more `rows` of one `width`.
    #[inline(always)]
    fn add(&mut self, rows: usize, width: usize, dense_width: usize) {
        let entries = (rows * width) as f64;
        self.rows += rows;
        self.entries += entries;
        self.widest_row = self.widest_row.max(width);
        if width > dense_width {
            self.dense_rows += rows;
        } else {
            self.widest_short_row = self.widest_short_row.max(width);
            self.terms += entries * width as f64;
        }
    }

    fn over(self, ranks: Ranks<'_>) -> Self {
        let mut totals = [self.rows as f64, self.entries, self.dense_rows as f64, self.terms];
        let mut widths = [self.widest_row as f64, self.widest_short_row as f64];
        ranks.sum(&mut totals);
        ranks.max(&mut widths);
        let [rows, entries, dense_rows, terms] = totals;
        let [widest_row, widest_short_row] = widths.map(|width| width as usize);
        Self { rows: rows as usize, entries, widest_row, dense_rows: dense_rows as usize, widest_short_row, terms }
    }
}
