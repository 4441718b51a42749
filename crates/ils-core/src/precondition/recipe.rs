//! Which matrix to factor, and what every way of factoring it has in common.

use crate::Error;
use crate::backend::{DenseKernels, FactorError, SparseAnalysis, SparseRows};
use crate::failure::Failure;
use crate::rows::{Data, Part};

/// The shift that lets G1 be factored without its dense rows.
pub(crate) const SHIFT_FOR_DENSE_ROWS: f64 = 1e-7;
/// The shift that lets a singular Gram matrix be factored.
pub(crate) const SHIFT_IF_SINGULAR: f64 = 1e-13;

/// Which matrix to factor.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'r> {
    /// H, G1, or G2 with its sign made positive.
    pub(crate) part: Part,
    /// What to add to the diagonal.
    pub(crate) shift: Option<&'r [f64]>,
    /// Whether a sparse Gram matrix omits the rows that would fill it.
    pub(crate) without_dense_rows: bool,
}

impl Recipe<'_> {
    pub(crate) fn of(part: Part) -> Self {
        Self { part, shift: None, without_dense_rows: false }
    }
}

pub(super) const NEEDS_STORAGE: &str =
    "stored matrices on a backend that can factor them; `method=cg` needs only products";

pub(super) fn dense_kernels<'a>(data: &Data<'a>) -> Result<&'a dyn DenseKernels<f64>, Failure> {
    data.backend.dense.filter(|_| data.stored).ok_or(Failure::Lacks(NEEDS_STORAGE))
}

pub(super) fn analyze(data: &Data<'_>, part: Part, lower: &SparseRows<'_>) -> Result<Box<dyn SparseAnalysis>, Failure> {
    let kernels = data.backend.sparse.ok_or(Failure::Lacks(NEEDS_STORAGE))?;
    settle(data, part, 64.0 * lower.entries() as f64, kernels.analyze(lower))
}

/// Makes the outcome of a kernel, which needed `bytes`, the same on all ranks.
pub(super) fn settle<T>(
    data: &Data<'_>,
    part: Part,
    bytes: f64,
    outcome: Result<T, FactorError>,
) -> Result<T, Failure> {
    let outcome = data.ranks.agree(match outcome {
        Err(FactorError::OutOfMemory) => {
            Err(Error::TooLarge { what: "the factor", needed: bytes as u64, available: None })
        }
        outcome => Ok(outcome.ok()),
    })?;
    let broke_down = data.ranks.any(outcome.is_none());
    outcome.filter(|_| !broke_down).ok_or(Failure::Breakdown(part))
}
