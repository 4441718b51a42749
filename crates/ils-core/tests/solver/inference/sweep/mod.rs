//! Standard errors, covariance, leverages and left-out residuals of seeded problems: each is right, or withheld.

mod case;
mod fixed;
mod judge;
mod oracle;
mod ways;

use case::Case;
use judge::{Verdict, judge};
use ways::Way;

#[derive(Debug, Default)]
struct Tally {
    answered: usize,
    refused: usize,
    /// The seeds of the runs that did not converge.
    not_converged: Vec<u64>,
    /// The largest error over its tolerance.
    worst: f64,
}

fn sweep(way: Way, seeds: impl Iterator<Item = u64>) -> Tally {
    let (mut tally, mut faults) = (Tally::default(), Vec::new());
    for seed in seeds {
        let case = Case::draw(seed);
        let Some(outcome) = way.solve(&case) else { continue };
        match judge(&case, outcome) {
            Ok(Verdict::Answered(error)) => {
                tally.answered += 1;
                tally.worst = tally.worst.max(error);
            }
            Ok(Verdict::RightlyRefused) => tally.refused += 1,
            Ok(Verdict::NotConverged) => tally.not_converged.push(seed),
            Err(fault) => faults.push(format!("seed {seed}, {:?}, {:?}: {fault}", case.design, case.kind)),
        }
    }
    println!("{way:?}: {tally:?}");
    assert!(faults.is_empty(), "{way:?} has {} faults:\n{}", faults.len(), faults.join("\n"));
    tally
}

#[test]
fn of_stored_rows() {
    for (way, seeds) in [(Way::Dense, 0..200), (Way::Sparse, 200..600)] {
        let (problems, tally) = (seeds.clone().count(), sweep(way, seeds));
        assert!(10 * tally.answered > 7 * problems && 50 * tally.not_converged.len() < problems, "{tally:?}");
    }
}

/// `FIRST` and `PROBLEMS` in the environment choose other seeds.
#[test]
#[ignore = "takes minutes; gives figures of docs/standard-errors.md"]
fn long_sweep_of_standard_errors() {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let first = setting("FIRST", 1_000_000);
    for &way in Way::ALL {
        sweep(way, first..first + setting("PROBLEMS", 10_000));
    }
}
