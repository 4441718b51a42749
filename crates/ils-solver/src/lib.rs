//! Indefinite least squares.

pub use ils_core::*;
#[cfg(feature = "faer")]
pub use ils_faer as faer;
#[cfg(feature = "nalgebra")]
pub use ils_nalgebra as nalgebra;
#[cfg(feature = "ndarray")]
pub use ils_ndarray as ndarray;
#[cfg(feature = "sprs")]
pub use ils_sprs as sprs;
