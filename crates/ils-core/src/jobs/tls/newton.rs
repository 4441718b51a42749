//! The iterates of Newton's method: how far each step goes, when to stop, and the report.
//!
//! A step is the error of the iterate that it starts from, to first order. That is trusted only once the steps
//! shrink as they do near a minimum with a definite Hessian. Near an inflection they would only halve.

use crate::certify::Answer;
use crate::jobs::solution::finish;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::{
    CONTRACTION, ESTIMATE_SLACK, NEGLIGIBLE_SLOPE, SETTLED_OBJECTIVE, STEP_ROUNDING, worst_sum_error,
};
use crate::plan::{Found, Task};
use crate::rows::Data;
use crate::{Definiteness, Error, HistoryEntry, Method, Options, Phase, Progress, Report, Shortfall, Solution, Stop};

/// The default limit on the steps of Newton's method.
const MOST_NEWTON_STEPS: usize = 200;
/// After so many steps in a row that gain nothing, a run has stalled.
const IDLE_STEPS: usize = 5;

/// Refuses the options that have a meaning only for one linear problem.
pub(super) fn check_options(options: &Options<'_>) -> Result<(), Error> {
    let Options { alpha, beta, previous, factor, .. } = options;
    if options.stop == Stop::Error && alpha.is_none() && beta.is_none() && previous.is_none() && factor.is_none() {
        return Ok(());
    }
    let cause = if previous.is_some() || factor.is_some() {
        "with uncertainties that differ between rows, a correlation or several right-hand sides, each step has its \
         own matrix: leave out `previous` and `preconditioner`"
    } else {
        "with uncertainties that differ between rows, a correlation or several right-hand sides, each step has its \
         own matrix: leave out `alpha`, `beta` and `stop`"
    };
    Err(Error::InvalidProblem { cause })
}

/// x in double-double. Beside an offset, the last bit of a double may be wider than the error bars.
#[derive(Clone)]
pub(super) struct DoubleDoubleVec {
    pub(super) high: Vec<f64>,
    pub(super) low: Vec<f64>,
}

impl DoubleDoubleVec {
    pub(super) fn new(high: Vec<f64>) -> Self {
        Self { low: vec![0.0; high.len()], high }
    }

    pub(super) fn of(answer: &Answer<'_>) -> Self {
        Self { high: answer.x.clone(), low: answer.tail.clone().unwrap_or_else(|| vec![0.0; answer.x.len()]) }
    }

    pub(super) fn at(&self, j: usize) -> DoubleDouble {
        DoubleDouble { high: self.high[j], low: self.low[j] }
    }

    pub(super) fn moved(&self, length: f64, change: &[f64]) -> Self {
        let sums = change.iter().enumerate().map(|(j, change)| self.at(j) + DoubleDouble::from(length * change));
        let (high, low) = sums.map(|sum| (sum.high, sum.low)).unzip();
        Self { high, low }
    }
}

/// A step that was taken.
pub(super) struct NewtonUpdate {
    pub(super) to: DoubleDoubleVec,
    /// The objective there.
    pub(super) objective: f64,
    /// The relative size of the whole step, and what rounding may account for.
    pub(super) size: f64,
    pub(super) rounding: f64,
    pub(super) relative_residual: f64,
    /// Whether a damping shortened it. Such steps may gain little for long, near a saddle.
    pub(super) is_damped: bool,
    /// The report of its solve, if the step was Newton's own on a definite Hessian.
    pub(super) certified: Option<Report>,
}

/// How far the last x is from a stationary point, by the caller's own data and with no factor.
pub(super) struct Stationarity {
    /// The gradient over the size of its terms. The relative error of x is at least about this.
    pub(super) backward_error: f64,
    pub(super) relative_residual: f64,
}

