//! Under `ulimit -v` and `ulimit -d` the program solves or refuses, and neither aborts nor hangs.

use std::fmt::Write;

use ils_io::Order;

use crate::backends::compiled;
use crate::scratch::{PROGRAM, Run, Scratch, assert_x};

/// In kibibytes: from too little for any library's buffer to enough for several.
const LIMITS: [&str; 7] = ["-d 40000", "-d 150000", "-d 330000", "-v 170000", "-v 260000", "-v 420000", "-v 700000"];

fn under(scratch: &Scratch, limit: &str, words: &str) -> Run {
    let script = format!("ulimit {limit}; exec timeout 300 \"$0\" {words} --json");
    Run::of(scratch.command("sh", "-c").args([&script, PROGRAM]))
}

#[test]
fn a_dense_problem_that_fits_is_solved_with_or_without_room_for_the_buffers() {
    let (scratch, cols) = (Scratch::new(), 150);
    let problem = ils_gallery::Graded::new(600, 0, cols).residual(1.0).generate(1).unwrap();
    scratch.save("A.npy", cols, Order::RowMajor, problem.a1.to_dense().unwrap().values);
    scratch.save("b.npy", 1, Order::RowMajor, problem.b1);
    for backend in compiled().filter(|&backend| backend != "sprs") {
        for limit in LIMITS {
            for how in ["cholesky --threads 1", "cholesky --threads 3", "qr-cholesky --threads 2", "cg --native"] {
                let run = under(&scratch, limit, &format!("solve A.npy b.npy --backend {backend} --method {how}"));
                assert_x(&run.json(0), problem.solution.as_ref().unwrap());
            }
        }
    }
}

#[test]
fn a_sparse_factor_with_supernodes_is_made_or_refused() {
    // Each row ties an unknown to two far from it, which fills the factor in. x = 1 fits exactly.
    let (scratch, n) = (Scratch::new(), 1000);
    let mut matrix = format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {}\n", 3 * n);
    for i in 0..n {
        for (j, value) in [(i, 9), ((7 * i + 1) % n, 1), ((31 * i + 5) % n, 2)] {
            writeln!(matrix, "{} {} {value}", i + 1, j + 1).unwrap();
        }
    }
    scratch.write("A.mtx", &matrix);
    scratch.save("b.npy", 1, Order::RowMajor, vec![12.0; n]);
    for backend in compiled().filter(|backend| ["faer", "sprs"].contains(backend)) {
        for limit in LIMITS {
            for how in ["cholesky --threads 1", "cholesky --threads 3", "pcg --native"] {
                let run = under(&scratch, limit, &format!("solve A.mtx b.npy --backend {backend} --method {how}"));
                if run.code == 0 {
                    assert_x(&run.json(0), &vec![1.0; n]);
                } else {
                    assert_eq!(run.json(2)["reason"], "too_large");
                    assert!(!run.stderr.contains("memory allocation of"), "{run:?}");
                }
            }
        }
    }
}
