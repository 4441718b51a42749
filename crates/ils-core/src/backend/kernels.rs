//! The arithmetic that a backend does for the solver: Gram matrices and Cholesky factors.

use super::{DenseView, SparseRows};
use crate::SpdFactor;

/// Why a Cholesky factor could not be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FactorError {
    /// The pivot of this column, in the matrix's own numbering, was not positive.
    #[error("the pivot of column {0} is not positive")]
    NotPositive(usize),
    /// An allocation failed.
    #[error("out of memory")]
    OutOfMemory,
}

/// Dense matrix-matrix kernels.
///
/// Outputs are column-major without padding. Inputs are finite and not empty, and each is
/// row-major or column-major without padding.
pub trait DenseKernels<T>: Sync {
    /// Adds `scale`·AᵀA to the lower triangle of `gram`. What is above the diagonal is never read.
    fn add_gram(&self, gram: &mut [T], scale: T, a: DenseView<'_, T>, threads: usize);

    /// Adds `scale`·AB to `out`.
    fn add_product(&self, out: &mut [T], scale: T, a: DenseView<'_, T>, b: DenseView<'_, T>, threads: usize);

    /// Overwrites the lower triangle of the `n` × `n` `matrix` with its Cholesky factor.
    ///
    /// # Errors
    /// If a pivot is not positive.
    fn cholesky(&self, matrix: &mut [T], n: usize, threads: usize) -> Result<(), FactorError>;
}

/// Sparse Cholesky factorisation.
pub trait SparseKernels: Sync {
    /// Orders and analyses the symmetric matrix whose lower triangle, diagonal included, is `lower`.
    ///
    /// # Errors
    /// If memory runs out.
    fn analyze(&self, lower: &SparseRows<'_>) -> Result<Box<dyn SparseAnalysis>, FactorError>;
}

/// What is known of a sparse Cholesky factor before it is computed.
pub trait SparseAnalysis: Send {
    /// How many numbers the factor will hold.
    fn entries(&self) -> usize;

    /// The columns, in the order of their elimination.
    fn order(&self) -> Vec<usize>;

    /// Factors the matrix that was analysed. The factor should not allocate in repeated solves.
    ///
    /// # Errors
    /// If a pivot is not positive, or memory runs out.
    fn factor(
        self: Box<Self>,
        lower: &SparseRows<'_>,
        threads: usize,
    ) -> Result<Box<dyn SpdFactor + Send + Sync>, FactorError>;
}
