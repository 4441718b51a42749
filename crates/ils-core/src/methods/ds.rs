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
use super::{InnerSolve, Iterate, Iteration, Operators};
use crate::failure::Failure;

pub(crate) struct Ds<'p> {
    pub(crate) inverse: InnerSolve<'p>,
    /// α for each unknown, in scaled units.
    pub(crate) alpha: Vec<f64>,
    /// xₖ − xₖ₋₁.
    pub(crate) step: Vec<f64>,
}

impl Iteration for Ds<'_> {
    /// xₖ₊₁ = xₖ + P⁻¹(rₖ − α(xₖ − xₖ₋₁)).
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        let n = with.space.n;
        let pool = with.space.pool;
        for (step, r) in self.step.chunks_mut(n).zip(at.residual.chunks(n)) {
            pool.sweep([step], [r, &self.alpha], |[step], [r, alpha]| ([r - alpha * step], []));
        }
        self.inverse.apply(&mut self.step, with)?;
        at.advance(&self.step, with);
        Ok(())
    }

    fn reads_preconditioned(&self) -> bool {
        false
    }
}
