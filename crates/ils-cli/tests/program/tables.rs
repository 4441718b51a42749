//! `--data`, `--categories` and `--drop-missing`.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::scratch::{Run, Scratch, assert_x, x_of};

/// The price is 100 + 2 area, and 10 more in Metz and 30 more in Nice.
const HOMES: &str = "city,area,price,w\nNice,50,230,1\nLyon,60,220,1\nMetz,35,180,1\nLyon,20,140,2\nNice,75,280,1\n";
const X: [f64; 4] = [100.0, 2.0, 10.0, 30.0];
const FIT: &str = "solve area price --data t.csv --intercept --categories city";

fn with_table(text: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.csv", text);
    scratch
}

#[track_caller]
fn assert_notes(report: &Value, note: &str) {
    assert!(report["notes"].as_array().unwrap().iter().any(|found| found.as_str().unwrap().contains(note)), "{report}");
}

#[test]
fn a_category_may_be_picked_or_not_with_or_without_data() {
    let scratch = with_table(HOMES);
    // Beside --data this file is no input.
    scratch.write("price", "1\n2\n3\n4\n5\n");
    for inputs in ["area price --data t.csv --weights w", "city,2 price --data t.csv", "t.csv:area ./t.csv:price"] {
        let report = scratch.json(0, &format!("solve {inputs} --intercept --categories city"));
        assert_eq!(report["names"], json!(["intercept", "area", "city=Metz", "city=Nice"]));
        assert_x(&report, &X);
    }
    assert_x(&scratch.json(0, "solve area price --data t.csv --categories city"), &[2.0, 100.0, 110.0, 130.0]);
    assert_x(&scratch.json(0, "solve city price --data t.csv --categories city"), &[180.0, 180.0, 255.0]);
}

#[cfg(unix)]
#[test]
fn a_table_is_read_once_and_so_may_be_a_pipe() {
    let scratch = with_table(HOMES);
    for inputs in ["area price --data /dev/stdin", "/dev/stdin:area /dev/stdin:price"] {
        let line = format!("cat t.csv | \"$0\" solve {inputs} --intercept --categories city --json");
        assert_x(&Run::of(scratch.command("sh", "-c").args([&line, crate::scratch::PROGRAM])).json(0), &X);
    }
}

#[test]
fn dropped_rows_are_counted_and_the_others_keep_their_numbers() {
    let gappy = HOMES.replacen('\n', "\nAgen,NA,1,1\n,5,,1\n", 1) + "Nice,10,150,1\n";
    let scratch = with_table(&gappy);
    scratch.refuses(2, FIT, "line 2: column 2 (\"area\"): \"NA\"");
    let report = scratch.json(0, &format!("{FIT} --drop-missing --residuals r.csv"));
    assert_x(&report, &X);
    assert_eq!(report["rows"], 6);
    assert_notes(&report, "2 of 8 rows for gaps: 1 in \"area\", 1 in \"city\", 1 in \"price\" (rows 1, 2)");
    let fitted: Vec<f64> = scratch.load("r.csv").values().iter().copied().step_by(4).collect();
    assert!(fitted.len() == 8 && fitted[1].is_nan() && (fitted[2] - 230.0).abs() < 1e-6, "{fitted:?}");

    scratch.write("t.csv", &(gappy + "Metz,40,999,1\nMetz,40,999,1\n"));
    assert_x(&scratch.json(0, &format!("{FIT} --drop-missing --p 9")), &X);
    scratch.write("t.csv", &(scratch.text("t.csv") + "Metz,inf,1,1\n"));
    scratch.refuses(2, &format!("{FIT} --drop-missing"), "inf at row 11,");
}

#[test]
fn a_gap_in_one_file_drops_the_row_of_all() {
    let scratch = with_table("x\n1\n2\n3\n4\n");
    scratch.save("b.npy", 1, ils_io::Order::RowMajor, vec![2.0, f64::NAN, 6.0, 0.0]);
    scratch.write("g.txt", "a\na\nb\nNA\n");
    let report = scratch.json(0, "solve t.csv b.npy --errors cluster --cluster g.txt --drop-missing");
    assert_x(&report, &[2.0]);
    assert_notes(&report, "left out 2 of 4 rows");
}

