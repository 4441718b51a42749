//! How many rows and entries there are.

use super::Entries;
use super::block::{Block, Part, Terms};
use crate::backend::Ranks;

/// Rows emptier than one entry in this many go into a dense Gram matrix entry by entry.
pub(crate) const SPARSE_PANEL: usize = 30;

/// The size of a part of the problem, over all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub(crate) rows: usize,
    pub(crate) entries: f64,
    pub(crate) widest_row: usize,
    pub(crate) dense_rows: usize,
    /// Among the rows that are not dense.
    pub(crate) widest_short_row: usize,
    /// The sum of their squared widths.
    pub(crate) terms: f64,
}

impl Size {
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
        [Part::Positive, Part::Negative].map(|part| {
            let rows: usize = hidden.iter().map(|terms| terms.rows_in(part).count()).sum();
            let widest = if rows > 0 { n } else { 0 };
            let (mut rows, mut entries, mut widest, mut dense, mut widest_short) = (rows, rows, widest, 0, widest);
            let mut terms = 0.0;
            for block in blocks {
                let mut add = |count: usize, width: usize| {
                    (rows, entries, widest) = (rows + count, entries + count * width, width.max(widest));
                    if width > dense_width {
                        dense += count;
                    } else {
                        (widest_short, terms) =
                            (width.max(widest_short), terms + (count * width) as f64 * width as f64);
                    }
                };
                match (&block.entries, block.terms.count_in(part, block.terms.rows.clone())) {
                    (_, 0) => {}
                    (Entries::Sparse(_), _) => block.each_width(part, |_, width| add(1, width)),
                    (_, count) => add(count, block.row_width(block.terms.rows.start)),
                }
            }
            let mut totals = [rows as f64, entries as f64, dense as f64, terms];
            let mut widths = [widest, widest_short].map(|width| width as f64);
            ranks.sum(&mut totals);
            ranks.max(&mut widths);
            Self {
                rows: totals[0] as usize,
                entries: totals[1],
                widest_row: widths[0] as usize,
                dense_rows: totals[2] as usize,
                widest_short_row: widths[1] as usize,
                terms: totals[3],
            }
        })
    }
}
