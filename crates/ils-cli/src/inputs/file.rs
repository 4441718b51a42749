//! One input as it was read, and whether it fits the others.

use std::collections::HashSet;

use ils_io::{Dense, Labels, Loaded, Matrix, Order, ReadOptions, Source};

use crate::backend::Backend;
use crate::outcome::Failure;

/// A file that was read, and how.
pub(super) struct File<'a> {
    pub(super) source: &'a Source,
    pub(super) options: &'a ReadOptions,
    pub(super) loaded: Loaded,
}

pub(crate) fn notes_on(source: &Source, loaded: &Loaded) -> impl Iterator<Item = String> {
    loaded.notes.iter().map(|note| format!("{}: {note}", source.path().display()))
}

impl<'a> File<'a> {
    /// The refusal includes both files' notes, since a skipped line in one of them may explain the difference.
    pub(super) fn expect_rows_of(&mut self, other: &Self) -> Result<(), Failure> {
        let rows = other.loaded.total_rows;
        let notes = notes_on(self.source, &self.loaded).chain(notes_on(other.source, &other.loaded));
        let reason =
            notes.fold(format!("{} has {rows}", other.source), |reason, note| format!("{reason}. Note on {note}"));
        self.expect_rows(rows, &reason)
    }

    pub(super) fn expect_rows(&mut self, rows: usize, reason: &str) -> Result<(), Failure> {
        if rows == 1 && self.loaded.total_rows > 1 && self.source.path().is_file() {
            // Beside a matrix of one row, a row is several right-hand sides and not a vector.
            self.loaded = ils_io::read(self.source, &self.options.clone().row_as_column(false))?;
        }
        self.loaded.settle_header(rows)?;
        self.expect("row", self.loaded.total_rows, rows, reason)
    }

    pub(super) fn expect_columns(&self, cols: usize, reason: &str) -> Result<(), Failure> {
        self.expect("column", self.loaded.matrix.cols(), cols, reason)
    }

    pub(super) fn expect(&self, what: &str, found: usize, expected: usize, reason: &str) -> Result<(), Failure> {
        if found == expected {
            return Ok(());
        }
        Err(Failure::invalid(format!("{} has {}, but {reason}", self.source, crate::report::count(found, what))))
    }

    pub(super) fn expect_same_columns(&self, other: &Self) -> Result<(), Failure> {
        let cols = other.loaded.matrix.cols();
        self.expect_columns(cols, &format!("{} has {cols}", other.source))?;
        self.expect_same_order(other)
    }

    /// Columns are matched by position, so a name that stands elsewhere in `other` is a mistake.
    pub(super) fn expect_same_order(&self, other: &Self) -> Result<(), Failure> {
        let (Some(own), Some(theirs)) = (&self.loaded.column_names, &other.loaded.column_names) else {
            return Ok(());
        };
        let known: HashSet<&String> = theirs.iter().collect();
        let known_in_any_case: HashSet<String> = theirs.iter().map(|name| name.to_lowercase()).collect();
        let is_misplaced = |&(own, theirs): &(&String, &String)| {
            if known.contains(own) {
                return own != theirs;
            }
            own.to_lowercase() != theirs.to_lowercase() && known_in_any_case.contains(&own.to_lowercase())
        };
        match own.iter().zip(theirs).find(is_misplaced) {
            Some((own, theirs)) => Err(Failure::invalid(format!(
                "{} has \"{own}\" where {} has \"{theirs}\"; pick the columns in the same order with FILE:NAME,NAME",
                self.source, other.source
            ))),
            None => Ok(()),
        }
    }

    /// Checks that A2 has the columns of `a`. A vector with one entry for each of them is taken as a single row,
    /// which only the rank that `owns_row` keeps.
    pub(super) fn align_with(&mut self, a: &Self, owns_row: bool) -> Result<(), Failure> {
        let cols = a.loaded.matrix.cols();
        if cols > 1 && a.loaded.labels.is_empty() && (self.loaded.total_rows, self.loaded.matrix.cols()) == (cols, 1) {
            let rows = usize::from(owns_row);
            let entries = ils_io::read(self.source, &ReadOptions::new())?.matrix.into_dense()?;
            let entries = entries.values().iter().copied().take(rows * cols).collect();
            self.loaded.matrix = Dense::new(rows, cols, Order::RowMajor, entries)?.into();
            (self.loaded.total_rows, self.loaded.column_names) = (1, None);
            self.loaded.notes.push(format!("the vector of {cols} entries was taken as one row"));
        }
        self.expect_same_columns(a)
    }

    /// A note if a column of this file is also one of `a`, which then fits it trivially.
    pub(super) fn repeated_in(&self, a: &Self) -> Option<String> {
        let of_a = a.loaded.column_names.as_ref().filter(|_| a.source.path() == self.source.path())?;
        let name = self.loaded.column_names.iter().flatten().find(|name| of_a.contains(name))?;
        Some(format!("\"{name}\" is a column of both A and B; pick the columns of A with FILE:NAME,NAME"))
    }

    /// The codes of its one column of labels. Only a row of weight 0 can still have a gap, so any code will do there.
    pub(super) fn into_codes(self) -> Vec<usize> {
        let codes = self.loaded.labels.iter().flat_map(Labels::codes);
        codes.map(|&code| if code == Labels::GAP { 0 } else { code }).collect()
    }

    pub(super) fn stored_for(self, backend: Backend) -> Result<Matrix, Failure> {
        backend.convert(self.loaded.matrix).map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }

    pub(super) fn into_dense(self) -> Result<Dense, Failure> {
        self.loaded.matrix.into_dense().map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }

    pub(super) fn by_columns(self) -> Result<Dense, Failure> {
        let reorder = |dense: Dense| match dense.order() {
            Order::RowMajor if dense.cols() > 1 => {
                Dense::new(dense.rows(), dense.cols(), Order::ColumnMajor, dense.by_columns()?.into_owned())
            }
            _ => Ok(dense),
        };
        let dense = self.loaded.matrix.into_dense().and_then(reorder);
        dense.map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }
}
