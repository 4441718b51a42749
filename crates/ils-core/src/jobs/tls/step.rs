//! One step of Newton's method, solved as an indefinite least squares problem.

use std::ops::ControlFlow;

use super::rows::StepRows;
use crate::jobs::Problem;
use crate::kernels::random;
use crate::margins::{ROUNDING_SAMPLES, STEP_TOL, USABLE_STEP_ERROR};
use crate::plan::Task;
use crate::{Error, ErrorKind, LinOp, Options, Phase, Progress, Report, Shortfall};

pub(super) struct NewtonStep {
    /// The solution for each right-hand side.
    pub(super) change: Vec<f64>,
    /// The solutions for right-hand sides whose every entry was multiplied by a random number of variance 1.
    /// Rounding those entries moves the step by about ε times one of these (Kenney and Laub's estimate).
    pub(super) samples: Vec<Vec<f64>>,
    /// AᵀWb for each right-hand side, which is minus half the gradient.
    pub(super) descent: Vec<f64>,
    pub(super) report: Report,
}

/// Why there is no step.
pub(super) enum StepFailure {
    /// The Hessian is not positive definite, or could not be shown to be.
    NotDefinite(Error),
    Stopped,
    /// No other step would fare better.
    Refused(Error),
}

impl StepFailure {
    /// How a run ends that has no other step to try.
    pub(super) fn shortfall(self) -> Result<Shortfall, Error> {
        match self {
            Self::NotDefinite(_) => Ok(Shortfall::IllConditioned),
            Self::Stopped => Ok(Shortfall::Stopped),
            Self::Refused(error) => Err(error),
        }
    }
}

impl From<Error> for StepFailure {
    fn from(error: Error) -> Self {
        match error {
            Error::NotConverged { reason: Shortfall::Stopped, .. } => Self::Stopped,
            _ if error.kind() == ErrorKind::InvalidInput => Self::Refused(error),
            _ => Self::NotDefinite(error),
        }
    }
}

/// Calls `job` with the caller's options, less those that describe x and its iterates.
pub(super) fn with_options<T>(task: &Task<'_, '_>, job: impl FnOnce(Options<'_>) -> T) -> T {
    let monitor = task.monitor;
    let relay = |progress: &Progress<'_>| {
        let phase = if progress.phase == Phase::Iterate { Phase::Factor } else { progress.phase };
        if monitor.count(phase, progress.done, progress.total) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let callback = monitor.has_listener().then_some(&relay as _);
    job(Options { max_iter: None, history: false, start: None, callback, ..task.options })
}

/// Solves `rows` for the right-hand sides that lie end to end in `sides`.
pub(super) fn solve(
    task: &Task<'_, '_>,
    rows: &StepRows,
    mut sides: Vec<f64>,
    sampled: bool,
) -> Result<NewtonStep, StepFailure> {
    let (pool, m, n, given) = (task.data.pool, rows.count(), rows.cols, sides.len());
    let (a, k) = (rows.operator(task.data.backend)?, given / m);
    let mut descent = vec![0.0; n * k];
    for (side, descent) in sides.chunks(m).zip(descent.chunks_mut(n)) {
        a.apply_transpose(&pool.map([side, &rows.weights], |[b, weight]| b * weight), descent);
    }
    for seed in 0..if sampled { ROUNDING_SAMPLES } else { 0 } {
        let mut sample = random::vector(seed, given);
        pool.scale_each(&sides[..given], &mut sample);
        sides.extend(sample);
    }
    let problem = Problem::new(&a, &sides).weights(&rows.weights).right_hand_sides(sides.len() / m);
    let solution = match with_options(task, |options| problem.solve(&options.tol(STEP_TOL))) {
        Err(Error::NotConverged { reason, best })
            if reason != Shortfall::Stopped && best.report.error_estimate <= USABLE_STEP_ERROR =>
        {
            *best
        }
        outcome => outcome?,
    };
    let mut blocks = solution.x.chunks(n * k).map(<[f64]>::to_vec);
    let change = blocks.next().expect("there is a right-hand side");
    Ok(NewtonStep { change, samples: blocks.collect(), descent, report: solution.report })
}
