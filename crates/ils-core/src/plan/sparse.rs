//! How `auto` solves a sparse problem: by `cg` if that is quick, by multigrid if that suits, or else by a factor.

use std::borrow::Cow;

use super::costs::{SPARSE_OVERHEAD, has_trivial_factor};
use super::runs::{diagonal, on_light, refine_with, with_formed, without_factor};
use super::task::{Attempt, Taken, Task};
use crate::Method;
use crate::certify::{DOMINANT, Setup};
use crate::equation::{Equation, Formed, Product};
use crate::failure::Failure;
use crate::kernels::csr::Csr;
use crate::margins::LEAST_DOMINANCE;
use crate::methods::{Cg, Guided};
use crate::precondition::multigrid::{self, Multigrid, Units};
use crate::precondition::{Factor, Preconditioner, Recipe, SHIFT_FOR_DENSE_ROWS, Target, sparse};
use crate::rows::{Data, GramOf, Part, WIDEST_FOR_MULTIGRID};
use crate::technique::Technique;

/// Multiplications that a sparse factor does in the time a pass takes for one entry.
const SPARSE_SPEEDUP: f64 = 15.0;
/// A sparse factor of this many passes fills in so much that `cg` gets a second, longer trial.
const HEAVY_FILL: f64 = 4.0 * SPARSE_OVERHEAD;
/// G1 is analysed if H costs this many times the overhead, and taken if it is this many times cheaper.
const POSITIVE_ADVANTAGE: f64 = 10.0;
/// The steps that conjugate gradients get on multigrid.
const MULTIGRID_BUDGET: usize = 100;
/// With fewer entries, and no prospect of multigrid, H is not formed for a mere trial of `cg`.
const FORMED_FOR_TRIAL: f64 = 1e6;

pub(super) const DENSE_ROWS: &str = "dense rows would fill the factor, so they were left out of the preconditioner";
const MULTIGRID: &str = "multigrid costs less than a sparse factor";

/// A trial of `cg` within `budget`, and then multigrid where H is like a graph's Laplacian. Both multiply by one formed H.
pub(super) fn without_ordering<'a>(task: &Task<'_, 'a>, budget: usize) -> Taken<'a> {
    let data = task.data;
    let formed = (is_worth_a_look(data) || data.entries() >= FORMED_FOR_TRIAL).then(|| Formed::new(data)).flatten();
    // A band that is only just dominant is a mesh with weak anchors, on which `cg` is slow.
    let is_mesh = |formed: &Formed<'_>| formed.is_banded() && is_weakly_dominant(formed);
    if !(is_worth_a_look(data) && formed.as_ref().is_some_and(is_mesh)) {
        let trial = task.or_blank(with_formed(
            &task.within(Some(budget)),
            formed.as_ref(),
            Setup::AtOnce(&|| Box::new(Cg::new(data.space(), data.k))),
        ));
        if !is_worth_a_look(data) || !trial.as_ref().is_ok_and(|answer| !task.is_settled_by(answer)) {
            return (Method::Cg, trial, None);
        }
    }
    (Method::Pcg, by_multigrid(task, formed.as_ref(), true), Some(MULTIGRID))
}

/// The factor of H, unless its predicted fill makes that of G1, multigrid or plain `cg` the better choice.
pub(super) fn by_ordering<'a>(task: &Task<'_, 'a>) -> Result<Taken<'a>, Failure> {
    let Task { data, monitor, .. } = *task;
    let analyse = |part| sparse::Analysed::new(data, monitor, Recipe { without_dense_rows: true, ..Recipe::of(part) });
    let passes = |analysed: &Result<sparse::Analysed, Failure>| match analysed {
        Ok(analysed) if analysed.check_memory(data).is_ok() => {
            analysed.operations() / (SPARSE_SPEEDUP * data.entries())
        }
        _ => f64::INFINITY,
    };
    let mut chosen = analyse(Part::Both);
    let (mut target, mut reason) =
        if data.negative.dense_rows > 0 { (Target::Other, Some(DENSE_ROWS)) } else { (Target::Hessian, None) };
    if data.negative.rows > 0 && passes(&chosen) > POSITIVE_ADVANTAGE * SPARSE_OVERHEAD {
        let positive = analyse(Part::Positive);
        if POSITIVE_ADVANTAGE * passes(&positive) < passes(&chosen) {
            (chosen, target) = (positive, Target::Positive(0.0));
            reason = Some("the factor of H would fill in, and that of A1'A1 does not");
        }
    }
    let cost = passes(&chosen);
    if cost > HEAVY_FILL && !has_trivial_factor(data) {
        if can_have_multigrid(data) && data.mean_width() <= WIDEST_FOR_MULTIGRID {
            match task.or_blank(by_multigrid(task, Formed::new(data).as_ref(), false)) {
                Ok(answer) if task.is_settled_by(&answer) => return Ok((Method::Pcg, Ok(answer), Some(MULTIGRID))),
                Ok(_) | Err(Failure::Breakdown(_) | Failure::Lacks(_)) => {}
                Err(failure) => return Err(failure),
            }
        }
        let answer = task.or_blank(without_factor(&task.within(cost.is_finite().then_some(cost as u32 as usize))))?;
        if task.is_settled_by(&answer) || cost.is_infinite() {
            return Ok((Method::Cg, Ok(answer), Some("a sparse factor would fill in too much")));
        }
    }
    let method = if target == Target::Hessian { Method::Cholesky } else { Method::Pcg };
    Ok((method, refine_with(task, chosen?.factor(data, monitor)?, target), reason))
}

