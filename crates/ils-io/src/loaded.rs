//! A matrix as it came from a file, with its names and notes.

use crate::error::Result;
use crate::{Matrix, ReadOptions};

/// What [`read`](crate::read()) found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The matrix, or the [`part`](ReadOptions::part) of it that was asked for.
    pub matrix: Matrix,
    /// One name for each column, if the file has a header.
    pub column_names: Option<Vec<String>>,
    /// What the user should know about how the file was understood, one line each.
    pub notes: Vec<String>,
    /// The number of rows in all parts together.
    pub total_rows: usize,
    /// The row of the whole, counted from 0, at which `matrix` starts.
    pub first_row: usize,
}

impl Loaded {
    pub(crate) fn whole(matrix: Matrix) -> Self {
        Self { total_rows: matrix.rows(), first_row: 0, matrix, column_names: None, notes: Vec::new() }
    }

    pub(crate) fn shaped(mut self, options: &ReadOptions) -> Result<Self> {
        if options.row_as_column && self.matrix.rows() == 1 && self.matrix.cols() > 1 {
            self.matrix = self.matrix.row_as_column()?;
            self.column_names = None;
        }
        self.total_rows = self.matrix.rows();
        let share = options.share_of(self.total_rows);
        self.first_row = share.start;
        self.matrix = self.matrix.keep_rows(share)?;
        Ok(self)
    }
}
