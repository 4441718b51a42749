//! What the author of a backend needs. Users meet only [`SparseRows`], for compressed arrays of their own.
//!
//! The work is divided by what limits it. Passes over A are limited by memory traffic, so the
//! solver runs them itself on the [`Storage`] that an operator shows. Gram matrices and factors
//! are limited by arithmetic, so they go to the kernels of the operator's [`Backend`].
//!
//! Kernels are called inside a rayon pool of `threads` threads whenever `threads` exceeds 1.

mod dense_view;
mod group;
mod kernels;
pub(crate) mod operator;
pub(crate) mod plain_operators;
mod sparse_rows;
pub(crate) mod spd_factor;

pub use dense_view::DenseView;
pub use group::Group;
pub(crate) use group::Ranks;
pub use kernels::{DenseKernels, FactorError, SparseAnalysis, SparseKernels};
pub use operator::{Backend, Storage};
pub use sparse_rows::SparseRows;
