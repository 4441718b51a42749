//! The routes of `auto`: when each applies, what it runs, and the order in which they are taken.

use super::costs::{
    DENSE_QR_UP_TO, SketchPlan, can_factor, factor_cost, factor_fits, has_sparse_factor, has_trivial_factor,
    sketch_plan, trial_budget,
};
use super::factors::factor;
use super::runs::{conjugate_gradients, on_ridge, refine_with};
use super::sparse::{self, DENSE_ROWS};
use super::task::{Attempt, Taken, Task};
use super::{named, preview};
use crate::Method;
use crate::certify::examine;
use crate::failure::Failure;
use crate::precondition::{Recipe, Target, extended, sketched};
use crate::rows::Part;
use crate::technique::Technique;

/// With a ridge term, the columns are left unscaled up to this many rows for each. So they are up to one row for each, if
/// their norms lie within this factor.
const UNSCALED_RIDGE: (f64, f64) = (0.6, 8.0);
/// The steps that `pcg` gets on dense, and on sparse, data before a stronger factor is made.
const PCG_BUDGET: [usize; 2] = [40, 500];

/// From the cheapest to the strongest.
pub(super) const TUNED: &[Route] = &[
    GIVEN,
    PRODUCTS_ONLY,
    WIDE_RIDGE,
    NO_ROOM,
    CG_TRIAL,
    WITHOUT_DENSE_ROWS,
    SHARED_FACTOR,
    SPARSE_NORMAL,
    SKETCH,
    DENSE_NORMAL,
    SKETCH_FOR_QR,
    UNSHIFTED,
    POSITIVE,
    QR,
    EXTENDED,
];
pub(super) const NATIVE: &[Route] = &[GIVEN, CG_TRIAL, NATIVE_FACTOR, NATIVE_CG];
/// Those that can tell whether a problem or a weaker method is at fault.
pub(super) const STRONG: &[Route] = &[PRODUCTS_ONLY, UNSHIFTED, POSITIVE, QR, EXTENDED];
pub(super) const STRONGEST: &[Route] = &[EXTENDED];

pub(super) struct Route {
    pub(super) technique: Technique,
    pub(super) applies: fn(&Task<'_, '_>) -> bool,
    pub(super) take: for<'a> fn(&Task<'_, 'a>) -> Taken<'a>,
    /// Why it is taken, unless that is the failure of the route before.
    pub(super) reason: Option<&'static str>,
    /// What to say if it fails.
    pub(super) excuse: &'static str,
}

const DENSE_NORMAL: Route = Route {
    technique: Technique::Cholesky,
    applies: |task| can_factor_h(task) && !has_sparse_factor(task.data),
    take: |task| {
        let is_wasted =
            first_sketch(task).is_none() && sketch_plan(task.data, true).is_some() && preview::defeats_gram(task);
        if is_wasted {
            (Method::Cholesky, Err(Failure::Breakdown(Part::Both)), None)
        } else {
            by(task, Method::Cholesky)
        }
    },
    reason: None,
    excuse: "the normal equations lost too many digits",
};

const SPARSE_NORMAL: Route = Route {
    applies: |task| can_factor_h(task) && has_sparse_factor(task.data),
    take: |task| sparse::by_ordering(task).unwrap_or_else(|failure| (Method::Cholesky, Err(failure), None)),
    ..DENSE_NORMAL
};

/// The caller's factor, or a kept one.
const GIVEN: Route = Route {
    technique: Technique::GivenFactor,
    applies: |task| task.has_factor(),
    take: |task| by(task, Method::Pcg),
    reason: Some("a factor was at hand"),
    excuse: "the given factor did not reach the tolerance",
};

const CG_TRIAL: Route = Route {
    technique: Technique::CgTrial,
    applies: |task @ Task { data, .. }| {
        let (cost, (if_promising, blindly)) = (factor_cost(data), data.thresholds.trial);
        let possible =
            !task.has_factor() && (can_factor(data) || data.native) && factor_fits(data) && !has_trivial_factor(data);
        possible && (cost >= blindly || (cost >= if_promising && preview::suits_cg(task)))
    },
    take: |task| {
        let budget = trial_budget(task.data).min(first_sketch(task).map_or(usize::MAX, |sketch| sketch.cost));
        if task.data.sparse {
            sparse::without_ordering(task, budget)
        } else {
            by(&task.within(Some(budget)), Method::Cg)
        }
    },
    reason: Some("a few passes over A cost less than a factor"),
    excuse: "cg converged too slowly",
};

/// With fewer rows than unknowns, most eigenvalues of H are the ridge itself. Scaling the columns would spread them out.
const WIDE_RIDGE: Route = Route {
    technique: Technique::WideRidge,
    applies: |task @ Task { data, .. }| {
        let (columns, (least, most)) = ((data.n - data.first_column) as f64, data.scaling.slope_range);
        let share = if most <= UNSCALED_RIDGE.1 * least { 1.0 } else { UNSCALED_RIDGE.0 };
        let is_wide = data.rows() as f64 - columns < share * columns;
        !task.has_factor() && can_factor(data) && !has_trivial_factor(data) && is_wide && data.ridge() > 0.0
    },
    take: |task| (Method::Cg, on_ridge(&task.within(Some(trial_budget(task.data)))), None),
    reason: Some("with a ridge term and more columns than rows, few steps are needed"),
    ..CG_TRIAL
};

