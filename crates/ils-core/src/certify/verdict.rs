//! Turns a suspect direction into evidence that there is no unique solution, where it is that.
//!
//! A factor that breaks down, or a run that meets no curvature, proves nothing. A refusal needs a
//! vector v for which one of three things holds, by products with A itself:
//!
//! | case | evidence |
//! |---|---|
//! | saddle | ‖A2v‖ [exceeds](super::evidence) ‖A1v‖ |
//! | dependent columns | A1v is zero to the rounding of the stored numbers, in its norm and row by row |
//! | flat | the negative rows take back all of ‖A1v‖², and leave no more than rounding v would |

use super::evidence::{Tolerance, refuse_saddle};
use super::exact::{ExactIterate, largest_exponent, rounded};
use crate::Error;
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::exact::Exact;
use crate::kernels::{largest, random};
use crate::margins::{
    DEPENDENT_DISTANCE, FLAT_ROUNDING, FLAT_SHARE, NEGLIGIBLE_ENTRIES, NULL_COMPONENT, worst_sum_error,
};
use crate::methods::{Cg, Iterate, Iteration, Operators};
use crate::precondition::Preconditioner;
use crate::progress::Monitor;
use crate::rows::Part;

/// The rounds that may show a suspect direction to be flat.
const FLATTENING_ROUNDS: usize = 3;
/// The steps in each of them.
const FLATTENING_STEPS: usize = 100;
/// Steps that turn a suspect direction into a null vector.
const POLISHING_STEPS: usize = 12;

const EPS: f64 = f64::EPSILON;
/// More would not be read in a message.
const MOST_NAMED_COLUMNS: usize = 12;

/// Fails with the error that `direction` proves. It holds one vector, and perhaps then its low parts.
/// With a `preconditioner`, the direction is improved if that is what it takes.
pub(crate) fn examine(
    equation: &dyn Equation,
    preconditioner: Option<&Preconditioner<'_>>,
    monitor: &Monitor<'_>,
    mut direction: Vec<f64>,
) -> Result<(), Failure> {
    let space = equation.space();
    let size = largest(&direction);
    if !size.is_normal() {
        return Ok(());
    }
    space.pool.scale((-size.log2().floor()).exp2(), &mut direction);
    let v = &direction[..space.n];
    refuse_saddle(equation, equation.squares(v), Tolerance::of(equation, v).total())?;
    refuse_if_dependent(equation, v)?;
    let improving = preconditioner.filter(|preconditioner| !preconditioner.is_diagonal());
    if let Some(preconditioner) = improving {
        refuse_if_dependent(equation, &null_component(equation, preconditioner, v))?;
    }
    if equation.has_negative_part() && equation.rounding().has_extra_precision {
        refuse_if_flat(equation, improving, monitor, &direction)?;
    }
    Ok(())
}

/// The direction in which M is softest beside the rounding of the stored numbers, if that rounding
/// could make the columns dependent.
pub(super) fn softest_direction(equation: &dyn Equation, preconditioner: &Preconditioner<'_>) -> Option<Vec<f64>> {
    let space = equation.space();
    let offsets = equation.scaling().offset_norms().fold(0.0, |most, (_, norm)| f64::max(most, norm));
    let rounding = DEPENDENT_DISTANCE.max(EPS * (equation.rounding().norm_squared.sqrt() + offsets));
    (rounding * preconditioner.amplification.inverse_norm.sqrt() > 1.0 / FLAT_ROUNDING).then(|| {
        let (mut v, mut weights) = (random::vector(6, space.n), vec![1.0; space.n]);
        equation.scaling().offset_norms().for_each(|(j, norm)| weights[j] += norm * norm);
        for _ in 0..2 {
            space.pool.scale_each(&weights, &mut v);
            space.pool.scale(1.0 / largest(&v), &mut v);
            preconditioner.solve(space, &mut v);
        }
        v
    })
}

/// How far rounding the stored entries of A could move ‖A1v‖ or ‖A2v‖.
fn uncertainty(equation: &dyn Equation, v: &[f64]) -> f64 {
    let offsets = equation.scaling().offset_norms().map(|(j, norm)| (norm * v[j]).powi(2)).sum::<f64>().sqrt();
    EPS * (equation.rounding().norm_squared.sqrt() * equation.space().pool.norm(v) + offsets)
}

/// `v` without the entries below this share of its largest, which may be only rounding errors.
fn truncated(v: &[f64], share: f64) -> Vec<f64> {
    let least = share * largest(v);
    v.iter().map(|&entry| if entry.abs() < least { 0.0 } else { entry }).collect()
}

fn refuse_if_dependent(equation: &dyn Equation, v: &[f64]) -> Result<(), Error> {
    let norm = equation.space().pool.norm(v);
    let is_null = || equation.squares(v).positive.sqrt() < uncertainty(equation, v).max(DEPENDENT_DISTANCE * norm);
    // Light rows may determine v beside heavy ones that do not, which is only ill conditioning.
    let in_each_row = || NEGLIGIBLE_ENTRIES.iter().any(|&share| equation.is_null_in_each_row(&truncated(v, share)));
    // Every column with a large share in the null vector depends on the others. The last is named.
    let half = largest(v) / 2.0;
    match v.iter().rposition(|entry| entry.abs() > half) {
        Some(unknown) if norm > NULL_COMPONENT && is_null() && in_each_row() => Err(dependence(equation, v, unknown)),
        _ => Ok(()),
    }
}

