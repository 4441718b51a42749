use std::fs;

use ils_io::{Dense, ErrorKind, Matrix, Order, ReadOptions, Source, Sparse, write};

use crate::scratch::rows;

fn row(values: &[f64]) -> Matrix {
    Dense::new(1, values.len(), Order::RowMajor, values.into()).unwrap().into()
}

#[test]
fn constructors_check_their_arrays() {
    assert!(Dense::new(2, 2, Order::RowMajor, vec![0.0; 3]).is_err());
    assert!(Dense::new(usize::MAX, 2, Order::RowMajor, vec![]).is_err());
    let sparse = |starts: &[usize], columns: &[usize]| Sparse::new(2, 3, starts.into(), columns.into(), vec![1.0; 2]);
    assert!(sparse(&[0, 2, 2], &[0, 2]).is_ok());
    for starts in [&[][..], &[0, 2], &[1, 2, 2], &[0, 3, 2], &[0, 1, 1]] {
        assert!(sparse(starts, &[0, 2]).is_err(), "{starts:?}");
    }
    for columns in [&[2, 0][..], &[1, 1], &[0, 3], &[0]] {
        assert!(sparse(&[0, 2, 2], columns).is_err(), "{columns:?}");
    }
}

#[test]
fn names_in_a_csv_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.csv");
    let names = ["x1", "=1+2", "a,\"b\"", "7", "nan"].map(String::from);
    write(&path, &row(&[1.0; 5]), &ils_io::WriteOptions::new().column_names(&names)).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    assert_eq!(text.lines().next().unwrap(), r#""x1","'=1+2","a,""b""","7","nan""#);
    let loaded = ils_io::read(&Source::new(&path), &ReadOptions::new()).unwrap();
    assert_eq!(loaded.column_names.unwrap(), ["x1", "'=1+2", "a,\"b\"", "7", "nan"]);
    assert!(write(&path, &row(&[1.0]), &ils_io::WriteOptions::new().column_names(&names)).is_err());
}

#[test]
fn a_column_is_a_vector_in_npy() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.npy");
    write(&path, &Dense::new(3, 1, Order::ColumnMajor, vec![0.0; 3]).unwrap().into(), &ils_io::WriteOptions::new())
        .unwrap();
    assert!(String::from_utf8_lossy(&fs::read(path).unwrap()).contains("'shape': (3,)"));
}

#[test]
fn a_variable_gets_a_name_that_matlab_allows() {
    let folder = tempfile::tempdir().unwrap();
    let long = "x".repeat(64);
    let refused = ["end", "for", "function", "2x", "_x", "a-b", "é", &long].map(|stem| (stem, "data"));
    for (stem, name) in refused.into_iter().chain([("End", "End"), ("end_2", "end_2")]) {
        let path = folder.path().join(format!("{stem}.mat"));
        write(&path, &row(&[1.0]), &ils_io::WriteOptions::new()).unwrap();
        let source = Source::parse(format!("{}:absent", path.display()).as_ref());
        let message = ils_io::read(&source, &ReadOptions::new()).unwrap_err().to_string();
        assert!(message.ends_with(&format!("holds \"{name}\"")), "{message}");
    }
}

#[test]
fn a_failed_write_leaves_only_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let huge: Matrix = Sparse::new(1, 1 << 50, vec![0, 0], vec![], vec![]).unwrap().into();
    for name in ["x.npy", "x.csv", "x.mat"] {
        let path = folder.path().join(name);
        fs::write(&path, "old").unwrap();
        assert_eq!(write(&path, &huge, &ils_io::WriteOptions::new()).unwrap_err().kind(), ErrorKind::TooLarge);
        let half_way = ils_io::write_with(&path, |out| {
            out.write_all(&[0; 1 << 17])?;
            Err(std::io::ErrorKind::StorageFull.into())
        });
        assert_eq!(half_way.unwrap_err().kind(), ErrorKind::Io(std::io::ErrorKind::StorageFull));
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_respected() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [file, soft, hard] = ["file.npy", "soft.npy", "hard.npy"].map(|name| folder.path().join(name));
    symlink("file.npy", &soft).unwrap();
    write(&soft, &row(&[1.0, 2.0]), &ils_io::WriteOptions::new()).unwrap();
    fs::hard_link(&file, &hard).unwrap();
    for other_name in [&soft, &hard] {
        let error = ils_io::check_output(other_name, &[&file]).unwrap_err();
        assert!(error.to_string().contains("overwrite the input"), "{error}");
    }

    let mapped = ils_io::read(&Source::new(&file), &ReadOptions::new()).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write(&soft, &row(&[3.0]), &ils_io::WriteOptions::new()).unwrap();
    assert!(soft.is_symlink());
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(rows(mapped.matrix), [[1.0, 2.0]]);
}

#[test]
fn a_missing_file_still_splits_sensibly() {
    for (text, path, selection) in [
        (r"C:\absent\a.csv", r"C:\absent\a.csv", None),
        ("C:absent.csv", "C:absent.csv", None),
        ("run:1/absent.csv", "run:1/absent.csv", None),
        ("absent é.csv:2-5", "absent é.csv", Some("2-5")),
    ] {
        let source = Source::parse(text.as_ref());
        assert_eq!((source.path().to_str().unwrap(), source.selection()), (path, selection));
        assert_eq!(source.to_string(), text);
    }
}
