//! The map of methods: plain dense problems on which `auto` is much slower than a named method or LAPACK.

mod cell;
mod grid;
mod picture;

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};

use self::cell::{Cell, OVER_LAPACK, OVER_NAMED, Row};
pub(super) use self::grid::Args;
use crate::input::Input;
use crate::peers::Peers;
use crate::process::{median, typical};
use crate::program::{Program, Run};
use crate::table::{Table, cell, rounded};
use crate::{machine, workspace};

/// A run may always take this many times as long as LAPACK, so that one limit serves every shape.
const PATIENCE: f64 = 10.0;
/// Every cell depends on the time to start, so it gets many runs.
const START_UP_RUNS: usize = 21;
/// Seconds after which a program that has nothing to do must be stuck.
const START_UP_LIMIT: f64 = 60.0;

pub(super) fn run(grid: &Args, program: &Program, least_limit: f64, out: &Path) -> Result<bool> {
    let scratch = workspace::scratch()?;
    let start_up = start_up(program, scratch.path())?;
    let peers = Peers::install(scratch.path(), machine::cores())?;
    let mut stopwatch = peers.stopwatch()?;

    let mut rows = Vec::new();
    for shape in grid.shapes() {
        eprintln!("{shape}");
        let mut orders = ["rows", "columns"].map(|order| Row { name: format!("{shape}, by {order}"), cells: vec![] });
        for kind in grid.kinds() {
            let input = kind.write(shape, scratch.path())?;
            for (by_columns, row) in [false, true].into_iter().zip(&mut orders) {
                if by_columns {
                    input.make_column_major()?;
                }
                row.cells.push(Cell::confirmed(|| {
                    let lapack = start_up + typical(|| stopwatch.seconds(kind.peer(), &input), |&seconds| seconds)?;
                    let limit = least_limit.max(PATIENCE * lapack);
                    Cell::measure(program, &input, kind, lapack, limit)
                })?);
            }
        }
        rows.extend(orders);
        // Drawn after each shape, so that a sweep that is cut short keeps its picture.
        fs::write(out, picture::draw(&rows)).with_context(|| format!("cannot write {}", out.display()))?;
    }
    let cliffs = cliffs(&rows);
    let summary = summary(&rows, &peers.versions()?, start_up);
    write!(io::stdout(), "{summary}{}", if cliffs.is_empty() { String::new() } else { cliffs.markdown() })?;
    eprintln!("The map is in {}", out.display());
    Ok(cliffs.is_empty())
}

/// The seconds that the program takes over a problem that needs no work.
fn start_up(program: &Program, folder: &Path) -> Result<f64> {
    let smallest = Input::write(folder, ils_gallery::Graded::new(2, 1, 1).generate(1)?)?;
    let times = (0..START_UP_RUNS).map(|_| Ok(program.run_within(&smallest, "", START_UP_LIMIT)?.solved()?.wall));
    Ok(median(times.collect::<Result<_>>()?))
}

fn summary(rows: &[Row], versions: &str, start_up: f64) -> String {
    let cells = || rows.iter().flat_map(|row| &row.cells);
    format!(
        "Measured on {}, beside {versions}. Times are the median of three runs, or one slow run. A quick cell that looks like a cliff is \
         measured again, and the milder result counts.\n\
         ils is timed as a whole process, so LAPACK's time includes the {} ms that ils needs to start.\n\
         Of {} problems, `auto` took over {OVER_NAMED} times as long as a named method on {}, and over \
         {OVER_LAPACK} times as long as LAPACK on {}. It gave a wrong answer or none on {}.\n\n",
        machine::describe(),
        rounded(1e3 * start_up),
        cells().count(),
        cells().filter(|cell| cell.over_named() > OVER_NAMED).count(),
        cells().filter(|cell| cell.over_lapack() > OVER_LAPACK).count(),
        cells().filter(|cell| cell.fault.is_some()).count(),
    )
}

fn cliffs(rows: &[Row]) -> Table {
    let mut table =
        Table::new(&["shape", "problem", "`auto`", "seconds>", "best named", "over it>", "over LAPACK>", "fault"]);
    for row in rows {
        for cliff in row.cells.iter().filter(|cell| cell.is_cliff()) {
            let Run { method, status, wall, .. } = &cliff.auto;
            table.push(vec![
                row.name.clone(),
                format!("{}, {}", cliff.kind.group(), cliff.kind.name()),
                if method.is_empty() { status.replace('_', " ") } else { format!("`{method}`") },
                rounded(*wall),
                cell(cliff.named, |(method, _)| format!("`{method}`")),
                cliff.show(cliff.over_named()),
                cliff.show(cliff.over_lapack()),
                cell(cliff.fault.as_ref(), String::clone),
            ]);
        }
    }
    table
}
