//! `drop_missing`, and the refusal of gaps without it.

use ils_io::MissingRows;
use pyo3::prelude::*;

use crate::array::Array;
use crate::exceptions::of_table;
use crate::labels::Labels;
use crate::matrix::Matrix;

/// An input with a row for each row of A, or for each row of a2.
#[derive(FromPyObject)]
pub(crate) enum Input {
    Labels(Py<Labels>),
    Numbers(Matrix),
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

/// The rows without a gap in any of the `inputs`, and a note if there are others. Each input has this many `rows`,
/// and comes with a function that gives the title of a column.
#[pyfunction]
pub(crate) fn drop_missing(
    rows: usize,
    inputs: Vec<(Input, Bound<'_, PyAny>)>,
) -> PyResult<(KeptRows, Option<String>)> {
    let mut missing = MissingRows::new(rows);
    for (input, title) in &inputs {
        let title = |column: usize| title.call1((column,)).and_then(|title| title.extract()).unwrap_or_default();
        match input {
            Input::Labels(labels) => missing.add_labels(&labels.get().labels, &title(0)),
            Input::Numbers(matrix) => missing.add_numbers(matrix.stored()?.gaps(), title),
        }
    }
    let (kept, note) = missing.kept_rows(0).map_err(of_table)?;
    Ok((KeptRows(kept), note))
}

/// The row and column of the first gap, leaving out the rows whose weight is 0.
#[pyfunction]
pub(crate) fn first_gap(input: Input, weights: Option<Array>) -> PyResult<Option<(usize, usize)>> {
    let matters = |&(row, _): &(usize, usize)| counts(weights.as_ref(), row);
    Ok(match input {
        Input::Labels(labels) => labels.get().labels.gaps().map(|row| (row, 0)).find(matters),
        Input::Numbers(matrix) => matrix.stored()?.gaps().map(|(row, column, _)| (row, column)).filter(matters).min(),
    })
}

/// Whether a row is part of the problem. Too few weights are refused later, by the solver.
pub(crate) fn counts(weights: Option<&Array>, row: usize) -> bool {
    weights.and_then(|weights| weights.entries().get(row)) != Some(&0.0)
}
