//! Gram matrices of short sparse rows, collected term by term.
//!
//! A row of A with w entries gives w(w − 1)/2 terms below the diagonal. For grids, graphs and time
//! series they take a fraction of the room of A, and need no transpose. Dense rows are left out.

use super::Data;
use crate::{Error, memory};

/// Up to this width, no row has more terms below the diagonal than entries.
const FEW_TERMS: usize = 3;

/// Sorted rows of a lower triangle. Each ends with its diagonal entry.
pub(crate) struct Lower {
    pub(crate) starts: Vec<usize>,
    pub(crate) indices: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl Data<'_> {
    /// Whether [`collect_terms`](Self::collect_terms) takes no more room than A.
    pub(crate) fn has_few_terms(&self) -> bool {
        self.widest_short_row() <= FEW_TERMS
    }

    /// The Gram matrix of this rank's short rows, whose weights pass through `weigh`.
    pub(crate) fn collect_terms(&self, weigh: impl Fn(f64) -> f64, what: &'static str) -> Result<Lower, Error> {
        let n = self.n;
        let mut ends: Vec<usize> = memory::zeros(n + 1, what)?;
        self.each_term(
            &weigh,
            #[inline(always)]
            |j, k, _| ends[j] += usize::from(k < j),
        );
        // A spare slot before each row leaves room for its diagonal when the rows are packed.
        let mut count = 0;
        for end in &mut ends[..n] {
            (*end, count) = (count + 1, count + 1 + *end);
        }
        memory::check(16.0 * count as f64, self.memory_limit, what)?;
        let (mut indices, mut values): (Vec<usize>, Vec<f64>) =
            (memory::zeros(count, what)?, memory::zeros(count, what)?);
        let mut diagonal = self.pool.zeros(n);
        self.each_term(
            &weigh,
            #[inline(always)]
            |j, k, value| {
                if j == k {
                    diagonal[j] += value;
                } else {
                    (indices[ends[j]], values[ends[j]]) = (k, value);
                    ends[j] += 1;
                }
            },
        );

        let (mut starts, mut row, mut from, mut to) = (ends, Vec::new(), 0, 0);
        for j in 0..n {
            let end = std::mem::replace(&mut starts[j], to);
            row.clear();
            row.extend((from + 1..end).map(|at| (indices[at], values[at])));
            row.sort_by_key(|&(k, _)| k);
            row.push((j, diagonal[j]));
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                (indices[to], values[to]) = (same[0].0, same.iter().map(|&(_, value)| value).sum());
                to += 1;
            }
            from = end;
        }
        starts[n] = to;
        indices.truncate(to);
        values.truncate(to);
        Ok(Lower { starts, indices, values })
    }

    /// Calls `job` with (j, k, value) for each term that a short row adds to the scaled Gram matrix, where k ≤ j.
    #[inline(always)]
    pub(crate) fn each_term(&self, weigh: impl Fn(f64) -> f64, mut job: impl FnMut(usize, usize, f64)) {
        let (factors, offset, widest) = (&self.scaling.factors[..], self.offset, self.widest_short_row());
        for block in &self.blocks {
            block.entries.each_row(
                block.terms.rows.clone(),
                #[inline(always)]
                |i, columns, values| {
                    let weight = weigh(block.terms.weight(i));
                    if weight == 0.0 || columns.len() + usize::from(block.terms.ones) > widest {
                        return;
                    }
                    if block.terms.ones {
                        job(0, 0, weight * factors[0] * factors[0]);
                    }
                    for at in 0..columns.len() {
                        let j = columns[at] + offset;
                        let weighted = weight * (values[at] * factors[j]);
                        if block.terms.ones {
                            job(j, 0, weighted * factors[0]);
                        }
                        for (&k, value) in columns[..at].iter().zip(values) {
                            job(j, k + offset, weighted * (value * factors[k + offset]));
                        }
                        job(j, j, weighted * (values[at] * factors[j]));
                    }
                },
            );
        }
    }
}
