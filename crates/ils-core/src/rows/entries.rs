//! Stored entries, in whichever form the caller holds them.

use std::ops::Range;
use std::sync::Arc;

use super::DenseSource;
use crate::backend::{SparseRows, Storage};

/// The sources of rows, without the intercept's column.
#[derive(Clone)]
pub(crate) enum Entries<'a> {
    Dense(DenseSource<'a>),
    Sparse(Arc<SparseRows<'a>>),
    /// This multiple of the identity.
    Diagonal(f64),
}

impl<'a> Entries<'a> {
    pub(crate) fn of(storage: Storage<'a>) -> Option<Self> {
        match storage {
            Storage::Dense(view) => Some(Self::Dense(DenseSource::new(view))),
            Storage::Sparse(a) => Some(Self::Sparse(Arc::new(a.borrowed()))),
            Storage::ScaledIdentity(scale) => Some(Self::Diagonal(scale)),
            Storage::Opaque => None,
        }
    }

    #[inline(always)]
    pub(crate) fn is_dense(&self) -> bool {
        matches!(self, Self::Dense(_))
    }

    pub(crate) fn is_diagonal(&self) -> bool {
        matches!(self, Self::Diagonal(_))
    }

    /// Entry (i, j), if it is stored.
    #[inline(always)]
    pub(crate) fn stored(&self, i: usize, j: usize) -> Option<f64> {
        match self {
            Self::Dense(a) => Some(a.at(i, j)),
            Self::Sparse(a) => a.row(i).0.binary_search(&j).ok().map(|at| a.row(i).1[at]),
            Self::Diagonal(scale) => (i == j).then_some(*scale),
        }
    }

    /// Calls `visit` with the column and value of each stored entry of row `i`.
    #[inline(always)]
    pub(crate) fn visit_row(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Dense(a) => {
                for j in 0..a.cols() {
                    visit(j, a.at(i, j));
                }
            }
            Self::Sparse(a) => {
                let (indices, values) = a.row(i);
                for (&j, &value) in indices.iter().zip(values) {
                    visit(j, value);
                }
            }
            Self::Diagonal(scale) => visit(i, *scale),
        }
    }

    /// Overwrites `copy` with row `i`.
    #[inline(always)]
    pub(crate) fn copy_row(&self, i: usize, copy: &mut [f64]) {
        if let Self::Dense(a) = self {
            a.zip_row(i, 0..copy.len(), copy.iter_mut(), |entry, value| *entry = value);
        } else {
            copy.fill(0.0);
            self.visit_row(i, |j, value| copy[j] = value);
        }
    }

    /// Calls `job` with the number, columns and values of each of `rows`.
    #[inline(always)]
    pub(crate) fn each_row(&self, rows: Range<usize>, mut job: impl FnMut(usize, &[usize], &[f64])) {
        match self {
            Self::Dense(a) => {
                let columns: Vec<usize> = (0..a.cols()).collect();
                let mut values = vec![0.0; a.cols()];
                for i in rows {
                    self.copy_row(i, &mut values);
                    job(i, &columns, &values);
                }
            }
            Self::Sparse(a) => a.each_row(rows, job),
            Self::Diagonal(scale) => rows.for_each(|i| job(i, &[i], &[*scale])),
        }
    }

    /// How many entries `rows` store.
    pub(crate) fn count(&self, rows: Range<usize>) -> usize {
        match self {
            Self::Dense(a) => rows.len() * a.cols(),
            Self::Sparse(a) => a.row_starts()[rows.end] - a.row_starts()[rows.start],
            Self::Diagonal(_) => rows.len(),
        }
    }
}
