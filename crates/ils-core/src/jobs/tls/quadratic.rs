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

use super::derived::DerivedRows;
use super::newton::DoubleDoubleVec;
use super::points::{Misfit, Points};
use super::step::{Original, StepFailure};
use crate::jobs::solution::finish;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::random;
use crate::margins::USABLE_STEP_ERROR;
use crate::plan::{self, Task};
use crate::rows::Stopped;
use crate::{Error, Report, Shortfall};

/// Which rows stand for the points. The number is the multiple of pᵢuᵢ that is added to aᵢ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HessianKind {
    /// Weighted least squares.
    Measured = 0,
    /// Gauss and Newton's, whose matrix is also the inverse of the covariance.
    Adjusted = 1,
    Newton = 2,
}

pub(super) struct QuadraticModel<'q> {
    /// One row for each point, with its right-hand side.
    pub(super) points: &'q DerivedRows,
    residuals: Vec<f64>,
    /// The rows that follow them.
    pub(super) extra: DerivedRows,
    extra_side: Vec<f64>,
    /// The mean of uᵢ/vᵢ. Its product with a step is the share of that step which only rescales (x, −1).
    pub(super) radial: Vec<f64>,
}

/// The minimiser of a model.
pub(super) struct NewtonStep {
    pub(super) change: Vec<f64>,
    /// The solutions for right-hand sides whose every entry was multiplied by a random number of variance 1.
    /// Rounding those entries moves the step by about ε times one of these (Kenney and Laub's estimate).
    pub(super) samples: Vec<Vec<f64>>,
    /// Minus half the gradient.
    pub(super) descent: Vec<f64>,
    pub(super) report: Report,
}

/// Sums over some of the rows, for each unknown.
struct ColumnSums {
    diagonal: Vec<f64>,
    /// Σ pᵢ(âᵢ − ãᵢ).
    excess: DoubleDoubleVec,
    radial: Vec<f64>,
    /// Σ pᵢaᵢ/vᵢ.
    moment: Vec<f64>,
}

impl<'q> QuadraticModel<'q> {
    /// The model at `x`. It overwrites `rows`, which come from [`Points::room`].
    pub(super) fn new(
        task: &Task<'_, '_>,
        points: &Points<'_>,
        x: &DoubleDoubleVec,
        misfit: &Misfit,
        kind: HessianKind,
        rows: &'q mut DerivedRows,
    ) -> Result<Self, Stopped> {
        let pool = task.data.pool;
        let multiple = f64::from(kind as u8);
        rows.weights.copy_from_slice(&misfit.weights);
        let ColumnSums { mut diagonal, excess, mut radial, moment } = adjust(task, points, x, misfit, multiple, rows)?;
        let mut excess = excess.high;
        let mut extra = Vec::new();
        let mut extra_side = Vec::new();

        // Where all rows have the same u, the change to the matrix has rank two, and a sparse A stays sparse:
        // with q = `moment` and γ = Σpᵢ²/vᵢ, it is ((q + γu)(q + γu)ᵀ − qqᵀ)/γ, for u times the `multiple`.
        let [squares, gamma, weight] = pool.sweep([], [&misfit.residuals, &misfit.weights], |[], [r, weight]| {
            ([], [(r * weight).powi(2), (r * weight).powi(2) * weight, weight])
        });
        let u = pool.map([&points.shared, &x.high], |[sigma, x]| sigma * (sigma * x));
        let has_shared = points.shared.iter().any(|&sigma| sigma > 0.0);
        if has_shared && kind != HessianKind::Measured && gamma > 0.0 {
            let root = gamma.sqrt();
            extra.push((1.0, moment.iter().zip(&u).map(|(q, u)| q / root + multiple * root * u).enumerate().collect()));
            extra.push((-1.0, moment.iter().map(|q| q / root).enumerate().collect()));
            pool.sweep([&mut diagonal], [&points.shared], |_, [sigma]| ([squares * sigma * sigma], []));
            pool.mix(0.0, &mut excess, -squares, &u);
            // Only Newton's model has the negative rows that can carry this part of the gradient.
            let carried = if kind == HessianKind::Newton { 0.0 } else { squares / root };
            extra_side.extend([carried, carried]);
        }
        for j in (0..points.n).filter(|&j| kind == HessianKind::Newton && diagonal[j] > 0.0) {
            extra.push((-1.0, vec![(j, diagonal[j].sqrt())]));
            extra_side.push(excess[j] / diagonal[j].sqrt());
        }
        pool.mix(1.0 / points.m as f64, &mut radial, weight / points.m as f64, &u);
        let extra = DerivedRows::listed(points.n, extra);
        Ok(Self { points: rows, residuals: misfit.residuals.clone(), extra, extra_side, radial })
    }

