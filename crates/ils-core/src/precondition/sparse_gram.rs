//! The lower triangle of a sparse Gram matrix, in double or double-double precision.

use std::ops::Range;

use super::Recipe;
use crate::Error;
use crate::backend::SparseRows;
use crate::kernels::double_double::Wide;
use crate::memory;
use crate::rows::{Data, Lower};
use crate::tuning::SLOW_ENTRY;

const WHAT: &str = "the sparse Gram matrix";

/// Sorted rows of a lower triangle. Each ends with its diagonal entry.
#[derive(Default)]
pub(super) struct Gram {
    pub(super) starts: Vec<usize>,
    pub(super) indices: Vec<usize>,
    pub(super) high: Vec<f64>,
    /// The low parts in double-double precision, and otherwise empty.
    pub(super) low: Vec<f64>,
}

impl Gram {
    pub(super) fn new(data: &Data<'_>, recipe: Recipe<'_>, wide: bool) -> Result<Self, Error> {
        let mut gram = data.ranks.agree(Self::local(data, recipe, wide))?;
        if data.ranks.are_several() {
            let (ranks, own) = (data.ranks, gram);
            let of = |rank| Self {
                starts: ranks.share(rank, &own.starts),
                indices: ranks.share(rank, &own.indices),
                high: ranks.share(rank, &own.high),
                low: ranks.share(rank, &own.low),
            };
            gram = (1..ranks.size()).fold(of(0), |sum, rank| sum.plus(&of(rank), wide));
        }
        for (j, shift) in recipe.shift.into_iter().flatten().enumerate() {
            gram.high[gram.starts[j + 1] - 1] += shift;
        }
        Ok(gram)
    }

    pub(super) fn row(&self, j: usize) -> impl Iterator<Item = (usize, Wide)> {
        (self.starts[j]..self.starts[j + 1])
            .map(|at| (self.indices[at], Wide { high: self.high[at], low: self.low.get(at).copied().unwrap_or(0.0) }))
    }

