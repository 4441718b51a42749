//! `--distributed` under a real `mpirun`, on this host.

use std::process::Command;

use ils::Method;
use ils_io::Order;

use crate::scratch::{PROGRAM, Run, Scratch, assert_says, assert_x, x_of};

const MPIRUN: &str =
    "--allow-run-as-root --oversubscribe --quiet --mca btl self,vader --mca oob_tcp_if_include lo --timeout 120";

fn mpirun(scratch: &Scratch) -> Command {
    let mut mpirun = scratch.command("mpirun", MPIRUN);
    // Runs of mpirun that share a temporary folder race to create and remove Open MPI's folder in it.
    mpirun.env("TMPDIR", scratch.path(""));
    mpirun
}

/// One rank for each of `folders`, which it runs in.
fn in_folders(scratch: &Scratch, folders: &[&str], words: &str) -> Run {
    let mut mpirun = mpirun(scratch);
    for (rank, folder) in folders.iter().enumerate() {
        mpirun.args((rank > 0).then_some(":")).args(["-n", "1", "--wdir"]).arg(scratch.path(folder));
        mpirun.arg(PROGRAM).args(words.split_whitespace()).arg("--distributed");
    }
    Run::of(&mut mpirun)
}

fn on_ranks(scratch: &Scratch, ranks: usize, words: &str) -> Run {
    in_folders(scratch, &vec!["."; ranks], words)
}

#[test]
fn every_method_solves_on_one_to_four_ranks() {
    let scratch = Scratch::new();
    let x = scratch.save_problem();
    let forms = [
        "rows.npy rhs.npy --p 41",
        "sparse.mtx rhs.npy --p 41",
        "columns.npy rhs.npy --weights signs.npy",
        "A1.npy b1.npy --a2 A2.npy --b2 b2.npy",
        "sparse.mtx rhs.npy --weights signs.npy",
    ];
    for (case, method) in Method::ALL.iter().enumerate() {
        let words = format!("solve {} --method {method} --json", forms[case % forms.len()]);
        assert_x(&on_ranks(&scratch, 4 - case % 4, &words).json(0), &x);
    }
}

#[test]
fn other_jobs_agree_with_one_process_even_with_more_ranks_than_rows() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "u,v,y,z\n3,0,1,2\n0,2,6,8\n1,1,2,0\n");
    scratch.write("pair.csv", "1\n0.5\n");
    scratch.write("one.csv", "2\n");
    for job in [
        "tls calibration.csv:reference calibration.csv:reading --intercept",
        "solve rents.csv:area,age rents.csv:rent --weights rents.csv:weight --intercept --ridge 50",
        "solve t.csv:u,v t.csv:y --a2-identity 1 --b2 pair.csv",
        "solve t.csv:u,v t.csv:y --a2 pair.csv --b2 one.csv",
    ] {
        assert_x(&on_ranks(&scratch, 4, &format!("{job} --json")).json(0), &x_of(&scratch.json(0, job)));
    }
    let job = "solve t.csv:u,v t.csv:y,z";
    assert_eq!(on_ranks(&scratch, 4, &format!("{job} --json")).json(0)["x"], scratch.json(0, job)["x"]);
}

#[test]
fn rank_0_alone_prints_and_writes() {
    let scratch = Scratch::new();
    let run = on_ranks(&scratch, 3, "solve A.mtx b.mtx --p 6");
    assert_eq!((run.stdout.as_str(), run.stderr.matches("solved by").count()), ("1.0\n-2.0\n0.5\n", 1));
    let run = on_ranks(&scratch, 3, "solve A.mtx");
    assert_eq!((run.code, run.stderr.matches("error:").count()), (2, 1), "{run:?}");

    std::fs::create_dir(scratch.path("other")).unwrap();
    for file in ["A.mtx", "b.mtx"] {
        scratch.write(&format!("other/{file}"), &scratch.text(file));
    }
    in_folders(&scratch, &[".", "other"], "solve A.mtx b.mtx --p 6 --method ds --max-iter 1 -o x.npy --json").json(1);
    assert!(scratch.path("x.npy").exists() && !scratch.path("other/x.npy").exists());
}

#[test]
fn a_failure_on_any_rank_ends_all_with_one_message() {
    let scratch = Scratch::new();
    scratch.save("holed.npy", 1, Order::RowMajor, [vec![1.0; 7], vec![f64::NAN]].concat());
    for (code, words, cause) in [
        (2, "solve holed.npy b.mtx", "holed.npy: A has NaN at row 8, column 1"),
        (2, "solve A.mtx b.mtx -o b.mtx", "would overwrite the input"),
        (2, "solve A.mtx b.mtx --p 9", "only 8 rows"),
        (3, "solve A.mtx b.mtx --p 3", "not positive definite"),
    ] {
        assert_says(&on_ranks(&scratch, 3, &format!("{words} --json")).json(code), cause);
    }

    std::fs::create_dir(scratch.path("other")).unwrap();
    let apart = || in_folders(&scratch, &[".", "other"], "solve A.mtx b.mtx --json").json(2);
    assert_says(&apart(), "on rank 1: A.mtx: cannot open");
    for file in ["other/A.mtx", "other/b.mtx"] {
        scratch.write(file, &scratch.text("b.mtx"));
    }
    assert_says(&apart(), "the ranks do not all see the same");
}

