//! The public factor, on input that the solver never gives it.

use ils_core::backend::SparseRows;
use ils_core::{LinOp, SpdFactor};
use ils_faer::{CholeskyError, Dense, Sparse};

/// What the dense and the sparse factor both say to a matrix of three rows and two columns.
fn refusal(values: [f64; 6], weights: &[f64], shift: &[f64]) -> Option<String> {
    let sparse = Sparse::from(SparseRows::from_csr(2, &[0, 2, 4, 6], &[0, 1, 0, 1, 0, 1], &values).unwrap());
    let dense = Dense::from_rows(&values, 2).unwrap().cholesky(weights, shift).err().map(|error| error.to_string());
    assert_eq!(sparse.cholesky(weights, shift).err().map(|error| error.to_string()), dense);
    dense
}

#[test]
fn each_refusal_names_its_cause() {
    let with = |entry| [1.0, 0.0, 0.0, 2.0, 3.0, entry];
    for (values, weights, shift, cause) in [
        (with(1.0), &[1.0; 2][..], &[0.0; 2][..], "expected 3 entries in weights, found 2"),
        (with(1.0), &[1.0; 3], &[], "expected 2 entries in shift, found 0"),
        (with(1.0), &[1.0, 1.0, -1.0], &[0.0; 2], "entry 2 of weights is -1.0"),
        (with(1.0), &[1.0; 3], &[0.0, f64::NAN], "entry 1 of shift is NaN"),
        (with(f64::NAN), &[1.0; 3], &[0.0; 2], "column 1 of A has an entry that is not finite"),
        (with(1e200), &[1.0; 3], &[0.0; 2], "too large to square"),
        (with(1.0), &[1.0, 0.0, 0.0], &[0.0; 2], "the pivot of column 1 is not positive"),
    ] {
        let said = refusal(values, weights, shift).unwrap();
        assert!(said.contains(cause), "{said:?} should say {cause:?}");
    }
    assert_eq!(refusal(with(f64::NAN), &[1.0, 1.0, 0.0], &[0.0; 2]), None);
}

#[test]
fn a_factor_of_terabytes_is_refused() {
    let n = 1 << 22;
    let row = vec![1.0; n];
    let sparse = Sparse::from(SparseRows::from_csr(n, vec![0, n], Vec::from_iter(0..n), &row).unwrap());
    assert_eq!(Dense::from_rows(&row, n).unwrap().cholesky(&[1.0], &row).err(), Some(CholeskyError::OutOfMemory));
    assert_eq!(sparse.cholesky(&[1.0], &row).err(), Some(CholeskyError::OutOfMemory));
}

#[test]
fn entries_outside_the_row_starts_do_not_count() {
    let rows = SparseRows::from_csr(2, &[1, 2, 3], &[9, 0, 1, 9], &[f64::NAN, 2.0, 4.0, f64::NAN]).unwrap();
    let (a, mut image, mut back) = (Sparse::from(rows), [0.0; 2], [0.0; 2]);
    a.apply(&[1.0, 3.0], &mut image);
    a.apply_transpose(&image, &mut back);
    a.cholesky(&[1.0; 2], &[0.0; 2]).unwrap().solve_in_place(&mut back);
    assert_eq!((image, back, a.column_norms().unwrap()), ([2.0, 12.0], [1.0, 3.0], vec![2.0, 4.0]));
}

#[test]
fn no_columns_give_an_empty_factor() {
    let sparse = Sparse::from(SparseRows::from_csr(0, &[0, 0], &[], &[]).unwrap());
    for factor in [Dense::from_rows(&[], 0).unwrap().cholesky(&[], &[]), sparse.cholesky(&[1.0], &[])] {
        let factor = factor.unwrap();
        factor.solve_in_place(&mut []);
        assert_eq!(factor.dimension(), 0);
    }
}
