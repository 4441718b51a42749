//! What the author of a backend needs. Users meet only [`SparseRows`], for compressed arrays of their own.
//!
//! The work is divided by what limits it. Passes over A are limited by memory traffic, so the
//! solver runs them itself on the [`Storage`] that an operator shows. Gram matrices and factors
//! are limited by arithmetic, so they go to the kernels of the operator's [`Backend`].
//!
//! Kernels are called inside a rayon pool of `threads` threads whenever `threads` exceeds 1.

mod dense_view;
mod group;
mod sparse_rows;

use std::fmt;

pub use dense_view::DenseView;
pub use group::Group;
pub(crate) use group::Ranks;
pub use sparse_rows::SparseRows;

use crate::{LinOp, SpdFactor};

/// How an operator holds its entries.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Storage<'a> {
    /// The operator is known only by its products.
    Opaque,
    /// Every entry is in memory.
    Dense(DenseView<'a>),
    /// The nonzero entries are in memory, row by row.
    Sparse(&'a SparseRows<'a>),
    /// This multiple of the identity.
    ScaledIdentity(f64),
}

/// A name, and the kernels that go by it.
#[derive(Clone, Copy)]
pub struct Backend<'a> {
    pub(crate) name: &'static str,
    pub(crate) dense: Option<&'a dyn DenseKernels<f64>>,
    pub(crate) single: Option<&'a dyn DenseKernels<f32>>,
    pub(crate) sparse: Option<&'a dyn SparseKernels>,
    pub(crate) group: Option<&'a dyn Group>,
    pub(crate) own_rows: Option<&'a dyn LinOp>,
}

impl<'a> Backend<'a> {
    /// A backend with no kernels. Reports carry its `name`.
    pub fn new(name: &'static str) -> Self {
        Self { name, dense: None, single: None, sparse: None, group: None, own_rows: None }
    }

    /// Gives the backend another name.
    #[must_use]
    pub fn renamed(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// Adds the kernels for dense factors, which the QR methods use on any storage.
    #[must_use]
    pub fn with_dense(self, kernels: &'a dyn DenseKernels<f64>) -> Self {
        Self { dense: Some(kernels), ..self }
    }

    /// Adds single-precision kernels, for large factors whose digits refinement restores.
    #[must_use]
    pub fn with_single(self, kernels: &'a dyn DenseKernels<f32>) -> Self {
        Self { single: Some(kernels), ..self }
    }

    /// Adds the kernels for sparse factors.
    #[must_use]
    pub fn with_sparse(self, kernels: &'a dyn SparseKernels) -> Self {
        Self { sparse: Some(kernels), ..self }
    }

    /// Declares that the operator is this process's share of rows spread over `group`.
    ///
    /// The solver multiplies by `own_rows`, and sums over the group itself, once for a whole pass.
    #[must_use]
    pub fn with_group(self, group: &'a dyn Group, own_rows: &'a dyn LinOp) -> Self {
        Self { group: Some(group), own_rows: Some(own_rows), ..self }
    }

    /// The name that reports carry.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The double-precision dense kernels, if there are any.
    pub fn dense(&self) -> Option<&'a dyn DenseKernels<f64>> {
        self.dense
    }

    /// The single-precision dense kernels, if there are any.
    pub fn single(&self) -> Option<&'a dyn DenseKernels<f32>> {
        self.single
    }

    /// The sparse kernels, if there are any.
    pub fn sparse(&self) -> Option<&'a dyn SparseKernels> {
        self.sparse
    }
}

impl fmt::Debug for Backend<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backend").field("name", &self.name).finish_non_exhaustive()
    }
}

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
