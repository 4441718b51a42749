//! The tables that a solution prints, laid out as the program does at a terminal.

use pyo3::prelude::*;

/// A header, and a line for each name, estimate and standard error in `rows`.
#[pyfunction]
pub(crate) fn table_of_estimates(rows: Vec<(String, f64, f64)>, coverage_factor: f64) -> Vec<String> {
    ils_io::table_of_estimates(rows.into_iter(), coverage_factor, true)
}

/// A line for each row of `cells`.
#[pyfunction]
pub(crate) fn aligned_lines(cells: Vec<Vec<String>>) -> Vec<String> {
    ils_io::aligned_lines(&cells)
}
