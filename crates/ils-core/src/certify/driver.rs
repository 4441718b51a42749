//! The loop that runs every method: stopping, fresh residuals, history and the callback.
//!
//! A method tracks its residual by recurrence. That is never believed: when it says that the goal
//! is met, the residual is computed afresh from A, in extra precision if the rounding errors of a
//! plain one could hide too much. If the goal is not met after all, the method goes on from there.

use super::estimate::{Estimator, Norms};
use super::goal::OVERDRAFT;
use super::pace::{Forecast, IDLE_RESIDUALS, LEAST_PROGRESS, Pace};
use super::probe::Probe;
use super::stopping::{HEADROOM, Rule, worst};
use super::{Answer, Certificate, Run, Setup};
use crate::equation::{Precision, Product, Space};
use crate::failure::Failure;
use crate::margins::{LEAST_DOMINANCE, LUCKY, RITZ_SHARES};
use crate::methods::{Iterate, Iteration, Operators, Origin};
use crate::options::DEFAULT_MAX_ITER;
use crate::precondition::{Preconditioner, Target};
use crate::rows::Squares;
use crate::{Definiteness, HistoryEntry, Phase, Progress, Shortfall, Stop};

/// The least bound from diagonal dominance that `cg` uses. With it, `cg` is sure to be quick.
pub(crate) const DOMINANT: f64 = 0.01;
/// Norms that can wait are taken at every power of two, and every so many steps.
const MEASURE_EVERY: usize = 16;
/// The probe gets this many steps even under a lower iteration limit, to give an error estimate.
const PROBE_ALLOWANCE: usize = 200;
/// Under a budget, a run's rate is believed after one in so many of its steps.
const BUDGET_PER_FORECAST: usize = 10;
/// No rate is believed after fewer steps.
const FEWEST_STEPS_TO_FORECAST: usize = 6;

/// The history has room beforehand for this many right-hand sides, so that a step allocates nothing.
const RECORDED_SIDES: usize = 16;

/// Runs an iteration to its end on one way of multiplying by H.
pub(super) fn drive<'a>(
    run: Run<'_>,
    preconditioner: &Preconditioner<'a>,
    estimator: &Estimator,
    product: &dyn Product,
    setup: Setup<'_>,
) -> Result<Answer<'a>, Failure> {
    let least_dominance = if matches!(setup, Setup::Guided(_)) { LEAST_DOMINANCE } else { DOMINANT };
    let mut driver = Driver::new(run, preconditioner, estimator, product, least_dominance)?;
    let (early, mut method) = match setup {
        Setup::AtOnce(begin) | Setup::Guided(begin) => (None, begin()),
        Setup::AfterProbe(begin) => {
            let early = driver.finish_probe(run.goal.limit().max(DEFAULT_MAX_ITER))?;
            (early, begin(driver.smallest_ritz().unwrap_or(1.0)))
        }
    };
    run.monitor.iterating(|| {
        driver.measure(&mut *method)?;
        let shortfall = match early {
            Some(Shortfall::IterationLimit) => Some(Shortfall::IllConditioned),
            Some(reason) => Some(reason),
            None => driver.iterate(&mut *method)?,
        };
        driver.conclude(shortfall, &mut *method)
    })
}

struct Driver<'r, 'a> {
    run: Run<'r>,
    space: Space<'r>,
    preconditioner: &'r Preconditioner<'a>,
    estimator: &'r Estimator,
    product: &'r dyn Product,
    /// A lower bound on the eigenvalues of M⁻¹H that needed no probe.
    proven: Option<f64>,
    /// Until it is done, it rides along with every product.
    probe: Option<Probe<'r>>,
    at: Iterate,
    /// Those of the last fresh residual, and whether that was a pass of this run.
    squares: Vec<Squares>,
    has_refreshed: bool,
    norms: Vec<Norms>,
    iterations: usize,
    /// The norms of every iteration. Their error estimates have to wait for the probe.
    history: Vec<Norms>,
    pace: Pace,
    /// Only where a ridge term has replaced the probe, since that does not make a run quick.
    forecast: Option<Forecast>,
    /// The best iterate with a fresh residual so far, and how far it is from the goal.
    best: Option<(f64, Vec<f64>)>,
    /// Fresh residuals in a row that were hardly better than the best.
    without_progress: usize,
    /// The distance from the goal when drift last called for a fresh residual.
    last_fresh: f64,
}

