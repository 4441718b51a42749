//! Sparse integer vectors, and the bound that keeps their arithmetic exact.

use crate::{Error, memory};

/// Every entry and every factor is below this, so a short sum of products fits an `i128`.
const LIMIT: i128 = 1 << 53;

/// Entries as (index, value), sorted by index.
pub(super) type Vector = Vec<(usize, i128)>;

pub(super) fn fit(value: i128) -> Result<i128, Error> {
    if (1 - LIMIT..LIMIT).contains(&value) { Ok(value) } else { Err(Error::Inexact) }
}

pub(super) fn nearest(value: f64) -> Result<i128, Error> {
    fit(value.round() as i128)
}

/// The least power of two that is at least `value`.
pub(super) fn power_above(value: f64) -> Result<i128, Error> {
    fit((nearest(value.ceil())? as u128).next_power_of_two() as i128)
}

/// Mx, where `column(j)` lists the entries of column j of M as (row, value).
pub(super) fn product<C: IntoIterator<Item = (usize, i128)>>(
    x: &[(usize, i128)],
    column: impl Fn(usize) -> C,
) -> Result<Vector, Error> {
    let mut terms = Vector::new();
    for &(j, value) in x {
        for (i, factor) in column(j) {
            memory::push(&mut terms, (i, fit(factor)? * value))?;
        }
    }
    sum(terms)
}

/// Adds up the terms that share an index.
pub(super) fn sum(mut terms: Vector) -> Result<Vector, Error> {
    terms.sort_unstable_by_key(|term| term.0);
    terms.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    terms.retain(|term| term.1 != 0);
    terms.iter().try_for_each(|term| fit(term.1).map(drop))?;
    Ok(terms)
}

pub(super) fn norm(blocks: &[Vector]) -> f64 {
    let entries = blocks.iter().flatten().map(|entry| entry.1 as f64);
    entries.map(|value| value * value).sum::<f64>().sqrt()
}
