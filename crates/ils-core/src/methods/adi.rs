//! The alternating direction implicit iteration ADI (section 1 of Li and Meng).
//!
//! ```text
//! (αI + G1)·y    = (αI + G2)·xₖ + c        y    = xₖ + (αI + G1)⁻¹r(xₖ)
//! (βI + G2)·xₖ₊₁ = (βI + G1)·y − c         xₖ₊₁ = y − (βI + G2)⁻¹r(y)
//! ```
//!
//! It converges for β > α > 0, and tends to GSP as β grows. One iteration is both half steps.

use super::{Iterate, Iteration, Operators};
use crate::failure::Failure;
use crate::precondition::Factor;

pub(crate) struct Adi<'f> {
    /// βI + G2. The preconditioner is αI + G1.
    pub(crate) second: &'f Factor,
    /// Room for a half step.
    pub(crate) step: Vec<f64>,
}

impl Iteration for Adi<'_> {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        self.step.copy_from_slice(&at.preconditioned);
        at.advance(&self.step, with);

        with.space.pool.mix(0.0, &mut self.step, -1.0, &at.residual);
        self.second.solve(with.space, &mut self.step);
        at.advance(&self.step, with);
        Ok(())
    }
}
