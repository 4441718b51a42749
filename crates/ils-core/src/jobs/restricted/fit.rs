//! A minimiser with its evidence, and how it reaches the caller.

use super::system::{State, System, rounded};
use crate::certify::Answer;
use crate::failure::Failure;
use crate::jobs::solution::finish;
use crate::margins::EVERY_DIGIT;
use crate::method::Family;
use crate::plan::{Found, Task};
use crate::{Dependent, Error, Shortfall, Solution};

/// Up to this many unknowns, a small problem is refined to its last digit.
const POLISHED_UP_TO: usize = 300;

/// A minimiser whose pinned entries are zero, with all that led to it.
pub(crate) struct Fit<'f> {
    /// Its data are the rows of K.
    pub(crate) task: &'f Task<'f, 'f>,
    pub(crate) system: &'f System<'f>,
    /// The same without the pins.
    pub(super) held: &'f Task<'f, 'f>,
    /// Whether a Cholesky factor of H was made, so that another is known to be affordable.
    pub(super) is_factored: bool,
    pub(crate) state: State,
    pub(super) error: f64,
    pub(super) first: &'f Found<'f>,
}

/// What to do with a fit.
pub(super) type Use<'u, T> = &'u dyn Fn(&mut Fit<'_>) -> Result<T, Error>;

/// The error of a run that has no iterate to show.
pub(super) fn without_answer(task: &Task<'_, '_>, failure: Failure) -> Error {
    let reason = match failure {
        Failure::Refused(error) => return error,
        Failure::Short(reason) => reason,
        _ => Shortfall::IllConditioned,
    };
    let found =
        Found { answer: Answer::blank(task.data, reason), method: task.options.method, choice: None, inner: None };
    finish(task, found, |_| ()).expect_err("a blank answer falls short")
}

/// The error that refinement tries for.
pub(super) fn aim(task: &Task<'_, '_>) -> f64 {
    let direct = matches!(task.options.method.family(), Family::Auto | Family::Direct);
    if direct && task.data.is_small() && task.data.n <= POLISHED_UP_TO { EVERY_DIGIT } else { task.goal.aim / 2.0 }
}

impl Fit<'_> {
    /// The answer in the caller's units, or the error that holds it if it is not within the tolerance.
    pub(super) fn solution(&self, dependent: Dependent) -> Result<Solution, Error> {
        let (Found { answer: first, method, choice, inner }, system, state) = (self.first, self.system, &self.state);
        let is_corrected = !state.residual.is_empty();
        let error_estimate = if is_corrected { self.error + f64::EPSILON / 2.0 } else { first.error_estimate };
        let answer = Answer {
            x: rounded(&state.x),
            tail: Some(state.x.iter().map(|entry| entry.low).collect()),
            shortfall: (is_corrected && error_estimate > self.task.goal.tol).then_some(Shortfall::Stalled),
            iterations: first.iterations + state.steps,
            relative_residual: if is_corrected { system.relative_residual(state) } else { first.relative_residual },
            error_estimate,
            squares: state.squares.clone(),
            history: first.history.clone(),
            certificate: Some(system.certificate.clone()),
        };
        finish(self.task, Found { answer, method: *method, choice: *choice, inner: *inner }, |report| {
            report.rank = (dependent != Dependent::Refuse).then_some(system.data.n - system.pins.len());
            report.dropped = (dependent == Dependent::Drop).then(|| system.pins.to_vec());
        })
    }
}
