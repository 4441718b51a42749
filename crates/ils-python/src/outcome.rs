//! The solver's answers and errors, as Python values.

use ils_core::{Error, Inner, Solution};
use pyo3::prelude::*;

use crate::array::to_numpy;
use crate::exceptions::of_solver;
use crate::inference::Inference;
use crate::vocabulary::Context;

/// The fields of `ils.Solution`, as a dictionary.
#[derive(IntoPyObject)]
pub(crate) struct Outcome {
    x: Py<PyAny>,
    method: &'static str,
    choice: Option<String>,
    inner: Option<&'static str>,
    backend: &'static str,
    rows: usize,
    rank: Option<usize>,
    dropped: Option<Vec<usize>>,
    iterations: usize,
    relative_residual: f64,
    error_estimate: f64,
    objective: f64,
    definiteness: String,
    rho: Option<f64>,
    sigma: Option<f64>,
    reduced_chi_squared: Option<f64>,
    alpha: Option<f64>,
    beta: Option<f64>,
    mixed_precision: bool,
    setup_time: f64,
    iterate_time: f64,
    history: Vec<(usize, f64, f64)>,
    inference: Option<Inference>,
    /// The message and the reason, if the run did not converge. Python raises them with x in shape.
    shortfall: Option<(String, &'static str)>,
}

impl Outcome {
    pub(crate) fn new(py: Python<'_>, result: Result<Solution, Error>, context: &Context<'_>) -> PyResult<Self> {
        let (solution, shortfall) = match &result {
            Ok(solution) => (solution, None),
            Err(error @ Error::NotConverged { reason, best, .. }) => {
                (&**best, Some((context.message(error), reason.name())))
            }
            Err(error) => return Err(of_solver(error, context.message(error))),
        };
        let report = solution.report();
        let history = report.history.iter();
        Ok(Self {
            x: to_numpy(py, solution.x())?.unbind(),
            method: report.method.name(),
            choice: report.choice.clone(),
            inner: report.inner.map(Inner::name),
            backend: report.backend,
            rows: report.rows,
            rank: report.rank,
            dropped: report.dropped.clone(),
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
            setup_time: report.setup_time.as_secs_f64(),
            iterate_time: report.iterate_time.as_secs_f64(),
            history: history.map(|entry| (entry.iteration, entry.relative_residual, entry.error_estimate)).collect(),
            inference: Inference::of(py, solution)?,
            shortfall,
        })
    }
}
