//! The forms of a matrix that `_matrices.py` hands over, as operators of the solver.

use ils_core::backend::SparseRows;
use ils_core::{Error, LinOp, ScaledIdentity};
use ils_faer::{Dense, Sparse};
use pyo3::prelude::*;

use crate::array::Array;
use crate::interpreter::Interpreter;

#[derive(FromPyObject)]
pub(crate) struct Matrix {
    shape: (usize, usize),
    form: Form,
}

#[derive(FromPyObject)]
enum Form {
    Dense(Array),
    Compressed { by_rows: bool, starts: Array<usize>, indices: Array<usize>, values: Array },
    Products { apply: Py<PyAny>, apply_transpose: Py<PyAny> },
    Identity { scale: f64 },
}

impl Matrix {
    /// Borrows the entries, but for compressed columns and unsorted rows, which are copied.
    pub(crate) fn operator<'a>(&'a self, interpreter: &'a Interpreter) -> Result<Box<dyn LinOp + 'a>, Error> {
        let (rows, cols) = self.shape;
        Ok(match &self.form {
            Form::Dense(array) => {
                let entries = array.entries();
                Box::new(if array.is_row_major() {
                    Dense::from_rows(entries, cols)
                } else {
                    Dense::from_columns(entries, cols)
                }?)
            }
            Form::Compressed { by_rows, starts, indices, values } => {
                let (starts, indices, values) = (starts.entries(), indices.entries(), values.entries());
                Box::new(Sparse::from(if *by_rows {
                    SparseRows::from_csr(cols, starts, indices, values)?
                } else {
                    SparseRows::from_csc(rows, starts, indices, values)?
                }))
            }
            Form::Products { apply, apply_transpose } => {
                Box::new(Products { rows, cols, apply, apply_transpose, interpreter })
            }
            Form::Identity { scale } => Box::new(ScaledIdentity::new(cols, *scale)),
        })
    }
}

/// A matrix known by two Python functions.
struct Products<'a> {
    rows: usize,
    cols: usize,
    apply: &'a Py<PyAny>,
    apply_transpose: &'a Py<PyAny>,
    interpreter: &'a Interpreter,
}

impl LinOp for Products<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.interpreter.apply(self.apply, x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.interpreter.apply(self.apply_transpose, x, y);
    }
}
