//! Solves with a sparse Cholesky factor.
//!
//! faer's own solve calls a matrix product for every supernode. Most of them are a few columns
//! wide, and for a single vector plain loops take a fraction of the time.

use std::sync::{Mutex, PoisonError};

use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};
use ils_core::SpdFactor;

pub(crate) struct Factor {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    order: Vec<usize>,
    /// The vector in the order of elimination, and room for the rows of one supernode.
    work: Mutex<[Vec<f64>; 2]>,
}

/// Neighbouring columns of L with one pattern: a triangle, and the rows `below` it.
struct Supernode<'f> {
    start: usize,
    width: usize,
    below: &'f [usize],
    /// Column-major.
    values: &'f [f64],
}

impl Factor {
    pub(crate) fn new(symbolic: SymbolicCholesky<usize>, values: Vec<f64>, order: Vec<usize>) -> Self {
        let work = Mutex::new([vec![0.0; order.len()], vec![0.0; order.len()]]);
        Self { symbolic, values, order, work }
    }

    fn supernodes(&self) -> impl DoubleEndedIterator<Item = Supernode<'_>> {
        let count = match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => symbolic.ncols(),
            SymbolicCholeskyRaw::Supernodal(symbolic) => symbolic.n_supernodes(),
        };
        (0..count).map(|s| match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let column = symbolic.col_ptr()[s]..symbolic.col_ptr()[s + 1];
                Supernode {
                    start: s,
                    width: 1,
                    below: &symbolic.row_idx()[column.clone()][1..],
                    values: &self.values[column],
                }
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let node = SupernodalLltRef::new(symbolic, &self.values).supernode(s);
                let values = &self.values[symbolic.col_ptr_for_val()[s]..symbolic.col_ptr_for_val()[s + 1]];
                Supernode { start: node.start(), width: node.val().ncols(), below: node.pattern(), values }
            }
        })
    }
}

impl SpdFactor for Factor {
    fn dimension(&self) -> usize {
        self.order.len()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        let [y, rows] = &mut *self.work.lock().unwrap_or_else(PoisonError::into_inner);
        y.iter_mut().zip(&self.order).for_each(|(y, &j)| *y = x[j]);
        for node in self.supernodes() {
            let rows = node.gather(y, rows);
            for (j, column) in node.values.chunks(rows.len()).enumerate() {
                let entry = rows[j] / column[j];
                rows[j] = entry;
                rows[j + 1..].iter_mut().zip(&column[j + 1..]).for_each(|(row, value)| *row -= entry * value);
            }
            y[node.start..][..node.width].copy_from_slice(&rows[..node.width]);
            node.below.iter().zip(&rows[node.width..]).for_each(|(&i, &row)| y[i] = row);
        }
        for node in self.supernodes().rev() {
            let rows = node.gather(y, rows);
            for (j, column) in node.values.chunks(rows.len()).enumerate().rev() {
                rows[j] = (rows[j] - dot(&column[j + 1..], &rows[j + 1..])) / column[j];
            }
            y[node.start..][..node.width].copy_from_slice(&rows[..node.width]);
        }
        y.iter().zip(&self.order).for_each(|(&y, &j)| x[j] = y);
    }
}

impl Supernode<'_> {
    fn gather<'r>(&self, y: &[f64], rows: &'r mut [f64]) -> &'r mut [f64] {
        let rows = &mut rows[..self.width + self.below.len()];
        rows[..self.width].copy_from_slice(&y[self.start..][..self.width]);
        rows[self.width..].iter_mut().zip(self.below).for_each(|(row, &i)| *row = y[i]);
        rows
    }
}

/// Independent partial sums, so that the additions need not wait for each other.
fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let sums =
        x.iter().zip(y).fold([0.0; 8], |sums, (x, y)| std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]));
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}