pub(super) struct NewtonRun {
    pub(super) x: DoubleDoubleVec,
    pub(super) objective: f64,
    pub(super) shortfall: Option<Shortfall>,
    /// The start and each step.
    history: Vec<HistoryEntry>,
    last_size: Option<f64>,
    /// Steps in a row that neither shrank nor lowered the objective.
    idle: usize,
    certified: Option<Report>,
    /// Whether the last entry of the history bounds the error.
    trusted: bool,
    ended: bool,
}

impl NewtonRun {
    pub(super) fn new(task: &Task<'_, '_>, x: DoubleDoubleVec, objective: f64) -> Self {
        Self {
            x,
            objective,
            shortfall: Some(Shortfall::IterationLimit),
            history: vec![HistoryEntry { iteration: 0, relative_residual: 1.0, error_estimate: f64::INFINITY }],
            last_size: None,
            idle: 0,
            certified: None,
            trusted: false,
            ended: task.goal.max_iter == Some(0),
        }
    }

    /// One that could not begin.
    pub(super) fn failed(task: &Task<'_, '_>, x: DoubleDoubleVec, reason: Shortfall) -> Self {
        Self { shortfall: Some(reason), ended: true, ..Self::new(task, x, f64::INFINITY) }
    }

    pub(super) fn goes_on(&self) -> bool {
        !self.ended
    }

    pub(super) fn end(&mut self, reason: Shortfall) {
        self.shortfall = Some(reason);
        self.ended = true;
        self.trusted &= reason != Shortfall::IllConditioned;
    }

    pub(super) fn take(&mut self, task: &Task<'_, '_>, update: NewtonUpdate) {
        let NewtonUpdate { to, objective, size, rounding, relative_residual, is_damped, certified } = update;
        let at_floor = size <= rounding.max(f64::EPSILON);
        let shrank = at_floor || self.last_size.is_some_and(|last| size <= CONTRACTION * last);
        let settled = at_floor || (self.objective - objective).abs() <= SETTLED_OBJECTIVE * objective;
        let iteration = self.history.len();
        let error_estimate = size + rounding + f64::EPSILON;
        self.history.push(HistoryEntry { iteration, relative_residual, error_estimate });
        let gained = shrank || objective < self.objective * (1.0 - 8.0 * f64::EPSILON);
        self.idle = if gained || is_damped { 0 } else { self.idle + 1 };
        self.trusted = shrank && certified.is_some();
        self.last_size = certified.is_some().then_some(size);
        self.x = to;
        self.objective = objective;
        self.certified = certified;

        let x = || task.data.scaling.unscaled(task.data.pool, self.x.high.clone(), Some(&self.x.low)).0;
        let may_go_on = task.monitor.show(&Progress {
            phase: Phase::Iterate,
            done: iteration,
            total: None,
            relative_residual: Some(relative_residual),
            error_estimate: Some(error_estimate),
            x: Some(&x),
        });
        if self.trusted && settled && error_estimate <= task.goal.tol {
            self.shortfall = None;
            self.ended = true;
        } else if !may_go_on {
            self.end(Shortfall::Stopped);
        } else if at_floor || self.idle >= IDLE_STEPS {
            self.end(if self.trusted { Shortfall::Stalled } else { Shortfall::IllConditioned });
        } else if iteration >= task.goal.max_iter.unwrap_or(MOST_NEWTON_STEPS) {
            self.end(Shortfall::IterationLimit);
        }
    }

    /// Holds the estimate, which rests on the steps and their factors, against the gradient at the x that is returned.
    pub(super) fn check(&mut self, task: &Task<'_, '_>, stationarity: Stationarity) {
        let beyond_rounding = stationarity.backward_error - worst_sum_error(task.data.rows());
        let least_error = if beyond_rounding.is_nan() { f64::INFINITY } else { beyond_rounding / ESTIMATE_SLACK };
        let last = self.history.last_mut().expect("the start is there");
        last.relative_residual = stationarity.relative_residual;
        last.error_estimate = last.error_estimate.max(least_error);
        if self.shortfall.is_none() && last.error_estimate > task.goal.tol {
            self.end(Shortfall::IllConditioned);
        }
    }

