//! Dependent columns: from a problem that may be singular to a definite one.
//!
//! A dependent column is *pinned*: it gets a row that asks its coefficient to be zero. The usual methods then solve
//! with, and vouch for, the [augmented](super::constraints) matrix K, and multipliers make the pins hold exactly. The search
//! for pins is never trusted: K must be shown definite, and the directions that the pins close must be shown flat.

mod attempt;
mod basis;
mod filter;
mod flatness;
mod minimiser;
mod orthogonal_projector;
mod pins;
mod reduction;
mod redundant;
mod saddle;
mod selection;
mod shortest;
mod sparse_basis;
mod stacked;
mod wide;
mod width;

pub(super) use minimiser::{Minimiser, aim};
pub(super) use pins::dependent_in_positive_rows;
pub(super) use reduction::Reduction;
pub(super) use redundant::Independent;
pub(super) use shortest::shorten;
pub(super) use wide::Underdetermined;
pub(super) use width::Width;
