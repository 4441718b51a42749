//! The fused product of sparse rows and their transpose.

use std::ops::Range;

use super::matvec::Vectors;
use crate::backend::SparseRows;

/// output += AᵀWA·input over some `rows`, reading each row once for two vectors.
pub(crate) fn add_normal_product(
    a: &SparseRows<'_>,
    rows: Range<usize>,
    weight: impl Fn(usize) -> f64,
    vectors: Vectors<'_>,
) {
    let Vectors { count, input, input_stride, output, output_stride } = vectors;
    for first in (0..count).step_by(2) {
        let x = &input[first * input_stride..];
        let y = &mut output[first * output_stride..];
        if first + 1 < count {
            let (y, second) = y.split_at_mut(output_stride);
            add_normal(a, rows.clone(), &weight, [x, &x[input_stride..]], [y, second]);
        } else {
            add_normal(a, rows.clone(), &weight, [x], [y]);
        }
    }
}

fn add_normal<const K: usize>(
    a: &SparseRows<'_>,
    rows: Range<usize>,
    weight: impl Fn(usize) -> f64,
    x: [&[f64]; K],
    y: [&mut [f64]; K],
) {
    // Slices of exactly this length let one bounds check serve them all.
    let x = x.map(|x| &x[..a.cols()]);
    let mut y = y.map(|y| &mut y[..a.cols()]);
    a.each_row(
        rows,
        #[inline(always)]
        |i, indices, values| add_row(indices, values, weight(i), x, &mut y),
    );
}

#[inline(always)]
fn add_row<const K: usize>(indices: &[usize], values: &[f64], weight: f64, x: [&[f64]; K], y: &mut [&mut [f64]; K]) {
    let mut sums = [-0.0; K];
    for (&j, value) in indices.iter().zip(values) {
        sums.iter_mut().zip(x).for_each(|(sum, x)| *sum += value * x[j]);
    }
    for (&j, value) in indices.iter().zip(values) {
        y.iter_mut().zip(sums).for_each(|(y, sum)| y[j] += value * (weight * sum));
    }
}
