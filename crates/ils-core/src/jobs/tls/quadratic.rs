//! The quadratic model of χ² at x, written as an indefinite least squares problem.
//!
//! With pᵢ = rᵢ/vᵢ, uᵢ = ½∇vᵢ, and the diagonal D = Σ pᵢ²σᵢⱼ², the adjusted points are ãᵢ = aᵢ + pᵢuᵢ, and
//!
//! ```text
//! −½∇χ² = Σ pᵢãᵢ        ½∇²χ² = Σ âᵢâᵢᵀ/vᵢ − D        âᵢ = aᵢ + 2pᵢuᵢ
//! ```
//!
//! So Newton's step has the positive rows âᵢ, of weight 1/vᵢ and with rᵢ on the right, and the negative rows √D. Their
//! right-hand side takes back Σ pᵢ(âᵢ − ãᵢ) for the âᵢ as they were rounded, so that rounding does not move the limit.

use super::newton::DoubleDoubleVec;
use super::points::{Misfit, Points};
use super::rows::StepRows;
use crate::Error;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::rows::Data;

/// Which rows stand for the points. The number is the multiple of pᵢuᵢ that is added to aᵢ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HessianKind {
    /// Weighted least squares.
    Measured = 0,
    /// Gauss and Newton's, whose matrix is also the inverse of the covariance.
    Adjusted = 1,
    Newton = 2,
}

pub(super) struct QuadraticModel {
    /// The right-hand side of the rows.
    pub(super) side: Vec<f64>,
    /// The mean of uᵢ/vᵢ. Its product with a step is the share of that step which only rescales (x, −1).
    pub(super) radial: Vec<f64>,
}

/// Sums over some of the rows, for each unknown.
struct ColumnSums {
    diagonal: Vec<f64>,
    /// Σ pᵢ(âᵢ − ãᵢ).
    excess: Vec<f64>,
    radial: Vec<f64>,
    /// Σ pᵢaᵢ/vᵢ.
    moment: Vec<f64>,
}

/// Room for the rows of any model.
pub(super) fn room(data: &Data<'_>, points: &Points<'_>) -> Result<StepRows, Error> {
    let (n, origin) = (points.n, DoubleDoubleVec::new(vec![0.0; points.n]));
    if points.dense {
        return StepRows::new(data, n, n * (n + 2), None);
    }
    let pattern = |i: usize, columns: &mut Vec<usize>| {
        points.each(i..i + 1, &origin, |_, point| columns.clone_from(&point.columns));
    };
    StepRows::new(data, n, 3 * n, Some(&pattern))
}

/// Overwrites `rows` with those of `model` at `x`.
pub(super) fn write(
    points: &Points<'_>,
    x: &DoubleDoubleVec,
    misfit: &Misfit,
    model: HessianKind,
    rows: &mut StepRows,
) -> QuadraticModel {
    let (pool, stretch) = (points.pool, f64::from(model as u8));
    rows.keep_points();
    rows.weights.copy_from_slice(&misfit.weights);
    let ColumnSums { mut diagonal, mut excess, mut radial, moment } = adjust(points, x, misfit, stretch, rows);
    let mut side = misfit.residuals.clone();

    // Where all rows have the same u, the change to the matrix has rank two, and a sparse A stays sparse:
    // with q = `moment` and γ = Σpᵢ²/vᵢ, it is ((q + γu)(q + γu)ᵀ − qqᵀ)/γ for u stretched as the model says.
    let [squares, gamma, weight] = pool.sweep([], [&misfit.residuals, &misfit.weights], |[], [r, weight]| {
        ([], [(r * weight).powi(2), (r * weight).powi(2) * weight, weight])
    });
    let u = pool.map([&points.shared, &x.high], |[sigma, x]| sigma * (sigma * x));
    let has_shared = points.shared.iter().any(|&sigma| sigma > 0.0);
    if has_shared && model != HessianKind::Measured && gamma > 0.0 {
        let root = gamma.sqrt();
        rows.push(1.0, moment.iter().zip(&u).map(|(q, u)| q / root + stretch * root * u).enumerate());
        rows.push(-1.0, moment.iter().map(|q| q / root).enumerate());
        pool.sweep([&mut diagonal], [&points.shared], |_, [sigma]| ([squares * sigma * sigma], []));
        pool.mix(0.0, &mut excess, -squares, &u);
        // Only Newton's model has the negative rows that can carry this part of the gradient.
        let carried = if model == HessianKind::Newton { 0.0 } else { squares / root };
        side.extend([carried, carried]);
    }
    if model == HessianKind::Newton {
        for (j, (&diagonal, excess)) in diagonal.iter().zip(excess).enumerate().filter(|(_, (d, _))| **d > 0.0) {
            rows.push(-1.0, [(j, diagonal.sqrt())]);
            side.push(excess / diagonal.sqrt());
        }
    }
    pool.mix(1.0 / points.m as f64, &mut radial, weight / points.m as f64, &u);
    QuadraticModel { side, radial }
}

