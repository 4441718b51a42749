//! The shared suite on each kind of sprs matrix.

use ils_conformance::Sample;
use ils_core::LinOp;
use ils_core::backend::{SparseRows, Storage};
use ils_sprs::Sparse;
use sprs::{CsMat, TriMatI};

/// The sample, inside a border of `margin` rows and columns whose entries are 1.
fn framed<I: sprs::SpIndex>(a: &Sample, margin: (usize, usize)) -> TriMatI<f64, I> {
    let mut triplets = TriMatI::new((a.rows() + 2 * margin.0, a.cols() + 2 * margin.1));
    for i in 0..triplets.rows() {
        for j in 0..triplets.cols() {
            let (row, col) = (i.wrapping_sub(margin.0), j.wrapping_sub(margin.1));
            let value = if row < a.rows() && col < a.cols() { a.entry(row, col) } else { 1.0 };
            if value != 0.0 {
                triplets.add_triplet(i, j, value);
            }
        }
    }
    triplets
}

ils_conformance::suite!(rows, |a, check| {
    check(&Sparse::new(framed::<usize>(a, (0, 0)).to_csr::<usize>().view()).unwrap());
});

ils_conformance::suite!(sliced_columns_with_narrow_indices, |a, check| {
    check(&Sparse::new(framed::<u16>(a, (0, 2)).to_csc::<i32>().slice_outer(2..2 + a.cols())).unwrap());
});

#[test]
fn sliced_rows_with_signed_indices() {
    ils_conformance::storage(|a, check| {
        check(&Sparse::new(framed::<i64>(a, (3, 0)).to_csr::<u32>().slice_outer(3..3 + a.rows())).unwrap());
    });
}

#[test]
fn a_slice_of_rows_is_borrowed() {
    let matrix = CsMat::<f64>::eye(5);
    let slice = Sparse::new(matrix.slice_outer(2..4)).unwrap();
    let Storage::Sparse(rows) = slice.storage() else { panic!("the storage is not sparse") };
    assert!(std::ptr::eq(rows.values(), &matrix.data()[2..4]));
    assert!(std::ptr::eq(rows.col_indices(), &matrix.indices()[2..4]));
    assert_eq!(slice.backend().name(), "sprs");
}

#[test]
fn entries_outside_the_row_starts_do_not_count() {
    let rows = SparseRows::from_csr(2, &[1, 2, 3], &[9, 0, 1, 9], &[f64::NAN, 2.0, 4.0, f64::NAN]).unwrap();
    let (a, mut image, mut back) = (Sparse::from(rows), [0.0; 2], [0.0; 2]);
    a.apply(&[1.0, 3.0], &mut image);
    a.apply_transpose(&[1.0, 1.0], &mut back);
    assert_eq!((image, back, a.column_norms().unwrap()), ([2.0, 12.0], [2.0, 4.0], vec![2.0, 4.0]));
    assert!(a.gram_factor(&[1.0; 2], &[0.0; 2]).unwrap().is_ok());
}