    /// The high parts as a matrix.
    pub(super) fn into_matrix(self) -> SparseRows<'static> {
        SparseRows::from_sorted(self.starts.len() - 1, self.starts, self.indices, self.high)
    }

    fn local(data: &Data<'_>, recipe: Recipe<'_>, wide: bool) -> Result<Self, Error> {
        let none_dense = recipe.without_dense_rows || data.dense_rows() == 0;
        if data.has_few_terms() && none_dense && !wide {
            let Lower { starts, indices, values } = data.collect_terms(|weight| recipe.weight(weight), WHAT)?;
            return Ok(Self { starts, indices, high: values, low: Vec::new() });
        }
        let n = data.n;
        let (rows, weights) = scaled_rows(data, recipe)?;
        let products: f64 = rows.row_starts().windows(2).map(|row| ((row[1] - row[0]) as f64).powi(2) / 2.0).sum();
        let widest = rows.row_starts().windows(2).map(|row| row[1] - row[0]).max().unwrap_or(0) as f64;
        memory::check(8.0 * widest * widest, data.memory_limit, WHAT)?;
        let columns = rows.transpose()?;
        let threads = data.pool.threads(SLOW_ENTRY * products);
        let limit = data.memory_limit.map(|limit| limit / threads as u64 / 2);
        let mut shares: Vec<Result<Self, Error>> = (0..threads).map(|_| Ok(Self::default())).collect();
        data.pool.for_chunks(SLOW_ENTRY * products, &mut shares, 1, |thread, share| {
            share[0] = Self::some_rows(
                &rows,
                &columns,
                &weights,
                n * thread / threads..n * (thread + 1) / threads,
                wide,
                limit,
            );
        });
        let mut gram = shares.remove(0)?;
        for share in shares {
            let (share, before) = (share?, gram.indices.len());
            gram.reserve(share.indices.len(), wide, None)?;
            gram.starts.extend(share.starts[1..].iter().map(|start| before + start));
            gram.indices.extend(share.indices);
            gram.high.extend(share.high);
            gram.low.extend(share.low);
        }
        Ok(gram)
    }

    /// Row j is the sum, over the rows of A that have column j, of their entries up to j.
    fn some_rows(
        rows: &SparseRows<'_>,
        columns: &SparseRows<'_>,
        weights: &[f64],
        range: Range<usize>,
        wide: bool,
        limit: Option<u64>,
    ) -> Result<Self, Error> {
        let mut gram = Self { starts: vec![0], ..Self::default() };
        let (mut sums, mut seen_in, mut seen) =
            (vec![Wide::default(); range.end], vec![usize::MAX; range.end], Vec::new());
        for j in range {
            seen.push(j);
            seen_in[j] = j;
            let (users, entries) = columns.row(j);
            for (&i, &entry) in users.iter().zip(entries) {
                let factor =
                    if wide { Wide::from(weights[i]) * Wide::from(entry) } else { Wide::from(weights[i] * entry) };
                let (indices, values) = rows.row(i);
                for (&k, &value) in indices.iter().zip(values).take_while(|(k, _)| **k <= j) {
                    if std::mem::replace(&mut seen_in[k], j) != j {
                        seen.push(k);
                    }
                    sums[k] = if wide {
                        sums[k] + factor * Wide::from(value)
                    } else {
                        Wide::from(sums[k].high + factor.high * value)
                    };
                }
            }
            seen.sort_unstable();
            gram.reserve(seen.len(), wide, limit)?;
            seen.drain(..).for_each(|k| gram.push(k, std::mem::take(&mut sums[k]), wide));
            gram.starts.push(gram.indices.len());
        }
        Ok(gram)
    }

    fn reserve(&mut self, more: usize, wide: bool, limit: Option<u64>) -> Result<(), Error> {
        let bytes = (self.indices.len() + more) as u64 * if wide { 24 } else { 16 };
        memory::check(bytes as f64, limit, "the first part alone of the sparse Gram matrix")?;
        let reserved = self
            .indices
            .try_reserve(more)
            .and(self.high.try_reserve(more))
            .and(self.low.try_reserve(if wide { more } else { 0 }));
        reserved.map_err(|_| Error::TooLarge { what: WHAT, needed: 2 * bytes, available: None })
    }

    fn push(&mut self, index: usize, value: Wide, wide: bool) {
        self.indices.push(index);
        self.high.push(value.high);
        if wide {
            self.low.push(value.low);
        }
    }

    fn plus(&self, other: &Self, wide: bool) -> Self {
        let mut sum = Self { starts: vec![0], ..Self::default() };
        let mut row = Vec::new();
        for j in 0..self.starts.len() - 1 {
            row.clear();
            row.extend(self.row(j).chain(other.row(j)));
            row.sort_by_key(|&(index, _)| index);
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                sum.push(same[0].0, same.iter().fold(Wide::default(), |sum, &(_, value)| sum + value), wide);
            }
            sum.starts.push(sum.indices.len());
        }
        sum
    }
}

/// The rows that the recipe takes, with their columns scaled, and their weights.
fn scaled_rows(data: &Data<'_>, recipe: Recipe<'_>) -> Result<(SparseRows<'static>, Vec<f64>), Error> {
    let taken = || {
        let rows = data.blocks.iter().flat_map(|block| block.terms.rows_in(recipe.part).map(move |i| (block, i)));
        rows.filter(|(block, i)| !(recipe.without_dense_rows && data.is_dense_row(block.row_width(*i))))
    };
    let entries: usize = taken().map(|(block, i)| block.row_width(i)).sum();
    memory::check(32.0 * entries as f64, data.memory_limit, WHAT)?;
    let (mut indices, mut values) = (memory::zeros(entries, WHAT)?, memory::zeros(entries, WHAT)?);
    let (mut starts, mut weights, mut at) = (vec![0], Vec::new(), 0);
    for (block, i) in taken() {
        block.visit_row(i, data.offset, |j, value| {
            (indices[at], values[at]) = (j, value * data.scaling.factors[j]);
            at += 1;
        });
        starts.push(at);
        weights.push(recipe.weight(block.terms.weight(i)));
    }
    Ok((SparseRows::from_sorted(data.n, starts, indices, values), weights))
}
