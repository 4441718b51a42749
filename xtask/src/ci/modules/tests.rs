//! The check on small made-up crates.

use super::circles_in;

/// The circles of a crate with these files, among which is `lib.rs`.
fn circles(files: &[(&str, &str)]) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    circles_in(&folder.path().join("lib.rs")).unwrap()
}

/// The circles of a crate in which `high` uses `low`, and `low` has this `code`.
fn with_low(code: &str) -> Vec<String> {
    circles(&[
        ("lib.rs", "mod high; mod low; pub use high::{High, high};"),
        ("high.rs", "pub struct High(crate::low::Low); pub fn high() {}"),
        ("low.rs", &format!("pub struct Low; {code}")),
    ])
}

#[test]
fn a_circle_fails_the_check_and_is_named() {
    assert_eq!(with_low("use crate::high::High;"), ["high uses low::Low, and low uses high::High"]);
}

#[test]
fn every_way_to_name_an_item_counts() {
    for code in [
        "use crate::High;",
        "use super::{high::{High as Other}};",
        "use crate::high; fn f(_: high::High) {}",
        "use crate::high::{self as other}; fn f(_: other::High) {}",
        "use super::*; fn f(_: High) {}",
        "fn f() { crate::high() }",
        "fn f() { use crate::{High}; }",
        "fn f() { println!(\"{:?}\", ..super::High::new()) }",
        "mod inner { fn f(_: super::super::High) {} }",
        "pub use crate::High; fn f(_: High) {}",
        "#[cfg(not(test))] use crate::High;",
    ] {
        assert_eq!(with_low(code).len(), 1, "{code}");
    }
}

#[test]
fn exports_tests_comments_and_other_crates_do_not_count() {
    for code in [
        "pub use crate::High; pub(crate) use crate::high::high;",
        "#[cfg(test)] mod tests { use crate::High; }",
        "/// Tests.\n#[cfg(test)] mod in_a_file_that_is_not_read;",
        "/// See [`crate::High`].\nfn f() -> &'static str { /* crate::High */ \"crate::High\" }",
        "use other::other; fn f(_: other::High) { other() }",
        "pub use crate::high::high; fn f(x: X) { x.high() }",
    ] {
        assert_eq!(with_low(code), [""; 0], "{code}");
    }
}

#[test]
fn a_folders_own_file_is_one_of_its_files() {
    let with_parent = |parent| {
        let child = "use super::Shared; pub fn work() {}";
        circles(&[("lib.rs", "mod folder;"), ("folder/mod.rs", parent), ("folder/child.rs", child)])
    };
    assert_eq!(with_parent("mod child; pub use child::work; struct Shared;"), [""; 0]);
    assert_eq!(
        with_parent("mod child; struct Shared; fn run() { child::work() }"),
        ["folder uses folder::child::work, and folder::child uses folder::Shared"]
    );
}

#[test]
fn folders_may_not_use_each_other_even_through_different_files() {
    let found = circles(&[
        ("lib.rs", "mod a; mod b; mod c;"),
        ("a.rs", "pub mod first; pub mod second;"),
        ("a/first.rs", "use crate::b::B;"),
        ("a/second.rs", "pub struct A;"),
        ("b.rs", "pub struct B(crate::c::C);"),
        ("c.rs", "pub struct C(crate::a::second::A);"),
    ]);
    assert_eq!(found, ["a::first uses b::B, and b uses c::C, and c uses a::second::A"]);
}
