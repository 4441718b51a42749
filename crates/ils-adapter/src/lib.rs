//! What the backends of the ils solver have in common: the checks and the Gram matrix behind their
//! Cholesky types, and what keeps their libraries within a limit on memory.
//!
//! Depend on a backend, not on this crate. Each backend exports [`CholeskyError`] again, and the
//! rest may change in any release.

mod error;
mod gram;
mod loops;
mod memory;
mod norms;

pub use error::CholeskyError;
#[doc(hidden)]
pub use gram::{as_gram_factor, check_diagonals, dense_gram};
#[doc(hidden)]
pub use loops::Loops;
#[doc(hidden)]
pub use memory::{has_room, is_limited, zeros};
#[doc(hidden)]
pub use norms::{norm, sparse_column_norms};
