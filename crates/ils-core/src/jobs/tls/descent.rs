//! Minimises χ² where each row has its own uncertainties.
//!
//! A step is Newton's where the Hessian is definite, and otherwise Gauss and Newton's. χ² depends only on the
//! direction of (x, −1), so steps turn that direction, and can pass through a vertical fit to its other side.

use super::derived::DerivedRows;
use super::line;
use super::newton::{DoubleDoubleVec, ErrorNorm, NewtonRun, NewtonUpdate};
use super::points::{Misfit, Points};
use super::quadratic::{HessianKind, NewtonStep, QuadraticModel};
use super::step::{Original, StepFailure};
use crate::kernels::random;
use crate::margins::{EQUAL_MINIMA, FLOORED_SHARE, ROUNDING_SAMPLES};
use crate::rows::Stopped;
use crate::{Error, Shortfall};

/// How often a step may be halved, or doubled.
const MOST_HALVINGS: i32 = 30;
/// The share of the decrease that a whole step promises which a step must deliver, in proportion to its length.
const SUFFICIENT_DECREASE: f64 = 0.25;
/// The most further starts for χ² with several columns.
const MOST_RESTARTS: u64 = 24;
/// The multiplications that the further starts may take together, at one Gram matrix each.
const RESTART_WORK: f64 = 2e6;
/// The standard deviation of the logarithms of their random weights.
const RESTART_SPREAD: f64 = 5.0;

struct Descent<'d> {
    original: &'d Original<'d>,
    points: &'d Points<'d>,
    /// Room for the rows of each step.
    rows: DerivedRows,
}

/// The lowest of the minima that the starts lead to. A straight line has one start, next to the lowest of all.
pub(super) fn minimize(original: &Original<'_>, points: &Points<'_>) -> Result<NewtonRun, Error> {
    let task = &original.task;
    let mut descent = Descent { original, points, rows: points.room(task.data)? };
    if let Some(slope) = line::slope_of(task.data, points.noise) {
        let (start, shortfall) = line::lowest(task, points, slope)?;
        let mut run = descent.run_from(start)?;
        shortfall.into_iter().for_each(|reason| run.end(reason));
        return Ok(run);
    }
    match task.start {
        Some(start) => descent.run_from(DoubleDoubleVec::new(start.to_vec())),
        None => descent.best_of_starts(),
    }
}

