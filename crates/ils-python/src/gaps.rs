//! `drop_missing`, and the refusal of gaps without it.

use ils_io::MissingRows;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::array::Array;
use crate::exceptions::of_table;
use crate::labels::Labels;
use crate::matrix::Matrix;

pub(crate) const DROP_ADVICE: &str = "drop_missing=True leaves out each row with a gap";

/// An input with a row for each row of A, or for each row of a2.
#[derive(FromPyObject)]
pub(crate) struct Input {
    values: Values,
    name: String,
    /// What messages call its columns. It is empty if they have no names.
    columns: Vec<String>,
}

#[derive(FromPyObject)]
enum Values {
    Labels(Py<Labels>),
    Numbers(Matrix),
}

impl Input {
    fn title(&self, column: usize) -> String {
        match (self.columns.get(column), &self.values) {
            (Some(title), _) => title.clone(),
            (None, Values::Numbers(matrix)) if matrix.cols() > 1 => format!("{}[:, {column}]", self.name),
            (None, _) => self.name.clone(),
        }
    }
}

/// The rows that `drop_missing` has left.
#[pyclass(frozen, module = "ils._native")]
pub(crate) struct KeptRows(pub(crate) ils_io::KeptRows);

#[pymethods]
impl KeptRows {
    #[getter]
    fn dropped(&self) -> Vec<usize> {
        self.0.dropped().to_vec()
    }

    fn among_first(&self, rows: usize) -> usize {
        self.0.among_first(rows)
    }

    /// The `labels` of the rows that are left.
    fn of_labels(&self, labels: &Labels) -> Labels {
        let mut labels = labels.labels.clone();
        labels.retain_rows(|row| self.0.dropped().binary_search(&row).is_err());
        Labels { labels, notes: Vec::new() }
    }
}

/// The rows without a gap in any of the `inputs`, each of which has this many `rows`, and a note if there are others.
#[pyfunction]
pub(crate) fn drop_missing(rows: usize, inputs: Vec<Input>) -> PyResult<(KeptRows, Option<String>)> {
    let mut missing = MissingRows::new(rows);
    for input in &inputs {
        match &input.values {
            Values::Labels(labels) => missing.add_labels(&labels.get().labels, &input.title(0)),
            Values::Numbers(matrix) => missing.add_numbers(matrix.stored()?.gaps(), |column| input.title(column)),
        }
    }
    let (kept, note) = missing.kept_rows(0).map_err(of_table)?;
    Ok((KeptRows(kept), note))
}

/// Raises for the first gap in a row whose weight is not 0.
#[pyfunction]
pub(crate) fn refuse_gaps(input: Input, weights: Option<Array>) -> PyResult<()> {
    let matters = |&(row, _): &(usize, usize)| counts(weights.as_ref(), row);
    let (what, first) = match &input.values {
        Values::Labels(labels) => ("label", labels.get().labels.gaps().map(|row| (row, 0)).find(matters)),
        Values::Numbers(matrix) => {
            ("value", matrix.stored()?.gaps().map(|(row, column, _)| (row, column)).filter(matters).min())
        }
    };
    let Some((row, column)) = first else { return Ok(()) };
    Err(PyValueError::new_err(format!("{} has no {what} at row {row}; {DROP_ADVICE}", input.title(column))))
}

/// Whether a row is part of the problem. Too few weights are refused later, by the solver.
pub(crate) fn counts(weights: Option<&Array>, row: usize) -> bool {
    weights.and_then(|weights| weights.entries().get(row)) != Some(&0.0)
}
