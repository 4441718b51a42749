//! Notices a run that is getting nowhere, long before the iteration limit.

use crate::Shortfall;
use crate::backend::Ranks;
use crate::options::DEFAULT_MAX_ITER;
use crate::tuning::{DIVERGED, PACE_WINDOW, TOO_SLOW};

pub(super) struct Pace {
    /// Conjugate gradients may rest for about n steps and still converge.
    patience: usize,
    /// The size of the last fresh residual. One kept by recurrence can collapse to nothing.
    fresh: f64,
    /// The smallest residual of this window, and of the one before.
    current: f64,
    earlier: Option<f64>,
}

impl Pace {
    pub(super) fn new(n: usize) -> Self {
        Self {
            patience: n.saturating_mul(2).max(PACE_WINDOW),
            fresh: f64::INFINITY,
            current: f64::INFINITY,
            earlier: None,
        }
    }

    /// Starts again from a fresh residual of this size.
    pub(super) fn restart(&mut self, size: f64) {
        (self.fresh, self.current, self.earlier) = (size, f64::INFINITY, None);
    }

    /// Takes the size of the residual after an iteration. With the `distance` still to go, it also
    /// gives up on a run whose rate cannot get there.
    pub(super) fn judge(
        &mut self,
        ranks: Ranks<'_>,
        iteration: usize,
        size: f64,
        stationary: bool,
        distance: Option<f64>,
    ) -> Option<Shortfall> {
        if size > DIVERGED * self.fresh {
            return Some(Shortfall::Stalled);
        }
        self.current = self.current.min(size);
        if !iteration.is_multiple_of(if stationary { PACE_WINDOW } else { self.patience }) {
            return None;
        }
        let current = std::mem::replace(&mut self.current, f64::INFINITY);
        // The first window's smallest value may come from before the early growth.
        let earlier = self.earlier.replace(if iteration == PACE_WINDOW && stationary { size } else { current })?;
        if current >= earlier {
            return Some(Shortfall::Stalled);
        }
        let needed = iteration as f64 + PACE_WINDOW as f64 * distance?.ln() / (earlier / current).ln();
        ranks.any(needed > TOO_SLOW * DEFAULT_MAX_ITER as f64).then_some(Shortfall::TooSlow)
    }
}
