//! Selected inversion: those entries of a sparse matrix's inverse that lie in the pattern of its factor.
//!
//! They are all that aᵀB⁻¹a needs, for any row a whose outer product is a term of B. A backend's factor shows no
//! entries and has only double precision, so the core makes its own, in the backend's order.

mod inverse;
mod ldl;
mod pattern;
mod scalar;

pub(crate) use inverse::{SelectedInverse, SparseVector};
pub(crate) use scalar::Scalar;
