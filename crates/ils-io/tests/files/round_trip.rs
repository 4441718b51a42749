//! What is written reads back with the same bits, whole and in parts.

use ils_io::{Dense, Matrix, Order, ReadOptions, Source};
use proptest::num::f64 as float;
use proptest::prelude::*;

use crate::scratch::{rows, seeded};

fn bits(rows: Vec<Vec<f64>>) -> Vec<Vec<u64>> {
    rows.into_iter().map(|row| row.into_iter().map(f64::to_bits).collect()).collect()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_format_keeps_every_bit(
        (height, width) in (1..7usize, 1..5usize),
        values in prop::collection::vec(prop_oneof![
            float::POSITIVE | float::NEGATIVE | float::NORMAL | float::SUBNORMAL | float::ZERO | float::INFINITE,
            (-2..3).prop_map(f64::from),
            Just(f64::NAN),
        ], 24),
        order in prop::sample::select(&[Order::RowMajor, Order::ColumnMajor]),
        sparse: bool,
        extension in prop::sample::select(&["npy", "mtx", "csv", "mat"]),
        names in prop::option::of(prop::collection::vec("[a-c0-2][a-c0-2 ,;#\".]{0,4}[a-c0-2]", 4)),
        parts in 1..5usize,
    ) {
        let matrix = || {
            let dense = Matrix::from(Dense::new(height, width, order, values[..height * width].into()).unwrap());
            if sparse { dense.into_sparse().unwrap().into() } else { dense }
        };
        let names = names.as_ref().map(|names| &names[..width]);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a").with_extension(extension);
        let plain = ils_io::WriteOptions::new();
ils_io::write(&path, &matrix(), &names.map_or(plain, |names| plain.column_names(names))).unwrap();

        let mut found = Vec::new();
        for part in 0..parts {
            let loaded = ils_io::read(&Source::new(&path), &ReadOptions::new().part(part, parts)).unwrap();
            prop_assert_eq!((loaded.first_row, loaded.total_rows), (height * part / parts, height));
            prop_assert_eq!(loaded.matrix.cols(), width);
            prop_assert_eq!(matches!(loaded.matrix, Matrix::Sparse(_)), sparse && ["mtx", "mat"].contains(&extension));
            prop_assert_eq!(loaded.column_names.as_deref(), names.filter(|_| extension == "csv"));
            found.extend(rows(loaded.matrix));
        }
        prop_assert_eq!(bits(found), bits(rows(matrix())));
    }
}
