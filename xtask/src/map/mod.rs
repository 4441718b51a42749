//! `cargo xtask map`: looks for problems on which ils is much slower than it need be.

mod jobs;
mod methods;
mod tiles;

use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::ValueEnum;

use crate::program::Choice;
use crate::workspace;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Part {
    /// auto beside the named methods and LAPACK, on plain dense problems
    Methods,
    /// Each job and pair of jobs beside the plain solve, on dense, wide and sparse problems
    Jobs,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The map to make [default: both]
    part: Option<Part>,
    /// Stop a run after this time, or later if its rival is slow too
    #[arg(long, value_name = "SECONDS", default_value = "1")]
    limit: NonZero<u32>,
    /// Where to draw map.svg and jobs.svg [default: target/xtask]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    #[command(flatten)]
    program: Choice,
    #[command(flatten)]
    grid: methods::Args,
    #[command(flatten)]
    jobs: jobs::Args,
}

pub(crate) fn run(args: &Args) -> Result<bool> {
    let out = args.out.clone().map_or_else(workspace::folder, Ok)?;
    std::fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    let program = args.program.obtain(&[])?;
    let limit = f64::from(args.limit.get());
    let part = args.part.or(args.jobs.is_filtered().then_some(Part::Jobs));
    let mut is_level = true;
    if part != Some(Part::Jobs) {
        is_level &= methods::run(&args.grid, &program, limit, &out.join("map.svg"))?;
    }
    if part != Some(Part::Methods) {
        is_level &= jobs::run(&args.jobs, &program, limit, &out.join("jobs.svg"))?;
    }
    Ok(is_level)
}
