//! Products of a few dense rows in extra precision, with the running sums held in registers.
//!
//! The loops run over lanes of independent sums, which the compiler vectorises.

use std::array::from_fn;

use super::double_double::{DoubleDouble, Triple};
use super::simd::prefetch;

const LANES: usize = 8;
/// A row has so many partial sums, so that each addition need not wait for the last.
const STRIP: usize = 2 * LANES;

/// The product of a row with the vector whose parts are `high` and `low`.
#[inline(always)]
pub(crate) fn dot(row: &[f64], high: &[f64], low: &[f64]) -> DoubleDouble {
    let (high, rest_high) = high[..row.len()].as_chunks::<STRIP>();
    let (low, rest_low) = low[..row.len()].as_chunks::<STRIP>();
    let (row, rest) = row.as_chunks::<STRIP>();
    let (mut sum_high, mut sum_low) = ([0.0; STRIP], [0.0; STRIP]);
    for ((row, high), low) in row.iter().zip(high).zip(low) {
        for l in 0..STRIP {
            let sum = DoubleDouble { high: sum_high[l], low: sum_low[l] }
                .plus_product(row[l], DoubleDouble { high: high[l], low: low[l] });
            (sum_high[l], sum_low[l]) = (sum.high, sum.low);
        }
    }
    for half in [STRIP / 2, STRIP / 4, STRIP / 8, STRIP / 16] {
        for l in 0..half {
            let sum = DoubleDouble { high: sum_high[l], low: sum_low[l] }
                + DoubleDouble { high: sum_high[l + half], low: sum_low[l + half] };
            (sum_high[l], sum_low[l]) = (sum.high, sum.low);
        }
    }
    let mut sum = DoubleDouble { high: sum_high[0], low: sum_low[0] };
    for at in 0..rest.len() {
        sum = sum.plus_product(rest[at], DoubleDouble { high: rest_high[at], low: rest_low[at] });
    }
    sum
}

/// Adds each of `rows` times its factor to the sums whose three parts are `sums`. Meanwhile it asks for the memory that
/// lies `ahead` entries past each row.
#[inline(always)]
pub(crate) fn add_multiples(mut sums: [&mut [f64]; 3], rows: &[(&[f64], DoubleDouble)], ahead: isize) {
    let cols = rows.first().map_or(0, |(row, _)| row.len());
    let mut start = 0;
    while start + LANES <= cols {
        add_strip::<LANES>(&mut sums, rows, start, ahead);
        start += LANES;
    }
    if start + LANES / 2 <= cols {
        add_strip::<{ LANES / 2 }>(&mut sums, rows, start, ahead);
        start += LANES / 2;
    }
    for start in start..cols {
        add_strip::<1>(&mut sums, rows, start, ahead);
    }
}

#[inline(always)]
fn add_strip<const W: usize>(sums: &mut [&mut [f64]; 3], rows: &[(&[f64], DoubleDouble)], start: usize, ahead: isize) {
    let [mut high, mut middle, mut low]: [[f64; W]; 3] = from_fn(|part| from_fn(|l| sums[part][start + l]));
    for &(row, factor) in rows {
        let row = &row[start..start + W];
        prefetch(row.as_ptr().wrapping_offset(ahead));
        for l in 0..W {
            [high[l], middle[l], low[l]] = Triple([high[l], middle[l], low[l]]).plus_product(row[l], factor).0;
        }
    }
    for (sums, part) in sums.iter_mut().zip([high, middle, low]) {
        sums[start..start + W].copy_from_slice(&part);
    }
}
