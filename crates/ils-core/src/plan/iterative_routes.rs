//! The routes of `auto` that need no factor of H or of G1. Each declines with `None`.

use super::costs::{SPARSE_OVERHEAD, SketchPlan, can_factor, has_trivial_factor, sketch_plan};
use super::multigrid::{self, Candidate};
use super::planner::Planner;
use super::runs::{conjugate_gradients, diagonal, on_ridge, with_formed, with_stand_in, without_factor};
use super::task::{Attempt, Taken, Task};
use crate::Method;
use crate::certify::{DOMINANT, Setup};
use crate::equation::{Equation, Formed, Product};
use crate::margins::LEAST_DOMINANCE;
use crate::methods::{Cg, Guided};
use crate::precondition::{Factor, Preconditioner, Target, sketched};
use crate::rows::Part;
use crate::technique::Technique;

/// With a ridge term, the columns are left unscaled up to this many rows for each.
const WIDE_SHAPE: f64 = 0.6;
/// So they are up to one row for each, if their norms lie within this factor.
const LIKE_NORMS: f64 = 8.0;
/// With fewer entries, and no prospect of multigrid, H is not formed for a mere trial of `cg`.
const FORMED_FOR_TRIAL: f64 = 1e6;
/// A sparse factor of this many passes fills in so much that iterations get a second, longer trial.
const HEAVY_FILL: f64 = 4.0 * SPARSE_OVERHEAD;
/// The steps that conjugate gradients get on multigrid.
const MULTIGRID_BUDGET: usize = 100;

/// With fewer rows than unknowns, most eigenvalues of H are the ridge itself. Scaling the columns would spread them out.
pub(super) fn wide_ridge<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let task @ Task { data, .. } = &planner.task;
    let columns = (data.n - data.first_column) as f64;
    let (least, most) = data.scaling.slope_range;
    let shape = if most <= LIKE_NORMS * least { 1.0 } else { WIDE_SHAPE };
    // The ridge term has a row for each column.
    let is_wide = data.rows() as f64 - columns < shape * columns;
    let applies = !task.has_factor() && can_factor(data) && !has_trivial_factor(data) && is_wide && data.ridge() > 0.0;
    applies.then(|| {
        Taken::new(Method::Cg, on_ridge(&task.within(Some(planner.trial_budget()))))
            .because("with a ridge term and more columns than rows, few steps are needed")
    })
}

/// `cg` for as long as a factor would take.
pub(super) fn cg_trial<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    if !planner.is_worth_iterating() {
        return None;
    }
    let task @ Task { data, .. } = &planner.divided.task;
    let expects_multigrid = multigrid::is_promising(data);
    if let Some(taken) = on_heavy_factor(planner, Some(planner.trial_budget())) {
        return Some(taken);
    }
    let formed = (expects_multigrid || data.entries() >= FORMED_FOR_TRIAL).then(|| planner.formed()).flatten();
    // A band that is only just dominant is a mesh with weak anchors, on which `cg` is slow.
    if expects_multigrid && formed.as_ref().is_some_and(|formed| formed.is_banded() && is_weakly_dominant(formed)) {
        return None;
    }
    let budget = planner.trial_budget().min(first_sketch(task).map_or(usize::MAX, |sketch| sketch.cost));
    let attempt = with_formed(&task.within(Some(budget)), formed.as_deref());
    Some(Taken::new(Method::Cg, attempt).because("a few passes over A cost less than a factor"))
}

/// What stands for `cg` where the task has heavy rows.
fn on_heavy_factor<'a>(planner: &Planner<'_, 'a>, budget: Option<usize>) -> Option<Taken<'a>> {
    let attempt = conjugate_gradients(&planner.task.within(budget), planner.heavy_factor()?);
    Some(Taken::new(Method::Pcg, attempt).because("a factor of the constraints alone costs less than one of all rows"))
}

/// Before any ordering if H is like a Laplacian, and otherwise where a factor would fill in.
pub(super) fn multigrid<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let rows = planner.divided;
    let data = rows.data();
    if !multigrid::is_possible(data) || rows.has_diagonal_base() {
        return None;
    }
    let run = |candidate: Candidate<'_>, formed: Option<&Formed<'_>>| {
        let base = rows.base(Part::Both, None);
        let cycle = candidate.build(&rows.task, base.recipe()).transpose()?;
        let factor = cycle.and_then(|cycle| rows.completed(&base, Part::Both, cycle));
        let attempt = factor.and_then(|it| on_multigrid(&rows.task.within(Some(MULTIGRID_BUDGET)), it, formed));
        Some(Taken::new(Method::Pcg, attempt).because("multigrid costs less than a sparse factor"))
    };
    if planner.is_worth_iterating() && multigrid::is_promising(data) {
        let formed = planner.formed();
        if let Some(candidate) = Candidate::suitable(data, Part::Both, formed.as_deref()) {
            return run(candidate, formed.as_deref());
        }
    }
    planner.fill().filter(|&passes| passes > HEAVY_FILL)?;
    let formed = planner.formed();
    run(Candidate::new(data, Part::Both, formed.as_deref())?, formed.as_deref())
}

