//! The space that the columns of (X; −I) span, as an approximation to the last singular vectors of C = (A, B).
//!
//! With N = D² for the diagonal D of deviations, its Ritz vectors Z = (X; −I)Y have ZᵀNZ = I and
//! ZᵀCᵀCZ = diag(s). The sum of the s is the squared norm of the smallest correction that makes AX = B consistent.

use super::jacobi::{ColumnList, identity, inner_products, orthogonalize, product};
use super::newton::DoubleDoubleVec;
use super::noise::Noise;
use super::points::ROWS_PER_PIECE;
use crate::Error;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::margins::UNCERTAINTY_RANGE;
use crate::rows::Data;

pub(super) struct Subspace {
    /// The diagonal of D, with a largest entry of 1.
    pub(super) deviations: Vec<f64>,
    /// What it was divided by.
    pub(super) unit: f64,
    /// DZ.
    pub(super) vectors: ColumnList,
    /// The s.
    pub(super) values: Vec<f64>,
    /// (B − AX)Y.
    pub(super) residuals: ColumnList,
    /// Y⁻¹.
    pub(super) coordinates: ColumnList,
    /// The root mean square of each column of B − AX.
    pub(super) scatter: Vec<f64>,
}

impl Subspace {
    pub(super) fn new(data: &Data<'_>, noise: &Noise<'_>, x: &DoubleDoubleVec) -> Result<Self, Error> {
        let (pool, n, k, scaling) = (data.pool, data.n, data.k, &data.scaling);
        let (relative, largest_given) = noise.relative()?;
        let given = std::iter::repeat_n(0.0, data.first_column).chain(relative);
        let mut deviations: Vec<f64> =
            given.zip(scaling.factors.iter().chain(&scaling.rhs_factors)).map(|(sigma, f)| sigma * f).collect();
        let largest = crate::kernels::largest(&deviations);
        deviations.iter_mut().for_each(|deviation| *deviation /= largest);

        let spanning = |(x, side): (&[f64], Vec<f64>)| {
            let entries = x.iter().copied().chain(side.into_iter().map(|entry| -entry));
            entries.zip(&deviations).map(|(entry, deviation)| entry * deviation).collect()
        };
        let spanning: ColumnList = x.high.chunks(n).zip(identity(k)).map(spanning).collect();
        let (mut vectors, mut mixing) = (spanning.clone(), identity(k));
        let norms = orthogonalize(pool, &mut vectors, &mut mixing);
        for ((vector, mixing), norm) in vectors.iter_mut().zip(&mut mixing).zip(norms) {
            pool.scale(1.0 / norm, vector);
            pool.scale(1.0 / norm, mixing);
        }
        let misfit = misfit(data, x);
        let mut residuals = product(pool, &misfit, &mixing);
        let mut norms = orthogonalize(pool, &mut residuals, &mut vectors);
        // With fewer rows than columns, the rotations shrink some columns without end.
        let least = crate::kernels::largest(&norms) / UNCERTAINTY_RANGE;
        for (norm, residual) in norms.iter_mut().zip(&mut residuals).filter(|(norm, _)| **norm < least) {
            *norm = 0.0;
            residual.fill(0.0);
        }
        let values = norms.into_iter().map(|norm| norm * norm).collect();
        Ok(Self {
            unit: largest_given * largest,
            coordinates: inner_products(pool, &vectors, &spanning),
            scatter: misfit.iter().map(|column| pool.norm(column) / (column.len() as f64).sqrt()).collect(),
            deviations,
            vectors,
            values,
            residuals,
        })
    }

    pub(super) fn objective(&self) -> f64 {
        self.values.iter().sum()
    }

    /// The first `len` entries of Nz for one of the vectors.
    pub(super) fn weighted(&self, at: usize, len: usize) -> impl Iterator<Item = f64> + Clone {
        self.vectors[at].iter().zip(&self.deviations[..len]).map(|(entry, deviation)| entry * deviation)
    }
}

/// B − AX, from sums in extra precision.
fn misfit(data: &Data<'_>, x: &DoubleDoubleVec) -> ColumnList {
    let (block, n, k, first_column, m) = (&data.blocks[0], data.n, data.k, data.first_column, data.positive.rows);
    let (factors, rhs_factors) = (&data.scaling.factors[..], &data.scaling.rhs_factors[..]);
    let by_rows = |part: &[f64]| -> Vec<f64> { (0..n * k).map(|at| part[at % k * n + at / k]).collect() };
    let (x_high, x_low, mut all) = (by_rows(&x.high), by_rows(&x.low), data.pool.zeros(m * k));
    data.pool.for_chunks(4.0 * data.entries() * k as f64, &mut all, ROWS_PER_PIECE * k, |piece, rows| {
        let mut low = vec![0.0; k];
        vectorized(
            #[inline(always)]
            || {
                for (i, high) in (piece * ROWS_PER_PIECE..).zip(rows.chunks_mut(k)) {
                    for c in 0..k {
                        (high[c], low[c]) = (block.terms.rhs(c).map_or(0.0, |b| b.at(i)) * rhs_factors[c], 0.0);
                    }
                    block.visit_row(
                        i,
                        first_column,
                        #[inline(always)]
                        |j, value| {
                            for c in 0..k {
                                let x = DoubleDouble { high: x_high[j * k + c], low: x_low[j * k + c] };
                                let sum =
                                    DoubleDouble { high: high[c], low: low[c] }.plus_product(-value * factors[j], x);
                                (high[c], low[c]) = (sum.high, sum.low);
                            }
                        },
                    );
                    high.iter_mut().zip(&low).for_each(|(high, low)| *high += low);
                }
            },
        );
    });
    (0..k).map(|c| all[c..].iter().step_by(k).copied().collect()).collect()
}
