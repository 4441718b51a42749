//! Real numbers as text.

use std::fmt;

/// A number in any usual spelling: `.45`, `+1`, `12.`, `1.5D-02`, `−3`, `nan`, `inf`.
pub(crate) fn parse(token: &[u8]) -> Option<f64> {
    fast_float2::parse(token).ok().or_else(|| {
        let usual = str::from_utf8(token)
            .ok()?
            .replace(['d', 'D'], "e")
            .replace('\u{2212}', "-");
        fast_float2::parse(usual).ok()
    })
}

/// Whether this is a complex number as Python, MATLAB or R print it.
pub(crate) fn is_complex(token: &str) -> bool {
    token
        .trim_matches(['(', ')'])
        .strip_suffix(['i', 'j'])
        .is_some_and(|parts| {
            parts.ends_with(|c: char| c.is_ascii_digit())
                && parts
                    .chars()
                    .all(|c| c.is_ascii_digit() || "+-.eE ".contains(c))
        })
}

/// Prints the fewest digits that read back as the same bits.
pub(crate) struct Exact(pub(crate) f64);

impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Unlike `Display`, `Debug` turns to an exponent for very large and very small numbers.
        write!(f, "{:?}", self.0)
    }
}