impl<'r, 'a> Driver<'r, 'a> {
    fn new(
        run: Run<'r>,
        preconditioner: &'r Preconditioner<'a>,
        estimator: &'r Estimator,
        product: &'r dyn Product,
        least_dominance: f64,
    ) -> Result<Self, Failure> {
        let equation = run.equation;
        let space = run.equation.space();
        let error = product.error(preconditioner.amplification);
        let (c, squares) = equation.right_hand_side();
        let mut at = Iterate::at_zero(space, c);
        if let Some(start) = run.start {
            (at.x, at.origin) = (start.to_vec(), Origin::Stale);
        }
        if product.precision() == Precision::Extra {
            (at.tail, at.origin) = (Some(space.zeros()), Origin::Stale);
        }
        let usable = |bound: Option<f64>| bound.map(|bound| bound - error).filter(|&bound| bound >= least_dominance);
        let reciprocals = preconditioner.reciprocals();
        let dominance = reciprocals.and_then(|_| usable(product.dominance()));
        let structural =
            reciprocals.filter(|_| dominance.is_none()).and_then(|it| usable(equation.bound_by_structure(it)));
        let proven = dominance.or(structural).or_else(|| preconditioner.eigenvalue_bound(equation));
        let records = if run.keeps_history { run.goal.limit().min(DEFAULT_MAX_ITER) + 1 } else { 0 };
        Ok(Self {
            run,
            space,
            preconditioner,
            estimator,
            product,
            proven,
            probe: proven.is_none().then(|| Probe::new(equation, preconditioner, error)).transpose()?,
            at,
            squares: squares.to_vec(),
            has_refreshed: false,
            norms: vec![Norms::default(); space.k],
            iterations: 0,
            history: Vec::with_capacity(records * space.k.min(RECORDED_SIDES)),
            pace: Pace::new(space.n),
            forecast: structural.map(|_| Forecast::default()),
            best: None,
            without_progress: 0,
            last_fresh: 1.0 / run.goal.aim,
        })
    }

    fn iterate(&mut self, method: &mut dyn Iteration) -> Result<Option<Shortfall>, Failure> {
        let goal = self.run.goal;
        loop {
            let rule = self.rule();
            let fresh = self.at.origin == Origin::Fresh;
            for (c, norms) in self.norms.iter().enumerate() {
                self.at.active[c] = rule.needs_steps(norms, fresh);
            }
            let at_limit = self.iterations >= goal.limit();
            let active = self.at.active.contains(&true);
            let shortfall = if active && !at_limit && self.without_progress < IDLE_RESIDUALS {
                self.step(method)?
            } else if self.running_probe().is_some() && (fresh || at_limit || !self.wants_precise()) {
                // Where a precise residual is due, that comes first, so that the probe shares the steps after it.
                self.finish_probe(goal.limit().max(if active { PROBE_ALLOWANCE } else { DEFAULT_MAX_ITER }))?
            } else if !fresh || self.wants_precise() {
                self.refresh(method).map(|()| None)?
            } else if !at_limit && self.distance(goal.aim) > 1.0 && self.can_go_precise() {
                self.go_precise();
                self.refresh(method).map(|()| None)?
            } else if self.distance(goal.tol) <= 1.0 {
                return Ok(None);
            } else {
                Some(if at_limit { Shortfall::IterationLimit } else { Shortfall::Stalled })
            };
            if shortfall.is_some() {
                return Ok(shortfall);
            }
        }
    }

