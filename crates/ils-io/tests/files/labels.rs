//! Gaps, labels and dummies.

use std::fmt::Write;

use ils_io::{BadCell, Dummies, Labels, Loaded, Matrix, ReadOptions, Source};

use crate::scratch::{levels_of, load, load_with, rows, sample};

fn with_city(source: &str, text: &str) -> Result<Loaded, ils_io::Error> {
    load_with(source, text, &ReadOptions::new().gaps(true).categories(&["city"]))
}

#[test]
fn a_gap_is_read_in_any_row_and_refused_with_its_line() {
    let lines = ["Nice,1.5,2", "Lyon,2.5,7", "Nice,3.5,1", "Lyon,0.5,3", "Nice,9.5,4"];
    for mark in ["", "NA", "#N/A", "null", "<NA>"] {
        for (row, columns) in (0..5).flat_map(|row| [0..1, 1..2, 2..3, 1..3].map(|columns| (row, columns))) {
            let mut cells = lines.map(|line| line.split(',').collect::<Vec<_>>());
            cells[row][columns.clone()].fill(mark);
            let text = format!("city,x,y\n{}\n", cells.map(|cells| cells.join(",")).join("\n"));
            let loaded = with_city("a.csv:x,y", &text).unwrap();
            assert_eq!(loaded.total_rows, 5, "{text}");
            let error = loaded.refuse_gaps(|_| true).unwrap_err();
            assert_eq!((error.line(), error.bad_cell()), (Some(row + 2), Some(BadCell::Gap)), "{text}");
            assert!(loaded.refuse_gaps(|other| other != row).is_ok());
            assert_eq!(loaded.labels[0].codes()[row] == Labels::GAP, columns.contains(&0));
            assert_eq!(rows(loaded.matrix)[row][1].is_nan(), columns.contains(&2));
        }
    }
}

#[test]
fn a_typo_is_no_gap_and_only_a_column_of_text_is_a_category() {
    for cell in ["2O", "-", "Na", "#DIV/0!"] {
        let error = with_city("a.csv:x", &format!("city,x\na,1\nb,{cell}\na,3\n")).unwrap_err();
        assert_eq!((error.line(), error.bad_cell()), (Some(3), None), "{cell}");
    }
    assert_eq!(with_city("a.csv:x,k", "city,x,k\na,1,u\n").unwrap_err().bad_cell(), Some(BadCell::Text));
    assert_eq!(with_city("a.csv:x", "x,city\n1,a\n2,#REF!\n3,a\n").unwrap_err().line(), Some(3));
}

#[test]
fn a_first_row_without_a_sound_number_is_no_title() {
    let read = |first: &str| with_city("a.csv:x,y", &format!("city,x,y\n{first}\nNice,1.5,2\nLyon,2.5,7\n"));
    for first in ["Agen,2O,1O0", "Agen,#DIV/0!,#DIV/0!", "Agen,,1O0"] {
        assert_eq!(read(first).unwrap_err().line(), Some(2), "{first}");
    }
    assert_eq!(read("Agen,,").unwrap().total_rows, 3);
    assert_eq!(read("name,1/s,1000 t").unwrap().total_rows, 2);
    let late = with_city("a.csv:x", &format!("city,x\n{}b,1\n", "a,NA\n".repeat(300)));
    assert_eq!(late.unwrap().total_rows, 301);
}

#[test]
fn an_empty_last_cell_does_not_make_the_first_row_a_title() {
    let loaded = load("a.csv:x", "site,x,remark\na,1,\nb,2,late\nc,3,late\n").unwrap();
    assert_eq!(rows(loaded.matrix), [[1.0], [2.0], [3.0]]);
}

#[test]
fn levels_are_sorted_by_value_or_by_code_point() {
    for (labels, levels) in [
        ("Nice Évry lyon Nice Nan", "Nan Nice lyon Évry"),
        ("10 9 -1.5 9.0 1e1", "-1.5 9 10"),
        ("10 9 A7", "10 9 A7"),
        ("02134 10001", "02134 10001"),
        ("3E5 2e+01 1E2", "20 1E2 3E5"),
        ("9007199254740993 9007199254740992", "9007199254740992 9007199254740993"),
    ] {
        let text = labels.split(' ').fold("x,g\n".to_owned(), |text, label| format!("{text}0.5,{label}\n"));
        assert_eq!(levels_of("a.csv:g", text).join(" "), levels);
    }
    let merged = with_city("a.csv:x", "x,city\n1,1.1\n5,1.10\n").unwrap();
    assert!(merged.notes[0].contains("\"1.1\" and \"1.10\" in \"city\" are the same number"), "{merged:?}");
}

#[test]
fn labels_that_look_alike_stay_apart_with_a_note() {
    for (other, notes) in [("évry", 1), ("E\u{301}vry", 1), ("Évry.", 1), ("Ivry", 0)] {
        let loaded = with_city("a.csv:x", &format!("x,city\n1,Évry\n5,{other}\n")).unwrap();
        assert_eq!((loaded.labels[0].levels().len(), loaded.notes.len()), (2, notes), "{other}");
    }
}

#[test]
fn a_first_row_with_gaps_at_both_ends_is_no_header() {
    let loaded = with_city("a.csv:x", "remark,city,x\n,Nice,\nlate,Lyon,1\nlate,Nice,2\n").unwrap();
    assert_eq!(loaded.labels[0].codes(), [1, 0, 1]);
}

