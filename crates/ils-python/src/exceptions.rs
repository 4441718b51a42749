//! The errors of the Rust crates, as Python's exceptions.

use ils_core::{Error, ErrorKind};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(ils._errors, NoUniqueSolutionError);

/// The exception with this `message` for an error of the solver that has no iterate to give.
pub(crate) fn of_solver(error: &Error, message: String) -> PyErr {
    match error {
        Error::TooLarge { .. } => PyMemoryError::new_err(message),
        _ if error.kind() == ErrorKind::NoUniqueSolution => NoUniqueSolutionError::new_err((message, error.reason())),
        _ => PyValueError::new_err(message),
    }
}

pub(crate) fn of_table(error: ils_io::Error) -> PyErr {
    match error.kind() {
        ils_io::ErrorKind::TooLarge => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