const PRODUCTS_ONLY: Route = Route {
    technique: Technique::Cg,
    applies: |task| !can_factor(task.data),
    take: |task| by(task, Method::Cg),
    reason: Some("the operator offers only products"),
    ..CG_TRIAL
};

const NO_ROOM: Route = Route {
    applies: |task| !task.has_factor() && can_factor(task.data) && !factor_fits(task.data),
    reason: Some("a factor would not fit in memory"),
    ..PRODUCTS_ONLY
};

const WITHOUT_DENSE_ROWS: Route = Route {
    technique: Technique::WithoutDenseRows,
    applies: |task| can_factor(task.data) && task.data.positive.dense_rows > 0,
    take: |task| by(task, Method::Pcg),
    reason: Some(DENSE_ROWS),
    ..DENSE_NORMAL
};

const SKETCH: Route = Route {
    technique: Technique::Sketch,
    applies: |task| first_sketch(task).is_some(),
    take: |task| on_sketch(task, false),
    reason: Some("the factor of a random sketch of the rows costs less than that of all of them"),
    excuse: "a sketch of the rows did not reach the tolerance",
};

/// Where the normal equations were the cheaper way, and failed.
const SKETCH_FOR_QR: Route = Route {
    technique: Technique::SketchForQr,
    applies: |task| first_sketch(task).is_none() && sketch_plan(task.data, true).is_some(),
    take: |task| on_sketch(task, true),
    reason: None,
    ..SKETCH
};

/// A factor of G1 serves all the solves that follow.
const SHARED_FACTOR: Route = Route {
    technique: Technique::SharedFactor,
    applies: |task| can_factor_h(task) && task.shared.repeated && !task.has_factor(),
    reason: None,
    ..WITHOUT_DENSE_ROWS
};

/// The sparse rows again, without the shift that hid their small eigenvalues.
const UNSHIFTED: Route = Route {
    technique: Technique::Unshifted,
    take: |task| {
        let factor = factor(task, Recipe { without_dense_rows: true, ..Recipe::of(Part::Positive) });
        (Method::Pcg, factor.and_then(|factor| refine_with(task, factor, Target::Other)), None)
    },
    reason: None,
    ..WITHOUT_DENSE_ROWS
};

/// A factor of G1 exists even if H is indefinite, and then lets the probe prove that. QR settles a
/// small problem sooner, and with more digits.
const POSITIVE: Route = Route {
    technique: Technique::PositiveFactor,
    applies: |task @ Task { data, .. }| {
        can_factor_h(task) && !task.has_factor() && !data.is_small() && (data.sparse || data.negative.rows > 0)
    },
    take: |task| by(&task.within(Some(PCG_BUDGET[usize::from(task.data.sparse)])), Method::Pcg),
    ..DENSE_NORMAL
};

const QR: Route = Route {
    technique: Technique::Qr,
    applies: |Task { data, .. }| {
        can_factor(data) && (!data.sparse || data.n <= DENSE_QR_UP_TO[usize::from(data.positive.dense_rows > 0)])
    },
    take: |task| by(task, Method::QrCholesky),
    ..DENSE_NORMAL
};

const EXTENDED: Route = Route {
    technique: Technique::DoubleDouble,
    applies: can_factor_h,
    take: |task| (Method::Cholesky, extended_precision(task), None),
    reason: Some("only a factor in double-double arithmetic kept enough digits"),
    ..DENSE_NORMAL
};

const NATIVE_FACTOR: Route = Route {
    technique: Technique::PositiveFactor,
    applies: |task| !task.has_factor() && factor_fits(task.data),
    take: |task| by(task, Method::Pcg),
    ..DENSE_NORMAL
};

const NATIVE_CG: Route =
    Route { applies: |_| true, reason: Some("the backend had no factor that reached the tolerance"), ..PRODUCTS_ONLY };

fn by<'a>(task: &Task<'_, 'a>, method: Method) -> Taken<'a> {
    (method, named::run(task, method), None)
}

/// Solves that share a factor take their products from it, which needs the whole of G1.
fn first_sketch(task: &Task<'_, '_>) -> Option<SketchPlan> {
    sketch_plan(task.data, false).filter(|_| !task.shared.repeated && task.data.thresholds.allows(Technique::Sketch))
}

fn on_sketch<'a>(task: &Task<'_, 'a>, for_qr: bool) -> Taken<'a> {
    let plan = sketch_plan(task.data, for_qr).expect("the route applies");
    let run = |(sketch, start): (_, Vec<f64>)| {
        conjugate_gradients(&Task { start: task.start.or(Some(&start)), ..task.within(Some(plan.budget)) }, &sketch)
    };
    (Method::Pcg, sketched::preconditioner_and_start(task.data, task.monitor, plan.shape, for_qr).and_then(run), None)
}

/// Without its dense positive rows, H may be indefinite.
fn can_factor_h(task: &Task<'_, '_>) -> bool {
    can_factor(task.data) && task.data.positive.dense_rows == 0
}

fn extended_precision<'a>(task: &Task<'_, 'a>) -> Attempt<'a> {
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