#[test]
fn a_gap_or_a_new_level_does_no_harm_in_a_row_of_weight_0() {
    let scratch = with_table(&format!("{HOMES}Lyon,,NA,0\n,1,1,0\nAgen,1,1,0\n"));
    assert_x(&scratch.json(0, &format!("{FIT} --weights w")), &X);
    scratch.write("t.csv", &format!("{HOMES}Lyon,1,1,\nLyon,1,1,1\n"));
    scratch.refuses(2, &format!("{FIT} --weights w"), "line 7: column 4 (\"w\"): the cell is empty");
}

#[test]
fn rows_that_are_taken_back_get_the_same_dummies() {
    let scratch = with_table(&format!("{HOMES}Nice,40,999,1\n"));
    let words = format!("{FIT} --a2 back.csv:area --b2 back.csv:price");
    scratch.write("back.csv", "area,city,price\n40,Nice,999\n");
    assert_x(&scratch.json(0, &words), &X);
    scratch.write("back.csv", "area,city,price\n40,Agen,999\n");
    scratch.refuses(2, &words, "\"Agen\" is no level of \"city\"");
}

#[test]
fn dummies_are_exact_in_total_least_squares() {
    let scratch = with_table("g,x,y,is_b\na,1,2.5,0\nb,2,7,1\na,3,6,0\nb,5,13.5,1\na,4,7,0\n");
    let by_hand = scratch.json(0, "tls x,is_b y --data t.csv --intercept --exact-columns is_b");
    assert_x(&scratch.json(0, "tls x y --data t.csv --intercept --categories g"), &x_of(&by_hand));
}

#[test]
fn uncertainties_in_another_order_than_their_columns_are_refused() {
    let scratch = with_table(HOMES);
    scratch.write("s.csv", &format!("w,area\n{}", "0.5,2\n".repeat(5)));
    scratch.refuses(2, "tls t.csv:area,w t.csv:price --sigma-a s.csv", "s.csv has \"w\" where t.csv:area,w");
}

#[test]
fn a_large_category_takes_one_line_and_no_errors() {
    let mut text = "g,x,y\n".to_owned();
    (0..3600).for_each(|row| writeln!(text, "{},{}.5,{}", row % 1200, row % 7, row % 11).unwrap());
    let scratch = with_table(&text);
    let words = "solve x y --data t.csv --intercept --categories g --errors hc1";
    let printed = scratch.run(words).stdout;
    assert!(printed.lines().count() == 4 && printed.contains("\n# g: 1199 dummies from "), "{printed}");
    let errors = &scratch.json(0, words)["standard_errors"];
    assert!(errors[1].is_f64() && errors[2].is_null() && errors.as_array().unwrap().len() == 1201);
    assert!(scratch.run(&format!("{words} --errors-for g=7")).stdout.contains("\ng=7 "));
}

#[test]
fn refusals_name_the_flag_that_cures_them() {
    let scratch = with_table(&format!("{HOMES}Metz,nan,1,1\nMetz,1,1,\nMetz,1,1,1\n"));
    for (words, cause) in [
        ("area,city price --data t.csv", "--categories"),
        ("area price --data t.csv", "--drop-missing"),
        ("w price --data t.csv", "--drop-missing"),
        ("area price", "--data"),
        ("area b.mtx --data t.csv", "inputs are its columns"),
        ("area price --data t.csv:Sheet", "FILE:SHEET!"),
        ("area price --data t.csv -o t.csv", "overwrite"),
    ] {
        scratch.refuses(2, &format!("solve {words}"), cause);
    }
    scratch.write("t.csv", "x,y\n1,NA\nNA,2\n");
    scratch.refuses(2, "solve x y --data t.csv --drop-missing", "every row has a gap");
}

#[test]
fn names_and_labels_stay_text_in_what_is_written() {
    let scratch = with_table("=cmd,y\n\"a\"\",<b>\x1b\",1\n@b,2\n");
    scratch.json(0, "solve 1 y --data t.csv --categories 1 -o x.csv");
    assert_eq!(scratch.text("x.csv"), "\"\",\"y\"\n\"'=cmd=@b\",2.0\n\"'=cmd=a\"\",<b> \",1.0\n");
    let run = scratch.run("solve 1 y --data t.csv --categories 1 --intercept");
    assert!(run.code == 0 && !(run.stdout + &run.stderr).contains('\x1b'));

    scratch.write("t.csv", "<b>&\u{ffff},y\n1,2\n2,4.5\n3,6\n5,9\n");
    scratch.json(0, "solve 1 y --data t.csv --intercept --plot-fit f.svg");
    let svg = scratch.text("f.svg");
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<b>") && !svg.contains('\u{ffff}'), "{svg}");
}
