//! The routes of `auto` that use a factor of H or of G1. Each declines with `None`.

use super::costs::{self, DENSE_QR_UP_TO, DENSE_QR_WITH_DENSE_ROWS, can_factor, has_sparse_factor, sketch_plan};
use super::iterative_routes::first_sketch;
use super::ordering::Ordered;
use super::planner::Planner;
use super::runs::refine_with;
use super::short_rows::Divided;
use super::task::{Attempt, Taken, Task};
use super::{named, preview};
use crate::Method;
use crate::certify::examine;
use crate::failure::Failure;
use crate::precondition::{Recipe, Target, extended};
use crate::rows::Part;

/// The steps that `pcg` gets on a dense factor of G1, and on a sparse one, before a stronger factor is made.
const STEPS_ON_DENSE_FACTOR: usize = 40;
const STEPS_ON_SPARSE_FACTOR: usize = 500;
/// The fewest steps that it gets on the dual, where a factor of H could follow.
const STEPS_ON_DUAL: usize = 100;

fn by<'a>(task: &Task<'_, 'a>, method: Method) -> Taken<'a> {
    Taken::new(method, named::run(task, method))
}

/// The caller's factor, or a kept one.
pub(super) fn given_factor<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    task.has_factor().then(|| by(task, Method::Pcg).because("a factor was at hand"))
}

/// A factor of G1 serves all the solves that follow.
pub(super) fn shared_factor<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    (can_factor(task.data) && task.shared.repeated && !task.has_factor()).then(|| by(task, Method::Pcg))
}

/// A factor of the short rows, with the dense ones put back.
pub(super) fn dual<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let rows = planner.divided;
    let data = rows.data();
    let has_base = rows.has_diagonal_base() || (can_factor(data) && has_sparse_factor(data) && data.dense_rows() > 0);
    if !has_base || planner.fill().is_some_and(f64::is_infinite) {
        return None;
    }
    let positive_base = || rows.factor(Part::Positive, None, f64::INFINITY).transpose();
    let (factor, reason) = if rows.has_diagonal_base() {
        let factor = rows.factor(Part::Both, None, f64::INFINITY).transpose()?;
        (factor, "apart from a few dense rows H is diagonal, so the problem was solved in its dual")
    } else {
        let factor = match planner.take_ordered().factor(rows) {
            // The short rows of H may be indefinite though H is not.
            Err(Failure::Breakdown(_)) if data.negative.rows > data.negative.dense_rows => positive_base()?,
            factor => factor,
        };
        (factor, "dense rows would fill the factor, so they were treated apart")
    };
    let whole = planner.task.data;
    let budget = (whole.dense_rows() == 0).then(|| costs::factor_cost(whole).max(STEPS_ON_DUAL));
    let attempt = factor.and_then(|factor| refine_with(&rows.task.within(budget), factor, Target::Other));
    Some(Taken::new(Method::Pcg, attempt).because(reason))
}

/// The normal equations.
pub(super) fn cholesky<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let task @ Task { data, .. } = &planner.task;
    if !planner.can_factor_h() {
        return None;
    }
    if has_sparse_factor(data) {
        return (data.dense_rows() == 0).then(|| sparse_cholesky(planner))?;
    }
    let sketch_follows = first_sketch(task).is_none() && sketch_plan(data, true).is_some();
    (!(sketch_follows && preview::defeats_gram(task))).then(|| by(task, Method::Cholesky))
}

fn sparse_cholesky<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let rows = Divided::new(&planner.task, None);
    let ordered = match planner.divided.dual {
        Some(_) => Ordered::new(rows),
        None if planner.fill().is_some_and(f64::is_infinite) => return None,
        None => planner.take_ordered(),
    };
    let part = ordered.part;
    let run = |target| ordered.factor(rows).and_then(|factor| refine_with(&planner.task, factor, target));
    Some(match part {
        Part::Both => Taken::new(Method::Cholesky, run(Target::Hessian)),
        _ => Taken::new(Method::Pcg, run(Target::Positive(0.0)))
            .because("the factor of H would fill in, and that of A1'A1 does not"),
    })
}

/// A factor of G1 exists even if H is indefinite, and then lets the probe prove that. QR settles a
/// small problem sooner, and with more digits.
pub(super) fn positive_factor<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let task @ Task { data, .. } = &planner.task;
    let applies = planner.can_factor_h() && !task.has_factor() && !data.is_small();
    let budget = if data.sparse { STEPS_ON_SPARSE_FACTOR } else { STEPS_ON_DENSE_FACTOR };
    (applies && (data.sparse || data.negative.rows > 0)).then(|| by(&task.within(Some(budget)), Method::Pcg))
}

/// The backend's own factor of G1.
pub(super) fn native_factor<'a>(planner @ Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    (!task.has_factor() && planner.factor_fits()).then(|| by(task, Method::Pcg))
}

pub(super) fn qr<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let data = task.data;
    let most = if data.positive.dense_rows > 0 { DENSE_QR_WITH_DENSE_ROWS } else { DENSE_QR_UP_TO };
    (can_factor(data) && (!data.sparse || data.n <= most)).then(|| by(task, Method::QrCholesky))
}

pub(super) fn double_double<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    planner.can_factor_h().then(|| {
        Taken::new(Method::Cholesky, on_double_double(&planner.task))
            .because("only a factor in double-double arithmetic kept enough digits")
    })
}

fn on_double_double<'a>(task: &Task<'_, 'a>) -> Attempt<'a> {
    let data = task.data;
    let factor = |part| extended::cholesky(data, task.monitor, Recipe { without_dense_rows: true, ..Recipe::of(part) });
    let target = if data.negative.dense_rows > 0 { Target::Other } else { Target::Hessian };
    let examine = |direction: Option<Vec<f64>>| direction.map_or(Ok(()), |v| examine(data, None, task.monitor, v));
    let (both, direction) = factor(Part::Both)?;
    let suspect = direction.is_some();
    examine(direction)?;
    if suspect && data.negative.rows > 0 {
        examine(factor(Part::Positive)?.1)?;
    }
    refine_with(task, both.ok_or(Failure::Breakdown(Part::Both))?, target)
}
