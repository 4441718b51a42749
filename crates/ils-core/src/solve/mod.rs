//! One solve, from the checked problem to the report.

mod answer;
pub(crate) mod auto;
mod basis;
mod driver;
mod estimate;
mod factors;
mod iterate;
mod pace;
mod probe;
pub(crate) mod rho;
mod verdict;

use std::cell::Cell;
use std::time::{Duration, Instant};

pub(crate) use answer::{Answer, Ending, Evidence, conclude};
pub(crate) use basis::Basis;
use driver::{Driver, Fault};
use estimate::Estimator;
pub use factors::KeptFactor;
use iterate::Products;
pub(crate) use iterate::{Iterate, Operators};

use crate::factor::{Preconditioner, Setback};
use crate::methods::{Family, Iteration};
use crate::options::DEFAULT_MAX_ITER;
use crate::progress::Monitor;
use crate::system::{Compact, Formed, Part, System};
use crate::{Error, Method, Options, Problem, Shortfall, Stop};

/// The error that refinement aims at where it is nearly free: every digit of x.
pub(crate) const POLISHED: f64 = 2e-17;

/// What came of one method.
pub(crate) type Attempt<'a> = Result<Answer<'a>, Setback>;

/// Sets up an iteration, given an estimate of the smallest eigenvalue of M⁻¹H.
pub(crate) type Start<'s, 'a> = &'s dyn Fn(&Solver<'a>, f64) -> Box<dyn Iteration>;

/// When a run is done.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) stop: Stop,
    /// What counts as success.
    pub(crate) tol: f64,
    /// What to try for, which may be more.
    pub(crate) aim: f64,
    pub(crate) max_iter: Option<usize>,
    /// The steps that another route would cost. A run that looks dearer is abandoned.
    pub(crate) budget: Option<usize>,
}

impl Goal {
    fn limit(&self) -> usize {
        self.max_iter.unwrap_or(DEFAULT_MAX_ITER)
    }
}

pub(crate) struct Solver<'a> {
    pub(crate) system: System<'a>,
    pub(crate) options: Options<'a>,
    pub(crate) monitor: Monitor<'a>,
    pub(crate) goal: Goal,
    /// The first iterate, scaled, unless it is zero.
    pub(crate) start: Option<Vec<f64>>,
    /// Whether more solves with the same G1 will follow, so that its factor is worth keeping.
    pub(crate) keeps: bool,
    /// Stand-ins for A, present while `cg` may use them.
    pub(crate) formed: Option<Formed>,
    pub(crate) compact: Option<Compact>,
    kept: Option<Preconditioner<'a>>,
    started: Instant,
    iterate_time: Cell<Duration>,
}

impl<'a> Solver<'a> {
    pub(crate) fn new(problem: &Problem<'a>, options: &Options<'a>) -> Result<Self, Error> {
        let started = Instant::now();
        let system = System::new(problem, options)?;
        system
            .ranks
            .agree([options.start, options.previous].into_iter().flatten().try_for_each(|x| check_start(&system, x)))?;
        let mut solver = Self {
            monitor: Monitor::new(options.callback, system.ranks),
            system,
            options: *options,
            goal: Goal {
                stop: options.stop,
                tol: options.tol,
                aim: options.tol,
                max_iter: options.max_iter,
                budget: None,
            },
            start: None,
            keeps: false,
            formed: None,
            compact: None,
            kept: None,
            started,
            iterate_time: Cell::default(),
        };
        solver.start = options.start.map(|x| solver.starting_point(x));
        problem.kept.map_or(Ok(()), |kept| solver.adopt(kept))?;
        Ok(solver)
    }

