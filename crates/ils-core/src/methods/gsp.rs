//! The generalised splitting iteration GSP (scheme 1.3 of Li and Meng), and SP (Zhang and Li 2023).
//!
//! ```text
//! M = αI + G1     N = αI + G2
//!
//! xₖ₊₁ = M⁻¹(N·xₖ + c) = xₖ + M⁻¹rₖ
//! ```
//!
//! GSP converges for every α > 0. SP is the case α = 0, where the error shrinks by ρ per step.
//! A step costs one solve with M and one product with H.

use super::{InnerSolve, Iterate, Iteration, Operators};
use crate::failure::Failure;

pub(crate) struct Gsp<'m> {
    pub(crate) inverse: InnerSolve<'m>,
    /// Room for a step.
    pub(crate) step: Vec<f64>,
}

impl Iteration for Gsp<'_> {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        self.inverse.apply_to_residual(at, &mut self.step, with)?;
        at.advance(&self.step, with);
        Ok(())
    }
}
