//! A Cholesky factor that faer makes and solves with.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::sparse::SparseRowMatRef;
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky};
use faer::{ColMut, Conj, MatRef, Par};
use ils_adapter::{CholeskyError, dense_gram};
use ils_core::SpdFactor;
use ils_core::backend::{DenseKernels, DenseView};

use crate::dense_kernels::Kernels;
use crate::sparse_gram::sparse_gram;
use crate::sparse_kernels;

/// faer's Cholesky factor of AᵀWA + S, from [`Dense::cholesky`](crate::Dense::cholesky) or
/// [`Sparse::cholesky`](crate::Sparse::cholesky).
///
/// ```
/// use ils_core::{Method, Options, Problem};
///
/// let a = ils_faer::Dense::from_rows(&[2.0, 0.0, 0.0, 2.0, 1.0, 1.0], 2)?;
/// let positive_rows = a.cholesky(&[1.0, 1.0, 0.0], &[0.0, 0.0])?;
/// let options = Options::new().method(Method::Pcg).preconditioner(&positive_rows);
/// let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&options)?;
/// assert!((solution.x()[1] - 2.0).abs() < 1e-8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Cholesky {
    dimension: usize,
    /// The entries of L: column by column, or as `sparse` lays them out.
    values: Vec<f64>,
    sparse: Option<Pattern>,
}

struct Pattern {
    symbolic: SymbolicCholesky<usize>,
    work: Mutex<MemBuffer>,
}

impl Cholesky {
    pub(crate) fn of_dense(a: DenseView<'_>, weights: &[f64], shift: &[f64]) -> Result<Self, CholeskyError> {
        let mut values = dense_gram(a, weights, shift, &Kernels)?;
        Kernels.cholesky(&mut values, a.cols(), 1)?;
        Ok(Self { dimension: a.cols(), values, sparse: None })
    }

    /// `weights` and `shift` have been checked.
    pub(crate) fn of_sparse(
        a: SparseRowMatRef<'_, usize, f64>,
        weights: &[f64],
        shift: &[f64],
    ) -> Result<Self, CholeskyError> {
        let gram = sparse_gram(a, weights, shift)?;
        let symbolic = sparse_kernels::analyze(gram.as_ref())?;
        let values = sparse_kernels::factor(&symbolic, gram.as_ref(), 1)?;
        let work = Mutex::new(sparse_kernels::scratch(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq))?);
        Ok(Self { dimension: a.ncols(), values, sparse: Some(Pattern { symbolic, work }) })
    }
}

impl SpdFactor for Cholesky {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        let x = ColMut::from_slice_mut(x).as_mat_mut();
        if let Some(Pattern { symbolic, work }) = &self.sparse {
            let mut work = work.lock().unwrap_or_else(PoisonError::into_inner);
            let factor = LltRef::new(symbolic, &self.values);
            factor.solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut work));
        } else {
            let lower = MatRef::from_column_major_slice(&self.values, self.dimension, self.dimension);
            llt::solve::solve_in_place(lower, x, Par::Seq, MemStack::new(&mut []));
        }
    }
}

impl fmt::Debug for Cholesky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cholesky").field("dimension", &self.dimension).finish_non_exhaustive()
    }
}
