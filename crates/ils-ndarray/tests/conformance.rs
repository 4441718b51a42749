//! The shared suite, and the ways to borrow a matrix.

use ils_core::LinOp;
use ils_core::backend::Storage;
use ils_ndarray::Dense;
use ndarray::{Array2, ArrayView2, ShapeBuilder, s};

ils_conformance::suite!(views, |a, check| {
    check(&Dense::new(ArrayView2::from_shape((a.rows(), a.cols()).strides(a.strides()), a.values()).unwrap()));
});

ils_conformance::suite!(negative_strides, |a, check| {
    let mirrored = Array2::from_shape_fn((a.rows(), a.cols()), |(i, j)| a.entry(a.rows() - 1 - i, a.cols() - 1 - j));
    check(&Dense::new(mirrored.slice(s![..;-1, ..;-1])));
});

#[test]
fn kernels_come_with_openblas() {
    assert_eq!(ils_ndarray::backend().dense().is_some(), cfg!(feature = "openblas"));
    let factor = Dense::from_rows(&[2.0], 1).unwrap().gram_factor(&[1.0], &[0.0]);
    assert_eq!(factor.is_some(), cfg!(feature = "openblas"));
}

#[test]
fn slices_are_borrowed_in_either_order() {
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let (by_rows, by_columns) = (Dense::from_rows(&values, 2).unwrap(), Dense::from_columns(&values, 2).unwrap());
    let (Storage::Dense(by_rows), Storage::Dense(by_columns)) = (by_rows.storage(), by_columns.storage()) else {
        panic!("the storage is not dense");
    };
    assert_eq!((by_rows.rows(), by_rows.strides(), by_rows.as_ptr()), (3, (2, 1), values.as_ptr()));
    assert_eq!((by_columns.rows(), by_columns.strides(), by_columns.as_ptr()), (3, (1, 3), values.as_ptr()));
    assert!(Dense::from_rows(&values, 4).is_err() && Dense::from_columns(&values, 0).is_err());
    assert_eq!(Dense::from_columns(&[], 2).unwrap().cols(), 2);
}
