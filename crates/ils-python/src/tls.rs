//! The call for total least squares.

use ils_core::{Error, LinOp, TotalLeastSquares, Uncertainty};
use pyo3::prelude::*;

use crate::array::Array;
use crate::interpreter::Interpreter;
use crate::matrix::Matrix;
use crate::outcome::Outcome;
use crate::settings::Settings;
use crate::vocabulary::{Context, Function, Origin};

/// A total least squares problem. b is column-major.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct TlsStatement {
    a: Matrix,
    b: Array,
    right_hand_sides: usize,
    intercept: bool,
    exact_columns: Vec<usize>,
    sigma_a: Option<UncertaintyValues>,
    sigma_b: Option<UncertaintyValues>,
    correlation: Option<UncertaintyValues>,
    errors: Option<String>,
}

/// `sigma_a`, `sigma_b` or `correlation`, as `_uncertainties.py` hands it over.
#[derive(FromPyObject)]
enum UncertaintyValues {
    PerEntry(Matrix),
    PerColumn(Array),
    Same(f64),
}

impl UncertaintyValues {
    fn operator<'a>(&'a self, interpreter: &'a Interpreter) -> Option<Result<Box<dyn LinOp + 'a>, Error>> {
        if let Self::PerEntry(matrix) = self { Some(matrix.operator(interpreter)) } else { None }
    }

    fn uncertainty<'a>(&'a self, operator: Option<&'a dyn LinOp>) -> Option<Uncertainty<'a>> {
        match self {
            Self::PerEntry(_) => operator.map(Uncertainty::PerEntry),
            Self::PerColumn(values) => Some(Uncertainty::PerColumn(values.entries())),
            Self::Same(value) => Some(Uncertainty::Same(*value)),
        }
    }
}

#[pyfunction]
pub(crate) fn tls(
    py: Python<'_>,
    statement: TlsStatement,
    settings: Settings,
    origin: Origin<'_>,
) -> PyResult<Outcome> {
    let result = Interpreter::release(py, |interpreter| {
        let given = [&statement.sigma_a, &statement.sigma_b, &statement.correlation].map(Option::as_ref);
        let operators = given.iter().map(|given| given.and_then(|given| given.operator(interpreter)).transpose());
        let a = statement.a.operator(interpreter)?;
        let operators = operators.collect::<Result<Vec<_>, _>>()?;
        let [sigma_a, sigma_b, correlation] = [0, 1, 2].map(|at| given[at]?.uncertainty(operators[at].as_deref()));
        let errors = statement.errors.as_deref().map(str::parse).transpose()?;

        let mut problem = TotalLeastSquares::new(&*a, statement.b.entries())
            .right_hand_sides(statement.right_hand_sides)
            .intercept(statement.intercept)
            .exact_columns(&statement.exact_columns);
        problem = sigma_a.into_iter().fold(problem, TotalLeastSquares::sigma_a);
        problem = sigma_b.into_iter().fold(problem, TotalLeastSquares::sigma_b);
        problem = correlation.into_iter().fold(problem, TotalLeastSquares::correlation);
        problem = errors.into_iter().fold(problem, TotalLeastSquares::errors);
        settings.with_options(interpreter, |options| problem.solve(options))
    })?;
    Outcome::new(py, result, &Context { function: Function::Tls, origin })
}
