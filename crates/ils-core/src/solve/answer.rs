//! What a run leaves behind, and its translation into the caller's units.

use super::estimate::{Estimator, Gauge};
use super::{Solver, rho};
use crate::factor::Preconditioner;
use crate::system::Squares;
use crate::{Definiteness, Error, HistoryEntry, Method, Report, Shortfall, Solution};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Met,
    Short(Shortfall),
    /// Another route looks cheaper than going on.
    Abandoned,
}

/// What the error estimate rests on.
pub(crate) struct Evidence<'a> {
    pub(crate) preconditioner: Preconditioner<'a>,
    pub(crate) estimator: Estimator,
    /// That of the first right-hand side.
    pub(crate) gauge: Gauge,
    pub(crate) precise: bool,
    /// A lower bound on the eigenvalues of M⁻¹H, and an estimate from above if a probe ran.
    pub(crate) smallest: f64,
    pub(crate) smallest_ritz: Option<f64>,
    pub(crate) definiteness: Definiteness,
    pub(crate) mixed_precision: bool,
}

/// An iterate in scaled units.
pub(crate) struct Answer<'a> {
    pub(crate) x: Vec<f64>,
    pub(crate) ending: Ending,
    pub(crate) method: Method,
    pub(crate) choice: Option<String>,
    pub(crate) iterations: usize,
    pub(crate) relative_residual: f64,
    pub(crate) error_estimate: f64,
    pub(crate) squares: Vec<Squares>,
    pub(crate) history: Vec<HistoryEntry>,
    /// Present once H is known to be positive definite.
    pub(crate) evidence: Option<Evidence<'a>>,
}

impl Answer<'_> {
    /// Whether the caller's own wishes ended the run, so that no other route should be tried.
    pub(crate) fn is_final(&self, solver: &Solver<'_>) -> bool {
        match self.ending {
            Ending::Met | Ending::Short(Shortfall::Stopped) => true,
            Ending::Short(Shortfall::IterationLimit) => solver.goal.max_iter.is_some(),
            _ => false,
        }
    }
}

impl<'a> Solver<'a> {
    /// x = 0, for a run that never got under way.
    pub(crate) fn blank(&self, reason: Shortfall) -> Answer<'a> {
        Answer {
            x: self.zeros(),
            ending: Ending::Short(reason),
            method: self.options.method,
            choice: None,
            iterations: 0,
            relative_residual: 1.0,
            error_estimate: f64::INFINITY,
            squares: self.system.survey.rhs_squares.clone(),
            history: Vec::new(),
            evidence: None,
        }
    }

    /// Multiplies each entry by its right-hand side's scale over its column's, or by the inverse.
    fn rescaled(&self, mut x: Vec<f64>, to_user: bool) -> Vec<f64> {
        let survey = &self.system.survey;
        for (x, &rhs_factor) in x.chunks_mut(self.system.n).zip(&survey.rhs_factors) {
            for (x, &column_factor) in x.iter_mut().zip(&survey.column_factors) {
                let (over, under) = if to_user { (column_factor, rhs_factor) } else { (rhs_factor, column_factor) };
                *x = rescale(*x, over, under);
            }
        }
        x
    }

    pub(crate) fn unscaled(&self, x: Vec<f64>) -> Vec<f64> {
        self.rescaled(x, true)
    }

    pub(crate) fn scaled(&self, x: Vec<f64>) -> Vec<f64> {
        self.rescaled(x, false)
    }

    pub(crate) fn finish(&self, answer: Answer<'_>) -> Result<Solution, Error> {
        let ending = answer.ending;
        conclude(ending, self.solution(answer)?)
    }

    pub(crate) fn solution(&self, answer: Answer<'_>) -> Result<Solution, Error> {
        let (system, method) = (&self.system, answer.method);
        let (survey, mut x) = (&system.survey, answer.x);
        for (x, &rhs_factor) in x.chunks_mut(system.n).zip(&survey.rhs_factors) {
            let [lost, all] = system.pool.sweep([x], [&survey.column_factors], |[exact], [column_factor]| {
                let x = rescale(exact, column_factor, rhs_factor);
                let lost = rescale(x, rhs_factor, column_factor) - exact;
                ([x], [lost * lost, exact * exact])
            });
            if answer.ending == Ending::Met && !(0.0..=1e-30 * all).contains(&lost) {
                return Err(Error::InvalidProblem {
                    cause: "the solution lies outside the range of double precision; rescale A or b",
                });
            }
        }
        let evidence = answer.evidence.as_ref();
        let objective = answer
            .squares
            .iter()
            .zip(&system.survey.rhs_factors)
            .map(|(squares, factor)| squares.objective / factor / factor)
            .sum();
        let rho = evidence.and_then(|evidence| rho::report(self, method, evidence));
        let parameter = |used: bool, given: Option<f64>, root: &dyn Fn() -> f64| {
            used.then(|| given.unwrap_or_else(|| root() * root())).filter(|value| value.is_normal())
        };
        let report = Report {
            method,
            choice: answer.choice,
            backend: system.backend.name,
            iterations: answer.iterations,
            relative_residual: answer.relative_residual,
            error_estimate: answer.error_estimate,
            objective,
            definiteness: evidence.map_or(Definiteness::Unknown, |evidence| evidence.definiteness),
            rho,
            sigma: None,
            alpha: parameter(method.takes_alpha(), self.options.alpha, &|| self.root_alpha()),
            beta: parameter(method == Method::Adi, self.options.beta, &|| self.root_beta()),
            mixed_precision: evidence.is_some_and(|evidence| evidence.mixed_precision),
            setup_time: self.started.elapsed().saturating_sub(self.iterate_time.get()),
            iterate_time: self.iterate_time.get(),
            history: answer.history,
        };
        Ok(Solution { x, unknowns: system.n, report })
    }
}

/// x·over/under, for powers of two. Their quotient may leave the range where the result does not.
#[inline(always)]
fn rescale(x: f64, over: f64, under: f64) -> f64 {
    if (over / under).is_normal() { x * (over / under) } else { x * over / under }
}

pub(crate) fn conclude(ending: Ending, solution: Solution) -> Result<Solution, Error> {
    let reason = match ending {
        Ending::Met => return Ok(solution),
        Ending::Short(reason) => reason,
        Ending::Abandoned => Shortfall::TooSlow,
    };
    Err(Error::NotConverged { reason, best: Box::new(solution) })
}
