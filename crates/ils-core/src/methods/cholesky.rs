//! The normal equations: H = LLᵀ, then refinement. Forming H squares the condition number, so the
//! factor exists while cond(A)²/(1 − ρ) is below about 1e15.

use super::refinement;
use crate::factor::{Recipe, Target};
use crate::solve::{Attempt, Solver};
use crate::system::Part;

pub(crate) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    solver.with_factor(Recipe::of(Part::Both), Target::Hessian, true, &refinement::iterate)
}