impl Descent<'_> {
    fn best_of_starts(&mut self) -> Result<NewtonRun, Error> {
        let task = &self.original.task;
        let is_convex = self.points.noise.a.in_use().next().is_none();
        let affordable = (RESTART_WORK / (self.points.work * self.points.n as f64)) as u64;
        let restarts = if is_convex { 0 } else { affordable.min(MOST_RESTARTS) };
        let mut best: Option<NewtonRun> = None;
        for attempt in 0..=MOST_RESTARTS {
            let run = match self.start(attempt) {
                Ok(start) => self.run_from(start)?,
                Err(StepFailure::NotDefinite(Error::DependentColumns { column, others })) if attempt == 0 => {
                    let of_a = |unknown: Option<usize>| task.data.scaling.column_of(unknown?);
                    let others = others.into_iter().map(of_a).collect();
                    return Err(Error::DependentColumns { column: of_a(column), others });
                }
                Err(failure) => {
                    NewtonRun::failed(task, DoubleDoubleVec::new(vec![0.0; self.points.n]), failure.shortfall()?)
                }
            };
            if run.shortfall == Some(Shortfall::Stopped) {
                return Ok(run);
            }
            // Of two runs that found the same minimum, one that converged wins, and then the earlier one.
            let merit =
                |run: &NewtonRun| run.objective * if run.shortfall.is_some() { 1.0 + EQUAL_MINIMA } else { 1.0 };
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
    fn start(&mut self, attempt: u64) -> Result<DoubleDoubleVec, StepFailure> {
        let Self { original, points, rows } = self;
        let task = &original.task;
        let share = task.data.survey.rhs_squares[0].norm().max(1.0) / (points.n as f64).sqrt();
        let mut misfit = points.misfit(task, &DoubleDoubleVec::new(vec![share; points.n]))?;
        misfit.residuals = points.rhs();
        if attempt > 0 {
            let factors = random::vector(attempt, points.m).into_iter().map(|draw| (RESTART_SPREAD * draw).exp());
            misfit.weights.iter_mut().zip(factors).for_each(|(weight, factor)| *weight *= factor);
        }
        let origin = DoubleDoubleVec::new(vec![0.0; points.n]);
        let model = QuadraticModel::new(task, points, &origin, &misfit, HessianKind::Measured, rows)?;
        Ok(DoubleDoubleVec::new(model.solve(original, 0)?.change))
    }

    fn run_from(&mut self, x: DoubleDoubleVec) -> Result<NewtonRun, Error> {
        let task = &self.original.task;
        let Ok(mut misfit) = self.points.misfit(task, &x) else {
            return Ok(NewtonRun::failed(task, x, Shortfall::Stopped));
        };
        let mut run = NewtonRun::new(task, x, misfit.chi_squared);
        while run.goes_on() {
            match task.monitor.iterating(|| self.next_update(&run.x, &misfit)) {
                Ok((update, there)) => {
                    misfit = there;
                    run.take(task, update);
                }
                Err(failure) => run.end(failure.shortfall()?),
            }
        }
        if run.shortfall.is_none() && misfit.floored > FLOORED_SHARE * misfit.chi_squared {
            run.end(Shortfall::IllConditioned);
        }
        match self.points.stationarity(task, &run.x, &misfit) {
            Ok(stationarity) => run.check(task, stationarity),
            Err(Stopped) => run.end(Shortfall::Stopped),
        }
        Ok(run)
    }

    /// One step from `x` that lowers χ², and how the points meet the x that it leads to.
    fn next_update(&mut self, x: &DoubleDoubleVec, misfit: &Misfit) -> Result<(NewtonUpdate, Misfit), StepFailure> {
        let Self { original, points, rows } = self;
        let task = &original.task;
        let data = original.task.data;
        if !misfit.chi_squared.is_finite() {
            return Err(StepFailure::IllConditioned);
        }
        let mut solve = |kind: HessianKind| -> Result<_, StepFailure> {
            let model = QuadraticModel::new(task, points, x, misfit, kind, rows)?;
            Ok((model.solve(original, ROUNDING_SAMPLES)?, model.radial, kind))
        };
        let (NewtonStep { change, samples, descent, report }, radial, kind) = match solve(HessianKind::Newton) {
            Err(failure) if failure.is_of_hessian() => solve(HessianKind::Adjusted)?,
            outcome => outcome?,
        };
        let scatter = (misfit.chi_squared / misfit.weights.iter().sum::<f64>()).sqrt();
        let error_norm = ErrorNorm { data, x, scatter: vec![scatter] };
        let size = error_norm.size(&change);
        let rounding = error_norm.rounding(&samples);

        let radial_share = data.pool.dot(&radial, &change);
        let along = |length: f64| x.moved(length / (1.0 - length * radial_share), &change);
        let promised = data.pool.dot(&descent, &change);
        // Such a step changes χ² by less than its rounding error.
        let is_tiny = size <= rounding.max(f64::EPSILON.sqrt());
        let is_enough = |length: f64, there: &Misfit| {
            let allowed = misfit.chi_squared * (1.0 + 8.0 * f64::EPSILON) - SUFFICIENT_DECREASE * length * promised;
            there.chi_squared <= allowed || (is_tiny && there.chi_squared.is_finite())
        };
        let mut length = 1.0;
        let mut there = points.misfit(task, &along(length))?;
        while !is_enough(length, &there) {
            length /= 2.0;
            if length <= 0.5f64.powi(MOST_HALVINGS) {
                return Err(StepFailure::IllConditioned);
            }
            there = points.misfit(task, &along(length))?;
        }
        // Where χ² curves downward, Gauss and Newton's step is too short.
        while kind == HessianKind::Adjusted && !is_tiny && (1.0..2f64.powi(MOST_HALVINGS)).contains(&length) {
            match points.misfit(task, &along(2.0 * length))? {
                further if further.chi_squared < there.chi_squared => there = further,
                _ => break,
            }
            length *= 2.0;
        }
        let update = NewtonUpdate {
            to: along(length),
            objective: there.chi_squared,
            size,
            rounding,
            relative_residual: misfit.relative_to_c(data, &descent),
            is_damped: false,
            certified: (kind == HessianKind::Newton).then_some(report),
        };
        Ok((update, there))
    }
}
