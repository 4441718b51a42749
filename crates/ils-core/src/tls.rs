//! Total least squares, as a short sequence of indefinite least squares problems.
//!
//! With ‖x‖ taken over the columns that have errors, σ² is the root of
//!
//! ```text
//! f(s) = min ‖b − Ax‖² − s(1 + ‖x‖²)
//! ```
//!
//! Each value of f is an ILS problem with A2 = √s·I. It is definite exactly while s is left of the
//! pole of f, the smallest squared singular value of A. There f is concave and decreasing, so a
//! root found there is the smallest singular value of (A, b), and if there is none the problem is
//! nongeneric. Newton's step is the Rayleigh quotient ‖b − Ax‖²/(1 + ‖x‖²), which never lies left
//! of the root. Where it would pass the pole, bisection takes over.

use std::fmt;

use crate::kernels::double_double::Wide;
use crate::solve::{Answer, Ending, Evidence, POLISHED, Solver, conclude, rho};
use crate::{Error, LinOp, Method, Options, Problem, Shortfall, Solution, Stop};

const MOST_SOLVES: usize = 200;
/// A root closer than this to the pole, relative to it, cannot be told from none.
const INDISTINCT: f64 = 1e-13;
/// The relative accuracy sought for σ².
const SIGMA_TOL: f64 = 1e-8;

/// Fit Ax ≈ b where A has errors as well as b: find the smallest correction to (A, b), in the
/// Frobenius norm, that makes the system consistent.
///
/// No singular value decomposition is computed, and a sparse A stays sparse.
///
/// ```
/// use ils_core::{Options, TotalLeastSquares};
///
/// // The line through the origin that is nearest to (1, 2) and (2, 1).
/// let a = ils_faer::Dense::from_rows(&[1.0, 2.0], 1)?;
/// let fit = TotalLeastSquares::new(&a, &[2.0, 1.0]).solve(&Options::new())?;
/// assert!((fit.x()[0] - 1.0).abs() < 1e-8);
/// assert!((fit.report().sigma.unwrap() - 1.0).abs() < 1e-8);
/// # Ok::<(), ils_core::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct TotalLeastSquares<'a> {
    problem: Problem<'a>,
    exact_columns: &'a [usize],
}

impl<'a> TotalLeastSquares<'a> {
    /// Every entry of A and b has an error of the same variance. b is one right-hand side.
    pub fn new(a: &'a dyn LinOp, b: &'a [f64]) -> Self {
        Self { problem: Problem::new(a, b), exact_columns: &[] }
    }

    /// Whether A gains an error-free column of ones, whose coefficient comes first in x.
    pub fn intercept(self, intercept: bool) -> Self {
        Self { problem: self.problem.intercept(intercept), ..self }
    }

    /// Declares these columns of A, counted from 0, free of error.
    pub fn exact_columns(self, exact_columns: &'a [usize]) -> Self {
        Self { exact_columns, ..self }
    }

    /// Finds σ and x. The error estimate includes the uncertainty in σ.
    ///
    /// The method, stopping rule, iteration limit and starting vectors of `options` are those of
    /// the ILS problem at the final σ. The search for σ always uses `auto`.
    ///
    /// # Errors
    /// As [`Problem::solve`], and [`Error::Nongeneric`].
    pub fn solve(&self, options: &Options<'_>) -> Result<Solution, Error> {
        let mut solver = Solver::new(&self.problem, options)?;
        let columns = self.problem.a.cols();
        let missing = self.exact_columns.iter().find(|&&column| column >= columns);
        let ranks = solver.system.ranks;
        ranks.agree(missing.map_or(Ok(()), |&column| Err(Error::NoSuchColumn { column, cols: columns })))?;
        if ranks.any(ranks.share(0, self.exact_columns) != self.exact_columns) {
            return Err(Error::InvalidProblem { cause: "the ranks disagree on the exact columns" });
        }
        let mut noisy = vec![true; columns];
        self.exact_columns.iter().for_each(|&column| noisy[column] = false);

        let (goal, start) = (solver.goal, solver.start.take());
        solver.keeps = !solver.is_small();
        solver.options = Options { method: Method::Auto, previous: None, ..*options };
        (solver.goal.stop, solver.goal.max_iter) = (Stop::Error, None);
        let tol = if goal.stop == Stop::Error { goal.tol } else { goal.tol.min(1e-8) };
        let mut trial = search(&mut solver, &noisy, tol)?;

        let own_way = options.method != Method::Auto
            || goal.stop != Stop::Error
            || goal.max_iter.is_some()
            || start.is_some()
            || options.history;
        if own_way && trial.answer.ending == Ending::Met {
            (solver.options, solver.goal, solver.start) = (*options, goal, start);
            if goal.stop == Stop::Error {
                solver.goal.tol -= trial.sigma_error;
                solver.goal.aim = solver.goal.tol;
            }
            trial.answer = solver.solve()?;
        }
        trial.answer.error_estimate += trial.sigma_error;
        let ending = trial.answer.ending;
        let mut solution = solver.solution(trial.answer)?;
        (solution.report.sigma, solution.report.objective) = (Some(trial.quotient), trial.quotient * trial.quotient);
        conclude(ending, solution)
    }
}

