//! Minimises χ² where each row has its own uncertainties.
//!
//! A step is Newton's where the Hessian is definite, and otherwise Gauss and Newton's. χ² depends only on the
//! direction of (x, −1), so steps turn that direction, and can pass through a vertical fit to its other side.

use super::line;
use super::newton::{DoubleDoubleVec, ErrorNorm, NewtonRun, NewtonUpdate, norm};
use super::points::{Misfit, Points};
use super::quadratic::{self, HessianKind, QuadraticModel};
use super::rows::StepRows;
use super::step::{self, NewtonStep, StepFailure};
use crate::kernels::random;
use crate::margins::{EQUAL_MINIMA, FLOORED_SHARE};
use crate::plan::Task;
use crate::{Error, Shortfall};

/// How often a step may be halved, or doubled.
const MOST_HALVINGS: i32 = 30;
/// The share of the decrease that a whole step promises which a step must deliver, in proportion to its length.
const SUFFICIENT_DECREASE: f64 = 0.25;
/// The most further starts for χ² with several columns.
const MOST_RESTARTS: u64 = 24;
/// The multiplications that one Gram matrix for each further start may take together.
const RESTART_WORK: f64 = 2e6;
/// The standard deviation of the logarithms of their random weights.
const RESTART_SPREAD: f64 = 5.0;

/// The lowest of the minima that the starts lead to. A straight line has one start, next to the lowest of all.
pub(super) fn descend(task: &Task<'_, '_>, points: &Points<'_>) -> Result<NewtonRun, Error> {
    let rows = &mut quadratic::room(task.data, points)?;
    if let Some(slope) = line::slope_of(task.data, points.noise) {
        let (start, shortfall) = line::lowest(task, points, slope)?;
        let mut run = match shortfall {
            Some(Shortfall::Stopped) => NewtonRun::new(task, start.clone(), points.misfit(&start).chi_squared),
            _ => newton_from(task, points, start, rows)?,
        };
        shortfall.into_iter().for_each(|reason| run.end(reason));
        return Ok(run);
    }
    if let Some(start) = task.start {
        return newton_from(task, points, DoubleDoubleVec::new(start.to_vec()), rows);
    }
    let is_convex = points.noise.a.in_use().next().is_none();
    let affordable = (RESTART_WORK / (points.work * points.n as f64)) as u64;
    let restarts = if is_convex { 0 } else { affordable.min(MOST_RESTARTS) };
    let mut best: Option<NewtonRun> = None;
    for attempt in 0..=MOST_RESTARTS {
        let run = match start(task, points, attempt, rows) {
            Ok(start) => newton_from(task, points, start, rows)?,
            Err(StepFailure::Refused(error)) => return Err(error),
            Err(StepFailure::NotDefinite(Error::DependentColumns { column, others })) if attempt == 0 => {
                let of_a = |unknown: Option<usize>| task.data.scaling.column_of(unknown?);
                return Err(Error::DependentColumns {
                    column: of_a(column),
                    others: others.into_iter().map(of_a).collect(),
                });
            }
            Err(failure) => {
                let origin = DoubleDoubleVec::new(vec![0.0; points.n]);
                let mut run = NewtonRun::new(task, origin, f64::INFINITY);
                run.end(failure.shortfall()?);
                run
            }
        };
        if run.shortfall == Some(Shortfall::Stopped) {
            return Ok(run);
        }
        let merit = |run: &NewtonRun| run.objective * if run.shortfall.is_some() { 1.0 + EQUAL_MINIMA } else { 1.0 };
        let kept = best.take().filter(|best| merit(best) <= merit(&run) * (1.0 + EQUAL_MINIMA / 2.0));
        let best = best.insert(kept.unwrap_or(run));
        // A start that lies on a saddle, by symmetry, is worth one more whatever that costs.
        let is_stuck = attempt == 0 && best.shortfall == Some(Shortfall::IllConditioned);
        if attempt >= restarts && !is_stuck {
            break;
        }
    }
    Ok(best.expect("there was an attempt"))
}

