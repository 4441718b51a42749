//! Each way to state a problem gives its solution.

use ils::Method;
use ils_io::Order;
use serde_json::json;

use crate::scratch::{Scratch, assert_says, assert_x, x_of};

#[test]
fn the_first_sample_prints_x_and_a_report() {
    let run = Scratch::new().run("solve A.mtx b.mtx --p 6");
    assert_eq!((run.code, run.stdout.as_str()), (0, "1.0\n-2.0\n0.5\n"));
    for line in
        ["solved by cholesky", "auto chose cholesky: ", "numerical error ", "positive definite (factorized), rho 0.357"]
    {
        assert!(run.stderr.lines().any(|said| said.starts_with(line)), "{line:?} is not in {run:?}");
    }
    assert!(!run.stderr.contains(['\r', '\x1b']), "a pipe shows no progress");
}

#[test]
fn every_form_and_method_gives_the_solution() {
    let scratch = Scratch::new();
    let x = scratch.save_problem();
    for form in [
        "rows.npy rhs.npy --weights signs.npy",
        "A1.npy b1.npy --a2 A2.npy --b2 b2.npy --threads 1 --no-mixed-precision",
    ] {
        assert_x(&scratch.json(0, &format!("solve {form}")), &x);
    }
    for &method in &Method::ALL[1..] {
        let report = scratch.json(0, &format!("solve rows.npy rhs.npy --p 41 --method {method}"));
        assert_x(&report, &x);
        assert_eq!(report["method"], method.name());
        assert_eq!(report.get("alpha").is_some(), matches!(method, Method::Ds | Method::Gsp | Method::Adi));
        assert_eq!((report.get("beta").is_some(), report.get("choice")), (method == Method::Adi, None));
    }
}

#[test]
fn identity_and_ridge_shift_the_normal_equations() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "3\n4\n");
    scratch.write("one.csv", "1\n");
    assert_x(&scratch.json(0, "solve a.csv a.csv --a2-identity 3"), &[25.0 / 16.0]);
    assert_x(&scratch.json(0, "solve a.csv a.csv --a2-identity -3 --b2 one.csv"), &[28.0 / 16.0]);
    assert_x(&scratch.json(0, "solve a.csv a.csv --ridge 25"), &[0.5]);
}

#[test]
fn a_row_taken_back_equals_a_refit_and_names_carry_over() {
    let scratch = Scratch::new();
    let sample = scratch.text("rents.csv");
    scratch.write("clean.csv", &sample.lines().filter(|line| !line.contains("9800")).collect::<Vec<_>>().join("\n"));
    let fit = |file| format!("solve {file}:area,age {file}:rent --weights {file}:weight --intercept");
    let report = scratch.json(0, &fit("rents.csv"));
    assert_x(&report, &x_of(&scratch.json(0, &fit("clean.csv"))));
    assert_eq!(report["names"], json!(["intercept", "area", "age"]));
    let last = format!("age        {:?}\n", x_of(&report)[2]);
    assert!(scratch.run(&fit("rents.csv")).stdout.ends_with(&last));
}

#[test]
fn several_right_hand_sides_give_rows_and_a_vector_may_lie_either_way() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "1,0\n0,2\n0,0\n");
    scratch.write("two.csv", "1,2\n6,8\n5,5\n");
    scratch.write("row.csv", "1,6,5\n");
    scratch.write("single.csv", "2\n");
    assert_eq!(scratch.json(0, "solve a.csv two.csv")["x"], json!([[1.0, 2.0], [3.0, 4.0]]));
    assert_eq!(scratch.json(0, "solve a.csv row.csv")["x"], json!([1.0, 3.0]));
    assert_eq!(scratch.json(0, "solve single.csv row.csv")["x"], json!([[0.5, 3.0, 2.5]]));

    scratch.save("taken.npy", 1, Order::RowMajor, vec![0.0, 1.0]);
    assert_x(&scratch.json(0, "solve a.csv row.csv --a2 taken.npy --b2 single.csv"), &[1.0, 10.0 / 3.0]);
}

