//! Gathers the cells of a sheet, in their order, into comma-separated text.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use calamine::Dimensions;

use crate::error::{Result, invalid};
use crate::memory;

const WHAT: &str = "the cells of the sheet";

/// The rows that have cells, each up to its last.
#[derive(Default)]
pub(super) struct Rows {
    text: Vec<u8>,
    rows: Vec<Row>,
    cells: usize,
    /// For the row and column of each cell that is merged over several rows, the last of them.
    merged: HashMap<(usize, usize), usize>,
    /// For each column, that last row and the text of the latest such cell.
    reaching_down: BTreeMap<usize, (usize, String)>,
    /// The first row that got a cell from above.
    first_filled: Option<usize>,
}

struct Row {
    number: usize,
    last_col: usize,
    /// Where its text ends.
    end: usize,
}

impl Rows {
    /// Only the first cell of a `merged` range is stored, though it shows in every row.
    pub(super) fn new(merged: &[Dimensions]) -> Self {
        let reach = |range: &Dimensions| ((range.start.0 as usize, range.start.1 as usize), range.end.0 as usize);
        Self { merged: merged.iter().map(reach).collect(), ..Self::default() }
    }

    pub(super) fn push(&mut self, number: usize, col: usize, cell: &str) -> Result<()> {
        let from = match self.rows.last() {
            Some(last) if (last.number, last.last_col) >= (number, col) => {
                return Err(damaged("its cells are out of order").at_line(number + 1));
            }
            Some(last) if last.number == number => last.last_col + 1,
            _ => self.end_row().map(|()| 0)?,
        };
        self.fill(number, from..col)?;
        if let Some(&last) = self.merged.get(&(number, col)) {
            self.reaching_down.insert(col, (last, cell.to_owned()));
        }
        self.write(number, col, cell)
    }

    /// Whether some place in the rows has no cell.
    pub(super) fn have_holes(&self) -> bool {
        self.cells < self.rows.len().saturating_mul(self.last_col() + 1)
    }

    /// The text, with as many cells in each line, and a note on merged cells.
    pub(super) fn finish(mut self) -> Result<(String, Option<String>)> {
        self.end_row()?;
        let last = self.rows.last().ok_or_else(|| invalid!("the sheet is empty"))?;
        let last_col = self.last_col();
        let padding: usize = self.rows.iter().map(|row| last_col - row.last_col).sum();
        let mut text = Vec::new();
        memory::reserve(&mut text, self.text.len() + padding + last.number, WHAT)?;
        let mut line = 0;
        let mut start = 0;
        for row in &self.rows {
            text.resize(text.len() + row.number - line, b'\n');
            text.extend_from_slice(&self.text[start..row.end]);
            text.resize(text.len() + last_col - row.last_col, b',');
            (line, start) = (row.number, row.end);
        }
        let note = self.first_filled.map(|row| {
            format!("a cell that is merged over several rows was read for each of them, as on line {}", row + 1)
        });
        Ok((String::from_utf8(text).map_err(damaged)?, note))
    }

    fn last_col(&self) -> usize {
        self.rows.iter().map(|row| row.last_col).max().unwrap_or(0)
    }

    fn end_row(&mut self) -> Result<()> {
        let Some(&Row { number, last_col, .. }) = self.rows.last() else { return Ok(()) };
        self.fill(number, last_col + 1..usize::MAX)
    }

    /// Writes the merged cells that reach these `cols` of a row.
    fn fill(&mut self, number: usize, mut cols: Range<usize>) -> Result<()> {
        while let Some((&col, (last, text))) = self.reaching_down.range(cols.clone()).next() {
            if *last < number {
                self.reaching_down.remove(&col);
            } else {
                self.write(number, col, &text.clone())?;
                self.first_filled.get_or_insert(number);
            }
            cols.start = col + 1;
        }
        Ok(())
    }

    fn write(&mut self, number: usize, col: usize, cell: &str) -> Result<()> {
        let commas = col - self.rows.pop_if(|last| last.number == number).map_or(0, |last| last.last_col);
        memory::reserve(&mut self.text, commas + cell.len(), WHAT)?;
        memory::reserve(&mut self.rows, 1, WHAT)?;
        self.text.resize(self.text.len() + commas, b',');
        self.text.extend_from_slice(cell.as_bytes());
        self.rows.push(Row { number, last_col: col, end: self.text.len() });
        self.cells += 1;
        Ok(())
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> crate::Error {
    invalid!("the workbook is damaged, cut short or of an unusual kind ({cause})")
}
