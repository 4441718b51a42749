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

#[cfg(all(feature = "ndarray", target_os = "linux"))]
#[test]
fn openblas_without_room_for_its_buffers_is_refused_and_does_not_hang() {
    use crate::scratch::{PROGRAM, Run, assert_says};

    let script = "ulimit -v 150000; exec timeout 60 $0 solve A.mtx b.mtx --backend ndarray --threads 2 --json";
    let scratch = Scratch::new();
    let run = Run::of(scratch.command("sh", "-c").args([script, PROGRAM]).env("OPENBLAS_NUM_THREADS", "2"));
    assert_says(&run.json(2), "OpenBLAS needs 270 MB");
}
