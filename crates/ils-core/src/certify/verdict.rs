//! Turns a suspect direction into proof that there is no unique solution, where it is one.

use crate::Error;
use crate::equation::Equation;
use crate::kernels::largest;
use crate::margins::{NULL_COMPONENT, usual_sum_error};
use crate::methods::{Cg, Iterate, Iteration, Operators};
use crate::precondition::Preconditioner;
use crate::rows::Part;
use crate::tuning::POLISHING_STEPS;

/// Fails with the error that `direction` proves, beyond what rounding could account for.
pub(super) fn examine(
    equation: &dyn Equation,
    preconditioner: &Preconditioner<'_>,
    mut direction: Vec<f64>,
) -> Result<(), Error> {
    let (pool, rounding) = (equation.space().pool, equation.rounding());
    pool.scale(1.0 / largest(&direction), &mut direction);
    let squares = equation.squares(&direction);
    let (positive, negative) = (squares.positive.sqrt(), squares.negative.sqrt());
    // Rounding the entries of A would move either norm by up to this much.
    let uncertainty = |v: &[f64]| f64::EPSILON * rounding.norm_squared.sqrt() * pool.norm(v);
    if negative - positive > uncertainty(&direction) + usual_sum_error(rounding.rows) * negative {
        let rho = squares.negative / squares.positive.max(squares.negative / LARGEST_RHO);
        return Err(Error::NotPositiveDefinite { rho: Some(rho) });
    }
    let v = if preconditioner.is_diagonal() { direction } else { null_component(equation, preconditioner, direction) };
    let dependent = pool.norm(&v) > NULL_COMPONENT && equation.squares(&v).positive.sqrt() < uncertainty(&v);
    // Every column with a large share in the null vector depends on the others. The last is named.
    let half = largest(&v) / 2.0;
    match v.iter().rposition(|entry| entry.abs() > half) {
        Some(unknown) if dependent => Err(Error::DependentColumns { column: equation.scaling().column_of(unknown) }),
        _ => Ok(()),
    }
}

/// What is reported where A1v is zero.
const LARGEST_RHO: f64 = 1e100;

/// Conjugate gradients on G1v = 0 remove all of v but its part in the null space.
fn null_component(equation: &dyn Equation, preconditioner: &Preconditioner<'_>, v: Vec<f64>) -> Vec<f64> {
    let (space, precise) = (equation.space(), equation.rounding().has_extra_precision);
    let mut multiply =
        |v: &[f64], image: &mut [f64]| equation.product(Part::Positive, precise, [v, &[]], [image, &mut []]);
    let (mut cg, mut at) = (Cg::new(space, 1), Iterate::at_zero(space, &v));
    at.x = v;
    for _ in 0..POLISHING_STEPS {
        multiply(&at.x, &mut at.residual);
        space.pool.scale(-1.0, &mut at.residual);
        at.precondition(space, preconditioner);
        let flat = -space.pool.dot(&at.x, &at.residual) < (f64::EPSILON / 2.0).powi(2) * space.pool.dot(&at.x, &at.x);
        if flat || cg.step(&mut at, &mut Operators { space, preconditioner, hessian: &mut multiply }).is_err() {
            break;
        }
    }
    at.x
}
