//! SplitMix64. Any change here changes every problem of the gallery.

use crate::{Error, memory};

#[derive(Debug)]
pub(crate) struct Random(u64);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    #[inline]
    pub(crate) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Uniform on [0, 1).
    #[inline]
    pub(crate) fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Mean 0 and variance 1, from a sum of four uniform numbers. A true normal deviate needs a
    /// logarithm, whose last bit depends on the platform.
    #[inline]
    pub(crate) fn bell(&mut self) -> f64 {
        let (bits, low) = (self.bits(), 0xffff);
        let sum = (bits & low) + (bits >> 16 & low) + (bits >> 32 & low) + (bits >> 48);
        (sum as f64 - 131_070.0) * (3f64.sqrt() / 65_536.0)
    }

    pub(crate) fn bells(&mut self, len: usize) -> Result<Vec<f64>, Error> {
        memory::collect((0..len).map(|_| self.bell()))
    }

    /// An integer in `0..bound`, or 0 if that is empty.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(bound)) >> 64) as u64
    }

    pub(crate) fn sign(&mut self) -> i128 {
        1 - 2 * i128::from(self.below(2))
    }

    pub(crate) fn permutation(&mut self, len: usize) -> Result<Vec<usize>, Error> {
        let mut order = memory::collect(0..len)?;
        for i in 1..len {
            order.swap(i, self.below(i as u64 + 1) as usize);
        }
        Ok(order)
    }
}
