//! One V-cycle: smooth, correct from the next level, and smooth backward.
//!
//! It is a fixed linear operator, and positive definite whenever the coarsest level's solve is, as the probe requires.

use std::array::from_fn;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::Units;
use super::aggregates::MOST_PARENTS;
use super::smoother::Smoother;
use crate::kernels::csr::Csr;
use crate::kernels::pool::Pool;
use crate::{Error, SpdFactor, memory};

pub(crate) struct Multigrid {
    units: Units,
    /// From the finest on.
    levels: Vec<Level>,
    /// The factor of the level after the last, unless that one has no coarser level.
    coarsest: Option<Box<dyn SpdFactor + Send + Sync>>,
    /// For each level b, x and r, each with room for two interleaved vectors, of which only the pages in use are committed.
    work: Mutex<Vec<[Vec<f64>; 3]>>,
}

pub(super) struct Level {
    pub(super) smoother: Smoother,
    pub(super) transfer: Option<Transfer>,
}

/// To and from the next level.
pub(super) struct Transfer {
    /// Its rows are filled up with zeros, since a loop of varying length is mispredicted.
    interpolation: Vec<[(u32, f32); MOST_PARENTS]>,
    /// Its transpose, and the shares of its rows.
    restriction: Csr,
    shares: Vec<Range<usize>>,
}

impl Transfer {
    /// The weights must be exact in single precision.
    pub(super) fn new(pool: &Pool, interpolation: &Csr, restriction: Csr, what: &'static str) -> Result<Self, Error> {
        let mut filled = Vec::new();
        memory::reserve(&mut filled, interpolation.rows(), what)?;
        filled.extend((0..interpolation.rows()).map(|i| {
            let mut row = interpolation.row(i).map(|(j, weight)| (j as u32, weight as f32));
            from_fn(|_| row.next().unwrap_or_default())
        }));
        Ok(Self { interpolation: filled, shares: restriction.shares(pool, 2.0), restriction })
    }
}

impl Multigrid {
    pub(super) fn new(units: Units, levels: Vec<Level>, coarsest: Option<Box<dyn SpdFactor + Send + Sync>>) -> Self {
        let coarser = levels.iter().filter_map(|level| Some(level.transfer.as_ref()?.restriction.rows()));
        let room = |n: usize| {
            let mut vector = vec![0.0; 2 * n];
            memory::prefer_huge_pages(&mut vector);
            vector
        };
        let work = [units.sizes.len()].into_iter().chain(coarser).map(|n| from_fn(|_| room(n)));
        Self { work: Mutex::new(work.collect()), units, levels, coarsest }
    }

    /// Applies the cycle to each vector of `block`.
    pub(crate) fn solve(&self, pool: &Pool, block: &mut [f64]) {
        let n = self.units.sizes.len();
        for pair in block.chunks_mut(2 * n) {
            match pair.split_at_mut(n) {
                (only, []) => self.apply(pool, None, [only]),
                (first, second) => self.apply(pool, None, [first, second]),
            }
        }
    }

    /// Overwrites one or two `vectors` with the cycle applied to the `inputs`, or to themselves. Two cost little more than
    /// one, as they share each index and entry.
    pub(crate) fn apply<const K: usize>(&self, pool: &Pool, inputs: Option<[&[f64]; K]>, vectors: [&mut [f64]; K]) {
        let work = &mut self.work.lock().unwrap_or_else(PoisonError::into_inner)[..];
        let Units { sizes, order, places, .. } = &self.units;
        let shares = &self.levels[0].smoother.shares;
        let renumber = |by: &[u32], i: usize| by.get(i).map_or(i, |&to| to as usize);
        pool.run(if shares.len() > 1 { f64::MAX } else { 0.0 }, |_| {
            let [b, _, r] = work[0].each_mut().map(|vector| interleaved::<K>(vector));
            let inputs = inputs.unwrap_or(from_fn(|c| &*vectors[c]));
            pool.for_shares(shares, [if order.is_empty() { &mut *b } else { &mut *r }], |_, rows, [b]| {
                rows.zip(b).for_each(|(i, b)| *b = from_fn(|c| inputs[c][i] * sizes[i]));
            });
            if !order.is_empty() {
                pool.for_shares(shares, [b], |_, rows, [b]| {
                    b.iter_mut().zip(&order[rows]).for_each(|(b, &i)| *b = r[i as usize]);
                });
            }
            self.cycle::<K>(pool, &self.levels, work);
            let x = interleaved::<K>(&mut work[0][1]);
            pool.for_shares(shares, vectors, |_, rows, mut vectors| {
                for (at, i) in rows.enumerate() {
                    vectors.iter_mut().zip(x[renumber(places, i)]).for_each(|(vector, x)| vector[at] = x * sizes[i]);
                }
            });
        });
    }

    /// From b to x on the first of these `levels`.
    fn cycle<const K: usize>(&self, pool: &Pool, levels: &[Level], work: &mut [[Vec<f64>; 3]]) {
        let (own, coarser) = work.split_at_mut(1);
        let Some(Level { smoother, transfer }) = levels.first() else {
            return self.solve_coarsest::<K>(&mut own[0]);
        };
        let [b, x, r] = own[0].each_mut().map(|vector| interleaved::<K>(vector));
        smoother.forward(pool, b, x, r);
        if let Some(Transfer { interpolation, restriction, shares }) = transfer {
            pool.for_shares(shares, [interleaved(&mut coarser[0][0])], |_, rows, [b]| {
                rows.zip(b).for_each(|(i, b)| *b = restriction.dot(i, r));
            });
            self.cycle::<K>(pool, &levels[1..], coarser);
            let correction = interleaved::<K>(&mut coarser[0][1]);
            pool.for_shares(&smoother.shares, [&mut *x], |_, rows, [x]| {
                for (x, parents) in x.iter_mut().zip(&interpolation[rows]) {
                    let add = |x: [f64; K], &(j, weight): &(u32, f32)| {
                        from_fn(|c| x[c] + f64::from(weight) * correction[j as usize][c])
                    };
                    *x = parents.iter().fold(*x, add);
                }
            });
        }
        smoother.backward(pool, b, x);
    }

    fn solve_coarsest<const K: usize>(&self, [b, x, r]: &mut [Vec<f64>; 3]) {
        let (b, x) = (interleaved::<K>(b), interleaved::<K>(x));
        let vector = &mut r[..b.len()];
        for c in 0..K {
            vector.iter_mut().zip(&*b).for_each(|(entry, b)| *entry = b[c]);
            self.coarsest.iter().for_each(|factor| factor.solve_in_place(vector));
            x.iter_mut().zip(&*vector).for_each(|(x, entry)| x[c] = *entry);
        }
    }
}

/// `K` vectors in the room for two.
fn interleaved<const K: usize>(room: &mut [f64]) -> &mut [[f64; K]] {
    let n = room.len() / 2;
    room[..K * n].as_chunks_mut().0
}
