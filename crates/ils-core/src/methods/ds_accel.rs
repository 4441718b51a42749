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

use super::{Iteration, NoCurvature};
use crate::solve::{Attempt, Iterate, Operators, Solver};

/// The probe's estimate of l is too high if anything, and too high costs more than too low.
const CAUTION: f64 = 0.95;

struct Accelerated {
    omega: f64,
    mu: f64,
    step: Vec<f64>,
}

pub(super) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    solver.split(0.0, &|solver, smallest| {
        let root = (CAUTION * smallest.min(1.0)).sqrt();
        let rate = (1.0 - root) / (1.0 + root);
        Box::new(Accelerated {
            omega: 4.0 / ((1.0 + root) * (1.0 + root)),
            mu: rate * rate,
            step: solver.step_before_start(),
        })
    })
}

impl Iteration for Accelerated {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        with.pool().mix(self.mu, &mut self.step, self.omega, &at.preconditioned);
        at.advance(&self.step, with);
        Ok(())
    }
}
