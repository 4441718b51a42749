//! The stage of the pipeline that follows a fit with what the caller wants to know about the scatter.

use std::borrow::Cow;

use super::coefficient::Coefficients;
use super::describe::describe;
use super::inverse::ImageInverse;
use super::leverage::{self, FreeDirections};
use super::stated::own_rows;
use super::{Request, remaining};
use crate::certify::{Answer, Goal, Inverse, Norm, Solved};
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::jobs::rank::Minimiser;
use crate::jobs::setup::Call;
use crate::jobs::solution::finish;
use crate::margins::TIGHTEST_FOR_INFERENCE;
use crate::plan::{self, Shared, Task};
use crate::rows::{Data, Input, Weights};
use crate::{Dependent, Error, Options, Shortfall, Solution, Stop};

/// A dense factor costs about as much as the solves for one in so many unknowns.
const UNKNOWNS_PER_SOLVE: usize = 50;
/// A sparse one is taken to cost as much as so many solves.
const SOLVES_PER_SPARSE_FACTOR: usize = 16;
/// The share of the tolerance that a factor's distance from H should be below, so that no solve needs refining.
const GOOD_FACTOR: f64 = 1e-2;
/// A row this many times a column's norm leaves that column 1e-72 of its effect, far below double-double rounding.
const ROOT_OF_DROPPED: f64 = (1u128 << 120) as f64;

/// The tolerance of x, or the default one where that bounds only a residual.
fn tolerance(options: &Options<'_>) -> f64 {
    if options.stop == Stop::Error { options.tol.max(TIGHTEST_FOR_INFERENCE) } else { Options::new().tol }
}

pub(crate) struct Job<'j> {
    /// As the caller stated it.
    input: Input<'j>,
    request: Request<'j>,
    /// Those of this rank's rows of A, once the rows of A2 are taken back.
    weights: Cow<'j, [f64]>,
    tol: f64,
}

impl<'j> Job<'j> {
    /// `None` if the `request` is empty.
    pub(crate) fn new(
        call: &Call<'_>,
        input: &Input<'j>,
        request: &Request<'j>,
        options: &Options<'_>,
    ) -> Result<Option<Self>, Error> {
        if request.is_empty() {
            return Ok(None);
        }
        // This checks the input before its rows are matched.
        if call.assemble(input)?.uncentred().rows_of_a == 0 {
            return Err(Error::InvalidProblem { cause: "A has no rows" });
        }
        let mut weights = remaining::given(input);
        if input.negative.is_some() {
            weights = remaining::less_taken_back(input, options, &weights, request.cluster)?.into();
        }
        request.check_weights(input, &weights)?;
        Ok(Some(Self { input: *input, request: *request, weights, tol: tolerance(options) }))
    }

    /// The `input` as one block of observations. Rows that are taken back leave it before it is solved, so nothing has to cancel.
    pub(crate) fn observations<'o>(&'o self, input: Input<'o>) -> Input<'o> {
        let weights = self.weights.iter().any(|&weight| weight != 1.0).then_some(Weights::Each(&self.weights));
        Input { weights, negative: None, ..input }
    }

    /// Solves a `task` that has no constraints or pins, and describes its fit.
    pub(crate) fn with_plain_fit(&self, task: &Task<'_, '_>) -> Result<Solution, Error> {
        let error_bars = self.room(task.data, task.data.n)?;
        let found = plan::solve(task)?;
        let answer = found.answer.clone();
        let mut solution = Solution { error_bars, ..finish(task, found, |_| ())? };
        let outcome = self.of_answer(task, &answer, &[], &mut solution);
        conclude(task, outcome, solution)
    }

    /// Blank error bars if they are wanted, for a fit with so many `free` unknowns. There may be too few rows or
    /// too little memory for them.
    fn room(&self, data: &Data<'_>, free: usize) -> Result<Option<ErrorBars>, Error> {
        if self.request.errors.is_none() {
            return Ok(None);
        }
        let own = &self.weights[..own_rows(self.input.a, data.ranks)];
        if data.ranks.total(own.iter().filter(|&&weight| weight != 0.0).count() as f64) <= free as f64 {
            let cause = "standard errors need more rows than unknowns, since the residuals show no scatter otherwise";
            return Err(Error::InvalidProblem { cause });
        }
        data.ranks
            .agree(Coefficients::new(&data.scaling, self.request.unknowns).blank(data.k, data.memory_limit))
            .map(Some)
    }

