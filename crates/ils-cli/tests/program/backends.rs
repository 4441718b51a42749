//! `--backend`.

use crate::scratch::{Scratch, assert_x};

const COMPILED: [(&str, bool); 4] = [
    ("faer", cfg!(feature = "faer")),
    ("nalgebra", cfg!(feature = "nalgebra")),
    ("ndarray", cfg!(feature = "ndarray")),
    ("sprs", cfg!(feature = "sprs")),
];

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
    let (first, _) = COMPILED.into_iter().find(|(_, compiled)| *compiled).unwrap();
    assert_eq!(Scratch::new().json(0, "solve A.mtx b.mtx")["backend"], first);
}
