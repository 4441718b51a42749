//! The map of jobs: what each job and pair of jobs costs beside the plain solve, and how that grows.
//!
//! Times are processor time on one thread, so other work on the machine changes them little.

mod cell;
mod picture;
mod problems;
mod shapes;

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use self::cell::{Cell, GROWTH, MEASURES, Trial};
use self::picture::Column;
use self::problems::{Job, Problems};
use self::shapes::Shape;
use crate::program::{Program, Run};
use crate::table::{self, Table, rounded};
use crate::{machine, process, workspace};

/// A job may always take this many times as long as the plain solve, so that a time-out shows a steep cliff.
const PATIENCE: f64 = 40.0;
/// Seconds after which a plain solve must be stuck.
const PLAIN_LIMIT: f64 = 600.0;

#[derive(Debug, clap::Args)]
#[group(id = "jobs")]
#[command(next_help_heading = "The map of jobs")]
pub(super) struct Args {
    /// Only the cells that have all these words in their name, such as mesh,min-norm. It may be repeated
    #[arg(long, value_name = "WORDS")]
    only: Vec<String>,
    /// Multiply the size of every problem by this
    #[arg(long, default_value = "1", value_parser = size)]
    size: f64,
}

fn size(text: &str) -> Result<f64> {
    text.parse().ok().filter(|size| (0.01..=100.0).contains(size)).context("it must be from 0.01 to 100")
}

impl Args {
    pub(super) fn is_filtered(&self) -> bool {
        !self.only.is_empty()
    }

    fn wants(&self, shape: Shape, jobs: &[Job], name: &str) -> bool {
        let has = |word: &str| shape.name() == word || name.split(" + ").any(|job| job == word);
        let is_chosen = self.only.is_empty() || self.only.iter().any(|words| words.split(',').all(has));
        is_chosen && problems::suits(shape, jobs)
    }
}

/// The problems of one shape at one size, with the plain solve that the jobs are held against.
struct Baseline<'a> {
    program: &'a Program,
    problems: Problems,
    plain: Run,
    limit: f64,
}

impl<'a> Baseline<'a> {
    fn measure(program: &'a Program, problems: Problems, least_limit: f64) -> Result<Self> {
        let solve = || program.time(&problems.input(&[]), "--threads 1", PLAIN_LIMIT)?.solved();
        let plain = process::typical(solve, |run| run.processor).context("the plain solve failed")?;
        Ok(Self { program, limit: least_limit.max(PATIENCE * plain.wall), problems, plain })
    }

    fn trial(&self, jobs: &[Job]) -> Result<Trial> {
        let job = self.program.time(&self.problems.input(jobs), "--threads 1", self.limit)?;
        Ok(Trial { job, plain: self.plain.clone(), size: self.problems.size })
    }
}

pub(super) fn run(args: &Args, program: &Program, limit: f64, out: &Path) -> Result<bool> {
    let mut rows = problems::combinations();
    rows.retain(|(jobs, name)| Shape::ALL.iter().any(|&shape| args.wants(shape, jobs, name)));
    ensure!(!rows.is_empty(), "--only matches no cell; the words are in docs/performance.md");
    let names: Vec<String> = rows.iter().map(|(_, name)| name.clone()).collect();

    let mut columns = Vec::new();
    for shape in Shape::ALL.into_iter().filter(|&shape| rows.iter().any(|(jobs, name)| args.wants(shape, jobs, name))) {
        eprintln!("{}", shape.name());
        let scratch = workspace::scratch()?;
        let baseline = |name: &str, size: f64| {
            Baseline::measure(program, Problems::write(shape, size, &scratch.path().join(name))?, limit)
        };
        let smaller = baseline("smaller", args.size)?;
        let larger = baseline("larger", GROWTH * args.size)?;
        let measure = |jobs: &[Job]| -> Result<Cell> {
            let smaller = smaller.trial(jobs)?;
            Ok(Cell { larger: smaller.job.is_solved().then(|| larger.trial(jobs)).transpose()?, smaller })
        };
        let cells = rows.iter().map(|(jobs, name)| args.wants(shape, jobs, name).then(|| measure(jobs)).transpose());
        columns.push(Column { name: shape.name(), cells: cells.collect::<Result<_>>()? });
        // Drawn after each shape, so that a sweep that is cut short keeps its picture.
        fs::write(out, picture::draw(&names, &columns)).with_context(|| format!("cannot write {}", out.display()))?;
    }

    let cells = || columns.iter().flat_map(|column| column.cells.iter().flatten());
    let cliffs = cells().filter(|cell| cell.is_cliff()).count();
    let listed = table_of(&names, &columns, |cell| cell.is_cliff() || args.is_filtered());
    write!(
        io::stdout(),
        "Measured on {}, by processor time on one thread. Of {} cells, {cliffs} are cliffs, and {} of those got no answer.\n\n{}",
        machine::describe(),
        cells().count(),
        cells().filter(|cell| cell.fault().is_some()).count(),
        if listed.is_empty() { String::new() } else { listed.markdown() }
    )?;
    eprintln!("The map is in {}", out.display());
    Ok(cliffs == 0)
}

fn table_of(names: &[String], columns: &[Column], is_listed: impl Fn(&Cell) -> bool) -> Table {
    let mut table =
        Table::new(&["shape", "jobs", "size", "seconds>", "over plain>", "growth>", "memory over plain>", "fault"]);
    for column in columns {
        for (name, cell) in names.iter().zip(&column.cells) {
            let Some(cell) = cell.as_ref().filter(|cell| is_listed(cell)) else { continue };
            let Trial { job, size: (rows, cols), .. } = cell.last();
            let mut row = vec![column.name.clone(), name.clone(), format!("{rows} × {cols}"), rounded(job.processor)];
            row.extend(MEASURES.iter().map(|measure| cell.show(measure)));
            row.push(table::cell(cell.fault(), |fault| fault));
            table.push(row);
        }
    }
    table
}
