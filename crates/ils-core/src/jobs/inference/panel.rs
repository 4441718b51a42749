//! A scaled copy of a few rows, and their products with vectors.

use std::array::from_fn;

use super::products::Products;
use crate::backend::DenseView;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{precise, vectorized};
use crate::rows::{Block, DenseRows, Entries};

const LANES: usize = 8;

/// Rows in scaled units, with the intercept's column and without their weights. Those of weight 0 are zero.
pub(super) struct Panel<'p> {
    block: &'p Block<'p>,
    /// One for each unknown.
    factors: &'p [f64],
    dense: bool,
    values: Vec<f64>,
    /// Where each row starts among the values and, unless the rows are dense, the column of each value.
    starts: Vec<usize>,
    columns: Vec<usize>,
}

impl<'p> Panel<'p> {
    pub(super) fn new(block: &'p Block<'p>, factors: &'p [f64], dense: bool) -> Self {
        let columns = if dense { (0..factors.len()).collect() } else { Vec::new() };
        Self { block, factors, dense, values: Vec::new(), starts: Vec::new(), columns }
    }

    pub(super) fn gather(&mut self, rows: &[usize]) {
        let (block, factors, n) = (self.block, self.factors, self.factors.len());
        let (first_column, counts) = (usize::from(block.terms.ones), |i: usize| block.terms.weight(i) != 0.0);
        self.starts.clear();
        if !self.dense {
            self.values.clear();
            self.columns.clear();
            for &i in rows {
                self.starts.push(self.values.len());
                if counts(i) {
                    block.visit_row(i, first_column, |j, value| {
                        self.columns.push(j);
                        self.values.push(value * factors[j]);
                    });
                }
            }
            return self.starts.push(self.values.len());
        }
        self.starts.extend((0..=rows.len()).map(|at| at * n));
        self.values.resize(rows.len() * n, 0.0);
        if let Entries::Dense(a) = &block.entries {
            vectorized(
                #[inline(always)]
                || copy_dense(a, rows, first_column, factors, &mut self.values),
            );
        } else {
            self.values.fill(0.0);
            for (copy, &i) in self.values.chunks_mut(n).zip(rows) {
                block.visit_row(i, first_column, |j, value| copy[j] = value * factors[j]);
            }
        }
        self.values.chunks_mut(n).zip(rows).filter(|&(_, &i)| !counts(i)).for_each(|(copy, _)| copy.fill(0.0));
    }

    /// The columns and values of the row at this place in the panel.
    #[inline(always)]
    pub(super) fn row(&self, at: usize) -> (&[usize], &[f64]) {
        let entries = self.starts[at]..self.starts[at + 1];
        (if self.dense { &self.columns } else { &self.columns[entries.clone()] }, &self.values[entries])
    }

    /// The largest squared norm of a row, times the size of its weight. `rows` are those that were gathered.
    pub(super) fn largest_square(&self, rows: &[usize]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                let mut largest = 0.0f64;
                for (at, &i) in rows.iter().enumerate() {
                    largest = largest.max(self.block.terms.weight(i).abs() * plain_dot(self.row(at).1, self.row(at).1));
                }
                largest
            },
        )
    }

    /// The product of that row with the vector of these two parts, in double-double.
    #[inline(always)]
    pub(super) fn dot(&self, at: usize, [high, low]: [&[f64]; 2]) -> DoubleDouble {
        let (columns, values) = self.row(at);
        if self.dense {
            return precise::dot(values, high, low);
        }
        let mut sum = DoubleDouble::default();
        for (&j, &value) in columns.iter().zip(values) {
            sum = sum.plus_product(value, DoubleDouble { high: high[j], low: low[j] });
        }
        sum
    }

    /// Overwrites `out`, row by row, with the products of the rows and the vectors, less `minus(row, vector)`.
    /// If the vectors have `low` parts, nothing is rounded to double precision before the end.
    pub(super) fn multiply(
        &self,
        products: Products<'_>,
        (high, low): (&[f64], Option<&[f64]>),
        minus: impl Fn(usize, usize) -> f64,
        out: &mut [f64],
    ) {
        let (n, count) = (self.factors.len(), high.len() / self.factors.len());
        if self.dense && low.is_none() && count > 1 {
            products.multiply(out, DenseView::packed(high, n, count).transpose(), &self.values);
            for (at, row) in out.chunks_mut(count).enumerate() {
                row.iter_mut().enumerate().for_each(|(c, entry)| *entry -= minus(at, c));
            }
            return;
        }
        vectorized(
            #[inline(always)]
            || {
                for (c, high) in high.chunks(n).enumerate() {
                    for at in 0..self.starts.len() - 1 {
                        out[at * count + c] = match low {
                            Some(low) => (self.dot(at, [high, &low[c * n..][..n]]) - minus(at, c).into()).high,
                            None if self.dense => plain_dot(self.row(at).1, high) - minus(at, c),
                            None => {
                                let (columns, values) = self.row(at);
                                columns.iter().zip(values).fold(-minus(at, c), |sum, (&j, value)| sum + value * high[j])
                            }
                        };
                    }
                }
            },
        );
    }
}

/// The sum of the products of two slices' entries, in independent lanes that the compiler vectorises.
#[inline(always)]
pub(super) fn plain_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        sums = from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

#[inline(always)]
fn copy_dense(a: &DenseRows<'_>, rows: &[usize], first_column: usize, factors: &[f64], copies: &mut [f64]) {
    let (n, cols, columns) = (factors.len(), a.view.cols(), a.view.transpose());
    // Of a column-major A, a cache line of each row of the copy is filled at a time.
    let in_strips =
        if columns.has_contiguous_rows() && !a.view.has_contiguous_rows() { cols / LANES * LANES } else { 0 };
    for first in (0..in_strips).step_by(LANES) {
        let strip: [&[f64]; LANES] = from_fn(|lane| &columns.row(first + lane)[..a.view.rows()]);
        let centres: [f64; LANES] = from_fn(|lane| a.offset(first + lane));
        let factors: [f64; LANES] = from_fn(|lane| factors[first_column + first + lane]);
        for (copy, &i) in copies.chunks_mut(n).zip(rows) {
            let entries: [f64; LANES] = from_fn(|lane| (strip[lane][i] - centres[lane]) * factors[lane]);
            copy[first_column + first..][..LANES].copy_from_slice(&entries);
        }
    }
    let mut centred = vec![0.0; cols];
    for (copy, &i) in copies.chunks_mut(n).zip(rows) {
        copy[..first_column].fill(factors[0]);
        let scaled = a.row(i, in_strips..cols, &mut centred).iter().zip(&factors[first_column + in_strips..]);
        for (entry, (value, factor)) in copy[first_column + in_strips..].iter_mut().zip(scaled) {
            *entry = value * factor;
        }
    }
}
