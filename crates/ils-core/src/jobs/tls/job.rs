//! Total least squares, as the caller states it.

use std::fmt;

use super::covariance::FinishedFit;
use super::newton::{DoubleDoubleVec, NewtonRun};
use super::noise::{Noise, StatedUncertainties};
use super::points::Points;
use super::step::Original;
use super::subspace::scaled_deviations;
use super::{descent, joint, line, newton, sigma};
use crate::backend::{Ranks, Storage};
use crate::certify::Goal;
use crate::jobs::Problem;
use crate::jobs::setup::Call;
use crate::jobs::solution::finish;
use crate::margins::SIGMA_TOL;
use crate::plan::{self, Shared, Task};
use crate::rows::Input;
use crate::{Error, LinOp, Method, Options, Report, Solution, StandardErrors, Stop, Uncertainty};

/// Fit Ax ≈ b where A has errors as well as b: find the smallest correction to (A, b), in the
/// Frobenius norm, that makes the system consistent.
///
/// With [known uncertainties](Self::sigma_a), each entry of the correction is measured in its own standard
/// deviations. No singular value decomposition of A is computed, and a sparse A stays sparse.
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
    stated: StatedUncertainties<'a>,
    errors: Option<StandardErrors>,
}

impl<'a> TotalLeastSquares<'a> {
    /// Every entry of A and b has an error of the same, unknown variance. The other methods change that.
    pub fn new(a: &'a dyn LinOp, b: &'a [f64]) -> Self {
        Self { problem: Problem::new(a, b), stated: StatedUncertainties::default(), errors: None }
    }

    /// Whether A gains an error-free column of ones, whose coefficient comes first in x.
    pub fn intercept(self, intercept: bool) -> Self {
        Self { problem: self.problem.intercept(intercept), ..self }
    }

    /// Declares these columns of A, counted from 0, free of error, whatever [`sigma_a`](Self::sigma_a) says.
    pub fn exact_columns(self, exact_columns: &'a [usize]) -> Self {
        Self { stated: StatedUncertainties { exact_columns, ..self.stated }, ..self }
    }

    /// Declares that b holds `count` right-hand sides laid end to end. They share one correction of A, so
    /// the answer is not that of each by itself. Their uncertainties must be the same in all rows.
    pub fn right_hand_sides(self, count: usize) -> Self {
        Self { problem: self.problem.right_hand_sides(count), ..self }
    }

    /// The standard deviations σᵢⱼ of the entries of A. Zero means exact, and the default is 1. x then minimises
    ///
    /// ```text
    /// χ² = Σ (bᵢ − aᵢᵀx)² / (σ_bᵢ² + Σⱼ σᵢⱼ²xⱼ² − 2Rᵢσ_bᵢσᵢx)
    /// ```
    ///
    /// The minimum is the lowest of all if the rows have equal uncertainties and no correlation, or if the fit
    /// is a straight line. Otherwise it is a local minimum.
    ///
    /// ```
    /// use ils_core::{Options, TotalLeastSquares, Uncertainty};
    ///
    /// // The last point is far from y = 2t, and so uncertain that it hardly counts.
    /// let (t, y) = (ils_faer::Dense::from_rows(&[1.0, 2.0, 3.0], 1)?, [2.0, 4.0, 9.0]);
    /// let fit = TotalLeastSquares::new(&t, &y)
    ///     .sigma_a(Uncertainty::PerRow(&[0.1, 0.1, 100.0]))
    ///     .sigma_b(Uncertainty::Same(0.1))
    ///     .solve(&Options::new())?;
    /// assert!((fit.x()[0] - 2.0).abs() < 1e-5);
    /// # Ok::<(), ils_core::Error>(())
    /// ```
    pub fn sigma_a(self, sigma: Uncertainty<'a>) -> Self {
        Self { stated: StatedUncertainties { sigma_a: Some(sigma), ..self.stated }, ..self }
    }

    /// The standard deviations σ_bᵢ of the entries of b. Zero means exact, and the default is 1.
    pub fn sigma_b(self, sigma: Uncertainty<'a>) -> Self {
        Self { stated: StatedUncertainties { sigma_b: Some(sigma), ..self.stated }, ..self }
    }

    /// The correlation Rᵢ of each row's two errors, from −1 to 1. Only one column of A may then have errors.
    pub fn correlation(self, correlation: Uncertainty<'a>) -> Self {
        Self { stated: StatedUncertainties { correlation: Some(correlation), ..self.stated }, ..self }
    }

