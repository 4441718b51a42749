//! A sparse matrix in compressed rows.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Error, memory};

/// A sparse matrix in compressed rows, whose arrays are borrowed where they can be.
///
/// The indices of a row may come in any order, and repeated entries are summed.
#[derive(Clone, Debug)]
pub struct SparseRows<'a> {
    cols: usize,
    starts: Cow<'a, [usize]>,
    indices: Cow<'a, [usize]>,
    values: Cow<'a, [f64]>,
}

/// A row that is being appended.
pub(crate) struct OpenRow<'r> {
    indices: &'r mut Vec<usize>,
    values: &'r mut Vec<f64>,
}

impl OpenRow<'_> {
    /// The columns must increase strictly, and lie within the matrix.
    #[inline(always)]
    pub(crate) fn push(&mut self, column: usize, value: f64) {
        self.indices.push(column);
        self.values.push(value);
    }
}

impl<'a> SparseRows<'a> {
    /// From compressed rows (CSR): row i holds the entries `starts[i]..starts[i + 1]` of
    /// `indices` and `values`. Nothing is copied if each row's indices increase strictly.
    ///
    /// # Errors
    /// If the arrays do not describe a matrix with `cols` columns.
    pub fn from_csr(
        cols: usize,
        starts: impl Into<Cow<'a, [usize]>>,
        indices: impl Into<Cow<'a, [usize]>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self, Error> {
        let matrix = Self { cols, starts: starts.into(), indices: indices.into(), values: values.into() };
        if matrix.check()? { Ok(matrix) } else { matrix.transpose()?.transpose() }
    }

