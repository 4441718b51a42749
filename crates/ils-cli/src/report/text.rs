//! x and the report, for people to read.

use std::io::{self, IsTerminal, Write};

use ils::Definiteness;
use ils_io::LargeCategory;

use super::table;
use crate::outcome::{Answer, Outcome, Status};

/// The longest that a double gets in its shortest exact form.
const NUMBER_WIDTH: usize = 24;

/// One line for each unknown, with digits enough to read back the same bits. Standard errors make it a table.
pub(super) fn write_x(out: &mut impl Write, outcome: &Outcome) -> io::Result<()> {
    match &outcome.answer {
        Some(answer) if answer.solution.standard_errors().is_some() => {
            table::write(out, answer, io::stdout().is_terminal())?;
            write_large_categories(out, answer)
        }
        Some(answer) if !answer.saved => write_values(out, answer).and_then(|()| write_large_categories(out, answer)),
        _ => Ok(()),
    }
}

fn write_values(out: &mut impl Write, answer: &Answer) -> io::Result<()> {
    let names = answer.names.as_deref().unwrap_or_default();
    let name_width =
        answer.shown().filter_map(|unknown| names.get(unknown)).map(|name| name.chars().count() + 2).max().unwrap_or(0);
    let several = answer.right_hand_sides() > 1;
    let width = if several { NUMBER_WIDTH + 1 } else { 0 };
    if let Some(heads) = answer.rhs_names.as_ref().filter(|_| several) {
        write!(out, "{:name_width$}", "")?;
        heads.iter().try_for_each(|head| write!(out, " {head:>NUMBER_WIDTH$}"))?;
        writeln!(out)?;
    }
    for unknown in answer.shown() {
        if let Some(name) = names.get(unknown) {
            write!(out, "{name}{}", " ".repeat(name_width - name.chars().count()))?;
        }
        answer.row(unknown).try_for_each(|value| write!(out, "{value:>width$?}"))?;
        writeln!(out)?;
    }
    Ok(())
}

/// A line for each category whose dummies are not printed.
fn write_large_categories(out: &mut impl Write, answer: &Answer) -> io::Result<()> {
    answer.large_categories.iter().try_for_each(|LargeCategory { name, unknowns }| {
        let values = || unknowns.clone().flat_map(|unknown| answer.row(unknown));
        let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        writeln!(out, "# {name}: {} dummies from {least:.3e} to {most:.3e}; -o and --json give each", unknowns.len())
    })
}

pub(super) fn summary(outcome: &Outcome) -> Vec<String> {
    let written = outcome.written.iter();
    let mut lines: Vec<String> =
        written.map(|file| format!("wrote {} ({} x {})", file.path.display(), file.rows, file.cols)).collect();
    if let Some(answer) = &outcome.answer {
        lines.extend(describe(answer, outcome.status()));
    }
    lines
}

pub(super) fn remarks(outcome: &Outcome) -> Vec<String> {
    let notes = outcome.notes.iter().map(|note| format!("note: {note}"));
    notes.chain(outcome.warnings.iter().map(|warning| format!("warning: {warning}"))).collect()
}

pub(super) fn failure(outcome: &Outcome) -> Vec<String> {
    let label = match outcome.status() {
        Status::NotConverged => "not converged",
        Status::NoUniqueSolution => "no unique solution",
        Status::Solved | Status::InvalidInput => "error",
    };
    outcome.failure.iter().map(|failure| format!("{label}: {}", failure.message)).collect()
}

fn describe(answer: &Answer, status: Status) -> Vec<String> {
    let report = answer.solution.report();
    let method = report.method;
    let backend = report.backend;
    let steps = count(report.iterations, "iteration");
    let mut first = match status {
        Status::Solved => format!("solved by {method} on {backend} in {steps}"),
        _ => format!("ran {method} on {backend} for {steps}"),
    };
    for (name, value) in [("alpha", report.alpha), ("beta", report.beta)] {
        first.extend(value.map(|value| format!(", {name} {value:.3e}")));
    }
    first.extend(report.inner.map(|inner| format!(", inner {inner}")));
    if report.mixed_precision {
        first.push_str(", partly in lower precision");
    }
    let fit = match (report.reduced_chi_squared, report.sigma) {
        (Some(reduced @ 0.001..1e6), _) => format!("reduced chi-squared {reduced:.6}"),
        (Some(reduced), _) => format!("reduced chi-squared {reduced:.6e}"),
        (None, Some(sigma)) => format!("sigma {sigma:.6e}"),
        (None, None) => format!("objective {:.6e}", report.objective),
    };
    let mut definite = match report.definiteness {
        Definiteness::Unknown => "not shown to be positive definite".to_owned(),
        how if report.rank.is_some_and(|rank| rank < answer.solution.unknowns()) => {
            format!("positive definite but for the flat directions ({how})")
        }
        how => format!("positive definite ({how})"),
    };
    definite.extend(report.rho.filter(|&rho| rho > 0.0).map(|rho| match rho {
        0.9999..1.0 => format!(", rho 1 - {:.1e}", 1.0 - rho),
        ..0.001 => format!(", rho {rho:.1e}"),
        _ => format!(", rho {rho:.4}"),
    }));
    let [read, setup, iterate] = [answer.read_time, report.setup_time, report.iterate_time].map(|t| t.as_secs_f64());

    let mut lines = vec![first];
    lines.extend(report.choice.iter().map(|why| format!("auto chose {method}: {why}")));
    lines.extend(rank(answer));
    lines.extend([
        format!(
            "numerical error estimate {:.1e}, relative residual {:.1e}, {fit}",
            report.error_estimate, report.relative_residual
        ),
        definite,
        format!("seconds: read {read:.3}, set-up {setup:.3}, iterate {iterate:.3}"),
    ]);
    lines
}

/// The rank where it is known, and the first few unknowns that were dropped.
fn rank(answer: &Answer) -> Option<String> {
    const MOST_NAMED: usize = 8;
    let report = answer.solution.report();
    let unknowns = answer.solution.unknowns();
    let dropped = report.dropped.as_deref().unwrap_or_default();
    let named = dropped.iter().take(MOST_NAMED).map(|&unknown| answer.name(unknown)).collect::<Vec<_>>().join(", ");
    let rank = report.rank?;
    let more = dropped.len().saturating_sub(MOST_NAMED);
    Some(match (dropped.len(), more) {
        (0, _) if rank < unknowns => format!("rank {rank} of {unknowns}; x is the shortest minimiser"),
        (0, _) => format!("full rank, {rank}"),
        (_, 0) => format!("rank {rank} of {unknowns}; dropped {named}"),
        _ => format!("rank {rank} of {unknowns}; dropped {named} and {more} more"),
    })
}

/// "1 row", "2 rows".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
