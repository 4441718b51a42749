//! The `ils` program: building it, running it, and reading its JSON.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use ils_io::Source;
use serde::Deserialize;
use tempfile::TempDir;

use crate::input::{self, Input};
use crate::{process, workspace};

/// Which build of the program a task drives.
#[derive(Debug, clap::Args)]
pub(crate) struct Choice {
    /// Use this build of ils, instead of making a release build
    #[arg(long, value_name = "FILE")]
    pub(crate) program: Option<PathBuf>,
}

impl Choice {
    /// The named program, or a release build with `features` beyond the default.
    pub(crate) fn obtain(&self, features: &[&str]) -> Result<Program> {
        if let Some(path) = &self.program {
            return Program::at(path.clone());
        }
        let mut build = workspace::cargo("build --release --package ils-cli");
        process::run(build.args(features.iter().flat_map(|feature| ["--features", feature])))?;
        Program::at(workspace::target()?.join("release").join(file_name()))
    }
}

pub(crate) fn file_name() -> String {
    format!("ils{}", std::env::consts::EXE_SUFFIX)
}

/// What one run reported. Fields that it left out have their defaults.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Run {
    /// The program's `status`, or `crashed` or `timed_out`.
    pub(crate) status: String,
    pub(crate) message: String,
    pub(crate) method: String,
    pub(crate) inner: Option<String>,
    pub(crate) backend: String,
    pub(crate) iterations: usize,
    pub(crate) relative_residual: Option<f64>,
    pub(crate) rho: Option<f64>,
    pub(crate) sigma: Option<f64>,
    pub(crate) mixed_precision: bool,
    pub(crate) seconds: Seconds,
    pub(crate) x: Option<Vec<f64>>,
    /// The time of the whole process.
    #[serde(skip)]
    pub(crate) wall: f64,
    /// Its time on a processor.
    #[serde(skip)]
    pub(crate) processor: f64,
    #[serde(skip)]
    pub(crate) peak_bytes: Option<f64>,
    /// Only from [`Program::run_counted`].
    #[serde(skip)]
    pub(crate) calls: Option<Calls>,
}

/// How often the solver called the backend's products with A, and each of its routines that factor.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub(crate) struct Calls {
    pub(crate) products: usize,
    pub(crate) gram_factor: usize,
    pub(crate) cholesky: usize,
    pub(crate) cholesky_f32: usize,
    pub(crate) sparse_cholesky: usize,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub(crate) struct Seconds {
    pub(crate) setup: f64,
    pub(crate) iterate: f64,
}

impl Run {
    pub(crate) fn is_solved(&self) -> bool {
        self.status == "solved"
    }

    pub(crate) fn timed_out(&self) -> bool {
        self.status == "timed_out"
    }

    /// This run, if it solved its problem.
    pub(crate) fn solved(self) -> Result<Self> {
        ensure!(self.is_solved(), "ils gave {}: {}", self.status, self.message);
        Ok(self)
    }

    /// This run, if it came as far as an iterate.
    pub(crate) fn iterated(self) -> Result<Self> {
        if self.x.is_some() { Ok(self) } else { self.solved() }
    }
}

pub(crate) struct Program {
    path: PathBuf,
    scratch: TempDir,
}

impl Program {
    pub(crate) fn at(path: PathBuf) -> Result<Self> {
        let version = process::output(Command::new(&path).arg("--version"))?;
        ensure!(version.starts_with("ils "), "{} is not the ils program", path.display());
        Ok(Self { path, scratch: workspace::scratch()? })
    }

    /// Whether `backend` is compiled in: a build without it cannot solve even the smallest problem.
    pub(crate) fn has_backend(&self, backend: &str) -> Result<bool> {
        let input = Input::write(self.scratch.path(), ils_gallery::Graded::new(2, 1, 1).generate(1)?)?;
        Ok(!self.run(&input, &format!("--backend {backend}"))?.message.contains("not compiled in"))
    }

    /// Runs the program on `input` with `flags`, which are separated by spaces.
    pub(crate) fn run(&self, input: &Input, flags: &str) -> Result<Run> {
        self.answer(&mut self.command(input, flags))
    }

    /// The same, with the calls to the backend counted. A crash, or a build that cannot count them, leaves none.
    pub(crate) fn run_counted(&self, input: &Input, flags: &str) -> Result<Run> {
        let counts = self.scratch.path().join("calls.json");
        fs::write(&counts, "null")?;
        let run = self.answer(self.command(input, flags).env("ILS_CALL_COUNTS", &counts))?;
        Ok(Run {
            calls: serde_json::from_slice(&fs::read(&counts)?).context("cannot read the counts of calls")?,
            ..run
        })
    }

    /// Runs the program for at most `limit` seconds, and does not read its answer.
    pub(crate) fn time(&self, input: &Input, flags: &str, limit: f64) -> Result<Run> {
        self.report(self.command(input, flags).arg("-o").arg(self.scratch.path().join("unread.npy")), Some(limit))
    }

    fn answer(&self, command: &mut Command) -> Result<Run> {
        let answer = self.scratch.path().join("x.npy");
        let mut run = self.report(command.arg("-o").arg(&answer), None)?;
        if matches!(run.status.as_str(), "solved" | "not_converged") {
            run.x = Some(input::read_vector(&Source::new(&answer)).context("ils left no answer")?);
            fs::remove_file(&answer)?;
        }
        Ok(run)
    }

    /// [`run`](Self::run) for one right-hand side and at most `limit` seconds. x is printed, since saving it
    /// waits for the disk, which takes longer than a small solve.
    pub(crate) fn run_within(&self, input: &Input, flags: &str, limit: f64) -> Result<Run> {
        self.report(&mut self.command(input, flags), Some(limit))
    }

    fn command(&self, input: &Input, flags: &str) -> Command {
        let mut command = Command::new(&self.path);
        command.args(&input.arguments).args(flags.split_whitespace()).arg("--json");
        command
    }

    fn report(&self, command: &mut Command, limit: Option<f64>) -> Result<Run> {
        let log = self.scratch.path().join("stderr");
        let ended = process::measure(command.stderr(Stdio::from(fs::File::create(&log)?)), limit)?;
        let run = match serde_json::from_str::<Run>(&ended.stdout) {
            Ok(run) if run.is_solved() == ended.status.success() => run,
            _ if limit.is_some_and(|limit| ended.seconds >= limit) => {
                Run { status: "timed_out".to_owned(), ..Run::default() }
            }
            _ => {
                let said = String::from_utf8_lossy(&fs::read(&log)?).split_whitespace().collect::<Vec<_>>().join(" ");
                Run { status: "crashed".to_owned(), message: format!("{}; {said}", ended.status), ..Run::default() }
            }
        };
        Ok(Run { wall: ended.seconds, processor: ended.processor, peak_bytes: ended.peak_bytes, ..run })
    }

    /// `input` with a solution: its own, or else that of `auto` to [`REFERENCE_TOL`].
    pub(crate) fn with_reference(&self, mut input: Input) -> Result<Input> {
        if input.solution.is_none() {
            let run = self.run(&input, &format!("--tol {REFERENCE_TOL:e}"))?;
            input.solution = run.solved().context("no reference solution")?.x;
        }
        Ok(input)
    }
}

/// Far below every error that matters to a task.
pub(crate) const REFERENCE_TOL: f64 = 1e-11;
