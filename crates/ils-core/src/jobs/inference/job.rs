//! A least squares solve, followed by what the caller wants to know about the scatter.

use super::coefficient::Coefficients;
use super::describe::describe;
use super::inverse::Inverse;
use super::leverage::FreeDirections;
use super::refine::Solved;
use super::{Request, remaining};
use crate::certify::{Answer, Goal};
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::jobs::restricted::{self, Restrictions};
use crate::jobs::setup::Call;
use crate::jobs::solution::finish;
use crate::margins::TIGHTEST_FOR_INFERENCE;
use crate::plan::{self, Shared, Task};
use crate::rows::{Data, Input, Squares, Weights};
use crate::{Dependent, Error, Options, Shortfall, Solution, Stop};

/// A dense factor costs about as much as the solves for one in so many unknowns.
const UNKNOWNS_PER_SOLVE: usize = 50;
/// A sparse one is taken to cost as much as so many solves.
const SOLVES_PER_SPARSE_FACTOR: usize = 16;
/// The share of the tolerance that a factor's distance from H should be below, so that no solve needs refining.
const GOOD_FACTOR: f64 = 1e-2;
/// A row this many times a column's norm leaves that column 1e-72 of its effect, far below double-double rounding.
const ROOT_OF_DROPPED: f64 = (1u128 << 120) as f64;

/// Rows that are taken back leave the problem before it is solved, so nothing has to cancel.
pub(crate) fn solve(
    input: &Input<'_>,
    request: &Request<'_>,
    restrictions: Restrictions<'_>,
    options: &Options<'_>,
) -> Result<Solution, Error> {
    let call = Call::new(options);
    request.check(input, options)?;
    // This checks the input before its rows are matched.
    call.assemble(input)?;
    if input.a.rows() == 0 {
        return Err(Error::InvalidProblem { cause: "A has no rows" });
    }
    let mut weights = remaining::given(input);
    if input.negative.is_some() {
        weights = remaining::less_taken_back(&call, input, &weights, request.cluster)?.into();
    }
    request.check_weights(input, &weights)?;
    let weighted = weights.iter().any(|&weight| weight != 1.0).then_some(Weights::Each(&weights));
    let input = Input { weights: weighted, negative: None, kept: None, ..*input };

    let observations = weights.iter().filter(|&&weight| weight != 0.0).count();
    let job = Job { input: &input, request, observations, tol: tolerance(options) };
    if restrictions.are_any() {
        let after = |fit: &restricted::Fit<'_>, solution: &mut Solution| job.after(fit, restrictions, solution);
        return restricted::solve(&input, None, options, restrictions, Some(&after));
    }
    let data = call.survey(&input)?;
    call.with_task(&data, |task| {
        let (room, found) = (job.room(&data, data.n)?, plan::solve(&task)?);
        let answer = found.answer.clone();
        let mut solution = Solution { error_bars: room, ..finish(&task, found, |_| ())? };
        let outcome = job.by_own_solves(&task, answer, &[], &mut solution);
        job.conclude(&task, outcome, &mut solution).map(|()| solution)
    })
}

/// The tolerance of x, or the default one where that bounds only a residual.
fn tolerance(options: &Options<'_>) -> f64 {
    if options.stop == Stop::Error { options.tol.max(TIGHTEST_FOR_INFERENCE) } else { Options::new().tol }
}

struct Job<'j> {
    /// With no A2.
    input: &'j Input<'j>,
    request: &'j Request<'j>,
    /// The rows whose weight is not zero.
    observations: usize,
    tol: f64,
}