/// A least squares fit, weighted as if each column explained an equal share of b. After the first
/// `attempt`, the weights are scattered at random, so that each fit follows a few of the points.
fn start(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    attempt: u64,
    rows: &mut StepRows,
) -> Result<DoubleDoubleVec, StepFailure> {
    let share = task.data.survey.rhs_squares[0].norm().max(1.0) / (points.n as f64).sqrt();
    let origin = DoubleDoubleVec::new(vec![0.0; points.n]);
    let mut misfit = points.misfit(&DoubleDoubleVec::new(vec![share; points.n]));
    misfit.residuals = points.rhs();
    if attempt > 0 {
        let factors = random::vector(attempt, points.m).into_iter().map(|draw| (RESTART_SPREAD * draw).exp());
        misfit.weights.iter_mut().zip(factors).for_each(|(weight, factor)| *weight *= factor);
    }
    let QuadraticModel { side, .. } = quadratic::write(points, &origin, &misfit, HessianKind::Measured, rows);
    Ok(DoubleDoubleVec::new(step::solve(task, rows, side, false)?.change))
}

fn newton_from(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    x: DoubleDoubleVec,
    rows: &mut StepRows,
) -> Result<NewtonRun, Error> {
    let mut misfit = points.misfit(&x);
    let mut run = NewtonRun::new(task, x, misfit.chi_squared);
    while run.goes_on() {
        match task.monitor.iterating(|| next_update(task, points, &run.x, &misfit, rows)) {
            Ok(Some((update, there))) => {
                misfit = there;
                run.take(task, update);
            }
            Ok(None) => run.end(Shortfall::IllConditioned),
            Err(failure) => run.end(failure.shortfall()?),
        }
    }
    if run.shortfall.is_none() && misfit.floored > FLOORED_SHARE * misfit.chi_squared {
        run.end(Shortfall::IllConditioned);
    }
    Ok(run)
}

/// One step from `x`, unless none lowers χ².
fn next_update(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    x: &DoubleDoubleVec,
    misfit: &Misfit,
    rows: &mut StepRows,
) -> Result<Option<(NewtonUpdate, Misfit)>, StepFailure> {
    if !misfit.chi_squared.is_finite() {
        return Ok(None);
    }
    let mut solve = |model: HessianKind| {
        let QuadraticModel { side, radial } = quadratic::write(points, x, misfit, model, rows);
        step::solve(task, rows, side, true).map(|step| (step, radial, model))
    };
    let (NewtonStep { change, samples, descent, report }, radial, model) = match solve(HessianKind::Newton) {
        Err(StepFailure::NotDefinite(_)) => solve(HessianKind::Adjusted)?,
        outcome => outcome?,
    };
    let (pool, all_weights) = (points.pool, misfit.weights.iter().sum::<f64>());
    let error_norm = ErrorNorm { data: task.data, x, scatter: vec![(misfit.chi_squared / all_weights).sqrt()] };
    let (size, rounding) = (error_norm.size(&change), error_norm.rounding(&samples));

    let (turn, promised) = (pool.dot(&radial, &change), pool.dot(&descent, &change));
    let try_length = |length: f64| {
        let to = x.moved(length / (1.0 - length * turn), &change);
        let there = points.misfit(&to);
        (length, to, there)
    };
    let is_tiny = size <= rounding.max(f64::EPSILON.sqrt());
    let is_enough = |(length, _, there): &(f64, DoubleDoubleVec, Misfit)| {
        let allowed = misfit.chi_squared * (1.0 + 8.0 * f64::EPSILON) - SUFFICIENT_DECREASE * length * promised;
        there.chi_squared <= allowed || (is_tiny && there.chi_squared.is_finite())
    };
    let Some(mut best) = (0..MOST_HALVINGS).map(|halvings| try_length(0.5f64.powi(halvings))).find(is_enough) else {
        return Ok(None);
    };
    // Where χ² curves downward, Gauss and Newton's step is too short.
    while model == HessianKind::Adjusted && !is_tiny && (1.0..2f64.powi(MOST_HALVINGS)).contains(&best.0) {
        match try_length(2.0 * best.0) {
            longer if longer.2.chi_squared < best.2.chi_squared => best = longer,
            _ => break,
        }
    }
    let (_, to, there) = best;
    let c = norm(task.data.survey.c.iter().copied()).max(1.0) * all_weights / points.m as f64;
    let update = NewtonUpdate {
        to,
        objective: there.chi_squared,
        size,
        rounding,
        relative_residual: norm(descent.iter().copied()) / c,
        certified: (model == HessianKind::Newton).then_some(report),
    };
    Ok(Some((update, there)))
}
