//! From an answer to what the caller gets.

use crate::certify::Answer;
use crate::failure::Failure;
use crate::margins::UNDERFLOW_LOSS;
use crate::plan::{self, Found, Task};
use crate::{Definiteness, Error, Method, Report, Shortfall, Solution};

/// The solution, or the error that holds it if it fell short. A job may `amend` the report.
pub(super) fn finish(
    task: &Task<'_, '_>,
    found: Found<'_>,
    amend: impl FnOnce(&mut Report),
) -> Result<Solution, Error> {
    let data = task.data;
    let options = task.options;
    let rho = plan::estimate_rho(task, &found);
    let Found { answer, method, choice, inner } = found;
    let (x, loss) = data.scaling.unscaled(data.pool, answer.x, answer.tail.as_deref());
    if answer.shortfall.is_none() && loss > UNDERFLOW_LOSS {
        let cause = "the solution lies outside the range of double precision; rescale A or b";
        return Err(Error::InvalidProblem { cause });
    }
    let objectives = answer.squares.iter().zip(&data.scaling.rhs_factors);
    let shift = |given: Option<f64>, root: f64| Some(given.unwrap_or(root * root)).filter(|value| value.is_normal());
    let (certificate, (setup_time, iterate_time)) = (answer.certificate.as_ref(), task.monitor.times());
    let mut report = Report {
        method,
        choice: choice.map(str::to_owned),
        backend: data.backend.name,
        rows: data.rows_of_a,
        rank: None,
        dropped: None,
        iterations: answer.iterations,
        relative_residual: answer.relative_residual,
        error_estimate: answer.error_estimate,
        objective: objectives.map(|(squares, factor)| squares.objective / factor / factor).sum(),
        definiteness: certificate.map_or(Definiteness::Unknown, |certificate| certificate.definiteness),
        rho,
        sigma: None,
        reduced_chi_squared: None,
        alpha: shift(options.alpha, task.root_alpha()).filter(|_| method.takes_alpha()),
        beta: shift(options.beta, task.root_beta()).filter(|_| method == Method::Adi),
        inner,
        mixed_precision: certificate.is_some_and(|certificate| certificate.mixed_precision),
        setup_time,
        iterate_time,
        history: answer.history,
    };
    amend(&mut report);
    let solution =
        Solution { x, unknowns: data.n, report, error_bars: None, residuals: None, constraints_are_unclear: false };
    match answer.shortfall {
        None => Ok(solution),
        Some(reason) => Err(Error::NotConverged { reason, best: Box::new(solution) }),
    }
}

/// The error of a run that has no iterate to show.
pub(super) fn without_answer(task: &Task<'_, '_>, failure: Failure) -> Error {
    let reason = match failure {
        Failure::Refused(error) => return error,
        Failure::Short(reason) => reason,
        _ => Shortfall::IllConditioned,
    };
    let answer = Answer::blank(task.data, reason);
    let found = Found { answer, method: task.options.method, choice: None, inner: None };
    finish(task, found, |_| ()).expect_err("a blank answer falls short")
}
