//! The generalised splitting iteration GSP (scheme 1.3 of Li and Meng).
//!
//! ```text
//! M = αI + G1     N = αI + G2
//!
//! xₖ₊₁ = M⁻¹(N·xₖ + c) = xₖ + M⁻¹rₖ
//! ```
//!
//! It converges for every α > 0. A step costs one solve with M and one product with H.

use super::{Iteration, NoCurvature};
use crate::solve::{Attempt, Iterate, Operators, Solver};

pub(super) struct Splitting;

pub(super) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    solver.split(solver.root_alpha(), &|_, _| Box::new(Splitting))
}

impl Iteration for Splitting {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        let step = std::mem::take(&mut at.preconditioned);
        at.advance(&step, with);
        at.preconditioned = step;
        Ok(())
    }
}
