//! A matrix as it came from a file, with its names and notes.

use std::path::PathBuf;

use crate::error::{Result, quote};
use crate::gaps::{Gap, Gaps};
use crate::labels::{Seen, Sorting};
use crate::selection::{Names, Request};
use crate::{Dense, Labels, Matrix, Order, ReadOptions};

/// What [`read`](crate::read()) found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The matrix, or the [`part`](ReadOptions::part) of it that was asked for.
    pub matrix: Matrix,
    /// One name for each column, if the file has a header.
    pub column_names: Option<Vec<String>>,
    /// The columns that were read as [labels](ReadOptions::labels) or [categories](ReadOptions::categories).
    /// They are not in `matrix`, which may then have no columns.
    pub labels: Vec<Labels>,
    /// What the user should know about how the file was understood, one line each.
    pub notes: Vec<String>,
    /// The number of rows in all parts together.
    pub total_rows: usize,
    /// The row of the whole, counted from 0, at which `matrix` starts.
    pub first_row: usize,
    pub(crate) gaps: Gaps,
    pub(crate) path: PathBuf,
    /// Nothing in a list of labels tells whether the first is a header.
    pub(crate) may_have_header: bool,
}

impl Loaded {
    /// Refuses the first of the [gaps](ReadOptions::gaps) in a row of `matrix` that `matters`, and
    /// names its place in the file. A NaN among the numbers is not refused.
    pub fn refuse_gaps(&self, matters: impl Fn(usize) -> bool) -> Result<()> {
        self.gaps.refuse(matters).map_err(|error| error.in_file(&self.path))
    }

    /// Leaves out the rows of `matrix` and `labels` that `keep` does not accept. It fails if a copy
    /// of the others does not fit in memory. `total_rows` and `first_row` stay as they are.
    pub fn retain_rows(&mut self, keep: impl Fn(usize) -> bool) -> Result<()> {
        self.matrix.retain_rows(&keep)?;
        self.gaps.retain_rows(&keep);
        self.labels.iter_mut().for_each(|labels| labels.retain_rows(&keep));
        Ok(())
    }

    /// Takes the rows that are here as the whole, and keeps a [`part`](ReadOptions::part) of them.
    #[doc(hidden)]
    pub fn keep_part(&mut self, index: usize, count: usize) -> Result<()> {
        let part = ReadOptions::new().part(index, count);
        part.check()?;
        let share = part.share_of(self.matrix.rows());
        (self.total_rows, self.first_row) = (self.matrix.rows(), share.start);
        self.retain_rows(|row| share.contains(&row))
    }

    /// For a file that is a list of [labels](ReadOptions::labels), read whole: takes its first line as
    /// a header if that leaves as many `rows` as there should be, and no other line is the same.
    #[doc(hidden)]
    pub fn settle_header(&mut self, rows: usize) -> Result<()> {
        let [labels] = &self.labels[..] else { return Ok(()) };
        if !std::mem::take(&mut self.may_have_header) || labels.codes[1..].contains(&labels.codes[0]) {
            return Ok(());
        }
        let Some(first) = labels.get(0) else { return Ok(()) };
        if self.total_rows == rows + 1 {
            let mut rest = Seen::default();
            (1..=rows).try_for_each(|row| rest.push(labels.get(row)))?;
            let rest = rest.sorted(first.replace(char::is_control, " "), Sorting::ByValue, &mut self.notes);
            self.retain_rows(|row| row > 0)?;
            (self.labels, self.total_rows) = (vec![rest], rows);
        } else if self.total_rows == rows {
            self.notes.push(format!("{} was read as the first row's label, not as a header", quote(first)));
        }
        Ok(())
    }

    /// A table that came from no file. Messages call it `name`.
    #[doc(hidden)]
    pub fn in_memory(name: &str, matrix: Matrix, labels: Vec<Labels>) -> Self {
        Self { labels, path: name.into(), ..Self::whole(matrix) }
    }

    pub(crate) fn whole(matrix: Matrix) -> Self {
        Self {
            total_rows: matrix.rows(),
            first_row: 0,
            matrix,
            column_names: None,
            labels: Vec::new(),
            notes: Vec::new(),
            gaps: Gaps::default(),
            path: PathBuf::new(),
            may_have_header: false,
        }
    }

    /// A matrix without names, of which `options` may want columns as labels.
    pub(crate) fn unnamed(mut matrix: Matrix, options: &ReadOptions) -> Result<Self> {
        if !options.wants_labels() {
            return Ok(Self::whole(matrix));
        }
        if options.row_as_column {
            matrix = matrix.row_as_column()?;
        }
        let all = matrix.into_dense()?;
        let names = Names(vec![None; all.cols()]);
        let selection =
            names.select(Request { wanted: None, options }, &mut Vec::new(), |_| (0..all.cols()).collect())?;
        let column = |&col: &usize| Labels::of_numbers(names.title(col), (0..all.rows()).map(|row| all.get(row, col)));
        let labels = selection.labels.iter().map(column).collect::<Result<_>>()?;
        let entry = |row, col: usize| all.get(row, selection.numbers[col]);
        let numbers = Dense::from_fn(all.rows(), selection.numbers.len(), Order::RowMajor, entry)?;
        let column_names = Some(selection.numbers.iter().map(|&col| names.title(col)).collect());
        let places = selection.columns().map(|col| names.place(col)).collect();
        Self { labels, column_names, ..Self::whole(numbers.into()) }.with_gaps_of_labels(places)
    }

    /// A vector of labels from a file without lines.
    pub(crate) fn of_labels(labels: Labels) -> Result<Self> {
        let numbers = Dense::new(labels.codes.len(), 0, Order::RowMajor, Vec::new())?;
        let places = vec![labels.name.clone()];
        Self { labels: vec![labels], ..Self::whole(numbers.into()) }.with_gaps_of_labels(places)
    }

    fn with_gaps_of_labels(mut self, places: Vec<String>) -> Result<Self> {
        self.gaps.places = places;
        for row in 0..self.matrix.rows() {
            if let Some(at) = self.labels.iter().position(|labels| labels.get(row).is_none()) {
                self.gaps.push(Gap { row, column: self.matrix.cols() + at, line: row + 1, mark: "NaN" })?;
            }
        }
        Ok(self)
    }

    pub(crate) fn shaped(mut self, options: &ReadOptions) -> Result<Self> {
        if !options.gaps {
            self.gaps.refuse(|_| true)?;
        }
        if options.row_as_column && self.matrix.rows() == 1 && self.matrix.cols() + self.labels.len() > 1 {
            self = self.row_as_column()?;
        }
        self.keep_part(options.index, options.count)?;
        Ok(self)
    }

    fn row_as_column(mut self) -> Result<Self> {
        if self.labels.is_empty() {
            self.matrix = self.matrix.row_as_column()?;
        } else if self.matrix.cols() == 0 {
            let mut column = Seen::default();
            self.labels.iter().try_for_each(|labels| column.push(labels.get(0)))?;
            self.matrix = Dense::new(self.labels.len(), 0, Order::RowMajor, Vec::new())?.into();
            self.labels = vec![column.sorted("row 1".to_owned(), Sorting::ByValue, &mut self.notes)];
        } else {
            return Ok(self);
        }
        self.column_names = None;
        self.gaps.cells.iter_mut().for_each(|gap| gap.row = gap.column);
        Ok(self)
    }
}
