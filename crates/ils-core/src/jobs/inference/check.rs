//! The last step: tests of the results against the caller's own A, which trust neither a factor nor the reader of rows.

use super::leverage::Leverage;
use super::observations::Observations;
use super::residuals::RowResiduals;
use crate::Shortfall;
use crate::certify::Solved;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::random;
use crate::margins::{ESTIMATE_SLACK, NEARLY_ONE, worst_sum_error};

fn require(holds: bool) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::Short(Shortfall::StandardErrors)) }
}

/// The leverages are the diagonal of a projector, so they add up to the `free` unknowns. A ridge term takes some of that.
pub(super) fn sum_of_leverages(
    rows: &Observations<'_>,
    all: &[Leverage],
    free: usize,
    tol: f64,
) -> Result<(), Failure> {
    let mut sums = [0.0; 2];
    for leverage in all {
        sums[0] += leverage.value();
        sums[1] += leverage.value().abs();
    }
    rows.data.ranks.sum(&mut sums);
    let [sum, size] = sums;
    let allowed = size * (ESTIMATE_SLACK * tol + NEARLY_ONE + worst_sum_error(rows.total));
    let excess = sum - free as f64;
    require(excess <= allowed && (rows.stated.has_ridge() || -excess <= allowed))
}

/// A random direction v that the constraints leave free.
pub(super) struct TestDirection {
    v: Vec<f64>,
    /// A bound on the image of its distance from such a direction.
    error: f64,
    /// If it is said to be H⁻¹g, then gᵀv and the sum of the sizes of that product's terms.
    energy: Option<[f64; 2]>,
}

impl TestDirection {
    /// For a problem with no constraints.
    pub(super) fn any(n: usize, dropped: &[usize]) -> Self {
        let mut v = random::vector(14, n);
        dropped.iter().for_each(|&j| v[j] = 0.0);
        Self { v, error: 0.0, energy: None }
    }

    /// A combination of the solutions `z` for these `gradients`, to which each adds an image of about 1.
    pub(super) fn among(z: &Solved, gradients: &[Vec<(usize, f64)>]) -> Self {
        let n = z.high.len() / gradients.len();
        let (mut v, mut g) = (vec![0.0; n], vec![0.0; n]);
        let mut error = 0.0;
        for (c, draw) in random::vector(14, gradients.len()).into_iter().enumerate().filter(|&(c, _)| z.sizes[c] > 0.0)
        {
            let share = draw / z.sizes[c];
            v.iter_mut().zip(z.vector(c)[0]).for_each(|(v, z)| *v += share * z);
            gradients[c].iter().for_each(|&(j, entry)| g[j] += share * entry);
            error += share.abs() * z.errors[c];
        }
        let terms = || g.iter().zip(&v).map(|(g, v)| g * v);
        let energy = Some([terms().sum(), terms().map(f64::abs).sum()]);
        Self { v, error, energy }
    }

    /// The residuals must be orthogonal to Av, but for the pull of a ridge term. And if Hv = g, then vᵀHv = gᵀv.
    pub(super) fn check(&self, rows: &Observations<'_>, residuals: &RowResiduals, tol: f64) -> Result<(), Failure> {
        let data = rows.data;
        let scaling = &*rows.data.scaling;
        let mut v = data.pool.map([&self.v, &scaling.factors], |[v, factor]| v * factor);
        if let Some((constant, gradient)) = scaling.constant().zip(scaling.constant_gradient()) {
            v[constant] = data.pool.dot(&gradient, &self.v);
        }
        let mut product = rows.zeros(1, "the residuals")?;
        rows.stated.multiply(data.pool, &v, &mut product);
        let weighted_sum = |term: &(dyn Fn(f64, f64, f64) -> f64 + Sync), other: &[f64]| {
            let [sum] = data.pool.sweep([], [&rows.weights, &product, other], |[], [weight, entry, other]| {
                ([], [if weight == 0.0 { 0.0 } else { term(weight, entry, other) }])
            });
            data.ranks.total(sum)
        };
        let penalty = rows.stated.penalty(v.iter().map(|&v| (v, v)));
        let size = (weighted_sum(&|weight, entry, _| weight.abs() * entry * entry, &product) + penalty).sqrt();

        // The caller's columns still have their offsets, so the terms of Av may cancel.
        let offsets: f64 = scaling.offset_norms().map(|(j, norm)| norm * self.v[j].abs()).sum();
        let terms = data.survey.norm_squared.sqrt() * data.pool.norm(&self.v) + 2.0 * offsets;
        let sum_error = worst_sum_error(data.n.max(rows.total));
        let error = ESTIMATE_SLACK * (tol * size + self.error) + worst_sum_error(data.n) * terms + sum_error * size;

        if let Some([energy, terms]) = self.energy {
            let found = weighted_sum(&|weight, entry, _| weight * entry * entry, &product) + penalty;
            require((found - energy).abs() <= error * (2.0 * size + error) + sum_error * terms)?;
        }
        for side in 0..data.k {
            let [high, low] = residuals.x.vector(side);
            let mut pull = 0.0;
            let mut ridge_squares = 0.0;
            if rows.stated.has_ridge() {
                let x = scaling.coefficients_of(side, |j| DoubleDouble::new(high[j], low[j]));
                pull = rows.stated.penalty(x.iter().zip(&v).map(|(x, &v)| (x.high, v)));
                ridge_squares = rows.stated.penalty(x.iter().map(|x| (x.high, x.high)));
            }
            let slope = weighted_sum(&|weight, entry, residual| weight * entry * residual, residuals.of(side)) - pull;
            let misfit = (rows.total as f64 * residuals.scatter[side].powi(2) + ridge_squares).sqrt();
            require(slope.abs() <= error * misfit + ESTIMATE_SLACK * residuals.x.errors[side] * (size + error))?;
        }
        Ok(())
    }
}
