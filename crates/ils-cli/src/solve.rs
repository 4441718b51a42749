//! `ils solve`: states the least squares problem of the flags and files.

use ils::{Problem, ScaledIdentity};
use ils_io::LargeCategory;

use crate::args::Solve;
use crate::constraints::Constraints;
use crate::outcome::{Failure, Outcome};
use crate::run::Run;
use crate::world::World;

pub(crate) fn run(args: &Solve, world: &World) -> Result<Outcome, Failure> {
    let Solve { job, p, weights, a2, a2_identity, b2, ridge, dependent, equal, inference } = args;
    if b2.is_some() && a2.is_none() && a2_identity.is_none() {
        return Err(Failure::invalid("--b2 needs --a2 or --a2-identity"));
    }
    if let Some(ridge) = ridge.filter(|ridge| !(*ridge >= 0.0 && ridge.is_finite())) {
        return Err(Failure::invalid(format!("--ridge is {ridge:?}, but must be finite and not negative")));
    }
    if let Some(scale) = a2_identity.filter(|scale| !scale.is_finite()) {
        return Err(Failure::invalid(format!("--a2-identity is {scale}, but must be finite")));
    }
    let sources = job.table.sources(&job.a, &job.b)?.weights(weights.as_ref()).negative(a2.as_ref(), b2.as_ref());
    let sources =
        sources.labels("--cluster", inference.cluster.as_ref()).other_file(equal.first()).other_file(equal.last());
    let run = Run::prepare(job, &sources, false, world)?;
    let inputs = &run.inputs;

    let rows = world.agree(run.backend.borrow(&inputs.a))?;
    let distributed = world.distribute(&*rows);
    let a = distributed.as_deref().unwrap_or(&*rows);
    let with_right_hand_sides = match inputs.b.order() {
        ils_io::Order::RowMajor if inputs.b.cols() > 1 => Problem::right_hand_sides_by_rows,
        _ => Problem::right_hand_sides,
    };
    let mut problem = with_right_hand_sides(Problem::new(a, inputs.b.values()), inputs.b.cols())
        .intercept(job.intercept)
        .ridge(ridge.unwrap_or(0.0));
    if let Some(p) = *p {
        let given = inputs.total_rows + inputs.kept.dropped().len();
        if p > given {
            return Err(Failure::invalid(format!("--p is {p}, but {} has only {given} rows", sources.a)));
        }
        let p = inputs.kept.among_first(p);
        problem = problem.positive_rows(p.saturating_sub(inputs.first_row).min(inputs.a.rows()));
    }
    if let Some(weights) = &inputs.weights {
        problem = problem.weights(weights.values());
    }
    let rows2 = world.agree(inputs.a2.as_ref().map(|a2| run.backend.borrow(a2)).transpose())?;
    let distributed2 = rows2.as_deref().and_then(|rows| world.distribute(rows));
    let identity = a2_identity.map(|scale| ScaledIdentity::new(inputs.a.cols(), scale));
    let a2 = distributed2.as_deref().or(rows2.as_deref()).or(identity.as_ref().map(|identity| identity as _));
    let problem = match (a2, &inputs.b2) {
        (Some(a2), Some(b2)) => problem.minus(a2, b2.values()),
        (Some(a2), None) => problem.minus_norm(a2),
        (None, _) => problem,
    };
    let unknowns = inputs.a.cols() + usize::from(job.intercept);
    let names = run.names().unwrap_or_default();
    let constraints = world.agree(Constraints::read(equal, unknowns, &names, inputs.b.cols(), run.backend))?;
    let c = world.agree(constraints.as_ref().map(|constraints| run.backend.borrow(&constraints.c)).transpose())?;
    let problem = c.iter().zip(&constraints).fold(problem, |problem, (c, read)| problem.equal(&**c, &read.d));
    let errors_for = inference.unknowns(&names, unknowns)?;
    let errors_for = errors_for
        .or_else(|| job.errors.and_then(|_| LargeCategory::default_errors_for(&inputs.large_categories, unknowns)));
    let problem = job.errors.into_iter().fold(problem, Problem::errors).residuals(job.outputs.residuals.is_some());
    let problem = errors_for.as_deref().into_iter().fold(problem, Problem::errors_for);
    let problem = inputs.labels("--cluster").into_iter().fold(problem, Problem::cluster);
    let scene = run.scene()?.map(|scene| scene.signed(p.map(|p| inputs.kept.among_first(p)), ridge.unwrap_or(0.0)));
    let mut outcome = run.solve(errors_for.clone(), |options| problem.dependent(*dependent).solve(options));
    outcome.notes.extend(constraints.iter().flat_map(|constraints| constraints.notes.clone()));
    Ok(run.draw(scene, outcome))
}
