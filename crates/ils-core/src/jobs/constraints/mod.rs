//! Equality constraints Cx = d, by the augmented Lagrangian.
//!
//! Independent constraints become heavy rows P of A, and so may a [pin](super::rank). The usual methods then solve
//! with, and vouch for,
//!
//! ```text
//! K = H + PᵀP
//! ```
//!
//! and multipliers correct x until the constraints hold. Nothing is solved by substitution, whose errors can grow
//! exponentially along a chain: the distance from x to the constraints is bounded by the certified inverse of PPᵀ.

mod augmented;
mod consistency;
mod copied;
mod elimination;
mod multipliers;
mod penalty;
mod projector;
mod scaled;
mod stated;

pub(super) use augmented::Augmented;
pub(super) use consistency::Consistency;
pub(super) use copied::Copied;
pub(super) use elimination::with_projector;
pub(super) use multipliers::Heavy;
pub(super) use penalty::Penalty;
pub(super) use projector::{Projector, on_each_rank};
pub(super) use stated::Stated;
