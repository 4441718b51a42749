//! What counts as a disagreement.

use ils_core::Method;
use serde::Serialize;

use super::cases::Case;
use super::entrant::{Entrant, Path};
use crate::input::distance;
use crate::process::median;
use crate::program::{Calls, Run};

/// A solved problem's true error is promised to be within this many times the tolerance.
const PROMISE: f64 = 10.0;

/// One backend and path with one method on one problem. The fields are those of `--json`.
#[derive(Debug, Serialize)]
pub(super) struct Row {
    pub(super) problem: String,
    pub(super) method: &'static str,
    pub(super) backend: &'static str,
    pub(super) path: Path,
    pub(super) products: Option<&'static str>,
    pub(super) factor: Option<String>,
    pub(super) mixed_precision: Option<bool>,
    pub(super) status: String,
    pub(super) message: Option<String>,
    pub(super) ran: Option<String>,
    pub(super) iterations: Option<usize>,
    pub(super) setup_seconds: Option<f64>,
    pub(super) iterate_seconds: Option<f64>,
    pub(super) relative_residual: Option<f64>,
    pub(super) true_error: Option<f64>,
    pub(super) distance: Option<f64>,
    pub(super) fault: Option<String>,
}

/// Those of the backend that were called, if any.
fn factoring_routines(calls: Calls) -> Option<String> {
    let routines = [
        ("gram_factor", calls.gram_factor),
        ("cholesky f32", calls.cholesky_f32),
        ("cholesky", calls.cholesky),
        ("sparse cholesky", calls.sparse_cholesky),
    ];
    let called: Vec<&str> = routines.iter().filter(|(_, count)| *count > 0).map(|(name, _)| *name).collect();
    (!called.is_empty()).then(|| called.join(" + "))
}

/// A row for each of `entries`, with their runs.
pub(super) fn judge(case: &Case, method: Method, entries: &[(Entrant, Vec<Run>)], tol: f64) -> Vec<Row> {
    let row = |(entrant, runs): &(Entrant, Vec<Run>)| {
        let run = &runs[0];
        let others = || entries.iter().filter(|(other, _)| other != entrant).map(|(other, runs)| (other, &runs[0]));
        let true_error = run.x.as_ref().and_then(|x| case.input.error_of(x));
        let answers = others().filter(|(_, other)| other.is_solved()).filter_map(|(_, other)| other.x.as_ref());
        let distance = run.x.as_ref().and_then(|x| answers.map(|other| distance(x, other)).max_by(f64::total_cmp));
        // The native path reaches less far, so across paths only a contradiction counts.
        let is_verdict = |run: &Run| run.is_solved() || run.status == "no_unique_solution";
        let differing = others().find(|(other, theirs)| {
            theirs.status != run.status && (other.path == entrant.path || (is_verdict(run) && is_verdict(theirs)))
        });

        let fault = if runs.iter().any(|run| run.status == "crashed") {
            Some("it crashed".to_owned())
        } else if runs.iter().any(|again| again.status != run.status || again.x != run.x) {
            Some("repeated runs differ".to_owned())
        } else if !run.is_solved() {
            let against = differing.map(|(other, run)| format!("{other} gives {}", run.status));
            against.or_else(|| case.easy.then(|| "every method should solve this problem".to_owned()))
        } else if run.backend != entrant.backend {
            Some(format!("it ran on {}", run.backend))
        } else if entrant.path == Path::Native && run.calls.is_some_and(|calls| calls.products == 0) {
            Some("it never called the backend's products".to_owned())
        } else if true_error.is_some_and(|error| error > PROMISE * tol) {
            Some(format!("the true error is above {:.0e}", PROMISE * tol))
        } else if distance.is_some_and(|distance| distance > 2.0 * PROMISE * tol) {
            Some(format!("the distance is above {:.0e}", 2.0 * PROMISE * tol))
        } else {
            None
        };

        let iterated = run.x.is_some();
        let calls = run.calls.filter(|_| iterated);
        Row {
            problem: case.name.clone(),
            method: method.name(),
            backend: entrant.backend,
            path: entrant.path,
            products: calls.map(|calls| if calls.products > 0 { entrant.backend } else { "ils-core" }),
            factor: calls.and_then(factoring_routines),
            mixed_precision: iterated.then_some(run.mixed_precision),
            status: run.status.clone(),
            message: runs.iter().find(|run| !run.is_solved()).map(|run| run.message.clone()),
            ran: iterated.then(|| run.method.clone()),
            iterations: iterated.then_some(run.iterations),
            setup_seconds: iterated.then(|| median(runs.iter().map(|run| run.seconds.setup).collect())),
            iterate_seconds: iterated.then(|| median(runs.iter().map(|run| run.seconds.iterate).collect())),
            relative_residual: run.relative_residual,
            true_error,
            distance,
            fault,
        }
    };
    entries.iter().map(row).collect()
}
