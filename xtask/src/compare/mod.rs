//! `cargo xtask compare`: every backend with every method, tuned and native, on the same problems.

mod cases;
mod entrant;
mod report;
#[cfg(test)]
mod tests;
mod verdict;

use std::io::{self, Write};
use std::num::NonZero;

use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use ils_core::{Inner, Method, Options};

use self::cases::Case;
use self::entrant::{Entrant, Path};
use crate::program::{Choice, Program, Run};
use crate::{machine, steps, workspace};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The methods, separated by commas [default: all]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    methods: Vec<Method>,
    /// The backends, separated by commas [default: all that build here]
    #[arg(long, value_delimiter = ',', value_name = "NAMES", value_parser = machine::BACKENDS)]
    backends: Vec<String>,
    /// The paths, separated by commas [default: both]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    paths: Vec<Path>,
    /// How many runs each time is the median of
    #[arg(long, default_value = "3", value_name = "N")]
    runs: NonZero<usize>,
    /// The tolerance of every run
    #[arg(long, default_value = "1e-8")]
    tol: f64,
    /// The shift of ds, gsp and adi. The other methods run without it [default: from the problem's scale]
    #[arg(long)]
    alpha: Option<f64>,
    /// The threads of every run [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Print JSON
    #[arg(long, conflicts_with = "markdown")]
    json: bool,
    /// Print Markdown
    #[arg(long)]
    markdown: bool,
    #[command(flatten)]
    program: Choice,
    #[command(flatten)]
    problems: cases::Args,
}

/// What runs an entrant.
trait Contestant {
    fn entrant(&self) -> Entrant;

    /// A failure to solve is a `Run` too. An error means that nothing could be tried.
    fn solve(&self, case: &Case, method: Method) -> Result<Run>;
}

struct Backend<'a> {
    entrant: Entrant,
    program: &'a Program,
    args: &'a Args,
}

impl Contestant for Backend<'_> {
    fn entrant(&self) -> Entrant {
        self.entrant
    }

    fn solve(&self, case: &Case, method: Method) -> Result<Run> {
        let Entrant { backend, path } = self.entrant;
        let path = if path == Path::Native { "--native" } else { "" };
        self.program.run_counted(&case.input, &format!("--backend {backend} {path} {}", flags(self.args, case, method)))
    }
}

/// The flags that all backends get for `method`.
fn flags(args: &Args, case: &Case, method: Method) -> String {
    let takes = |options: Options<'_>| options.method(method).validate().is_ok();
    let threads = args.threads.map_or_else(machine::cores, usize::from);
    let mut flags = format!("--method {method} --stop error --tol {:e} --threads {threads}", args.tol);
    // The backends differ in their factors, which a splitting would otherwise avoid on a large problem.
    if takes(Options::new().inner(Inner::Factor)) {
        flags += " --inner factor";
    }
    if let Some(alpha) = case.alpha.or(args.alpha).filter(|&alpha| takes(Options::new().alpha(alpha))) {
        flags += &format!(" --alpha {alpha:e}");
    }
    flags
}

pub(crate) fn run(args: &Args) -> Result<bool> {
    Options::new().tol(args.tol).validate()?;
    let scratch = workspace::scratch()?;
    let cases = args.problems.write(scratch.path())?;
    for alpha in cases.iter().filter_map(|case| case.alpha).chain(args.alpha) {
        Options::new().method(Method::Ds).alpha(alpha).validate()?;
    }
    let (program, names) = program_and_backends(args)?;
    let paths = Path::value_variants().iter().filter(|path| steps::or_all(&args.paths).contains(path));
    let entrants = paths.flat_map(|&path| names.iter().map(move |&backend| Entrant { backend, path }));
    let backends: Vec<_> = entrants.map(|entrant| Backend { entrant, program: &program, args }).collect();
    let contestants: Vec<_> = backends.iter().map(|backend| backend as &dyn Contestant).collect();
    compare(args, &cases, &contestants, &mut io::stdout())
}

/// A backend that is not to be had is an error if it was asked for, and otherwise gets a note.
fn program_and_backends(args: &Args) -> Result<(Program, Vec<&'static str>)> {
    let asked = |name: &str| args.backends.iter().any(|asked| asked == name);
    let wanted = |name: &&str| args.backends.is_empty() || asked(name);
    let features: Vec<_> = machine::backends().into_iter().filter(wanted).collect();
    let program = args.program.obtain(&features)?;
    let mut names = Vec::new();
    for name in machine::BACKENDS.into_iter().filter(wanted) {
        if program.has_backend(name)? {
            names.push(name);
            continue;
        }
        let why = if features.contains(&name) {
            format!("the program was built without --features {name}")
        } else {
            machine::HOW_TO_GET_OPENBLAS.to_owned()
        };
        ensure!(!asked(name), "cannot run {name}: {why}");
        eprintln!("note: leaving out {name}: {why}");
    }
    ensure!(!names.is_empty(), "the program has no backend");
    Ok((program, names))
}

/// Writes the table to `out`, and tells whether all agree.
fn compare(args: &Args, cases: &[Case], contestants: &[&dyn Contestant], out: &mut dyn Write) -> Result<bool> {
    let methods = if args.methods.is_empty() { Method::ALL } else { &args.methods };
    let mut rows = Vec::new();
    for case in cases {
        for &method in methods {
            let suits = |entrant: Entrant| {
                let too_slow = case.large_dense && entrant.backend == "sprs" && args.backends.is_empty();
                entrant.has(method) && !too_slow
            };
            let contestants: Vec<_> = contestants.iter().filter(|each| suits(each.entrant())).collect();
            if contestants.is_empty() {
                continue;
            }
            eprintln!("{}: {method}", case.name);
            // Taking turns spreads any drift in the machine's speed over all backends.
            let mut entries: Vec<_> = contestants.iter().map(|each| (each.entrant(), Vec::new())).collect();
            for _ in 0..args.runs.get() {
                for (contestant, (_, runs)) in contestants.iter().zip(&mut entries) {
                    runs.push(contestant.solve(case, method)?);
                }
            }
            let first_runs = || entries.iter().map(|(_, runs)| &runs[0]);
            if first_runs().all(|run| run.status == "invalid_input") {
                bail!("{}, {method}: {}", case.name, entries[0].1[0].message);
            }
            if let (Some(x), Some(known)) = (first_runs().find_map(|run| run.x.as_ref()), &case.input.solution) {
                ensure!(x.len() == known.len(), "--solution has {} entries, but x has {}", known.len(), x.len());
            }
            rows.extend(verdict::judge(case, method, &entries, args.tol));
        }
    }
    ensure!(!rows.is_empty(), "nothing to compare: the direct methods have no native path");
    let agree = rows.iter().all(|row| row.fault.is_none());
    let text = if args.json { report::json(&rows, agree, args.tol) } else { report::table(&rows, args.markdown) };
    out.write_all(text.as_bytes())?;
    Ok(agree)
}
