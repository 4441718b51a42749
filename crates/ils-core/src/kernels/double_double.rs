//! Numbers held as unevaluated sums of two or three doubles (Dekker 1971).

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::simd::vectorized;

/// The rounded sum and its rounding error.
#[inline(always)]
pub(crate) fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// The rounded product and its rounding error.
#[inline(always)]
fn two_product(a: f64, b: f64) -> (f64, f64) {
    let product = a * b;
    (product, a.mul_add(b, -product))
}

/// About 32 digits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub(crate) struct DoubleDouble {
    pub(crate) high: f64,
    pub(crate) low: f64,
}

// SAFETY: it is two doubles with no padding, and any bits are a double.
unsafe impl bytemuck::Zeroable for DoubleDouble {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for DoubleDouble {}

impl DoubleDouble {
    #[inline(always)]
    pub(crate) fn new(high: f64, low: f64) -> Self {
        let (high, low) = two_sum(high, low);
        Self { high, low }
    }

    /// self + a·x, with the two parts left overlapping, as suits a running sum.
    #[inline(always)]
    pub(crate) fn plus_product(self, a: f64, x: Self) -> Self {
        let (product, error) = two_product(a, x.high);
        let (high, carry) = two_sum(self.high, product);
        Self { high, low: self.low + (carry + a.mul_add(x.low, error)) }
    }

    pub(crate) fn sqrt(self) -> Self {
        let root = Self::from(self.high.sqrt());
        Self::new(root.high, (self - root * root).high / (2.0 * root.high))
    }
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Add for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (high, carry) = two_sum(self.high, other.high);
        Self::new(high, carry + (self.low + other.low))
    }
}

impl Neg for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (high, error) = two_product(self.high, other.high);
        Self::new(high, self.high.mul_add(other.low, self.low.mul_add(other.high, error)))
    }
}

impl Div for DoubleDouble {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        Self::new(first, (self - other * Self::from(first)).high / other.high)
    }
}

/// The entries of `vector`, with low parts of zero.
pub(crate) fn extended(vector: &[f64]) -> Vec<DoubleDouble> {
    vector.iter().copied().map(DoubleDouble::from).collect()
}

pub(crate) fn rounded(vector: &[DoubleDouble]) -> Vec<f64> {
    vector.iter().map(|entry| entry.high).collect()
}

/// The Euclidean norm, in double precision.
pub(crate) fn norm(vector: &[DoubleDouble]) -> f64 {
    vector.iter().map(|entry| entry.high * entry.high).sum::<f64>().sqrt()
}

/// The product of `vector`, which may be mostly zero, with the one of these two parts.
pub(crate) fn dot(vector: &[DoubleDouble], [high, low]: [&[f64]; 2]) -> DoubleDouble {
    vectorized(
        #[inline(always)]
        || {
            let mut sum = DoubleDouble::default();
            for (j, &entry) in vector.iter().enumerate().filter(|(_, entry)| entry.high != 0.0) {
                sum = sum + entry * DoubleDouble { high: high[j], low: low[j] };
            }
            sum
        },
    )
}

/// A running sum with about 48 digits.
///
/// Rounding errors in Aᵀs reach x multiplied by cond(A)², where those in s = b − Ax are
/// multiplied by cond(A) only, so this sum needs more digits than s does.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Triple(pub(crate) [f64; 3]);

impl Triple {
    /// self + a·s.
    #[inline(always)]
    pub(crate) fn plus_product(self, a: f64, s: DoubleDouble) -> Self {
        let (first, first_error) = two_product(a, s.high);
        let (second, second_error) = two_product(a, s.low);
        let (middle, spill) = two_sum(first_error, second);
        self + Self([first, middle, spill + second_error])
    }

    pub(crate) fn rounded(self) -> f64 {
        let [high, middle, low] = self.0;
        (high + middle) + low
    }
}

impl Add for Triple {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (high, carry) = two_sum(self.0[0], other.0[0]);
        let (middle, first_spill) = two_sum(self.0[1], other.0[1]);
        let (middle, second_spill) = two_sum(middle, carry);
        Self([high, middle, self.0[2] + (other.0[2] + (first_spill + second_spill))])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_and_quotients_have_thirty_digits() {
        let root = DoubleDouble::from(2.0).sqrt();
        assert!((root * root - DoubleDouble::from(2.0)).high.abs() < 1e-30);
        let third = DoubleDouble::from(1.0) / DoubleDouble::from(3.0);
        assert!((third * DoubleDouble::from(3.0) - DoubleDouble::from(1.0)).high.abs() < 1e-31);
    }

    #[test]
    fn a_triple_keeps_what_cancellation_uncovers() {
        let big = DoubleDouble::new(0.1, 1e-18);
        let terms = [(0.7, big), (1.0, DoubleDouble::from(1e-40)), (-0.7, big)];
        let sum = terms.iter().fold(Triple::default(), |sum, &(a, s)| sum.plus_product(a, s));
        assert!((sum.rounded() / 1e-40 - 1.0).abs() < 1e-9);
    }
}
