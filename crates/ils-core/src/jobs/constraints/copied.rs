//! A matrix that a job has made from the caller's: the scaled constraints, a transpose, or some of the columns.

use crate::backend::{DenseView, SparseRows, Storage};
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::matvec::{Vectors, add_product};
use crate::kernels::{precise, vectorized};
use crate::{Error, LinOp, memory};

const WHAT: &str = "a copy of the rows";
/// A matrix with at least this share of its entries is smaller, and quicker to multiply by, as a dense one.
const DENSE_SHARE: f64 = 0.4;

pub(crate) enum Copied {
    Sparse(SparseRows<'static>),
    /// The rows end to end, and the numbers of all columns.
    Dense(Vec<f64>, Vec<usize>),
}

/// The transpose of a copy, which a dense one lends.
pub(crate) enum Transposed<'t> {
    Sparse(SparseRows<'static>),
    Dense(DenseView<'t>),
}

impl Transposed<'_> {
    pub(crate) fn storage(&self) -> Storage<'_> {
        match self {
            Self::Sparse(rows) => Storage::Sparse(rows),
            Self::Dense(view) => Storage::Dense(*view),
        }
    }
}

impl Copied {
    /// One without rows, which has room for so many of them and for so many `entries`.
    pub(crate) fn with_room(rows: usize, cols: usize, entries: usize, limit: Option<u64>) -> Result<Self, Error> {
        if cols > 0 && entries as f64 >= DENSE_SHARE * rows as f64 * cols as f64 {
            return Self::dense(rows, cols, limit);
        }
        Self::sparse(rows, cols, entries, limit)
    }

    pub(crate) fn sparse(rows: usize, cols: usize, entries: usize, limit: Option<u64>) -> Result<Self, Error> {
        memory::check(16.0 * entries as f64, limit, WHAT)?;
        let mut matrix = SparseRows::empty(cols);
        matrix.reserve(rows, entries, WHAT)?;
        Ok(Self::Sparse(matrix))
    }

    pub(crate) fn dense(rows: usize, cols: usize, limit: Option<u64>) -> Result<Self, Error> {
        memory::check(8.0 * rows as f64 * cols as f64, limit, WHAT)?;
        let mut values = Vec::new();
        memory::reserve(&mut values, rows.saturating_mul(cols), WHAT)?;
        Ok(Self::Dense(values, (0..cols).collect()))
    }

    /// Appends the row with these `values` in these `columns`, which increase.
    pub(crate) fn push(&mut self, columns: &[usize], values: &[f64]) {
        let entries = columns.iter().zip(values);
        match self {
            Self::Sparse(rows) => {
                rows.push_row(|row| entries.filter(|(_, value)| **value != 0.0).for_each(|(&j, &it)| row.push(j, it)));
            }
            Self::Dense(all, every) if values.len() == every.len() => all.extend_from_slice(values),
            Self::Dense(all, every) => {
                let start = all.len();
                all.resize(start + every.len(), 0.0);
                entries.for_each(|(&j, &value)| all[start + j] = value);
            }
        }
    }

    pub(crate) fn rows(&self) -> usize {
        match self {
            Self::Sparse(rows) => rows.rows(),
            Self::Dense(values, columns) => values.len() / columns.len(),
        }
    }

    pub(crate) fn cols(&self) -> usize {
        match self {
            Self::Sparse(rows) => rows.cols(),
            Self::Dense(_, columns) => columns.len(),
        }
    }

