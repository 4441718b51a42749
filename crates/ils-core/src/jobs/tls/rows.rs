//! A weighted matrix of the job's own making, dense or sparse as A is.

use std::ops::Range;

use crate::backend::{Backend, DenseView, SparseRows, Storage};
use crate::rows::{Data, Entries};
use crate::{Error, LinOp, memory};

const WHAT: &str = "a copy of A";

/// Lists the columns of a sparse row.
pub(super) type Pattern<'a> = &'a dyn Fn(usize, &mut Vec<usize>);

/// One row for each point, and after them a few that the step at hand adds.
pub(super) struct StepRows {
    pub(super) cols: usize,
    points: usize,
    /// Where each row starts among the values.
    starts: Vec<usize>,
    /// The column of each value, unless the rows are dense.
    indices: Option<Vec<usize>>,
    pub(super) values: Vec<f64>,
    pub(super) weights: Vec<f64>,
}

impl StepRows {
    /// Zeros of weight 1, with room for `extra` more entries. They are dense unless they have a `pattern`.
    pub(super) fn new(data: &Data<'_>, cols: usize, extra: usize, pattern: Option<Pattern<'_>>) -> Result<Self, Error> {
        let points = data.positive.rows;
        let (starts, indices): (Vec<usize>, _) = match pattern {
            None => ((0..=points).map(|i| i.saturating_mul(cols)).collect(), None),
            Some(pattern) => {
                let (mut starts, mut row) = (vec![0], Vec::new());
                for i in 0..points {
                    pattern(i, &mut row);
                    starts.push(starts[i] + row.len());
                }
                let mut indices = with_room(data, starts[points], extra, 2)?;
                for i in 0..points {
                    pattern(i, &mut row);
                    indices[starts[i]..starts[i + 1]].copy_from_slice(&row);
                }
                (starts, Some(indices))
            }
        };
        let values = with_room(data, starts[points], extra, 1)?;
        Ok(Self { cols, points, starts, indices, values, weights: vec![1.0; points] })
    }

    /// A with the intercept's column, and then the first `sides` columns of b, in the solver's units.
    pub(super) fn copy(data: &Data<'_>, sides: usize) -> Result<Self, Error> {
        let (block, cols) = (&data.blocks[0], data.n + sides);
        let pattern = |i: usize, columns: &mut Vec<usize>| {
            columns.clear();
            block.visit_row(i, data.first_column, |j, _| columns.push(j));
            columns.extend(data.n..cols);
        };
        let extra = cols * (data.k + if data.sparse { 1 } else { cols });
        let mut rows = Self::new(data, cols, extra, data.sparse.then_some(&pattern as _))?;
        let (scaling, mut values) = (&data.scaling, rows.values.iter_mut());
        let mut put = |value: f64| *values.next().expect("the pattern has room") = value;
        for i in 0..data.positive.rows {
            block.visit_row(i, data.first_column, |j, value| put(value * scaling.factors[j]));
            for (c, factor) in scaling.rhs_factors[..sides].iter().enumerate() {
                put(block.terms.rhs(c).map_or(0.0, |b| b.at(i)) * factor);
            }
        }
        Ok(rows)
    }

    pub(super) fn count(&self) -> usize {
        self.weights.len()
    }

    /// Where these rows lie among the values.
    pub(super) fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    /// Removes the rows that were added.
    pub(super) fn keep_points(&mut self) {
        let end = self.starts[self.points];
        self.starts.truncate(self.points + 1);
        self.indices.iter_mut().for_each(|indices| indices.truncate(end));
        self.values.truncate(end);
        self.weights.truncate(self.points);
    }

    /// Adds a row, whose `entries` come in the order of their columns.
    pub(super) fn push(&mut self, weight: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        let (start, entries) = (self.values.len(), entries.into_iter().filter(|&(_, value)| value != 0.0));
        match &mut self.indices {
            Some(indices) => entries.for_each(|(j, value)| {
                indices.push(j);
                self.values.push(value);
            }),
            None => {
                self.values.resize(start + self.cols, 0.0);
                entries.for_each(|(j, value)| self.values[start + j] = value);
            }
        }
        self.starts.push(self.values.len());
        self.weights.push(weight);
    }

    /// The rows as an operator, for the kernels of `backend`.
    pub(super) fn operator<'a>(&'a self, backend: Backend<'a>) -> Result<StepOperator<'a>, Error> {
        let sparse = self
            .indices
            .as_ref()
            .map(|indices| SparseRows::from_csr(self.cols, &self.starts[..], &indices[..], &self.values[..]));
        // A group of one rank may have come with A.
        let backend = Backend { group: None, own_rows: None, ..backend };
        Ok(StepOperator { rows: self, sparse: sparse.transpose()?, backend })
    }
}

/// `len` zeros with room for `extra` more, if `arrays` of that size fit in memory.
fn with_room<T: bytemuck::Pod>(data: &Data<'_>, len: usize, extra: usize, arrays: usize) -> Result<Vec<T>, Error> {
    let room = len.saturating_add(extra);
    memory::check(room as f64 * (arrays * size_of::<T>()) as f64, data.memory_limit, WHAT)?;
    let mut values = memory::zeros(room, WHAT)?;
    values.truncate(len);
    Ok(values)
}

pub(super) struct StepOperator<'a> {
    rows: &'a StepRows,
    sparse: Option<SparseRows<'a>>,
    backend: Backend<'a>,
}

impl StepOperator<'_> {
    pub(super) fn entries(&self) -> Entries<'_> {
        Entries::of(self.storage()).expect("the rows are stored")
    }
}

impl LinOp for StepOperator<'_> {
    fn rows(&self) -> usize {
        self.rows.count()
    }

    fn cols(&self) -> usize {
        self.rows.cols
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.entries().each_row(0..y.len(), |i, columns, values| {
            y[i] = columns.iter().zip(values).map(|(&j, value)| value * x[j]).sum();
        });
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        self.entries().each_row(0..x.len(), |i, columns, values| {
            if columns.len() == y.len() {
                y.iter_mut().zip(values).for_each(|(y, value)| *y += value * x[i]);
            } else {
                columns.iter().zip(values).for_each(|(&j, value)| y[j] += value * x[i]);
            }
        });
    }

    fn storage(&self) -> Storage<'_> {
        let dense = || Storage::Dense(DenseView::packed(&self.rows.values, self.cols(), self.rows()).transpose());
        self.sparse.as_ref().map_or_else(dense, Storage::Sparse)
    }

    fn backend(&self) -> Backend<'_> {
        self.backend
    }
}
