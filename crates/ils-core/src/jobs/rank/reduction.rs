//! Tries heavier constraints and finer null space filters until the problem is definite and the evidence holds.

use super::attempt::{DefiniteProblem, Rejection};
use super::filter::NullFilter;
use super::minimiser::Use;
use super::pins::{PinChoice, Proposal, search};
use super::saddle;
use crate::failure::Failure;
use crate::jobs::KeptFactor;
use crate::jobs::constraints::{Penalty, Projector};
use crate::jobs::solution::without_answer;
use crate::plan::{self, CHEAP_FACTOR, DENSE_QR_UP_TO, Task};
use crate::rows::{Input, Part};
use crate::{Dependent, Error, Method, Shortfall};

/// The norms that a constraint gets in turn as a row of A, whose columns have norm 1. A round of the multipliers gains
/// about the square, and K's condition number grows by as much. Without a factor of K that costs more than it saves, so
/// only then does the first have its turn.
const CONSTRAINT_ROOTS: [f64; 4] = [1.0, (1 << 7) as f64, (1 << 14) as f64, (1 << 21) as f64];

/// A problem to be made definite.
#[derive(Clone, Copy)]
pub(crate) struct Reduction<'r, 'a> {
    /// Its data are the caller's rows, which may be singular.
    pub(crate) task: Task<'r, 'a>,
    pub(crate) input: &'r Input<'r>,
    pub(crate) dependent: Dependent,
    /// For the unknowns of those rows.
    pub(crate) constraints: Option<&'r Projector<'r>>,
    /// A factor in the same scales. No other is then made.
    pub(crate) kept: Option<&'r KeptFactor>,
}

/// When a filter has its turn.
#[derive(Clone, Copy, PartialEq)]
enum When {
    Always,
    Never,
    /// A factor of H was too dear.
    Unfactored,
    /// It broke down.
    Indefinite,
    /// It gave pins that a cautious search might better.
    Risky,
}

impl Reduction<'_, '_> {
    /// Finds a minimiser, and hands it to `then`.
    pub(crate) fn solve<T>(&self, then: Use<'_, T>) -> Result<T, Error> {
        let Self { task, input, dependent, constraints, kept } = *self;
        let base = task.data;
        let roots = match constraints {
            None => &CONSTRAINT_ROOTS[..1],
            Some(_) if kept.is_some() => &CONSTRAINT_ROOTS[..1],
            Some(_) if !base.stored || task.options.method == Method::Cg => &CONSTRAINT_ROOTS[..],
            Some(projector) if projector.is_iterative() => &CONSTRAINT_ROOTS[..],
            Some(_) => &CONSTRAINT_ROOTS[1..],
        };
        let mut pending = None;
        let mut was_flat = false;
        for (turn, &root) in roots.iter().enumerate() {
            let penalty = constraints.map(|projector| Penalty::new(base, projector.constraints, root)).transpose();
            let penalty = base.ranks.agree(penalty)?;
            let data = match penalty.as_ref().zip(constraints) {
                None => base.clone(),
                Some((penalty, projector)) if kept.is_some() => base
                    .plus(penalty.blocks(base.k))
                    .surveyed_at_same_scales(input, (root * projector.norm()).powi(2))?,
                Some((penalty, _)) => base.plus(penalty.blocks(base.k)).surveyed_again(input)?,
            };
            let unpinned = &Task { data: &data, ..task };
            let candidate = DefiniteProblem { task: &task, unpinned, constraints, root, input, dependent, kept };
            let rejection = match self.with_any_pins(&candidate, then) {
                Ok(outcome) => return Ok(outcome),
                Err(rejection) => rejection,
            };
            // A direction that only negative rows have is a saddle, though it makes A1 dependent too. A pin can
            // outweigh a saddle, and the multipliers then stall.
            let may_hide_saddle = match rejection {
                Rejection::Indefinite(_) | Rejection::WrongPins(Some(_)) => constraints.is_some(),
                Rejection::WrongPins(None) | Rejection::NotConverged(_) => true,
                Rejection::Final(_) => false,
            };
            if may_hide_saddle && base.negative.rows > 0 {
                saddle::search(base, constraints, unpinned)?;
            }
            match rejection {
                // A constraint that is almost parallel to a flat direction shows only once it is heavy.
                Rejection::Final(error @ Error::Unbounded {}) if root == 1.0 => pending = Some(error),
                Rejection::Final(error) => return Err(error),
                Rejection::Indefinite(error) if constraints.is_none() => return Err(error),
                Rejection::Indefinite(_) => {}
                // K may be singular at one weight by chance, but not at two.
                Rejection::WrongPins(Some(Error::NotPositiveDefinite { .. })) if !was_flat => was_flat = true,
                Rejection::WrongPins(Some(error)) if turn == usize::from(was_flat) => return Err(error),
                Rejection::WrongPins(_) => break,
                Rejection::NotConverged(error) => pending = pending.or(Some(error)),
            }
        }
        let reason = if dependent == Dependent::Refuse { Shortfall::IllConditioned } else { Shortfall::UnclearRank };
        Err(pending.unwrap_or_else(|| without_answer(&task, Failure::Short(reason))))
    }

