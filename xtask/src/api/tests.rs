//! The check on changes to a small made-up crate.

use super::*;

const ROOT: &str = "mod inner; pub use inner::{Choice, Open, Point, Shape, Solver, solve};";
const INNER: &str = "
    use std::fmt;
    #[derive(Clone, Debug)] pub struct Solver { tol: f64 }
    impl Solver {
        pub const ALL: usize = 1;
        pub fn tol(self, tol: f64) -> Self { todo!() }
        #[doc(hidden)] pub fn switch(self) {}
        pub(crate) fn step(&self) {}
    }
    impl fmt::Display for Solver {}
    struct Failure;
    impl From<Failure> for Solver {}
    pub struct Point { pub x: f64 }
    pub enum Choice { Left, Right }
    #[non_exhaustive] pub enum Open { #[non_exhaustive] Row { row: usize } }
    pub trait Shape { fn rows(&self) -> usize; fn name(&self) {} }
    pub fn solve(b: &[f64]) -> fmt::Result { todo!() }
";

fn lines(root: &str, inner: &str) -> BTreeSet<String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("lib.rs"), root).unwrap();
    fs::write(folder.path().join("inner.rs"), inner).unwrap();
    listing::of("demo", &Crate::read(&folder.path().join("lib.rs")).unwrap()).unwrap()
}

/// The lines that are lost when `old` becomes `new`.
#[track_caller]
fn lost_by(old: &str, new: &str) -> Vec<String> {
    assert!(ROOT.contains(old) || INNER.contains(old));
    let released = lines(ROOT, INNER);
    let changed = lines(&ROOT.replace(old, new), &INNER.replace(old, new));
    lost(released.iter().map(String::as_str), &changed).into_iter().map(str::to_owned).collect()
}

#[test]
fn each_break_loses_the_line_that_names_it() {
    for (old, new, line) in [
        (", solve}", "}", "demo::solve(&[f64]) -> Result"),
        ("b: &[f64]", "b: &[f32]", "demo::solve(&[f64]) -> Result"),
        ("pub fn solve", "#[cfg(feature = \"x\")] pub fn solve", "demo::solve(&[f64]) -> Result"),
        ("pub fn tol", "pub(crate) fn tol", "demo::Solver::tol(self, f64) -> Self"),
        ("pub fn tol", "#[doc(hidden)] pub fn tol", "demo::Solver::tol(self, f64) -> Self"),
        ("pub const ALL", "const ALL", "demo::Solver::ALL: usize"),
        ("Clone, ", "", "demo::Solver implements Clone"),
        ("impl fmt::Display for Solver {}", "", "demo::Solver implements Display"),
        ("pub x: f64", "pub x: f64, pub y: f64", "demo::Point has exactly 1 fields"),
        ("Left, Right", "Left, Right, Middle", "demo::Choice has exactly 2 variants"),
        ("row: usize", "line: usize", "demo::Open::Row.row: usize"),
        ("fn name(&self) {}", "fn name(&self);", "demo::Shape is a trait that requires exactly rows"),
        ("trait Shape", "trait Shape: Sync", "demo::Shape is a trait that requires exactly rows"),
        ("fn name(&self) {}", "", "demo::Shape::name(&self)"),
    ] {
        assert_eq!(lost_by(old, new), [line], "{old} to {new}");
    }
}

#[test]
fn additions_and_private_changes_lose_nothing() {
    for (old, new) in [
        ("tol: f64", "tolerance: f64"),
        ("fn tol(self", "fn tol(mut self"),
        ("pub fn solve", "pub const fn solve"),
        ("-> fmt::Result", "-> std::fmt::Result"),
        ("#[derive(Clone, Debug)]", "impl Clone for Solver {} #[derive(Debug, Default)]"),
        ("#[doc(hidden)] pub fn switch(self) {}", ""),
        ("fn step", "fn advance"),
        ("Failure", "Breakdown"),
        ("row: usize }", "row: usize, column: usize }, Other"),
        ("fn name(&self) {}", "fn name(&self) {} fn cols(&self) {}"),
    ] {
        assert_eq!(lost_by(old, new), [""; 0], "{old} to {new}");
    }
}

#[test]
fn an_item_may_move_between_files() {
    let moved = format!("mod elsewhere {{ {INNER} }} {}", ROOT.replace("inner::", "elsewhere::"));
    assert_eq!(lines(&moved, ""), lines(ROOT, INNER));
}
