//! The kernels of this crate, under its name.

use ils_core::backend::Backend;

/// The kernels on OpenBLAS if it is linked, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    let backend = Backend::new("ndarray");
    #[cfg(feature = "openblas")]
    let backend = backend.with_dense(&crate::kernels::Kernels).with_single(&crate::kernels::Kernels);
    backend
}
