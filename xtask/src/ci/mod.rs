//! `cargo xtask ci`: every check of continuous integration, in the dev profile.

mod dependencies;
mod modules;

use anyhow::{Context, Result, ensure};
use clap::{Args as _, Command, FromArgMatches, ValueEnum};

use crate::venv::Venv;
use crate::workspace::{self, cargo};
use crate::{api, compare, machine, process, program, steps};

/// Tests with the features that are off by default. Choosing the whole workspace gives the
/// dependencies the features that they have in `cargo test --workspace`, so that few are rebuilt.
const TEST_WITH_FEATURES: &str = "test --workspace --features \
    ils-cli/nalgebra,ils-cli/ndarray,ils-cli/sprs,ils-cli/mpi,ils-cli/parquet,ils-benches/mpi";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The steps to run [default: all]
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Step {
    /// rustfmt
    Format,
    /// Every dependency has a permissive licence, and allows our minimum Rust version
    Dependencies,
    /// The modules of every crate depend one way
    Modules,
    /// The public Rust API of the last release is still there
    Api,
    /// Clippy on all targets and features, with warnings denied
    Clippy,
    /// rustdoc, with warnings denied
    Doc,
    /// Each backend feature builds alone, and nalgebra alone does not bring in faer
    Alone,
    /// cargo test --workspace
    Test,
    /// The tests that need OpenBLAS, MPI or Parquet
    TestFeatures,
    /// A small comparison of all backends and methods
    Compare,
    /// ruff, mypy and pytest, on a build of the Python package
    Python,
}

pub(crate) fn run(args: &Args) -> Result<bool> {
    Ok(steps::run(&args.steps, |step| match step {
        Step::Format => process::run(&mut cargo("fmt --all --check")),
        Step::Dependencies => dependencies::check(),
        Step::Modules => modules::check(),
        Step::Api => api::check(),
        Step::Clippy => process::run(&mut cargo("clippy --workspace --all-targets --all-features -- -D warnings")),
        Step::Doc => process::run(cargo("doc --workspace --all-features --no-deps").env("RUSTDOCFLAGS", "-D warnings")),
        Step::Alone => alone(),
        Step::Test => process::run(&mut cargo("test --workspace")),
        Step::TestFeatures => test_features(),
        Step::Compare => compare(),
        Step::Python => python(),
    }))
}

/// Each feature of ils-cli turns on that feature of ils-solver and no other, so one check covers both.
fn alone() -> Result<()> {
    for backend in machine::BACKENDS {
        process::run(&mut cargo(&format!("check --package ils-cli --no-default-features --features {backend}")))?;
    }
    for package in ["ils-solver", "ils-cli"] {
        let flags = format!("--prefix none --package {package} --no-default-features --features nalgebra");
        let tree = process::output(&mut cargo(&format!("tree {flags}")))?;
        let has = |name| tree.lines().any(|line| line.split(' ').next() == Some(name));
        ensure!(
            has("nalgebra") && !has("faer"),
            "{package} with only nalgebra has faer in its tree, or lacks nalgebra"
        );
    }
    Ok(())
}

fn test_features() -> Result<()> {
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --test conformance --test ranks --example with_ndarray")))?;
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --test program -- backends:: distributed:: limits::")))?;
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --test files -- parquet:: damage::")))?;
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --doc mpi.md")))
}

fn compare() -> Result<()> {
    // Building the program's tests builds the program, and costs nothing after the step before.
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --test program --no-run")))?;
    let program = workspace::target()?.join("debug").join(program::file_name());
    let words = [
        "compare",
        "--dense=201x37",
        "--uniform=1000x11",
        "--grid=9",
        "--runs=1",
        "--backends",
        &machine::BACKENDS.join(","),
    ];
    let words = words.iter().map(std::ffi::OsStr::new).chain(["--program".as_ref(), program.as_os_str()]);
    let matches = compare::Args::augment_args(Command::new("compare")).try_get_matches_from(words)?;
    ensure!(compare::run(&compare::Args::from_arg_matches(&matches)?)?, "the backends disagree");
    Ok(())
}

fn python() -> Result<()> {
    let venv = Venv::open(workspace::folder()?.join("python"))?;
    venv.install(&["maturin", "scipy-stubs", "-r", "benches/peers/requirements.txt"])?;
    let run = |folder: &str, line: &str| {
        let (tool, arguments) = line.split_once(' ').context("a command needs arguments")?;
        process::run(venv.tool(tool).current_dir(workspace::root().join(folder)).args(arguments.split(' ')))
    };
    // Some tests compare the package with the program, which building the program's tests provides.
    process::run(&mut cargo(&format!("{TEST_WITH_FEATURES} --test program --no-run")))?;
    run("crates/ils-python", "maturin develop --profile dev --extras dev")?;
    run(".", "ruff check --config line-length=120")?;
    run(".", "ruff format --check --config line-length=120")?;
    run("benches/peers", "mypy --strict .")?;
    run("crates/ils-python", "mypy python")?;
    run("crates/ils-python", "pytest --quiet")
}
