//! `cargo xtask api`: nothing that a release made public is gone or changed.
//!
//! The API is listed as lines, each of which states one fact that a user's code may rest on. Those of the last
//! release are in `xtask/api.txt`, and each must still be true. Only the source is read, so every feature is
//! covered, and neither a build nor the history is needed. What only the compiler knows, such as which types are
//! `Send`, is in `benches/tests/released.rs`.

mod listing;
mod spelling;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::source::Crate;
use crate::workspace;

const RELEASED: &str = "xtask/api.txt";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// At a release: after the check, record the API of the checkout in this folder
    #[arg(long, value_name = "FOLDER")]
    record: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<bool> {
    let lines = list(args.record.as_deref().unwrap_or(workspace::root()))?;
    let is_kept = keeps_the_release(&lines)?;
    if is_kept && args.record.is_some() {
        let text: String = lines.iter().map(|line| format!("{line}\n")).collect();
        fs::write(workspace::root().join(RELEASED), text).with_context(|| format!("cannot write {RELEASED}"))?;
    }
    Ok(is_kept)
}

pub(crate) fn check() -> Result<()> {
    ensure!(keeps_the_release(&list(workspace::root())?)?, "the public API has changed");
    Ok(())
}

fn keeps_the_release(lines: &BTreeSet<String>) -> Result<bool> {
    let released =
        fs::read_to_string(workspace::root().join(RELEASED)).with_context(|| format!("cannot read {RELEASED}"))?;
    let lost = lost(released.lines(), lines);
    lost.iter().for_each(|line| eprintln!("no longer true: {line}"));
    let total = released.lines().count();
    let kept = total - lost.len();
    eprintln!("{kept} of the {total} lines of {RELEASED} hold, and {} are new", lines.len() - kept);
    Ok(lost.is_empty())
}

fn lost<'a>(released: impl Iterator<Item = &'a str>, lines: &BTreeSet<String>) -> Vec<&'a str> {
    released.filter(|line| !lines.contains(*line)).collect()
}

/// The API of the published packages of the workspace in `folder`.
fn list(folder: &Path) -> Result<BTreeSet<String>> {
    let mut lines = BTreeSet::new();
    for package in workspace::members(folder)?.iter().filter(|package| package.publish.is_none()) {
        lines.extend(package.features.keys().map(|feature| format!("{} has the feature {feature}", package.name)));
        let root = package.manifest_path.with_file_name("src/lib.rs");
        if root.exists() {
            lines.extend(listing::of(&package.name.replace('-', "_"), &Crate::read(&root)?)?);
        }
    }
    Ok(lines)
}