    /// One iteration, and the reason to end that it gives, if any.
    fn step(&mut self, method: &mut dyn Iteration) -> Result<Option<Shortfall>, Failure> {
        let product = self.product;
        let probe = &mut self.probe;
        let mut probed = Ok(());
        let hessian = &mut |block: &[f64], images: &mut [f64]| {
            if let (Some(probe), Ok(())) = (probe.as_mut(), &probed) {
                probed = probe.complete();
            }
            match probe {
                Some(probe) if probe.bound.is_none() && probed.is_ok() => {
                    let (direction, image) = probe.vectors();
                    product.multiply([block, direction], [images, image]);
                    probed = probe.descend();
                }
                _ => product.multiply([block, &[]], [images, &mut []]),
            }
        };
        method
            .step(&mut self.at, &mut Operators { space: self.space, preconditioner: self.preconditioner, hessian })?;
        probed?;
        self.iterations += 1;
        self.measure(method)?;
        self.probe.as_mut().map_or(Ok(()), Probe::complete)?;
        if self.has_drifted() {
            self.refresh(method)?;
        }
        let (Run { goal, equation, monitor, .. }, rule) = (self.run, self.rule());
        monitor.show(&Progress {
            phase: Phase::Iterate,
            done: self.iterations,
            total: None,
            relative_residual: Some(worst(&self.norms, |norms| norms.relative_residual)),
            error_estimate: rule.smallest.map(|_| rule.error(&self.norms)),
            x: Some(&|| equation.scaling().unscaled(self.space.pool, self.at.x.clone(), self.at.tail.as_deref()).0),
        });
        let active = self.norms.iter().zip(&self.at.active).filter(|(_, active)| **active);
        let size = active.fold(0.0, |most, (norms, _)| norms.residual.max(most));
        // With a limit of the caller's own, the caller may want to see that very iterate.
        let forecast = (method.is_stationary() && goal.max_iter.is_none()).then(|| self.distance(goal.tol));
        let slow = self.pace.judge(self.space.ranks, self.iterations, size, method.is_stationary(), forecast);
        let own = self.forecast.as_mut().filter(|_| !method.is_stationary());
        let left = own.and_then(|own| own.steps_left(self.iterations, size, goal.tol));
        Ok(self.interruption(self.iterations, left).or(slow))
    }

    /// Whether the callback or the budget ends the run after so many steps. Without a probe, so many may be known to be `left`.
    fn interruption(&self, steps: usize, left: Option<f64>) -> Option<Shortfall> {
        if self.run.monitor.stopped() {
            return Some(Shortfall::Stopped);
        }
        let budget = self.run.goal.budget?;
        let is_telling = |steps: usize| steps >= (budget / BUDGET_PER_FORECAST).max(FEWEST_STEPS_TO_FORECAST);
        let by_probe = self.running_probe().filter(|probe| is_telling(probe.steps())).map(Probe::steps_left);
        let hopeless = by_probe.or(left.filter(|_| is_telling(steps))).is_some_and(|left| left > budget as f64);
        self.space.ranks.any(hopeless || steps > OVERDRAFT * budget).then_some(Shortfall::TooSlow)
    }

    /// Runs the probe alone, up to `limit` steps in all. Returns the reason if it does not finish.
    fn finish_probe(&mut self, limit: usize) -> Result<Option<Shortfall>, Failure> {
        while let Some(steps) = self.running_probe().map(Probe::steps) {
            self.run.monitor.count(Phase::Probe, steps, None);
            let shortfall = self.interruption(steps, None).or((steps >= limit).then_some(Shortfall::IterationLimit));
            let (None, Some(probe)) = (shortfall, &mut self.probe) else {
                return Ok(shortfall);
            };
            let (direction, image) = probe.vectors();
            self.product.multiply([&[], direction], [&mut [], image]);
            probe.descend()?;
            probe.complete()?;
        }
        Ok(None)
    }

    fn refresh(&mut self, method: &mut dyn Iteration) -> Result<(), Failure> {
        self.at.origin = Origin::Stale;
        self.measure(method)
    }

