//! One solve, as the plan sees it. A variant of a task is a copy with some fields replaced.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use crate::certify::{Answer, Goal, Run, examine};
use crate::equation::{Compact, Equation};
use crate::failure::Failure;
use crate::precondition::Preconditioner;
use crate::progress::Monitor;
use crate::rows::Data;
use crate::{Inner, Method, Options, Shortfall};

/// The default √α over the smallest column norm.
const ROOT_ALPHA: f64 = 1.0 / (1 << 23) as f64;
/// The default √β over the largest column norm.
const ROOT_BETA: f64 = (1 << 20) as f64;
/// Beyond this root, in scaled units, a shift already swamps all else in its row.
const LARGEST_ROOT_SHIFT: f64 = 1e50;

/// What came of one method.
pub(super) type Attempt<'a> = Result<Answer<'a>, Failure>;

/// What came of a route of `auto`.
pub(super) struct Taken<'a> {
    pub(super) method: Method,
    pub(super) attempt: Attempt<'a>,
    /// Why the route was taken, unless that is the failure of the one before.
    pub(super) reason: Option<&'static str>,
}

impl<'a> Taken<'a> {
    pub(super) fn new(method: Method, attempt: Attempt<'a>) -> Self {
        Self { method, attempt, reason: None }
    }

    pub(super) fn because(self, reason: &'static str) -> Self {
        Self { reason: Some(reason), ..self }
    }
}

/// An answer, and how it was found.
pub(crate) struct Found<'a> {
    pub(crate) answer: Answer<'a>,
    pub(crate) method: Method,
    /// Why `auto` chose that method.
    pub(crate) choice: Option<&'static str>,
    pub(crate) inner: Option<Inner>,
}

/// What is made once for all the solves that have the same positive rows.
#[derive(Default)]
pub(crate) struct Shared {
    /// Whether several such solves are expected, so that it pays to keep what they make.
    pub(crate) repeated: bool,
    /// Whether nothing follows this solve, so that its answer need not carry a good preconditioner.
    pub(super) is_last: bool,
    /// A factor of G1, or of something like it.
    pub(crate) factor: OnceCell<Preconditioner<'static>>,
    pub(super) heavy_rows: Option<HeavyRows>,
    /// A 16-bit copy of A1, while it is of use.
    pub(super) compact: RefCell<Option<Compact>>,
}

impl Shared {
    pub(crate) fn new(repeated: bool) -> Self {
        Self { repeated, ..Self::default() }
    }

    pub(crate) fn with_heavy_rows(heavy_rows: Option<HeavyRows>) -> Self {
        Self { heavy_rows, ..Self::default() }
    }

    pub(crate) fn last() -> Self {
        Self { is_last: true, ..Self::default() }
    }
}

/// Rows that far outweigh the others, as constraints do. A diagonal preconditioner would see nothing but them.
pub(crate) struct HeavyRows {
    /// Their place among the blocks of the data.
    pub(crate) blocks: Range<usize>,
    /// About the diagonal of H without them.
    pub(crate) others: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Task<'t, 'a> {
    pub(crate) data: &'t Data<'t>,
    /// The method and its parameters. Stopping and starting are set by the fields below.
    pub(crate) options: Options<'a>,
    pub(crate) goal: Goal,
    /// The first iterate and the one before it, scaled.
    pub(crate) start: Option<&'t [f64]>,
    pub(crate) previous: Option<&'t [f64]>,
    pub(crate) monitor: &'t Monitor<'t>,
    pub(crate) shared: &'t Shared,
}

impl<'t, 'a> Task<'t, 'a> {
    pub(super) fn run(&self) -> Run<'t> {
        let Self { data, goal, start, monitor, .. } = *self;
        Run { equation: data, goal, start, keeps_history: self.options.history, monitor }
    }

    /// The same task, to be given up if it looks dearer than `steps`.
    pub(super) fn within(&self, steps: Option<usize>) -> Self {
        Self { goal: Goal { budget: steps.or(self.goal.budget), ..self.goal }, ..*self }
    }

    pub(super) fn has_factor(&self) -> bool {
        self.options.factor.is_some() || self.shared.factor.get().is_some()
    }

    /// Whether the answer is good, or the caller's own wishes ended its run, so that no other should follow.
    pub(super) fn is_settled_by(&self, answer: &Answer<'_>) -> bool {
        match answer.shortfall {
            None | Some(Shortfall::Stopped) => true,
            Some(Shortfall::IterationLimit) => self.goal.max_iter.is_some(),
            _ => false,
        }
    }

    /// Gives a run that ended early the answer x = 0, unless it has evidence for a refusal.
    pub(super) fn or_blank(&self, attempt: Attempt<'a>) -> Attempt<'a> {
        match attempt {
            Err(Failure::Short(reason)) => Ok(Answer::blank(self.data, reason)),
            Err(Failure::Suspect(direction)) => {
                let examined = examine(self.data, None, self.monitor, direction);
                self.or_blank(examined.and(Err(Failure::Short(Shortfall::IllConditioned))))
            }
            attempt => attempt,
        }
    }

    /// √α. The root stays in range where α itself would not.
    pub(crate) fn root_alpha(&self) -> f64 {
        let below_beta = self.options.beta.map_or(f64::MAX, |beta| beta.sqrt() / 2.0);
        self.options.alpha.map_or_else(|| below_beta.min(ROOT_ALPHA * self.data.scaling.range.0), f64::sqrt)
    }

    /// √β.
    pub(crate) fn root_beta(&self) -> f64 {
        self.options.beta.map_or_else(|| ROOT_BETA * self.data.scaling.range.1.max(self.root_alpha()), f64::sqrt)
    }

    /// root²·I in scaled units.
    pub(super) fn shift(&self, root: f64) -> Vec<f64> {
        self.data.scaling.factors.iter().map(|factor| (root * factor).min(LARGEST_ROOT_SHIFT).powi(2)).collect()
    }

    /// The first iterate minus the one before it.
    pub(super) fn step_before_start(&self) -> Vec<f64> {
        let mut step = self.data.space().zeros();
        if let Some(previous) = self.previous {
            self.start.inspect(|start| step.copy_from_slice(start));
            self.data.pool.mix(1.0, &mut step, -1.0, previous);
        }
        step
    }
}
