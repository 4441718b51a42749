//! `ils tls`: states the total least squares problem of the flags and files.

use ils::TotalLeastSquares;

use crate::args::Tls;
use crate::inputs::{BorrowedUncertainty, Inputs};
use crate::outcome::{Failure, Outcome};
use crate::run::Run;
use crate::world::World;

pub(crate) fn run(Tls { job, exact_columns, uncertainties }: &Tls, world: &World) -> Result<Outcome, Failure> {
    if job.outputs.residuals.is_some() {
        return Err(Failure::invalid("--residuals is for solve: a tls fit is not linear in b, so it has no leverage"));
    }
    let sources = uncertainties.among(job.table.sources(&job.a, &job.b)?)?;
    let run = Run::prepare(job, &sources, true, world, |_, _| Ok(()))?;
    let inputs = &run.inputs;
    let mut notes = Vec::new();
    let exact = exact_columns
        .iter()
        .map(|column| find_column(column.trim(), inputs, &mut notes))
        .chain(inputs.dummies.clone().map(Ok))
        .collect::<Result<Vec<_>, _>>()?;
    let rows = world.agree(run.backend.borrow(&inputs.a))?;
    let distributed = world.distribute(&*rows);
    let a = distributed.as_deref().unwrap_or(&*rows);
    let b = world.agree(inputs.b.by_columns().map_err(Failure::from))?;
    let given = world.agree(uncertainties.read(inputs, run.backend))?;
    let borrowed = given.iter().map(|given| given.as_ref().map(|given| given.borrow(run.backend)).transpose());
    let borrowed = world.agree(borrowed.collect::<Result<Vec<_>, _>>())?;
    let [sigma_a, sigma_b, correlation] =
        [0, 1, 2].map(|flag| borrowed[flag].as_ref().map(BorrowedUncertainty::uncertainty));
    let problem = TotalLeastSquares::new(a, &b).right_hand_sides(inputs.b.cols());
    let problem = problem.intercept(job.intercept).exact_columns(&exact);
    let problem = sigma_a.into_iter().fold(problem, TotalLeastSquares::sigma_a);
    let problem = sigma_b.into_iter().fold(problem, TotalLeastSquares::sigma_b);
    let problem = correlation.into_iter().fold(problem, TotalLeastSquares::correlation);
    let problem = job.errors.into_iter().fold(problem, TotalLeastSquares::errors);
    let scene = run.scene()?.map(|scene| scene.uncertain([sigma_a, sigma_b, correlation], !exact.is_empty()));
    let mut outcome = run.draw(scene, run.solve(None, |options| problem.solve(options)));
    outcome.notes.extend(notes);
    Ok(outcome)
}

/// The index of the column of A with this name, or else with this number, as in `FILE:COLUMNS`.
fn find_column(wanted: &str, inputs: &Inputs, notes: &mut Vec<String>) -> Result<usize, Failure> {
    let names = inputs.column_names.as_deref().unwrap_or_default();
    let cols = inputs.a.cols();
    let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=cols).contains(number)).map(|number| number - 1);
    let is_exact = names.iter().any(|name| name == wanted);
    let is_same = |name: &String| if is_exact { name == wanted } else { name.to_lowercase() == wanted.to_lowercase() };
    let named: Vec<usize> = (0..names.len()).filter(|&column| is_same(&names[column])).collect();
    let cause = match (numbered, &named[..]) {
        (Some(position), &[column]) if position != column => {
            notes.push(format!(
                "--exact-columns: \"{wanted}\" was taken as the name of column {}, not as a position",
                column + 1
            ));
            return Ok(column);
        }
        (_, &[column]) | (Some(column), []) => return Ok(column),
        (None, []) if names.is_empty() => format!("there is no column \"{wanted}\"; A has columns 1-{cols}"),
        (None, []) => format!("there is no column \"{wanted}\"; A has columns 1-{cols}, named {}", names.join(", ")),
        _ => format!("several columns are named \"{wanted}\"; pick by number"),
    };
    Err(Failure::invalid(format!("--exact-columns: {cause}")))
}