    /// The solution, or the error that holds it.
    pub(super) fn finish(self, task: &Task<'_, '_>, amend: impl FnOnce(&mut Report)) -> Result<Solution, Error> {
        let last = *self.history.last().expect("the start is there");
        let answer = Answer {
            x: self.x.high,
            tail: Some(self.x.low),
            shortfall: self.shortfall,
            iterations: last.iteration,
            relative_residual: last.relative_residual,
            error_estimate: if self.trusted { last.error_estimate } else { f64::INFINITY },
            history: if task.options.history { self.history } else { Vec::new() },
            ..Answer::blank(task.data, Shortfall::IllConditioned)
        };
        let step = self.certified.as_ref();
        let chosen = task.options.method;
        let found = Found {
            answer,
            method: step.map_or(chosen, |step| step.method),
            choice: (chosen == Method::Auto).then_some("it suited the last step of Newton's method"),
            inner: step.and_then(|step| step.inner),
        };
        finish(task, found, |report| {
            report.definiteness = step.map_or(Definiteness::Unknown, |step| step.definiteness);
            report.mixed_precision = step.is_some_and(|step| step.mixed_precision);
            report.rho = step.and_then(|step| step.rho);
            (report.alpha, report.beta) = (None, None);
            amend(report);
        })
    }
}

/// Measures changes of `x` as [`Report::error_estimate`] does.
pub(super) struct ErrorNorm<'r> {
    pub(super) data: &'r Data<'r>,
    pub(super) x: &'r DoubleDoubleVec,
    /// The usual residual of each right-hand side, which is about the standard error of a scaled unknown.
    pub(super) scatter: Vec<f64>,
}

impl ErrorNorm<'_> {
    /// The worst relative change: of the slopes scaled, of the slopes in the caller's units, and of all of x.
    pub(super) fn size(&self, change: &[f64]) -> f64 {
        let n = self.data.n;
        let scaling = &self.data.scaling;
        let constant = scaling.constant();
        let gradient = scaling.constant_gradient();
        let side = |(c, change): (usize, &[f64])| {
            let x = &self.x.high[c * n..][..n];
            let least = NEGLIGIBLE_SLOPE * self.scatter[c];
            let slopes = |entry: &dyn Fn(usize) -> f64| norm((0..n).filter(|&j| Some(j) != constant).map(entry));
            let scaled = slopes(&|j| change[j]) / slopes(&|j| x[j]).max(least);
            let user_change = slopes(&|j| change[j] * scaling.factors[j]);
            let user_slopes = slopes(&|j| x[j] * scaling.factors[j]).max(least / scaling.slope_range.0);
            let constant_change = gradient.as_ref().map_or(0.0, |gradient| self.data.pool.dot(gradient, change));
            let constant_size = scaling.constant_of(c, |j| self.x.at(c * n + j)).unwrap_or(0.0);
            let least_constant = gradient.as_ref().map_or(0.0, |gradient| least * largest(gradient));
            let whole = user_change.hypot(constant_change) / user_slopes.hypot(constant_size).max(least_constant);
            // `max` passes over 0/0, which is no change.
            [scaled, user_change / user_slopes, whole].into_iter().fold(0.0, f64::max)
        };
        if largest(change).is_finite() { change.chunks(n).enumerate().map(side).fold(0.0, f64::max) } else { f64::MAX }
    }

    /// The relative change that rounding may cause, from the samples of a step.
    pub(super) fn rounding(&self, samples: &[Vec<f64>]) -> f64 {
        STEP_ROUNDING * samples.iter().map(|sample| self.size(sample)).fold(0.0, f64::max)
    }
}

/// The Euclidean norm, with no square out of range.
pub(super) fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let most = entries.clone().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
    most * entries.map(|entry| (entry / most).powi(2)).sum::<f64>().sqrt()
}
