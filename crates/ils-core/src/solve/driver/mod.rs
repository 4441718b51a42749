//! The loop that runs every method: stopping, fresh residuals, history and the callback.
//!
//! A method tracks its residual by recurrence. That is never believed: when it says that the goal
//! is met, the residual is computed afresh from A, in extra precision if the rounding errors of a
//! plain one could hide too much. If the goal is not met after all, the method goes on from there.

mod stopping;

use super::answer::{Answer, Ending, Evidence};
use super::estimate::{Estimator, Gauge};
use super::iterate::{Iterate, Operators, Products, Residual};
use super::pace::Pace;
use super::probe::{Finding, Probe};
use super::{Goal, Solver, Start};
use crate::factor::{Preconditioner, Target};
use crate::methods::{Iteration, NoCurvature};
use crate::options::DEFAULT_MAX_ITER;
use crate::{Definiteness, HistoryEntry, Phase, Progress, Shortfall, Stop};

/// The least bound from diagonal dominance that is used. With it, `cg` is sure to be quick.
const DOMINANT: f64 = 0.01;
/// The probe gets this many steps even under a lower iteration limit, to give an error estimate.
const PROBE_ALLOWANCE: usize = 200;

/// Why a run could not go on.
pub(super) enum Fault {
    /// H may be indefinite or singular, as this direction suggests.
    Doubt(Vec<f64>),
    /// A product or a solve was not finite, or the preconditioner is not definite.
    Broken,
}

pub(super) struct Driver<'r, 'a> {
    solver: &'r Solver<'a>,
    goal: Goal,
    preconditioner: &'r Preconditioner<'a>,
    estimator: &'r Estimator,
    with: Operators<'r>,
    /// A lower bound on the eigenvalues of M⁻¹H that needed no probe.
    proven: Option<f64>,
    at: Iterate,
    gauges: Vec<Gauge>,
    iterations: usize,
    /// The gauges of every iteration. Their error estimates have to wait for the probe.
    history: Vec<Gauge>,
    pace: Pace,
    /// The best iterate with a fresh residual so far, and how far it is from the goal.
    best: Option<(f64, Vec<f64>)>,
    /// Fresh residuals in a row that were hardly better than the best.
    disappointments: usize,
    /// The distance from the goal when drift last called for a fresh residual.
    last_fresh: f64,
}

impl<'r, 'a> Driver<'r, 'a> {
    pub(super) fn new(
        solver: &'r Solver<'a>,
        preconditioner: &'r Preconditioner<'a>,
        estimator: &'r Estimator,
        products: Products,
    ) -> Self {
        let (system, goal) = (&solver.system, solver.goal);
        let noise = estimator.product_noise(solver, preconditioner, products);
        let formed = solver.formed.as_ref().filter(|_| products == Products::Formed);
        let mut at = Iterate::new(system, solver.start.as_deref());
        let proven = match formed {
            Some(formed) => {
                Some(formed.dominance(system, &mut at.scratch[..system.n]) - noise).filter(|&bound| bound >= DOMINANT)
            }
            None => preconditioner.proves_definite(system).then(|| 1.0 - preconditioner.rounding(system)),
        };
        let probe = proven.is_none().then(|| Probe::new(system, preconditioner, noise));
        let compact = solver.compact.as_ref().filter(|_| products == Products::Compact);
        let records = if solver.options.history { goal.limit().min(DEFAULT_MAX_ITER) + 1 } else { 0 };
        Self {
            solver,
            goal,
            preconditioner,
            estimator,
            with: Operators { system, preconditioner, products, formed, compact, probe, scratch: Vec::new() },
            proven,
            at,
            gauges: vec![Gauge::default(); system.k],
            iterations: 0,
            history: Vec::with_capacity(records * system.k.min(16)),
            pace: Pace::new(system.n),
            best: None,
            disappointments: 0,
            last_fresh: 1.0 / goal.aim,
        }
    }