    /// Goes through the filters, from the cheapest to the finest.
    fn with_any_pins<T>(&self, candidate: &DefiniteProblem<'_>, then: Use<'_, T>) -> Result<T, Rejection> {
        let task @ Task { data, .. } = candidate.unpinned;
        let choice = PinChoice::of(self.dependent, data);
        if self.dependent == Dependent::Refuse {
            return candidate.solve(Proposal::default(), None, then);
        }
        if let Some(kept) = self.kept {
            let proposal = search(task, NullFilter::Iterated(&kept.factor), choice, &kept.pins);
            let proposal = proposal.map_err(|failure| Rejection::Final(without_answer(task, failure)))?;
            return candidate.solve(proposal, None, then);
        }
        let cheap = plan::cheap_preconditioner(task, Part::Both, None);
        let cheap = cheap.map_err(|failure| Rejection::Final(without_answer(task, failure)))?;
        let iterates = cheap.is_quick || (task.options.method == Method::Cg && !data.is_small());
        let only = |applies: bool, when| if applies { when } else { When::Never };
        let gram = NullFilter::Gram(Part::Both, f64::INFINITY);
        let filters = [
            (NullFilter::Iterated(&cheap.factor), only(iterates, When::Always)),
            (NullFilter::Gram(Part::Both, CHEAP_FACTOR), When::Always),
            (NullFilter::Iterated(&cheap.factor), only(!iterates, When::Unfactored)),
            (gram, When::Unfactored),
            (gram, only(choice != PinChoice::InOrder, When::Risky)),
            (NullFilter::Gram(Part::Positive, f64::INFINITY), only(data.negative.rows > 0, When::Indefinite)),
            (NullFilter::Orthogonal, only(!data.sparse || data.n <= DENSE_QR_UP_TO, When::Always)),
            (NullFilter::Extended, When::Always),
            (gram, only(choice == PinChoice::InOrder, When::Risky)),
        ];
        let mut tried = Vec::new();
        let mut last = Rejection::WrongPins(None);
        let mut too_large = None;
        let [mut has_gram, mut broke_down, mut was_risky] = [false; 3];
        for (filter, when) in filters {
            let has_turn = match when {
                When::Always | When::Never => when == When::Always,
                When::Unfactored => !has_gram && !broke_down,
                When::Indefinite => broke_down,
                // A method that is too weak for the pins in order gets no others.
                When::Risky => was_risky && (choice != PinChoice::InOrder || task.options.method == Method::Auto),
            };
            if !has_turn {
                continue;
            }
            let proposal =
                match search(task, filter, if when == When::Risky { PinChoice::Cautious } else { choice }, &[]) {
                    Ok(proposal) => proposal,
                    Err(stopped @ Failure::Short(Shortfall::Stopped)) => {
                        return Err(Rejection::Final(without_answer(task, stopped)));
                    }
                    Err(Failure::Suspect(direction)) => {
                        saddle::examine(self.task.data, self.constraints, data, &direction)
                            .map_err(Rejection::Final)?;
                        continue;
                    }
                    Err(failure) => {
                        broke_down |= matches!(failure, Failure::Breakdown(_));
                        too_large =
                            too_large.or(if let Failure::Refused(error) = failure { Some(error) } else { None });
                        continue;
                    }
                };
            has_gram |= matches!(filter, NullFilter::Gram(..));
            was_risky |= proposal.is_risky && matches!(filter, NullFilter::Gram(..));
            if tried.contains(&proposal.pins) && !filter.is_fine() {
                continue;
            }
            tried.push(proposal.pins.clone());
            match candidate.solve(proposal, Some(filter), then) {
                // Where the pins were sound, heavier constraints are the likelier cure.
                Err(rejection @ Rejection::NotConverged(_)) if self.constraints.is_some() => return Err(rejection),
                Err(rejection @ Rejection::NotConverged(_)) => last = rejection,
                Err(Rejection::WrongPins(_)) => last = Rejection::WrongPins(None),
                outcome => return outcome,
            }
        }
        if let Some(error) = too_large.filter(|_| tried.is_empty()) {
            return Err(Rejection::Final(error));
        }
        // What looked null to every filter may still be determined, as by light rows beside heavy ones.
        match (!tried.contains(&Vec::new())).then(|| candidate.solve(Proposal::default(), None, then)) {
            None | Some(Err(Rejection::WrongPins(_) | Rejection::NotConverged(_))) => Err(last),
            Some(outcome) => outcome,
        }
    }
}
