//! Sums of products of doubles with no rounding at all, in long fixed-point numbers (Kulisch 1981).
//!
//! They serve where an answer is so small beside the data that any fixed number of digits loses it.

use super::double_double::DoubleDouble;

const BITS: i32 = 32;
/// A double's 53 bits, shifted into place, make a product this many digits longer.
const GROWTH: usize = 3;

/// Σ digits[i]·2^(32(low + i)). Carries wait in the upper half of each digit, for up to 2³¹ additions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exact {
    low: i32,
    digits: Vec<i64>,
}

impl Exact {
    pub(crate) fn one() -> Self {
        Self { low: 0, digits: vec![1] }
    }

    pub(crate) fn clear(&mut self) {
        self.digits.clear();
    }

    /// For a [carried](Self::carry) number.
    pub(crate) fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// Adds `other`·`factor`·2^`shift`. `other` must be [carried](Self::carry), and `factor` finite.
    pub(crate) fn add_product(&mut self, other: &Self, factor: f64, shift: i32) {
        if other.is_zero() || factor == 0.0 {
            return;
        }
        let fraction = factor.to_bits() & ((1 << 52) - 1);
        let biased = (factor.to_bits() >> 52 & 0x7ff) as i32;
        let whole = i128::from(fraction | u64::from(biased > 0) << 52) * if factor < 0.0 { -1 } else { 1 };
        let exponent = biased.max(1) - 1075 + shift;
        let whole = whole << exponent.rem_euclid(BITS);
        let mut carry = 0;
        let digits = self.window(other.low + exponent.div_euclid(BITS), other.digits.len() + GROWTH);
        let (last, digits) = digits.split_last_mut().expect("the window is not empty");
        for (digit, &term) in digits.iter_mut().zip(other.digits.iter().chain(&[0; GROWTH])) {
            carry += whole * i128::from(term);
            *digit += i64::from(carry as u32);
            carry >>= BITS;
        }
        *last += carry as i64;
    }

    /// The `len` digits from `low` on, with room made for them.
    fn window(&mut self, low: i32, len: usize) -> &mut [i64] {
        if self.digits.is_empty() {
            self.low = low;
        } else if low < self.low {
            self.digits.splice(..0, std::iter::repeat_n(0, (self.low - low) as usize));
            self.low = low;
        }
        let start = (low - self.low) as usize;
        self.digits.resize(self.digits.len().max(start + len), 0);
        &mut self.digits[start..start + len]
    }

    /// Brings every digit into the range of an `i32`, and drops the zeros at both ends.
    pub(crate) fn carry(&mut self) {
        self.digits.extend([0, 0]);
        let mut carry = 0;
        for digit in &mut self.digits {
            let sum = *digit + carry;
            *digit = i64::from(sum as i32);
            carry = (sum - *digit) >> BITS;
        }
        self.digits.truncate(self.digits.iter().rposition(|&digit| digit != 0).map_or(0, |top| top + 1));
        let zeros = self.digits.iter().take_while(|&&digit| digit == 0).count();
        self.digits.drain(..zeros);
        self.low += zeros as i32;
    }

    /// About log₂ of the size of a carried number, or `None` for zero.
    pub(crate) fn exponent(&self) -> Option<i32> {
        let top = self.digits.last()?;
        Some(BITS * (self.low + self.digits.len() as i32 - 1) + top.unsigned_abs().ilog2() as i32)
    }

    /// A carried number times 2^`shift`.
    pub(crate) fn rounded(&self, shift: i32) -> DoubleDouble {
        let term = |(i, &digit): (usize, &i64)| times_power_of_two(digit as f64, BITS * (self.low + i as i32) + shift);
        self.digits
            .iter()
            .enumerate()
            .rev()
            .take(5)
            .rev()
            .fold(DoubleDouble::default(), |sum, digit| sum + DoubleDouble::from(term(digit)))
    }

    /// Appends the number to `words`, from which [`read`](Self::read) takes it again.
    pub(crate) fn write(&self, words: &mut Vec<i64>) {
        words.extend([i64::from(self.low), self.digits.len() as i64].iter().chain(&self.digits));
    }

    pub(crate) fn read(words: &mut &[i64]) -> Self {
        let low = words[0] as i32;
        let (digits, rest) = words[2..].split_at(words[1] as usize);
        *words = rest;
        Self { low, digits: digits.to_vec() }
    }
}

/// `value`·2^`exponent`, in steps that stay in range.
pub(crate) fn times_power_of_two(mut value: f64, mut exponent: i32) -> f64 {
    while exponent != 0 {
        let step = exponent.clamp(-1000, 1000);
        (value, exponent) = (value * f64::from_bits(((1023 + step) as u64) << 52), exponent - step);
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;

    fn product(factors: [f64; 3]) -> Exact {
        factors.into_iter().fold(Exact::one(), |before, factor| {
            let mut next = Exact::default();
            next.add_product(&before, factor, 0);
            next.carry();
            next
        })
    }

    #[test]
    fn products_of_any_size_cancel_and_leave_the_smallest() {
        let random = random::vector(1, 300);
        let mut sum = Exact::default();
        let sizes = [5e-324, 1e-200, 1.0, 3e100, 1e308];
        let terms = || random.chunks(3).zip(sizes.iter().cycle()).map(|(r, size)| [r[0] * size, r[1] * size, r[2]]);
        terms().for_each(|[a, b, c]| sum.add_product(&product([a, b, c]), 1.0, 0));
        sum.add_product(&product([0.1, 1e-300, -1e-300]), 1.0, 0);
        terms().for_each(|[a, b, c]| sum.add_product(&product([c, 1.0, a]), -b, 0));
        sum.carry();
        let expected = -0.1 * times_power_of_two(1e-300, 1000).powi(2);
        assert!((sum.rounded(2000).high / expected - 1.0).abs() < 1e-15);
        assert!((sum.exponent().unwrap() + 1997).abs() <= 1);
        sum.add_product(&product([1e-300, 0.1, 1e-300]), 1.0, 0);
        sum.carry();
        assert_eq!(sum.exponent(), None);
    }

    #[test]
    fn rounding_keeps_a_low_part() {
        let a = 1.0 / 3.0;
        let b = -0.7;
        assert_eq!(product([a, b, 1.0]).rounded(0), DoubleDouble { high: a * b, low: f64::mul_add(a, b, -(a * b)) });
    }
}
