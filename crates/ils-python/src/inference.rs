//! Standard errors and residuals: what Python asks for, and what it gets.

use ils_core::{Error, Problem, Solution};
use pyo3::prelude::*;

use crate::array::{Array, to_numpy};
use crate::labels::Labels;

/// The keywords, as `_inference.py` hands them over.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Request {
    errors: Option<String>,
    cluster: Option<Cluster>,
    errors_for: Option<Vec<usize>>,
    residuals: bool,
}

#[derive(FromPyObject)]
enum Cluster {
    Integers(Array<usize>),
    Labels(Py<Labels>),
}

impl Cluster {
    fn codes(&self) -> &[usize] {
        match self {
            Self::Integers(integers) => integers.entries(),
            Self::Labels(labels) => labels.get().labels.codes(),
        }
    }
}

impl Request {
    pub(crate) fn added_to<'a>(&'a self, mut problem: Problem<'a>) -> Result<Problem<'a>, Error> {
        problem = self.errors.as_deref().map(str::parse).transpose()?.into_iter().fold(problem, Problem::errors);
        problem = self.cluster.iter().map(Cluster::codes).fold(problem, Problem::cluster);
        problem = self.errors_for.as_deref().into_iter().fold(problem, Problem::errors_for);
        Ok(problem.residuals(self.residuals))
    }
}

/// Flat arrays, which `_inference.py` puts in shape.
#[derive(IntoPyObject)]
pub(crate) struct Inference {
    standard_errors: Option<Py<PyAny>>,
    covariance: Option<Py<PyAny>>,
    coverage_factor: Option<f64>,
    residuals: Option<Residuals>,
}

#[derive(IntoPyObject)]
struct Residuals {
    fitted: Py<PyAny>,
    residual: Py<PyAny>,
    leverage: Py<PyAny>,
    left_out: Py<PyAny>,
}

impl Inference {
    /// `None` if the solution has neither errors nor residuals.
    pub(crate) fn of(py: Python<'_>, solution: &Solution) -> PyResult<Option<Self>> {
        if solution.standard_errors().is_none() && solution.residuals().is_none() {
            return Ok(None);
        }
        let array = |values: &[f64]| to_numpy(py, values).map(Bound::unbind);
        let residuals = |table: &ils_core::Residuals| -> PyResult<Residuals> {
            Ok(Residuals {
                fitted: array(&table.fitted)?,
                residual: array(&table.residual)?,
                leverage: array(&table.leverage)?,
                left_out: array(&table.left_out)?,
            })
        };
        Ok(Some(Self {
            standard_errors: solution.standard_errors().map(array).transpose()?,
            covariance: solution.covariance().map(array).transpose()?,
            coverage_factor: solution.coverage_factor(),
            residuals: solution.residuals().map(residuals).transpose()?,
        }))
    }
}
