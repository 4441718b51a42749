//! Errors in variables beyond one singular value: an uncertainty per entry, several right-hand sides, and covariance.
//!
//! The first two are found by Newton's method, and each of its steps is an indefinite least squares problem.
//! All work is in the centred and scaled units of the surveyed rows.

mod covariance;
mod descent;
mod jacobi;
mod joint;
mod line;
mod noise;
mod points;
mod rows;
mod step;
mod subspace;
mod tangent;
mod walk;

pub(super) use covariance::{with_own_errors, with_uniform_errors};
pub(super) use descent::descend;
pub(super) use joint::correct_jointly;
pub(super) use line::{is_line, vertical};
pub(super) use noise::{Noise, Stated};
pub(super) use points::Points;
pub(super) use walk::{Position, check_options};