    /// Asks for [standard errors](Solution::standard_errors), which must be [`StandardErrors::Classical`].
    ///
    /// The covariance is (ÃᵀV⁻¹Ã)⁻¹, for the corrected points Ã and the variances V of their residuals. If
    /// no standard deviation was given, it is multiplied by the reduced χ².
    pub fn errors(self, kind: StandardErrors) -> Self {
        Self { errors: Some(kind), ..self }
    }

    /// Finds σ and x. The error estimate includes the uncertainty in σ.
    ///
    /// The method, stopping rule, iteration limit and starting vectors of `options` are those of
    /// the ILS problem at the final σ. The search for σ always uses `auto`.
    ///
    /// With several right-hand sides, a correlation, or uncertainties that differ between rows, the method
    /// is that of the ILS problem in each step of Newton's method, and the iteration limit counts those steps.
    /// These, and standard errors, need the entries of A in one process.
    ///
    /// # Errors
    /// As [`Problem::solve`], and [`Error::Nongeneric`], [`Error::NoBestFit`], [`Error::InvalidUncertainty`]
    /// and [`Error::ExactRow`].
    pub fn solve(&self, options: &Options<'_>) -> Result<Solution, Error> {
        let input = Input { exact_columns: Some(self.stated.exact_columns), ..self.problem.input };
        let Input { a, right_hand_sides, .. } = input;
        let call = Call::new(options);
        let rows = call.assemble(&input)?;
        let noise = self.noise(options, Ranks(a.backend().group))?;
        let by_newton = right_hand_sides > 1 || !noise.is_uniform();
        let exact: Vec<usize> = (0..a.cols()).filter(|&column| noise.a.columns[column] == 0.0).collect();
        let of_survey = if by_newton { Options { max_iter: None, ..*options } } else { *options };
        let outcome = rows.survey(&Input { exact_columns: Some(&exact), ..input }, &of_survey).and_then(|data| {
            if self.errors.is_some() && !self.stated.has_scale() && data.positive.rows == data.n {
                let cause = "with as many unknowns as rows there is no scatter to find standard errors from";
                return Err(Error::InvalidProblem { cause });
            }
            call.with_task(&data, |task| {
                let original = &Original { task, input: &input };
                match (by_newton, right_hand_sides) {
                    (false, _) => self.by_search(original, &noise),
                    (true, 1) => self.by_descent(original, &noise),
                    (true, _) => self.jointly(original, &noise),
                }
            })
        });
        let is_line = self.stated.has_scale() && line::is_line(&noise, a.cols() + usize::from(input.intercept));
        let is_slope = |column: usize| noise.a.columns[column] > 0.0;
        outcome.map_err(|error| match error {
            Error::Nongeneric { .. } if is_line && (input.intercept || a.cols() == 1) => line::vertical(),
            Error::DependentColumns { column: Some(column), .. } if is_line && is_slope(column) => line::vertical(),
            error => error,
        })
    }

