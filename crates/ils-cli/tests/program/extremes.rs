//! Tables with timestamps, huge outliers, zero answers and holes.

use ils::Method;
use serde_json::{Value, json};

use crate::scratch::{Scratch, assert_x, x_of};

/// Unlike `assert_x`, this holds each coefficient to its own size.
#[track_caller]
fn assert_each(report: &Value, exact: &[f64]) {
    let x = x_of(report);
    let close = x.iter().zip(exact).all(|(x, exact)| (x / exact - 1.0).abs() <= 1e-7);
    assert!(close && x.len() == exact.len(), "{report} should have x = {exact:?}");
}

#[test]
fn slopes_keep_their_digits_beside_timestamps() {
    let scratch = Scratch::new();
    // received = 850000000 + sent/2 + 3 load
    let rows = "1700000000,1,1700000003\n1700000002,0,1700000001\n1700000006,4,1700000015\n1700000010,2,1700000011\n";
    scratch.write("t.csv", &format!("sent,load,received\n{rows}"));
    for method in Method::ALL {
        let report = scratch.json(0, &format!("solve t.csv:sent,load t.csv:received --intercept --method {method}"));
        assert_each(&report, &[8.5e8, 0.5, 3.0]);
    }
}

#[test]
fn the_orthogonal_line_and_sigma_do_not_depend_on_the_origin() {
    let scratch = Scratch::new();
    // From their mean, the points lie at ±2(3, 4) and ±(4, −3).
    let rows = "1700000006,900000008\n1699999994,899999992\n1700000004,899999997\n1699999996,900000003\n";
    scratch.write("t.csv", &format!("t,y\n{rows}"));
    let report = scratch.json(0, "tls t.csv:t t.csv:y --intercept");
    assert_each(&report, &[9e8 - 1.7e9 * 4.0 / 3.0, 4.0 / 3.0]);
    assert!((report["sigma"].as_f64().unwrap() / 50f64.sqrt() - 1.0).abs() < 1e-8, "{report}");
}

#[test]
fn a_huge_row_is_taken_back_in_every_form() {
    let scratch = Scratch::new();
    let (kept, huge) = ("u,v,y,w\n1,0,2,1\n0,1,-1,1\n1,1,4,1\n", "6e22,-5e19,8e60");
    scratch.write("with.csv", &format!("{kept}{huge},1\n"));
    scratch.write("back.csv", &format!("u,v,y\n{huge}\n"));
    scratch.write("both.csv", &format!("{kept}{huge},1\n{huge},-1\n"));
    for form in [
        "with.csv:u,v with.csv:y --a2 back.csv:u,v --b2 back.csv:y",
        "both.csv:u,v both.csv:y --weights both.csv:w",
        "both.csv:u,v both.csv:y --p 4",
    ] {
        for method in Method::ALL {
            assert_x(&scratch.json(0, &format!("solve {form} --method {method}")), &[3.0, 0.0]);
        }
    }
}

#[test]
fn one_answer_of_several_may_be_exactly_zero() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "t,even,odd\n-0.3,0.9,-0.6\n-0.1,0.7,-0.2\n0.1,0.7,0.2\n0.3,0.9,0.6\n");
    for method in Method::ALL {
        let x = &scratch.json(0, &format!("solve t.csv:t t.csv:even,odd --method {method}"))["x"][0];
        assert_eq!(x[0], json!(0.0), "{method}");
        assert!((x[1].as_f64().unwrap() - 2.0).abs() < 1e-7, "{method}: {x}");
    }
}

#[test]
fn nan_is_refused_only_in_a_row_that_counts() {
    let scratch = Scratch::new();
    let table = |weight| format!("t,y,w\n0,1,1\nNaN,4,{weight}\n1,3,2\n5,NaN,0\n2,5,1\n");
    let words = "solve t.csv:t t.csv:y --weights t.csv:w --intercept";
    scratch.write("t.csv", &table(0));
    assert_x(&scratch.json(0, words), &[1.0, 2.0]);
    scratch.write("t.csv", &table(1));
    scratch.refuses(2, words, "NaN");
}
