//! The alternating direction implicit iteration ADI (section 1 of Li and Meng).
//!
//! ```text
//! (αI + G1)·y    = (αI + G2)·xₖ + c        y    = xₖ + (αI + G1)⁻¹r(xₖ)
//! (βI + G2)·xₖ₊₁ = (βI + G1)·y − c         xₖ₊₁ = y − (βI + G2)⁻¹r(y)
//! ```
//!
//! It converges for β > α > 0, and tends to GSP as β grows. One iteration is both half steps.

use super::{InnerSolve, Iterate, Iteration, Operators};
use crate::failure::Failure;

pub(crate) struct Adi<'f> {
    /// Of αI + G1, and of βI + G2.
    pub(crate) first: InnerSolve<'f>,
    pub(crate) second: InnerSolve<'f>,
    /// Room for a half step.
    pub(crate) step: Vec<f64>,
}

impl Iteration for Adi<'_> {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        self.first.apply_to_residual(at, &mut self.step, with)?;
        at.advance(&self.step, with);

        self.second.apply_to_residual(at, &mut self.step, with)?;
        with.space.pool.scale(-1.0, &mut self.step);
        at.advance(&self.step, with);
        Ok(())
    }
}
