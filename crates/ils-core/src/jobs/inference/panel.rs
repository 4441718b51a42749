//! A few rows from the reader, and their products with vectors.

use std::array::from_fn;

use super::products::DenseProducts;
use crate::backend::DenseView;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{precise, vectorized};
use crate::rows::{Reader, RowSet};

const LANES: usize = 8;

/// Where the rows of a panel come from.
#[derive(Clone, Copy)]
pub(super) struct PanelSource<'p> {
    /// `None` for an operator. Its panels have no entries, and take their products from the [`Multiplicand`].
    pub(super) reader: Option<Reader<'p>>,
    pub(super) unknowns: usize,
    /// Whether the rows are so full that they are best copied for the dense kernels. Others are read where they lie.
    pub(super) dense: bool,
}

/// So many vectors, end to end.
pub(super) struct Multiplicand<'v> {
    pub(super) high: &'v [f64],
    /// With these, nothing is rounded to double precision before the end.
    pub(super) low: Option<&'v [f64]>,
    pub(super) count: usize,
    /// An operator's product with each. It is empty for stored rows.
    pub(super) products: Vec<f64>,
}

/// Rows in scaled units and without their weights. Those of weight 0 are zero.
pub(super) struct RowPanel<'p> {
    source: PanelSource<'p>,
    products: DenseProducts<'p>,
    /// The number of the row at each place.
    pub(super) rows: Vec<usize>,
    copy: Vec<f64>,
}

impl<'p> RowPanel<'p> {
    pub(super) fn new(source: PanelSource<'p>, products: DenseProducts<'p>) -> Self {
        Self { source, products, rows: Vec::new(), copy: Vec::new() }
    }

    pub(super) fn gather(&mut self, rows: RowSet<'_>) {
        self.rows.clear();
        self.rows.extend(rows.iter());
        if let PanelSource { reader: Some(reader), unknowns, dense: true } = self.source {
            self.copy.resize(rows.len() * unknowns, 0.0);
            reader.copy_rows(rows, &mut self.copy, unknowns);
        }
    }

    /// The row at this place, if the panel is dense.
    #[inline(always)]
    pub(super) fn dense_row(&self, at: usize) -> Option<&[f64]> {
        self.source.dense.then(|| &self.copy[at * self.source.unknowns..][..self.source.unknowns])
    }

    /// Calls `visit` with the unknown and the value of each entry that the row at this place has.
    #[inline(always)]
    pub(super) fn visit_row(&self, at: usize, mut visit: impl FnMut(usize, f64)) {
        if let Some(row) = self.dense_row(at) {
            for (j, &value) in row.iter().enumerate() {
                visit(j, value);
            }
        } else if let Some(reader) = self.source.reader.filter(|reader| reader.weight(self.rows[at]) != 0.0) {
            reader.visit_row(self.rows[at], visit);
        }
    }

    /// The largest squared norm of a stored row, times the size of its weight.
    pub(super) fn largest_square(&self, weights: &[f64]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                let mut largest = 0.0f64;
                for (at, &i) in self.rows.iter().enumerate() {
                    let mut square = 0.0;
                    match self.dense_row(at) {
                        Some(row) => square = plain_dot(row, row),
                        None => self.visit_row(at, |_, value| square += value * value),
                    }
                    largest = largest.max(weights[i].abs() * square);
                }
                largest
            },
        )
    }

    /// The product of a stored row with the vector of these two parts, in double-double.
    #[inline(always)]
    pub(super) fn dot(&self, at: usize, [high, low]: [&[f64]; 2]) -> DoubleDouble {
        if let Some(row) = self.dense_row(at) {
            return precise::dot(row, high, low);
        }
        let mut sum = DoubleDouble::default();
        self.visit_row(
            at,
            #[inline(always)]
            |j, value| sum = sum.plus_product(value, DoubleDouble { high: high[j], low: low[j] }),
        );
        sum
    }

    /// Overwrites `out`, row by row, with the products of the rows and the `vectors`, less `minus(row, vector)`.
    pub(super) fn multiply(&self, vectors: &Multiplicand<'_>, minus: impl Fn(usize, usize) -> f64, out: &mut [f64]) {
        let (n, &Multiplicand { high, low, count, .. }) = (self.source.unknowns, vectors);
        if self.source.dense && low.is_none() && count > 1 {
            self.products.multiply(out, DenseView::packed(high, n, count).transpose(), &self.copy);
            for (&i, row) in self.rows.iter().zip(out.chunks_mut(count)) {
                row.iter_mut().enumerate().for_each(|(c, entry)| *entry -= minus(i, c));
            }
            return;
        }
        vectorized(
            #[inline(always)]
            || {
                for (c, high) in high.chunks(n).enumerate() {
                    let by_operator = &vectors.products[c * (vectors.products.len() / count)..];
                    for (at, &i) in self.rows.iter().enumerate() {
                        out[at * count + c] = match (low, self.dense_row(at)) {
                            _ if self.source.reader.is_none() => by_operator[i] - minus(i, c),
                            (Some(low), _) => (self.dot(at, [high, &low[c * n..][..n]]) - minus(i, c).into()).high,
                            (None, Some(row)) => plain_dot(row, high) - minus(i, c),
                            (None, None) => {
                                let mut sum = -minus(i, c);
                                self.visit_row(at, |j, value| sum += value * high[j]);
                                sum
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
    let (x, x_rest) = x.as_chunks::<LANES>();
    let (y, y_rest) = y.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        sums = from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}
