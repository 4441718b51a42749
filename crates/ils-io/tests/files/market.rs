use std::fmt::Write;

use ils_io::{ErrorKind, ReadOptions};

use crate::scratch::{assert_refused, gzip, load, load_with, rows_of};

fn file(kind: &str, body: &str) -> String {
    format!("%%MatrixMarket matrix {kind}\n{body}")
}

#[test]
fn spelling_does_not_change_the_numbers() {
    let plain = file("coordinate real general", "2 2 3\n1 2 0.45\n2 1 1\n2 2 -0.002\n");
    let loose = " %matrixmarket MATRIX Coordinate Real General\n% note\n\n 2\t2 4 \n2 2 -2D-3 % why\n\n1 2 .45\n%\n+2 1 +3.\n02 1 -2";
    let utf16: Vec<u8> = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let texts = [loose.into(), loose.replace('\n', "\r"), format!("\u{feff}{}", plain.replace('\n', "\r\n"))];
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16, gzip(plain.as_bytes())]) {
        assert_eq!(rows_of("a.txt", bytes), [[0.0, 0.45], [1.0, -0.002]]);
    }
}

#[test]
fn every_real_kind_is_read() {
    for (kind, body, wanted) in [
        ("array integer general", "2 2\n1\n2\n3\n4\n", [[1.0, 3.0], [2.0, 4.0]]),
        ("array real symmetric", "2 2\n1\n2\n3\n", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric", "2 2\n5\n", [[0.0, -5.0], [5.0, 0.0]]),
        ("coordinate pattern symmetric", "2 2 2\n2 1\n2 2\n", [[0.0, 1.0], [1.0, 1.0]]),
        ("coordinate real hermitian", "2 2 2\n1 2 4\n1 1 3\n", [[3.0, 4.0], [4.0, 0.0]]),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 4\n", [[0.0, -4.0], [4.0, 0.0]]),
        ("coordinate real general", "2 2 0\n", [[0.0; 2]; 2]),
    ] {
        assert_eq!(rows_of("a.mtx", file(kind, body)), wanted, "{kind}");
    }
    let vector = "%%MatrixMarket vector coordinate real general\n2 1\n2 8\n";
    assert_eq!(rows_of("a.mtx", vector), [[0.0], [8.0]]);
}

#[test]
fn whole_numbers_of_every_length_are_exact() {
    let digits = "98765432101234";
    let numbers = (1..=digits.len()).map(|length| &digits[..length]);
    let body: String = numbers.clone().map(|number| format!("1 {number} -{number}\n")).collect();
    let text = file("coordinate real general", &format!("1 {digits} {}\n{body}", digits.len()));
    let sparse = load("a.mtx", text).unwrap().matrix.into_sparse().unwrap();
    for ((number, &col), &value) in numbers.zip(sparse.col_indices()).zip(sparse.values()) {
        assert_eq!((number.parse(), number.parse()), (Ok(col + 1), Ok(-value)));
    }
    assert_eq!(sparse.values().len(), digits.len());
}

#[test]
fn faults_are_named_with_their_line() {
    for (kind, body, cause) in [
        ("coordinate complex general", "1 1 1\n1 1 1 0\n", "line 1: the data is complex"),
        ("coordinate real general", "% only this\n", "ends before its size line"),
        ("coordinate real general", "2 2\n", "line 2: the size line"),
        ("coordinate real general", "2 2 1\r\n\r\n0 1 1\r\n", "line 4: the row is 0"),
        ("coordinate real general", "2 2 1\n1 3 1\n", "line 3: the column \"3\""),
        ("coordinate real general", "2 2 1\n1 1 1,5\n", "line 3: \"1,5\" is not a number"),
        ("coordinate real general", "2 2 2\n1 1.5\n2 2 1.00000\n", "line 3"),
        ("coordinate real general", "2 2 1\n1 1 1 2\n", "line 3"),
        ("coordinate real general", "2 2 1\n1 1 1\n2 2 1\n", "line 4: the file has 2 entries"),
        ("coordinate real general", "2 2 99999999999999\n1 1 1\n", "after 1 of the 99999999999999"),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1\n", "line 4: both (2, 1) and (1, 2)"),
        ("coordinate real symmetric", "2 3 0\n", "square"),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 1\n", "line 3: a skew"),
        ("array real general", "2 2\n1 2\n3 4\n", "line 3: the array format has one value"),
        ("array real general", "9999999999 9999999999\n1\n", "ends after 1 of"),
        ("array real general", "3 0\n", "empty"),
    ] {
        assert_refused("a.mtx", file(kind, body), cause);
    }
    assert_refused("a.mtx", "1 1 1\n1 1 1\n", "banner");
    assert_refused("a.mtx:A", file("array real general", "1 1\n1\n"), "picks nothing");
}

#[test]
fn a_huge_shape_is_refused_with_its_size() {
    let tall = file("coordinate real general", "9000000000000 2 0\n");
    assert_refused("a.mtx", tall, "72.0 TB");
    assert_refused("a.mtx", file("coordinate real general", "50000000 2 1\n1 1 1\n"), "400.0 MB");
    let wide = load("a.mtx", file("coordinate real general", "2 9000000000000 0\n")).unwrap();
    assert_eq!(wide.matrix.into_dense().unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn many_blocks_on_any_threads_give_the_same_matrix_and_line() {
    const COUNT: usize = 150_000;
    // Swapping two entries at a power of two puts the only disorder where two jobs meet.
    for swapped in [0, 1 << 16] {
        let mut text = file("coordinate real general", &format!("{COUNT} 2 {COUNT}\n"));
        let mut order: Vec<usize> = (0..COUNT).collect();
        order.swap(swapped.max(1) - 1, swapped);
        for (at, entry) in order.into_iter().enumerate() {
            let comment = if at % 1000 == 0 { "% note\r\n" } else { "" };
            write!(text, "{comment}{} {} {entry}.5\r\n", entry / 2 * 2 + 1, entry % 2 + 1).unwrap();
        }
        for threads in [1, 3] {
            let options = ReadOptions::new().threads(threads);
            let sparse = load_with("a.mtx", &text, &options).unwrap().matrix.into_sparse().unwrap();
            assert!(sparse.values().iter().copied().eq((0..COUNT).map(|entry| entry as f64 + 0.5)));
            assert!(sparse.col_indices().iter().copied().eq((0..COUNT).map(|entry| entry % 2)));
            assert!(sparse.row_starts().iter().copied().eq((0..=COUNT).map(|row| row.next_multiple_of(2))));

            let broken = text.replace(" 99999.5", " x").replace(" 140000.5", " y");
            assert_eq!(load_with("a.mtx", broken, &options).unwrap_err().line(), Some(2 + 100 + 100_000));
        }
    }
}
