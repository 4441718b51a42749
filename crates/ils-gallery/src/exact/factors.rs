//! The problem in integers: A1 = Q1·D1·C·R, A2 = Q2·D2·C·R, and b = Az + r.
//!
//! Q1, Q2 and R are multiples of orthogonal matrices, Q1 and Q2 the same multiple. So C alone
//! sets the condition number, D1 and D2 alone set ρ, and AᵀJr = 0 follows from D1ᵀr1 = D2ᵀr2.

use super::conditioning::Conditioning;
use super::integers::{Vector, nearest, norm, power_above, sum};
use super::mixing::Mixing;
use super::weights::Weights;
use crate::random::Random;
use crate::request::Request;
use crate::{Error, memory};

/// How many bits go into making the problem look random.
#[derive(Clone, Copy)]
pub(super) struct Detail {
    depth: u32,
    weight_bits: u32,
    pub(super) solution_bits: u32,
}

impl Detail {
    /// From the most to the least.
    pub(super) const LEVELS: [Self; 4] = [
        Self { depth: 10, weight_bits: 10, solution_bits: 6 },
        Self { depth: 4, weight_bits: 6, solution_bits: 4 },
        Self { depth: 2, weight_bits: 4, solution_bits: 3 },
        Self { depth: 1, weight_bits: 3, solution_bits: 2 },
    ];
}

pub(super) struct Factors {
    right: Mixing,
    conditioning: Conditioning,
    pub(super) weights: Weights,
    left: [Mixing; 2],
}

impl Factors {
    pub(super) fn new(
        request: &Request,
        sparse: bool,
        one_small: bool,
        detail: Detail,
        random: &mut Random,
    ) -> Result<Self, Error> {
        let Request { p, q, n, .. } = *request;
        // Each layer spreads an entry over four times as many places.
        let depth = |places: usize| (places.ilog2().div_ceil(2) + 1).min(detail.depth);
        let (left, right) = if sparse { (depth(p.max(q).div_ceil(n)), 1) } else { (depth(p.max(q)), depth(n)) };
        let conditioning = Conditioning::new(request, !one_small)?;
        Ok(Self {
            right: balanced(&conditioning, n, || Mixing::new(n, right, sparse, random))?,
            conditioning,
            weights: Weights::new(request, detail.weight_bits, random)?,
            left: [Mixing::new(p, left, sparse, random)?, Mixing::new(q, left, sparse, random)?],
        })
    }

    /// Column j of A1 and of A2.
    pub(super) fn column(&self, j: usize) -> Result<[Vector; 2], Error> {
        self.mix(self.unmixed(vec![(j, 1)])?)
    }

    /// b = k·Az + r with ‖r‖ ≈ `residual`·‖k·Az‖, and the power of two k.
    pub(super) fn rhs(&self, z: &[i128], residual: f64, random: &mut Random) -> Result<([Vector; 2], i128), Error> {
        let mut b = self.unmixed(memory::collect(z.iter().copied().enumerate())?)?;
        let mut k = 1;
        if residual > 0.0 {
            let r = self.weights.residual(random)?;
            // k makes the multiple of r large enough to be rounded to an integer.
            let multiple = residual * norm(&b) / norm(&r);
            k = power_above(4.0 / multiple)?;
            let multiple = nearest(multiple * k as f64)?;
            for (b, r) in b.iter_mut().zip(r) {
                let mut terms = memory::reserve(b.len() + r.len(), 1)?;
                terms.extend(b.iter().map(|&(i, value)| (i, k * value)));
                terms.extend(r.iter().map(|&(i, value)| (i, multiple * value)));
                *b = sum(terms)?;
            }
        }
        Ok((self.mix(b)?, k))
    }

    fn unmixed(&self, x: Vector) -> Result<[Vector; 2], Error> {
        self.weights.apply(&self.conditioning.apply(&self.right.apply(x)?)?)
    }

    fn mix(&self, [y1, y2]: [Vector; 2]) -> Result<[Vector; 2], Error> {
        Ok([self.left[0].apply(y1)?, self.left[1].apply(y2)?])
    }
}

/// Draws R until the columns of C·R are of similar length. A column of R that falls on small
/// singular directions alone would let column scaling lower the condition number.
fn balanced(
    conditioning: &Conditioning,
    n: usize,
    mut draw: impl FnMut() -> Result<Mixing, Error>,
) -> Result<Mixing, Error> {
    for _ in 0..64 {
        let right = draw()?;
        let (mut shortest, mut longest) = (f64::INFINITY, 0.0);
        for j in 0..n {
            let length = norm(&[conditioning.apply(&right.apply(vec![(j, 1)])?)?]);
            (shortest, longest) = (length.min(shortest), length.max(longest));
        }
        if longest <= 4.0 * shortest {
            return Ok(right);
        }
    }
    Err(Error::Inexact)
}