impl fmt::Debug for TotalLeastSquares<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TotalLeastSquares")
            .field("problem", &self.problem)
            .field("exact_columns", &self.exact_columns)
            .finish()
    }
}

/// The ILS problem at one value of σ, solved.
struct Trial<'a> {
    answer: Answer<'a>,
    /// The root of the Rayleigh quotient: a better σ.
    quotient: f64,
    /// The relative error in x that the distance to the true σ may add.
    sigma_error: f64,
    /// Whether σ is as close to the quotient as this x can tell.
    settled: bool,
    /// Whether x is close enough to its limit for the quotient to give σ to its tolerance.
    sharp: bool,
}

fn search<'a>(solver: &mut Solver<'a>, noisy: &[bool], tol: f64) -> Result<Trial<'a>, Error> {
    (solver.goal.tol, solver.goal.aim) = (tol / 4.0, tol / 4.0);
    // The root is right of `low` and not right of `high`. The pole is not right of `pole`.
    let (mut sigma, mut low, mut high) = (0.0, 0.0, f64::INFINITY);
    // No singular value exceeds a column's norm. The margin covers norms that are only estimated.
    let scales = solver.system.survey.column_scales[solver.system.offset..].iter().zip(noisy);
    let mut pole = scales.filter(|(_, noisy)| **noisy).fold(f64::INFINITY, |pole, (scale, _)| pole.min(1e3 * scale));
    let (mut iterations, mut last, mut choice) = (0, None, None);
    for _ in 0..MOST_SOLVES {
        solver.system.subtract_diagonal(sigma, noisy);
        let mut share = 0.5;
        match solver.solve() {
            Ok(mut answer) if answer.evidence.is_some() && answer.ending != Ending::Short(Shortfall::Stopped) => {
                iterations += answer.iterations;
                answer.iterations = iterations;
                // Later solves would only say that the first one's factor was at hand.
                choice = choice
                    .filter(|(method, _)| *method == answer.method)
                    .or(Some((answer.method, answer.choice.take())));
                answer.choice = choice.clone().and_then(|(_, reason)| reason);
                let mut trial = assess(solver, noisy, sigma, answer);
                let met = trial.answer.error_estimate + 2.0 * trial.sigma_error <= tol;
                let polished = solver.goal.aim <= POLISHED;
                if (met && trial.sharp) || (trial.settled && polished) {
                    let reason = if trial.sigma_error < 1.0 { Shortfall::Stalled } else { Shortfall::IllConditioned };
                    trial.answer.ending = if met { Ending::Met } else { Ending::Short(reason) };
                    return Ok(trial);
                }
                if met || trial.settled {
                    solver.goal.aim = POLISHED;
                }
                low = if trial.quotient > sigma { sigma } else { low };
                high = if trial.settled { trial.quotient } else { high.min(trial.quotient) };
                let rho = trial.answer.evidence.as_ref().and_then(|evidence| rho::from_probe(&solver.system, evidence));
                if let Some(rho) = rho.filter(|&rho| rho > 0.01) {
                    (pole, share) = (pole.min(sigma / rho.sqrt()).max(sigma), 0.9);
                }
                solver.start = Some(trial.answer.x.clone());
                last = Some(trial);
            }
            Ok(answer) if sigma == 0.0 || answer.ending != Ending::Short(Shortfall::IllConditioned) => {
                return Ok(Trial { answer, quotient: sigma, sigma_error: f64::INFINITY, settled: false, sharp: false });
            }
            Ok(_) | Err(Error::NotPositiveDefinite { .. }) if sigma > 0.0 => pole = sigma,
            outcome => outcome.map(drop)?,
        }
        if high >= pole && pole - low <= INDISTINCT * pole {
            return Err(Error::Nongeneric { sigma: pole });
        }
        sigma = if high < pole { high } else { low + share * (pole - low) };
    }
    let mut trial = last.ok_or(Error::NotPositiveDefinite { rho: None })?;
    trial.answer.ending = Ending::Short(Shortfall::IllConditioned);
    Ok(trial)
}

