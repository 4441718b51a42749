//! The stages of the [pipeline](super::pipeline) where x is constrained, or columns may depend on each other.

use super::constraints::{Consistency, Projector, Stated, with_projector};
use super::rank::{self, Independent, Minimiser, Reduction, Underdetermined, Width};
use super::setup::Call;
use super::solution::without_answer;
use super::statement::Statement;
use super::verify::Claim;
use super::{KeptFactor, inference};
use crate::kernels::double_double::DoubleDouble;
use crate::plan::Task;
use crate::rows::{Assembled, Data, Input, Part};
use crate::{Dependent, Error, Options, Shortfall, Solution};

pub(super) fn solve(
    call: &Call<'_>,
    statement: &Statement<'_>,
    options: &Options<'_>,
    inference: Option<&inference::Job<'_>>,
) -> Result<Solution, Error> {
    let input = &Input { may_be_singular: true, ..statement.input };
    let rows = call.assemble(input)?;
    let dependent = statement.dependent;

    // Rows that are taken back stay in at first, so that the kept factor serves.
    if let Some(kept) = statement.kept
        && let Ok(data) = rows.survey(input, options)
        && kept.fits(&data)?
    {
        let stated = statement.equal.map(|(c, d)| Stated::read(&data, c, d)).transpose()?;
        let job = Restricted { dependent, stated: stated.as_ref(), input, rows: &rows, kept: Some(kept), inference };
        match call.with_task(&data, |task| job.solve(task)) {
            Err(error @ Error::NotConverged { reason: Shortfall::Stopped, .. }) => return Err(error),
            Err(Error::NotConverged { .. }) if options.max_iter.is_none() => {}
            // The factor's pins and scales know nothing of the constraints.
            Err(_) if statement.equal.is_some() => {}
            outcome => return outcome,
        }
    }

    // Standard errors and residuals need each row with its own weight.
    let rows = inference.is_none().then(|| rows.cancelled()).flatten().unwrap_or(rows);
    let input = &Input { kept: None, ..*input };
    let data = rows.survey(input, options)?;
    if data.first_column == 1 && statement.equal.is_none() {
        check_intercept(&data)?;
    }
    let stated = statement.equal.map(|(c, d)| Stated::read(&data, c, d)).transpose()?;
    let data = stated.iter().fold(data, |data, stated| stated.with_all_scales(data));
    let job = Restricted { dependent, stated: stated.as_ref(), input, rows: &rows, kept: None, inference };
    call.with_task(&data, |task| job.solve(task))
}

/// The factor of G1, with a pin on each column that seems to depend on those before it.
pub(super) fn keep_factor(call: &Call<'_>, input: &Input<'_>) -> Result<KeptFactor, Error> {
    let input = &Input { may_be_singular: true, ..*input };
    let data = call.survey(input)?;
    call.with_task(&data, |task| {
        let pins = rank::dependent_in_positive_rows(&task).map_err(|failure| without_answer(&task, failure))?;
        let pinned = data.pinned(&pins, input)?;
        Ok(KeptFactor::new(&Task { data: &pinned, ..task })?.with_pins(pins, &data))
    })
}

struct Restricted<'r> {
    dependent: Dependent,
    stated: Option<&'r Stated<'r>>,
    input: &'r Input<'r>,
    rows: &'r Assembled<'r>,
    kept: Option<&'r KeptFactor>,
    inference: Option<&'r inference::Job<'r>>,
}

/// The stated constraints, and independent rows of them.
type Constraints<'c> = Option<(&'c Stated<'c>, &'c Independent)>;

