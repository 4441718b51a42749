//! Runs a list of named checks, and sums them up.

use std::time::Instant;

use anyhow::Result;
use clap::ValueEnum;

use crate::table::Table;

/// The name of `step` on the command line.
pub(crate) fn name(step: &impl ValueEnum) -> String {
    step.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// The steps that were `chosen`, or all if none were.
pub(crate) fn or_all<S: ValueEnum>(chosen: &[S]) -> &[S] {
    if chosen.is_empty() { S::value_variants() } else { chosen }
}

/// Whether every step passes. A failure does not stop the rest, so one run shows all faults.
pub(crate) fn run<S: ValueEnum>(chosen: &[S], mut check: impl FnMut(&S) -> Result<()>) -> bool {
    let mut summary = Table::new(&["step", "seconds>", "outcome"]);
    let mut passed = true;
    for step in or_all(chosen) {
        eprintln!("\n== {}", name(step));
        let start = Instant::now();
        let outcome = check(step).map_or_else(|error| format!("FAILED: {error:#}"), |()| "ok".to_owned());
        passed &= outcome == "ok";
        summary.push(vec![name(step), start.elapsed().as_secs().to_string(), outcome]);
    }
    eprint!("\n{}", summary.text());
    passed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone, PartialEq, ValueEnum)]
    enum Step {
        Broken,
        Sound,
    }

    #[test]
    fn a_failed_step_fails_the_run_and_the_rest_still_run() {
        let mut count = 0;
        let mut check = |step: &Step| {
            count += 1;
            anyhow::ensure!(*step == Step::Sound, "broken");
            Ok(())
        };
        assert!(!run(&[], &mut check));
        assert!(run(&[Step::Sound], &mut check));
        assert_eq!(count, 3);
    }
}
