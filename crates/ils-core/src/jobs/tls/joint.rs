//! Total least squares with several right-hand sides, which share one correction of (A, B).
//!
//! X is right when (X; −I) spans the k last singular vectors of C = (A, B). Newton's step for a Ritz pair (s, z) is
//!
//! ```text
//! (CᵀC + τ·NZZᵀN − μN) δ = −(CᵀC − sN) z        with μ = s
//! ```
//!
//! That is an indefinite least squares problem, in which k extra rows lift the space of Z out of the way. At the
//! largest s it is definite exactly if every other singular value is larger, which is what makes the answer unique.
//! Until then μ is lowered until it is definite, and the step is one of inverse iteration.

use super::jacobi::{ColumnList, identity, inverse, product};
use super::newton::{DoubleDoubleVec, ErrorNorm, NewtonRun, NewtonUpdate, norm};
use super::noise::Noise;
use super::rows::StepRows;
use super::step::{self, NewtonStep, StepFailure};
use super::subspace::Subspace;
use crate::certify::Goal;
use crate::kernels::largest;
use crate::margins::{INDISTINCT_FROM_POLE, LIFT, STEP_TOL};
use crate::plan::{self, Task};
use crate::{Error, Shortfall};

/// The factor by which a shift moves away from a Ritz value at which the step was not definite.
const DAMPING_FACTOR: f64 = 4.0;
/// Right-hand sides share a shift, and so a solve, while each step is below this share of the last.
const SHARED_SHIFT_RATE: f64 = 0.1;

/// The run from the least squares fit, and the unit of the deviations in its objective.
pub(super) fn correct_jointly(task: &Task<'_, '_>, noise: &Noise<'_>) -> Result<(NewtonRun, f64), Error> {
    let data = task.data;
    let fit = plan::solve(&Task { goal: Goal::error(STEP_TOL), ..*task })?.answer;
    let (x, rows) = (DoubleDoubleVec::new(fit.x), &mut StepRows::copy(data, data.k)?);
    let boundless = largest(&x.high).max(1.0) / INDISTINCT_FROM_POLE;
    let mut space = Subspace::new(data, noise, &x)?;
    let mut run = NewtonRun::new(task, x, space.objective());
    fit.shortfall.filter(|&reason| reason == Shortfall::Stopped).into_iter().for_each(|reason| run.end(reason));
    let (mut plan, mut last_size) = (Shifts { damping: 0.0, one_for_all: true }, f64::INFINITY);
    while run.goes_on() {
        if !(space.objective().is_finite() && largest(&run.x.high) < boundless) {
            return Err(nongeneric());
        }
        let step;
        (step, plan) = match task.monitor.iterating(|| definite_step(task, &space, plan, rows)) {
            Ok(found) => found,
            Err(failure) => {
                run.end(failure.shortfall()?);
                break;
            }
        };
        let error_norm = ErrorNorm { data, x: &run.x, scatter: space.scatter.clone() };
        let samples: Vec<_> = step.samples.iter().map(|sample| in_x(&error_norm, &space, sample).0.concat()).collect();
        let (linear, rest) = in_x(&error_norm, &space, &step.change);
        let change = product(data.pool, &linear, &inverse(data.pool, rest)).concat();
        let (size, rounding) = (error_norm.size(&change), error_norm.rounding(&samples));
        // Z is then made of singular vectors, and a lower one that B has no part in lies outside it.
        if plan.damping > 0.0 && size <= rounding.max(INDISTINCT_FROM_POLE) {
            return Err(nongeneric());
        }
        let descent = product(data.pool, &columns(&step.descent, data.n + data.k), &space.coordinates).concat();
        let relative_residual = norm(descent.into_iter()) / norm(data.survey.c.iter().copied()).max(1.0);
        let to = run.x.moved(1.0, &change);
        space = Subspace::new(data, noise, &to)?;
        let certified = (plan.damping == 0.0).then_some(step.report);
        run.take(task, NewtonUpdate { to, objective: space.objective(), size, rounding, relative_residual, certified });
        plan.one_for_all &= size <= SHARED_SHIFT_RATE * last_size;
        last_size = size;
    }
    Ok((run, space.unit))
}

fn nongeneric() -> Error {
    let cause = "the problem is nongeneric: the smallest correction to (A, b) is not unique, or leaves no x that \
                 fits every right-hand side; drop a nearly dependent column, or declare error-free columns exact";
    Error::NoBestFit { cause: cause.to_owned() }
}

