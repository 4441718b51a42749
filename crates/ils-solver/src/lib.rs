//! Indefinite least squares.

pub use ils_core::*;
#[cfg(feature = "faer")]
pub use ils_faer as faer;
