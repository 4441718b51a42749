//! The `ils` program. Each command gives an [`Outcome`], which is printed in one place.

#[cfg(target_os = "linux")]
mod abort_handler;
mod args;
mod backend;
mod call_counts;
mod constraints;
mod convert;
mod generate;
#[cfg(target_os = "linux")]
mod huge_pages;
mod inference;
mod inputs;
#[cfg(feature = "ndarray")]
mod openblas;
mod outcome;
mod outputs;
mod plot;
mod progress;
mod report;
mod run;
mod solve;
mod tls;
mod vocabulary;
mod world;

use std::ffi::OsString;

use clap::Parser;

use args::{Cli, Command};
use outcome::{Failure, Outcome};
use world::World;

fn main() {
    #[cfg(all(feature = "ndarray", target_os = "linux"))]
    openblas::dismiss_idle_threads();
    #[cfg(feature = "ndarray")]
    openblas::exit(exit_code());
    #[cfg(not(feature = "ndarray"))]
    std::process::exit(exit_code().into());
}

fn exit_code() -> u8 {
    let words: Vec<OsString> = std::env::args_os().collect();
    // These two flags also decide how a command line that does not parse is refused.
    let has = |flag: &str| words.iter().take_while(|word| *word != "--").any(|word| word == flag);
    let json = has("--json");
    let world = match World::join(has("--distributed")) {
        Ok(world) => world,
        Err(failure) => return report::print(&failure.into(), json) as u8,
    };
    #[cfg(target_os = "linux")]
    abort_handler::install(json && world.is_root());
    let outcome = match Cli::try_parse_from(&words).map_err(args::with_tip) {
        Ok(cli) => run(&cli.command, &world).unwrap_or_else(Outcome::from),
        Err(usage) if json && usage.use_stderr() => Failure::invalid(args::usage_error_line(&usage)).into(),
        Err(usage) => return world.finish(|| report::print_usage(&usage)),
    };
    let outcome = call_counts::save().map_or_else(Outcome::from, |()| outcome);
    world.finish(|| report::print(&outcome, json))
}

fn run(command: &Command, world: &World) -> Result<Outcome, Failure> {
    match command {
        Command::Solve(args) => solve::run(args, world),
        Command::Tls(args) => tls::run(args, world),
        Command::Generate(example) => generate::run(example),
        Command::Convert(args) => convert::run(args),
    }
}
