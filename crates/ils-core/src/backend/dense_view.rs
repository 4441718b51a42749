//! A borrowed dense matrix with any strides.

use std::marker::PhantomData;
use std::ops::Range;

use crate::Error;

/// A borrowed dense matrix with any strides.
#[derive(Clone, Copy, Debug)]
pub struct DenseView<'a, T = f64> {
    // A slice would also cover the gaps between rows, which someone else may be writing.
    first: *const T,
    rows: usize,
    cols: usize,
    row_stride: isize,
    col_stride: isize,
    borrow: PhantomData<&'a T>,
}

// SAFETY: a view only reads its entries, as a shared reference does.
unsafe impl<T: Sync> Send for DenseView<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for DenseView<'_, T> {}

impl<'a, T: Copy> DenseView<'a, T> {
    /// A view of `values` taken column by column.
    ///
    /// # Errors
    /// Unless there are `rows`·`cols` of them.
    pub fn column_major(values: &'a [T], rows: usize, cols: usize) -> Result<Self, Error> {
        Error::expect_count("entries in the matrix", rows.saturating_mul(cols), values.len())?;
        Ok(Self::packed(values, rows, cols))
    }

    /// A view of `values` taken row by row.
    ///
    /// # Errors
    /// Unless there are `rows`·`cols` of them.
    pub fn row_major(values: &'a [T], rows: usize, cols: usize) -> Result<Self, Error> {
        Self::column_major(values, cols, rows).map(Self::transpose)
    }

    /// A view whose entry (i, j) lies i·`row_stride` + j·`col_stride` elements after `first`.
    ///
    /// # Safety
    /// All those entries must be initialised and aligned, lie in one allocation, and stay
    /// unchanged for `'a`.
    pub unsafe fn from_raw_parts(
        first: *const T,
        rows: usize,
        cols: usize,
        row_stride: isize,
        col_stride: isize,
    ) -> Self {
        Self { first, rows, cols, row_stride, col_stride, borrow: PhantomData }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The address of entry (0, 0).
    pub fn as_ptr(&self) -> *const T {
        self.first
    }

    /// The distances, in elements, from one row to the next and from one column to the next.
    pub fn strides(&self) -> (isize, isize) {
        (self.row_stride, self.col_stride)
    }

    /// The transposed view of the same entries.
    #[must_use]
    pub fn transpose(self) -> Self {
        Self { rows: self.cols, cols: self.rows, row_stride: self.col_stride, col_stride: self.row_stride, ..self }
    }

    /// The entries, if they lie column by column without padding.
    pub fn as_column_major(&self) -> Option<&'a [T]> {
        if self.rows == 0 || self.cols == 0 {
            return Some(&[]);
        }
        let packed =
            self.transpose().has_contiguous_rows() && (self.cols == 1 || self.col_stride == self.rows as isize);
        // SAFETY: the entries are then exactly these consecutive elements.
        packed.then(|| unsafe { std::slice::from_raw_parts(self.first, self.rows * self.cols) })
    }

    /// The entries, if they lie row by row without padding.
    pub fn as_row_major(&self) -> Option<&'a [T]> {
        self.transpose().as_column_major()
    }

    /// The column-major matrix at the start of `values`.
    pub(crate) fn packed(values: &'a [T], rows: usize, cols: usize) -> Self {
        let values = &values[..rows * cols];
        // SAFETY: entry (i, j) is element i + j·rows of the slice.
        unsafe { Self::from_raw_parts(values.as_ptr(), rows, cols, 1, rows as isize) }
    }

    #[inline(always)]
    pub(crate) fn has_contiguous_rows(&self) -> bool {
        self.col_stride == 1 || self.cols == 1
    }

    #[inline(always)]
    fn address(&self, i: usize, j: usize) -> *const T {
        self.first.wrapping_offset(i as isize * self.row_stride + j as isize * self.col_stride)
    }

    #[inline(always)]
    pub(crate) fn block(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        assert!(rows.end <= self.rows && cols.end <= self.cols);
        Self { first: self.address(rows.start, cols.start), rows: rows.len(), cols: cols.len(), ..self }
    }

    #[inline(always)]
    pub(crate) fn at(&self, i: usize, j: usize) -> T {
        assert!(i < self.rows && j < self.cols);
        // SAFETY: (i, j) is an entry of the view.
        unsafe { *self.address(i, j) }
    }

    /// Row `i` of a view with contiguous rows.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &'a [T] {
        assert!(i < self.rows && self.cols > 0 && self.has_contiguous_rows());
        // SAFETY: the row's entries are consecutive elements.
        unsafe { std::slice::from_raw_parts(self.address(i, 0), self.cols) }
    }
}
