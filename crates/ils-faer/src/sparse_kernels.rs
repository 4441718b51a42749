//! Sparse Cholesky: approximate minimum degree order, and supernodes where there is fill.

use faer::Side;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use ils_core::SpdFactor;
use ils_core::backend::{FactorError, SparseAnalysis, SparseKernels, SparseRows};

use crate::sparse_factor::Factor;
use crate::{Kernels, parallelism};

/// The lower triangle by rows is the upper triangle by columns.
fn upper<'a>(lower: &'a SparseRows<'_>) -> SparseColMatRef<'a, usize, f64> {
    let n = lower.rows();
    SparseColMatRef::new(
        SymbolicSparseColMatRef::new_checked(n, n, lower.row_starts(), None, lower.col_indices()),
        lower.values(),
    )
}

fn scratch(size: StackReq) -> Result<MemBuffer, FactorError> {
    MemBuffer::try_new(size).map_err(|_| FactorError::OutOfMemory)
}

impl SparseKernels for Kernels {
    fn analyze(&self, lower: &SparseRows<'_>) -> Result<Box<dyn SparseAnalysis>, FactorError> {
        let symbolic = factorize_symbolic_cholesky(
            upper(lower).symbolic(),
            Side::Upper,
            SymmetricOrdering::Amd,
            Default::default(),
        );
        Ok(Box::new(Analysis(symbolic.map_err(|_| FactorError::OutOfMemory)?)))
    }
}

struct Analysis(SymbolicCholesky<usize>);

impl SparseAnalysis for Analysis {
    fn entries(&self) -> usize {
        self.0.len_val()
    }

    fn order(&self) -> Vec<usize> {
        self.0.perm().map_or_else(|| (0..self.0.nrows()).collect(), |order| order.arrays().0.to_vec())
    }

    fn factor(
        self: Box<Self>,
        lower: &SparseRows<'_>,
        threads: usize,
    ) -> Result<Box<dyn SpdFactor + Send + Sync>, FactorError> {
        let (par, order) = (parallelism(threads), self.order());
        let mut values = bytemuck::try_zeroed_vec(self.entries()).map_err(|()| FactorError::OutOfMemory)?;
        let mut work = scratch(self.0.factorize_numeric_llt_scratch::<f64>(par, Default::default()))?;
        let stack = MemStack::new(&mut work);
        let outcome = self.0.factorize_numeric_llt(
            &mut values,
            upper(lower),
            Side::Upper,
            Default::default(),
            par,
            stack,
            Default::default(),
        );
        if let Err(LltError::NonPositivePivot { index }) = outcome {
            // faer's simplicial factor counts its pivots from 1.
            let from_one = matches!(self.0.raw(), SymbolicCholeskyRaw::Simplicial(_));
            return Err(FactorError::NotPositive(order[index.saturating_sub(usize::from(from_one))]));
        }
        Ok(Box::new(Factor::new(self.0, values, order)))
    }
}
