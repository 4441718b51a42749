//! Where x and the history go.

use crate::scratch::{PROGRAM, Run, Scratch, x_of};

const SOLVE: &str = "solve rows.npy rhs.npy --p 41";

#[test]
fn x_has_the_same_bits_wherever_it_goes() {
    let scratch = Scratch::new();
    scratch.save_problem();
    let x = x_of(&scratch.json(0, SOLVE));
    assert_eq!(scratch.run(SOLVE).stdout.lines().map(|line| line.parse().unwrap()).collect::<Vec<f64>>(), x);
    for file in ["x.npy", "x.mtx", "x.csv", "x.mat"] {
        assert_eq!(scratch.json(0, &format!("{SOLVE} -o {file}")).get("x"), None);
        assert_eq!(scratch.load(file).values(), x);
    }
    assert!(String::from_utf8_lossy(&std::fs::read(scratch.path("x.npy")).unwrap()).contains("'shape': (7,)"));
}

#[test]
fn names_in_a_csv_stay_text_and_the_table_reads_back() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "=cmd(),\"say \"\"hi\"\"\",y,z\n1,0,1,2\n0,2,6,8\n");
    scratch.json(0, "solve t.csv:1-2 t.csv:y,z -o x.csv");
    assert_eq!(scratch.text("x.csv"), "\"\",\"y\",\"z\"\n\"'=cmd()\",1.0,2.0\n\"say \"\"hi\"\"\",3.0,4.0\n");
    assert_eq!(*scratch.load("x.csv").by_columns().unwrap(), [1.0, 3.0, 2.0, 4.0]);
}

#[test]
fn a_run_that_did_not_converge_still_writes_everything() {
    let scratch = Scratch::new();
    scratch.save_problem();
    let report = scratch.json(1, &format!("{SOLVE} --method ds --max-iter 3 -o x.npy --history h.csv --plot h.svg"));
    assert_eq!(scratch.load("x.npy").rows(), 7);

    assert!(scratch.text("h.csv").starts_with("iteration,relative_residual,error_estimate\n0,1e0,"));
    let history = scratch.load("h.csv");
    let history = history.by_columns().unwrap();
    assert_eq!(history[..4], [0.0, 1.0, 2.0, 3.0]);
    assert!((history[7] / report["relative_residual"].as_f64().unwrap() - 1.0).abs() < 1e-6);

    let svg = scratch.text("h.svg");
    for label in ["Convergence of ds", "iteration", "relative residual", "error estimate", "1e-1"] {
        assert!(svg.contains(label), "the plot lacks {label:?}");
    }
}

#[test]
fn a_history_of_zeros_can_be_drawn() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "1,0\n2,0\n");
    scratch.json(0, "solve t.csv:1 t.csv:2 --method cg --plot h.svg");
    assert!(scratch.text("h.svg").trim_end().ends_with("</svg>"));
}

#[test]
fn a_refused_problem_leaves_the_old_output() {
    let scratch = Scratch::new();
    scratch.write("x.csv", "old");
    scratch.json(3, "solve A.mtx b.mtx --p 3 -o x.csv");
    assert_eq!(scratch.text("x.csv"), "old");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::new();
    for flag in ["", "--json"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::of(scratch.command(PROGRAM, &format!("solve A.mtx b.mtx {flag}")).stdout(writer));
        assert!(run.code == 0 && !run.stderr.contains("error:") && !run.stderr.contains("panic"), "{run:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_and_x_is_not_lost() {
    let scratch = Scratch::new();
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let run = Run::of(scratch.command(PROGRAM, "solve A.mtx b.mtx").stdout(full));
    assert!(run.code == 2 && run.stderr.contains("cannot write to standard output"), "{run:?}");

    std::os::unix::fs::symlink("/dev/full", scratch.path("x.npy")).unwrap();
    assert_eq!(x_of(&scratch.json(2, "solve A.mtx b.mtx --p 6 -o x.npy")), [1.0, -2.0, 0.5]);
}

/// Runs `script` in a shell, where `ils` solves the sample, and gives what it left in `log.csv`.
#[cfg(target_os = "linux")]
fn log_after(script: &str) -> (Run, String) {
    let scratch = Scratch::new();
    scratch.write("log.csv", "earlier\n");
    let script = format!("ils() {{ \"$0\" solve A.mtx b.mtx --p 6 \"$@\"; }}; {script}");
    (Run::of(scratch.command("sh", "-c").args([&script, PROGRAM])), scratch.text("log.csv"))
}

#[cfg(target_os = "linux")]
#[test]
fn output_to_a_stream_is_added_to_it() {
    const X: &str = "\n0.5\n";
    for (script, parts) in [
        ("ils --history /dev/stdout >> log.csv", &["earlier", "iteration,", X][..]),
        ("ils --history /proc/self/fd/1 >> log.csv", &["earlier", "iteration,", X]),
        ("ils --history log.csv >> log.csv", &["earlier", "iteration,", X]),
        ("ln log.csv same; ils --history same >> log.csv", &["earlier", "iteration,", X]),
        ("ils --history /dev/stdout | cat >> log.csv", &["earlier", "iteration,", X]),
        ("ils --history /dev/stderr 2>> log.csv", &["earlier", "iteration,", "error"]),
        ("ils -o log.csv 2>> log.csv", &["earlier", X, "error"]),
        ("ln -s /dev/stdout h.svg; ils --plot h.svg >> log.csv", &["earlier", "</svg>", X]),
        ("{ echo first; ils --history /dev/stdout; echo last; } > log.csv", &["first", "iteration,", X, "last"]),
        ("{ echo first >&7; ils --history /dev/fd/7; echo last >&7; } 7> log.csv", &["first", "iteration,", "last"]),
        ("exec 7>> log.csv; ils --history /proc/$$/fd/7; echo last >&7", &["earlier", "iteration,", "last"]),
        (
            "ils -o /dev/stdout --history /dev/fd/1 --plot /dev/stderr >> log.csv 2>&1",
            &["earlier", X, "iteration,", "</svg>"],
        ),
        ("mkfifo pipe; ils --history pipe & cat pipe >> log.csv; wait $!", &["earlier", "iteration,"]),
    ] {
        let (run, log) = log_after(script);
        let rest = parts.iter().try_fold(log.as_str(), |rest, part| Some(rest.split_once(part)?.1));
        assert!(run.code == 0 && rest.is_some(), "{script}: {run:?}: {log}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_stream_that_cannot_take_the_output_is_refused_before_the_solve() {
    for (script, cause) in [
        ("ils --history /dev/stdin < log.csv", "not open for writing"),
        ("ils --history /dev/fd/777", "descriptor 777 is not open"),
        ("ils -o log.csv --history /dev/fd/7 7>> log.csv", "two outputs"),
        ("mkfifo pipe; ils -o pipe --history pipe", "two outputs"),
    ] {
        let (run, log) = log_after(script);
        assert!(run.code == 2 && run.stderr.contains(cause) && run.stdout.is_empty(), "{script}: {run:?}");
        assert_eq!(log, "earlier\n");
    }
}
