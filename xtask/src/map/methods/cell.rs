//! One problem of the map: how long `auto` took, beside its rivals.

use anyhow::Result;
use ils_core::Method;

use super::grid::Kind;
use crate::input::Input;
use crate::process::typical;
use crate::program::{Program, Run};

/// The default tolerance, times the factor by which an error estimate may be low.
const ACCURACY: f64 = 1e-7;
/// Up to this time, a pause of the machine can pass for a cliff.
const SHORT_SECONDS: f64 = 0.05;

/// A cell is a cliff where `auto` takes more than this many times as long as a rival.
pub(super) const OVER_NAMED: f64 = 1.5;
pub(super) const OVER_LAPACK: f64 = 3.0;

/// All the cells of one shape and memory order.
pub(super) struct Row {
    pub(super) name: String,
    pub(super) cells: Vec<Cell>,
}

pub(super) struct Cell {
    pub(super) kind: Kind,
    pub(super) auto: Run,
    /// What is wrong with the outcome of `auto`, other than its time.
    pub(super) fault: Option<String>,
    /// The quickest named method with the right outcome and its seconds, if it beat `auto`.
    pub(super) named: Option<(Method, f64)>,
    pub(super) lapack: f64,
}

impl Cell {
    /// Stops `auto` after `limit` seconds, and a named method as soon as it has lost.
    pub(super) fn measure(program: &Program, input: &Input, kind: Kind, lapack: f64, limit: f64) -> Result<Self> {
        let run = |method: Method, limit| program.run_within(input, &format!("--method {method}"), limit);
        let steady = |method| {
            // A run that met the limit counts as slow, and so is not repeated.
            typical(|| run(method, limit), |run| if run.timed_out() { f64::INFINITY } else { run.wall })
        };
        let auto = steady(Method::Auto)?;
        let mut best = None;
        // The direct methods come first. They take a known time, which bounds that of the others.
        for &method in Method::ALL.iter().rev().filter(|&&method| method != Method::Auto) {
            let to_beat = best.map_or(auto.wall, |(_, seconds)| seconds);
            let rival = run(method, to_beat)?;
            if rival.wall < to_beat && fault(kind, input, &rival).is_none() {
                best = Some((method, rival.wall));
            }
        }
        // The least of many runs is partly luck, so the winner is timed afresh.
        let named = best.map(|(method, _)| steady(method).map(|run| (method, run.wall))).transpose()?;
        Ok(Self {
            kind,
            fault: if auto.timed_out() { None } else { fault(kind, input, &auto) },
            named: named.filter(|&(_, seconds)| seconds < auto.wall),
            auto,
            lapack,
        })
    }

    /// A short run is easily disturbed, so a cliff that rests on one must show twice.
    pub(super) fn confirmed(mut measure: impl FnMut() -> Result<Self>) -> Result<Self> {
        let first = measure()?;
        if first.steepness() <= 1.0 || first.fault.is_some() || first.auto.wall > SHORT_SECONDS {
            return Ok(first);
        }
        let second = measure()?;
        Ok(if second.steepness() < first.steepness() || second.fault.is_some() { second } else { first })
    }

    /// The larger ratio, as a multiple of what is allowed.
    fn steepness(&self) -> f64 {
        (self.over_named() / OVER_NAMED).max(self.over_lapack() / OVER_LAPACK)
    }

    pub(super) fn over_named(&self) -> f64 {
        self.named.map_or(1.0, |(_, seconds)| self.auto.wall / seconds)
    }

    pub(super) fn over_lapack(&self) -> f64 {
        self.auto.wall / self.lapack
    }

    pub(super) fn is_cliff(&self) -> bool {
        self.fault.is_some() || self.steepness() > 1.0
    }

    /// A ratio of this cell in a few characters. After a time-out it is only a lower bound.
    pub(super) fn show(&self, ratio: f64) -> String {
        crate::map::tiles::ratio(ratio, self.auto.timed_out())
    }
}

fn fault(kind: Kind, input: &Input, run: &Run) -> Option<String> {
    let expected = if matches!(kind, Kind::Refused { .. }) { "no_unique_solution" } else { "solved" };
    if run.status != expected {
        return Some(format!("{} {}", run.status, run.message));
    }
    let error = input.error_of(run.x.as_ref()?)?;
    (error > ACCURACY).then(|| format!("the true error is {error:.1e}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::Twist;

    #[test]
    fn only_the_right_outcome_counts() {
        let input = Input { arguments: Vec::new(), solution: Some(vec![1.0]) };
        let solved = |x| Run { status: "solved".to_owned(), x: Some(vec![x]), ..Run::default() };
        let refused = Run { status: "no_unique_solution".to_owned(), ..Run::default() };
        let faults = |kind| [&solved(1.0), &solved(1.001), &refused].map(|run| fault(kind, &input, run).is_some());
        assert_eq!(faults(Kind::Solvable { rho: 0.0, power: 0 }), [false, true, true]);
        assert_eq!(faults(Kind::Refused { name: "repeat", twist: Twist::RepeatedColumn }), [true, true, false]);
    }
}
