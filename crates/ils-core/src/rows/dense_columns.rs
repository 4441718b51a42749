//! The part of a sparse Gram matrix that A's few dense columns give, summed in one pass over the rows.
//!
//! Regressions have such columns beside their dummies. Summed as the other columns are, each would take a pass of its own.

use std::ops::{Add, Mul};

use bytemuck::Pod;

use super::fold::Share;
use super::levels::sampled_short_rows;
use super::{Block, Data};
use crate::kernels::prefetch;
use crate::{Error, memory};

/// A column that this share of the rows have adds few entries to H for the terms that it has.
pub(super) const COMMON_COLUMN: f64 = 0.02;
/// From this share, its part of H is summed by itself.
const DENSE_COLUMN: f64 = 0.2;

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

/// One thread's sums: for each unknown, one for each dense column.
struct BorderSums<T> {
    /// Those of the unknown's current run, and in the end of all its runs.
    sums: Vec<T>,
    /// Those of its earlier runs.
    totals: Vec<T>,
    /// The terms in its current run.
    terms: Vec<u16>,
}

impl<T: Number> BorderSums<T> {
    fn new(n: usize, count: usize, what: &'static str) -> Result<Self, Error> {
        let sums = memory::zeros(n * count, what)?;
        Ok(Self { sums, totals: memory::untouched(n * count, what)?, terms: memory::zeros(n, what)? })
    }
}

impl Data<'_> {
    /// The unknowns that a sample of the rows has, each with the share of those rows that have it.
    pub(super) fn sampled_columns(&self) -> Vec<(usize, f64)> {
        let rows = sampled_short_rows(self);
        let mut columns = Vec::new();
        rows.iter().for_each(|(block, i)| block.visit_row(*i, self.first_column, |j, _| columns.push(j)));
        columns.sort_unstable();
        columns.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as f64 / rows.len() as f64)).collect()
    }
}

impl DenseColumns {
    /// No more are taken than make their sums as large as A.
    pub(super) fn new(data: &Data<'_>) -> Self {
        let dense = data.sampled_columns().into_iter().filter(|&(_, share)| share >= DENSE_COLUMN);
        let most = (data.entries() as usize / data.ranks.size() / data.n).min(u8::MAX.into());
        let unknowns: Vec<usize> = dense.map(|(j, _)| j).take(most).collect();
        let mut places = vec![0; data.n];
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
        let count = self.unknowns.len();
        let size = count * data.n;
        if count == 0 {
            return Ok(Vec::new());
        }
        let fold = data.fold(data.entries()).at_most(1 + data.entries() as usize / size);
        memory::check((2 * fold.threads() * size * size_of::<T>()) as f64, data.memory_limit, what)?;
        let room = |_| BorderSums::new(data.n, count, what);
        let mut rooms = (0..fold.threads()).map(room).collect::<Result<Vec<BorderSums<T>>, Error>>()?;
        let Data { ref blocks, first_column, .. } = *data;
        let factors = &data.scaling.factors[..];
        fold.run(&mut rooms, |room, share| self.add_share(blocks, first_column, factors, share, &weigh, &mut room[0]));
        let total = fold.total_of_rank(&mut rooms, 1, |own, other| add(&mut own[0].sums, &other[0].sums));
        Ok(std::mem::take(&mut total[0].sums))
    }

    /// Sums one thread's `share` of the rows.
    fn add_share<T: Number>(
        &self,
        blocks: &[Block<'_>],
        first_column: usize,
        factors: &[f64],
        share: Share,
        weigh: &impl Fn(&Block<'_>, usize) -> f64,
        room: &mut BorderSums<T>,
    ) {
        let count = self.unknowns.len();
        let sums = &mut room.sums[..];
        let totals = &mut room.totals[..];
        let terms = &mut room.terms[..];
        // The unknowns that have ended a run.
        let mut long = Vec::new();
        // One row's weighted entries in these columns.
        let mut dense = vec![T::zeroed(); count];
        for block in blocks {
            let rows = share.of_block(block);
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
    }
}

fn add<T: Number>(sums: &mut [T], terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
}
