//! Why a problem could not be made.

/// Why a problem could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size is below what the generator needs.
    #[error("{name} is {value}, but must be at least {minimum}")]
    #[non_exhaustive]
    TooSmall {
        /// Which size.
        name: &'static str,
        /// The size asked for.
        value: usize,
        /// The smallest size that works.
        minimum: usize,
    },
    /// A parameter is out of range.
    #[error("{name} is {value:?}, but must be {expected}")]
    #[non_exhaustive]
    InvalidParameter {
        /// Which parameter.
        name: &'static str,
        /// The value given.
        value: f64,
        /// The values that work.
        expected: &'static str,
    },
    /// An array could not be allocated.
    #[error("the problem is too large for memory: one array needs {:.3e} bytes", *.bytes as f64)]
    #[non_exhaustive]
    TooLarge {
        /// The size of that array, or a lower bound on it.
        bytes: u128,
    },
    /// An [`Exact`](crate::Exact) problem needs more digits than a double has.
    #[error("the entries need more than 53 bits: ask for a milder condition, rho or residual")]
    Inexact,
    /// Rescaling would take an entry out of the range of normal doubles.
    #[error("scaling {value:e} by 2^{exponent} leaves the range of normal doubles")]
    #[non_exhaustive]
    ScaleOutOfRange {
        /// The entry before scaling.
        value: f64,
        /// The power of two.
        exponent: i64,
    },
}

/// Accepts a finite `value` for which `holds` is true.
pub(crate) fn check_parameter(
    name: &'static str,
    value: f64,
    holds: bool,
    expected: &'static str,
) -> Result<(), Error> {
    if holds && value.is_finite() { Ok(()) } else { Err(Error::InvalidParameter { name, value, expected }) }
}

pub(crate) fn check_nonnegative(name: &'static str, value: f64) -> Result<(), Error> {
    check_parameter(name, value, (0.0..=1e100).contains(&value), "from 0 to 1e100")
}

pub(crate) fn check_size(name: &'static str, value: usize, minimum: usize) -> Result<(), Error> {
    if value >= minimum { Ok(()) } else { Err(Error::TooSmall { name, value, minimum }) }
}

/// A1 can have full column rank only if p ≥ n ≥ 1.
pub(crate) fn check_shape(p: usize, n: usize) -> Result<(), Error> {
    check_size("the number of columns", n, 1)?;
    check_size("the number of positive rows", p, n)
}
