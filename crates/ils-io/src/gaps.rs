//! Cells that hold no value, and where they stand in their file.

use crate::error::{BadCell, Error, Result, invalid, quote};
use crate::memory;

pub(crate) const WHAT: &str = "the list of missing values";

/// How R, pandas, databases and spreadsheets in several languages write a missing value.
/// Letter case matters: Na is sodium, and Nan a province.
const MARKS: [&str; 13] = ["", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NULL", "null", "#N/A", "#NV", "#N/D", "#N/B"];

/// The mark of a gap, if `cell` is one.
pub(crate) fn mark(cell: &str) -> Option<&'static str> {
    MARKS.into_iter().find(|&mark| mark == cell)
}

/// The refusal of a cell with this `mark`, in the column at `place`.
pub(crate) fn refusal(place: &str, mark: &str) -> Error {
    let error = match mark {
        "" => invalid!("{place}: the cell is empty"),
        _ => invalid!("{place}: {} marks a missing value", quote(mark)),
    };
    error.about(BadCell::Gap)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    pub(crate) row: usize,
    /// Which of the columns that were read, the numbers first.
    pub(crate) column: usize,
    /// Its line in the file, or its row from 1 in a file without lines.
    pub(crate) line: usize,
    pub(crate) mark: &'static str,
}

/// The first gap of each row that has one, in the order of the rows.
#[derive(Debug, Default)]
pub(crate) struct Gaps {
    pub(crate) cells: Vec<Gap>,
    /// What a message calls each column that was read.
    pub(crate) places: Vec<String>,
    pub(crate) has_lines: bool,
}

impl Gaps {
    pub(crate) fn push(&mut self, gap: Gap) -> Result<()> {
        if self.cells.last().is_none_or(|last| last.row != gap.row) {
            memory::reserve(&mut self.cells, 1, WHAT)?;
            self.cells.push(gap);
        }
        Ok(())
    }

    /// Adds the gaps of a later column, which are in order too.
    #[cfg(feature = "parquet")]
    pub(crate) fn merge(&mut self, later: impl ExactSizeIterator<Item = Gap>) -> Result<()> {
        if later.len() > 0 {
            memory::reserve(&mut self.cells, later.len(), WHAT)?;
            self.cells.extend(later);
            self.cells.sort_by_key(|gap| gap.row);
            self.cells.dedup_by_key(|gap| gap.row);
        }
        Ok(())
    }

    pub(crate) fn refuse(&self, matters: impl Fn(usize) -> bool) -> Result<()> {
        let Some(gap) = self.cells.iter().find(|gap| matters(gap.row)) else { return Ok(()) };
        let error = refusal(&self.places[gap.column], gap.mark);
        Err(if self.has_lines { error.at_line(gap.line) } else { error.within(&format!("row {}", gap.line)) })
    }

    /// Forgets the rows that `keep` does not accept, and numbers the others anew.
    pub(crate) fn retain_rows(&mut self, keep: impl Fn(usize) -> bool) {
        let mut counted = 0;
        let mut kept = 0;
        self.cells.retain_mut(|gap| {
            kept += (counted..gap.row).filter(|&row| keep(row)).count();
            (counted, gap.row) = (gap.row, kept);
            keep(counted)
        });
    }
}
