//! Euclidean norms that neither overflow nor underflow, for libraries that have none.

use crate::memory::zeros;

/// The norm of `entries`, from the library's sum of their `squares` unless that left the range of doubles.
pub fn norm<'a>(squares: f64, entries: impl IntoIterator<Item = &'a f64>) -> f64 {
    // Above this, what underflowed is lost in the rounding of the sum.
    const SMALLEST: f64 = f64::MIN_POSITIVE / f64::EPSILON;
    if (SMALLEST..=f64::MAX).contains(&squares) {
        squares.sqrt()
    } else {
        entries.into_iter().copied().fold(0.0, f64::hypot)
    }
}

/// The norms of `cols` columns, from the column and value of each entry, if there is memory for them.
pub fn sparse_column_norms(cols: usize, entries: impl Iterator<Item = (usize, f64)>) -> Option<Vec<f64>> {
    let mut norms: Vec<f64> = zeros(cols).ok()?;
    entries.for_each(|(j, value)| norms[j] = norms[j].hypot(value));
    Some(norms)
}