    /// Runs the method of the options.
    pub(crate) fn solve(&mut self) -> Result<Answer<'a>, Error> {
        let (method, goal) = (self.options.method, self.goal);
        let direct = matches!(method.family(), Family::Auto | Family::Direct);
        if direct && self.is_small() && goal.stop == Stop::Error && self.kept.is_none() {
            self.goal.aim = goal.aim.min(POLISHED);
        }
        let attempt = method.run(self);
        self.goal = goal;
        match attempt {
            Ok(answer) if answer.ending != Ending::Short(Shortfall::IllConditioned) || method == Method::Auto => {
                Ok(answer)
            }
            Err(Setback::Stopped) => Ok(self.blank(Shortfall::Stopped)),
            // Whether the problem or the method is at fault, only a stronger method can tell.
            Ok(answer) => auto::second_opinion(self).map(|_| answer),
            Err(setback @ Setback::Breakdown(Part::Both | Part::Positive, _)) if method != Method::Auto => {
                // The breakdown of the normal equations proves nothing, but that of QR does.
                let by_qr = matches!(method, Method::QrCholesky | Method::HyperbolicQr);
                if auto::second_opinion(self)? || !by_qr {
                    Ok(self.blank(Shortfall::IllConditioned))
                } else {
                    Err(self.refusal(setback))
                }
            }
            Err(setback) => Err(self.refusal(setback)),
        }
    }

    /// Whether a few passes in extra precision go unnoticed.
    pub(crate) fn is_small(&self) -> bool {
        self.system.stored && self.system.entries() * self.system.k as f64 <= if self.system.sparse { 1e5 } else { 1e6 }
    }

    fn refusal(&self, setback: Setback) -> Error {
        match setback {
            Setback::Refused(error) => error,
            Setback::Breakdown(Part::Positive, unknown) => {
                Error::DependentColumns { column: self.system.column_of(unknown) }
            }
            Setback::Breakdown(Part::Both, _) => Error::NotPositiveDefinite { rho: None },
            Setback::Breakdown(Part::Negative, _) => {
                Error::parameter("beta", self.options.beta.unwrap_or(0.0), "above the rounding errors of A2'A2")
            }
            Setback::Lacks(needs) => Error::Unsupported { method: self.options.method, needs },
            Setback::Stopped => {
                self.finish(self.blank(Shortfall::Stopped)).expect_err("a stopped run has not met its goal")
            }
        }
    }

    /// Runs an iteration, with more accurate products if cheaper ones leave doubt about H.
    pub(crate) fn iterate(
        &self,
        preconditioner: Preconditioner<'a>,
        probe_first: bool,
        start: Start<'_, 'a>,
    ) -> Attempt<'a> {
        let system = &self.system;
        let estimator = Estimator::new(system, &preconditioner);
        let noise = |products| estimator.product_noise(self, &preconditioner, products);
        let from_factor = !preconditioner.is_single() && preconditioner.can_multiply(system, 1e-4);
        let plain = !system.stored || noise(Products::Plain) < 1e-3;
        let levels = [
            (Products::Formed, noise(Products::Formed) < 1e-4),
            (Products::Compact, noise(Products::Compact) < 0.02),
            (Products::FromFactor, from_factor),
            (Products::Plain, plain),
            (Products::Precise, system.stored && (!plain || self.goal.budget.is_none())),
        ];
        for (products, _) in levels.into_iter().filter(|(_, allowed)| *allowed && estimator.is_usable()) {
            match Driver::new(self, &preconditioner, &estimator, products).run(probe_first, start) {
                Ok(answer) => return Ok(answer),
                Err(Fault::Doubt(direction)) => {
                    verdict::prove(system, &preconditioner, direction).map_or(Ok(()), Err)?
                }
                Err(Fault::Broken) if preconditioner.factor().is_none() => {
                    return Err(Preconditioner::not_definite().into());
                }
                Err(Fault::Broken) if !system.stored => return Err(system.not_finite().into()),
                Err(Fault::Broken) => break,
            }
        }
        Ok(self.blank(Shortfall::IllConditioned))
    }

    /// Runs `job` under a budget of steps, if one is given.
    pub(crate) fn within<T>(&mut self, budget: Option<usize>, job: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.goal.budget;
        self.goal.budget = budget.or(before);
        let outcome = job(self);
        self.goal.budget = before;
        outcome
    }

    /// √α. The root stays in range where α itself would not.
    pub(crate) fn root_alpha(&self) -> f64 {
        let below_beta = self.options.beta.map_or(f64::MAX, |beta| beta.sqrt() / 2.0);
        self.options
            .alpha
            .map_or_else(|| below_beta.min(self.system.survey.scale_range.0 / f64::from(1 << 23)), f64::sqrt)
    }

    /// √β.
    pub(crate) fn root_beta(&self) -> f64 {
        self.options
            .beta
            .map_or_else(|| self.system.survey.scale_range.1.max(self.root_alpha()) * f64::from(1 << 20), f64::sqrt)
    }

    /// root²·I in scaled units. Beyond the cap, a shift already swamps all else in its row.
    pub(crate) fn shift(&self, root: f64) -> Vec<f64> {
        self.system
            .survey
            .column_factors
            .iter()
            .map(|factor| (root * factor).min(1e50))
            .map(|root| root * root)
            .collect()
    }

    /// One vector for each right-hand side.
    pub(crate) fn zeros(&self) -> Vec<f64> {
        self.system.pool.zeros(self.system.n * self.system.k)
    }

    /// The first iterate minus the one before it.
    pub(crate) fn step_before_start(&self) -> Vec<f64> {
        let Some(previous) = self.options.previous else {
            return self.zeros();
        };
        let mut step = self.start.clone().unwrap_or_else(|| self.zeros());
        self.system.pool.mix(1.0, &mut step, -1.0, &self.starting_point(previous));
        step
    }

    fn starting_point(&self, x: &[f64]) -> Vec<f64> {
        let mut x = self.scaled(x.to_vec());
        // For b = 0 the answer is 0, which no other iterate approaches in relative error.
        let columns = x.chunks_mut(self.system.n).zip(&self.system.survey.rhs_squares);
        columns.filter(|(_, squares)| squares.positive + squares.negative == 0.0).for_each(|(x, _)| x.fill(0.0));
        self.system.ranks.broadcast(0, &mut x);
        x
    }
}

fn check_start(system: &System<'_>, x: &[f64]) -> Result<(), Error> {
    Error::expect_count("entries in the starting vector", system.n * system.k, x.len())?;
    match x.iter().position(|entry| !entry.is_finite()) {
        Some(at) => Err(Error::NotFinite { input: "start", row: at % system.n, column: at / system.n, value: x[at] }),
        None => Ok(()),
    }
}
