//! Numbers with 640 binary places, in which sums are exact and the sweep's products all but exact.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Sub};

use num_bigint::BigInt;

const PLACES: i64 = 640;

#[derive(Clone, Default)]
pub(super) struct Fixed(BigInt);

impl Fixed {
    pub(super) fn rounded(&self) -> f64 {
        let dropped = (self.0.bits() as i64 - 100).max(0);
        i128::try_from(&self.0 >> dropped).unwrap() as f64 * 2f64.powi((dropped - PLACES) as i32)
    }
}

impl From<f64> for Fixed {
    fn from(value: f64) -> Self {
        if value == 0.0 {
            return Self::default();
        }
        let exponent = value.abs().log2() as i32 - 60;
        Self(BigInt::from((value * 2f64.powi(-exponent)) as i128) << (PLACES + i64::from(exponent)))
    }
}

impl Add for &Fixed {
    type Output = Fixed;
    fn add(self, other: Self) -> Fixed {
        Fixed(&self.0 + &other.0)
    }
}

impl Sub for &Fixed {
    type Output = Fixed;
    fn sub(self, other: Self) -> Fixed {
        Fixed(&self.0 - &other.0)
    }
}

impl Mul for &Fixed {
    type Output = Fixed;
    fn mul(self, other: Self) -> Fixed {
        Fixed((&self.0 * &other.0) >> PLACES)
    }
}

impl Div for &Fixed {
    type Output = Fixed;
    fn div(self, other: Self) -> Fixed {
        Fixed((&self.0 << PLACES) / &other.0)
    }
}

impl Sum for Fixed {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        Self(terms.map(|term| term.0).sum())
    }
}

#[test]
fn a_difference_far_below_double_precision_survives() {
    let (one, tiny) = (Fixed::from(1.0), Fixed::from(-3e-90));
    let third = &(&one + &tiny) / &Fixed::from(3.0);
    assert_eq!((&(&third * &Fixed::from(3.0)) - &one).rounded(), -3e-90);
}
