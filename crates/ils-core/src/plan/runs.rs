//! The ways to run an iteration, given its preconditioner.

use super::task::{Attempt, Task};
use crate::certify::{Setup, certify, without_residual};
use crate::equation::{Compact, Equation, Formed, Packed, Product, SMALLEST_DIAGONAL};
use crate::methods::{Cg, Refinement};
use crate::precondition::{Factor, FromFactor, Preconditioner, Target};
use crate::rows::Data;
use crate::technique::Technique;

/// With more right-hand sides a pass is limited by arithmetic, and the copy gains nothing.
const COMPACT_RIGHT_HAND_SIDES: usize = 3;

/// Any iteration. A dense factor of G1 also stands in for A1.
pub(super) fn iterate<'a>(task: &Task<'_, 'a>, preconditioner: &Preconditioner<'a>, setup: Setup<'_>) -> Attempt<'a> {
    let from_factor = FromFactor::new(task.data, preconditioner);
    certify(task.run(), preconditioner, from_factor.as_ref().map(|product| product as &dyn Product).as_slice(), setup)
}

pub(super) fn conjugate_gradients<'a>(task: &Task<'_, 'a>, preconditioner: &Preconditioner<'a>) -> Attempt<'a> {
    iterate(task, preconditioner, Setup::AtOnce(&|| Box::new(Cg::new(task.data.space(), task.data.k))))
}

/// Ends a direct method. Where rounding may have left M far from H, conjugate gradients choose the
/// steps, and the probe checks that H is as definite as its factor claims.
pub(super) fn refine<'a>(task: &Task<'_, 'a>, preconditioner: &Preconditioner<'a>) -> Attempt<'a> {
    if task.data.k >= task.data.thresholds.without_residual
        && task.data.thresholds.allows(Technique::WithoutResidual)
        && let Some(answer) = without_residual(task.run(), preconditioner)
    {
        return Ok(answer);
    }
    match preconditioner.eigenvalue_bound(task.data) {
        Some(_) => iterate(task, preconditioner, Setup::AtOnce(&|| Box::new(Refinement))),
        None => conjugate_gradients(task, preconditioner),
    }
}

pub(super) fn refine_with<'a>(task: &Task<'_, 'a>, factor: Factor, target: Target) -> Attempt<'a> {
    refine(task, &Preconditioner::new(task.data, factor, target))
}

/// The method `cg`.
pub(super) fn without_factor<'a>(task: &Task<'_, 'a>) -> Attempt<'a> {
    with_formed(task, Formed::new(task.data).as_ref())
}

/// The same where H has been `formed`, if that pays.
pub(super) fn with_formed<'a>(task: &Task<'_, 'a>, formed: Option<&Formed<'_>>) -> Attempt<'a> {
    on_diagonal(task, formed, Setup::AtOnce(&|| Box::new(Cg::new(task.data.space(), task.data.k))))
}

/// The diagonal of H, kept away from zero, plus a `shift`.
pub(super) fn diagonal(data: &Data<'_>, shift: Option<&[f64]>) -> Preconditioner<'static> {
    let entries = &data.survey.diagonal[..];
    let reciprocals = match shift {
        Some(shift) => data.pool.map([entries, shift], |[entry, shift]| 1.0 / (entry.max(SMALLEST_DIAGONAL) + shift)),
        None => data.pool.map([entries], |[entry]| 1.0 / entry.max(SMALLEST_DIAGONAL)),
    };
    Preconditioner::new(data, Factor::Diagonal(reciprocals), Target::Other)
}

/// Any iteration, with the diagonal of H for M. Its products come from a `formed` H, or from a copy of A where one pays.
pub(super) fn on_diagonal<'a>(task: &Task<'_, 'a>, formed: Option<&Formed<'_>>, setup: Setup<'_>) -> Attempt<'a> {
    let data = task.data;
    let copy = task.shared.compact.take().or_else(|| repays_a_copy(task).then(|| Compact::new(data))?);
    let attempt = {
        let compact = copy.as_ref().map(|copy| copy.beside(data));
        let cheapest = formed.map(|it| it as &dyn Product).or(compact.as_ref().map(|it| it as &dyn Product));
        with_stand_in(task, &diagonal(data, None), cheapest, setup)
    };
    let certificate = attempt.as_ref().ok().and_then(|answer| answer.certificate.as_ref());
    if task.shared.repeated && certificate.is_some_and(|certificate| certificate.mixed_precision) {
        task.shared.compact.replace(copy);
    }
    attempt
}

/// Any iteration on a preconditioner that costs little beside a pass, so that a stand-in for A pays: the `given` one, or a packed copy.
pub(super) fn with_stand_in<'a>(
    task: &Task<'_, 'a>,
    preconditioner: &Preconditioner<'a>,
    given: Option<&dyn Product>,
    setup: Setup<'_>,
) -> Attempt<'a> {
    let packed = Packed::new(task.data);
    certify(task.run(), preconditioner, given.or(packed.as_ref().map(|it| it as &dyn Product)).as_slice(), setup)
}

/// Conjugate gradients in the caller's units, with the ridge term for M.
pub(super) fn on_ridge<'a>(task: &Task<'_, 'a>) -> Attempt<'a> {
    let data = task.data;
    let root = task.data.ridge().sqrt();
    let reciprocals = match data.floor_of_ridge() {
        Some(floor) => data.pool.map([&floor], |[floor]| 1.0 / floor),
        None => data.pool.map([&data.scaling.scales], |[scale]| (scale / root).powi(2)),
    };
    let ridge = Preconditioner::new(data, Factor::Diagonal(reciprocals), Target::Other);
    with_stand_in(task, &ridge, None, Setup::AtOnce(&|| Box::new(Cg::new(data.space(), data.k))))
}

/// Even on random data the error shrinks only by √(n/m) per step, which tells the least number
/// of passes beforehand.
fn repays_a_copy(Task { data, goal, options, shared, .. }: &Task<'_, '_>) -> bool {
    let steps = 2.0 * goal.aim.ln() / (data.n as f64 / (data.positive.rows + 1) as f64).ln();
    let solves = if shared.repeated { 2.0 } else { 1.0 };
    let passes = (steps * solves).min(goal.max_iter.map_or(f64::MAX, |limit| limit as f64));
    let most_of_a = data.positive.entries > 2.0 * data.negative.entries;
    let pays = data.positive.entries >= data.thresholds.compact_entries
        && passes >= data.thresholds.compact_passes
        && data.k <= COMPACT_RIGHT_HAND_SIDES;
    options.mixed_precision && most_of_a && pays && data.thresholds.allows(Technique::Compact)
}
