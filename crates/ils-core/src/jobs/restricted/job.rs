//! From the caller's problem to its solution, where columns may depend on each other or x is constrained.

use super::constraints::{self, Restrictions};
use super::fit::{Fit, aim, without_answer};
use super::lens::Lens;
use super::pins::{Style, search};
use super::reduction::Reduction;
use super::shortest::shorten;
use super::wide::{self, WideProblem};
use crate::jobs::KeptFactor;
use crate::jobs::setup::Call;
use crate::kernels::double_double::DoubleDouble;
use crate::plan::Task;
use crate::rows::{Assembled, Data, Input, Part};
use crate::{Dependent, Error, Options, Shortfall, Solution};

/// A problem with this many columns for each row goes by its transpose.
const TIMES_AS_WIDE: usize = 3;

/// Adds to a solution what only its fit can tell.
pub(crate) type After<'f> = &'f dyn Fn(&Fit<'_>, &mut Solution) -> Result<(), Error>;

pub(crate) fn solve(
    input: &Input<'_>,
    kept: Option<&KeptFactor>,
    options: &Options<'_>,
    Restrictions { dependent, equal }: Restrictions<'_>,
    after: Option<After<'_>>,
) -> Result<Solution, Error> {
    let (call, input) = (Call::new(options), &Input { may_be_singular: true, ..*input });
    let rows = assemble(&call, input)?;
    let conclude = |fit: &mut Fit<'_>| {
        if dependent == Dependent::MinNorm && !fit.system.pins.is_empty() {
            shorten(fit, aim(fit.task)).map_err(|failure| without_answer(fit.task, failure))?;
        }
        let mut solution = fit.solution(dependent)?;
        after.map_or(Ok(()), |after| after(fit, &mut solution)).map(|()| solution)
    };

    // Rows that are taken back stay in at first, so that the kept factor serves.
    if let Some(kept) = kept.filter(|_| equal.is_none())
        && let Ok(data) = rows.survey(input, options)
        && kept.fits(&data)?
    {
        let reduce = |task: Task<'_, '_>| {
            Reduction { task, input, dependent, constraints: &[], kept: Some(kept) }.settle(&conclude)
        };
        match call.with_task(&data, reduce) {
            Err(Error::NotConverged { reason, .. }) if reason != Shortfall::Stopped && options.max_iter.is_none() => {}
            outcome => return outcome,
        }
    }

    // What comes `after` needs each row with its own weight.
    let cancelled = after.is_none().then(|| rows.cancelled()).flatten();
    let (rows, input) = (cancelled.unwrap_or(rows), &Input { kept: None, ..*input });
    let data = rows.survey(input, options)?;
    if data.first_column == 1 && equal.is_none() {
        check_intercept(&data)?;
    }
    let constraints = equal.map_or(Ok(Vec::new()), |(c, d)| constraints::read(&data, c, d))?;
    call.with_task(&data, |task| {
        let by_transpose = |times_as_wide| {
            let applies = equal.is_none() && after.is_none() && wide::suits(&data, times_as_wide);
            applies.then(|| WideProblem { task, rows: &rows, input, dependent }.solve()).flatten()
        };
        if let Some(outcome) = by_transpose(TIMES_AS_WIDE) {
            return outcome;
        }
        match (Reduction { task, input, dependent, constraints: &constraints, kept: None }).settle(&conclude) {
            Err(
                error @ (Error::NotConverged { reason: Shortfall::UnclearRank | Shortfall::Stalled, .. }
                | Error::TooLarge { .. }),
            ) if !wide::suits(&data, TIMES_AS_WIDE) => by_transpose(1).unwrap_or(Err(error)),
            outcome => outcome,
        }
    })
}

/// The factor of G1, with a pin on each column that seems to depend on those before it.
pub(crate) fn keep_factor(input: &Input<'_>, options: &Options<'_>) -> Result<KeptFactor, Error> {
    let (call, input) = (Call::new(options), &Input { may_be_singular: true, ..*input });
    let data = assemble(&call, input)?.survey(input, options)?;
    call.with_task(&data, |task| {
        let found = search(&task, Lens::Gram(Part::Positive, f64::INFINITY), Style::of(Dependent::Drop, &data), &[]);
        let pins = found.map_err(|failure| without_answer(&task, failure))?.pins;
        let pinned = data.pinned(&pins, input)?;
        Ok(KeptFactor::new(&Task { data: &pinned, ..task })?.with_pins(pins, &data))
    })
}

/// The intercept is neither dropped nor part of the norm, so the rows must determine it by itself.
fn check_intercept(data: &Data<'_>) -> Result<(), Error> {
    let with_ones = data.blocks.iter().filter(|block| block.terms.ones);
    let weights = with_ones.flat_map(|block| block.terms.rows_in(Part::Both).map(|i| block.terms.weight(i)));
    let (sum, positive) =
        weights.fold((DoubleDouble::default(), 0.0), |(sum, positive), w| (sum + w.into(), positive + w.max(0.0)));
    if sum.high > 0.0 {
        Ok(())
    } else if positive == 0.0 {
        Err(Error::TooFewRows { positive_rows: 0, unknowns: data.n })
    } else {
        Err(Error::NotPositiveDefinite { rho: Some(1.0 - sum.high / positive) })
    }
}

fn assemble<'c>(call: &'c Call<'_>, input: &Input<'c>) -> Result<Assembled<'c>, Error> {
    let rows = call.assemble(input)?;
    let data = rows.uncentred();
    let cause = if data.ranks.0.is_some() {
        "dependent columns and constraints are not handled on distributed rows; solve in one process"
    } else if data.native {
        "dependent columns and constraints need the entries of A, which the native path does not read; leave out \
         `native`"
    } else if !data.stored {
        "dependent columns and constraints need the entries of A, and an operator offers only products"
    } else {
        return Ok(rows);
    };
    Err(Error::InvalidProblem { cause })
}
