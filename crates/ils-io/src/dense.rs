//! Dense matrices, owned or mapped from a file.

use std::borrow::Cow;
use std::fmt;

use memmap2::Mmap;

use crate::error::{Result, invalid};
use crate::memory;

/// Rows that are transposed together.
const TOGETHER: usize = 128;

/// How the entries of a [`Dense`] matrix follow one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Row after row, as in C: entry (i, j) is at `i * cols + j`.
    RowMajor,
    /// Column after column, as in Fortran: entry (i, j) is at `i + j * rows`.
    ColumnMajor,
}

/// A matrix with every entry stored, without padding.
///
/// ```
/// use ils_io::{Dense, Order};
///
/// let a = Dense::new(2, 3, Order::RowMajor, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// assert_eq!(*a.by_columns()?, [1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
/// # Ok::<(), ils_io::Error>(())
/// ```
pub struct Dense {
    rows: usize,
    cols: usize,
    order: Order,
    storage: Storage,
}

enum Storage {
    Owned(Vec<f64>),
    Mapped(Mmap),
}

impl Dense {
    /// Takes `values` as a matrix, or fails unless there are `rows * cols` of them.
    pub fn new(rows: usize, cols: usize, order: Order, values: Vec<f64>) -> Result<Self> {
        if rows.checked_mul(cols) != Some(values.len()) {
            return Err(invalid!("{} values do not fill a {rows} x {cols} matrix", values.len()));
        }
        Ok(Self { rows, cols, order, storage: Storage::Owned(values) })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The order of [`values`](Self::values).
    pub fn order(&self) -> Order {
        self.order
    }

    /// All entries, in the matrix's own [`order`](Self::order).
    pub fn values(&self) -> &[f64] {
        match &self.storage {
            Storage::Owned(values) => values,
            Storage::Mapped(map) => bytemuck::cast_slice(map),
        }
    }

    /// All entries, column after column. They are copied only if they lie in another order, and
    /// the error says that the copy does not fit in memory.
    pub fn by_columns(&self) -> Result<Cow<'_, [f64]>> {
        if self.order == Order::ColumnMajor || self.rows <= 1 || self.cols <= 1 {
            return Ok(Cow::Borrowed(self.values()));
        }
        let mut copy = zeros(self.rows, self.cols)?;
        let values = self.values();
        // A few rows at a time, so that they are read from the cache.
        for first in (0..self.rows).step_by(TOGETHER) {
            let rows = values[first * self.cols..].chunks(self.cols).take(TOGETHER);
            for (col, column) in copy.chunks_mut(self.rows).enumerate() {
                column[first..].iter_mut().zip(rows.clone()).for_each(|(entry, row)| *entry = row[col]);
            }
        }
        Ok(Cow::Owned(copy))
    }

    /// `map` must be aligned for `f64` and hold `rows * cols` of them.
    pub(crate) fn mapped(rows: usize, cols: usize, order: Order, map: Mmap) -> Self {
        Self { rows, cols, order, storage: Storage::Mapped(map) }
    }

    pub(crate) fn from_fn(rows: usize, cols: usize, order: Order, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        Self::new(rows, cols, order, filled(rows, cols, order, entry)?)
    }

    /// `keep` accepts so many `rows`. A matrix that is not mapped needs no copy.
    pub(crate) fn retain_rows(&mut self, rows: usize, keep: impl Fn(usize) -> bool) -> Result<()> {
        // The rows are runs of numbers, in one sweep or in one for each column.
        let (sweeps, run) = if self.order == Order::RowMajor { (1, self.cols) } else { (self.cols, 1) };
        let all = self.rows;
        let keep = &keep;
        let kept = (0..sweeps).flat_map(|sweep| (0..all).filter(|&row| keep(row)).map(move |row| sweep * all + row));
        let moves = kept.enumerate().map(|(to, from)| (from * run..(from + 1) * run, to * run));
        if let Storage::Owned(values) = &mut self.storage {
            moves.for_each(|(from, to)| values.copy_within(from, to));
            values.truncate(rows * self.cols);
            values.shrink_to_fit();
        } else {
            let mut copy = zeros(rows, self.cols)?;
            let values = self.values();
            moves.for_each(|(from, to)| copy[to..to + run].copy_from_slice(&values[from]));
            self.storage = Storage::Owned(copy);
        }
        self.rows = rows;
        Ok(())
    }

    pub(crate) fn get(&self, row: usize, col: usize) -> f64 {
        match self.order {
            Order::RowMajor => self.values()[row * self.cols + col],
            Order::ColumnMajor => self.values()[row + col * self.rows],
        }
    }
}

impl fmt::Debug for Dense {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Dense({} x {}, {:?})", self.rows, self.cols, self.order)
    }
}

/// The storage for a matrix of this shape.
pub(crate) fn zeros(rows: usize, cols: usize) -> Result<Vec<f64>> {
    let what = require(rows, cols)?;
    memory::zeros(rows * cols, &what)
}

/// Refuses a matrix of this shape if it would not fit, and else gives its description.
pub(crate) fn require(rows: usize, cols: usize) -> Result<String> {
    let what = format!("a dense {rows} x {cols} matrix");
    memory::require((rows as u128 * cols as u128).saturating_mul(8), &what)?;
    Ok(what)
}

fn filled(rows: usize, cols: usize, order: Order, entry: impl Fn(usize, usize) -> f64) -> Result<Vec<f64>> {
    let mut values = zeros(rows, cols)?;
    for (at, value) in values.iter_mut().enumerate() {
        *value = match order {
            Order::RowMajor => entry(at / cols, at % cols),
            Order::ColumnMajor => entry(at % rows, at / rows),
        };
    }
    Ok(values)
}