/// Names `unknown`, and the others that have a share in the null vector `v` unless they are many.
fn dependence(equation: &dyn Equation, v: &[f64], unknown: usize) -> Error {
    let scaling = equation.scaling();
    let mut v = v.to_vec();
    let least = NEGLIGIBLE_ENTRIES[NEGLIGIBLE_ENTRIES.len() - 1] * largest(&v);
    if let Some((constant, gradient)) = scaling.constant().zip(scaling.constant_gradient()) {
        v[constant] = equation.space().pool.dot(&gradient, &v) * scaling.scales[constant];
    }
    let others = (0..v.len()).filter(|&j| j != unknown && v[j].abs() > least).map(|j| scaling.column_of(j));
    let others = Some(others.collect::<Vec<_>>()).filter(|others| others.len() <= MOST_NAMED_COLUMNS);
    Error::DependentColumns { column: scaling.column_of(unknown), others: others.unwrap_or_default() }
}

/// Conjugate gradients on G1v = 0 remove all of v but its part in the null space.
fn null_component(equation: &dyn Equation, preconditioner: &Preconditioner<'_>, v: &[f64]) -> Vec<f64> {
    let space = equation.space();
    let precise = equation.rounding().has_extra_precision;
    let mut multiply =
        |v: &[f64], image: &mut [f64]| equation.product(Part::Positive, precise, [v, &[]], [image, &mut []]);
    let mut cg = Cg::new(space, 1);
    let mut at = Iterate::at_zero(space, v);
    at.x.copy_from_slice(v);
    for _ in 0..POLISHING_STEPS {
        multiply(&at.x, &mut at.residual);
        space.pool.scale(-1.0, &mut at.residual);
        at.precondition(space, preconditioner);
        let flat = -space.pool.dot(&at.x, &at.residual) < (EPS / 2.0).powi(2) * space.pool.dot(&at.x, &at.x);
        if flat || cg.step(&mut at, &mut Operators { space, preconditioner, hessian: &mut multiply }).is_err() {
            break;
        }
    }
    at.x
}

/// Computes vᵀHv exactly. Between tries, exact refinement on Hv = 0 removes what is not flat from v.
fn refuse_if_flat(
    equation: &dyn Equation,
    preconditioner: Option<&Preconditioner<'_>>,
    monitor: &Monitor<'_>,
    direction: &[f64],
) -> Result<(), Failure> {
    let at = |direction: &[f64]| {
        let mut exact = ExactIterate::new(equation, None);
        exact.advance(&direction.chunks(equation.space().n).collect::<Vec<_>>(), 0);
        exact
    };
    let refusal = || Err(Error::NotPositiveDefinite { rho: None }.into());
    let mut exact = at(direction);
    for round in 0..=FLATTENING_ROUNDS {
        if largest_exponent(&exact.x).is_none_or(|exponent| f64::from(exponent) < NULL_COMPONENT.log2()) {
            break;
        }
        let (v, tail) = rounded(&exact.x, 0);
        let sparser = truncated(&v, NEGLIGIBLE_ENTRIES[1]);
        if is_flat(equation, &exact, [&v, &tail]) || (sparser != v && is_flat(equation, &at(&sparser), [&sparser, &[]]))
        {
            return refusal();
        }
        let Some(preconditioner) = preconditioner.filter(|_| round < FLATTENING_ROUNDS) else { break };
        let Some(correction) = exact.correction(preconditioner) else { break };
        exact.correct(correction, preconditioner, FLATTENING_STEPS, monitor)?;
    }
    Ok(())
}

/// For the v of `exact`, whose rounded `parts` are given, and whose residual is −Hv.
fn is_flat(equation: &dyn Equation, exact: &ExactIterate<'_>, parts: [&[f64]; 2]) -> bool {
    let mut curvature = Exact::default();
    for part in parts {
        exact.residual.iter().zip(part).for_each(|(image, entry)| curvature.add_product(image, -entry, 0));
    }
    curvature.carry();
    // The diagonal of H is a difference, so what rounding could have left of it does not count.
    let noise = equation.rounding().norm_squared.min(4.0) * worst_sum_error(equation.rounding().rows);
    let scale: f64 = equation.diagonal().iter().zip(parts[0]).map(|(entry, v)| (entry - noise).max(0.0) * v * v).sum();
    let allowed = (FLAT_SHARE * equation.squares(parts[0]).positive).min((FLAT_ROUNDING * EPS).powi(2) * scale);
    let exponent = curvature.exponent().unwrap_or(0).min(0);
    curvature.rounded(-exponent).high <= 0.0 || (allowed > 0.0 && curvature.rounded(0).high <= allowed)
}
