//! Minimises χ² where each row has its own uncertainties.
//!
//! A step is Newton's where the Hessian is definite, and otherwise Gauss and Newton's. χ² depends only on the
//! direction of (x, −1), so steps turn that direction, and can pass through a vertical fit to its other side.

use super::line;
use super::points::{Misfit, Points};
use super::rows::Rows;
use super::step::{self, Obstacle, Step};
use super::tangent::{self, Model, Tangent};
use super::walk::{Position, Ruler, Stride, Walk, norm};
use crate::kernels::random;
use crate::margins::{EQUAL_MINIMA, FLOORED_SHARE};
use crate::plan::Task;
use crate::{Error, Shortfall};

/// How often a step may be halved, or doubled.
const MOST_HALVINGS: i32 = 30;
/// The share of the decrease that a whole step promises which a step must deliver, in proportion to its length.
const SUFFICIENT_DECREASE: f64 = 0.25;
/// The most further starts for χ² with several columns, and the multiplications in their Gram matrices together.
const RESTARTS: (u64, f64) = (24, 2e6);
/// The standard deviation of the logarithms of their random weights.
const RESTART_SPREAD: f64 = 5.0;

/// The lowest of the minima that the starts lead to. A straight line has one start, next to the lowest of all.
pub(crate) fn descend(task: &Task<'_, '_>, points: &Points<'_>) -> Result<Walk, Error> {
    let rows = &mut tangent::room(task.data, points)?;
    if let Some(slope) = line::slope_of(task.data, points.noise) {
        let (start, shortfall) = line::lowest(task, points, slope)?;
        let mut walk = match shortfall {
            Some(Shortfall::Stopped) => Walk::new(task, start.clone(), points.misfit(&start).chi_squared),
            _ => walk_from(task, points, start, rows)?,
        };
        shortfall.into_iter().for_each(|reason| walk.end(reason));
        return Ok(walk);
    }
    if let Some(start) = task.start {
        return walk_from(task, points, Position::new(start.to_vec()), rows);
    }
    let is_convex = points.noise.a.in_use().next().is_none();
    let affordable = (RESTARTS.1 / (points.work * points.n as f64)) as u64;
    let restarts = if is_convex { 0 } else { affordable.min(RESTARTS.0) };
    let mut best: Option<Walk> = None;
    for attempt in 0..=RESTARTS.0 {
        let walk = match start(task, points, attempt, rows) {
            Ok(start) => walk_from(task, points, start, rows)?,
            Err(Obstacle::Refused(error)) => return Err(error),
            Err(Obstacle::Curvature(Error::DependentColumns { column, others })) if attempt == 0 => {
                let of_a = |unknown: Option<usize>| task.data.scaling.column_of(unknown?);
                return Err(Error::DependentColumns {
                    column: of_a(column),
                    others: others.into_iter().map(of_a).collect(),
                });
            }
            Err(obstacle) => {
                let origin = Position::new(vec![0.0; points.n]);
                let mut walk = Walk::new(task, origin, f64::INFINITY);
                walk.end(obstacle.shortfall()?);
                walk
            }
        };
        if walk.shortfall == Some(Shortfall::Stopped) {
            return Ok(walk);
        }
        let standing = |walk: &Walk| walk.objective * if walk.shortfall.is_some() { 1.0 + EQUAL_MINIMA } else { 1.0 };
        let kept = best.take().filter(|best| standing(best) <= standing(&walk) * (1.0 + EQUAL_MINIMA / 2.0));
        let best = best.insert(kept.unwrap_or(walk));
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
fn start(task: &Task<'_, '_>, points: &Points<'_>, attempt: u64, rows: &mut Rows) -> Result<Position, Obstacle> {
    let share = task.data.survey.rhs_squares[0].norm().max(1.0) / (points.n as f64).sqrt();
    let origin = Position::new(vec![0.0; points.n]);
    let mut misfit = points.misfit(&Position::new(vec![share; points.n]));
    misfit.residuals = points.rhs();
    if attempt > 0 {
        let factors = random::vector(attempt, points.m).into_iter().map(|draw| (RESTART_SPREAD * draw).exp());
        misfit.weights.iter_mut().zip(factors).for_each(|(weight, factor)| *weight *= factor);
    }
    let Tangent { side, .. } = tangent::write(points, &origin, &misfit, Model::Measured, rows);
    Ok(Position::new(step::solve(task, rows, side, false)?.change))
}

fn walk_from(task: &Task<'_, '_>, points: &Points<'_>, x: Position, rows: &mut Rows) -> Result<Walk, Error> {
    let mut misfit = points.misfit(&x);
    let mut walk = Walk::new(task, x, misfit.chi_squared);
    while walk.goes_on() {
        match task.monitor.iterating(|| stride(task, points, &walk.x, &misfit, rows)) {
            Ok(Some((stride, there))) => {
                misfit = there;
                walk.take(task, stride);
            }
            Ok(None) => walk.end(Shortfall::IllConditioned),
            Err(obstacle) => walk.end(obstacle.shortfall()?),
        }
    }
    if walk.shortfall.is_none() && misfit.floored > FLOORED_SHARE * misfit.chi_squared {
        walk.end(Shortfall::IllConditioned);
    }
    Ok(walk)
}

/// One step from `x`, unless none lowers χ².
fn stride(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    x: &Position,
    misfit: &Misfit,
    rows: &mut Rows,
) -> Result<Option<(Stride, Misfit)>, Obstacle> {
    if !misfit.chi_squared.is_finite() {
        return Ok(None);
    }
    let mut solve = |model: Model| {
        let Tangent { side, outward } = tangent::write(points, x, misfit, model, rows);
        step::solve(task, rows, side, true).map(|step| (step, outward, model))
    };
    let (Step { change, samples, pull, report }, outward, model) = match solve(Model::Newton) {
        Err(Obstacle::Curvature(_)) => solve(Model::Adjusted)?,
        outcome => outcome?,
    };
    let (pool, all_weights) = (points.pool, misfit.weights.iter().sum::<f64>());
    let ruler = Ruler { data: task.data, x, scatter: vec![(misfit.chi_squared / all_weights).sqrt()] };
    let (size, rounding) = (ruler.size(&change), ruler.rounding(&samples));

    let (turn, promised) = (pool.dot(&outward, &change), pool.dot(&pull, &change));
    let try_length = |length: f64| {
        let to = x.moved(length / (1.0 - length * turn), &change);
        let there = points.misfit(&to);
        (length, to, there)
    };
    let is_tiny = size <= rounding.max(f64::EPSILON.sqrt());
    let is_enough = |(length, _, there): &(f64, Position, Misfit)| {
        let allowed = misfit.chi_squared * (1.0 + 8.0 * f64::EPSILON) - SUFFICIENT_DECREASE * length * promised;
        there.chi_squared <= allowed || (is_tiny && there.chi_squared.is_finite())
    };
    let Some(mut best) = (0..MOST_HALVINGS).map(|halvings| try_length(0.5f64.powi(halvings))).find(is_enough) else {
        return Ok(None);
    };
    // Where χ² curves downward, Gauss and Newton's step is too short.
    while model == Model::Adjusted && !is_tiny && (1.0..2f64.powi(MOST_HALVINGS)).contains(&best.0) {
        match try_length(2.0 * best.0) {
            longer if longer.2.chi_squared < best.2.chi_squared => best = longer,
            _ => break,
        }
    }
    let (_, to, there) = best;
    let c = norm(task.data.survey.c.iter().copied()).max(1.0) * all_weights / points.m as f64;
    let stride = Stride {
        to,
        objective: there.chi_squared,
        size,
        rounding,
        relative_residual: norm(pull.iter().copied()) / c,
        certified: (model == Model::Newton).then_some(report),
    };
    Ok(Some((stride, there)))
}
