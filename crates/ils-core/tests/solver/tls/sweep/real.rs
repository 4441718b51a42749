//! Floating-point numbers of about a hundred digits, for the oracle.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

/// The bits that every result keeps.
const BITS: i64 = 352;

/// `digits` times 2^`exponent`.
#[derive(Clone, Debug, Default)]
pub(super) struct Real {
    digits: BigInt,
    exponent: i64,
}

impl Real {
    fn new(digits: BigInt, exponent: i64) -> Self {
        let excess = (digits.bits() as i64 - BITS).max(0);
        Self { digits: digits >> excess, exponent: exponent + excess }
    }

    pub(super) fn is_zero(&self) -> bool {
        self.digits.sign() == Sign::NoSign
    }

    pub(super) fn is_positive(&self) -> bool {
        self.digits.sign() == Sign::Plus
    }

    /// The power of two just above the size.
    fn top(&self) -> i64 {
        self.exponent + self.digits.bits() as i64
    }

    pub(super) fn abs(&self) -> Self {
        if self.is_positive() { self.clone() } else { -self }
    }

    pub(super) fn square(&self) -> Self {
        self * self
    }

    pub(super) fn sqrt(&self) -> Self {
        let shift = 2 * BITS + (self.exponent & 1);
        Self::new((&self.digits << shift).sqrt(), (self.exponent - shift) / 2)
    }

    pub(super) fn compare(&self, other: &Self) -> Ordering {
        (self - other).digits.sign().cmp(&Sign::NoSign)
    }

    pub(super) fn rounded(&self) -> f64 {
        let excess = (self.digits.bits() as i64 - 100).max(0);
        let leading = i128::try_from(&self.digits >> excess).unwrap() as f64;
        // In two steps, since the power may be out of range where the result is not.
        let exponent = (self.exponent + excess).clamp(-2000, 2000) as i32;
        leading * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
    }
}

impl From<f64> for Real {
    fn from(value: f64) -> Self {
        let biased = (value.to_bits() >> 52 & 0x7ff) as i64;
        let digits = (value.to_bits() as i64 & ((1 << 52) - 1)) | i64::from(biased > 0) << 52;
        let exponent = if value == 0.0 { 0 } else { biased.max(1) - 1075 };
        Self::new((value.signum() as i64 * digits).into(), exponent)
    }
}

impl Neg for &Real {
    type Output = Real;
    fn neg(self) -> Real {
        Real { digits: -&self.digits, exponent: self.exponent }
    }
}

impl Add for &Real {
    type Output = Real;
    fn add(self, other: Self) -> Real {
        let is_lost_in = |small: &Real, large: &Real| !large.is_zero() && small.top() < large.top() - BITS;
        if other.is_zero() || is_lost_in(other, self) {
            return self.clone();
        }
        if self.is_zero() || is_lost_in(self, other) {
            return other.clone();
        }
        let (coarse, fine) = if self.exponent > other.exponent { (self, other) } else { (other, self) };
        Real::new((&coarse.digits << (coarse.exponent - fine.exponent)) + &fine.digits, fine.exponent)
    }
}

impl Sub for &Real {
    type Output = Real;
    fn sub(self, other: Self) -> Real {
        self.add(&other.neg())
    }
}

impl Mul for &Real {
    type Output = Real;
    fn mul(self, other: Self) -> Real {
        Real::new(&self.digits * &other.digits, self.exponent + other.exponent)
    }
}

impl Div for &Real {
    type Output = Real;
    fn div(self, other: Self) -> Real {
        let shift = BITS + other.digits.bits() as i64;
        Real::new((&self.digits << shift) / &other.digits, self.exponent - other.exponent - shift)
    }
}

impl Sum for Real {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), |sum, term| &sum + &term)
    }
}

#[test]
fn roots_and_quotients_have_a_hundred_digits() {
    let [one, three] = [1.0, 3.0].map(Real::from);
    assert!((&three.sqrt().square() - &three).rounded().abs() < 1e-100);
    assert!((&(&(&one / &three) * &three) - &one).rounded().abs() < 1e-100);
    assert_eq!((&Real::from(-1e-300) / &three).rounded(), -1e-300 / 3.0);
}
