//! The tall factors D1 and D2, which set ρ.

use super::integers::{Vector, nearest, power_above, product, sum};
use crate::random::Random;
use crate::request::Request;
use crate::{Error, memory};

/// Each row of D1 and D2 has at most one entry, so DᵀD is diagonal and ρ is a ratio of sums of
/// squares. Column 0 attains it.
pub(super) struct Weights {
    /// For D1 and D2, the (row, value) of each column's entry.
    entries: [Vec<Option<(usize, i128)>>; 2],
    /// A second entry in column 0 of D1 or of D2.
    extra: [Option<(usize, i128)>; 2],
    rows: [usize; 2],
    pub(super) rho: f64,
}

impl Weights {
    /// The ratios of D2 to D1 are multiples of 2^−`bits`, or finer where ρ needs it.
    pub(super) fn new(request: &Request, bits: u32, random: &mut Random) -> Result<Self, Error> {
        let &Request { p, q, n, rho, .. } = request;
        let gap = (1.0 - rho).abs();
        // An extra entry s gives a gap of s², with half the bits that 1 − t² takes.
        let side = usize::from(rho > 1.0);
        let by_extra = gap > 0.0 && gap < 1e-2 && [p > n, q > 1][side];
        let resolution = if by_extra { gap.sqrt() } else { gap };
        let needed = if gap == 0.0 { 1.0 } else { 8.0 / resolution };
        let unit = if rho == 0.0 { 1 } else { power_above(needed)?.max(1 << bits) };
        let root = nearest(unit as f64 * rho.sqrt())?;
        let lead = if by_extra { unit } else { root };

        let mut extra = [None; 2];
        let mut squares = [unit * unit, lead * lead];
        let mut free = [p, q];
        if by_extra {
            let s = nearest(unit as f64 * resolution)?;
            extra[side] = Some((0, s));
            squares[side] += s * s;
            free[side] -= 1;
        }

        // Rows follow their columns in order and evenly spread, which keeps A banded.
        let spread = |k: usize, count: usize, over: usize| (k as u128 * over as u128 / count as u128) as usize;
        let mut entries = [memory::zeros(n, 1)?, memory::zeros(n, 1)?];
        for (block, entries) in entries.iter_mut().enumerate() {
            let (count, first) = (free[block].min(n), usize::from(extra[block].is_some()));
            for k in 0..count {
                let value = match (block, k) {
                    (0, _) => unit,
                    (_, 0) => lead,
                    _ => random.below(root as u64).into(),
                };
                entries[spread(k, count, n)] = Some((first + spread(k, count, free[block]), value));
            }
        }
        Ok(Self { entries, extra, rows: [p, q], rho: squares[1] as f64 / squares[0] as f64 })
    }

    /// D1·x and D2·x
    pub(super) fn apply(&self, x: &Vector) -> Result<[Vector; 2], Error> {
        let apply = |block: usize| {
            product(x, |j| {
                let extra = self.extra[block].filter(|_| j == 0);
                self.entries[block][j].into_iter().chain(extra)
            })
        };
        Ok([apply(0)?, apply(1)?])
    }

    /// Random r1 and r2 with D1ᵀr1 = D2ᵀr2, not both zero unless A is square.
    pub(super) fn residual(&self, random: &mut Random) -> Result<[Vector; 2], Error> {
        let mut draw = || random.sign() * i128::from(1 + random.below(4));
        let unit = self.entries[0][0].map_or(1, |entry| entry.1);
        // Rows without an entry may hold anything.
        let mut free = |rows| memory::collect((0..rows).map(|i| (i, unit * draw())));
        let mut r = [free(self.rows[0])?, free(self.rows[1])?];
        for (r, extra) in r.iter_mut().zip(self.extra) {
            if let Some((row, _)) = extra {
                r[row].1 = 0;
            }
        }
        for (positive, negative) in self.entries[0].iter().flatten().zip(&self.entries[1]) {
            r[0][positive.0].1 = negative.map_or(0, |(row, t)| t * (r[1][row].1 / unit));
        }
        let [r1, r2] = r;
        Ok([sum(r1)?, sum(r2)?])
    }
}