/// Writes aᵢ + `stretch`·pᵢuᵢ, for the deviations that each row has for itself.
fn adjust(points: &Points<'_>, x: &DoubleDoubleVec, misfit: &Misfit, stretch: f64, rows: &mut StepRows) -> ColumnSums {
    let zeros = || vec![0.0; points.n];
    let lengths: Vec<usize> = points.pieces().map(|piece| rows.span(piece).len()).collect();
    let mut rest = &mut rows.values[..];
    let part = |(piece, length)| {
        let sums = ColumnSums { diagonal: zeros(), excess: zeros(), radial: zeros(), moment: zeros() };
        (piece, rest.split_off_mut(..length).expect("the pieces cover the rows"), sums, zeros())
    };
    let mut parts: Vec<_> = points.pieces().zip(lengths).map(part).collect();
    points.pool.for_chunks(4.0 * points.work, &mut parts, 1, |_, part| {
        let (piece, values, ColumnSums { diagonal, excess: high, radial, moment }, low) = &mut part[0];
        let n = points.n;
        let (diagonal, high, low) = (&mut diagonal[..n], &mut high[..n], &mut low[..n]);
        let (radial, moment) = (&mut radial[..n], &mut moment[..n]);
        vectorized(
            #[inline(always)]
            || {
                points.each(
                    piece.clone(),
                    x,
                    #[inline(always)]
                    |i, point| {
                        let (width, weight) = (point.a.len(), misfit.weights[i]);
                        let row = values.split_off_mut(..width).expect("the pattern has room");
                        let (p, shift) = (weight * misfit.residuals[i], point.correlation * point.sigma_b);
                        let (a, sigma, x) = (&point.a[..width], &point.sigma[..width], &point.high[..width]);
                        for at in 0..width {
                            let j = if width == n { at } else { point.columns[at] };
                            let u = sigma[at] * (sigma[at] * x[at] - shift);
                            row[at] = a[at] + stretch * (p * u);
                            diagonal[j] += (p * sigma[at]).powi(2);
                            let excess = DoubleDouble { high: high[j], low: low[j] }
                                .plus_product(p, ((row[at] - a[at]) - p * u).into());
                            (high[j], low[j]) = (excess.high, excess.low);
                            radial[j] += weight * u;
                            moment[j] += weight * p * a[at];
                        }
                    },
                );
            },
        );
    });
    let total = |terms: fn(&ColumnSums) -> &[f64]| -> Vec<f64> {
        (0..points.n).map(|j| parts.iter().map(|(_, _, sums, _)| terms(sums)[j]).sum()).collect()
    };
    let excess = |j: usize| {
        parts
            .iter()
            .fold(DoubleDouble::default(), |sum, (_, _, sums, low)| sum + DoubleDouble::new(sums.excess[j], low[j]))
            .high
    };
    ColumnSums {
        diagonal: total(|sums| &sums.diagonal),
        excess: (0..points.n).map(excess).collect(),
        radial: total(|sums| &sums.radial),
        moment: total(|sums| &sums.moment),
    }
}
