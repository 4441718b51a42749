use ils_io::{Matrix, ReadOptions};

use crate::scratch::{SAMPLE, assert_refused, gzip, load, load_with, rows, rows_of, sample};

fn npy(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {dtype}, 'fortran_order': {fortran}, 'shape': {shape}, }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

#[test]
fn every_real_dtype_is_read_in_both_byte_orders() {
    let long_double = b"\0\0\0\0\0\0\0\xa0\x00\xc0unused";
    for (code, little_endian, wanted) in [
        ("b1", &[1][..], 1.0),
        ("i1", &[0xfe], -2.0),
        ("u1", &[0xfe], 254.0),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("u2", &40_000u16.to_le_bytes(), 4e4),
        ("i4", &(-70_000i32).to_le_bytes(), -7e4),
        ("u4", &3_000_000_000u32.to_le_bytes(), 3e9),
        ("i8", &(-5_000_000_000i64).to_le_bytes(), -5e9),
        ("u8", &10_000_000_000_000_000_000u64.to_le_bytes(), 1e19),
        ("f2", &[0x00, 0xc1], -2.5),
        ("f2", &[0x01, 0x00], 1.0 / 16_777_216.0),
        ("f4", &0.1f32.to_le_bytes(), f64::from(0.1f32)),
        ("f8", &0.1f64.to_le_bytes(), 0.1),
        ("f16", long_double, -2.5),
    ] {
        let big_endian: Vec<u8> = little_endian.iter().rev().copied().collect();
        for (mark, data) in [('<', little_endian), ('>', &big_endian)] {
            let bytes = npy(&format!("'{mark}{code}'"), "False", "(1L,)", data);
            assert_eq!(rows_of("a.npy", &bytes), [[wanted]], "{mark}{code}");
            assert_eq!(rows_of("a.npy.gz", gzip(&bytes)), [[wanted]], "{mark}{code}");
        }
    }
}

#[test]
fn what_is_no_real_matrix_is_refused() {
    for (dtype, shape, bytes, cause) in [
        ("'<c16'", "(1,)", 16, "complex"),
        ("'|O'", "(1,)", 50, "pickled"),
        ("'<U2'", "(1,)", 8, "<U2"),
        ("'<M8[s]'", "(1,)", 8, "not a type of real numbers"),
        ("[('x', '<f8')]", "(1,)", 8, "named fields"),
        ("'<f8'", "(1, 1, 1)", 8, "3 dimensions"),
        ("'<f8'", "(3, 0)", 0, "empty"),
        ("'<f8'", "(2,)", 8, "cut short"),
        ("'<f8'", "(2,)", 24, "more than one array"),
        ("'<f8'", "(4294967296, 4294967296)", 0, "cut short"),
        ("'<f8'", "(-1,)", 8, "damaged"),
    ] {
        assert_refused("a.npy", npy(dtype, "False", shape, &vec![0; bytes]), cause);
    }
}

#[test]
fn a_row_becomes_a_column_before_it_is_shared() {
    let options = ReadOptions::new().row_as_column(true).part(1, 2);
    for (name, bytes) in [("b.npy", npy("'|u1'", "True", "(1, 4)", &[1, 2, 3, 4])), ("b.csv", b"1,2,3,4".into())] {
        let loaded = load_with(name, bytes, &options).unwrap();
        assert_eq!((loaded.first_row, loaded.total_rows), (2, 4));
        assert_eq!(rows(loaded.matrix), [[3.0], [4.0]]);
    }
    assert!(load_with("b.csv", "1", &ReadOptions::new().part(0, 0)).is_err());
}

#[test]
fn archives_give_arrays_by_name() {
    let archive = sample("named.npz");
    assert_eq!(rows_of("a.npz:A", &archive), SAMPLE);
    assert_refused("a.npz", &archive, r#""A", "Z", "O""#);
    assert_refused("a.npz:B", &archive, r#""A", "Z", "O""#);
    assert_refused("a.npz:Z", &archive, "complex");
    assert_refused("a.npz:O", &archive, "pickled");
}

#[test]
fn scipy_sparse_formats_stay_sparse() {
    for name in ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz"] {
        let matrix = load(name, sample(name)).unwrap().matrix;
        assert!(matches!(matrix, Matrix::Sparse(_)), "{name}");
        assert_eq!(rows(matrix), SAMPLE, "{name}");
    }
}
