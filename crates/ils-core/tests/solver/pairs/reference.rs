//! What a sample's solution must hold, from the textbook's formulas on dense matrices.

use faer::{Mat, Scale, Side};
use ils_core::StandardErrors;

use super::features::Feature::*;
use super::sample::{IDENTITY_SCALE, Sample};
use crate::fixture::divide;

pub(super) struct Reference {
    /// A column for each right-hand side.
    pub(super) x: Mat<f64>,
    pub(super) objective: f64,
    pub(super) rank: usize,
    pub(super) dropped: Vec<usize>,
    /// One for each right-hand side, if standard errors were asked for.
    pub(super) covariances: Vec<Mat<f64>>,
    pub(super) leverage: Vec<f64>,
}

/// `None` if the sample has no minimum.
pub(super) fn reference(sample: &Sample) -> Option<Reference> {
    if sample.is_tls() { Some(total_least_squares(sample)) } else { least_squares(sample) }
}

fn weighted(weights: &[f64], rows: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(rows.nrows(), rows.ncols(), |i, j| weights[i] * rows[(i, j)])
}

fn stacked(top: &Mat<f64>, bottom: &Mat<f64>) -> Mat<f64> {
    let entry = |i: usize, j| i.checked_sub(top.nrows()).map_or_else(|| top[(i, j)], |i| bottom[(i, j)]);
    Mat::from_fn(top.nrows() + bottom.nrows(), top.ncols(), entry)
}

/// An orthonormal basis of the vectors that `rows` send to zero.
fn null_space(rows: &Mat<f64>) -> Mat<f64> {
    let svd = stacked(rows, &Mat::zeros(rows.ncols(), rows.ncols())).thin_svd().unwrap();
    let rank = svd.S().column_vector().iter().filter(|&&value| value > 1e-9).count();
    svd.V().subcols(rank, rows.ncols() - rank).to_owned()
}

/// The rows of A and b with their weights. Taking a row back lowers its weight, and other rows of A2 come last.
fn signed_rows(sample: &Sample) -> (Mat<f64>, Mat<f64>, Vec<f64>) {
    let (a, rows) = (sample.design(), &sample.subtracted_rows);
    let mut weights = sample.weights.clone();
    if sample.has(TakenBack) {
        rows.iter().for_each(|&i| weights[i] -= 1.0);
        return (a, sample.b.clone(), weights);
    }
    weights.extend(rows.iter().map(|_| -1.0));
    let extended = |whole: &Mat<f64>, unscaled: usize| {
        let scale = |j: usize| if j < unscaled { 1.0 } else { sample.subtracted_scale };
        stacked(whole, &Mat::from_fn(rows.len(), whole.ncols(), |i, j| scale(j) * whole[(rows[i], j)]))
    };
    (extended(&a, sample.first_slope()), extended(&sample.b, 0), weights)
}

