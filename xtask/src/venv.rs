//! Python virtual environments.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::{process, workspace};

pub(crate) struct Venv(PathBuf);

impl Venv {
    /// The environment in `folder`, which is made unless it is there and works.
    pub(crate) fn open(folder: PathBuf) -> Result<Self> {
        let venv = Self(folder);
        if !venv.tool("pip").arg("--version").output().is_ok_and(|output| output.status.success()) {
            let python = if cfg!(windows) { "python" } else { "python3" };
            process::run(Command::new(python).args(["-m", "venv", "--clear"]).arg(&venv.0))?;
        }
        Ok(venv)
    }

    /// A program of the environment, run in the repository's root as if after `activate`.
    pub(crate) fn tool(&self, name: &str) -> Command {
        let programs = self.0.join(if cfg!(windows) { "Scripts" } else { "bin" });
        let mut command = Command::new(programs.join(name));
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths(std::iter::once(programs).chain(std::env::split_paths(&inherited)));
        command.current_dir(workspace::root()).env("VIRTUAL_ENV", &self.0).env("PATH", path.unwrap_or(inherited));
        command
    }

    pub(crate) fn install(&self, packages: &[impl AsRef<OsStr>]) -> Result<()> {
        process::run(self.tool("pip").args(["install", "--quiet", "--disable-pip-version-check"]).args(packages))
    }
}
