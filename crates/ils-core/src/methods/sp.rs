//! The splitting iteration SP (Zhang and Li 2023).
//!
//! ```text
//! xₖ₊₁ = G1⁻¹(G2·xₖ + c) = xₖ + G1⁻¹rₖ
//! ```
//!
//! The error shrinks by ρ per step. This is GSP with α = 0.

use super::gsp::Splitting;
use crate::solve::{Attempt, Solver};

pub(super) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    solver.split(0.0, &|_, _| Box::new(Splitting))
}