impl Job<'_> {
    /// Blank error bars if they are wanted, for a fit with so many `free` unknowns. There may be too few rows or
    /// too little memory for them.
    fn room(&self, data: &Data<'_>, free: usize) -> Result<Option<ErrorBars>, Error> {
        if self.request.errors.is_none() {
            return Ok(None);
        }
        if self.observations <= free {
            let cause = "standard errors need more rows than unknowns, since the residuals show no scatter otherwise";
            return Err(Error::InvalidProblem { cause });
        }
        Coefficients::new(&data.scaling, self.request.unknowns).blank(data.k, data.memory_limit).map(Some)
    }

    /// Completes the `solution` of a fit with dependent columns or constraints.
    fn after(
        &self,
        fit: &restricted::Fit<'_>,
        restrictions: Restrictions<'_>,
        solution: &mut Solution,
    ) -> Result<(), Error> {
        let (task, system) = (fit.task, fit.system);
        let is_shortest = restrictions.dependent == Dependent::MinNorm && !system.pins.is_empty();
        if is_shortest && self.request.errors.is_some() {
            let cause = "the columns are dependent, so the data do not determine the coefficients of the shortest \
                         solution, and those have no standard errors; drop the dependent columns (`dependent=drop`)";
            return Err(Error::InvalidProblem { cause });
        }
        solution.error_bars = self.room(task.data, system.freedom())?;
        let is_held = is_shortest || system.freedom() + system.pins.len() < task.data.n;
        let outcome = if is_held || system.pins.is_empty() {
            self.within(fit, is_held, solution)
        } else {
            self.without_dropped(task, system.pins, solution)
        };
        self.conclude(task, outcome, solution)
    }

    /// From the fit's own rows and factor. If it `is_held`, every solve keeps to its constraints and dropped columns.
    fn within(&self, fit: &restricted::Fit<'_>, is_held: bool, solution: &mut Solution) -> Result<(), Failure> {
        let (system, many) = (fit.system, !is_held && self.takes_many_solves(fit.task.data));
        let mut inverse = Inverse::new(fit.task, system.certificate.clone(), many, GOOD_FACTOR * self.tol)?;
        inverse.restricted = is_held.then_some(system);
        let (high, low) = fit.state.x.iter().map(|entry| (entry.high, entry.low)).unzip();
        let sizes = fit.state.squares.iter().map(Squares::norm).collect();
        let x = Solved { high, low, precise: true, sizes, errors: vec![f64::INFINITY; fit.task.data.k] };
        let directions =
            FreeDirections { dropped: system.pins, constraints: &system.constraint_rows(), free: system.freedom() };
        describe(self.input, self.request, &system.rows, &inverse, directions, x, self.tol, solution)
    }

    /// A heavy enough row that asks a coefficient to be zero leaves an ordinary problem, whose solves are far cheaper.
    fn without_dropped(&self, task: &Task<'_, '_>, dropped: &[usize], solution: &mut Solution) -> Result<(), Failure> {
        let heavy = task.data.unit_rows(dropped.iter().copied(), ROOT_OF_DROPPED);
        let (data, shared) = (&task.data.plus([heavy]).surveyed_again(self.input)?, &Shared::new(false));
        let (options, goal) = (Options::new().mixed_precision(false), Goal::error(self.tol));
        let task = Task { data, options, goal, start: None, previous: None, shared, ..*task };
        match plan::solve(&task)?.answer {
            Answer { shortfall: Some(Shortfall::Stopped), .. } => Err(Failure::Short(Shortfall::Stopped)),
            Answer { certificate: None, .. } => Err(Failure::Short(Shortfall::StandardErrors)),
            answer => self.by_own_solves(&task, answer, dropped, solution),
        }
    }

    fn by_own_solves(
        &self,
        task: &Task<'_, '_>,
        answer: Answer<'_>,
        dropped: &[usize],
        solution: &mut Solution,
    ) -> Result<(), Failure> {
        let certificate = answer.certificate.clone().expect("H was shown to be definite");
        let inverse = Inverse::new(task, certificate, self.takes_many_solves(task.data), GOOD_FACTOR * self.tol)?;
        let directions = FreeDirections { dropped, constraints: &[], free: task.data.n - dropped.len() };
        describe(self.input, self.request, task.data, &inverse, directions, inverse.adopt(answer), self.tol, solution)
    }

    /// Whether they cost more than a factor of H.
    fn takes_many_solves(&self, &Data { n, sparse, .. }: &Data<'_>) -> bool {
        let solves = self.request.unknowns.filter(|_| !self.request.needs_leverage()).map_or(n, <[usize]>::len);
        solves >= if sparse { SOLVES_PER_SPARSE_FACTOR.min(n) } else { n / UNKNOWNS_PER_SOLVE }
    }

    /// What falls short is withheld, and x comes with the error.
    fn conclude(
        &self,
        task: &Task<'_, '_>,
        outcome: Result<(), Failure>,
        solution: &mut Solution,
    ) -> Result<(), Error> {
        (solution.report.setup_time, solution.report.iterate_time) = task.monitor.times();
        let reason = match outcome {
            Ok(()) => return Ok(()),
            Err(Failure::Refused(error)) => return Err(error),
            Err(Failure::Short(reason)) => reason,
            Err(_) => Shortfall::StandardErrors,
        };
        solution.error_bars = None;
        Err(Error::NotConverged { reason, best: Box::new(solution.clone()) })
    }
}
