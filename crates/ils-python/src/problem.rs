//! The calls for indefinite least squares.

use ils_core::{Error, Options, Problem};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::array::Array;
use crate::inference::Request;
use crate::interpreter::Interpreter;
use crate::matrix::Matrix;
use crate::outcome::Outcome;
use crate::settings::Settings;
use crate::vocabulary::{Context, Function, Origin};

/// The factor of A1ᵀA1, made by `ils.keep_factor` for `ils.solve(..., factor=...)`.
///
/// It holds no reference to A, and threads may share it. It cannot be pickled.
#[pyclass(frozen, module = "ils")]
pub(crate) struct KeptFactor {
    factor: ils_core::KeptFactor,
    /// The column labels of A, or `None`.
    #[pyo3(get, name = "_columns")]
    columns: Py<PyAny>,
}

#[pymethods]
impl KeptFactor {
    fn __repr__(&self) -> String {
        format!("<ils.{:?}>", self.factor)
    }
}

/// An indefinite least squares problem. b, b2 and d are column-major.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Statement {
    a: Matrix,
    b: Array,
    right_hand_sides: usize,
    p: Option<usize>,
    weights: Option<Array>,
    a2: Option<Matrix>,
    b2: Option<Array>,
    intercept: bool,
    ridge: f64,
    dependent: String,
    equal: Option<(Matrix, Array)>,
    inference: Option<Request>,
}

impl Statement {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        settings: &Settings,
        job: impl FnOnce(Problem<'_>, &Options<'_>) -> Result<T, Error> + Send,
    ) -> PyResult<Result<T, Error>> {
        Interpreter::release(py, |interpreter| {
            let a = self.a.operator(interpreter)?;
            let a2 = self.a2.as_ref().map(|a2| a2.operator(interpreter)).transpose()?;
            let c = self.equal.as_ref().map(|(c, _)| c.operator(interpreter)).transpose()?;
            let mut problem = Problem::new(&*a, self.b.entries())
                .right_hand_sides(self.right_hand_sides)
                .intercept(self.intercept)
                .ridge(self.ridge)
                .dependent(self.dependent.parse()?);
            problem = c.iter().zip(&self.equal).fold(problem, |problem, (c, (_, d))| problem.equal(&**c, d.entries()));
            problem = self.p.into_iter().fold(problem, Problem::positive_rows);
            problem = self.weights.iter().map(Array::entries).fold(problem, Problem::weights);
            problem = match (&a2, &self.b2) {
                (Some(a2), Some(b2)) => problem.minus(&**a2, b2.entries()),
                (Some(a2), None) => problem.minus_norm(&**a2),
                (None, _) => problem,
            };
            problem = self.inference.iter().try_fold(problem, |problem, request| request.added_to(problem))?;
            settings.with_options(interpreter, |options| job(problem, options))
        })
    }
}

#[pyfunction]
pub(crate) fn solve(
    py: Python<'_>,
    statement: Statement,
    factor: Option<&KeptFactor>,
    settings: Settings,
    origin: Origin<'_>,
) -> PyResult<Outcome> {
    let result = statement.run(py, &settings, |problem, options| match factor {
        Some(kept) => problem.with_factor(&kept.factor).solve(options),
        None => problem.solve(options),
    })?;
    Outcome::new(py, result, &Context { function: Function::Solve, origin })
}

/// The factor, or the outcome of a run that the callback stopped.
#[pyfunction]
pub(crate) fn keep_factor(
    py: Python<'_>,
    statement: Statement,
    columns: Py<PyAny>,
    settings: Settings,
    origin: Origin<'_>,
) -> PyResult<Py<PyAny>> {
    match statement.run(py, &settings, |problem, options| problem.keep_factor(options))? {
        Ok(factor) => KeptFactor { factor, columns }.into_py_any(py),
        Err(error) => {
            Outcome::new(py, Err(error), &Context { function: Function::KeepFactor, origin })?.into_py_any(py)
        }
    }
}