    /// Brings the norms up to date with x, and a stale residual first.
    fn measure(&mut self, method: &mut dyn Iteration) -> Result<(), Failure> {
        let stale = self.at.origin == Origin::Stale;
        if stale {
            self.take_norms();
            if self.wants_precise() {
                self.go_precise();
            }
            method.restart();
            self.run.equation.residual(&self.at.x, self.at.tail.as_deref(), &mut self.at.residual, &mut self.squares);
            (self.at.origin, self.has_refreshed) = (Origin::Fresh, true);
        }
        self.update_norms(method);
        if !self.norms.iter().all(|norms| norms.total().is_finite()) {
            return Err(self.preconditioner.blame(self.run.equation));
        }
        let fresh = self.at.origin == Origin::Fresh;
        if fresh {
            self.pace.restart(worst(&self.norms, |norms| norms.total()));
        }
        if self.run.keeps_history {
            self.history.truncate(self.iterations * self.space.k);
            self.history.extend(self.norms.iter().map(|norms| if fresh { *norms } else { norms.without_rounding() }));
        }
        if stale && self.iterations > 0 && self.running_probe().is_none() {
            self.note_progress();
        }
        Ok(())
    }

    /// Between fresh residuals the norms only say when to take the next one. So at most steps, those
    /// that are dear and change slowly are carried over: ‖x‖, and the ratio of √(rᵀM⁻¹r) to ‖r‖.
    fn update_norms(&mut self, method: &dyn Iteration) {
        let due = self.iterations.is_power_of_two() || self.iterations.is_multiple_of(MEASURE_EVERY);
        let can_wait = self.at.origin == Origin::Updated && !due && !self.run.keeps_history;
        if can_wait && !method.reads_preconditioned() {
            for c in 0..self.space.k {
                self.norms[c] = self.norms_of(c).extrapolated_from(&self.norms[c]);
            }
            return;
        }
        match self.probe.as_mut().and_then(Probe::waiting) {
            Some(probe) => self.at.precondition_beside(probe, self.space, self.preconditioner),
            None => self.at.precondition(self.space, self.preconditioner),
        }
        let watched = self.run.goal.stop != Stop::Error || self.run.monitor.has_listener();
        if can_wait && !watched && self.space.long_vectors {
            self.norms.iter_mut().zip(&self.at.energies).for_each(|(norms, energy)| norms.residual = energy.sqrt());
        } else {
            self.take_norms();
        }
    }

    fn take_norms(&mut self) {
        for c in 0..self.space.k {
            self.norms[c] = self.norms_of(c);
        }
    }

    /// A residual by recurrence inherits the rounding of c, but ‖b‖ says little of the misfit at a new x.
    /// A guess of none only risks a plain pass before a precise one.
    fn norms_of(&self, c: usize) -> Norms {
        let known = self.has_refreshed || self.at.origin != Origin::Stale;
        self.estimator.norms(self.run.equation, &self.at, c, &if known { self.squares[c] } else { Squares::default() })
    }

    /// Compares a fresh residual with the best so far.
    fn note_progress(&mut self) {
        let distance = self.distance(self.run.goal.aim);
        let best = self.best.as_ref().map_or(f64::INFINITY, |best| best.0);
        self.without_progress = if distance > LEAST_PROGRESS * best { self.without_progress + 1 } else { 0 };
        if distance > 1.0 && distance < best {
            let (best, x) = self.best.get_or_insert_with(|| (distance, self.at.x.clone()));
            *best = distance;
            x.copy_from_slice(&self.at.x);
        }
    }

    /// Whether the recurrence has got as far as products in low precision can take it.
    fn has_drifted(&mut self) -> bool {
        let Precision::Low(reach) = self.product.precision() else {
            return false;
        };
        let distance = self.distance(self.run.goal.aim);
        let drifted = distance > HEADROOM && distance < self.last_fresh * reach;
        if drifted {
            self.last_fresh = distance;
        }
        drifted
    }

    fn can_go_precise(&self) -> bool {
        self.run.equation.rounding().has_extra_precision && self.at.tail.is_none()
    }

    fn wants_precise(&self) -> bool {
        self.can_go_precise() && self.rule().hides_too_much(&self.norms)
    }

    fn go_precise(&mut self) {
        (self.at.tail, self.best, self.without_progress) = (Some(self.space.zeros()), None, 0);
    }

