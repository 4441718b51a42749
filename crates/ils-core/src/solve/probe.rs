//! Definiteness, and a lower bound on the eigenvalues of M⁻¹H, from a seeded random vector.
//!
//! Convergence proves nothing: where c has no component along a negative direction, every
//! iteration converges to the saddle. So conjugate gradients also solve Hz = g for a random g.
//! Their residual is p(HM⁻¹)g, where p(0) = 1 and the roots of p are the Ritz values θ. For an
//! eigenvalue λ of M⁻¹H with unit eigenvector v,
//!
//! ```text
//! |p(λ)|·|vᵀg| ≤ ‖residual‖
//! ```
//!
//! and |vᵀg| is below [`UNLUCKY`] with at most that probability. Left of the smallest θ, p only
//! grows. So once ‖residual‖ ≤ UNLUCKY·p(μ), no eigenvalue lies below μ.

use super::basis::Basis;
use crate::factor::Preconditioner;
use crate::kernels::random;
use crate::options::DEFAULT_MAX_ITER;
use crate::system::System;

const UNLUCKY: f64 = 1e-6;
/// How far the smallest Ritz value must stand above the rounding errors.
const CLEARANCE: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    Running,
    /// No eigenvalue lies below this positive bound.
    Above(f64),
    /// Some eigenvalue is negative or within rounding of zero, and the direction shows it.
    Doubt,
    /// The preconditioner is not definite, or a product was not finite.
    Broken,
}

pub(super) struct Probe {
    pub(super) finding: Finding,
    pub(super) direction: Vec<f64>,
    image: Vec<f64>,
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
    energy: f64,
    basis: Basis,
    /// The rounding error of the products, as an eigenvalue of M⁻¹H.
    noise: f64,
    /// How far rounding and orthogonalisation may have moved p(0) from 1.
    drift: f64,
    /// Each step's row of the Lanczos matrix T: its diagonal entry, and the square of the one before.
    rows: Vec<(f64, f64)>,
    next_row: (f64, f64),
    largest_diagonal: f64,
    /// ‖residual‖ after each step.
    norms: Vec<f64>,
    /// The smallest Ritz value, when it was last computed.
    pub(super) smallest_ritz: Option<f64>,
}

impl Probe {
    pub(super) fn new(system: &System<'_>, preconditioner: &Preconditioner<'_>, noise: f64) -> Self {
        let (residual, mut preconditioned, mut energy) = (random::vector(1, system.n), vec![0.0; system.n], [0.0]);
        preconditioner.apply(system, &residual, &mut preconditioned, &mut energy);
        Self {
            finding: if energy[0] > 0.0 { Finding::Running } else { Finding::Broken },
            direction: preconditioned.clone(),
            image: vec![0.0; system.n],
            residual,
            preconditioned,
            energy: energy[0],
            basis: Basis::new(system),
            noise,
            drift: 0.0,
            rows: Vec::with_capacity(DEFAULT_MAX_ITER),
            next_row: (0.0, 0.0),
            largest_diagonal: 0.0,
            norms: Vec::with_capacity(DEFAULT_MAX_ITER),
            smallest_ritz: None,
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.finding == Finding::Running
    }

    pub(super) fn steps(&self) -> usize {
        self.rows.len()
    }

    /// The vector to multiply by H, and where the product goes.
    pub(super) fn vectors(&mut self) -> (&[f64], &mut [f64]) {
        (&self.direction, &mut self.image)
    }

    /// Takes the step for which the product has arrived.
    pub(super) fn step(&mut self, system: &System<'_>, preconditioner: &Preconditioner<'_>) {
        let pool = &system.pool;
        let quotient = pool.dot(&self.direction, &self.image) / self.energy;
        if !(quotient > 0.0 && quotient.is_finite()) {
            self.finding = if quotient.is_finite() { Finding::Doubt } else { Finding::Broken };
            return;
        }
        self.basis.remember(&self.residual, &self.preconditioned, self.energy);
        let length = 1.0 / quotient;
        let [squares] = pool.sweep([&mut self.residual], [&self.image], |[r], [image]| {
            ([r - length * image], [(r - length * image) * (r - length * image)])
        });
        self.drift += self.basis.orthogonalize(pool, &mut self.residual).abs() + f64::EPSILON * squares.sqrt();
        self.rows.push((quotient + self.next_row.0, self.next_row.1));
        self.largest_diagonal = self.largest_diagonal.max(quotient + self.next_row.0);
        self.norms.push(squares.sqrt());
        let mut energy = [0.0];
        preconditioner.apply(system, &self.residual, &mut self.preconditioned, &mut energy);
        self.finding = self.judge(energy[0]);
        if self.is_running() {
            let ratio = energy[0] / self.energy;
            pool.mix(ratio, &mut self.direction, 1.0, &self.preconditioned);
            (self.energy, self.next_row) = (energy[0], (ratio * quotient, ratio * quotient * quotient));
        }
    }

    fn judge(&mut self, energy: f64) -> Finding {
        let (steps, norm) = (self.steps(), self.norms[self.steps() - 1]);
        // The Ritz values take work in proportion to the steps so far.
        if energy > 0.0 && steps > 64 && steps % (steps / 32) != 0 {
            return Finding::Running;
        }
        let noise = self.noise + f64::EPSILON * self.largest_diagonal;
        if self.drift > 0.25 || self.polynomial(CLEARANCE * noise).is_none() {
            return Finding::Doubt;
        }
        let ritz = self.bisect(CLEARANCE * noise);
        self.smallest_ritz = Some(ritz);
        let excluded = |bound: &f64| self.polynomial(*bound).is_some_and(|p| energy == 0.0 || norm <= UNLUCKY * p);
        match [0.9 * ritz, 0.5 * ritz, 0.25 * ritz].into_iter().find(excluded) {
            Some(bound) => Finding::Above(bound * (31.0 / 32.0) - noise),
            None if energy > 0.0 => Finding::Running,
            None => Finding::Broken,
        }
    }

    /// p(μ) = det(T − μI)/det(T), or `None` unless μ lies left of every Ritz value.
    fn polynomial(&self, mu: f64) -> Option<f64> {
        let (mut value, mut shifted, mut plain) = (1.0, 1.0, 1.0);
        for &(diagonal, beside) in &self.rows {
            (shifted, plain) = (diagonal - mu - beside / shifted, diagonal - beside / plain);
            if shifted <= 0.0 {
                return None;
            }
            value *= shifted / plain;
        }
        Some(value)
    }

    /// The smallest Ritz value, which lies above `low`, to six digits.
    fn bisect(&self, mut low: f64) -> f64 {
        let mut high = self.smallest_ritz.unwrap_or(self.rows[0].0);
        while high > low * (1.0 + 1e-6) {
            let middle = low.sqrt() * high.sqrt();
            if self.polynomial(middle).is_some() { low = middle } else { high = middle }
        }
        high
    }

    /// How many more steps the recent rate predicts.
    pub(super) fn steps_left(&self) -> f64 {
        let (last, half) = (self.steps() - 1, self.steps() / 2);
        let rate = (self.norms[last - half] / self.norms[last]).ln() / half as f64;
        if rate > 0.0 { (self.norms[last] / UNLUCKY).ln() / rate } else { f64::INFINITY }
    }
}
