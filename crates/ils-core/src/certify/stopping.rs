//! How far a run is from its goal.

use super::Goal;
use super::estimate::{Estimator, Norms, ROUNDING_OF_X};
use crate::Stop;
use crate::margins::PLAIN_SHARE;

/// The recurrence aims a little lower than the goal, so that the fresh residual usually agrees.
pub(super) const HEADROOM: f64 = 0.8;
/// A residual below this share of its rounding error is not worth another step.
const LOST_IN_ROUNDING: f64 = 0.25;

/// The stopping rule, with what is known of H so far.
pub(super) struct Rule<'r> {
    pub(super) goal: Goal,
    pub(super) estimator: &'r Estimator,
    /// A lower bound on the eigenvalues of M⁻¹H, or a guess at one while the probe runs.
    pub(super) smallest: Option<f64>,
    /// The share of their bound that rounding errors are likely to reach, while a residual in extra precision can follow.
    pub(super) likely_rounding: Option<f64>,
}

impl Rule<'_> {
    /// False once the goal is met for this right-hand side, or its residual is lost in rounding.
    pub(super) fn needs_steps(&self, norms: &Norms, fresh: bool) -> bool {
        let hidden = self.error_from(norms, norms.rounding) / self.goal.aim;
        let precise_follows = self.goal.stop == Stop::Error && !fresh && hidden > PLAIN_SHARE;
        // If the recurrence can go all the way first, one precise residual does the work of two.
        // The rounding of x is left out here, as no step can shrink it.
        if precise_follows && self.likely_rounding.is_some_and(|share| share * hidden < 1.0) {
            return self.error_from(norms, norms.residual) > HEADROOM * HEADROOM * self.goal.aim;
        }
        let enough = if self.goal.stop == Stop::Error && !fresh { HEADROOM } else { 1.0 };
        norms.residual > LOST_IN_ROUNDING * norms.rounding && self.column_distance(norms, self.goal.aim) > enough
    }

    /// The rule's measure over `tolerance`. The rule is met at 1 or less.
    pub(super) fn distance(&self, norms: &[Norms], tolerance: f64) -> f64 {
        worst(norms, |norms| self.column_distance(norms, tolerance))
    }

    fn column_distance(&self, norms: &Norms, tolerance: f64) -> f64 {
        let measure = match self.goal.stop {
            // Only a polished answer aims below the rounding of x itself.
            Stop::Error if tolerance < self.goal.tol => self.error_from(norms, norms.total()),
            Stop::Error => ROUNDING_OF_X + self.error_from(norms, norms.total()),
            Stop::Residual => norms.relative_residual,
            Stop::Paper => norms.relative_residual * norms.relative_residual,
        };
        measure / tolerance
    }

    /// The error estimate.
    pub(super) fn error(&self, norms: &[Norms]) -> f64 {
        worst(norms, |norms| self.error_from(norms, norms.total())) + ROUNDING_OF_X
    }

    /// Whether the rounding errors of the residual could hide too much of the error.
    pub(super) fn hides_too_much(&self, norms: &[Norms]) -> bool {
        let hidden = || worst(norms, |norms| self.error_from(norms, norms.rounding));
        self.goal.stop == Stop::Error && self.smallest.is_some() && hidden() > PLAIN_SHARE * self.goal.aim
    }

    fn error_from(&self, norms: &Norms, residual: f64) -> f64 {
        self.smallest.map_or(f64::INFINITY, |smallest| self.estimator.error(norms, residual, smallest))
    }
}

/// The largest measure among the right-hand sides. NaN counts as infinite.
pub(super) fn worst(norms: &[Norms], measure: impl Fn(&Norms) -> f64) -> f64 {
    let measures = norms.iter().map(measure);
    measures.fold(0.0, |worst, measure| if measure.is_nan() { f64::INFINITY } else { worst.max(measure) })
}
