//! The double splitting whose parameters are optimal for a spectrum of G1⁻¹H in [l, 1].
//!
//! ```text
//! P = G1/ω     S = −μP     ω = 4/(1 + √l)²     μ = ((1 − √l)/(1 + √l))²
//!
//! xₖ₊₁ = xₖ + ω·G1⁻¹rₖ + μ(xₖ − xₖ₋₁)
//! ```
//!
//! The error shrinks by √μ per step. The run's own probe estimates l = 1 − ρ. A wrong estimate
//! only slows it down, since the iteration converges for every eigenvalue in (0, 1 + l).

use super::{Iterate, Iteration, Operators};
use crate::failure::Failure;

/// `ds-accel` lowers the probe's estimate of 1 − ρ, since too high costs more than too low.
const ACCEL_CAUTION: f64 = 0.95;

pub(crate) struct DsAccel {
    omega: f64,
    mu: f64,
    /// xₖ − xₖ₋₁.
    step: Vec<f64>,
}

impl DsAccel {
    /// `smallest` estimates l, and `step` is the one before the first.
    pub(crate) fn new(smallest: f64, step: Vec<f64>) -> Self {
        let root = (ACCEL_CAUTION * smallest.min(1.0)).sqrt();
        let rate = (1.0 - root) / (1.0 + root);
        Self { omega: 4.0 / ((1.0 + root) * (1.0 + root)), mu: rate * rate, step }
    }
}

impl Iteration for DsAccel {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        with.space.pool.mix(self.mu, &mut self.step, self.omega, &at.preconditioned);
        at.advance(&self.step, with);
        Ok(())
    }
}
