//! Standard errors, covariance, leverages and left-out residuals of seeded problems: each is right, or withheld.

mod case;
mod fixed;
mod judge;
mod oracle;
mod ways;

use std::ops::Range;

use case::Case;
use ils_core::Shortfall;
use judge::{Verdict, judge};
use ways::Way;

#[derive(Debug, Default)]
struct Tally {
    answered: usize,
    refused: usize,
    /// The runs in which x itself missed the tolerance, and those that gave x alone.
    not_solved: usize,
    withheld: usize,
    /// The largest error over its tolerance.
    worst: f64,
}

/// Adds what was wrong to the `faults`.
fn sweep(way: Way, seeds: impl Iterator<Item = u64>, faults: &mut Vec<String>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let case = Case::draw(seed);
        let Some(outcome) = way.solve(&case) else { continue };
        match judge(&case, way, outcome) {
            Ok(Verdict::Answered(error)) => {
                tally.answered += 1;
                tally.worst = tally.worst.max(error);
            }
            Ok(Verdict::RightlyRefused) => tally.refused += 1,
            Ok(Verdict::NotConverged(reason)) => {
                println!("{way:?}, seed {seed}, {}: {reason:?}", case.label());
                *if reason == Shortfall::StandardErrors { &mut tally.withheld } else { &mut tally.not_solved } += 1;
            }
            Err(fault) => faults.push(format!("{way:?}, seed {seed}, {}: {fault}", case.label())),
        }
    }
    println!("{way:?}: {tally:?}");
    tally
}

fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[track_caller]
fn assert_right(way: Way, seeds: Range<u64>) {
    let mut faults = Vec::new();
    let tally = sweep(way, seeds, &mut faults);
    assert_none(&faults);
    let Tally { answered, refused, not_solved, withheld, .. } = tally;
    assert!(answered > 3 * refused, "{tally:?}");
    if way.has_only_products() {
        // They have no extra precision, which many of the problems need even for x.
        assert!(answered > 2 * not_solved && answered > 4 * withheld, "{tally:?}");
    } else {
        assert!(answered > 30 * (not_solved + withheld), "{tally:?}");
    }
}

#[test]
fn of_dense_rows() {
    assert_right(Way::Dense, 0..200);
}

#[test]
fn of_sparse_rows() {
    assert_right(Way::Sparse, 200..600);
}

#[test]
fn by_products_alone() {
    assert_right(Way::Operator, 600..750);
    assert_right(Way::Native, 750..900);
}

#[test]
fn with_a_kept_factor() {
    assert_right(Way::KeptFactor, 900..1050);
}

#[test]
fn on_several_ranks() {
    assert_right(Way::Ranks, 1050..1150);
}

/// `FIRST` and `PROBLEMS` in the environment choose other seeds, and `WAY` one way.
#[test]
#[ignore = "takes minutes; gives figures of docs/standard-errors.md"]
fn long_sweep_of_standard_errors() {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let (first, mut faults) = (setting("FIRST", 1_000_000), Vec::new());
    for &way in Way::ALL.iter().filter(|way| !std::env::var("WAY").is_ok_and(|name| name != format!("{way:?}"))) {
        sweep(way, first..first + setting("PROBLEMS", 10_000), &mut faults);
    }
    assert_none(&faults);
}
