//! `cargo xtask`: the chores of this repository.
//!
//! Every task exits with 0 on success, 1 if what it checks is false, and 2 if it could not finish.

mod api;
mod bench;
mod chart;
mod ci;
mod compare;
mod input;
mod install;
mod machine;
mod map;
mod npz;
mod paper;
mod peers;
mod process;
mod program;
mod regression;
mod source;
mod steps;
mod table;
mod venv;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

/// The chores of the ils repository.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run every method on every backend, and fail if they disagree
    Compare(compare::Args),
    /// Redo the tables and figures of Li and Meng's paper
    Paper(paper::Args),
    /// Time the program against the strongest peers
    Bench(bench::Args),
    /// Draw the races in the table of docs/performance.md
    Chart,
    /// Sweep shapes, conditions and jobs for problems on which ils is slow, and draw the maps
    Map(map::Args),
    /// Install and use the last commit from outside the repository
    Install(install::Args),
    /// Check that the public Rust API of the last release is still there
    Api(api::Args),
    /// Run the checks of continuous integration
    Ci(ci::Args),
}

impl Task {
    /// Whether all that the task checks is true.
    fn run(&self) -> anyhow::Result<bool> {
        match self {
            Self::Compare(args) => compare::run(args),
            Self::Paper(args) => paper::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Chart => chart::run(),
            Self::Map(args) => map::run(args),
            Self::Install(args) => install::run(args),
            Self::Api(args) => api::run(args),
            Self::Ci(args) => ci::run(args),
        }
    }
}

fn main() -> ExitCode {
    ExitCode::from(exit_code(Task::parse().run()))
}

fn exit_code(passed: anyhow::Result<bool>) -> u8 {
    match passed {
        Ok(true) => 0,
        Ok(false) => 1,
        Err(error) => {
            eprintln!("error: {error:#}");
            2
        }
    }
}
