//! The two arithmetics of selected inversion, and its inner loops.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;

use crate::kernels::double_double::DoubleDouble;
use crate::margins::DOUBLE_DOUBLE_ROUNDING;

/// Independent partial sums, so that an addition need not wait for the last.
const LANES: usize = 8;

/// Double or double-double precision.
pub(crate) trait Scalar:
    Pod
    + Send
    + Sync
    + From<f64>
    + Into<DoubleDouble>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// The relative error of one operation.
    const ROUNDING: f64;

    fn nearest(value: DoubleDouble) -> Self;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.into().high
    }
}

impl Scalar for f64 {
    const ROUNDING: f64 = f64::EPSILON;

    fn nearest(value: DoubleDouble) -> Self {
        value.high
    }
}

impl Scalar for DoubleDouble {
    const ROUNDING: f64 = DOUBLE_DOUBLE_ROUNDING;

    fn nearest(value: DoubleDouble) -> Self {
        value
    }
}

/// y −= factor·x.
#[inline(always)]
pub(super) fn subtract_multiple<T: Scalar>(y: &mut [T], factor: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y = *y - factor * x;
    }
}

/// Of two slices of the same length.
#[inline(always)]
pub(super) fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    let (x, x_rest) = x.as_chunks::<LANES>();
    let (y, y_rest) = y.as_chunks::<LANES>();
    let mut sum = T::zeroed();
    if !x.is_empty() {
        let mut sums = [T::zeroed(); LANES];
        for (x, y) in x.iter().zip(y) {
            for lane in 0..LANES {
                sums[lane] = sums[lane] + x[lane] * y[lane];
            }
        }
        for part in sums {
            sum = sum + part;
        }
    }
    for (&x, &y) in x_rest.iter().zip(y_rest) {
        sum = sum + x * y;
    }
    sum
}
