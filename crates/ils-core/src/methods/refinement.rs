//! Iterative refinement, which ends every direct method: x += M⁻¹(c − Hx), with M a factor of H
//! and the residual from A itself. The first step, from zero, is the direct solve.
//!
//! Where rounding may have left M far from H, conjugate gradients choose the steps instead, and
//! the probe checks that H is as definite as its factor claims.

use std::sync::Arc;

use super::{Iteration, NoCurvature, cg};
use crate::factor::{Factor, Preconditioner, Target};
use crate::solve::{Attempt, Iterate, Operators, Solver};

struct Refinement;

pub(crate) fn iterate<'a>(solver: &Solver<'a>, preconditioner: Preconditioner<'a>) -> Attempt<'a> {
    if preconditioner.proves_definite(&solver.system) {
        solver.iterate(preconditioner, false, &|_, _| Box::new(Refinement))
    } else {
        cg::iterate(solver, preconditioner)
    }
}

pub(crate) fn with_factor<'a>(solver: &Solver<'a>, factor: Factor, target: Target) -> Attempt<'a> {
    iterate(solver, Preconditioner::new(&solver.system, Arc::new(factor), target))
}

impl Iteration for Refinement {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        at.correct(with.pool());
        Ok(())
    }
}
