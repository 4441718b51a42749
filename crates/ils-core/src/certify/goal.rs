//! What is asked of a run.

use crate::Stop;
use crate::equation::Equation;
use crate::methods::Iteration;
use crate::options::DEFAULT_MAX_ITER;
use crate::progress::Monitor;

/// A run may overdraw its budget by this factor, since what it has spent is spent.
pub(crate) const OVERDRAFT: usize = 2;

/// When a run is done.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) stop: Stop,
    /// What counts as success.
    pub(crate) tol: f64,
    /// What to try for, which may be more.
    pub(crate) aim: f64,
    pub(crate) max_iter: Option<usize>,
    /// The steps that another route would cost. A run that looks dearer ends as too slow.
    pub(crate) budget: Option<usize>,
}

impl Goal {
    /// A relative error of `tol`.
    pub(crate) fn error(tol: f64) -> Self {
        Self { stop: Stop::Error, tol, aim: tol, max_iter: None, budget: None }
    }

    pub(super) fn limit(&self) -> usize {
        self.max_iter.unwrap_or(DEFAULT_MAX_ITER)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Run<'r> {
    pub(crate) equation: &'r dyn Equation,
    pub(crate) goal: Goal,
    /// The first iterate, unless it is zero.
    pub(crate) start: Option<&'r [f64]>,
    pub(crate) keeps_history: bool,
    pub(crate) monitor: &'r Monitor<'r>,
}

/// How to set an iteration up. It may be set up again, on more accurate products.
#[derive(Clone, Copy)]
pub(crate) enum Setup<'s> {
    /// It notices an indefinite H by itself, so the probe can share its products.
    AtOnce(&'s dyn Fn() -> Box<dyn Iteration + 's>),
    /// The same, and it has a strong preconditioner of its own. So it does not mind how small the eigenvalues of M⁻¹H are.
    Guided(&'s dyn Fn() -> Box<dyn Iteration + 's>),
    /// It would diverge on one, so the probe goes first. It is told the smallest eigenvalue of M⁻¹H, roughly.
    AfterProbe(&'s dyn Fn(f64) -> Box<dyn Iteration + 's>),
}