impl Restricted<'_> {
    /// Leaves out the constraints that follow from the others.
    fn solve(&self, task: Task<'_, '_>) -> Result<Solution, Error> {
        let Some(stated) = self.stated else {
            return self.fit(task, None, None, &|_| Ok(()));
        };
        let refusal = |failure| without_answer(&task, failure);
        let independent = &Independent::of(&task, stated).map_err(|failure| match refusal(failure) {
            Error::NotConverged { reason: Shortfall::UnclearRank, best } => Error::unclear_rank_of_constraints(*best),
            error => error,
        })?;
        let outcome = with_projector(&task, stated, &independent.rows, |projector| {
            let Independent { rows, noise } = independent;
            let consistency = Consistency { data: task.data, stated, independent: rows, projector, noise: *noise };
            match self.fit(task, Some((stated, independent)), projector, &|x| consistency.check(x).map_err(refusal)) {
                Err(error @ Error::NotConverged { reason: Shortfall::Stopped, .. }) => Err(error),
                Err(error @ Error::ContradictoryConstraints { .. }) => Err(error),
                Err(error) => Err(consistency.check_without_answer().map_or_else(refusal, |()| error)),
                solution => solution,
            }
        });
        outcome.map_err(refusal)?
    }

    /// By pins or in the dual, whichever suits the shape, and by the other if that fails. `check_targets` refuses an x at
    /// which the constraints contradict each other.
    fn fit(
        &self,
        task: Task<'_, '_>,
        constraints: Constraints<'_>,
        projector: Option<&Projector<'_>>,
        check_targets: &dyn Fn(&[f64]) -> Result<(), Error>,
    ) -> Result<Solution, Error> {
        let Self { dependent, input, kept, .. } = *self;
        let verify = |claim: Claim<'_>, mut solution: Solution| {
            constraints.inspect(|(stated, independent)| stated.set_fixed_entries(&independent.rows, &mut solution.x));
            check_targets(&solution.x)?;
            claim.verify(solution)
        };
        let in_dual = || {
            let rows = constraints.map(|(stated, independent)| (stated, &independent.rows[..]));
            let problem = Underdetermined { task, rows: self.rows.uncentred(), dependent, constraints: rows };
            let Some(answer) = problem.solve()? else { return Ok(None) };
            let is_unscaled = dependent == Dependent::MinNorm;
            let multipliers = &answer.multipliers;
            let dependent = &answer.dependent;
            verify(Claim { rows: task.data, is_unscaled, constraints, multipliers, dependent }, answer.solution)
                .map(Some)
        };
        let by_pins = || {
            Reduction { task, input, dependent, constraints: projector, kept }.solve(&|minimiser| {
                let Minimiser { task, system, .. } = *minimiser;
                if dependent == Dependent::MinNorm && !system.pins.is_empty() {
                    rank::shorten(minimiser, rank::aim(task)).map_err(|failure| without_answer(task, failure))?;
                }
                system.project(&mut minimiser.x).map_err(|failure| without_answer(task, failure))?;
                let stated = constraints.map_or(0, |(stated, _)| stated.rows());
                let multipliers: &Vec<Vec<DoubleDouble>> =
                    &(0..task.data.k).map(|c| system.stated_multipliers(&minimiser.x, c, stated)).collect();
                let claim =
                    Claim { rows: &system.rows, is_unscaled: false, constraints, multipliers, dependent: system.pins };
                let solution = verify(claim, minimiser.solution(dependent)?)?;
                match self.inference {
                    Some(job) => job.after_restricted(minimiser, dependent, solution),
                    None => Ok(solution),
                }
            })
        };

        let has_dual = dependent != Dependent::Refuse && self.inference.is_none() && kept.is_none();
        let rows = constraints.map_or(0, |(_, independent)| independent.rows.len());
        let width = if has_dual { Width::with(task.data, rows) } else { Width::Tall };
        if width == Width::Wide
            && let Some(solution) = in_dual()?
        {
            return Ok(solution);
        }
        match by_pins() {
            Err(
                error @ (Error::NotConverged { reason: Shortfall::UnclearRank | Shortfall::Stalled, .. }
                | Error::TooLarge { .. }),
            ) if width == Width::NearlySquare => in_dual()?.ok_or(error),
            outcome => outcome,
        }
    }
}

/// The intercept is neither dropped nor part of the norm, so the rows must determine it by itself.
fn check_intercept(data: &Data<'_>) -> Result<(), Error> {
    let with_ones = data.blocks.iter().filter(|block| block.terms.ones);
    let weights = || with_ones.clone().flat_map(|block| block.terms.rows_in(Part::Both).map(|i| block.terms.weight(i)));
    let sum = weights().fold(DoubleDouble::default(), |sum, weight| sum + weight.into()).high;
    if sum > 0.0 {
        return Ok(());
    }
    match weights().map(|weight| weight.max(0.0)).sum() {
        0.0 => Err(Error::TooFewRows { positive_rows: 0, unknowns: data.n }),
        positive => Err(Error::NotPositiveDefinite { rho: Some(1.0 - sum / positive) }),
    }
}
