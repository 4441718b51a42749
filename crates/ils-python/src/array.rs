//! NumPy arrays as slices, and back.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

/// A borrowed array that is aligned and contiguous, in either order.
pub(crate) struct Array<T = f64>(PyBuffer<T>);

impl<T: Element> FromPyObject<'_, '_> for Array<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::get(&object)?;
        if buffer.is_c_contiguous() || buffer.is_fortran_contiguous() {
            Ok(Self(buffer))
        } else {
            Err(PyValueError::new_err("the array is not contiguous"))
        }
    }
}

impl<T: Element> Array<T> {
    /// The entries, in the order in which they lie in memory.
    pub(crate) fn entries(&self) -> &[T] {
        match self.0.as_slice_ptr().or_else(|| self.0.as_fortran_slice_ptr()) {
            // SAFETY: the buffer was checked for its type and alignment, and lives as long as `self`.
            // As with NumPy's own routines, the caller must not write to an array that is in use.
            Some(entries) => unsafe { entries.as_ref() },
            None => &[],
        }
    }

    pub(crate) fn is_row_major(&self) -> bool {
        self.0.is_c_contiguous()
    }
}

/// A new one-dimensional NumPy array that holds `values`.
pub(crate) fn to_numpy<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let array = EMPTY.import(py, "numpy", "empty")?.call1((values.len(),))?;
    PyBuffer::get(&array)?.copy_from_slice(py, values)?;
    Ok(array)
}
