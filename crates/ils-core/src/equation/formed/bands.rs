//! A symmetric matrix as a few whole diagonals, as regular grids and time series give. Its product
//! reads no indices, and so runs in SIMD.

use crate::Error;
use crate::kernels::csr::{Csr, Outline};
use crate::kernels::pool::Pool;
use crate::kernels::vectorized;
use crate::rows::Data;
use crate::technique::Technique;

/// A 3 × 3 stencil has rows this wide, and 12 bands.
const WIDEST_ROW: usize = 9;
const MOST_BANDS: usize = 12;
/// Entries of the product that stay in the first cache while every band is added to them.
const PIECE: usize = 1024;

pub(super) struct Bands {
    diagonal: Vec<f64>,
    /// A distance d from the diagonal, and the entries (k + d, k) by k.
    bands: Vec<(usize, Vec<f64>)>,
}

impl Bands {
    /// `None` if the diagonals would take more room than A.
    pub(super) fn new(data: &Data<'_>) -> Option<Self> {
        let n = data.n;
        if !data.thresholds.allows(Technique::Bands) || data.widest_short_row() > WIDEST_ROW || data.first_column > 0 {
            return None;
        }
        let most = MOST_BANDS.min((2.0 * data.entries() / n as f64) as usize - 1);
        // A sample of the rows rules out most matrices before any room is taken.
        if data.sampled_distances() > most {
            return None;
        }
        let mut diagonal = data.pool.zeros(n);
        let mut bands = Vec::<(usize, Vec<f64>)>::new();
        let mut fits = true;
        data.each_term(
            #[inline(always)]
            |j, k, value| {
                if j == k {
                    diagonal[j] += value;
                } else if let Some((_, band)) = bands.iter_mut().find(|(distance, _)| *distance == j - k) {
                    band[k] += value;
                } else if bands.len() < most {
                    let mut band = data.pool.zeros(n - (j - k));
                    band[k] = value;
                    bands.push((j - k, band));
                } else {
                    fits = false;
                }
            },
        );
        fits.then_some(Self { diagonal, bands })
    }

    pub(super) fn by_rows(&self, data: &Data<'_>) -> Result<Csr, Error> {
        let n = data.n;
        let width = 1 + 2 * self.bands.len();
        let outline = Outline { cols: n, entries: width * n, limit: data.memory_limit, what: "the sparse Gram matrix" };
        let mut matrix = Csr::empty(outline, n)?;
        for (i, &diagonal) in self.diagonal.iter().enumerate() {
            matrix.reserve(width, outline)?;
            matrix.push(i, diagonal);
            for &(distance, ref band) in &self.bands {
                if i >= distance && band[i - distance] != 0.0 {
                    matrix.push(i - distance, band[i - distance]);
                }
                if i < band.len() && band[i] != 0.0 {
                    matrix.push(i + distance, band[i]);
                }
            }
            matrix.end_row();
        }
        Ok(matrix)
    }

    /// Each diagonal entry, less the sizes of the others in its row once `scales` are undone.
    pub(super) fn margins(&self, scales: &[f64], factors: &[f64], margins: &mut [f64]) {
        margins.copy_from_slice(&self.diagonal);
        for (distance, band) in &self.bands {
            for (row, column) in [(*distance, 0), (0, *distance)] {
                let units = scales[column..].iter().zip(&factors[row..]).map(|(scale, factor)| scale * factor);
                for ((margin, value), unit) in margins[row..].iter_mut().zip(band).zip(units) {
                    *margin -= value.abs() * unit;
                }
            }
        }
    }

    pub(super) fn product(&self, pool: &Pool, x: &[f64], y: &mut [f64]) {
        pool.for_pieces(y, PIECE, |first, y| {
            vectorized(
                #[inline(always)]
                || {
                    y.iter_mut().zip(&self.diagonal[first..]).zip(&x[first..]).for_each(|((y, a), x)| *y = a * x);
                    for (distance, band) in &self.bands {
                        if first < band.len() {
                            add_products(y, &band[first..], &x[first + distance..]);
                        }
                        if let Some(y) = y.get_mut(distance.saturating_sub(first)..) {
                            let k = first.saturating_sub(*distance);
                            add_products(y, &band[k..], &x[k..]);
                        }
                    }
                },
            );
        });
    }
}

#[inline(always)]
fn add_products(y: &mut [f64], a: &[f64], x: &[f64]) {
    for ((y, a), x) in y.iter_mut().zip(a).zip(x) {
        *y += a * x;
    }
}