    fn running_probe(&self) -> Option<&Probe<'r>> {
        self.probe.as_ref().filter(|probe| probe.bound.is_none())
    }

    fn smallest_ritz(&self) -> Option<f64> {
        self.probe.as_ref()?.smallest_ritz
    }

    fn bound(&self) -> Option<f64> {
        self.proven.or_else(|| self.probe.as_ref()?.bound)
    }

    fn rule(&self) -> Rule<'r> {
        let guess = || self.smallest_ritz().map(|ritz| ritz * RITZ_SHARES[RITZ_SHARES.len() - 1]);
        let likely_rounding = self.can_go_precise().then(|| self.estimator.likely_share());
        Rule { goal: self.run.goal, estimator: self.estimator, smallest: self.bound().or_else(guess), likely_rounding }
    }

    fn distance(&self, tolerance: f64) -> f64 {
        self.rule().distance(&self.norms, tolerance)
    }

    fn conclude(mut self, shortfall: Option<Shortfall>, method: &mut dyn Iteration) -> Result<Answer<'a>, Failure> {
        let goal = self.run.goal;
        let stalled = shortfall == Some(Shortfall::Stalled);
        if stalled
            && let Some((best, x)) = self.best.take()
            && best < LEAST_PROGRESS * self.distance(goal.aim)
        {
            (self.at.x, self.at.origin) = (x, Origin::Stale);
            self.at.tail.iter_mut().for_each(|tail| tail.fill(0.0));
        }
        // Another route follows a run that is over its budget, so that pass would be wasted.
        let over_budget = shortfall == Some(Shortfall::TooSlow) && goal.budget.is_some();
        if self.at.origin != Origin::Fresh && !over_budget {
            self.refresh(method)?;
        }
        let rule = Rule { smallest: self.bound(), ..self.rule() };
        if rule.smallest.is_some_and(|smallest| self.at.origin == Origin::Fresh && self.is_contradicted(smallest)) {
            return Err(self.preconditioner.blame(self.run.equation));
        }
        let met_after_all = stalled && rule.smallest.is_some() && rule.distance(&self.norms, goal.tol) <= 1.0;
        let residual = |norms: &[Norms]| worst(norms, |norms| norms.relative_residual);
        let entry = |(iteration, norms)| HistoryEntry {
            iteration,
            relative_residual: residual(norms),
            error_estimate: rule.error(norms),
        };
        Ok(Answer {
            shortfall: shortfall.filter(|_| !met_after_all),
            iterations: self.iterations,
            relative_residual: residual(&self.norms),
            error_estimate: rule.error(&self.norms),
            history: self.history.chunks(self.space.k).enumerate().map(entry).collect(),
            certificate: rule.smallest.map(|smallest| self.certificate(smallest)),
            squares: self.squares,
            x: self.at.x,
            tail: self.at.tail,
        })
    }

    /// Whether the error exceeds its bound by one of two measures that do not go through M.
    ///
    /// The error is at least ‖r‖/‖H‖. And the probe's solution z of Hz = g gives zᵀr = gᵀ(x* − x),
    /// which for its random g is about as large as the error itself.
    fn is_contradicted(&self, smallest: f64) -> bool {
        let Space { n, pool, .. } = self.space;
        self.at.residual.chunks(n).zip(&self.norms).any(|(r, norms)| {
            let least = pool.norm(r) / self.run.equation.rounding().norm_squared;
            let sample = self.probe.as_ref().and_then(Probe::solution).map_or(0.0, |z| pool.dot(z, r).abs() / LUCKY);
            least.max(sample) > self.estimator.absolute_error(norms.total(), smallest)
        })
    }

    fn certificate(&self, smallest: f64) -> Certificate<'a> {
        Certificate {
            preconditioner: self.preconditioner.clone(),
            estimator: self.estimator.clone(),
            norms: self.norms.clone(),
            precise: self.at.tail.is_some(),
            smallest,
            smallest_ritz: self.smallest_ritz(),
            definiteness: match (self.preconditioner.target, self.proven) {
                (Target::Hessian, _) => Definiteness::Factorized,
                (_, Some(_)) => Definiteness::Dominant,
                (_, None) => Definiteness::Probed,
            },
            mixed_precision: matches!(self.product.precision(), Precision::Low(_)) || self.preconditioner.is_single(),
        }
    }
}
