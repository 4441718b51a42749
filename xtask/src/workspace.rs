//! Where the repository is, and what Cargo knows about it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;
use tempfile::TempDir;

use crate::process;

/// The part of `cargo metadata` that the tasks read.
#[derive(Debug, Deserialize)]
pub(crate) struct Metadata {
    pub(crate) packages: Vec<Package>,
    pub(crate) target_directory: PathBuf,
}

#[derive(Debug, Default, Deserialize)]
pub(crate) struct Package {
    pub(crate) name: String,
    pub(crate) version: String,
    pub(crate) manifest_path: PathBuf,
    pub(crate) license: Option<String>,
    pub(crate) rust_version: Option<String>,
    /// Empty for `publish = false`.
    pub(crate) publish: Option<Vec<String>>,
    pub(crate) features: BTreeMap<String, Vec<String>>,
    pub(crate) dependencies: Vec<Dependency>,
}

#[derive(Debug, Deserialize)]
pub(crate) struct Dependency {
    pub(crate) name: String,
    pub(crate) req: String,
}

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the repository")
}

/// Cargo in the repository's root, with arguments that are separated by spaces.
pub(crate) fn cargo(arguments: &str) -> Command {
    let mut command = Command::new("cargo");
    command.current_dir(root()).args(arguments.split_whitespace());
    command
}

pub(crate) fn metadata(flags: &str) -> Result<Metadata> {
    metadata_in(root(), flags)
}

/// The packages of the workspace in `folder`, which may be another checkout.
pub(crate) fn members(folder: &Path) -> Result<Vec<Package>> {
    Ok(metadata_in(folder, "--no-deps")?.packages)
}

fn metadata_in(folder: &Path, flags: &str) -> Result<Metadata> {
    let json = process::output(cargo(&format!("metadata --format-version 1 {flags}")).current_dir(folder))?;
    serde_json::from_str(&json).context("cannot read the output of cargo metadata")
}

pub(crate) fn target() -> Result<PathBuf> {
    Ok(metadata("--no-deps")?.target_directory)
}

/// `target/xtask`, which holds all that the tasks write.
pub(crate) fn folder() -> Result<PathBuf> {
    let folder = target()?.join("xtask");
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    Ok(folder)
}

/// A folder that goes when it is dropped. The system's own may be too small for the large problems.
pub(crate) fn scratch() -> Result<TempDir> {
    tempfile::Builder::new().prefix("scratch-").tempdir_in(folder()?).context("cannot create a scratch folder")
}
