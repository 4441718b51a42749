//! Standard errors, covariance and residuals of a least squares fit.
//!
//! The error of a coefficient gᵀx comes from z = H⁻¹g: row i moves that coefficient by wᵢrᵢ·aᵢᵀz. So x and
//! each z are refined until a bound on their effect meets the tolerance, in extra precision if need be.
//!
//! Vectors are in scaled units. The *image* of v is Av with each row times √|wᵢ|, and errors are norms of images.
//! All ranks call each function together. What has an entry for each row is of this rank's rows.

mod check;
mod clusters;
mod coefficient;
mod covariance;
mod describe;
mod inverse;
mod job;
mod known;
mod leverage;
mod observations;
mod panel;
mod products;
mod remaining;
mod request;
mod residuals;
mod sandwich;
mod stated;
mod table;

pub(super) use job::Job;
pub(super) use known::of_known_scatter;
pub(super) use products::DenseProducts;
pub(super) use request::Request;
