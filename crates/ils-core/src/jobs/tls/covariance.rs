//! The covariance (ÃᵀV⁻¹Ã)⁻¹ of x, at the corrected points Ã (York et al. 2004).

use super::newton::{DoubleDoubleVec, norm};
use super::noise::Noise;
use super::points::Points;
use super::quadratic::{self, HessianKind};
use super::rows::StepRows;
use super::step;
use super::subspace::Subspace;
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::jobs::Problem;
use crate::jobs::inference::of_known_scatter;
use crate::jobs::setup::Call;
use crate::plan::Task;
use crate::{Error, ErrorKind, Options, Shortfall, Solution, Stop};

/// `solution`, which is at `x`, with its error bars. Unless the scale `is_known`, it comes from the scatter.
pub(super) fn with_own_errors(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    x: &DoubleDoubleVec,
    is_known: bool,
    solution: Solution,
) -> Result<Solution, Error> {
    let mut rows = quadratic::room(task.data, points)?;
    quadratic::write(points, x, &points.misfit(x), HessianKind::Adjusted, &mut rows);
    attach(task, &rows, &[points.unit], is_known, solution)
}

/// The same where all rows have the same errors. The correction E is then orthogonal to Ã, and has the rank of
/// b, so ÃᵀÃ = AᵀA − EᵀE needs only one negative row for each right-hand side.
pub(super) fn with_uniform_errors(
    task: &Task<'_, '_>,
    noise: &Noise<'_>,
    x: &DoubleDoubleVec,
    is_known: bool,
    solution: Solution,
) -> Result<Solution, Error> {
    let (space, mut rows) = (Subspace::new(task.data, noise, x)?, StepRows::copy(task.data, 0)?);
    if !space.objective().is_finite() {
        let cause = "b is exact and the columns with errors have coefficients of zero, so there are no standard errors";
        return Err(Error::InvalidProblem { cause });
    }
    for (at, value) in space.values.iter().enumerate() {
        rows.push(-1.0, space.weighted(at, task.data.n).map(|entry| value.sqrt() * entry).enumerate());
    }
    let deviation = |column: &Vec<f64>| space.unit * norm(column.iter().copied());
    attach(task, &rows, &space.coordinates.iter().map(deviation).collect::<Vec<_>>(), is_known, solution)
}

/// For each right-hand side, the scaled covariance is the inverse Hessian of `rows` times the square of its deviation.
fn attach(
    task: &Task<'_, '_>,
    rows: &StepRows,
    deviations: &[f64],
    is_known: bool,
    mut solution: Solution,
) -> Result<Solution, Error> {
    let Task { data, options, .. } = *task;
    let freedom = (data.positive.rows - data.n) * data.k;
    let scatter = solution.report.sigma.filter(|_| !is_known).map_or(1.0, |sigma| sigma / (freedom as f64).sqrt());
    let scatters: Vec<f64> = deviations
        .iter()
        .zip(&data.scaling.rhs_factors)
        .map(|(deviation, factor)| deviation * scatter / factor)
        .collect();
    let (a, zeros) = (rows.operator(data.backend)?, vec![0.0; rows.count()]);
    let input = Problem::new(&a, &zeros).weights(&rows.weights).input;
    let outcome = step::with_options(task, |Options { threads, memory_limit, callback, thresholds, .. }| {
        let tol = if options.stop == Stop::Error { options.tol } else { Options::new().tol };
        let options = Options { threads, memory_limit, callback, thresholds, ..Options::new().tol(tol) };
        let call = Call::new(&options);
        // A rule on the residual keeps the survey from centring the rows a second time.
        let rows = call.assemble(&input)?.survey(&input, &options.stop(Stop::Residual))?;
        call.with_task(&rows, |task| Ok(of_known_scatter(&task, &data.scaling, &scatters)))
    });
    solution.report.setup_time = task.monitor.times().0;
    let reason = match outcome.unwrap_or_else(|error| Err(Failure::Refused(error))) {
        Ok(bars) => {
            solution.error_bars = Some(ErrorBars { degrees_of_freedom: (!is_known).then_some(freedom), ..bars });
            return Ok(solution);
        }
        Err(Failure::Refused(Error::TooLarge { needed, available, .. })) => {
            return Err(Error::TooLarge { what: "the covariance matrix", needed, available });
        }
        Err(Failure::Refused(error)) if error.kind() == ErrorKind::InvalidInput => return Err(error),
        Err(Failure::Short(Shortfall::Stopped)) => Shortfall::Stopped,
        Err(_) => Shortfall::StandardErrors,
    };
    Err(Error::NotConverged { reason, best: Box::new(solution) })
}
