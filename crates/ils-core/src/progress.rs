//! What a callback sees while a solve runs.

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::backend::Ranks;

/// The multiplications between two reports of progress on a Gram matrix.
pub(crate) const WORK_BETWEEN_REPORTS: f64 = 4e9;

/// What a solve is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Forming a Gram matrix.
    Gram,
    /// Computing a Cholesky or QR factor, or solving by conjugate gradients in place of one.
    Factor,
    /// Establishing definiteness, or estimating ρ.
    Probe,
    /// Updating x.
    Iterate,
}

impl Phase {
    /// A name for programs to read, such as `"gram"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gram => "gram",
            Self::Factor => "factor",
            Self::Probe => "probe",
            Self::Iterate => "iterate",
        }
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Gram => "forming the Gram matrix",
            Self::Factor => "factoring",
            Self::Probe => "checking definiteness",
            Self::Iterate => "iterating",
        })
    }
}

/// The state of a running solve. See [`Options::callback`](crate::Options::callback).
#[non_exhaustive]
pub struct Progress<'a> {
    /// What the solve is busy with.
    pub phase: Phase,
    /// The rows, columns or iterations of this phase that are done.
    pub done: usize,
    /// How many there will be, if that is known.
    pub total: Option<usize>,
    /// ‖c − Hx‖/‖c‖ while iterating.
    pub relative_residual: Option<f64>,
    /// The error estimate while iterating. It may rise until definiteness is established.
    pub error_estimate: Option<f64>,
    pub(crate) x: Option<&'a dyn Fn() -> Vec<f64>>,
}

impl Progress<'_> {
    /// A copy of the current iterate, while iterating.
    pub fn x(&self) -> Option<Vec<f64>> {
        self.x.map(|x| x())
    }
}

impl fmt::Debug for Progress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress")
            .field("phase", &self.phase)
            .field("done", &self.done)
            .field("total", &self.total)
            .finish_non_exhaustive()
    }
}

pub(crate) type Callback<'a> = &'a dyn Fn(&Progress<'_>) -> ControlFlow<()>;

/// Watches one solve. It keeps the time, calls the callback, and remembers a request to stop until
/// all ranks can act on it together.
pub(crate) struct Monitor<'a> {
    callback: Option<Callback<'a>>,
    /// For an auxiliary solve, the monitor of the caller's own, which takes its reports and its time.
    outer: Option<&'a Monitor<'a>>,
    ranks: Ranks<'a>,
    anyone_listens: bool,
    asked_to_stop: Cell<bool>,
    started: Instant,
    iterate_time: Cell<Duration>,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(callback: Option<Callback<'a>>, ranks: Ranks<'a>, started: Instant) -> Self {
        let anyone_listens = ranks.any(callback.is_some());
        Self {
            callback,
            outer: None,
            ranks,
            anyone_listens,
            asked_to_stop: Cell::new(false),
            started,
            iterate_time: Cell::default(),
        }
    }

    /// For a solve whose unknowns are not the caller's. The callback sees its iterations as steps of a factor, with no x.
    pub(crate) fn for_auxiliary_solve(&self) -> Monitor<'_> {
        Monitor {
            callback: None,
            outer: Some(self),
            asked_to_stop: Cell::default(),
            iterate_time: Cell::default(),
            ..*self
        }
    }

    /// Runs `job`, and counts its time as spent iterating.
    pub(crate) fn iterating<T>(&self, job: impl FnOnce() -> T) -> T {
        if let Some(outer) = self.outer {
            return outer.iterating(job);
        }
        let clock = Instant::now();
        let outcome = job();
        self.iterate_time.set(self.iterate_time.get() + clock.elapsed());
        outcome
    }

    /// The time spent so far on set-up, and on iterating.
    pub(crate) fn times(&self) -> (Duration, Duration) {
        if let Some(outer) = self.outer {
            return outer.times();
        }
        (self.started.elapsed().saturating_sub(self.iterate_time.get()), self.iterate_time.get())
    }

    pub(crate) fn has_listener(&self) -> bool {
        self.anyone_listens
    }

    /// Reports progress, and tells whether this rank may go on.
    pub(crate) fn show(&self, progress: &Progress<'_>) -> bool {
        if let Some(outer) = self.outer {
            let phase = if progress.phase == Phase::Iterate { Phase::Factor } else { progress.phase };
            return outer.count(phase, progress.done, progress.total);
        }
        if !self.asked_to_stop.get() {
            self.asked_to_stop.set(self.callback.is_some_and(|callback| callback(progress).is_break()));
        }
        !self.asked_to_stop.get()
    }

    /// The same for a phase that has no iterate.
    pub(crate) fn count(&self, phase: Phase, done: usize, total: Option<usize>) -> bool {
        self.show(&Progress { phase, done, total, relative_residual: None, error_estimate: None, x: None })
    }

    /// Whether any rank was asked to stop. All ranks must call this together.
    pub(crate) fn stopped(&self) -> bool {
        if let Some(outer) = self.outer {
            return outer.stopped();
        }
        self.anyone_listens && self.ranks.any(self.asked_to_stop.get())
    }
}
