//! The array format: every value, column after column, or those of the lower triangle.

use super::header::{Header, Symmetry};
use super::lines::{Body, last_value, value};
use super::words::words;
use crate::error::{Result, invalid, quote};
use crate::{Dense, Order, dense, memory};

pub(super) fn read(text: &[u8], header: &Header, threads: usize) -> Result<Dense> {
    let mut body = Body::new(text, header, threads);
    let mut values = memory::zeros(body.slots(), &format!("an array of {} lines", body.slots()))?;
    body.parse(body.shares(&mut values), last_value, only_value, |share, slot, value| share[slot] = value)?;
    body.pack(&mut values);

    let (rows, cols) = header.shape;
    if let Some(sign) = header.symmetry.mirror_sign() {
        let below = usize::from(header.symmetry == Symmetry::Skew);
        let triangle = (0..cols).flat_map(|col| (col + below..rows).map(move |row| (row, col)));
        let stored = std::mem::replace(&mut values, dense::zeros(rows, cols)?);
        for ((row, col), value) in triangle.zip(stored) {
            values[col + row * rows] = sign * value;
            values[row + col * rows] = value;
        }
    }
    Dense::new(rows, cols, Order::ColumnMajor, values)
}

/// Several values on a line were most likely meant as a row, and would be read transposed.
fn only_value(line: &[u8]) -> Result<f64> {
    let mut words = words(line);
    match (words.next(), words.next()) {
        (Some(word), None) => value(word),
        _ => Err(invalid!("the array format has one value on each line, column after column, not {}", quote(line))),
    }
}
