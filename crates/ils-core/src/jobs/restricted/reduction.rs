//! Tries heavier constraints and sharper lenses until the problem is definite and the evidence holds.

use super::attempt::{Attempt, Miss};
use super::constraints::Penalty;
use super::echelon::Row;
use super::fit::{Use, without_answer};
use super::lens::{LENS_PASSES, Lens, has_few_dense_rows, iterates_quickly, short_rows_factor};
use super::pins::{Proposal, Style, search};
use super::saddle;
use crate::failure::Failure;
use crate::jobs::KeptFactor;
use crate::plan::{DENSE_QR_UP_TO, Task};
use crate::rows::{Input, Part};
use crate::{Dependent, Error, Method, Shortfall};

/// The norms that a constraint gets in turn as a row of A, whose columns have norm 1. A round of the
/// multipliers gains about the square, and K's condition number grows by as much.
const CONSTRAINT_ROOTS: [f64; 3] = [(1 << 7) as f64, (1 << 14) as f64, (1 << 21) as f64];

/// A problem to be made definite.
#[derive(Clone, Copy)]
pub(super) struct Reduction<'r, 'a> {
    /// Its data are the caller's rows, which may be singular.
    pub(super) task: Task<'r, 'a>,
    pub(super) input: &'r Input<'r>,
    pub(super) dependent: Dependent,
    /// Independent, and in the scales of those rows.
    pub(super) constraints: &'r [Row],
    /// A factor in the same scales. It is then the only lens that is tried.
    pub(super) kept: Option<&'r KeptFactor>,
}

/// When a lens has its turn.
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