fn on_multigrid<'a>(task: &Task<'_, 'a>, factor: Factor, formed: Option<&Formed<'_>>) -> Attempt<'a> {
    let data = task.data;
    let product = formed.map(|formed| formed as &dyn Product);
    let cg = || Cg::new(data.space(), data.k);
    // Dominance saves the probe, but leaves the answer with no more than the diagonal for later solves.
    let may_be_guided = task.shared.is_last && !task.options.estimate_rho && data.thresholds.allows(Technique::Guided);
    if let Some(formed) = formed.filter(|formed| may_be_guided && is_weakly_dominant(formed)) {
        let diagonal = diagonal(data, None);
        if formed.dominance().is_some_and(|bound| bound - formed.error(diagonal.amplification) >= LEAST_DOMINANCE) {
            let guided = || Box::new(Guided { cg: cg(), guide: &factor }) as _;
            return with_stand_in(task, &diagonal, product, Setup::Guided(&guided));
        }
    }
    with_stand_in(task, &Preconditioner::new(data, factor, Target::Other), product, Setup::AtOnce(&|| Box::new(cg())))
}

/// Whether the diagonal dominates H by enough to bound the error, though not to make `cg` quick.
fn is_weakly_dominant(formed: &Formed<'_>) -> bool {
    formed.dominance().is_some_and(|bound| (LEAST_DOMINANCE..DOMINANT).contains(&bound))
}

/// `cg` where there is no factor to be had, or for as long as one that fills in would take.
pub(super) fn cg<'a>(planner: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let task = &planner.divided.task;
    let run = |budget, reason| {
        on_heavy_factor(planner, budget)
            .unwrap_or_else(|| Taken::new(Method::Cg, without_factor(&task.within(budget))).because(reason))
    };
    if !can_factor(task.data) {
        return products_only(planner);
    }
    if !planner.factor_fits() {
        return (!task.has_factor()).then(|| run(None, "a factor would not fit in memory"));
    }
    let passes = planner.fill().filter(|&passes| passes > HEAVY_FILL)?;
    Some(run(passes.is_finite().then_some(passes as u32 as usize), "a sparse factor would fill in too much"))
}

pub(super) fn products_only<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let reason = match (task.data.native, can_factor(task.data)) {
        (true, _) => "the backend had no factor that reached the tolerance",
        (false, false) => "the operator offers only products",
        (false, true) => return None,
    };
    Some(Taken::new(Method::Cg, without_factor(task)).because(reason))
}

/// The sketch that beats the normal equations. Solves that share a factor take their products from it, which needs all of G1.
pub(super) fn first_sketch(task: &Task<'_, '_>) -> Option<SketchPlan> {
    sketch_plan(task.data, false).filter(|_| !task.shared.repeated && task.data.thresholds.allows(Technique::Sketch))
}

pub(super) fn sketch<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let taken = on_sketch(task, first_sketch(task)?, false);
    Some(taken.because("the factor of a random sketch of the rows costs less than that of all of them"))
}

/// Where the normal equations were the cheaper way, and failed.
pub(super) fn sketch_for_qr<'a>(Planner { task, .. }: &Planner<'_, 'a>) -> Option<Taken<'a>> {
    let plan = sketch_plan(task.data, true).filter(|_| first_sketch(task).is_none())?;
    Some(
        on_sketch(task, plan, true)
            .because("the normal equations lose too many digits, and a sketch costs less than QR"),
    )
}

fn on_sketch<'a>(task: &Task<'_, 'a>, plan: SketchPlan, by_qr: bool) -> Taken<'a> {
    let run = |(sketch, start): (_, Vec<f64>)| {
        conjugate_gradients(&Task { start: task.start.or(Some(&start)), ..task.within(Some(plan.budget)) }, &sketch)
    };
    Taken::new(
        Method::Pcg,
        sketched::preconditioner_and_start(task.data, task.monitor, plan.layers, plan.height, by_qr).and_then(run),
    )
}
