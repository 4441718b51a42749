//! Bad input and problems without a unique solution get their exit code and a one-line cause.

use crate::scratch::{Scratch, assert_says};

#[test]
fn bad_flags_are_refused_before_any_file_is_read() {
    let scratch = Scratch::new();
    for (flags, cause) in [
        ("--method ds --alpha 0", "--alpha is 0, but must be positive"),
        ("--method ds --alpha -1e-3", "--alpha is -0.001"),
        ("--method adi --alpha 2 --beta 1", "--beta is 1, but must be greater than alpha"),
        ("--alpha 1", "--alpha is 1, but must be left out with method auto"),
        ("--method ds --beta 1", "--beta is 1, but must be left out with method ds"),
        ("--tol nan", "--tol is NaN"),
        ("--threads 0", "--threads is 0"),
        ("--ridge -1", "--ridge is -1, but must be finite and not negative"),
        ("--a2-identity inf", "--a2-identity is inf"),
        ("--b2 b.mtx", "--b2 needs --a2 or --a2-identity"),
        ("--p 1 --weights b.mtx", "give either --p or --weights"),
        ("--a2-identity 1 --intercept", "an intercept does not go with a scaled identity"),
        ("--a2-identity 1 --a2 A.mtx", "only one block can be subtracted"),
        ("--a2-identity 1 --errors hc0", "use --weights"),
        ("--errors-for 1", "--errors-for needs"),
        ("--errors cluster", "need --cluster"),
        ("--errors hc0 --cluster b.mtx", "--cluster goes only with --errors cluster"),
        ("--dependent drop --native", "leave out --native"),
        ("--p -1", "invalid value '-1'"),
        ("--method newton", "hyperbolic-qr"),
        ("--fast", "unexpected argument '--fast'"),
        ("-o x.pdf", "x.pdf: the extension"),
        ("-o nowhere/x.npy", "does not exist"),
        ("-o b.mtx", "would overwrite the input"),
        ("--history ./b.mtx", "would overwrite the input"),
        ("--plot x.png", "must end in .svg"),
        ("-o x.csv --history ./x.csv", "two outputs"),
        ("", "absent.mtx: cannot open"),
    ] {
        scratch.refuses(2, &format!("solve absent.mtx b.mtx {flags}"), cause);
    }
}

#[test]
fn usage_errors_exit_with_2_and_help_shows_examples() {
    let scratch = Scratch::new();
    scratch.refuses(2, "solve A.mtx", "<B>");
    scratch.refuses(2, "", "command");
    let run = scratch.run("solve A.mtx");
    assert!(run.code == 2 && run.stdout.is_empty() && run.stderr.contains("Usage"), "{run:?}");
    for (slip, tip) in [
        ("solve area age price", "joined by commas"),
        ("solve A b -p 8", "two dashes"),
        ("tls A b --weights w", "--sigma-b"),
    ] {
        assert!(scratch.run(slip).stderr.contains(tip), "{slip}");
    }
    for command in ["", "solve", "tls", "generate", "convert"] {
        let run = scratch.run(&format!("{command} --help"));
        assert!(run.code == 0 && run.stdout.contains("Examples:"), "{run:?}");
    }
}

#[test]
fn bad_data_is_refused_with_its_file_and_position() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "u,v,y,hole\n1,0,1,1\n0,1,2,nan\n1,1,2,1\n");
    for (words, cause) in [
        ("solve t.csv:u,hole t.csv:y", "t.csv:u,hole: A has NaN at row 2, column 2 (\"hole\")"),
        ("solve t.csv:u t.csv:hole", "t.csv:hole: b has NaN at row 2"),
        ("solve t.csv:u t.csv:y --weights t.csv:hole", "t.csv:hole: weights has NaN at row 2"),
        ("solve t.csv:u t.csv:y --a2 t.csv:hole", "t.csv:hole: A2 has NaN at row 2"),
        ("solve t.csv:u t.csv:y --a2 t.csv:v --b2 t.csv:hole", "t.csv:hole: b2 has NaN at row 2"),
        ("solve A.mtx t.csv:y", "t.csv:y has 3 rows, but A.mtx has 8"),
        ("solve A.mtx b.mtx --p 9", "--p is 9, but A.mtx has only 8 rows"),
        ("solve A.mtx b.mtx --weights A.mtx", "A.mtx has 3 columns, but --weights takes one"),
        ("solve A.mtx b.mtx --a2 t.csv", "t.csv has 4 columns, but A.mtx has 3"),
        ("solve A.mtx b.mtx --a2 A.mtx --b2 A.mtx", "A.mtx has 3 columns, but b.mtx has 1"),
        ("solve A.mtx b.mtx --a2-identity 1 --b2 b.mtx", "b.mtx has 8 rows, but the identity has 3"),
        ("solve t.csv:u,v t.csv:y --a2 t.csv:v,u", "has \"v\" where t.csv:u,v has \"u\""),
        ("tls t.csv:u,v t.csv:y --exact-columns 0", "no column \"0\"; A has columns 1-2, named u, v"),
    ] {
        scratch.refuses(2, words, cause);
    }
    let run = scratch.run("solve A.mtx t.csv:y");
    assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("", "error: t.csv:y has 3 rows, but A.mtx has 8\n"));
}