impl<'a> Reduction<'_, 'a> {
    pub(super) fn settle<T>(&self, then: Use<'_, T>) -> Result<T, Error> {
        let (base, lenient) = (self.task.data, Input { may_be_singular: true, ..*self.input });
        let (mut short, mut was_flat) = (None, false);
        for (rung, root) in CONSTRAINT_ROOTS.into_iter().enumerate() {
            let heavy: Vec<Row> = self.constraints.iter().map(|row| row.clone().times(root.into())).collect();
            let penalty = Penalty::new(base, &heavy);
            let data = if heavy.is_empty() {
                base.clone()
            } else {
                base.plus(penalty.blocks(base.k)).surveyed_again(&lenient)?
            };
            let held = Task { data: &data, ..self.task };
            let miss = match self.with_any_pins(&held, &heavy, then) {
                Ok(outcome) => return Ok(outcome),
                Err(miss) => miss,
            };
            // A direction that only negative rows have is a saddle, though it makes A1 dependent too. A pin can
            // outweigh a saddle, and the multipliers then stall.
            let may_hide_saddle = match miss {
                Miss::Indefinite(_) | Miss::Pins(Some(_)) => !heavy.is_empty(),
                Miss::Pins(None) | Miss::Short(_) => true,
                Miss::Final(_) => false,
            };
            if may_hide_saddle && base.negative.rows > 0 {
                saddle::find(base, self.constraints, &held).map_or(Ok(()), Err)?;
            }
            match miss {
                Miss::Final(error) => return Err(error),
                Miss::Indefinite(error) if heavy.is_empty() => return Err(error),
                Miss::Indefinite(_) => {}
                // K may be singular at one weight by chance, but not at two.
                Miss::Pins(Some(Error::NotPositiveDefinite { .. })) if !was_flat => was_flat = true,
                Miss::Pins(Some(error)) if rung == usize::from(was_flat) => return Err(error),
                Miss::Pins(_) => break,
                Miss::Short(error) => short = short.or(Some(error)),
            }
            if heavy.is_empty() {
                break;
            }
        }
        let reason =
            if self.dependent == Dependent::Refuse { Shortfall::IllConditioned } else { Shortfall::UnclearRank };
        Err(short.unwrap_or_else(|| without_answer(&self.task, Failure::Short(reason))))
    }

    /// Goes through the lenses, from the cheapest to the sharpest.
    fn with_any_pins<T>(&self, held: &Task<'_, 'a>, heavy: &[Row], then: Use<'_, T>) -> Result<T, Miss> {
        let (Self { input, dependent, kept, .. }, data) = (*self, held.data);
        let attempt = |proposal, lens| {
            Attempt { task: &self.task, held, heavy, input, dependent, kept }.with(proposal, lens, then)
        };
        let style = Style::of(dependent, data);
        if self.dependent == Dependent::Refuse {
            return attempt(Proposal::default(), None);
        }
        if let Some(kept) = self.kept {
            let proposal = search(held, Lens::Iterated(Some(&kept.factor)), style, &kept.pins);
            return attempt(proposal.map_err(|failure| Miss::Final(without_answer(held, failure)))?, None);
        }
        let short_rows = has_few_dense_rows(data).then(|| short_rows_factor(held).ok()).flatten();
        let iterates =
            short_rows.is_some() || (held.options.method == Method::Cg && !data.is_small()) || iterates_quickly(held);
        let (only, gram) =
            (|applies: bool, when| if applies { when } else { When::Never }, Lens::Gram(Part::Both, f64::INFINITY));
        let lenses = [
            (Lens::Iterated(short_rows.as_ref()), only(iterates, When::Always)),
            (Lens::Gram(Part::Both, LENS_PASSES), When::Always),
            (Lens::Iterated(None), only(!iterates, When::Unfactored)),
            (gram, When::Unfactored),
            (gram, only(style != Style::InOrder, When::Risky)),
            (Lens::Gram(Part::Positive, f64::INFINITY), only(data.negative.rows > 0, When::Indefinite)),
            (Lens::Orthogonal, only(!data.sparse || data.n <= DENSE_QR_UP_TO, When::Always)),
            (Lens::Extended, When::Always),
            (gram, only(style == Style::InOrder, When::Risky)),
        ];
        let (mut tried, mut last, mut too_large) = (Vec::new(), Miss::Pins(None), None);
        let (mut has_gram, mut broke_down, mut was_risky) = (false, false, false);
        for (lens, when) in lenses {
            let has_turn = match when {
                When::Always | When::Never => when == When::Always,
                When::Unfactored => !has_gram && !broke_down,
                When::Indefinite => broke_down,
                // A method that is too weak for the pins in order gets no others.
                When::Risky => was_risky && (style != Style::InOrder || held.options.method == Method::Auto),
            };
            if !has_turn {
                continue;
            }
            let proposal = match search(held, lens, if when == When::Risky { Style::Cautious } else { style }, &[]) {
                Ok(proposal) => proposal,
                Err(stopped @ Failure::Short(Shortfall::Stopped)) => {
                    return Err(Miss::Final(without_answer(held, stopped)));
                }
                Err(failure) => {
                    broke_down |= matches!(failure, Failure::Breakdown(_));
                    too_large = too_large.or(if let Failure::Refused(error) = failure { Some(error) } else { None });
                    continue;
                }
            };
            has_gram |= matches!(lens, Lens::Gram(..));
            was_risky |= proposal.is_risky && matches!(lens, Lens::Gram(..));
            if tried.contains(&proposal.pins) && !lens.is_fine() {
                continue;
            }
            tried.push(proposal.pins.clone());
            match attempt(proposal, Some(lens)) {
                // Where the pins were sound, heavier constraints are the likelier cure.
                Err(miss @ Miss::Short(_)) if !heavy.is_empty() => return Err(miss),
                Err(miss @ Miss::Short(_)) => last = miss,
                Err(Miss::Pins(_)) => last = Miss::Pins(None),
                outcome => return outcome,
            }
        }
        if let Some(error) = too_large.filter(|_| tried.is_empty()) {
            return Err(Miss::Final(error));
        }
        // What looked null to every lens may still be determined, as by light rows beside heavy ones.
        match (!tried.contains(&Vec::new())).then(|| attempt(Proposal::default(), None)) {
            None | Some(Err(Miss::Pins(_) | Miss::Short(_))) => Err(last),
            Some(outcome) => outcome,
        }
    }
}