    /// Completes the `solution` of a fit with dependent columns or constraints.
    pub(crate) fn after_restricted(
        &self,
        minimiser: &Minimiser<'_>,
        dependent: Dependent,
        mut solution: Solution,
    ) -> Result<Solution, Error> {
        let Minimiser { task, system, .. } = *minimiser;
        let is_shortest = dependent == Dependent::MinNorm && !system.pins.is_empty();
        if is_shortest && self.request.errors.is_some() {
            let cause = "the columns are dependent, so the data do not determine the coefficients of the shortest \
                         solution, and those have no standard errors; drop the dependent columns (`dependent=drop`)";
            return Err(Error::InvalidProblem { cause });
        }
        solution.error_bars = self.room(task.data, system.freedom())?;
        let outcome =
            if system.heavy.is_some() || is_shortest || system.pins.is_empty() || self.solves(task.data, 0) == 0 {
                self.of_minimiser(minimiser, &mut solution)
            } else {
                self.without_dropped(task, system.pins, &mut solution)
            };
        conclude(task, outcome, solution)
    }

    /// From the minimiser's own inverse. Every solve keeps to its constraints and pins.
    fn of_minimiser(&self, minimiser: &Minimiser<'_>, solution: &mut Solution) -> Result<(), Failure> {
        let Minimiser { task, system, ref x, .. } = *minimiser;
        let multipliers = system.holding(x);
        let is_fixed = system.fixes()?;
        let is_restricted = system.freedom() < task.data.n;
        let inverse = if is_restricted { system.inverse.within(&multipliers) } else { system.inverse.clone() };
        let constraints = &system.constraint_rows();
        let inverse = self.for_images(task, inverse, self.solves(&system.rows, constraints.len()))?.fixing(&is_fixed);
        let x = Solved { errors: vec![f64::INFINITY; x.count()], ..x.clone() };
        let directions = FreeDirections { dropped: system.pins, constraints, free: system.freedom() };
        describe(
            &self.observations(self.input),
            &self.request,
            &system.rows,
            &inverse,
            directions,
            x,
            self.tol,
            solution,
        )
    }

    /// A heavy enough row that asks a coefficient to be zero leaves an ordinary problem, whose solves are far cheaper.
    fn without_dropped(&self, task: &Task<'_, '_>, dropped: &[usize], solution: &mut Solution) -> Result<(), Failure> {
        let heavy = task.data.unit_rows(dropped.iter().copied(), ROOT_OF_DROPPED);
        let data = &task.data.plus([heavy]).surveyed_again(&self.observations(self.input))?;
        let shared = &Shared::new(false);
        let options = Options::new().mixed_precision(false);
        let goal = Goal::error(self.tol);
        let task = Task { data, options, goal, start: None, previous: None, shared, ..*task };
        match plan::solve(&task)?.answer {
            Answer { shortfall: Some(Shortfall::Stopped), .. } => Err(Failure::Short(Shortfall::Stopped)),
            Answer { certificate: None, .. } => Err(Failure::Short(Shortfall::StandardErrors)),
            answer => self.of_answer(&task, &answer, dropped, solution),
        }
    }

    fn of_answer(
        &self,
        task: &Task<'_, '_>,
        answer: &Answer<'_>,
        dropped: &[usize],
        solution: &mut Solution,
    ) -> Result<(), Failure> {
        let certificate = answer.certificate.as_ref().expect("H was shown to be definite");
        let inverse =
            self.for_images(task, Inverse::new(task.data, certificate, task.monitor), self.solves(task.data, 0))?;
        let x = inverse.adopt(answer, Norm::Image);
        let directions = FreeDirections { dropped, constraints: &[], free: task.data.n - dropped.len() };
        describe(&self.observations(self.input), &self.request, task.data, &inverse, directions, x, self.tol, solution)
    }

    /// About how many solves are to come, for rows of `data` under so many `constraints`.
    fn solves(&self, data: &Data<'_>, constraints: usize) -> usize {
        let for_errors = self.request.errors.map_or(0, |_| self.request.unknowns.map_or(data.n, <[usize]>::len));
        let is_selected = leverage::can_select(data, constraints) && data.rows_of_a >= data.n;
        if self.request.needs_leverage() && !is_selected { data.n } else { for_errors }
    }

    /// With a better factor if so many `solves` cost more than that.
    fn for_images<'i>(
        &self,
        task: &Task<'_, '_>,
        inverse: Inverse<'i>,
        solves: usize,
    ) -> Result<ImageInverse<'i>, Failure> {
        let Data { n, sparse, .. } = *task.data;
        let are_many = solves >= if sparse { SOLVES_PER_SPARSE_FACTOR.min(n) } else { n / UNKNOWNS_PER_SOLVE };
        ImageInverse::new(task, inverse, are_many, GOOD_FACTOR * self.tol)
    }
}

/// What falls short is withheld, and x comes with the error.
fn conclude(task: &Task<'_, '_>, outcome: Result<(), Failure>, mut solution: Solution) -> Result<Solution, Error> {
    (solution.report.setup_time, solution.report.iterate_time) = task.monitor.times();
    let reason = match outcome {
        Ok(()) => return Ok(solution),
        Err(Failure::Refused(error)) => return Err(error),
        Err(Failure::Short(reason)) => reason,
        Err(_) => Shortfall::StandardErrors,
    };
    solution.error_bars = None;
    Err(Error::NotConverged { reason, best: Box::new(solution) })
}
