//! The indefinite least squares problems that the job derives from the caller's, such as a step of Newton's method.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::certify::Goal;
use crate::failure::Failure;
use crate::margins::STEP_TOL;
use crate::plan::{Shared, Task};
use crate::progress::Monitor;
use crate::rows::{Block, Input, Stopped};
use crate::{Error, ErrorKind, Options, Phase, Progress, Shortfall};

/// Why there is no step.
pub(super) enum StepFailure {
    /// This is evidence that the Hessian is not positive definite.
    NotDefinite(Error),
    /// The Hessian could not be told from a singular one.
    IllConditioned,
    Stopped,
    /// No other step would fare better.
    Refused(Error),
}

impl StepFailure {
    /// Whether a step with a more definite matrix may succeed.
    pub(super) fn is_of_hessian(&self) -> bool {
        matches!(self, Self::NotDefinite(_) | Self::IllConditioned)
    }

    /// How a run ends that has no other step to try.
    pub(super) fn shortfall(self) -> Result<Shortfall, Error> {
        match self {
            Self::NotDefinite(_) | Self::IllConditioned => Ok(Shortfall::IllConditioned),
            Self::Stopped => Ok(Shortfall::Stopped),
            Self::Refused(error) => Err(error),
        }
    }
}

impl From<Error> for StepFailure {
    fn from(error: Error) -> Self {
        match error {
            Error::NotConverged { reason, .. } => Failure::Short(reason).into(),
            _ if error.kind() == ErrorKind::InvalidInput => Self::Refused(error),
            _ => Self::NotDefinite(error),
        }
    }
}

impl From<Failure> for StepFailure {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(error) => error.into(),
            Failure::Short(Shortfall::Stopped) => Self::Stopped,
            _ => Self::IllConditioned,
        }
    }
}

impl From<Stopped> for StepFailure {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

/// The caller's problem, from which others are derived.
#[derive(Clone, Copy)]
pub(super) struct Original<'o> {
    pub(super) task: Task<'o, 'o>,
    pub(super) input: &'o Input<'o>,
}

impl Original<'_> {
    /// Calls `job` with the task of solving two `blocks`, of `n` unknowns and `k` right-hand sides. The first has a row for
    /// each of the caller's.
    pub(super) fn with_derived<T, E: From<Error>>(
        &self,
        [points, extra]: [Block<'_>; 2],
        [n, k]: [usize; 2],
        job: impl FnOnce(&Task<'_, '_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let Self { task, input } = self;
        let data = &task.data.other_rows(points, n, task.data.backend).plus(extra, k).surveyed_uncentred(input)?;
        // The iterates of that solve are not those of x, so the caller sees only that work goes on.
        let relay = |progress: &Progress<'_>| {
            let phase = if progress.phase == Phase::Iterate { Phase::Factor } else { progress.phase };
            let may_go_on = task.monitor.count(phase, progress.done, progress.total);
            if may_go_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let monitor = &Monitor::new(task.monitor.has_listener().then_some(&relay as _), data.ranks, Instant::now());
        let options = Options { max_iter: None, history: false, ..task.options };
        let shared = &Shared::new(false);
        job(&Task { data, options, goal: Goal::error(STEP_TOL), start: None, previous: None, monitor, shared })
    }
}
