//! The object of `--json`. Numbers read back with the same bits, and those that are not finite are `null`.

use std::borrow::Cow;
use std::io::{self, Write};

use ils::Inner;
use serde::Serialize;

use crate::outcome::{Answer, Outcome, Status};

#[derive(Serialize)]
struct Object<'a> {
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    notes: &'a [String],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    files: Vec<File<'a>>,
    #[serde(flatten)]
    answer: Option<Fields<'a>>,
}

#[derive(Serialize)]
struct File<'a> {
    path: Cow<'a, str>,
    rows: usize,
    cols: usize,
}

#[derive(Serialize)]
struct Fields<'a> {
    method: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    choice: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inner: Option<&'static str>,
    backend: &'static str,
    rows: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    rank: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dropped: Option<Vec<usize>>,
    iterations: usize,
    relative_residual: f64,
    error_estimate: f64,
    objective: f64,
    definiteness: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    rho: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sigma: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reduced_chi_squared: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    alpha: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    beta: Option<f64>,
    mixed_precision: bool,
    seconds: Seconds,
    #[serde(skip_serializing_if = "Option::is_none")]
    names: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    x: Option<Values<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_errors: Option<Values<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coverage_factor: Option<f64>,
}

#[derive(Serialize)]
struct Seconds {
    read: f64,
    setup: f64,
    iterate: f64,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Values<'a> {
    Vector(&'a [f64]),
    Rows(Vec<Vec<f64>>),
}

pub(super) fn write(out: &mut impl Write, outcome: &Outcome) -> io::Result<()> {
    let files = outcome.written.iter();
    let object = Object {
        reason: outcome.failure.as_ref().and_then(|failure| failure.reason),
        status: outcome.status(),
        message: outcome.failure.as_ref().map(|failure| failure.message.as_str()),
        warnings: &outcome.warnings,
        notes: &outcome.notes,
        files: files.map(|file| File { path: file.path.to_string_lossy(), rows: file.rows, cols: file.cols }).collect(),
        answer: outcome.answer.as_ref().map(fields),
    };
    serde_json::to_writer(&mut *out, &object)?;
    writeln!(out)
}

fn fields(answer: &Answer) -> Fields<'_> {
    let solution = &answer.solution;
    let report = answer.solution.report();
    Fields {
        method: report.method.name(),
        choice: report.choice.as_deref(),
        inner: report.inner.map(Inner::name),
        backend: report.backend,
        rows: report.rows,
        rank: report.rank,
        dropped: report.dropped.as_ref().map(|dropped| dropped.iter().map(|unknown| unknown + 1).collect()),
        iterations: report.iterations,
        relative_residual: report.relative_residual,
        error_estimate: report.error_estimate,
        objective: report.objective,
        definiteness: report.definiteness.to_string(),
        rho: report.rho,
        sigma: report.sigma,
        reduced_chi_squared: report.reduced_chi_squared,
        alpha: report.alpha,
        beta: report.beta,
        mixed_precision: report.mixed_precision,
        seconds: Seconds {
            read: answer.read_time.as_secs_f64(),
            setup: report.setup_time.as_secs_f64(),
            iterate: report.iterate_time.as_secs_f64(),
        },
        names: answer.names.as_deref(),
        x: (!answer.saved).then(|| shaped_like_x(solution.x(), solution.unknowns())),
        standard_errors: solution.standard_errors().map(|errors| shaped_like_x(errors, solution.unknowns())),
        coverage_factor: solution.coverage_factor(),
    }
}

fn shaped_like_x(values: &[f64], unknowns: usize) -> Values<'_> {
    let row = |unknown: usize| values[unknown..].iter().copied().step_by(unknowns).collect();
    if values.len() == unknowns { Values::Vector(values) } else { Values::Rows((0..unknowns).map(row).collect()) }
}
