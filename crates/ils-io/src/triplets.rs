//! Turns entries in any order, with repeats, into compressed rows.

use crate::error::{Error, ErrorKind, Result, invalid};
use crate::sparse::check_starts;
use crate::{Order, Sparse, memory, parallel};

/// Entries of a sparse matrix, counted from 0. Every index is within the shape.
pub(crate) struct Triplets {
    shape: (usize, usize),
    /// 32 bits each, since these are only read once and fresh memory is slow to touch.
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl Triplets {
    /// `count` zeros at (0, 0), to be overwritten.
    pub(crate) fn zeros(shape: (usize, usize), count: usize) -> Result<Self> {
        let what = describe(shape, count);
        memory::require(20 * count as u128 + 8 * shape.0 as u128, &what)?;
        if u32::try_from(shape.0).is_err() {
            return Err(invalid!("{what} is over the limit of {} rows", u32::MAX));
        }
        // Even an empty row takes memory, so a mere claim of rows must not go far beyond the entries.
        if shape.0 > count.saturating_mul(1000).max(1 << 25) {
            let needed = memory::size(8 * shape.0 as u128);
            let cause = format!("{what} needs {needed} of memory for rows that are nearly all empty; check its shape");
            return Err(Error::new(ErrorKind::TooLarge, cause));
        }
        Ok(Self {
            shape,
            rows: memory::zeros(count, &what)?,
            columns: memory::zeros(count, &what)?,
            values: memory::zeros(count, &what)?,
        })
    }

    /// Takes at most `most` entries, and checks their indices.
    pub(crate) fn collect(
        shape: (usize, usize),
        most: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let mut all = Self::zeros(shape, most)?;
        all.truncate(0);
        for (row, col, value) in entries.take(most) {
            if row >= shape.0 || col >= shape.1 {
                return Err(invalid!("entry {} lies outside the {} x {} matrix", all.rows.len() + 1, shape.0, shape.1));
            }
            all.push(row, col, value);
        }
        Ok(all)
    }

    /// Checks and unpacks compressed rows or columns. The arrays may have unused room at the end.
    pub(crate) fn from_compressed(
        shape: (usize, usize),
        order: Order,
        starts: &[usize],
        indices: &[usize],
        values: &[f64],
    ) -> Result<Self> {
        let by_rows = order == Order::RowMajor;
        let count = check_starts(starts, if by_rows { shape.0 } else { shape.1 })?;
        let stored = indices.len().min(values.len());
        if stored < count {
            return Err(invalid!("the sparse matrix declares {count} entries but stores {stored}"));
        }
        let entries = starts.windows(2).enumerate().flat_map(|(outer, bounds)| {
            (bounds[0]..bounds[1]).map(move |at| match order {
                Order::RowMajor => (outer, indices[at], values[at]),
                Order::ColumnMajor => (indices[at], outer, values[at]),
            })
        });
        Self::collect(shape, count, entries)
    }

    pub(crate) fn truncate(&mut self, count: usize) {
        self.rows.truncate(count);
        self.columns.truncate(count);
        self.values.truncate(count);
    }

    fn push(&mut self, row: usize, col: usize, value: f64) {
        self.rows.push(row as u32);
        self.columns.push(col);
        self.values.push(value);
    }

    /// Adds (j, i) for each (i, j) off the diagonal of a square matrix, with the value times `sign`.
    pub(crate) fn mirror(&mut self, sign: f64) -> Result<()> {
        let count = self.rows.len();
        let what = describe(self.shape, 2 * count);
        memory::require(20 * count as u128, &what)?;
        memory::reserve(&mut self.rows, count, &what)?;
        memory::reserve(&mut self.columns, count, &what)?;
        memory::reserve(&mut self.values, count, &what)?;
        for at in 0..count {
            let (row, col) = (self.rows[at] as usize, self.columns[at]);
            if row != col {
                self.push(col, row, sign * self.values[at]);
            }
        }
        Ok(())
    }

    /// Like [`into_sparse`](Self::into_sparse). Entries that are in order already, as they are in
    /// a file written from compressed rows, stay in place and are indexed on several threads.
    pub(crate) fn into_sparse_on(self, threads: usize) -> Result<Sparse> {
        const JOB: usize = 1 << 16;
        let rows = self.rows.as_slice();
        let columns = self.columns.as_slice();
        let mut checks: Vec<_> = (0..rows.len()).step_by(JOB).map(|first| (first, false)).collect();
        parallel::for_each(&mut checks, threads, |(first, in_order)| {
            let with_next = *first..rows.len().min(*first + JOB + 1);
            let places = rows[with_next.clone()].iter().zip(&columns[with_next]);
            *in_order = places.is_sorted_by(|a, b| a < b);
        });
        if !checks.iter().all(|&(_, in_order)| in_order) {
            return self.into_sparse();
        }
        let mut starts = memory::zeros(self.shape.0 + 1, &describe(self.shape, rows.len()))?;
        let mut jobs: Vec<_> = (0..).step_by(JOB).zip(starts.chunks_mut(JOB)).collect();
        parallel::for_each(&mut jobs, threads, |(first, starts)| {
            let mut at = rows.partition_point(|&row| (row as usize) < *first);
            for (row, start) in (*first..).zip(starts.iter_mut()) {
                *start = at;
                at += rows[at..].iter().take_while(|&&next| next as usize == row).count();
            }
        });
        Ok(Sparse::trusted(self.shape.1, starts, self.columns, self.values))
    }

    /// Sorts the entries, and sums repeats in the order in which they came.
    pub(crate) fn into_sparse(self) -> Result<Sparse> {
        let Self { shape, rows, mut columns, mut values } = self;
        let what = describe(shape, rows.len());
        let mut starts: Vec<usize> = memory::zeros(shape.0 + 1, &what)?;
        for &row in &rows {
            starts[row as usize + 1] += 1;
        }
        for row in 0..shape.0 {
            starts[row + 1] += starts[row];
        }
        if !rows.is_sorted() {
            columns = group_by_row(&rows, &mut starts, &columns, &what)?;
            values = group_by_row(&rows, &mut starts, &values, &what)?;
        }
        drop(rows);
        let sorted = |bounds: &[usize]| columns[bounds[0]..bounds[1]].is_sorted_by(|a, b| a < b);
        if !starts.windows(2).all(sorted) {
            sort_rows(&mut starts, &mut columns, &mut values, &what)?;
        }
        Ok(Sparse::trusted(shape.1, starts, columns, values))
    }
}

/// Takes compressed rows as they are if they are in order, and sorts any others.
pub(crate) fn compressed_to_sparse(
    shape: (usize, usize),
    order: Order,
    starts: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<f64>,
) -> Result<Sparse> {
    let is_whole = check_starts(&starts, shape.0).is_ok_and(|count| count == indices.len() && count == values.len());
    let is_in_order = || {
        // Loops over short rows would mispredict. An index may fail to rise only where a row starts.
        let falls = |at: usize| usize::from(indices[at] <= indices[at - 1]);
        let inner = starts.windows(2).filter(|row| 0 < row[0] && row[0] < row[1]);
        (1..indices.len()).map(falls).sum::<usize>() == inner.map(|row| falls(row[0])).sum()
    };
    if order == Order::RowMajor && is_whole && is_in_order() && indices.iter().all(|&j| j < shape.1) {
        return Ok(Sparse::trusted(shape.1, starts, indices, values));
    }
    Triplets::from_compressed(shape, order, &starts, &indices, &values)?.into_sparse()
}

fn describe((rows, cols): (usize, usize), count: usize) -> String {
    format!("a sparse {rows} x {cols} matrix of {count} entries")
}

/// A stable counting sort. `starts` serves as the cursors, and is then put back.
fn group_by_row<T: bytemuck::Pod>(rows: &[u32], starts: &mut [usize], items: &[T], what: &str) -> Result<Vec<T>> {
    let mut grouped = memory::zeros(items.len(), what)?;
    for (&row, &item) in rows.iter().zip(items) {
        let next = &mut starts[row as usize];
        grouped[*next] = item;
        *next += 1;
    }
    starts.rotate_right(1);
    starts[0] = 0;
    Ok(grouped)
}

fn sort_rows(starts: &mut [usize], columns: &mut Vec<usize>, values: &mut Vec<f64>, what: &str) -> Result<()> {
    let mut row = Vec::new();
    let mut begin = 0;
    let mut kept = 0;
    for end in &mut starts[1..] {
        row.clear();
        memory::reserve(&mut row, *end - begin, what)?;
        row.extend((begin..*end).map(|at| (columns[at], at, values[at])));
        // With the position in the key this is stable, and unlike `sort` it does not allocate.
        row.sort_unstable_by_key(|&(col, at, _)| (col, at));
        for repeats in row.chunk_by(|a, b| a.0 == b.0) {
            columns[kept] = repeats[0].0;
            values[kept] = repeats[1..].iter().fold(repeats[0].2, |sum, entry| sum + entry.2);
            kept += 1;
        }
        begin = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    values.truncate(kept);
    Ok(())
}
