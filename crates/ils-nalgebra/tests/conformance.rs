//! The shared suite, and the ways to borrow a matrix.

use ils_core::LinOp;
use ils_core::backend::Storage;
use ils_nalgebra::Dense;
use nalgebra::{DMatrix, DMatrixView, Dyn, Matrix3x2};

ils_conformance::suite!(views, |a, check| {
    let (rows, cols, (down, across)) = (Dyn(a.rows()), Dyn(a.cols()), a.strides());
    check(&Dense::from(DMatrixView::from_slice_with_strides_generic(a.values(), rows, cols, Dyn(down), Dyn(across))));
});

#[test]
fn owned_matrices() {
    ils_conformance::storage(|a, check| {
        check(&Dense::new(&DMatrix::from_fn(a.rows(), a.cols(), |i, j| a.entry(i, j))))
    });
}

#[test]
fn fixed_sizes_and_slices_are_borrowed() {
    let a = Matrix3x2::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0);
    let values = a.as_slice();
    for (dense, expected) in [
        (Dense::new(&a), [21.0, 43.0, 65.0]),
        (Dense::from_columns(values, 2).unwrap(), [21.0, 43.0, 65.0]),
        (Dense::from_rows(values, 2).unwrap(), [31.0, 25.0, 64.0]),
    ] {
        let mut y = [0.0; 3];
        dense.apply(&[1.0, 10.0], &mut y);
        assert_eq!(y, expected);
        assert!(dense.gram_factor(&[1.0; 3], &[0.0; 2]).unwrap().is_ok());
        assert!(matches!(dense.storage(), Storage::Dense(view) if view.as_ptr() == values.as_ptr()));
    }
    assert!(Dense::from_rows(values, 4).is_err() && Dense::from_columns(values, 0).is_err());
    assert_eq!(Dense::from_columns(&[], 2).unwrap().cols(), 2);
}