/// Newton's step from `answer`, which has evidence, and what that says about its error.
fn assess<'a>(solver: &Solver<'a>, noisy: &[bool], sigma: f64, answer: Answer<'a>) -> Trial<'a> {
    let (system, factors) = (&solver.system, &solver.system.survey.column_factors);
    let Evidence { preconditioner, estimator, gauge, precise, smallest, .. } =
        answer.evidence.as_ref().expect("the caller checked");
    let has_errors = |j: usize| system.column_of(j).is_some_and(|column| noisy[column]);

    // √(1 + ‖x‖²) times b's factor, taken in two parts so that no square overflows.
    let entries = || {
        (0..system.n).filter(|&j| has_errors(j)).map(|j| answer.x[j] * factors[j]).chain([system.survey.rhs_factors[0]])
    };
    let largest = entries().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let squares = entries()
        .map(|entry| Wide::from(entry) / Wide::from(largest))
        .fold(Wide::default(), |sum, entry| sum + entry * entry);
    let length = largest * squares.sqrt().high;
    let misfit = answer.squares[0].positive.sqrt();
    let quotient = misfit / length;

    // What may separate f(s) from its computed value: rounding, and x missing the minimiser.
    let misfit_noise = estimator.misfit_noise(0, gauge, *precise);
    let relative_noise = if *precise { 2.0 * f64::EPSILON } else { 2.0 * (f64::EPSILON + system.summation_error()) };
    let rounding = misfit * (relative_noise * misfit + 2.0 * misfit_noise) + misfit_noise * misfit_noise;
    let missed = (gauge.energy + gauge.noise) * (gauge.energy + gauge.noise) / smallest;
    let value = ((misfit - sigma * length) * (misfit + sigma * length)).abs();

    // A change δ in s changes the residual by δx, and δ = f(s)/(1 + ‖x‖²) to first order.
    let distance = value + rounding + missed;
    let shift = |j: usize| {
        if has_errors(j) { distance * (factors[j] / length) * (answer.x[j] * factors[j] / length) } else { 0.0 }
    };
    let (change, mut solved, mut energy) = ((0..system.n).map(shift).collect::<Vec<_>>(), vec![0.0; system.n], [0.0]);
    preconditioner.apply(system, &change, &mut solved, &mut energy);
    // That holds only if H stays definite all the way, which x cannot show: it may have no
    // component along the direction that fails.
    let largest_factor = (0..system.n).filter(|&j| has_errors(j)).fold(0.0, |most, j| factors[j].max(most));
    let within_reach =
        |norm: f64| distance * (largest_factor / length) * (largest_factor / length) * norm < 0.5 * smallest;
    let units =
        || (0..system.n).map(|j| if has_errors(j) { factors[j] / largest_factor } else { 0.0 }).collect::<Vec<_>>();
    let stays_definite =
        within_reach(preconditioner.inverse_norm) || within_reach(preconditioner.inverse_norm_in(system, &units()));
    let sigma_error = if energy[0] >= 0.0 && stays_definite {
        estimator.error(0, gauge, energy[0].sqrt(), *smallest)
    } else {
        f64::INFINITY
    };
    let exact_fit = misfit <= f64::EPSILON * system.survey.rhs_squares[0].positive.sqrt();
    Trial {
        quotient: if system.positive.rows == system.n { 0.0 } else { quotient },
        sigma_error,
        settled: value <= 2.0 * (rounding + missed) || exact_fit,
        sharp: exact_fit
            || (missed + rounding <= SIGMA_TOL * misfit * misfit
                && (value * sigma_error <= SIGMA_TOL * misfit * misfit)),
        answer,
    }
}
