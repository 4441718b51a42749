//! The kernels of this crate, under its name.

use ils_core::backend::Backend;

use crate::{dense_kernels, sparse_kernels};

/// faer's kernels, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    Backend::new("faer")
        .with_dense(&dense_kernels::Kernels)
        .with_single(&dense_kernels::Kernels)
        .with_sparse(&sparse_kernels::Kernels)
}
