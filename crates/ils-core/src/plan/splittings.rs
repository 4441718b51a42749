//! DS, SP, GSP and ADI: on a factor of P, or on conjugate gradients in its place.

use super::costs::{can_factor, factor_cost, factor_fits};
use super::dual::Dual;
use super::factors::{factor, with_positive_factor};
use super::multigrid::Candidate;
use super::runs::{diagonal, iterate, on_diagonal, with_stand_in};
use super::short_rows::Divided;
use super::task::{Attempt, Task};
use crate::certify::{OVERDRAFT, Setup};
use crate::equation::{Equation, Formed, Product};
use crate::methods::{Adi, Ds, Gsp, InnerCg, InnerSolve, Iteration};
use crate::options::DEFAULT_MAX_ITER;
use crate::precondition::{Preconditioner, Recipe, Target};
use crate::rows::Part;
use crate::{Inner, Method, Stop};

/// The steps that all the inner solves of a splitting get on multigrid.
const INNER_MULTIGRID_BUDGET: usize = 400;
/// The inner steps of a run, as a multiple of its iteration limit.
const INNER_STEPS: usize = 10;

/// The outcome of the method of the options, and the way that led to it.
pub(super) fn run<'a>(task: &Task<'_, 'a>) -> (Attempt<'a>, Inner) {
    let Task { data, goal, options, .. } = task;
    let has_none = !(task.has_factor() || can_factor(data) || data.native);
    let multigrid = || multigrid_for_positive(task, &task.shift(root_alpha(task)));
    if options.inner == Inner::Cg || (options.inner == Inner::Auto && has_none) {
        return (by_cg(task, multigrid()), Inner::Cg);
    }
    let wants_iterates = options.inner == Inner::Factor || goal.max_iter.is_some() || goal.stop != Stop::Error;
    if wants_iterates || task.has_factor() {
        return (by_factor(task), Inner::Factor);
    }
    let trial = if data.sparse {
        multigrid().map(|cycle| by_cg(&task.within(Some(INNER_MULTIGRID_BUDGET)), Some(cycle)))
    } else {
        let budget = factor_fits(data).then(|| factor_cost(data) / OVERDRAFT);
        (factor_cost(data) >= data.thresholds.inner_trial).then(|| by_cg(&task.within(budget), None))
    };
    match trial.map(|attempt| task.or_blank(attempt)) {
        Some(Ok(answer)) if factor_fits(data) && !task.is_settled_by(&answer) => (by_factor(task), Inner::Factor),
        Some(attempt) => (attempt, Inner::Cg),
        None => (by_factor(task), Inner::Factor),
    }
}

/// Multigrid for G1 plus a `shift`, if that is like a graph's Laplacian.
fn multigrid_for_positive(task: &Task<'_, '_>, shift: &[f64]) -> Option<Preconditioner<'static>> {
    let dual = Dual::of(task.data);
    let rows = Divided::new(task, dual.as_ref());
    let candidate = Candidate::suitable(rows.data(), Part::Positive, None)?;
    let base = rows.base(Part::Positive, Some(shift));
    let cycle = candidate.build(&rows.task, base.recipe()).ok()??;
    Some(Preconditioner::new(task.data, rows.completed(&base, Part::Positive, cycle).ok()?, Target::Other))
}

fn root_alpha(task: &Task<'_, '_>) -> f64 {
    if task.options.method.takes_alpha() { task.root_alpha() } else { 0.0 }
}

/// The method, given the inverses of αI + G1 and, for ADI, of βI + G2.
fn iteration<'i>(
    task: &Task<'_, '_>,
    inverse: InnerSolve<'i>,
    second: Option<InnerSolve<'i>>,
) -> Box<dyn Iteration + 'i> {
    match (task.options.method, second) {
        (_, Some(second)) => Box::new(Adi { first: inverse, second, step: task.data.space().zeros() }),
        (Method::Ds, _) => {
            Box::new(Ds { inverse, alpha: task.shift(task.root_alpha()), step: task.step_before_start() })
        }
        _ => Box::new(Gsp { inverse, step: task.data.space().zeros() }),
    }
}

fn beta(task: &Task<'_, '_>) -> Option<Vec<f64>> {
    (task.options.method == Method::Adi).then(|| task.shift(task.root_beta()))
}

fn by_factor<'a>(task: &Task<'_, 'a>) -> Attempt<'a> {
    let second =
        beta(task).map(|beta| factor(task, Recipe { shift: Some(&beta), ..Recipe::of(Part::Negative) })).transpose()?;
    let begin = |_| iteration(task, InnerSolve::Preconditioner, second.as_ref().map(InnerSolve::Factor));
    with_positive_factor(task, Some(root_alpha(task)), &|task, factor| iterate(task, factor, Setup::AfterProbe(&begin)))
}

/// The probe rides along with the inner steps, and ends the run long before an indefinite H has done harm.
fn by_cg<'a>(task: &Task<'_, 'a>, multigrid: Option<Preconditioner<'static>>) -> Attempt<'a> {
    let limit = task.goal.max_iter.unwrap_or(0).max(DEFAULT_MAX_ITER).saturating_mul(INNER_STEPS);
    let steps = task.goal.budget.map_or(limit, |budget| OVERDRAFT * budget);
    let inverse = |part: Part, shift: Vec<f64>| {
        let cycle = multigrid.clone().filter(|_| part == Part::Positive);
        let likeness = cycle.unwrap_or_else(|| diagonal(task.data, Some(&shift)));
        InnerSolve::Iterated(Box::new(InnerCg::new(task.data, task.monitor, (part, shift), likeness, steps)))
    };
    let begin = || {
        let second = beta(task).map(|beta| inverse(Part::Negative, beta));
        iteration(task, inverse(Part::Positive, task.shift(root_alpha(task))), second)
    };
    match &multigrid {
        Some(cycle) => with_stand_in(
            task,
            cycle,
            Formed::new(task.data).as_ref().map(|it| it as &dyn Product),
            Setup::AtOnce(&begin),
        ),
        None => on_diagonal(task, Formed::new(task.data).as_ref(), Setup::AtOnce(&begin)),
    }
}
