//! Iterative refinement, which ends every direct method: x += M⁻¹(c − Hx), with M a factor of H
//! and the residual from A itself. The first step, from zero, is the direct solve.

use super::{Iterate, Iteration, Operators};
use crate::failure::Failure;

pub(crate) struct Refinement;

impl Iteration for Refinement {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        at.correct(with.space.pool);
        Ok(())
    }
}