#[test]
fn problems_without_a_unique_solution_get_advice_that_the_command_can_follow() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "u,v,zero,y\n1,0,0,1\n0,0.1,0,0\n0,0,0,1\n");
    scratch.refuses(3, "solve A.mtx b.mtx --p 0", "0 rows count positively");
    scratch.refuses(3, "solve A.mtx b.mtx --p 3", "not positive definite");
    scratch.refuses(3, "solve t.csv:u,zero t.csv:y --intercept", "column 2 (\"zero\") is zero");
    scratch.refuses(3, "solve t.csv:u,zero t.csv:y", "a ridge term (--ridge)");
    scratch.refuses(3, "tls t.csv:u,v t.csv:y", "--exact-columns");
    assert!(!scratch.run("tls t.csv:u,zero t.csv:y").stderr.contains("ridge"));
}

#[cfg(any(feature = "faer", feature = "sprs"))]
#[cfg(target_os = "linux")]
#[test]
fn a_factor_too_large_for_memory_is_refused_with_its_size() {
    let scratch = Scratch::new();
    let n = 1_000_000;
    let identity = ils_io::Sparse::new(n, n, (0..=n).collect(), (0..n).collect(), vec![1.0; n]).unwrap();
    ils_io::write(scratch.path("I.mat"), &identity.into(), &ils_io::WriteOptions::new()).unwrap();
    scratch.save("ones.npy", 1, ils_io::Order::RowMajor, vec![1.0; n]);
    let backend = if cfg!(feature = "faer") { "faer" } else { "sprs" };
    scratch.refuses(2, &format!("solve I.mat ones.npy --method qr-cholesky --backend {backend}"), "32.0 TB");
}

#[cfg(not(feature = "mpi"))]
#[test]
fn distributed_names_its_feature() {
    Scratch::new().refuses(2, "solve A.mtx b.mtx --distributed", "--features mpi");
}

#[test]
fn each_failure_has_its_reason_and_advice_in_flags() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "u,v,zero,y\n1,0,0,0\n0,3,0,1\n0,0,0,2\n");
    scratch.write("near.csv", "a,b,w\n1,1,1\n1,3,-0.999999\n");
    for (code, words, reason, advice) in [
        (3, "solve t.csv:u,zero t.csv:y", "dependent_columns", "(--ridge)"),
        (3, "solve t.csv:u,v t.csv:y --p 1", "too_few_rows", "(--ridge)"),
        (3, "solve t.csv:u,v t.csv:y --a2-identity 2", "not_positive_definite", "(--ridge)"),
        (3, "tls t.csv:u,v t.csv:y", "nongeneric", "--exact-columns"),
        (2, "generate dense huge --rows 4000000000 --cols 4000000000", "too_large", "memory"),
        (1, "solve A.mtx b.mtx --p 6 --method sp --max-iter 1", "iteration_limit", "--max-iter, or use --method auto"),
        (1, "solve near.csv:a near.csv:b --weights near.csv:w --method sp", "too_slow", "higher --max-iter"),
        (1, "solve A.mtx b.mtx --p 6 --tol 1e-30", "stalled", "loosen --tol"),
    ] {
        let report = scratch.json(code, words);
        assert_eq!(report["reason"], reason, "{words}");
        assert_says(&report, advice);
    }
    assert_eq!(scratch.json(2, "solve absent.csv t.csv:y").get("reason"), None);
    assert!(!scratch.run("tls t.csv:u,zero t.csv:y").stderr.contains("ridge"));
}
