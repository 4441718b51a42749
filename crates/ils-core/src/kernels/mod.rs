//! Loops over memory, apart from the algorithms that use them.

pub(crate) mod components;
pub(crate) mod csr;
pub(crate) mod double_double;
pub(crate) mod exact;
pub(crate) mod matmul;
pub(crate) mod matvec;
pub(crate) mod pool;
pub(crate) mod precise;
pub(crate) mod quads;
pub(crate) mod random;
mod simd;
pub(crate) mod sparse;
pub(crate) mod tiles;

pub(crate) use simd::{largest, prefetch, vectorized};
