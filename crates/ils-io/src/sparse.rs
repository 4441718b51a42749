//! Sparse matrices in compressed rows.

use crate::error::{Result, invalid};
use crate::{Dense, Order, dense};

/// A matrix in compressed sparse rows (CSR). Within a row the columns rise strictly.
///
/// ```
/// use ils_io::{Matrix, Sparse};
///
/// let a = Sparse::new(2, 2, vec![0, 1, 2], vec![1, 0], vec![5.0, 7.0])?;
/// assert_eq!(Matrix::from(a).into_dense()?.values(), [0.0, 5.0, 7.0, 0.0]);
/// # Ok::<(), ils_io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Sparse {
    cols: usize,
    row_starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Sparse {
    /// Takes CSR arrays, counted from 0, as a matrix. It fails unless they fit each other and the
    /// shape, and each row's columns rise strictly.
    pub fn new(
        rows: usize,
        cols: usize,
        row_starts: Vec<usize>,
        columns: Vec<usize>,
        values: Vec<f64>,
    ) -> Result<Self> {
        if columns.len() != values.len() {
            return Err(invalid!("there are {} column indices for {} values", columns.len(), values.len()));
        }
        if check_starts(&row_starts, rows)? != values.len() {
            return Err(invalid!("the last row start is not the number of values, {}", values.len()));
        }
        for (row, bounds) in row_starts.windows(2).enumerate() {
            let columns = &columns[bounds[0]..bounds[1]];
            if !columns.is_sorted_by(|a, b| a < b) || columns.last().is_some_and(|&last| last >= cols) {
                return Err(invalid!("the column indices of row {} must rise and stay below {cols}", row + 1));
            }
        }
        Ok(Self::trusted(cols, row_starts, columns, values))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Row i has the entries `row_starts[i]..row_starts[i + 1]`.
    pub fn row_starts(&self) -> &[usize] {
        &self.row_starts
    }

    /// The column of each stored entry, counted from 0.
    pub fn col_indices(&self) -> &[usize] {
        &self.columns
    }

    /// The value of each stored entry. Some may be zero.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For arrays that meet the conditions of [`Sparse::new`] by construction.
    pub(crate) fn trusted(cols: usize, row_starts: Vec<usize>, columns: Vec<usize>, values: Vec<f64>) -> Self {
        Self { cols, row_starts, columns, values }
    }

    /// The row, column and value of each stored entry.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.row_starts.windows(2).enumerate().flat_map(move |(row, bounds)| {
            (bounds[0]..bounds[1]).map(move |at| (row, self.columns[at], self.values[at]))
        })
    }

    pub(crate) fn to_dense(&self) -> Result<Dense> {
        let mut values = dense::zeros(self.rows(), self.cols)?;
        for (row, col, value) in self.entries() {
            values[row * self.cols + col] = value;
        }
        Dense::new(self.rows(), self.cols, Order::RowMajor, values)
    }

    pub(crate) fn retain_rows(&mut self, keep: impl Fn(usize) -> bool) {
        let mut rows = 0;
        let mut start = 0;
        let mut entries = 0;
        for row in 0..self.rows() {
            let end = self.row_starts[row + 1];
            if keep(row) {
                self.columns.copy_within(start..end, entries);
                self.values.copy_within(start..end, entries);
                (rows, entries) = (rows + 1, entries + end - start);
                self.row_starts[rows] = entries;
            }
            start = end;
        }
        fn cut<T>(items: &mut Vec<T>, length: usize) {
            items.truncate(length);
            items.shrink_to_fit();
        }
        cut(&mut self.row_starts, rows + 1);
        cut(&mut self.columns, entries);
        cut(&mut self.values, entries);
    }
}

/// Checks the offsets of `count` compressed rows or columns, and gives the number of entries.
pub(crate) fn check_starts(starts: &[usize], count: usize) -> Result<usize> {
    if starts.len().checked_sub(1) != Some(count) || starts[0] != 0 || !starts.is_sorted() {
        return Err(invalid!(
            "the offsets of {count} sparse rows or columns must be one more in number, and rise from 0"
        ));
    }
    Ok(starts[count])
}
