//! Runs the NumPy and SciPy solvers of benches/peers.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use ils_io::Source;
use serde::Deserialize;

use crate::input::{self, Input};
use crate::venv::Venv;
use crate::{process, workspace};

pub(super) struct Peers<'a> {
    venv: Venv,
    scratch: &'a Path,
    threads: usize,
}

#[derive(Deserialize)]
pub(super) struct PeerRun {
    pub(super) title: String,
    /// From opening the files to having x.
    pub(super) seconds: f64,
    #[serde(skip)]
    pub(super) error: f64,
    #[serde(skip)]
    pub(super) peak_bytes: Option<f64>,
}

impl<'a> Peers<'a> {
    pub(super) fn install(scratch: &'a Path, threads: usize) -> Result<Self> {
        let venv = Venv::open(workspace::folder()?.join("peers"))?;
        venv.install(&["-r", "benches/peers/requirements.txt"])?;
        Ok(Self { venv, scratch, threads })
    }

    fn script(&self, name: &str) -> Command {
        let mut command = self.venv.tool("python");
        command.arg(Path::new("benches/peers").join(name)).env("OPENBLAS_NUM_THREADS", self.threads.to_string());
        command
    }

    /// The versions of NumPy and SciPy, in words.
    pub(super) fn versions(&self) -> Result<String> {
        let code = "import numpy, scipy; print('NumPy', numpy.__version__, 'and SciPy', scipy.__version__, end='')";
        process::output(self.venv.tool("python").args(["-c", code]))
    }

    /// Runs `solver`. If it iterates, it stops at a true error of `accuracy` or after `limit` seconds.
    pub(super) fn solve(&self, solver: &str, input: &Input, accuracy: f64, limit: f64) -> Result<PeerRun> {
        let solution = input.solution.as_ref().context("the peers need a reference solution")?;
        let answer = self.scratch.join("peer.npy");
        let mut command = self.script("race.py");
        command.arg(solver).args(&input.arguments[1..]).arg("--out").arg(&answer);
        command.arg("--solution").arg(input::write_vector(self.scratch, "solution", solution.clone())?);
        command.args([format!("--accuracy={accuracy:e}"), format!("--limit={limit}")]);
        let ended = process::measure_success(&mut command)?;
        let error = input::distance(&input::read_vector(&Source::new(answer))?, solution);
        Ok(PeerRun { error, peak_bytes: ended.peak_bytes, ..serde_json::from_str(&ended.stdout)? })
    }

    /// The seconds that OpenBLAS takes for the Gram matrix of the row-major A of `input`.
    pub(super) fn gram_seconds(&self, input: &Input) -> Result<f64> {
        Ok(process::output(self.script("gram.py").arg(&input.arguments[1]))?.trim().parse()?)
    }
}
