//! What can be factored, and what that would cost in passes over A.

use crate::precondition::dense;
use crate::rows::Data;
use crate::tuning::{DENSE_OVERHEAD, DENSE_SPEEDUP, SPARSE_OVERHEAD};

pub(super) fn has_sparse_factor(data: &Data<'_>) -> bool {
    data.sparse && data.backend.sparse.is_some()
}

pub(super) fn can_factor(data: &Data<'_>) -> bool {
    data.stored && (data.backend.dense.is_some() || has_sparse_factor(data))
}

pub(super) fn factor_fits(data: &Data<'_>) -> bool {
    data.sparse || data.memory_limit.is_none_or(|limit| dense::bytes::<f64>(data.n) <= limit as f64)
}

/// The steps of `cg` that take as long as the normal equations. A step has k vectors and the probe's.
pub(super) fn factor_cost(data: &Data<'_>) -> usize {
    let n = data.n as f64;
    let dense = DENSE_OVERHEAD + (n + n * n * n / (2.0 * data.entries())) / DENSE_SPEEDUP;
    (if data.sparse { SPARSE_OVERHEAD } else { dense } / ((data.k + 1) as f64 / 2.0)) as usize
}