/// How the shifts μ are chosen.
#[derive(Clone, Copy)]
struct Shifts {
    /// None is above the largest s over 1 + `damping`.
    damping: f64,
    /// Whether all vectors take that one, and so share a solve. That converges fast where the s are close together.
    one_for_all: bool,
}

/// The step for about the largest shift at which the problem is definite, and how it was chosen.
fn definite_step(
    task: &Task<'_, '_>,
    space: &Subspace,
    before: Shifts,
    rows: &mut StepRows,
) -> Result<(NewtonStep, Shifts), StepFailure> {
    let (top, all): (f64, Vec<usize>) = (largest(&space.values), (0..space.values.len()).collect());
    let mut damping = 0.0;
    let mut step = loop {
        match shifted_step(task, space, top / (1.0 + damping), &all, rows) {
            Err(StepFailure::NotDefinite(error)) if damping < 1.0 / INDISTINCT_FROM_POLE && top > 0.0 => {
                let rho = if let Error::NotPositiveDefinite { rho: Some(rho) } = error {
                    rho.min(DAMPING_FACTOR)
                } else {
                    1.0
                };
                let first =
                    if before.damping > 0.0 { before.damping / DAMPING_FACTOR } else { DAMPING_FACTOR.powi(-3) };
                damping =
                    (DAMPING_FACTOR * damping).max(first).max(rho * (1.0 + damping) - 1.0).max(INDISTINCT_FROM_POLE);
            }
            outcome => break outcome?,
        }
    };
    let shifts = Shifts { damping, one_for_all: before.one_for_all && damping == 0.0 };
    for (at, &value) in space.values.iter().enumerate() {
        if !shifts.one_for_all && value < top / (1.0 + damping) {
            let own = shifted_step(task, space, value, &[at], rows)?;
            let blocks = step.samples.iter_mut().zip(own.samples).chain([(&mut step.change, own.change)]);
            blocks.for_each(|(block, own)| block[at * own.len()..][..own.len()].copy_from_slice(&own));
        }
    }
    Ok((step, shifts))
}

/// δ for the `chosen` vectors, at μ = `shift`.
fn shifted_step(
    task: &Task<'_, '_>,
    space: &Subspace,
    shift: f64,
    chosen: &[usize],
    rows: &mut StepRows,
) -> Result<NewtonStep, StepFailure> {
    let (k, least_lift) = (space.values.len(), LIFT * largest(&space.values));
    rows.keep_points();
    for at in 0..k {
        let row = space.weighted(at, rows.cols);
        // A row no lighter than the columns of C keeps the problem as well-conditioned as they are.
        rows.push(least_lift.max(norm(row.clone()).powi(-2)), row.enumerate());
    }
    let noisy = || space.deviations.iter().copied().enumerate().filter(|&(_, sigma)| sigma > 0.0 && shift > 0.0);
    noisy().for_each(|entry| rows.push(-shift, [entry]));
    let mut sides = Vec::with_capacity(chosen.len() * rows.count());
    for &at in chosen {
        sides.extend(space.residuals[at].iter().copied().chain(vec![0.0; k]));
        sides.extend(noisy().map(|(j, _)| -space.values[at] / shift * space.vectors[at][j]));
    }
    step::solve(task, rows, sides, true)
}

fn columns(block: &[f64], len: usize) -> ColumnList {
    block.chunks(len).map(<[f64]>::to_vec).collect()
}

/// With (P; Q) = δY⁻¹ for a change δ of Z, X changes by (P + XQ)(I − Q)⁻¹. Returns P + XQ and I − Q.
fn in_x(ErrorNorm { data, x, .. }: &ErrorNorm<'_>, space: &Subspace, change: &[f64]) -> (ColumnList, ColumnList) {
    let (pool, n, k) = (data.pool, data.n, data.k);
    let mut upper = product(pool, &columns(change, n + k), &space.coordinates);
    let lower: ColumnList = upper.iter_mut().map(|column| column.split_off(n)).collect();
    let mut rest = identity(k);
    for (c, turned) in product(pool, &columns(&x.high, n), &lower).iter().enumerate() {
        pool.mix(1.0, &mut upper[c], 1.0, turned);
        pool.mix(1.0, &mut rest[c], -1.0, &lower[c]);
    }
    (upper, rest)
}
