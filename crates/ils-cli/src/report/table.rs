//! Prints the estimates with their standard errors and 95% intervals.

use std::io::{self, Write};

use crate::outcome::Answer;

/// A table for each right-hand side. Unless it is `rounded`, its numbers read back with the same bits.
pub(super) fn write(out: &mut impl Write, answer: &Answer, rounded: bool) -> io::Result<()> {
    let solution = &answer.solution;
    let coverage_factor = solution.coverage_factor().unwrap_or(f64::NAN);
    for side in 0..answer.right_hand_sides() {
        if answer.right_hand_sides() > 1 {
            writeln!(out, "{}{}:", if side > 0 { "\n" } else { "" }, answer.rhs_name(side))?;
        }
        let rows = answer.shown().map(|unknown| {
            let at = side * solution.unknowns() + unknown;
            (answer.name(unknown), solution.x()[at], solution.standard_errors().map_or(f64::NAN, |errors| errors[at]))
        });
        for line in ils_io::table_of_estimates(rows, coverage_factor, rounded) {
            writeln!(out, "{line}")?;
        }
    }
    Ok(())
}
