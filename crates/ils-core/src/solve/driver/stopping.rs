//! How far a run is from its goal, and whether its residual can be believed.

use super::{Driver, worst};
use crate::Stop;
use crate::solve::estimate::Gauge;
use crate::solve::iterate::Residual;
use crate::solve::probe::Finding;

/// A plain residual is used only if its rounding errors take at most this share of the tolerance.
const PLAIN_SHARE: f64 = 0.1;
/// The recurrence aims a little lower, so that the fresh residual usually agrees.
const HEADROOM: f64 = 0.8;
/// The factor that the error can shrink by on a compact copy, over that copy's own error.
const COMPACT_REACH: f64 = 0.1;

impl Driver<'_, '_> {
    /// False once the goal is met for this right-hand side, or its residual is lost in rounding.
    pub(super) fn needs_steps(&self, c: usize) -> bool {
        let gauge = &self.gauges[c];
        let unsure = self.goal.stop == Stop::Error && self.at.origin != Residual::Fresh;
        gauge.energy > gauge.noise / 4.0 && self.column_distance(c, self.goal.aim) > if unsure { HEADROOM } else { 1.0 }
    }

    /// The stopping rule's measure over `tolerance`. The rule is met at 1 or less.
    fn column_distance(&self, c: usize, tolerance: f64) -> f64 {
        let gauge = &self.gauges[c];
        match self.goal.stop {
            Stop::Error => {
                // Only a polished answer aims below the rounding of x itself.
                let rounding = if tolerance >= self.goal.tol { f64::EPSILON / 2.0 } else { 0.0 };
                self.smallest().map_or(f64::INFINITY, |smallest| {
                    rounding + self.estimator.error(c, gauge, gauge.energy + gauge.noise, smallest)
                }) / tolerance
            }
            Stop::Residual => gauge.relative_residual / tolerance,
            Stop::Paper => gauge.relative_residual * gauge.relative_residual / tolerance,
        }
    }

    pub(super) fn distance(&self, tolerance: f64) -> f64 {
        worst(&self.gauges, |c, _| self.column_distance(c, tolerance))
    }

    pub(super) fn error(&self, gauges: &[Gauge], smallest: f64) -> f64 {
        worst(gauges, |c, gauge| self.estimator.error(c, gauge, gauge.energy + gauge.noise, smallest))
            + f64::EPSILON / 2.0
    }

    pub(super) fn wants_precise(&self) -> bool {
        let applies = self.goal.stop == Stop::Error && self.with.system.stored && self.at.tail.is_none();
        let hidden = |smallest| worst(&self.gauges, |c, gauge| self.estimator.error(c, gauge, gauge.noise, smallest));
        applies && self.smallest().is_some_and(|smallest| hidden(smallest) > PLAIN_SHARE * self.goal.aim)
    }

    /// Whether the recurrence has got as far as a compact copy of A can take it.
    pub(super) fn has_drifted(&mut self) -> bool {
        let Some(compact) = self.with.compact else {
            return false;
        };
        let distance = self.distance(self.goal.aim);
        let drifted = distance > HEADROOM && distance < self.last_fresh * compact.error * COMPACT_REACH;
        if drifted {
            self.last_fresh = distance;
        }
        drifted
    }

    /// A lower bound on the eigenvalues of M⁻¹H, or a guess at one while the probe runs.
    pub(super) fn smallest(&self) -> Option<f64> {
        match self.with.probe.as_ref().map(|probe| probe.finding) {
            None => self.proven,
            Some(Finding::Above(bound)) => Some(bound),
            Some(_) => self.smallest_ritz().map(|ritz| ritz / 4.0),
        }
    }
}
