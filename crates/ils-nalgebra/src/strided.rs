//! nalgebra views whose shape and strides are known only at run time.

use ils_core::backend::DenseView;
use nalgebra::{DMatrixView, Dim, Dyn, MatrixView, ViewStorage};

pub(crate) type Strided<'a, T> = DMatrixView<'a, T, Dyn, Dyn>;

pub(crate) fn erase<'a, T, R: Dim, C: Dim, RS: Dim, CS: Dim>(view: MatrixView<'a, T, R, C, RS, CS>) -> Strided<'a, T> {
    // SAFETY: these are the parts of a view that stays borrowed.
    unsafe { assemble(view.as_ptr(), view.shape(), view.strides()) }
}

pub(crate) fn transposed<T>(view: Strided<'_, T>) -> Strided<'_, T> {
    let (row_stride, col_stride) = view.strides();
    // SAFETY: the same entries, with rows and columns exchanged.
    unsafe { assemble(view.as_ptr(), (view.ncols(), view.nrows()), (col_stride, row_stride)) }
}

/// A view of a matrix that is row-major or column-major without padding.
pub(crate) fn packed<T: Copy>(view: DenseView<'_, T>) -> Strided<'_, T> {
    let (rows, cols) = (view.rows(), view.cols());
    let (values, strides) = match view.as_column_major() {
        Some(values) => (values, (1, rows)),
        None => (view.as_row_major().expect("the matrix has no padding"), (cols, 1)),
    };
    // SAFETY: `values` holds rows·cols entries in that order.
    unsafe { assemble(values.as_ptr(), (rows, cols), strides) }
}

/// # Safety
/// Every entry that the shape and strides describe must stay borrowed for `'a`.
unsafe fn assemble<'a, T>(first: *const T, shape: (usize, usize), strides: (usize, usize)) -> Strided<'a, T> {
    let dynamic = |(rows, cols)| (Dyn(rows), Dyn(cols));
    // SAFETY: the caller vouches for the entries.
    Strided::from_data(unsafe { ViewStorage::from_raw_parts(first, dynamic(shape), dynamic(strides)) })
}