fn least_squares(sample: &Sample) -> Option<Reference> {
    let (a, b, weights) = signed_rows(sample);
    let n = a.ncols();
    let shift = sample.ridge - if sample.has(ScaledIdentity) { IDENTITY_SCALE.powi(2) } else { 0.0 };
    let slopes = Mat::from_fn(n, n, |i, j| f64::from(i == j && j >= sample.first_slope()));
    let penalty = Scale(shift) * &slopes;
    let h = a.transpose() * weighted(&weights, &a) + &penalty;

    // Choosing among minimisers is a further set of constraints, with zero on the right.
    let seen = stacked(&stacked(&weighted(&weights, &a), &penalty), &sample.c);
    let flat = null_space(&seen);
    let nullity_of_first = |count: usize| null_space(&seen.subcols(0, count).to_owned()).ncols();
    let is_dropped = |&j: &usize| sample.has(Drop) && nullity_of_first(j + 1) > nullity_of_first(j.max(1));
    let dropped: Vec<usize> = (0..n).filter(is_dropped).collect();
    let choice = match sample.has(MinNorm) {
        true => flat.transpose() * &slopes,
        false => Mat::from_fn(dropped.len(), n, |i, j| f64::from(j == dropped[i])),
    };
    let c = stacked(&sample.c, &choice);
    let d = stacked(&sample.d, &Mat::zeros(choice.nrows(), sample.b.ncols()));

    let z = null_space(&c);
    let reduced = z.transpose() * &h * &z;
    reduced.llt(Side::Lower).ok()?;
    let inverse = &z * divide(&reduced, &z.transpose().to_owned());
    let mut x = Mat::zeros(n, sample.b.ncols());
    if c.nrows() > 0 {
        x = c.transpose() * divide(&(&c * c.transpose()), &d);
    }
    for _ in 0..3 {
        x += &inverse * (a.transpose() * weighted(&weights, &(&b - &a * &x)) - &penalty * &x);
    }

    let residuals = &b - &a * &x;
    let squares = residuals.transpose() * weighted(&weights, &residuals) + x.transpose() * &penalty * &x;
    let influence = &inverse * a.transpose();
    let leverage: Vec<f64> = (0..a.nrows()).map(|i| weights[i] * (a.row(i) * influence.col(i))).collect();
    let m = weights.iter().filter(|&&weight| weight != 0.0).count() as f64;
    let freedom = m - z.ncols() as f64;
    let covariance = |kind: StandardErrors, side: usize| {
        let score = |i: usize| weights[i] * residuals[(i, side)];
        let variance = (0..a.nrows()).map(|i| score(i) * residuals[(i, side)]).sum::<f64>() / freedom;
        let mut labels: Vec<usize> = (0..a.nrows()).filter(|&i| weights[i] != 0.0).map(|i| sample.labels[i]).collect();
        labels.sort_unstable();
        labels.dedup();
        let clusters = labels.len() as f64;
        let meat = Mat::from_fn(a.nrows(), a.nrows(), |i, k| match kind {
            StandardErrors::Cluster if sample.labels[i] == sample.labels[k] => {
                score(i) * score(k) * clusters / (clusters - 1.0) * (m - 1.0) / freedom
            }
            _ if i != k => 0.0,
            StandardErrors::Classical => weights[i] * variance,
            StandardErrors::Hc0 => score(i).powi(2),
            StandardErrors::Hc1 => score(i).powi(2) * m / freedom,
            StandardErrors::Hc2 => score(i).powi(2) / (1.0 - leverage[i]),
            StandardErrors::Hc3 => (score(i) / (1.0 - leverage[i])).powi(2),
            other => panic!("no formula for {other}"),
        });
        &influence * meat * influence.transpose()
    };
    Some(Reference {
        objective: squares.diagonal().column_vector().sum(),
        rank: n - flat.ncols(),
        covariances: (0..x.ncols()).filter_map(|side| Some(covariance(sample.errors()?, side))).collect(),
        dropped,
        leverage,
        x,
    })
}

/// Gauss-Newton on χ², from ordinary least squares. The noise is small, so that leads to the lowest minimum.
fn total_least_squares(sample: &Sample) -> Reference {
    let (a, b) = (sample.design(), &sample.b);
    let (m, n) = (a.nrows(), a.ncols());
    let sides = b.ncols();
    let mut x = divide(&(a.transpose() * &a), &(a.transpose() * b));
    for _ in 0..200 {
        let residuals = b - &a * &x;
        let mut corrected = a.clone();
        let mut precisions = vec![Vec::new(); sides];
        let mut objective = 0.0;
        for i in 0..m {
            let sigma = |j: usize| j.checked_sub(sample.first_slope()).map_or(0.0, |j| sample.sigma_a[(i, j)]);
            let cross = Mat::from_fn(n, sides, |j, _| sample.correlation * sample.sigma_b[i] * sigma(j));
            // The covariance of the row's errors in A with its residuals, negated, and that of the residuals.
            let shared = Mat::from_fn(n, sides, |j, side| sigma(j).powi(2) * x[(j, side)]) - &cross;
            let own = Scale(sample.sigma_b[i].powi(2)) * Mat::<f64>::identity(sides, sides);
            let variance = own + x.transpose() * &shared - cross.transpose() * &x;
            let multipliers = divide(&variance, &residuals.subrows(i, 1).transpose().to_owned());
            objective += residuals.row(i) * multipliers.col(0);
            (0..n).for_each(|j| corrected[(i, j)] += shared.row(j) * multipliers.col(0));
            (0..sides).for_each(|side| precisions[side].push(1.0 / variance[(side, side)]));
        }
        // With several sides all rows have one variance, which cancels from the step.
        let information = |side: usize| corrected.transpose() * weighted(&precisions[side], &corrected);
        let step = divide(&information(0), &(corrected.transpose() * weighted(&precisions[0], &residuals)));
        x += &step;
        if step.norm_l2() < 1e-11 * x.norm_l2() {
            let has_scale = sample.has(SigmaPerColumn) || sample.has(SigmaPerEntry);
            let scale = if has_scale { 1.0 } else { objective / ((m - n) * sides) as f64 };
            let covariance = |side| Scale(scale) * divide(&information(side), &Mat::identity(n, n));
            let covariances = (0..sides).filter(|_| sample.errors().is_some()).map(covariance).collect();
            return Reference { x, objective, rank: n, dropped: Vec::new(), covariances, leverage: Vec::new() };
        }
    }
    panic!("the reference did not converge");
}
