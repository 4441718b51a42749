//! `--errors` and the flags that go with it.

use serde_json::{Value, json};

use crate::scratch::Scratch;

/// The line through these is 1 + 2x, with residuals ±1, so the slope's variance is 2/4 and the intercept's 2/4 + 2/4.
const POINTS: &str = "x,y,z,site\n0,0,0,north\n0,2,20,south\n2,4,40,south\n2,6,60,north\n";
const LINE: &str = "solve t.csv:x t.csv:y --intercept";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.csv", POINTS);
    scratch
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64]) {
    let close = found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= 1e-9);
    assert!(close && found.len() == wanted.len(), "{found:?} should be {wanted:?}");
}

fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

#[test]
fn json_has_the_errors_only_if_they_are_asked_for() {
    let scratch = scratch();
    let plain = scratch.json(0, LINE);
    assert_eq!((plain.get("standard_errors"), &plain["rows"]), (None, &json!(4)));
    let report = scratch.json(0, &format!("{LINE} --errors classical -o x.npy"));
    assert_close(&numbers(&report["standard_errors"]), &[1.0, 0.5f64.sqrt()]);
    assert_close(&[report["coverage_factor"].as_f64().unwrap()], &[4.302_652_729_749]);
    let report = scratch.json(0, &format!("{LINE} --errors cluster --cluster t.csv:site"));
    assert_close(&numbers(&report["standard_errors"]), &[1.5f64.sqrt(), 1.5f64.sqrt()]);
    let report = scratch.json(0, "solve t.csv:x t.csv:y,z --intercept --errors hc0 --errors-for x");
    assert_eq!(report["standard_errors"][0], json!([null, null]));
    assert_close(&numbers(&report["standard_errors"][1]), &[0.5, 5.0]);
}

#[test]
fn a_pipe_gets_the_table_with_every_digit() {
    let run = scratch().run(&format!("{LINE} --errors classical"));
    let lines: Vec<Vec<&str>> = run.stdout.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(lines[0], ["name", "estimate", "standard_error", "lower_95%", "upper_95%"]);
    assert_eq!((lines.len(), lines[1][0], lines[2][0]), (3, "intercept", "x"));
    let values: Vec<f64> = lines[1][1..].iter().map(|cell| cell.parse().unwrap()).collect();
    assert_close(&values, &[1.0, 1.0, -3.302_652_729_749, 5.302_652_729_749]);
}

#[test]
fn the_files_of_covariance_and_residuals() {
    let scratch = scratch();
    scratch.json(0, &format!("{LINE} --errors classical --errors-for 2,1 --covariance c.csv --residuals r.csv"));
    assert!(scratch.text("c.csv").starts_with("\"\",\"x\",\"intercept\"\n\"x\","));
    assert_close(scratch.load("c.csv").values(), &[0.5, -0.5, -0.5, 1.0]);
    assert!(scratch.text("r.csv").starts_with("\"fitted\",\"residual\",\"leverage\",\"left_out\"\n"));
    assert_close(&scratch.load("r.csv").values()[12..], &[5.0, 1.0, 0.5, 2.0]);

    scratch.json(0, "solve t.csv:x t.csv:y,z --intercept --errors classical --covariance c.npy --residuals r.csv");
    assert_close(scratch.load("c.npy").values(), &[1.0, -0.5, -0.5, 0.5, 100.0, -50.0, -50.0, 50.0]);
    assert!(scratch.text("r.csv").starts_with("\"fitted_y\",\"fitted_z\",\"residual_y\",\"residual_z\",\"leverage\","));
}

#[test]
fn refusals_name_the_flag_that_helps() {
    let scratch = scratch();
    scratch.write("other.csv", "x,y\n1,1\n");
    for (flags, cause) in [
        ("--errors classical --p 3", "row 4 has a negative weight, but classical"),
        ("--errors classical --p 3", "--errors hc0"),
        ("--errors hc0 --a2 other.csv:x --b2 other.csv:y", "--weights"),
        ("--errors cluster", "--cluster"),
        ("--errors hc1 --cluster t.csv:site", "--errors cluster"),
        ("--covariance c.npy", "--errors"),
        ("--errors hc0 --errors-for 3", "no coefficient \"3\""),
        ("--residuals t.csv", "overwrite"),
        ("--errors hc0 --covariance same.csv --residuals same.csv", "two outputs"),
    ] {
        scratch.refuses(2, &format!("{LINE} {flags}"), cause);
    }
    scratch.refuses(2, "tls t.csv:x t.csv:y --residuals r.csv", "--residuals is for solve");
}

#[test]
fn the_native_path_gives_the_same_errors_and_residuals() {
    let scratch = scratch();
    scratch.write("c.csv", "1,1\n");
    scratch.write("d.csv", "2\n");
    for flags in ["--errors hc3", "--errors cluster --cluster t.csv:site", "--errors classical --equal c.csv d.csv"] {
        let plain = scratch.json(0, &format!("{LINE} {flags} --residuals plain.npy"));
        let native = scratch.json(0, &format!("{LINE} {flags} --residuals native.npy --native"));
        assert_close(&numbers(&native["x"]), &numbers(&plain["x"]));
        assert_close(&numbers(&native["standard_errors"]), &numbers(&plain["standard_errors"]));
        assert_close(scratch.load("native.npy").values(), scratch.load("plain.npy").values());
    }
}
