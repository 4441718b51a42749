//! H itself, as a stand-in for short sparse rows.

mod bands;
mod graph;
mod hessian;

pub(crate) use hessian::Formed;
