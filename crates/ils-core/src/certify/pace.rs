//! Notices a run that is getting nowhere, long before the iteration limit.

use crate::Shortfall;
use crate::backend::Ranks;
use crate::options::DEFAULT_MAX_ITER;

/// A fresh residual shows progress if it is below this share of the best so far.
pub(crate) const LEAST_PROGRESS: f64 = 0.5;
/// A run has stalled after so many in a row that show none.
pub(super) const IDLE_RESIDUALS: usize = 2;
/// Iterations from one look at the pace to the next. A two-step method may grow for some hundreds at first.
const PACE_WINDOW: usize = 500;
/// A residual that has grown by this factor is diverging.
const DIVERGED: f64 = 1e20;
/// A run that needs this many times the default iteration limit is given up.
const TOO_SLOW: f64 = 3.0;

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

/// Predicts the steps of a run that has no probe to do so.
#[derive(Default)]
pub(super) struct Forecast {
    /// The first residual, the smallest so far, and the smallest after half as many steps as the next look.
    sizes: Option<[f64; 3]>,
}

impl Forecast {
    /// Takes the size of the residual after each iteration. At every power of two, it tells how many more steps the
    /// recent rate needs to shrink the first residual by `tol`. The goal usually asks for more.
    pub(super) fn steps_left(&mut self, iteration: usize, size: f64, tol: f64) -> Option<f64> {
        let [first, least, earlier] = self.sizes.get_or_insert([size; 3]);
        *least = least.min(size);
        iteration.is_power_of_two().then(|| {
            let rate = (std::mem::replace(earlier, *least) / *least).ln() / (iteration as f64 / 2.0);
            (*least / (tol * *first)).ln() / rate
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Forecast;

    #[test]
    fn a_residual_that_halves_is_forecast_exactly_and_one_that_rests_never_arrives() {
        let after_eight = |factor: f64| {
            let mut forecast = Forecast::default();
            (1..=8)
                .map(|step| forecast.steps_left(step, factor.powi(step as i32), 0.5f64.powi(20)))
                .fold(None, |_, left| left)
        };
        assert!((after_eight(0.5).unwrap() - 13.0).abs() < 1e-9);
        assert_eq!(after_eight(1.0), Some(f64::INFINITY));
    }
}