    pub(crate) fn storage(&self) -> Storage<'_> {
        match self {
            Self::Sparse(rows) => Storage::Sparse(rows),
            Self::Dense(values, _) => Storage::Dense(DenseView::packed(values, self.cols(), self.rows()).transpose()),
        }
    }

    pub(crate) fn transposed(&self) -> Result<Transposed<'_>, Error> {
        Ok(match self {
            Self::Sparse(rows) => Transposed::Sparse(rows.transpose()?),
            Self::Dense(values, _) => Transposed::Dense(DenseView::packed(values, self.cols(), self.rows())),
        })
    }

    /// This matrix, or its transpose, times each vector of `block`.
    pub(crate) fn times(&self, block: &[f64], transposed: bool) -> Vec<f64> {
        let (from, to) = if transposed { (self.rows(), self.cols()) } else { (self.cols(), self.rows()) };
        let count = block.len() / from;
        let mut images = vec![0.0; count * to];
        match self {
            Self::Sparse(rows) => {
                for (x, y) in block.chunks(from).zip(images.chunks_mut(to)) {
                    if transposed { rows.apply_transpose(x, y) } else { rows.apply(x, y) }
                }
            }
            Self::Dense(values, _) => {
                let columns = DenseView::packed(values, self.cols(), self.rows());
                let matrix = if transposed { columns } else { columns.transpose() };
                add_product(matrix, Vectors::new(count, (block, from), (&mut images, to)), 0);
            }
        }
        images
    }

    /// Row `i` times the vector of these two parts, in double-double.
    pub(crate) fn precise_dot(&self, i: usize, [high, low]: [&[f64]; 2]) -> DoubleDouble {
        let sum = vectorized(
            #[inline(always)]
            || match self {
                Self::Dense(..) => precise::dot(self.row(i).1, high, low),
                Self::Sparse(rows) => {
                    let mut sum = DoubleDouble::default();
                    for (&j, &value) in rows.row(i).0.iter().zip(rows.row(i).1) {
                        sum = sum.plus_product(value, DoubleDouble { high: high[j], low: low[j] });
                    }
                    sum
                }
            },
        );
        DoubleDouble::new(sum.high, sum.low)
    }

    /// Adds a `multiple` of row `i` to `sums`, whose parts are left overlapping.
    pub(crate) fn add_row(&self, i: usize, multiple: DoubleDouble, sums: &mut [DoubleDouble]) {
        vectorized(
            #[inline(always)]
            || match self {
                Self::Dense(..) => {
                    for (sum, &value) in sums.iter_mut().zip(self.row(i).1) {
                        *sum = sum.plus_product(value, multiple);
                    }
                }
                Self::Sparse(rows) => {
                    for (&j, &value) in rows.row(i).0.iter().zip(rows.row(i).1) {
                        sums[j] = sums[j].plus_product(value, multiple);
                    }
                }
            },
        );
    }

    /// The columns and values of row `i`.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> (&[usize], &[f64]) {
        match self {
            Self::Sparse(rows) => rows.row(i),
            Self::Dense(values, columns) => (columns, &values[i * columns.len()..][..columns.len()]),
        }
    }

    fn entries(&self) -> usize {
        match self {
            Self::Sparse(rows) => rows.entries(),
            Self::Dense(values, _) => values.len(),
        }
    }

    /// A copy of these `rows`.
    pub(crate) fn selected(&self, rows: &[usize], limit: Option<u64>) -> Result<Self, Error> {
        let mut copy =
            Self::with_room(rows.len(), self.cols(), rows.iter().map(|&i| self.row(i).0.len()).sum(), limit)?;
        rows.iter().for_each(|&i| copy.push(self.row(i).0, self.row(i).1));
        Ok(copy)
    }

    /// A copy in which each column is multiplied by its factor.
    pub(crate) fn with_columns_times(&self, factors: &[f64], limit: Option<u64>) -> Result<Self, Error> {
        let mut copy = match self {
            Self::Sparse(_) => Self::sparse(self.rows(), self.cols(), self.entries(), limit)?,
            Self::Dense(..) => Self::dense(self.rows(), self.cols(), limit)?,
        };
        let mut scaled = Vec::new();
        for (columns, values) in (0..self.rows()).map(|i| self.row(i)) {
            scaled.clear();
            scaled.extend(columns.iter().zip(values).map(|(&j, value)| value * factors[j]));
            copy.push(columns, &scaled);
        }
        Ok(copy)
    }
}
