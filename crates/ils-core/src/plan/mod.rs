//! Which factor and which iteration solve a problem: for a method that the caller names, and for `auto`.
//!
//! The table of `auto`'s routes is in [`routes`], and the costs that its choices rest on are in [`costs`] and [`dual`].
//! A job that needs further factors gets them from [`for_jobs`].

mod auto;
mod costs;
mod direct_routes;
mod dual;
mod factors;
mod for_jobs;
mod iterative_routes;
mod multigrid;
mod named;
mod ordering;
mod planner;
mod preview;
mod routes;
mod runs;
mod short_rows;
mod solve;
mod splittings;
mod task;

pub(crate) use costs::DENSE_QR_UP_TO;
pub(crate) use factors::factor_to_keep;
pub(crate) use for_jobs::{
    CHEAP_FACTOR, accurate_factor, cheap_preconditioner, direct_factor, has_dense_factor, polished_factor,
};
pub(crate) use solve::{estimate_rho, explain, solve};
pub(crate) use task::{Found, HeavyRows, Shared, Task};
