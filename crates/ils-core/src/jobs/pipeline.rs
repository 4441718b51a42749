//! The stages of every least squares job: state, restrict, fit, verify, infer, report.
//!
//! | stage | a plain problem | with constraints or dependent columns |
//! |---|---|---|
//! | state | [`Statement::check`], and the weights of the observations | the same |
//! | restrict | | independent constraints, and pins |
//! | fit | the planner's method | the same on the augmented rows, and then the multipliers |
//! | verify | the driver's last residual | [`verify`](super::verify) |
//! | infer | [`inference`], on the fit's own inverse | the same |

use super::setup::Call;
use super::solution::finish;
use super::statement::Statement;
use super::{KeptFactor, inference, restricted};
use crate::certify::examine;
use crate::failure::Failure;
use crate::margins::worst_sum_error;
use crate::plan::{Shared, Task};
use crate::rows::{Assembled, Data, Input};
use crate::{Dependent, Error, Options, Shortfall, Solution, plan};

pub(super) fn solve(statement: &Statement<'_>, options: &Options<'_>) -> Result<Solution, Error> {
    statement.check(options)?;
    let call = Call::new(options);
    let inference = inference::Job::new(&call, &statement.input, &statement.request, options)?;
    let kept = usable_factor(&call, statement);
    let input = Input { kept: kept.as_ref().map(|kept| &*kept.scaling), ..statement.input };
    let input = inference.as_ref().map_or(input, |job| job.observations(input));
    if statement.is_restricted() {
        restricted::solve(&call, &Statement { input, kept: kept.as_ref(), ..*statement }, options, inference.as_ref())
    } else {
        solve_plain(&call, &input, kept.as_ref(), options, inference.as_ref())
    }
}

/// The factor of the positive rows of this `statement`.
pub(super) fn keep_factor(statement: &Statement<'_>, options: &Options<'_>) -> Result<KeptFactor, Error> {
    let call = Call::new(options);
    let input = Input { negative: None, kept: None, ..statement.input };
    // Constraints may determine what the rows alone do not.
    let finds_rank = Statement { input, dependent: Dependent::Drop, request: Default::default(), ..*statement };
    match finds_rank.check(options) {
        Ok(()) if statement.is_restricted() => restricted::keep_factor(&call, &input),
        Err(error) if statement.dependent != Dependent::Refuse => Err(error),
        _ => call.with_task(&call.survey(&input)?, |task| KeptFactor::new(&task)),
    }
}

/// Standard errors and constraints do without a kept factor that is of other rows. A plain solve refuses it.
fn usable_factor(call: &Call<'_>, statement: &Statement<'_>) -> Option<KeptFactor> {
    let kept = statement.kept?;
    if statement.request.is_empty() && statement.equal.is_none() {
        return Some(kept.clone());
    }
    let positive_rows = call.survey(&Input { negative: None, may_be_singular: true, ..statement.input }).ok();
    let is_own = positive_rows.is_some_and(|data| kept.fits(&data).unwrap_or(false));
    // Rows that are taken back leave the observations before they are solved.
    let loses_rows = !statement.request.is_empty() && statement.input.negative.is_some();
    is_own.then(|| if loses_rows { kept.for_fewer_rows() } else { kept.clone() })
}

/// Rows that are taken back bit for bit are first left in, so that a kept factor serves and ρ means what the caller expects.
/// They are cancelled where they would swamp the rest, or where the solve fails with them.
fn solve_plain(
    call: &Call<'_>,
    input: &Input<'_>,
    kept: Option<&KeptFactor>,
    options: &Options<'_>,
    inference: Option<&inference::Job<'_>>,
) -> Result<Solution, Error> {
    let rows = call.assemble(input)?;
    let solve = |data: &Data<'_>, factor| {
        call.with_task(data, |task| {
            refuse_empty_column(&task)?;
            let task = Task { shared: &if inference.is_some() { Shared::new(false) } else { Shared::last() }, ..task };
            if let Some(factor) = factor {
                task.shared.factor.get_or_init(|| factor);
            }
            match inference {
                Some(job) => job.with_plain_fit(&task),
                None => finish(&task, plan::solve(&task)?, |_| ()),
            }
        })
    };
    // Standard errors and residuals need each row with its own weight.
    let cancelled = || inference.is_none().then(|| rows.cancelled()).flatten();
    let solve_cancelled = |rows: Assembled<'_>| solve(&rows.survey(&Input { kept: None, ..*input }, options)?, None);

    let data = match rows.survey(input, options) {
        // A row may be so large that a column's norm is out of range.
        Err(error @ Error::InvalidProblem { .. }) => return cancelled().map_or(Err(error), solve_cancelled),
        data => data?,
    };
    let factor = kept.map(|kept| kept.preconditioner(&data)).transpose()?.flatten();
    let swamped = data.nearly_cancels();
    if swamped && let Some(rows) = cancelled() {
        return solve_cancelled(rows).map_err(in_terms_of_all_rows);
    }
    match solve(&data, factor) {
        Err(error) if !swamped && may_be_for_rounding(&error, options) => match cancelled() {
            Some(rows) => solve_cancelled(rows).map_err(in_terms_of_all_rows),
            None => Err(error),
        },
        outcome => outcome,
    }
}

/// A fold that holds a whole category leaves nothing of its column. That direction is evidence already, where a solve would
/// have to search for it.
fn refuse_empty_column(Task { data, monitor, .. }: &Task<'_, '_>) -> Result<(), Error> {
    if !(data.stored && data.nearly_cancels()) {
        return Ok(());
    }
    let least = data.survey.diagonal.iter().enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b));
    let Some((column, _)) = least.filter(|&(_, &entry)| entry <= worst_sum_error(data.rows())) else {
        return Ok(());
    };
    match examine(*data, None, monitor, (0..data.n).map(|j| f64::from(j == column)).collect()) {
        Err(Failure::Refused(error)) => Err(error),
        _ => Ok(()),
    }
}

fn may_be_for_rounding(error: &Error, options: &Options<'_>) -> bool {
    match error {
        Error::NotConverged { reason: Shortfall::IterationLimit, .. } => options.max_iter.is_none(),
        Error::NotConverged { reason, .. } => *reason != Shortfall::Stopped,
        // A saddle is one whatever cancels, but heavy rows can hide what determines x.
        Error::NotPositiveDefinite { rho } => rho.is_none(),
        _ => false,
    }
}

/// If the rows that remain do not determine x, the negative rows have taken back all of a direction.
fn in_terms_of_all_rows(error: Error) -> Error {
    match error {
        Error::TooFewRows { .. } | Error::DependentColumns { .. } => Error::NotPositiveDefinite { rho: Some(1.0) },
        error => error,
    }
}
