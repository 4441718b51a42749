//! The leverage hᵢ = wᵢaᵢᵀH⁻¹aᵢ of each row, with both hᵢ and 1 − hᵢ to a relative tolerance.
//!
//! One factor gives all rows. Those that it leaves in doubt, as it does where hᵢ is near 1, get a solve of their own.

mod by_columns;
mod by_rows;
mod find;
mod selected;
mod value;

pub(super) use find::find;
pub(super) use selected::can_select;
pub(super) use value::{FreeDirections, Leverage};
