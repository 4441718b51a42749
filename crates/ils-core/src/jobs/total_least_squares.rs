//! Total least squares, as the caller states it.

use std::fmt;

use super::Problem;
use super::setup::Call;
use super::sigma;
use super::solution::finish;
use crate::certify::Goal;
use crate::margins::SIGMA_TOL;
use crate::plan::{self, Shared, Task};
use crate::rows::Input;
use crate::{Error, LinOp, Method, Options, Solution, Stop};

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
        let (call, input) =
            (Call::new(options), Input { exact_columns: Some(self.exact_columns), ..self.problem.input });
        call.with_task(&call.survey(&input)?, |task| {
            let (noisy, goal) = (self.noisy_columns(&task)?, task.goal);
            let task = Task { shared: &Shared::new(!task.data.is_small()), ..task };
            let tol = if goal.stop == Stop::Error { goal.tol } else { goal.tol.min(SIGMA_TOL) };
            let options_of_search = Options { method: Method::Auto, ..*options };
            let root = sigma::search(&Task { options: options_of_search, previous: None, ..task }, &noisy, tol)?;

            let own_way = options.method != Method::Auto
                || goal.stop != Stop::Error
                || goal.max_iter.is_some()
                || task.start.is_some()
                || options.history;
            let tol = if goal.stop == Stop::Error { goal.tol - root.sigma_error } else { goal.tol };
            let task = Task {
                data: &task.data.minus_diagonal(root.sigma, &noisy),
                goal: Goal { tol, aim: tol, ..goal },
                ..task
            };
            let mut found =
                if own_way && root.found.answer.shortfall.is_none() { plan::solve(&task)? } else { root.found };
            found.answer.error_estimate += root.sigma_error;
            finish(&task, found, |report| {
                (report.sigma, report.objective) = (Some(root.quotient), root.quotient.powi(2))
            })
        })
    }

    /// Whether each column of A has errors.
    fn noisy_columns(&self, task: &Task<'_, '_>) -> Result<Vec<bool>, Error> {
        let (cols, ranks) = (self.problem.input.a.cols(), task.data.ranks);
        let missing = self.exact_columns.iter().find(|&&column| column >= cols);
        ranks.agree(missing.map_or(Ok(()), |&column| Err(Error::NoSuchColumn { column, cols })))?;
        let mut noisy = vec![true; cols];
        self.exact_columns.iter().for_each(|&column| noisy[column] = false);
        Ok(noisy)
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
