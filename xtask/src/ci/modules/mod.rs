//! The modules of every crate depend one way: at its top level, and between the files of each folder.
//!
//! A file depends on the files that define what it names. Declaring a module or exporting a name again is
//! no dependency, and unit tests and comments do not count.

mod circles;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Result, ensure};

use crate::source::Crate;
use crate::workspace;

pub(super) fn check() -> Result<()> {
    let (mut faults, mut count) = (Vec::new(), 0);
    for package in workspace::metadata("--no-deps")?.packages {
        let folder = package.manifest_path.with_file_name("src");
        for root in ["lib.rs", "main.rs"].map(|name| folder.join(name)).iter().filter(|root| root.exists()) {
            faults.extend(circles_in(root)?.into_iter().map(|circle| format!("{}: {circle}", package.name)));
            count += 1;
        }
    }
    faults.iter().for_each(|fault| eprintln!("{fault}"));
    ensure!(faults.is_empty(), "modules depend on each other in {} places", faults.len());
    eprintln!("the modules of {count} crates depend one way");
    Ok(())
}

/// A line for each folder of the crate at `root` that has a circle.
fn circles_in(root: &Path) -> Result<Vec<String>> {
    Ok(circles::find(&Crate::read(root)?.dependencies()))
}
