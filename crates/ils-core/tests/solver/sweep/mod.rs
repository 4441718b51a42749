//! The promise, on seeded problems whose answers are known exactly: every method is right or says so.

mod oracle;
mod planted;
mod preconditioners;
mod realistic;
mod restricted;
mod shortest;
mod structured;
mod structures;
mod tally;

use ils_core::Method;
use tally::{print_table, sweep};

#[test]
fn every_method_is_right_or_says_so_on_planted_problems() {
    for (method, tally) in Method::ALL.iter().zip(sweep::<planted::Case>(0, 300)) {
        assert!(tally.outcomes[0][0] > 50 && tally.outcomes[1][2] > 15, "{method} gives up too easily");
    }
}

#[test]
fn every_method_is_right_or_says_so_on_realistic_tables() {
    for (method, tally) in Method::ALL.iter().zip(sweep::<realistic::Case>(0, 1000)) {
        assert!(tally.outcomes[0][0] > 400 && tally.outcomes[1][2] > 50, "{method} gives up too easily");
    }
}

#[test]
fn every_method_is_right_or_says_so_with_dependent_columns() {
    for (method, tally) in Method::ALL.iter().zip(sweep::<restricted::Case<false>>(0, 300)) {
        assert!(tally.outcomes[0][0] > 170 && tally.outcomes[1][2] > 20, "{method} gives up too easily");
    }
}

#[test]
fn every_method_is_right_or_says_so_under_constraints() {
    for (method, tally) in Method::ALL.iter().zip(sweep::<restricted::Case<true>>(0, 300)) {
        assert!(tally.outcomes[0][0] > 150 && tally.outcomes[1][2] > 20, "{method} gives up too easily");
    }
}

#[test]
fn structured_constraints_are_solved_or_rightly_refused() {
    let auto = sweep::<structured::Case>(0, 300)[0];
    assert!(auto.outcomes[0][0] > 200 && auto.outcomes[1][2] > 30, "auto gives up too easily");
}

#[test]
fn the_shortest_minimiser_is_found_in_any_units() {
    assert!(sweep::<shortest::Case>(0, 60)[0].outcomes[0][0] > 50, "auto gives up too easily");
}

#[test]
fn cases_that_once_failed_pass() {
    for seed in [1_002_978, 1_003_648, 1_003_736, 1_006_044] {
        sweep::<planted::Case>(seed, 1);
    }
    // A saddle behind a pin, a rank that depends on the units, a slope beside a huge x, and a constant column alone.
    for seed in [1_000_539, 1_002_583, 1_002_306, 1_009_978, 1_006_207, 1_010_098, 1_009_242, 1_007_988] {
        sweep::<restricted::Case<false>>(seed, 1);
    }
    // A ring of 1200 steps, along which back substitution grows exponentially.
    sweep::<structured::Case>(1_002_298, 1);
    // A projector in other units, whose smallest row looks independent once it is scaled up.
    sweep::<structured::Case>(2_000_496, 1);
    // A constraint that bounds the objective, and whose gap looks like a slope.
    sweep::<restricted::Case<true>>(1_008_146, 1);
}

#[test]
#[ignore = "takes minutes; prints a table of docs/methods.md"]
fn long_sweep_of_planted_problems() {
    print_table::<planted::Case>(10_000);
}

#[test]
#[ignore = "takes minutes; prints a table of docs/methods.md"]
fn long_sweep_of_realistic_tables() {
    print_table::<realistic::Case>(90_000);
}

#[test]
#[ignore = "takes minutes; gives figures of docs/dependent-columns.md"]
fn long_sweep_of_dependent_columns() {
    print_table::<restricted::Case<false>>(10_000);
}

#[test]
#[ignore = "takes minutes; gives figures of docs/constraints.md"]
fn long_sweep_of_constraints() {
    print_table::<restricted::Case<true>>(10_000);
}

#[test]
#[ignore = "takes minutes; gives figures of docs/constraints.md"]
fn long_sweep_of_structured_constraints() {
    print_table::<structured::Case>(5000);
}

#[test]
#[ignore = "takes minutes; gives figures of docs/dependent-columns.md"]
fn long_sweep_of_shortest_minimisers() {
    print_table::<shortest::Case>(2000);
}
