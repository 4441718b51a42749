//! The iterations, one to a file: their recurrences, and nothing else.
//!
//! Every iteration is written in correction form: from the residual r = c − Hx it makes a step
//! and adds that to x. In exact arithmetic the iterates are those of the usual form. In floating
//! point the limit is then set by the residual alone, however inexact the factor is.

mod adi;
mod basis;
mod cg;
mod ds;
mod ds_accel;
mod gsp;
mod guided;
mod inner;
mod iterate;
mod iteration;
mod krylov;
mod refinement;

pub(crate) use adi::Adi;
pub(crate) use cg::Cg;
pub(crate) use ds::Ds;
pub(crate) use ds_accel::DsAccel;
pub(crate) use gsp::Gsp;
pub(crate) use guided::Guided;
pub(crate) use inner::{InnerCg, InnerSolve};
pub(crate) use iterate::{Iterate, Operators, Origin};
pub(crate) use iteration::Iteration;
pub(crate) use krylov::Krylov;
pub(crate) use refinement::Refinement;
