//! Conjugate gradients preconditioned by G1. The eigenvalues of G1⁻¹H lie in [1 − ρ, 1], so the
//! steps grow at most as 1/√(1 − ρ), whatever the condition of A.
//!
//! A sparse G1 is factored without its dense rows, which costs about one more step for each.

use super::cg;
use crate::solve::{Attempt, Solver};

pub(crate) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    solver.with_positive_factor(None, &cg::iterate)
}
