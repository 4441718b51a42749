//! The alternating direction implicit iteration ADI (section 1 of Li and Meng).
//!
//! ```text
//! (αI + G1)·y    = (αI + G2)·xₖ + c        y    = xₖ + (αI + G1)⁻¹r(xₖ)
//! (βI + G2)·xₖ₊₁ = (βI + G1)·y − c         xₖ₊₁ = y − (βI + G2)⁻¹r(y)
//! ```
//!
//! It converges for β > α > 0, and tends to GSP as β grows. One iteration is both half steps.

use std::sync::Arc;

use super::gsp::Splitting;
use super::{Iteration, NoCurvature};
use crate::factor::{Factor, Recipe};
use crate::solve::{Attempt, Iterate, Operators, Solver};
use crate::system::Part;

struct Adi {
    /// βI + G2.
    second: Arc<Factor>,
    step: Vec<f64>,
}

pub(super) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    let beta = solver.shift(solver.root_beta());
    let second = Arc::new(solver.factor(Recipe { shift: Some(&beta), ..Recipe::of(Part::Negative) })?);
    solver.split(solver.root_alpha(), &|solver, _| Box::new(Adi { second: second.clone(), step: solver.zeros() }))
}

impl Iteration for Adi {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        Splitting.step(at, with)?;
        with.pool().mix(0.0, &mut self.step, -1.0, &at.residual);
        self.second.solve(with.system, &mut self.step);
        at.advance(&self.step, with);
        Ok(())
    }
}
