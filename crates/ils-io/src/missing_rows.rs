//! Finds the rows that have a gap in any input of a problem, and says where the gaps are.

use std::collections::{BTreeMap, HashSet};

use crate::error::{Result, invalid};
use crate::{KeptRows, Labels};

/// The most rows, and the most columns, that the note lists.
const MOST_NAMED: usize = 10;

/// The gaps in some columns that share their rows.
#[derive(Debug)]
pub struct MissingRows {
    has_gap: Vec<bool>,
    /// A phrase such as `2 in "area"` for each column with gaps.
    columns: Vec<String>,
}

impl MissingRows {
    /// For inputs that have this many `rows`.
    pub fn new(rows: usize) -> Self {
        Self { has_gap: vec![false; rows], columns: Vec::new() }
    }

    /// Adds a matrix by its `entries`, each a row, a column and a value. NaN is a gap. `title` names a column.
    pub fn add_numbers(&mut self, entries: impl Iterator<Item = (usize, usize, f64)>, title: impl Fn(usize) -> String) {
        let mut counts = BTreeMap::new();
        entries.filter(|(.., value)| value.is_nan()).for_each(|(row, column, _)| {
            self.has_gap[row] = true;
            *counts.entry(column).or_insert(0_usize) += 1;
        });
        self.columns.extend(counts.into_iter().map(|(column, count)| format!("{count} in {}", title(column))));
    }

    /// Adds a column of labels, which the note calls `title`.
    pub fn add_labels(&mut self, labels: &Labels, title: &str) {
        self.add_numbers(labels.gaps().map(|row| (row, 0, f64::NAN)), |_| title.to_owned());
    }

    /// Whether `row` has a gap in no input.
    pub fn is_complete(&self, row: usize) -> bool {
        !self.has_gap[row]
    }

    /// The complete rows, and if there are others a note that lists them, counting from `first`. It fails if no
    /// row is left.
    pub fn kept_rows(&self, first: usize) -> Result<(KeptRows, Option<String>)> {
        let rows = self.has_gap.len();
        let dropped: Vec<usize> = (0..rows).filter(|&row| self.has_gap[row]).collect();
        if dropped.is_empty() {
            return Ok((KeptRows::default(), None));
        }
        // One column of a table may serve as several inputs.
        let mut seen = HashSet::new();
        let columns: Vec<&String> = self.columns.iter().filter(|&column| seen.insert(column)).collect();
        let columns = first_few(columns.into_iter().cloned());
        if dropped.len() == rows {
            return Err(invalid!("every row has a gap, so none is left: {columns}"));
        }
        let note = format!(
            "left out {} of {rows} rows for gaps: {columns} ({} {})",
            dropped.len(),
            if dropped.len() == 1 { "row" } else { "rows" },
            first_few(dropped.iter().map(|row| (row + first).to_string()))
        );
        Ok((KeptRows { dropped }, Some(note)))
    }
}

fn first_few(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(MOST_NAMED);
    let named = items.take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    if more > 0 { format!("{named} and {more} more") } else { named }
}
