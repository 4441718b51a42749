use std::io::{Cursor, Write};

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

/// A normal, positive `value` as IEEE binary128.
fn quad(value: f64) -> u128 {
    (u128::from(value.to_bits()) << 60) + ((16383 - 1023) << 112)
}

/// The same as x86 stores it, with the top of `stale` left in its padding.
fn x86(value: f64, stale: f64) -> u128 {
    let bits = u128::from(value.to_bits());
    let number = ((bits >> 52) + 16383 - 1023) << 64 | u128::from(value.to_bits() << 11 | 1 << 63);
    u128::from(stale.to_bits() >> 16) << 80 | number
}

fn long_doubles(numbers: &[u128]) -> Vec<u8> {
    let data: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
    npy("'<f16'", "False", &format!("({},)", numbers.len()), &data)
}

#[test]
fn the_format_of_long_doubles_is_told_from_all_of_them() {
    let values = [2.0, 4.0, 3.0, 0.1, 1e300];
    let numbers = [&values.map(quad)[..], &[0, quad(1.0 / 3.0) | 1 << 127]].concat();
    assert_eq!(rows_of("a.npy", long_doubles(&numbers)).concat(), [2.0, 4.0, 3.0, 0.1, 1e300, 0.0, -1.0 / 3.0]);
    let part = load_with("a.npy", long_doubles(&numbers), &ReadOptions::new().part(0, 3)).unwrap();
    assert_eq!(rows(part.matrix), [[2.0], [4.0]]);
    let big_endian = npy("'>f16'", "False", "(1,)", &quad(0.1).to_be_bytes());
    assert_eq!(rows_of("a.npy", big_endian), [[0.1]]);
    for stale in [0.0, 2.0, 1e-310] {
        assert_eq!(rows_of("a.npy", long_doubles(&values.map(|value| x86(value, stale)))).concat(), values);
    }
    let zero = x86(1.0, 0.7) >> 80 << 80;
    assert_eq!(rows_of("a.npy", long_doubles(&[zero, x86(5.0, 0.7), zero])).concat(), [0.0, 5.0, 0.0]);
    // Round numbers leave the ten bytes empty that x86 uses, so they may be its zeros.
    assert_refused("a.npy", long_doubles(&[2.0, 4.0, 3.0].map(quad)), "may be x86's or ARM's");
    // PowerPC's pair of doubles.
    assert_refused("a.npy", long_doubles(&[2.0f64.to_bits().into()]), "unknown format");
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
    assert_eq!(rows_of("a.npz:a", &archive), SAMPLE);
    assert_refused("a.npz", &archive, r#""A", "Z", "O""#);
    assert_refused("a.npz:B", &archive, r#""A", "Z", "O""#);
    assert_refused("a.npz:Z", &archive, "complex");
    assert_refused("a.npz:O", &archive, "pickled");
}

#[test]
fn arrays_may_share_names_with_scipys() {
    for names in [&["data", "shape", "format"][..], &["data", "shape", "format", "row"]] {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (value, name) in (1u8..).zip(names) {
            zip.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(&npy("'|u1'", "False", "(1,)", &[value])).unwrap();
        }
        let archive = zip.finish().unwrap().into_inner();
        assert_eq!([rows_of("a.npz:data", &archive), rows_of("a.npz:shape", &archive)], [[[1.0]], [[2.0]]]);
    }
    assert_refused("a.npz:data", sample("csr.npz"), "one unnamed matrix");
}

#[test]
fn scipy_sparse_formats_stay_sparse() {
    for name in ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz"] {
        let matrix = load(name, sample(name)).unwrap().matrix;
        assert!(matches!(matrix, Matrix::Sparse(_)), "{name}");
        assert_eq!(rows(matrix), SAMPLE, "{name}");
    }
}
