//! How a solve is carried out: `--inner` for the splittings, and the switch that turns routes off.

use crate::scratch::{PROGRAM, Run, Scratch, assert_says, assert_x};

const SOLVE: &str = "solve rows.npy rhs.npy --p 41";

#[test]
fn each_splitting_runs_both_ways_and_says_which() {
    let scratch = Scratch::new();
    let exact = scratch.save_problem();
    for method in ["ds", "sp", "gsp", "adi"] {
        for (asked, ran) in [("auto", "factor"), ("factor", "factor"), ("cg", "cg")] {
            let report = scratch.json(0, &format!("{SOLVE} --method {method} --inner {asked}"));
            assert_x(&report, &exact);
            assert_eq!([&report["method"], &report["inner"]], [method, ran]);
        }
    }
    assert!(scratch.run(&format!("{SOLVE} --method ds --inner cg")).stderr.contains(", inner cg"));
    assert!(scratch.json(0, &format!("{SOLVE} --method pcg")).get("inner").is_none());
}

#[test]
fn a_choice_that_cannot_apply_is_refused_before_the_files_are_read() {
    let scratch = Scratch::new();
    scratch.refuses(2, &format!("{SOLVE} --inner cg"), "only ds, sp, gsp and adi take --inner");
    scratch.refuses(2, "tls rows.npy rhs.npy --method pcg --inner factor", "--inner");
    scratch.refuses(2, &format!("{SOLVE} --method ds --inner lu"), "auto, factor, cg");
}

#[test]
fn the_environment_can_turn_a_route_off_and_must_name_a_real_one() {
    let scratch = Scratch::new();
    let exact = scratch.save_problem();
    let without = |names: &str| Run::of(scratch.command(PROGRAM, &format!("{SOLVE} --json")).env("ILS_WITHOUT", names));
    let report = without("sketch,cholesky").json(0);
    assert_x(&report, &exact);
    assert_eq!(report["method"], "qr-cholesky");
    assert_says(&without("cholesky,lu").json(2), "ILS_WITHOUT");
}
