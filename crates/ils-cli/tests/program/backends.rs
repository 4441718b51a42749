//! `--backend` and `--native`.

use std::collections::BTreeMap;

use crate::scratch::{PROGRAM, Scratch, assert_x};

const COMPILED: [(&str, bool); 4] = [
    ("faer", cfg!(feature = "faer")),
    ("nalgebra", cfg!(feature = "nalgebra")),
    ("ndarray", cfg!(feature = "ndarray")),
    ("sprs", cfg!(feature = "sprs")),
];

pub(crate) fn compiled() -> impl Iterator<Item = &'static str> {
    COMPILED.into_iter().filter_map(|(backend, compiled)| compiled.then_some(backend))
}

#[test]
fn each_backend_takes_every_storage_or_names_its_feature() {
    let scratch = Scratch::new();
    let x = scratch.save_problem();
    for (backend, compiled) in COMPILED {
        for file in ["rows.npy", "columns.npy", "sparse.mtx"] {
            let words = format!("solve {file} rhs.npy --p 41 --backend {backend}");
            if compiled {
                let report = scratch.json(0, &words);
                assert_x(&report, &x);
                assert_eq!(report["backend"], backend);
            } else {
                scratch.refuses(2, &words, &format!("--features {backend}"));
            }
        }
    }
}

#[test]
fn the_default_is_the_first_that_is_compiled_in() {
    assert_eq!(Scratch::new().json(0, "solve A.mtx b.mtx")["backend"], compiled().next().unwrap());
}

#[test]
fn each_backend_runs_each_iteration_natively() {
    let scratch = Scratch::new();
    let x = scratch.save_problem();
    let forms =
        ["rows.npy rhs.npy --p 41", "sparse.mtx rhs.npy --weights signs.npy", "A1.npy b1.npy --a2 A2.npy --b2 b2.npy"];
    for backend in compiled() {
        for method in ["auto", "ds", "sp", "gsp", "adi", "ds-accel", "pcg", "cg"] {
            for form in forms {
                let report = scratch.json(0, &format!("solve {form} --backend {backend} --method {method} --native"));
                assert_x(&report, &x);
                assert_eq!(report["backend"], backend);
            }
        }
    }
}

#[test]
fn the_direct_methods_refuse_native_before_any_file_is_read() {
    for method in ["cholesky", "qr-cholesky", "hyperbolic-qr"] {
        Scratch::new().refuses(2, &format!("solve no.npy such.npy --native --method {method}"), "leave out --native");
    }
}

#[test]
fn the_counts_of_calls_show_whose_code_ran() {
    let scratch = Scratch::new();
    scratch.save_problem();
    let called = |words: String| {
        let mut command = scratch.command(PROGRAM, &format!("solve {words} rhs.npy --p 41"));
        assert!(command.env("ILS_CALL_COUNTS", "calls.json").output().unwrap().status.success(), "{words}");
        let counts: BTreeMap<String, usize> = serde_json::from_str(&scratch.text("calls.json")).unwrap();
        counts.into_iter().filter(|(_, count)| *count > 0).map(|(name, _)| name).collect::<Vec<_>>().join(" ")
    };
    for backend in compiled() {
        let called = |flags: &str| called(format!("--backend {backend} {flags} rows.npy"));
        assert_eq!(called("--method cg"), "");
        assert_eq!(called("--method cg --native"), "products");
        assert_eq!(called("--method pcg --native"), "gram_factor products");
        assert!(["cholesky", "sparse_cholesky"].contains(&&*called("--method pcg")), "{backend}");
    }
}