#[test]
fn total_least_squares_gives_the_orthogonal_line() {
    let scratch = Scratch::new();
    let points = scratch.load("calibration.csv");
    let points = points.by_columns().unwrap();
    let (t, y) = points.split_at(10);
    let mean = |values: &[f64]| values.iter().sum::<f64>() / 10.0;
    let moment = |u: &[f64], v: &[f64]| u.iter().zip(v).map(|(a, b)| (a - mean(u)) * (b - mean(v))).sum::<f64>();
    let (tt, yy, ty) = (moment(t, t), moment(y, y), moment(t, y));
    let smallest = (tt + yy - (tt - yy).hypot(2.0 * ty)) / 2.0;
    let line = |slope: f64| [mean(y) - slope * mean(t), slope];

    let words = "tls calibration.csv:reference calibration.csv:reading --intercept";
    for method in ["auto", "ds"] {
        let report = scratch.json(0, &format!("{words} --method {method}"));
        assert_x(&report, &line(ty / (tt - smallest)));
        assert!((report["sigma"].as_f64().unwrap() - smallest.sqrt()).abs() < 1e-8);
    }
    for column in ["1", "reference"] {
        assert_x(&scratch.json(0, &format!("{words} --exact-columns {column}")), &line(ty / tt));
    }
}

#[test]
fn the_iteration_limit_gives_that_iterate_with_advice() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "2\n1\n");
    // x' = (x + 3)/4, from 0.
    let report = scratch.json(1, "solve a.csv a.csv --p 1 --method sp --max-iter 2");
    assert_x(&report, &[15.0 / 16.0]);
    assert_eq!(report["iterations"], 2);
    assert_says(&report, "raise --max-iter, or use --method auto");
}

#[test]
fn a_rule_on_the_residual_warns_of_a_large_error() {
    let scratch = Scratch::new();
    let run = |stop| scratch.run(&format!("solve A.mtx b.mtx --p 6 --method ds --stop {stop}"));
    assert!(run("paper").stderr.contains("warning: --stop paper was met"));
    assert!(!run("error").stderr.contains("warning"));
}

#[test]
fn a_negative_block_may_have_no_rows() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "1,0\n0,2\n");
    scratch.write("b.csv", "3\n4\n");
    scratch.write("none.mtx", "%%MatrixMarket matrix coordinate real general\n0 2 0\n");
    scratch.save("none.npy", 2, Order::RowMajor, Vec::new());
    scratch.save("nothing.npy", 1, Order::RowMajor, Vec::new());
    for a2 in ["none.mtx", "none.npy", "none.npy --b2 nothing.npy"] {
        assert_x(&scratch.json(0, &format!("solve a.csv b.csv --a2 {a2}")), &[3.0, 2.0]);
    }
    scratch.refuses(3, "solve none.npy nothing.npy", "too few");
}

#[test]
fn an_exact_column_named_like_a_number_is_taken_by_name() {
    let scratch = Scratch::new();
    let rows = "1,2,3.1\n2,1,2.8\n3,5,8.3\n4,1,4.9\n";
    scratch.write("numbers.csv", &format!("\"0\",\"1\",\"y\"\n{rows}"));
    scratch.write("words.csv", &format!("u,v,y\n{rows}"));
    let report = scratch.json(0, "tls numbers.csv:0,1 numbers.csv:y --exact-columns 1");
    assert_eq!(report["x"], scratch.json(0, "tls words.csv:u,v words.csv:y --exact-columns 2")["x"]);
    assert!(report["notes"].to_string().contains("--exact-columns"), "{report}");
}

#[test]
fn a_block_is_subtracted_from_rows_with_weights_or_signs() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "one,y,w\n1,1,2\n1,4,2\n1,7,1\n1,10,-1\n");
    scratch.write("back.csv", "one,y\n1,4\n");
    let words = "solve t.csv:one t.csv:y --a2 back.csv:one --b2 back.csv:y";
    // The weighted means are (2 + 8 + 7 - 10 - 4)/3 and (1 + 4 + 7 - 10 - 4)/1.
    assert_x(&scratch.json(0, &format!("{words} --weights t.csv:w")), &[1.0]);
    assert_x(&scratch.json(0, &format!("{words} --p 3")), &[-2.0]);
}
