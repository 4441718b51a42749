//! The double splitting iteration (Li and Meng, equations 2.2 and 2.3).
//!
//! ```text
//! H = P − R − S     P = αI + G1     R = G2     S = αI
//!
//! xₖ₊₁ = P⁻¹(R·xₖ + S·xₖ₋₁ + c)                        (2.3)
//!      = xₖ + P⁻¹(rₖ − α(xₖ − xₖ₋₁))     rₖ = c − H·xₖ
//! ```
//!
//! It converges for every α > 0 (Theorem 2.1), at the rate of the largest root of
//! (α + a₁)λ² − a₂λ − α = 0 (2.7). A step costs one solve with P and one product with H.

use super::{Iteration, NoCurvature};
use crate::solve::{Attempt, Iterate, Operators, Solver};

struct Ds {
    /// α for each unknown, in scaled units.
    alpha: Vec<f64>,
    /// xₖ − xₖ₋₁.
    last_step: Vec<f64>,
}

pub(super) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    let root = solver.root_alpha();
    solver.split(root, &|solver, _| Box::new(Ds { alpha: solver.shift(root), last_step: solver.step_before_start() }))
}

impl Iteration for Ds {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        self.last_step.copy_from_slice(&at.preconditioned);
        at.advance(&self.last_step, with);
        Ok(())
    }

    /// Solves for the next step, and bounds the size of r by those of r − α·step and α·step,
    /// so that watching the error takes no second solve.
    fn precondition(&mut self, at: &mut Iterate, with: &Operators<'_>) {
        let (n, pool) = (self.alpha.len(), with.pool());
        for ((rhs, r), step) in at.scratch.chunks_mut(n).zip(at.residual.chunks(n)).zip(self.last_step.chunks(n)) {
            pool.sweep([rhs], [r, step, &self.alpha], |_, [r, step, alpha]| ([r - alpha * step], []));
        }
        with.preconditioner.apply(with.system, &at.scratch, &mut at.preconditioned, &mut at.energies);
        for (energy, step) in at.energies.iter_mut().zip(self.last_step.chunks(n)) {
            let [through_alpha, squares] = pool.sweep([], [step, &self.alpha], |[], [step, alpha]| {
                ([], [alpha * step * step, (alpha * step) * (alpha * step)])
            });
            // P⁻¹ is at most 1/α, and at most its norm.
            let root = energy.sqrt() + through_alpha.min(squares * with.preconditioner.inverse_norm).sqrt();
            *energy = root * root;
        }
    }
}
