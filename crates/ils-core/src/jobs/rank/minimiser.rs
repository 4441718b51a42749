//! A minimiser with its evidence, and how it reaches the caller.

use crate::certify::{Answer, Solved};
use crate::jobs::constraints::Augmented;
use crate::jobs::solution::finish;
use crate::margins::EVERY_DIGIT;
use crate::method::Family;
use crate::plan::{Found, Task};
use crate::{Dependent, Error, Shortfall, Solution};

/// Up to this many unknowns, a small problem is refined to its last digit.
const POLISHED_UP_TO: usize = 300;

/// It meets the constraints, and at first its pinned entries are zero.
pub(crate) struct Minimiser<'m> {
    /// Its data are the rows of K.
    pub(crate) task: &'m Task<'m, 'm>,
    pub(crate) system: &'m Augmented<'m>,
    /// The same task without the pins.
    pub(super) unpinned: &'m Task<'m, 'm>,
    /// Whether the pins came from a factor, so that another is known to be affordable.
    pub(super) is_factored: bool,
    /// Its errors are in the energy norm of K.
    pub(crate) x: Solved,
    /// The relative error, unless x is still the first answer.
    pub(super) error: Option<f64>,
    /// What the method of the options found.
    pub(super) first: &'m Found<'m>,
}

/// What to do with a minimiser, which cannot outlive the rows that were added for it.
pub(crate) type Use<'u, T> = &'u dyn Fn(&mut Minimiser<'_>) -> Result<T, Error>;

/// The error that refinement tries for.
pub(crate) fn aim(task: &Task<'_, '_>) -> f64 {
    let direct = matches!(task.options.method.family(), Family::Auto | Family::Direct);
    if direct && task.data.is_small() && task.data.n <= POLISHED_UP_TO { EVERY_DIGIT } else { task.goal.aim / 2.0 }
}

impl Minimiser<'_> {
    /// The answer in the caller's units, or the error that holds it if it is not within the tolerance.
    pub(crate) fn solution(&self, dependent: Dependent) -> Result<Solution, Error> {
        let Self { system, x, .. } = self;
        let Found { answer: first, method, choice, inner } = self.first;
        let error_estimate = self.error.map_or(first.error_estimate, |error| error + f64::EPSILON / 2.0);
        let answer = Answer {
            x: x.high.clone(),
            tail: Some(x.low.clone()),
            shortfall: (self.error.is_some() && error_estimate > self.task.goal.tol).then_some(Shortfall::Stalled),
            iterations: first.iterations + x.steps,
            relative_residual: if x.residual.is_empty() {
                first.relative_residual
            } else {
                system.relative_residual(x)
            },
            error_estimate,
            squares: x.squares.clone(),
            history: first.history.clone(),
            certificate: Some(system.certificate.clone()),
        };
        finish(self.task, Found { answer, method: *method, choice: *choice, inner: *inner }, |report| {
            report.rank = (dependent != Dependent::Refuse).then_some(system.data.n - system.pins.len());
            report.dropped = (dependent == Dependent::Drop).then(|| system.pins.to_vec());
        })
    }
}
