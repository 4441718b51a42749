//! The three ways a block of A is stored.

use crate::{Error, memory};

/// A block of A. Its methods assume that the fields agree with one another, as generated.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    /// Every entry, row by row.
    Dense(Dense),
    /// Compressed sparse rows.
    Sparse(Sparse),
    /// `scale` times the identity.
    ScaledIdentity {
        /// The number of rows, and of columns.
        dimension: usize,
        /// The entry on the diagonal.
        scale: f64,
    },
}

/// A dense matrix in row-major order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dense {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// Entry (i, j) is `values[i * cols + j]`.
    pub values: Vec<f64>,
}

/// A sparse matrix in compressed sparse row (CSR) form.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sparse {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// Row i is `row_starts[i]..row_starts[i + 1]` of `col_indices` and `values`.
    pub row_starts: Vec<usize>,
    /// The column of each entry, from 0, strictly increasing within a row.
    pub col_indices: Vec<usize>,
    /// The stored entries.
    pub values: Vec<f64>,
}

impl Matrix {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match *self {
            Self::Dense(Dense { rows, .. }) | Self::Sparse(Sparse { rows, .. }) => rows,
            Self::ScaledIdentity { dimension, .. } => dimension,
        }
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        match *self {
            Self::Dense(Dense { cols, .. }) | Self::Sparse(Sparse { cols, .. }) => cols,
            Self::ScaledIdentity { dimension, .. } => dimension,
        }
    }

    /// A dense copy, or [`Error::TooLarge`].
    ///
    /// ```
    /// let a = ils_gallery::Matrix::ScaledIdentity { dimension: 2, scale: 7.0 };
    /// assert_eq!(a.to_dense()?.values, [7.0, 0.0, 0.0, 7.0]);
    /// # Ok::<(), ils_gallery::Error>(())
    /// ```
    pub fn to_dense(&self) -> Result<Dense, Error> {
        self.dense_rows(0..self.rows())
    }

    /// A sparse copy without stored zeros, or [`Error::TooLarge`].
    ///
    /// ```
    /// let a = ils_gallery::Matrix::ScaledIdentity { dimension: 2, scale: 7.0 };
    /// assert_eq!(a.to_sparse()?.row_starts, [0, 1, 2]);
    /// # Ok::<(), ils_gallery::Error>(())
    /// ```
    pub fn to_sparse(&self) -> Result<Sparse, Error> {
        self.sparse_rows(0..self.rows())
    }

    pub(crate) fn dense_rows(&self, order: impl ExactSizeIterator<Item = usize>) -> Result<Dense, Error> {
        let mut dense = Dense::zeros(order.len(), self.cols())?;
        for (to, from) in order.enumerate() {
            for (j, value) in self.row(from) {
                dense.values[to * dense.cols + j] = value;
            }
        }
        Ok(dense)
    }

    pub(crate) fn sparse_rows(&self, order: impl ExactSizeIterator<Item = usize>) -> Result<Sparse, Error> {
        let mut sparse = Sparse::with_room(order.len(), self.cols())?;
        for i in order {
            sparse.push_row(self.row(i))?;
        }
        Ok(sparse)
    }

    /// The stored entries of row `i`, as (column, value).
    fn row(&self, i: usize) -> Box<dyn Iterator<Item = (usize, f64)> + '_> {
        match self {
            Self::Dense(a) => Box::new(a.values[i * a.cols..][..a.cols].iter().copied().enumerate()),
            Self::Sparse(a) => {
                Box::new((a.row_starts[i]..a.row_starts[i + 1]).map(|k| (a.col_indices[k], a.values[k])))
            }
            Self::ScaledIdentity { scale, .. } => Box::new(std::iter::once((i, *scale))),
        }
    }
}

impl Dense {
    pub(crate) fn zeros(rows: usize, cols: usize) -> Result<Self, Error> {
        Ok(Self { rows, cols, values: memory::zeros(rows, cols)? })
    }

    pub(crate) fn times(&self, x: &[f64]) -> Result<Vec<f64>, Error> {
        memory::collect(self.values.chunks_exact(self.cols).map(|row| dot(row, x)))
    }
}

impl Sparse {
    /// A matrix of no rows, with room to push `rows` of them.
    pub(crate) fn with_room(rows: usize, cols: usize) -> Result<Self, Error> {
        let mut row_starts = memory::reserve(rows.saturating_add(1), 1)?;
        row_starts.push(0);
        Ok(Self { rows: 0, cols, row_starts, col_indices: Vec::new(), values: Vec::new() })
    }

    pub(crate) fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> Result<(), Error> {
        for (j, value) in entries.into_iter().filter(|entry| entry.1 != 0.0) {
            memory::push(&mut self.col_indices, j)?;
            memory::push(&mut self.values, value)?;
        }
        self.rows += 1;
        memory::push(&mut self.row_starts, self.values.len())
    }
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).fold(0.0, |sum, (x, y)| sum + x * y)
}

/// y += factor · x
pub(crate) fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}
