//! The matrices that a backend is asked to wrap.

use std::fmt;

use ils_core::backend::SparseRows;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Layout {
    Rows,
    Columns,
    PaddedRows,
    PaddedColumns,
    /// Neither stride is 1.
    Scattered,
}

impl Layout {
    pub(crate) const ALL: [Self; 5] =
        [Self::Rows, Self::Columns, Self::PaddedRows, Self::PaddedColumns, Self::Scattered];
}

/// A dense matrix in some memory layout. The gaps between its entries hold NaN.
///
/// It has at least one column, and may have no rows.
#[derive(Clone)]
pub struct Sample {
    rows: usize,
    cols: usize,
    layout: Layout,
    values: Vec<f64>,
}

impl Sample {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The distances in [`values`](Self::values) from one row to the next, and from one column to
    /// the next. Both are positive.
    pub fn strides(&self) -> (usize, usize) {
        match self.layout {
            Layout::Rows => (self.cols, 1),
            Layout::Columns => (1, self.rows.max(1)),
            Layout::PaddedRows => (self.cols + 3, 1),
            Layout::PaddedColumns => (1, self.rows + 5),
            Layout::Scattered => (2, 2 * self.rows + 1),
        }
    }

    /// The memory that holds the matrix, from entry (0, 0) on.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The entry in row `i` and column `j`.
    ///
    /// # Panics
    /// If there is none.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.values[self.position(i, j)]
    }

    /// A copy of the entries that are not zero.
    pub fn to_sparse(&self) -> SparseRows<'static> {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for i in 0..self.rows {
            for j in (0..self.cols).filter(|&j| self.entry(i, j) != 0.0) {
                indices.push(j);
                values.push(self.entry(i, j));
            }
            starts.push(indices.len());
        }
        SparseRows::from_csr(self.cols, starts, indices, values).expect("the indices are sorted and in range")
    }

    pub(crate) fn new(rows: usize, cols: usize, layout: Layout, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut sample = Self { rows, cols, layout, values: Vec::new() };
        let (down, across) = sample.strides();
        sample.values = vec![f64::NAN; rows * down + cols * across];
        for (i, j) in cells(rows, cols) {
            let at = sample.position(i, j);
            sample.values[at] = entry(i, j);
        }
        sample
    }

    /// Integers, with scattered zeros and an empty row.
    pub(crate) fn integers(rows: usize, cols: usize, layout: Layout) -> Self {
        Self::new(rows, cols, layout, |i, j| if i == 4 || (i + 2 * j) % 3 == 2 { 0.0 } else { integer(20, i, j) })
    }

    fn position(&self, i: usize, j: usize) -> usize {
        assert!(i < self.rows && j < self.cols, "{self:?} has no entry ({i}, {j})");
        i * self.strides().0 + j * self.strides().1
    }
}

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a {} x {} matrix with strides {:?}", self.rows, self.cols, self.strides())
    }
}

/// Every (row, column), column by column.
pub(crate) fn cells(rows: usize, cols: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..cols).flat_map(move |j| (0..rows).map(move |i| (i, j)))
}

/// A signed integer of `bits` bits that looks random. Sums of products of these are exact in any
/// order, so the checks can ask for equality.
pub(crate) fn integer(bits: u32, i: usize, j: usize) -> f64 {
    let mix = |z: u64| (z ^ (z >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mix(mix(((i as u64 + 1) << 32) | j as u64)) as i64 >> (64 - bits)) as f64
}
