//! Factors of Gram matrices in scaled units, and what is known of their quality.
//!
//! No factor is trusted: each serves as a preconditioner, and the answer is judged by residuals
//! from A itself. So a factor may be inexact, in single precision, or of a nearby matrix.

pub(crate) mod dense;
pub(crate) mod extended;
mod factor;
mod from_factor;
pub(crate) mod householder;
pub(crate) mod hyperbolic_qr;
pub(crate) mod multigrid;
pub(crate) mod native;
pub(crate) mod polished;
mod preconditioner;
pub(crate) mod qr_cholesky;
mod recipe;
mod selected;
pub(crate) mod sketched;
pub(crate) mod sparse;
mod triangle;
mod update;
pub(crate) mod woodbury;

pub(crate) use factor::Factor;
pub(crate) use from_factor::FromFactor;
pub(crate) use preconditioner::{Preconditioner, Target};
pub(crate) use recipe::{Recipe, SHIFT_FOR_DENSE_ROWS, SHIFT_IF_SINGULAR};
pub(crate) use selected::{Scalar, SelectedInverse, SparseVector};