    /// From compressed columns (CSC). The entries are copied once, because a product with AᵀA
    /// takes a single pass only when it goes by rows.
    ///
    /// # Errors
    /// If the arrays do not describe a matrix with `rows` rows, or the copy does not fit in memory.
    pub fn from_csc(rows: usize, starts: &[usize], indices: &[usize], values: &[f64]) -> Result<Self, Error> {
        SparseRows::from_csr(rows, starts, indices, values)?.transpose()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Where each row starts in [`col_indices`](Self::col_indices) and [`values`](Self::values), and
    /// where the last one ends.
    pub fn row_starts(&self) -> &[usize] {
        &self.starts
    }

    /// The column of each entry. They increase strictly within a row.
    pub fn col_indices(&self) -> &[usize] {
        &self.indices
    }

    /// The value of each entry.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// For arrays that are sorted and in range by construction.
    pub(crate) fn from_sorted(cols: usize, starts: Vec<usize>, indices: Vec<usize>, values: Vec<f64>) -> Self {
        Self { cols, starts: starts.into(), indices: indices.into(), values: values.into() }
    }

    /// One without rows.
    pub(crate) fn empty(cols: usize) -> Self {
        Self::from_sorted(cols, vec![0], Vec::new(), Vec::new())
    }

    /// Makes room for so many more `rows` and `entries`.
    pub(crate) fn reserve(&mut self, rows: usize, entries: usize, what: &'static str) -> Result<(), Error> {
        memory::reserve(self.starts.to_mut(), rows, what)?;
        memory::reserve(self.indices.to_mut(), entries, what)?;
        memory::reserve(self.values.to_mut(), entries, what)
    }

    /// Appends the row that `fill` makes, to a matrix that began [`empty`](Self::empty).
    #[inline(always)]
    pub(crate) fn push_row(&mut self, fill: impl FnOnce(&mut OpenRow<'_>)) {
        fill(&mut OpenRow { indices: self.indices.to_mut(), values: self.values.to_mut() });
        let end = self.indices.len().min(self.values.len());
        self.starts.to_mut().push(end);
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        self.values.to_mut()
    }

    pub(crate) fn borrowed(&self) -> SparseRows<'_> {
        let starts = self.row_starts().into();
        let indices = self.col_indices().into();
        let values = self.values().into();
        SparseRows { cols: self.cols, starts, indices, values }
    }

    /// The same pattern, with each value replaced by what `rule` makes of its row, its column and itself.
    pub(crate) fn mapped(&self, rule: impl Fn(usize, usize, f64) -> f64) -> Self {
        let mut values = self.values.to_vec();
        for (i, row) in self.starts.windows(2).enumerate() {
            (row[0]..row[1]).for_each(|at| values[at] = rule(i, self.indices[at], values[at]));
        }
        Self { cols: self.cols, starts: self.starts.clone(), indices: self.indices.clone(), values: values.into() }
    }

    pub(crate) fn entries(&self) -> usize {
        self.starts[self.rows()] - self.starts[0]
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> (&[usize], &[f64]) {
        let range = self.starts[i]..self.starts[i + 1];
        (&self.indices[range.clone()], &self.values[range])
    }

    /// Calls `job` with the number, indices and values of each of `rows`.
    #[inline(always)]
    pub(crate) fn each_row(&self, rows: Range<usize>, mut job: impl FnMut(usize, &[usize], &[f64])) {
        let starts = &self.starts[rows.start..=rows.end];
        let indices = &*self.indices;
        let values = &*self.values;
        for (i, row) in rows.zip(starts.windows(2)) {
            // SAFETY: every constructor first ensures that the starts are in order and within both arrays.
            let (indices, values) =
                unsafe { (indices.get_unchecked(row[0]..row[1]), values.get_unchecked(row[0]..row[1])) };
            // A loop costs more than the arithmetic of a very short row, so those get unrolled.
            match indices.len() {
                1 => job(i, &indices[..1], &values[..1]),
                2 => job(i, &indices[..2], &values[..2]),
                _ => job(i, indices, values),
            }
        }
    }

    /// Checks the structure, and tells whether the indices increase strictly in every row.
    fn check(&self) -> Result<bool, Error> {
        let malformed = |cause| Err(Error::MalformedSparse { cause });
        let Some(&end) = self.starts.last() else {
            return malformed("its array of starts is empty");
        };
        if !self.starts.is_sorted() || end > self.indices.len().min(self.values.len()) {
            return malformed("its starts decrease or point past its entries");
        }
        let mut within = true;
        let mut increasing = true;
        self.each_row(
            0..self.rows(),
            #[inline(always)]
            |_, indices, _| {
                within &= indices.iter().all(|&j| j < self.cols);
                increasing &= indices.is_sorted_by(|a, b| a < b);
            },
        );
        if !within {
            return malformed("an index lies outside its shape");
        }
        Ok(increasing)
    }

    /// The transpose, with repeated entries summed.
    pub(crate) fn transpose(&self) -> Result<SparseRows<'static>, Error> {
        const WHAT: &str = "a copy of a sparse matrix";
        let mut starts: Vec<usize> = memory::zeros(self.cols.saturating_add(1), WHAT)?;
        // Until the starts are known, `next[j]` is one more than the last row that has column j.
        let mut next: Vec<usize> = memory::zeros(self.cols, WHAT)?;
        for i in 0..self.rows() {
            for &j in self.row(i).0 {
                starts[j + 1] += usize::from(next[j] != i + 1);
                next[j] = i + 1;
            }
        }
        for j in 0..self.cols {
            starts[j + 1] += starts[j];
        }
        next.copy_from_slice(&starts[..self.cols]);
        let mut indices: Vec<usize> = memory::zeros(starts[self.cols], WHAT)?;
        let mut values: Vec<f64> = memory::zeros(starts[self.cols], WHAT)?;
        for i in 0..self.rows() {
            let (columns, entries) = self.row(i);
            for (&j, &value) in columns.iter().zip(entries) {
                if next[j] > starts[j] && indices[next[j] - 1] == i {
                    values[next[j] - 1] += value;
                } else {
                    (indices[next[j]], values[next[j]]) = (i, value);
                    next[j] += 1;
                }
            }
        }
        Ok(SparseRows::from_sorted(self.rows(), starts, indices, values))
    }
}