#[test]
fn a_limit_on_each_process_is_not_divided_among_the_ranks() {
    // No limit here has room for the factor of 7.2 GB, so the refusal tells what a rank may use.
    let scratch = Scratch::new();
    scratch.save("wide.npy", 30_000, Order::RowMajor, vec![1.0; 30_000]);
    scratch.write("one.csv", "1\n");
    let script =
        "ulimit -d 900000; exec \"$0\" solve wide.npy one.csv --ridge 1 --method cholesky --distributed --json";
    let report = Run::of(mpirun(&scratch).args(["-n", "3", "sh", "-c", script, PROGRAM])).json(2);
    let (before, _) = report["message"].as_str().unwrap().split_once(" MB is available").unwrap();
    let megabytes: f64 = before.rsplit(' ').next().unwrap().parse().unwrap();
    assert!((600.0..922.0).contains(&megabytes), "{report}");
}

#[test]
fn the_native_path_runs_on_products_and_refuses_a_factor() {
    let scratch = Scratch::new();
    let x = scratch.save_problem();
    let run =
        |method| on_ranks(&scratch, 3, &format!("solve rows.npy rhs.npy --p 41 --native --method {method} --json"));
    assert_x(&run("auto").json(0), &x);
    assert_x(&run("cg").json(0), &x);
    assert_x(&run("ds --inner cg").json(0), &x);
    assert_says(&run("ds").json(2), "one process");
}

#[test]
fn ranks_agree_on_the_levels_and_the_dropped_rows_of_a_table() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "g,x,y\na,1,3\na,NA,1\na,2,5\na,4,9\nb,1,13\n,1,1\nb,3,17\nb,3,50\nb,3,50\n");
    let words = "solve x y --data t.csv --intercept --categories g --drop-missing --p 8 --json";
    assert_x(&on_ranks(&scratch, 3, words).json(0), &[1.0, 2.0, 10.0]);
    let refused = on_ranks(&scratch, 3, &words.replace("--drop-missing", "")).json(2);
    assert_says(&refused, "--drop-missing");
}

/// 24 rows in 3 groups. Each firm has rows on every rank, and row 3 has a gap.
fn with_firms() -> Scratch {
    let scratch = Scratch::new();
    let row = |row: usize| {
        let x = if row == 2 { "NA".to_owned() } else { (row * row % 11).to_string() };
        let weight = if row == 20 { -0.25 } else { 1.0 + (row % 3) as f64 };
        format!("{x},{},{},{weight},{},firm{}\n", row * 7 % 13, row % 4, ["a", "b", "c"][row / 8], row * 3 % 5)
    };
    scratch.write("t.csv", &("x,y,z,w,g,firm\n".to_owned() + &(0..24).map(row).collect::<String>()));
    scratch.write("c.csv", "0,1,1,1\n");
    scratch.write("d.csv", "2\n");
    scratch
}

const FIRMS: &str = "--data t.csv --intercept --categories g --drop-missing --json";

#[test]
fn errors_residuals_and_constraints_agree_with_one_process() {
    let scratch = with_firms();
    for (ranks, job) in [
        (2, "y --errors classical"),
        (3, "y,z --weights w --errors cluster --cluster firm"),
        (4, "y --weights w --errors hc3 --errors-for x,g=c --equal c.csv d.csv"),
        (3, "y --errors hc1 --equal c.csv d.csv --native"),
    ] {
        let words = |prefix: &str| {
            format!("solve x {job} {FIRMS} -o {prefix}x.npy --covariance {prefix}v.npy --residuals {prefix}r.npy")
        };
        scratch.run(&words("one_")).json(0);
        on_ranks(&scratch, ranks, &words("all_")).json(0);
        for file in ["x.npy", "v.npy", "r.npy"] {
            let [one, all] = ["one_", "all_"].map(|prefix| scratch.load(&format!("{prefix}{file}")));
            let is_same = |(one, all): (&f64, &f64)| (one - all).abs() <= 1e-6 || (one.is_nan() && all.is_nan());
            assert_eq!((one.rows(), one.cols()), (all.rows(), all.cols()), "{job}: {file}");
            assert!(one.values().iter().zip(all.values()).all(is_same), "{job}: {file}");
        }
    }
}

#[test]
fn refusals_of_errors_and_constraints_count_the_rows_of_all_ranks() {
    let scratch = with_firms();
    for (words, cause) in [
        (format!("solve x y {FIRMS} --weights w --errors classical"), "row 21 has a negative weight"),
        (format!("solve x y {FIRMS} --equal absent.csv d.csv"), "absent.csv: cannot open"),
        ("solve absent.csv b.mtx --dependent drop --json".to_owned(), "one process"),
    ] {
        assert_says(&on_ranks(&scratch, 3, &words).json(2), cause);
    }
}
