//! Which factor and which iteration solve a problem: for a method that the caller names, and for `auto`.
//!
//! The costs that the choices rest on are in [`costs`].

mod auto;
mod costs;
mod factors;
mod named;
mod preview;
mod routes;
mod runs;
mod solve;
mod sparse;
mod splittings;
mod task;

pub(crate) use costs::DENSE_QR_UP_TO;
pub(crate) use factors::factor_to_keep;
pub(crate) use solve::{estimate_rho, explain, solve};
pub(crate) use task::{Found, Shared, Task};
