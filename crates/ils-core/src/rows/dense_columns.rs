//! The part of a sparse Gram matrix that A's few dense columns give, summed in one pass over the rows.
//!
//! Regressions have such columns beside their dummies. Summed as the other columns are, each would take a pass of its own.

use std::ops::{Add, Mul};

use bytemuck::Pod;

use super::levels::sampled_short_rows;
use super::{Block, Data};
use crate::kernels::prefetch;
use crate::{Error, memory};

/// The share of the rows from which a column counts as dense there, and from which its part of H is summed by itself.
pub(super) const DENSE_COLUMN: (f64, f64) = (0.02, 0.2);

/// A longer column is summed in runs of this many rows, which keeps its rounding errors small.
pub(super) const RUN: usize = 2048;
/// How many rows ahead the sums are fetched.
const AHEAD: usize = 12;

/// What a Gram matrix is summed in: double or double-double precision.
pub(crate) trait Number: Pod + Send + Sync + From<f64> + Add<Output = Self> + Mul<Output = Self> {
    fn is_zero(self) -> bool {
        bytemuck::bytes_of(&self).iter().all(|&byte| byte == 0)
    }
}

impl<T: Pod + Send + Sync + From<f64> + Add<Output = T> + Mul<Output = T>> Number for T {}

pub(super) struct DenseColumns {
    pub(super) unknowns: Vec<usize>,
    /// For each unknown, 1 more than its place among them, or 0.
    places: Vec<u8>,
}

impl Data<'_> {
    /// The unknowns that a sample of the rows has, each with the share of those rows that have it.
    pub(super) fn sampled_columns(&self) -> Vec<(usize, f64)> {
        let (rows, mut columns) = (sampled_short_rows(self), Vec::new());
        rows.iter().for_each(|(block, i)| block.visit_row(*i, self.first_column, |j, _| columns.push(j)));
        columns.sort_unstable();
        columns.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64 / rows.len() as f64)).collect()
    }
}

impl DenseColumns {
    /// No more are taken than make their sums as large as A.
    pub(super) fn new(data: &Data<'_>) -> Self {
        let dense = data.sampled_columns().into_iter().filter(|&(_, share)| share >= DENSE_COLUMN.1);
        let most = (data.entries() as usize / data.ranks.size() / data.n).min(u8::MAX.into());
        let (unknowns, mut places): (Vec<_>, _) = (dense.map(|(j, _)| j).take(most).collect(), vec![0; data.n]);
        unknowns.iter().zip(1..=u8::MAX).for_each(|(&j, place)| places[j] = place);
        Self { unknowns, places }
    }

    #[inline(always)]
    pub(super) fn place(&self, j: usize) -> Option<usize> {
        if self.unknowns.is_empty() { None } else { usize::from(self.places[j]).checked_sub(1) }
    }

    /// For each unknown, its entries of the Gram matrix in these columns. Only the dense column is scaled. `weigh` gives
    /// the weight of a row.
    pub(super) fn sums<T: Number>(
        &self,
        data: &Data<'_>,
        weigh: impl Fn(&Block<'_>, usize) -> f64 + Sync,
        what: &'static str,
    ) -> Result<Vec<T>, Error> {
        let (count, size) = (self.unknowns.len(), self.unknowns.len() * data.n);
        if count == 0 {
            return Ok(Vec::new());
        }
        let threads = data.pool.threads(data.entries()).min(1 + data.entries() as usize / size);
        memory::check((2 * threads * size * size_of::<T>()) as f64, data.memory_limit, what)?;
        let (blocks, first_column, factors) = (&data.blocks[..], data.first_column, &data.scaling.factors[..]);
        let mut shares = data.pool.map_each(data.entries(), &(0..threads).collect::<Vec<_>>(), |&thread| {
            // A loop of unknown length costs more than a few terms.
            let sums = match count {
                1 => Self::share_of_sums::<T, 1>,
                2 => Self::share_of_sums::<T, 2>,
                3 => Self::share_of_sums::<T, 3>,
                4 => Self::share_of_sums::<T, 4>,
                _ => Self::share_of_sums::<T, 0>,
            };
            sums(self, (blocks, first_column, factors), (thread, threads), &weigh, what)
        });
        let mut sums = shares.remove(0)?;
        shares.into_iter().try_for_each(|share: Result<_, Error>| share.map(|share| add(&mut sums, &share)))?;
        Ok(sums)
    }

    /// One thread's. `COUNT` is the number of dense columns, or 0 for any.
    fn share_of_sums<T: Number, const COUNT: usize>(
        &self,
        (blocks, first_column, factors): (&[Block<'_>], usize, &[f64]),
        (thread, threads): (usize, usize),
        weigh: &impl Fn(&Block<'_>, usize) -> f64,
        what: &'static str,
    ) -> Result<Vec<T>, Error> {
        let (n, count) = (factors.len(), if COUNT > 0 { COUNT } else { self.unknowns.len() });
        let size = n * count;
        let (mut sums, mut totals) = (memory::zeros::<T>(size, what)?, memory::untouched::<T>(size, what)?);
        // The terms of each unknown's current run, and the unknowns that have ended a run.
        let (mut terms, mut long) = (memory::zeros::<u16>(n, what)?, Vec::new());
        // One row's weighted entries in these columns.
        let mut dense = vec![T::zeroed(); count];
        let dense = &mut dense[..count];
        for block in blocks {
            let rows = block.share(thread, threads);
            for (i, weight) in rows.clone().map(|i| (i, weigh(block, i))).filter(|&(_, weight)| weight != 0.0) {
                block.visit_row(
                    (i + AHEAD).min(rows.end - 1),
                    first_column,
                    #[inline(always)]
                    |j, _| prefetch(sums.as_ptr().wrapping_add(j * count)),
                );
                block.visit_row(
                    i,
                    first_column,
                    #[inline(always)]
                    |j, value| {
                        if let Some(place) = self.place(j) {
                            dense[place] = T::from(weight) * T::from(value * factors[j]);
                        }
                    },
                );
                block.visit_row(
                    i,
                    first_column,
                    #[inline(always)]
                    |j, value| {
                        let sums = &mut sums[j * count..][..count];
                        sums.iter_mut().zip(&*dense).for_each(|(sum, &factor)| *sum = *sum + factor * T::from(value));
                        terms[j] += 1;
                        if usize::from(terms[j]) == RUN {
                            add(&mut totals[j * count..], sums);
                            sums.fill(T::zeroed());
                            terms[j] = 0;
                            long.push(j);
                        }
                    },
                );
                dense.fill(T::zeroed());
            }
        }
        long.sort_unstable();
        long.dedup();
        long.into_iter().for_each(|j| add(&mut sums[j * count..], &totals[j * count..][..count]));
        Ok(sums)
    }
}

fn add<T: Number>(sums: &mut [T], terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
}