/// Multigrid for G1 plus a `shift`, if that is like a graph's Laplacian.
pub(super) fn multigrid_for_positive(task: &Task<'_, '_>, shift: &[f64]) -> Option<Preconditioner<'static>> {
    let matrix = is_worth_a_look(task.data).then(|| gram(task.data, Part::Positive).ok())??;
    let units = Units::new(task.data.pool, &matrix, &task.data.scaling.scales);
    let cycle =
        suits(task.data, &units).then(|| multigrid(task, (Part::Positive, Cow::Owned(matrix), Some(shift)), units));
    Some(Preconditioner::new(task.data, Factor::Multigrid(cycle?.ok()?), Target::Other))
}

/// It is tried once: `early`, before any ordering, if H suits it, and otherwise where a factor would fill in.
fn by_multigrid<'a>(task: &Task<'_, 'a>, formed: Option<&Formed<'_>>, early: bool) -> Attempt<'a> {
    let (data, task) = (task.data, &task.within(Some(MULTIGRID_BUDGET)));
    let matrix = formed.and_then(Formed::matrix).map_or_else(|| gram(data, Part::Both).map(Cow::Owned), Ok)?;
    let units = Units::new(data.pool, &matrix, &data.scaling.scales);
    if early != (is_worth_a_look(data) && suits(data, &units)) {
        return Err(Failure::Breakdown(Part::Both));
    }
    let (cycle, product) = (multigrid(task, (Part::Both, matrix, None), units)?, formed.map(|it| it as &dyn Product));
    let cg = || Cg::new(data.space(), data.k);
    // Dominance saves the probe, but leaves the answer with no more than the diagonal for later solves.
    if let Some(formed) = formed.filter(|it| {
        task.shared.is_last
            && data.thresholds.allows(Technique::Guided)
            && !task.options.estimate_rho
            && is_weakly_dominant(it)
    }) {
        let diagonal = diagonal(data, None);
        if formed.dominance().is_some_and(|bound| bound - formed.error(diagonal.amplification) >= LEAST_DOMINANCE) {
            return on_light(task, &diagonal, product, Setup::Guided(&|| Box::new(Guided { cg: cg(), guide: &cycle })));
        }
    }
    let preconditioner = Preconditioner::new(data, Factor::Multigrid(cycle), Target::Other);
    on_light(task, &preconditioner, product, Setup::AtOnce(&|| Box::new(cg())))
}

/// Whether the diagonal dominates H by enough to bound the error, though not to make `cg` quick.
fn is_weakly_dominant(formed: &Formed<'_>) -> bool {
    formed.dominance().is_some_and(|bound| (LEAST_DOMINANCE..DOMINANT).contains(&bound))
}

/// Where memory is short, other routes need less.
fn gram(data: &Data<'_>, part: Part) -> Result<Csr, Failure> {
    data.sparse_gram(GramOf { part, without_dense_rows: true, lower: false }).map_err(|_| Failure::Breakdown(part))
}

fn multigrid(
    Task { data, monitor, .. }: &Task<'_, '_>,
    (part, matrix, shift): (Part, Cow<'_, Csr>, Option<&[f64]>),
    units: Units,
) -> Result<Multigrid, Failure> {
    let least = if data.positive.dense_rows > 0 { SHIFT_FOR_DENSE_ROWS } else { 0.0 };
    let shift = |j: usize| shift.map_or(0.0, |shift| shift[j]) + least;
    match multigrid::build(data, monitor, (part, matrix), &shift, units) {
        Err(Failure::Refused(_)) => Err(Failure::Breakdown(part)),
        outcome => outcome,
    }
}

fn can_have_multigrid(data: &Data<'_>) -> bool {
    data.sparse
        && data.stored
        && data.backend.sparse.is_some()
        && !data.ranks.are_several()
        && data.thresholds.allows(Technique::Multigrid)
}

fn is_worth_a_look(data: &Data<'_>) -> bool {
    can_have_multigrid(data) && data.n >= data.thresholds.multigrid.0 && data.has_sparse_gram()
}

fn suits(data: &Data<'_>, units: &Units) -> bool {
    units.is_balanced() && units.mean_reach() >= data.thresholds.multigrid.1
}
