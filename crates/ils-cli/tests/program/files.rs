//! `ils convert` and `ils generate`.

use serde_json::json;

use crate::scratch::{Scratch, assert_x, x_of};

#[test]
fn a_chain_of_conversions_keeps_every_bit() {
    let scratch = Scratch::new();
    scratch.save_problem();
    for step in ["rows.npy a.csv", "a.csv a.mat", "a.mat:a a.mtx", "a.mtx back.npy"] {
        assert_eq!(scratch.json(0, &format!("convert {step}"))["files"][0]["rows"], 56);
    }
    assert_eq!(scratch.load("back.npy").by_columns().unwrap(), scratch.load("rows.npy").by_columns().unwrap());
    scratch.refuses(2, "convert a.csv ./a.csv", "would overwrite the input");
}

#[test]
fn notes_on_how_a_file_was_read_are_shown_once() {
    let scratch = Scratch::new();
    scratch.write("t.csv", ",u,y\n0,1,2\n1,2,4\n");
    assert!(scratch.run("convert t.csv u.csv").stderr.contains("note: t.csv: left out column 1"));
    assert_eq!(scratch.text("u.csv"), "\"u\",\"y\"\n1.0,2.0\n2.0,4.0\n");

    let notes = scratch.json(0, "solve t.csv t.csv --ridge 1")["notes"].to_string();
    assert!(notes.matches("left out").count() == 1 && notes.contains("both A and B"), "{notes}");
}

#[test]
fn a_total_is_not_fitted() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "id,X,Y\nA,0,1\nB,1,3\nC,2,5\nTotal,3,9\n");
    let report = scratch.json(0, "solve t.csv:x t.csv:y --intercept");
    assert_x(&report, &[1.0, 2.0]);
    assert_x(&scratch.json(0, "tls t.csv:x t.csv:y --intercept --exact-columns x"), &[1.0, 2.0]);
    assert_eq!(report["notes"], json!(["t.csv: left out line 5: totals or other statistics of the rows above"]));

    scratch.write("b.csv", "1\n3\n5\n8\n");
    scratch.refuses(2, "solve t.csv:x b.csv", "has 3. Note on t.csv: left out line 5");
}

#[test]
fn misplaced_columns_are_refused_in_any_letter_case() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "u,v,y\n4,0,4\n0,4,8\n");
    scratch.write("back.csv", "V,U,Y\n0,1,1\n");
    scratch.refuses(2, "solve t.csv:u,v t.csv:y --a2 back.csv:1-2", "in the same order");
    assert_x(&scratch.json(0, "solve t.csv:u,v t.csv:y --a2 back.csv:u,v --b2 back.csv:y"), &[1.0, 2.0]);
}

#[test]
fn generated_problems_follow_their_seed_and_the_printed_command_solves_them() {
    let scratch = Scratch::new();
    let solve = |example: &str| {
        let report = scratch.json(0, &format!("generate {example}"));
        assert_eq!(report.get("warnings"), None);
        x_of(&scratch.json(0, report["notes"][0].as_str().unwrap().split_once(": ils ").unwrap().1))
    };
    let first = solve("dense one --rows 1500 --cols 10 --seed 5");
    assert_eq!(first, solve("dense two --rows 1500 --cols 10 --seed 5"));
    assert_ne!(first, solve("dense two --rows 1500 --cols 10 --seed 6"));
    assert!(
        solve("tls new/tls --rows 40 --cols 10 --epsilon 1e-8 --format mat").iter().all(|x| (x - 1.0).abs() < 1e-5)
    );
}

#[test]
fn generate_warns_of_indefinite_sizes_and_refuses_impossible_ones() {
    let scratch = Scratch::new();
    let report = scratch.json(0, "generate dense . --rows 40 --cols 11");
    assert!(report["warnings"][0].as_str().unwrap().contains("indefinite"));
    assert_eq!(report["files"][2].get("rows"), Some(&json!(11)));
    scratch.refuses(2, "generate dense g --rows 5 --cols 6", "at least 6");
    scratch.refuses(2, "generate tls g --epsilon -1", "epsilon");
    scratch.refuses(2, "generate dense g --rows 1000000000 --cols 1000000000", "memory");
    scratch.refuses(2, "generate tls A.mtx", "cannot create the folder");
}
