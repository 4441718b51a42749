//! The shared suite on each kind of faer matrix.

use faer::sparse::{SparseColMat, SparseRowMatRef, SymbolicSparseRowMatRef, Triplet};
use faer::{Mat, MatRef};
use ils_faer::{Dense, Sparse};

ils_conformance::suite!(dense, |a, check| {
    let (down, across) = (a.strides().0 as isize, a.strides().1 as isize);
    // SAFETY: the sample holds every entry that its shape and strides describe.
    check(&Dense::new(unsafe { MatRef::from_raw_parts(a.values().as_ptr(), a.rows(), a.cols(), down, across) }));
});

ils_conformance::suite!(sparse_columns_with_narrow_indices, |a, check| {
    let cells = (0..a.rows()).flat_map(|i| (0..a.cols()).map(move |j| Triplet::new(i as u32, j as u32, a.entry(i, j))));
    let triplets: Vec<_> = cells.filter(|cell| cell.val != 0.0).collect();
    let matrix = SparseColMat::try_new_from_triplets(a.rows(), a.cols(), &triplets).unwrap();
    check(&Sparse::from_csc(matrix.as_ref()).unwrap());
});

ils_conformance::suite!(negative_strides, |a, check| {
    let mirrored = Mat::from_fn(a.rows(), a.cols(), |i, j| a.entry(a.rows() - 1 - i, j));
    check(&Dense::new(mirrored.as_ref().reverse_rows()));
});

#[test]
fn sparse_rows() {
    ils_conformance::storage(|a, check| {
        let rows = a.to_sparse();
        let pattern =
            SymbolicSparseRowMatRef::new_checked(a.rows(), a.cols(), rows.row_starts(), None, rows.col_indices());
        check(&Sparse::from_csr(SparseRowMatRef::new(pattern, rows.values())).unwrap());
    });
}

#[test]
fn sparse_rows_with_room_between_them() {
    ils_conformance::storage(|a, check| {
        let (m, n) = (a.rows(), a.cols());
        let (starts, counts): (Vec<usize>, _) = ((0..=m).map(|i| i * (n + 1)).collect(), vec![n; m]);
        let indices: Vec<usize> = (0..m).flat_map(|_| (0..n).chain([0])).collect();
        let values: Vec<f64> = (0..m).flat_map(|i| (0..n).map(move |j| a.entry(i, j)).chain([f64::NAN])).collect();
        let pattern = SymbolicSparseRowMatRef::new_checked(m, n, &starts, Some(&counts), &indices);
        check(&Sparse::from_csr(SparseRowMatRef::new(pattern, &values)).unwrap());
    });
}
