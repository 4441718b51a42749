//! One job or pair of jobs on one shape, beside the plain solve and beside itself at a larger size.

use crate::program::Run;

/// The larger problem has this many times the entries of the smaller.
pub(super) const GROWTH: f64 = 4.0;

/// A ratio that is taken for each cell, and the most that it may be.
pub(super) struct Measure {
    pub(super) title: &'static str,
    pub(super) ratio: fn(&Cell) -> Option<f64>,
    pub(super) allowed: f64,
}

pub(super) const MEASURES: [Measure; 3] = [
    // Eight right-hand sides, or ten constraints, may well cost a solve each.
    Measure { title: "time over the plain solve", ratio: Cell::over_plain, allowed: 15.0 },
    // Halfway, on a logarithmic scale, between linear and quadratic growth.
    Measure { title: "time at four times the size", ratio: Cell::growth, allowed: 8.0 },
    Measure { title: "memory over the plain solve", ratio: Cell::memory_over_plain, allowed: 8.0 },
];

/// A run of the job, and of the plain solve at the same size.
pub(super) struct Trial {
    pub(super) job: Run,
    pub(super) plain: Run,
    /// The rows and columns of A.
    pub(super) size: (usize, usize),
}

pub(super) struct Cell {
    pub(super) smaller: Trial,
    /// It is left out if the smaller one was not solved.
    pub(super) larger: Option<Trial>,
}

impl Cell {
    pub(super) fn last(&self) -> &Trial {
        self.larger.as_ref().unwrap_or(&self.smaller)
    }

    fn over_plain(&self) -> Option<f64> {
        Some(self.last().job.processor / self.last().plain.processor)
    }

    fn growth(&self) -> Option<f64> {
        Some(self.larger.as_ref()?.job.processor / self.smaller.job.processor)
    }

    fn memory_over_plain(&self) -> Option<f64> {
        Some(self.last().job.peak_bytes? / self.last().plain.peak_bytes?)
    }

    /// Every problem of the map has an answer, so any other outcome is a fault.
    pub(super) fn fault(&self) -> Option<String> {
        let run = &self.last().job;
        (!run.is_solved() && !run.timed_out()).then(|| format!("{}: {}", run.status, run.message))
    }

    pub(super) fn is_cliff(&self) -> bool {
        let is_exceeded = |measure: &Measure| (measure.ratio)(self).is_some_and(|ratio| ratio > measure.allowed);
        !self.last().job.is_solved() || MEASURES.iter().any(is_exceeded)
    }

    /// A ratio in a few characters. After a time-out it is only a lower bound.
    pub(super) fn show(&self, measure: &Measure) -> String {
        let show = |ratio| crate::map::tiles::ratio(ratio, self.last().job.timed_out());
        crate::table::cell((measure.ratio)(self), show)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cliff_is_a_slow_or_greedy_job_or_one_that_grows_too_fast_or_fails() {
        let trial = |status: &str, processor, peak| {
            let plain = Run { status: "solved".to_owned(), processor: 1.0, peak_bytes: Some(1.0), ..Run::default() };
            let job = Run { status: status.to_owned(), processor, peak_bytes: Some(peak), ..Run::default() };
            Trial { job, plain, size: (1, 1) }
        };
        let is_cliff = |before, larger| Cell { smaller: trial("solved", before, 1.0), larger: Some(larger) }.is_cliff();
        assert!(!is_cliff(2.0, trial("solved", 8.0, 2.0)));
        assert!(is_cliff(10.0, trial("solved", 40.0, 2.0)));
        assert!(is_cliff(0.5, trial("solved", 8.0, 2.0)));
        assert!(is_cliff(2.0, trial("solved", 8.0, 20.0)));
        assert!(is_cliff(2.0, trial("not_converged", 8.0, 2.0)));
        assert!(is_cliff(2.0, trial("timed_out", 8.0, 2.0)));
    }
}
