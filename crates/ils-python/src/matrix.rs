//! The forms of a matrix that `_matrices.py` hands over, as operators of the solver.

use ils_core::backend::SparseRows;
use ils_core::{Error, LinOp, ScaledIdentity};
use ils_faer::{Dense, Sparse};
use ils_io::Order;
use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::prelude::*;

use crate::array::Array;
use crate::exceptions::{of_solver, of_table};
use crate::interpreter::Interpreter;

#[derive(FromPyObject)]
pub(crate) struct Matrix {
    shape: (usize, usize),
    form: Form,
}

#[derive(FromPyObject)]
enum Form {
    Dense(Array),
    Compressed(Compressed),
    Products { apply: Py<PyAny>, apply_transpose: Py<PyAny> },
    Identity { scale: f64 },
    Owned(Py<OwnedMatrix>),
}

#[derive(FromPyObject)]
struct Compressed {
    by_rows: bool,
    starts: Array<usize>,
    indices: Array<usize>,
    values: Array,
}

/// A matrix with its dummies, which stays on this side so that it is not copied again.
#[pyclass(frozen, module = "ils._native")]
pub(crate) struct OwnedMatrix(pub(crate) ils_io::Matrix);

#[pymethods]
impl OwnedMatrix {
    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.rows(), self.0.cols())
    }
}

/// The entries of a matrix that stores them.
pub(crate) enum Stored<'a> {
    Dense { rows: usize, cols: usize, order: Order, values: &'a [f64] },
    Sparse(SparseRows<'a>),
}

impl Matrix {
    pub(crate) fn cols(&self) -> usize {
        self.shape.1
    }

    /// Borrows the entries, but for compressed columns and unsorted rows, which are copied.
    pub(crate) fn operator<'a>(&'a self, interpreter: &'a Interpreter) -> Result<Box<dyn LinOp + 'a>, Error> {
        let (rows, cols) = self.shape;
        match &self.form {
            Form::Dense(array) => self.dense(array).operator(),
            Form::Compressed(compressed) => self.sparse(compressed)?.operator(),
            Form::Products { apply, apply_transpose } => {
                Ok(Box::new(Products { rows, cols, apply, apply_transpose, interpreter }))
            }
            Form::Identity { scale } => Ok(Box::new(ScaledIdentity::new(cols, *scale))),
            Form::Owned(owned) => match &owned.get().0 {
                ils_io::Matrix::Dense(a) => Stored::Dense { rows, cols, order: a.order(), values: a.values() },
                ils_io::Matrix::Sparse(a) => {
                    Stored::Sparse(SparseRows::from_csr(cols, a.row_starts(), a.col_indices(), a.values())?)
                }
            }
            .operator(),
        }
    }

    /// The entries of an array or a sparse matrix of the caller's.
    pub(crate) fn stored(&self) -> PyResult<Stored<'_>> {
        match &self.form {
            Form::Dense(array) => Ok(self.dense(array)),
            Form::Compressed(compressed) => {
                self.sparse(compressed).map_err(|error| of_solver(&error, error.to_string()))
            }
            _ => Err(PyTypeError::new_err("expected an array or a sparse matrix")),
        }
    }

    fn dense<'a>(&self, array: &'a Array) -> Stored<'a> {
        let (rows, cols) = self.shape;
        let order = if array.is_row_major() { Order::RowMajor } else { Order::ColumnMajor };
        Stored::Dense { rows, cols, order, values: array.entries() }
    }

    fn sparse<'a>(&self, compressed: &'a Compressed) -> Result<Stored<'a>, Error> {
        let (rows, cols) = self.shape;
        let Compressed { by_rows, starts, indices, values } = compressed;
        Ok(Stored::Sparse(if *by_rows {
            SparseRows::from_csr(cols, starts.entries(), indices.entries(), values.entries())?
        } else {
            SparseRows::from_csc(rows, starts.entries(), indices.entries(), values.entries())?
        }))
    }
}

impl<'a> Stored<'a> {
    fn operator(self) -> Result<Box<dyn LinOp + 'a>, Error> {
        Ok(match self {
            Self::Dense { cols, order: Order::RowMajor, values, .. } => Box::new(Dense::from_rows(values, cols)?),
            Self::Dense { cols, values, .. } => Box::new(Dense::from_columns(values, cols)?),
            Self::Sparse(rows) => Box::new(Sparse::from(rows)),
        })
    }

    /// The row, column and value of each NaN, in the order of storage.
    pub(crate) fn gaps(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let values = match self {
            Self::Dense { values, .. } => values,
            Self::Sparse(sparse) => sparse.values(),
        };
        values.iter().enumerate().filter(|(_, value)| value.is_nan()).map(move |(at, &value)| match self {
            Self::Dense { cols, order: Order::RowMajor, .. } => (at / cols, at % cols, value),
            Self::Dense { rows, .. } => (at % rows, at / rows, value),
            Self::Sparse(sparse) => {
                let row = sparse.row_starts().partition_point(|&start| start <= at) - 1;
                (row, sparse.col_indices()[at], value)
            }
        })
    }

    pub(crate) fn copy(&self) -> PyResult<ils_io::Matrix> {
        let matrix = match self {
            &Self::Dense { rows, cols, order, values } => {
                ils_io::Dense::new(rows, cols, order, copied(values)?).map(Into::into)
            }
            Self::Sparse(a) => {
                let starts = copied(a.row_starts())?;
                ils_io::Sparse::new(a.rows(), a.cols(), starts, copied(a.col_indices())?, copied(a.values())?)
                    .map(Into::into)
            }
        };
        matrix.map_err(of_table)
    }
}

/// Like `to_vec`, which would end the process if there were no memory.
fn copied<T: Copy>(items: &[T]) -> PyResult<Vec<T>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(items.len()).map_err(|_| PyMemoryError::new_err("not enough memory to add the dummies"))?;
    copy.extend_from_slice(items);
    Ok(copy)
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
