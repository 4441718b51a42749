//! Hx = c as the methods and the driver see it: products and residuals, each with a bound on its error.

mod compact;
mod definition;
mod formed;
mod of_rows;
mod packed;
mod product;

pub(crate) use compact::Compact;
pub(crate) use definition::{Equation, Rounding, Space};
pub(crate) use formed::Formed;
pub(crate) use packed::Packed;
pub(crate) use product::{Amplification, Direct, Precision, Product, SMALLEST_DIAGONAL, TOLERATED_PLAIN};