#[test]
fn a_file_of_labels_may_have_any_shape() {
    let read = |source, bytes: &[u8]| {
        let mut loaded = load_with(source, bytes, &ReadOptions::new().labels(true).row_as_column(true)).unwrap();
        loaded.settle_header(4).unwrap();
        loaded.labels[0].codes().to_vec()
    };
    for (source, text) in [
        ("a.txt", "Site 2\nSite 1\nSite 2\nSite 1\n"),
        ("a.txt", "site\r\nSite 2\r\nSite 1\r\nSite 2\r\nSite 1\r\n\r\n"),
        ("a.txt", "\"x\"\n\"b, c\"\n\"#1\"\n\"b, c\"\n#1\n"),
        ("a.txt", "# firms\n10\n9\n10\n9\n"),
        ("a.txt", "firm\n10\n9\n10\n9\n"),
        ("a.txt", "10 9 10 9\n"),
        ("a.csv", "b,a,b,a\n"),
        ("a.csv", ",firm\n0,b\n1,a\n2,b\n3,a\n"),
        ("a.csv:firm", "firm\nb\na\nb\na\n"),
        ("a.csv:firm", "town;firm\nu;b\nu;a\nv;b\nv;a\n"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n4 1\n10\n9\n10\n9\n"),
    ] {
        assert_eq!(read(source, text.as_bytes()), [1, 0, 1, 0], "{text:?}");
    }
    assert_eq!(read("a.mat:A", &sample("v7.mat")), [2, 0, 1, 0]);
    for (dtype, data) in [("|S2", &b"b\0abb\0ab"[..]), ("<U1", b"\0\x01\0\0a\0\0\0\0\x01\0\0a\0\0\0")] {
        let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': (4,), }}");
        let bytes = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), data].concat();
        assert_eq!(read("a.npy", &bytes), [1, 0, 1, 0], "{dtype}");
    }
    let blank = load_with("a.txt", "firm\na\n\nb\na\n", &ReadOptions::new().labels(true));
    assert_eq!(blank.unwrap_err().line(), Some(3));
}

#[test]
fn dummies_follow_the_columns_and_are_sparse_when_they_are_many() {
    let options = ReadOptions::new().categories(&["g,h"]);
    let mut table = load_with("a.csv", "g,x,h\nb,1.5,u\na,2.5,v\nc,4.5,u\n", &options).unwrap();
    Dummies::of(&table.labels, false, |row| row < 2).append_to(&mut table).unwrap();
    assert_eq!(table.column_names.unwrap(), ["x", "g=a", "g=b", "h=v"]);
    let found = rows(table.matrix);
    assert!(found[..2] == [[1.5, 0.0, 1.0, 0.0], [2.5, 1.0, 0.0, 1.0]] && found[2][1].is_nan());

    let text = (0..100).fold("x,city\n".to_owned(), |text, row| format!("{text}0.5,{}\n", row % 50));
    let mut table = with_city("a.csv", &text).unwrap();
    Dummies::of(&table.labels, true, |_| true).append_to(&mut table).unwrap();
    assert!(matches!(table.matrix, Matrix::Sparse(_)) && table.matrix.cols() == 50);
    assert_eq!(table.matrix.row(57).collect::<Vec<_>>(), [(0, 0.5), (7, 1.0)]);
}

#[test]
fn threads_change_nothing() {
    const ROWS: usize = 40_000;
    let folder = tempfile::tempdir().unwrap();
    let table = Source::new(folder.path().join("a.csv"));
    // The second remark spreads a row over several lines, of which one looks like a row.
    for remark in ["\"a, b\"", "\"a\n7,u,7,b\n\""] {
        let mut text = "x,city,y,remark\n".to_owned();
        for row in 0..ROWS {
            let (y, after) =
                if row % 9001 == 9000 { ("NA".to_owned(), "\r\n\n# so far\n") } else { (row.to_string(), "\n") };
            write!(text, "{row}.5,c{},{y},{remark}{after}", row % 7).unwrap();
        }
        std::fs::write(table.path(), &text).unwrap();
        for threads in [1, 3] {
            let for_b = ReadOptions::new().threads(threads).gaps(true);
            let for_a = for_b.clone().categories(&["city"]);
            let mut both = ils_io::read_all(&[(&table.pick("x"), &for_a), (&table.pick("y"), &for_b)]).unwrap();
            let (b, a) = (both.remove(1), both.remove(0));
            let line = text[..text.find("\n27002.5,").unwrap()].matches('\n').count() + 2;
            assert_eq!(b.refuse_gaps(|row| row > 20_000).unwrap_err().line(), Some(line));
            assert!(a.labels[0].codes().iter().copied().eq((0..ROWS).map(|row| row % 7)));
            assert!(rows(a.matrix).concat().into_iter().eq((0..ROWS).map(|row| row as f64 + 0.5)));
            assert_eq!(rows(b.matrix)[ROWS - 1], [(ROWS - 1) as f64]);
        }
    }
}

#[test]
fn huge_labels_are_numbers_only_where_no_other_could_round_to_them() {
    let levels = |labels: &str| {
        let rows: String = labels.split(' ').map(|label| format!("{label},1\n")).collect();
        with_city("a.csv:x", &format!("city,x\n{rows}")).unwrap().labels[0].levels().join(" ")
    };
    assert_eq!(levels("1e20 3e19 5"), "5 3e19 1e20");
    assert_eq!(levels("1e20 1.00000000000000000001e20 5"), "1.00000000000000000001e20 1e20 5");
}