    /// The step to its minimum, with so many `samples` of the effect of rounding.
    pub(super) fn solve(&self, original: &Original<'_>, samples: u64) -> Result<NewtonStep, StepFailure> {
        let with_samples = |side: &[f64], first_seed: u64| -> Vec<f64> {
            let sample =
                |seed| random::vector(seed, side.len()).into_iter().zip(side).map(|(draw, entry)| draw * entry);
            side.iter().copied().chain((first_seed..first_seed + samples).flat_map(sample)).collect()
        };
        let sides = [with_samples(&self.residuals, 0), with_samples(&self.extra_side, samples)];
        let blocks = [self.points.block(&sides[0]), self.extra.block(&sides[1])];
        let n = self.points.cols;
        original.with_derived(blocks, [n, 1 + samples as usize], |task| {
            let solution = match finish(task, plan::solve(task)?, |_| ()) {
                Err(Error::NotConverged { reason, best })
                    if reason != Shortfall::Stopped && best.report.error_estimate <= USABLE_STEP_ERROR =>
                {
                    *best
                }
                outcome => outcome?,
            };
            let scaling = &task.data.scaling;
            let unscaled = |(c, scale): (&f64, &f64)| c * scale / scaling.rhs_factors[0];
            Ok(NewtonStep {
                change: solution.x[..n].to_vec(),
                samples: solution.x[n..].chunks(n).map(<[f64]>::to_vec).collect(),
                descent: task.data.survey.c.iter().zip(&scaling.scales).map(unscaled).collect(),
                report: solution.report,
            })
        })
    }
}

/// Writes aᵢ + `multiple`·pᵢuᵢ, for the deviations that each row has for itself.
fn adjust(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    x: &DoubleDoubleVec,
    misfit: &Misfit,
    multiple: f64,
    rows: &mut DerivedRows,
) -> Result<ColumnSums, Stopped> {
    let n = points.n;
    let zeros = || vec![0.0; n];
    let no_sums =
        || ColumnSums { diagonal: zeros(), excess: DoubleDoubleVec::new(zeros()), radial: zeros(), moment: zeros() };
    let lengths: Vec<usize> = points.pieces().map(|piece| rows.entries_in(piece)).collect();
    let mut rest = rows.values_mut();
    let part = |length: usize| (rest.split_off_mut(..length).expect("the pieces cover the rows"), no_sums());
    let parts = points.fold(
        task,
        x,
        lengths.into_iter().map(part),
        #[inline(always)]
        |(values, sums), i, point| {
            let width = point.a.len();
            let row = values.split_off_mut(..width).expect("the pattern has room");
            let weight = misfit.weights[i];
            let p = weight * misfit.residuals[i];
            let shift = point.correlation * point.sigma_b;
            // Slices of known lengths let the compiler vectorise the loop.
            let [a, sigma, x] = [&point.a, &point.sigma, &point.high].map(|entries| &entries[..width]);
            let ColumnSums { diagonal, excess: DoubleDoubleVec { high, low }, radial, moment } = sums;
            let [diagonal, high, low, radial, moment] =
                [diagonal, high, low, radial, moment].map(|sums| &mut sums[..n]);
            for at in 0..width {
                let j = if width == n { at } else { point.columns[at] };
                let u = sigma[at] * (sigma[at] * x[at] - shift);
                row[at] = a[at] + multiple * (p * u);
                diagonal[j] += (p * sigma[at]).powi(2);
                let excess =
                    DoubleDouble { high: high[j], low: low[j] }.plus_product(p, ((row[at] - a[at]) - p * u).into());
                (high[j], low[j]) = (excess.high, excess.low);
                radial[j] += weight * u;
                moment[j] += weight * p * a[at];
            }
        },
    )?;
    let mut total = no_sums();
    let pool = task.data.pool;
    for (_, sums) in parts {
        pool.mix(1.0, &mut total.diagonal, 1.0, &sums.diagonal);
        pool.mix(1.0, &mut total.radial, 1.0, &sums.radial);
        pool.mix(1.0, &mut total.moment, 1.0, &sums.moment);
        total.excess = total.excess.moved(1.0, &sums.excess.high).moved(1.0, &sums.excess.low);
    }
    Ok(total)
}
