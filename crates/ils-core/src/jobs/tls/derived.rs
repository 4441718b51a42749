//! Weighted rows that the job makes from the caller's, in the units of the scaled unknowns.

use std::ops::Range;

use crate::backend::{DenseView, SparseRows, Storage};
use crate::rows::{Block, Data};
use crate::{Error, memory};

const WHAT: &str = "a copy of A";
/// Sparse rows that would fill more than this share of their matrix are stored as dense ones.
const DENSE_SHARE: f64 = 0.3;

pub(super) struct DerivedRows {
    pub(super) cols: usize,
    values: RowValues,
    pub(super) weights: Vec<f64>,
}

enum RowValues {
    /// Row by row.
    Dense(Vec<f64>),
    Sparse(SparseRows<'static>),
}

/// Whether rows of this width are best stored as dense ones, if they have so many `entries` for the rows of `data`.
pub(super) fn suits_dense(data: &Data<'_>, cols: usize, entries: f64) -> bool {
    let is_filled = entries > DENSE_SHARE * data.positive.rows as f64 * cols as f64;
    !data.sparse || (is_filled && data.backend.dense.is_some())
}

impl DerivedRows {
    /// Zeros of weight 1, for each row of `data`.
    pub(super) fn dense(data: &Data<'_>, cols: usize) -> Result<Self, Error> {
        let len = data.positive.rows.saturating_mul(cols);
        memory::check(len as f64 * size_of::<f64>() as f64, data.memory_limit, WHAT)?;
        Ok(Self { cols, values: RowValues::Dense(memory::zeros(len, WHAT)?), weights: vec![1.0; data.positive.rows] })
    }

    /// Sparse rows of weight 1 that `append` makes for those of `data`, with at most so many `entries`.
    pub(super) fn sparse(
        data: &Data<'_>,
        cols: usize,
        entries: usize,
        append: impl FnOnce(&mut SparseRows<'static>),
    ) -> Result<Self, Error> {
        memory::check(entries as f64 * size_of::<(usize, f64)>() as f64, data.memory_limit, WHAT)?;
        let mut rows = SparseRows::empty(cols);
        rows.reserve(data.positive.rows, entries, WHAT)?;
        append(&mut rows);
        Ok(Self { cols, values: RowValues::Sparse(rows), weights: vec![1.0; data.positive.rows] })
    }

    /// (A, B), in which no entry is rounded.
    pub(super) fn augmented(data: &Data<'_>) -> Result<Self, Error> {
        let Data { n, k, pool, .. } = *data;
        let reader = data.reader(&data.blocks[0]);
        let m = data.positive.rows;
        let entries = data.entries() + (m * k) as f64;
        if !suits_dense(data, n + k, entries) {
            return Self::sparse(data, n + k, entries as usize, |rows| {
                for i in 0..m {
                    rows.push_row(|row| {
                        reader.visit_row(i, |j, value| row.push(j, value));
                        (0..k).for_each(|c| row.push(n + c, reader.rhs(i, c)));
                    });
                }
            });
        }
        let mut rows = Self::dense(data, n + k)?;
        let height = m.div_ceil(pool.threads(entries));
        pool.for_chunks(entries, rows.values_mut(), height * (n + k), |share, values| {
            let own = share * height..m.min((share + 1) * height);
            reader.copy_rows(own.clone().into(), values, n + k);
            for (i, row) in own.zip(values.chunks_mut(n + k)) {
                row[n..].iter_mut().enumerate().for_each(|(c, entry)| *entry = reader.rhs(i, c));
            }
        });
        Ok(rows)
    }

    /// A few sparse rows, each given by its weight and its entries in the order of their columns.
    pub(super) fn listed(cols: usize, list: impl IntoIterator<Item = (f64, Vec<(usize, f64)>)>) -> Self {
        let mut rows = SparseRows::empty(cols);
        let mut weights = Vec::new();
        for (weight, entries) in list {
            rows.push_row(|row| {
                entries.iter().filter(|entry| entry.1 != 0.0).for_each(|&(j, value)| row.push(j, value))
            });
            weights.push(weight);
        }
        Self { cols, values: RowValues::Sparse(rows), weights }
    }

    /// How many values these `rows` have.
    pub(super) fn entries_in(&self, rows: Range<usize>) -> usize {
        match &self.values {
            RowValues::Dense(_) => rows.len() * self.cols,
            RowValues::Sparse(sparse) => sparse.row_starts()[rows.end] - sparse.row_starts()[rows.start],
        }
    }

    pub(super) fn values_mut(&mut self) -> &mut [f64] {
        match &mut self.values {
            RowValues::Dense(values) => values,
            RowValues::Sparse(sparse) => sparse.values_mut(),
        }
    }

    /// As a part of a problem. Its right-hand `sides` lie end to end, and are zero if there are none.
    pub(super) fn block<'a>(&'a self, sides: &'a [f64]) -> Block<'a> {
        let m = self.weights.len();
        let storage = match &self.values {
            RowValues::Dense(values) => Storage::Dense(DenseView::packed(values, self.cols, m).transpose()),
            RowValues::Sparse(sparse) => Storage::Sparse(sparse),
        };
        let rhs = (!sides.is_empty()).then(|| DenseView::packed(sides, m, sides.len() / m));
        Block::weighted(storage, self.weights[..].into(), rhs, false)
    }
}