    /// Runs to an ending. A splitting diverges on an indefinite problem, so it asks to `probe_first`.
    pub(super) fn run(&mut self, probe_first: bool, start: Start<'_, 'a>) -> Result<Answer<'a>, Fault> {
        let early = if probe_first { self.finish_probe(self.goal.limit().max(DEFAULT_MAX_ITER))? } else { None };
        let mut method = start(self.solver, self.smallest_ritz().unwrap_or(1.0));
        let clock = std::time::Instant::now();
        if self.with.products == Products::Precise {
            self.go_precise();
        }
        self.measure(&mut *method)?;
        let ending = match early {
            Some(Ending::Short(Shortfall::IterationLimit)) => Ending::Short(Shortfall::IllConditioned),
            Some(ending) => ending,
            None => self.iterate(&mut *method)?,
        };
        let answer = self.conclude(ending, &mut *method);
        self.solver.iterate_time.set(self.solver.iterate_time.get() + clock.elapsed());
        answer
    }

    fn iterate(&mut self, method: &mut dyn Iteration) -> Result<Ending, Fault> {
        loop {
            for c in 0..self.gauges.len() {
                self.at.active[c] = self.needs_steps(c);
            }
            let at_limit = self.iterations >= self.goal.limit();
            if !at_limit && self.at.active.contains(&true) && self.disappointments < 2 {
                if let Some(ending) = self.step(method)? {
                    return Ok(ending);
                }
            } else if self.is_probing() {
                let allowance = if self.at.active.contains(&true) { PROBE_ALLOWANCE } else { DEFAULT_MAX_ITER };
                if let Some(ending) = self.finish_probe(self.goal.limit().max(allowance))? {
                    return Ok(ending);
                }
            } else if self.at.origin != Residual::Fresh || self.wants_precise() {
                self.at.origin = Residual::Stale;
                self.measure(method)?;
            } else if at_limit || self.distance(self.goal.aim) <= 1.0 || !self.go_precise() {
                return Ok(match self.distance(self.goal.tol) <= 1.0 {
                    true => Ending::Met,
                    false => Ending::Short(if at_limit { Shortfall::IterationLimit } else { Shortfall::Stalled }),
                });
            } else {
                self.measure(method)?;
            }
        }
    }

    /// One iteration, and the ending that it leads to, if any.
    fn step(&mut self, method: &mut dyn Iteration) -> Result<Option<Ending>, Fault> {
        method.step(&mut self.at, &mut self.with).map_err(|NoCurvature(direction)| Fault::Doubt(direction))?;
        self.check_probe()?;
        self.iterations += 1;
        self.measure(method)?;
        if self.has_drifted() {
            self.at.origin = Residual::Stale;
            self.measure(method)?;
        }
        let (solver, x) = (self.solver, &self.at.x);
        solver.monitor.show(&Progress {
            phase: Phase::Iterate,
            done: self.iterations,
            total: None,
            relative_residual: Some(worst(&self.gauges, |_, gauge| gauge.relative_residual)),
            error_estimate: self.smallest().map(|smallest| self.error(&self.gauges, smallest)),
            x: Some(&|| solver.unscaled(x.clone())),
        });
        let energy = worst(&self.gauges, |c, gauge| if self.at.active[c] { gauge.energy } else { 0.0 });
        // With a limit of the caller's own, the caller may want to see that very iterate.
        let forecast = (method.is_stationary() && self.goal.max_iter.is_none()).then(|| self.distance(self.goal.tol));
        let slow = self.pace.judge(self.with.system.ranks, self.iterations, energy, method.is_stationary(), forecast);
        Ok(self.interruption(self.iterations).or(slow.map(Ending::Short)))
    }

    fn interruption(&self, steps: usize) -> Option<Ending> {
        if self.solver.monitor.stopped() {
            return Some(Ending::Short(Shortfall::Stopped));
        }
        let budget = self.goal.budget?;
        let probe =
            self.with.probe.as_ref().filter(|probe| probe.is_running() && probe.steps() >= (budget / 10).max(6));
        let hopeless = probe.is_some_and(|probe| probe.steps_left() > budget as f64);
        self.with.system.ranks.any(hopeless || steps > 2 * budget).then_some(Ending::Abandoned)
    }

    /// Brings the gauges up to date with x, and a stale residual first.
    fn measure(&mut self, method: &mut dyn Iteration) -> Result<(), Fault> {
        let (system, refreshed) = (self.with.system, self.at.origin == Residual::Stale);
        if refreshed {
            self.gauge();
            if self.wants_precise() {
                self.go_precise();
            }
            method.restart();
            self.at.refresh(system);
        }
        method.precondition(&mut self.at, &self.with);
        if self.norms_can_wait() {
            self.gauges.iter_mut().zip(&self.at.energies).for_each(|(gauge, energy)| gauge.energy = energy.sqrt());
        } else {
            self.gauge();
        }
        if !self.gauges.iter().all(|gauge| gauge.energy.is_finite() && gauge.norm.is_finite()) {
            return Err(Fault::Broken);
        }
        if self.at.origin == Residual::Fresh {
            self.pace.restart(worst(&self.gauges, |_, gauge| gauge.energy + gauge.noise));
        }
        if self.solver.options.history {
            self.history.truncate(self.iterations * system.k);
            let fresh = self.at.origin == Residual::Fresh;
            self.history.extend(self.gauges.iter().map(|&gauge| if fresh { gauge } else { gauge.without_noise() }));
        }
        if refreshed && self.iterations > 0 && !self.is_probing() {
            let (distance, best) =
                (self.distance(self.goal.aim), self.best.as_ref().map_or(f64::INFINITY, |best| best.0));
            self.disappointments = if distance > 0.5 * best { self.disappointments + 1 } else { 0 };
            if distance > 1.0 && distance < best {
                let (best, x) = self.best.get_or_insert_with(|| (distance, self.at.x.clone()));
                *best = distance;
                x.copy_from_slice(&self.at.x);
            }
        }
        Ok(())
    }

    /// Between fresh residuals ‖x‖ only says when to take the next one, and it changes slowly.
    /// With long vectors and nobody watching, it is not worth a sweep at every step.
    fn norms_can_wait(&self) -> bool {
        let options = &self.solver.options;
        let watched = options.history || self.goal.stop != Stop::Error || self.solver.monitor.has_listener();
        let updated = self.at.origin == Residual::Updated && !self.iterations.is_power_of_two();
        updated && !watched && self.with.system.n > 1 << 15 && !self.iterations.is_multiple_of(16)
    }

    fn gauge(&mut self) {
        for (c, gauge) in self.gauges.iter_mut().enumerate() {
            *gauge = self.estimator.gauge(self.with.system, &self.at, c);
        }
    }

    /// Switches to precise residuals, and tells whether that was still possible.
    fn go_precise(&mut self) -> bool {
        let possible = self.with.system.stored && self.at.tail.is_none();
        if possible {
            (self.at.tail, self.at.origin) = (Some(self.solver.zeros()), Residual::Stale);
            (self.best, self.disappointments) = (None, 0);
        }
        possible
    }

    fn is_probing(&self) -> bool {
        self.with.probe.as_ref().is_some_and(Probe::is_running)
    }

    fn smallest_ritz(&self) -> Option<f64> {
        self.with.probe.as_ref()?.smallest_ritz
    }

    fn check_probe(&self) -> Result<(), Fault> {
        match &self.with.probe {
            Some(probe) if probe.finding == Finding::Doubt => Err(Fault::Doubt(probe.direction.clone())),
            Some(probe) if probe.finding == Finding::Broken => Err(Fault::Broken),
            _ => Ok(()),
        }
    }

    /// Runs the probe alone, up to `limit` steps in all. Returns an ending if it does not finish.
    fn finish_probe(&mut self, limit: usize) -> Result<Option<Ending>, Fault> {
        while let Some(steps) = self.with.probe.as_ref().filter(|probe| probe.is_running()).map(Probe::steps) {
            self.solver.monitor.count(Phase::Probe, steps, None);
            let ending =
                self.interruption(steps).or((steps >= limit).then_some(Ending::Short(Shortfall::IterationLimit)));
            if ending.is_some() {
                return Ok(ending);
            }
            self.with.hessian(&[], &mut []);
        }
        self.check_probe().map(|()| None)
    }

    fn conclude(&mut self, mut ending: Ending, method: &mut dyn Iteration) -> Result<Answer<'a>, Fault> {
        if ending == Ending::Short(Shortfall::Stalled)
            && let Some((best, x)) = self.best.take()
            && best < 0.5 * self.distance(self.goal.aim)
        {
            (self.at.x, self.at.origin) = (x, Residual::Stale);
            self.at.tail.iter_mut().for_each(|tail| tail.fill(0.0));
        }
        if ending != Ending::Abandoned && self.at.origin != Residual::Fresh {
            self.at.origin = Residual::Stale;
            self.measure(method)?;
        }
        let smallest = self.smallest().filter(|_| !self.is_probing());
        if ending == Ending::Short(Shortfall::Stalled) && smallest.is_some() && self.distance(self.goal.tol) <= 1.0 {
            ending = Ending::Met;
        }
        let error = |gauges: &[Gauge]| smallest.map_or(f64::INFINITY, |smallest| self.error(gauges, smallest));
        let residual = |gauges: &[Gauge]| worst(gauges, |_, gauge| gauge.relative_residual);
        let entry = |(iteration, gauges)| HistoryEntry {
            iteration,
            relative_residual: residual(gauges),
            error_estimate: error(gauges),
        };
        Ok(Answer {
            ending,
            iterations: self.iterations,
            relative_residual: residual(&self.gauges),
            error_estimate: error(&self.gauges),
            history: self.history.chunks(self.gauges.len()).enumerate().map(entry).collect(),
            evidence: smallest.map(|smallest| Evidence {
                preconditioner: self.preconditioner.clone(),
                estimator: self.estimator.clone(),
                gauge: self.gauges[0],
                precise: self.at.tail.is_some(),
                smallest,
                smallest_ritz: self.smallest_ritz(),
                definiteness: match (self.preconditioner.target, self.proven) {
                    (Target::Hessian, _) => Definiteness::Factorized,
                    (_, Some(_)) => Definiteness::Dominant,
                    (_, None) => Definiteness::Probed,
                },
                mixed_precision: self.with.compact.is_some() || self.preconditioner.is_single(),
            }),
            squares: std::mem::take(&mut self.at.squares),
            x: std::mem::take(&mut self.at.x),
            method: self.solver.options.method,
            choice: None,
        })
    }
}

/// The largest measure among the right-hand sides. NaN counts as infinite.
fn worst(gauges: &[Gauge], measure: impl Fn(usize, &Gauge) -> f64) -> f64 {
    let measures = gauges.iter().enumerate().map(|(c, gauge)| measure(c, gauge));
    measures.fold(0.0, |worst, measure| if measure.is_nan() { f64::INFINITY } else { worst.max(measure) })
}
