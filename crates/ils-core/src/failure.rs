//! How a run ends.
//!
//! One that has an iterate ends with an answer, which met its goal or names its [`Shortfall`]. One that
//! has none ends with a [`Failure`].

use crate::progress::Monitor;
use crate::rows::{Part, Stopped};
use crate::{Error, Shortfall};

/// Why a run has no iterate to show.
#[derive(Debug)]
pub(crate) enum Failure {
    /// The input is bad or too large, or there is evidence that the solution is not unique.
    Refused(Error),
    /// H did not curve upward along this direction, perhaps only through rounding. Its low parts may follow it.
    Suspect(Vec<f64>),
    /// The factor of this part of H broke down, perhaps only through rounding.
    Breakdown(Part),
    /// The method needs this, and the problem or the backend does not have it.
    Lacks(&'static str),
    /// It ended early for this reason.
    Short(Shortfall),
}

impl Failure {
    /// Fails on all ranks together if a callback has asked to stop.
    pub(crate) fn if_stopped(monitor: &Monitor<'_>) -> Result<(), Self> {
        if monitor.stopped() { Err(Self::Short(Shortfall::Stopped)) } else { Ok(()) }
    }
}

impl From<Stopped> for Failure {
    fn from(_: Stopped) -> Self {
        Self::Short(Shortfall::Stopped)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}