    /// The checked uncertainties, if they go with the rest of the problem. All ranks return the same error.
    fn noise(&self, options: &Options<'_>, ranks: Ranks<'_>) -> Result<Noise<'a>, Error> {
        let Input { a, right_hand_sides, .. } = self.problem.input;
        let refuse = |cause| Err(Error::InvalidProblem { cause });
        if ranks.any(self.errors.is_some_and(|kind| kind != StandardErrors::Classical)) {
            return refuse("total least squares has only classical standard errors");
        }
        let beyond_sigma = self.errors.is_some() || right_hand_sides > 1 || self.stated.correlation.is_some();
        if ranks.are_several() && ranks.any(beyond_sigma || self.stated.has_rows()) {
            return refuse(
                "distributed total least squares takes one right-hand side and one uncertainty per column, \
                 and has no correlation or standard errors",
            );
        }
        let noise = ranks.agree(Noise::new(&self.stated, a.rows(), a.cols(), right_hand_sides))?;
        let deviations = [&noise.a.columns[..], &noise.b.columns].concat();
        if ranks.any(ranks.share(0, &deviations) != deviations) {
            return refuse("the ranks disagree on the uncertainties");
        }
        let by_newton = right_hand_sides > 1 || !noise.is_uniform();
        if (by_newton || self.errors.is_some()) && (options.native || matches!(a.storage(), Storage::Opaque)) {
            return refuse(
                "in total least squares, several right-hand sides, a correlation, uncertainties that differ between \
                 rows and standard errors all need the stored entries of A; use no operator, and leave out `native`",
            );
        }
        if by_newton {
            newton::check_options(options)?;
        }
        Ok(noise)
    }

    /// One right-hand side, and the same errors in all rows.
    fn by_search(&self, original: &Original<'_>, noise: &Noise<'_>) -> Result<Solution, Error> {
        let task @ Task { data, options, goal, .. } = original.task;
        let (deviations, unit) = noise.relative()?;
        let (deviations, rhs_deviation) = deviations.split_at(deviations.len() - 1);
        let task = Task { shared: &Shared::new(!data.is_small()), ..task };
        let tol = if goal.stop == Stop::Error { goal.tol } else { goal.tol.min(SIGMA_TOL) };
        let of_search = Task { options: Options { method: Method::Auto, ..options }, previous: None, ..task };
        let root = sigma::search(&of_search, deviations, rhs_deviation[0], tol)?;

        // Such options describe one linear problem, so that at the final σ is solved again as they say.
        let own_way = options.method != Method::Auto
            || goal.stop != Stop::Error
            || goal.max_iter.is_some()
            || task.start.is_some()
            || options.history;
        let tol = if goal.stop == Stop::Error { goal.tol - root.sigma_error } else { goal.tol };
        let last =
            Task { data: &data.minus_diagonal(root.sigma, deviations), goal: Goal { tol, aim: tol, ..goal }, ..task };
        let mut found = if own_way && root.found.answer.shortfall.is_none() { plan::solve(&last)? } else { root.found };
        found.answer.error_estimate += root.sigma_error;
        let x = self.errors.map(|_| DoubleDoubleVec::of(&found.answer));
        let solution = finish(&last, found, |report| self.record(report, &task, root.quotient / unit))?;
        match x {
            Some(x) => {
                FinishedFit { original, x: &x, has_scale: self.stated.has_scale(), solution }.with_uniform_errors(noise)
            }
            None => Ok(solution),
        }
    }

    /// Errors that differ between rows.
    fn by_descent(&self, original: &Original<'_>, noise: &Noise<'_>) -> Result<Solution, Error> {
        let points = Points::new(original.task.data, noise)?;
        let run = descent::minimize(original, &points)?;
        self.conclude(original, run, points.unit, |fit| fit.with_own_errors(&points))
    }

    /// Several right-hand sides.
    fn jointly(&self, original: &Original<'_>, noise: &Noise<'_>) -> Result<Solution, Error> {
        let (deviations, unit) = scaled_deviations(original.task.data, noise)?;
        let run = joint::minimize(original, &deviations)?;
        self.conclude(original, run, unit, |fit| fit.with_uniform_errors(noise))
    }

    /// The solution of a `run` whose deviations were divided by `unit`, `with_errors` if those were asked for.
    fn conclude(
        &self,
        original: &Original<'_>,
        run: NewtonRun,
        unit: f64,
        with_errors: impl FnOnce(FinishedFit<'_>) -> Result<Solution, Error>,
    ) -> Result<Solution, Error> {
        let x = &run.x.clone();
        let sigma = run.objective.sqrt() / unit;
        let solution = run.finish(&original.task, |report| self.record(report, &original.task, sigma))?;
        match self.errors {
            Some(_) => with_errors(FinishedFit { original, x, has_scale: self.stated.has_scale(), solution }),
            None => Ok(solution),
        }
    }

    /// Enters the norm of the correction.
    fn record(&self, report: &mut Report, Task { data, .. }: &Task<'_, '_>, sigma: f64) {
        let freedom = (data.positive.rows - data.n) * data.k;
        (report.sigma, report.objective) = (Some(sigma), sigma * sigma);
        report.reduced_chi_squared = (self.stated.has_scale() && freedom > 0).then(|| sigma * sigma / freedom as f64);
    }
}

impl fmt::Debug for TotalLeastSquares<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TotalLeastSquares")
            .field("problem", &self.problem)
            .field("exact_columns", &self.stated.exact_columns)
            .field("sigma_a", &self.stated.sigma_a)
            .field("sigma_b", &self.stated.sigma_b)
            .field("correlation", &self.stated.correlation)
            .field("errors", &self.errors)
            .finish()
    }
}
