//! The shortest step w that closes the gaps s = u − Ux of independent constraints:
//!
//! ```text
//! w = Uᵀ(UUᵀ)⁻¹s     ‖w‖² = sᵀ(UUᵀ)⁻¹s
//! ```
//!
//! UUᵀ is the H of a least squares problem whose rows are the columns of U, so the planner and the certified inverse serve it.

use std::ops::ControlFlow;
use std::time::Instant;

use super::copied::Transposed;
use super::scaled::Scaled;
use crate::backend::Ranks;
use crate::certify::{Certificate, Goal, Inverse, Norm};
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, USABLE_CONDITION};
use crate::plan::{self, Shared, Task};
use crate::precondition::Target;
use crate::progress::Monitor;
use crate::rows::{Block, Data, Input, power_of_two_below};
use crate::{Error, Options, Phase, Progress, Shortfall};

/// The relative error of one step. That of rounding U is about as large.
const STEP_ERROR: f64 = 1e-12;
/// So many steps give the digits of double-double.
const PRECISE_STEPS: usize = 3;
/// Up to this many constraints, even a full factor of UUᵀ costs little.
const FEW_CONSTRAINTS: usize = 1000;

pub(crate) struct Projector<'p> {
    pub(crate) constraints: &'p Scaled<'p>,
    transposed: &'p Transposed<'p>,
    /// The unknowns that a step leaves as they are.
    pins: &'p [usize],
    /// The transposed problem, which each rank holds whole.
    dual: Data<'p>,
    certificate: Certificate<'static>,
    /// The caller's solve.
    task: Task<'p, 'p>,
}

/// Has each rank do a `job` by itself, and fails on all if it fails on one. The job's progress shows as a factor's.
pub(crate) fn on_each_rank<T>(
    task: &Task<'_, '_>,
    job: impl FnOnce(&Task<'_, 'static>) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let relay = |progress: &Progress<'_>| match task.monitor.count(Phase::Factor, progress.done, progress.total) {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    };
    let Options { threads, memory_limit, thresholds, .. } = task.options;
    let options = Options { threads, memory_limit, thresholds, mixed_precision: false, ..Options::new() };
    let outcome = job(&Task {
        data: task.data,
        options,
        goal: Goal::error(options.tol),
        start: None,
        previous: None,
        monitor: &Monitor::new(task.monitor.has_listener().then_some(&relay), Ranks(None), Instant::now()),
        shared: &Shared::new(false),
    });
    Failure::if_stopped(task.monitor)?;
    match task.data.ranks.any(outcome.is_err()) {
        true => outcome.and(Err(Failure::Short(Shortfall::IllConditioned))),
        false => outcome,
    }
}

impl<'p> Projector<'p> {
    /// `None` unless the constraints are shown to be independent on the unknowns that are not among the `pins`.
    pub(super) fn new(
        task: &Task<'p, 'p>,
        constraints: &'p Scaled<'p>,
        transposed: &'p Transposed<'p>,
        pins: &'p [usize],
    ) -> Result<Option<Self>, Failure> {
        let mut weights = vec![1.0; task.data.n];
        pins.iter().for_each(|&j| weights[j] = 0.0);
        let block = Block::weighted(transposed.storage(), weights.into(), None, false);
        let outcome = on_each_rank(task, |own| {
            let dual = task
                .data
                .other_rows(block, constraints.rows(), constraints.backend)
                .surveyed_uncentred(&Input { may_be_singular: false, ..Input::derived() })?;
            let answer = plan::solve(&Task { data: &dual, ..*own })?.answer;
            let certificate = answer.certificate.ok_or(Failure::Short(Shortfall::IllConditioned))?;
            let this = Self { constraints, transposed, pins, dual, certificate, task: *task };
            // Otherwise U's own rounding could change the step entirely.
            let is_usable = f64::EPSILON * this.condition() < USABLE_CONDITION;
            is_usable.then_some(this).ok_or(Failure::Short(Shortfall::IllConditioned))
        });
        match outcome {
            Err(failure @ (Failure::Short(Shortfall::Stopped) | Failure::Refused(Error::TooLarge { .. }))) => {
                Err(failure)
            }
            outcome => Ok(outcome.ok()),
        }
    }

    /// The same for steps that leave the `pins` as they are.
    pub(crate) fn without<'q>(&self, pins: &'q [usize]) -> Result<Option<Projector<'q>>, Failure>
    where
        'p: 'q,
    {
        Projector::new(&self.task, self.constraints, self.transposed, pins)
    }

    /// A bound on the condition number of U.
    pub(super) fn condition(&self) -> f64 {
        self.norm() * self.root_inverse_norm()
    }

    /// Whether the constraints are many, and the planner found UUᵀ cheaper to iterate on than to factor. So is then K,
    /// and heavy constraints would only slow that down.
    pub(crate) fn is_iterative(&self) -> bool {
        self.constraints.rows() > FEW_CONSTRAINTS && self.certificate.preconditioner.target == Target::Other
    }

    /// A bound on ‖U‖.
    pub(crate) fn norm(&self) -> f64 {
        self.dual.survey.norm_squared.sqrt() * self.dual.scaling.range.1.max(1.0)
    }

    /// A bound on the step that closes gaps of norm 1.
    fn root_inverse_norm(&self) -> f64 {
        let Certificate { preconditioner, smallest, .. } = &self.certificate;
        (preconditioner.amplification.inverse_norm / smallest).sqrt() / self.dual.scaling.range.0
    }

    /// Overwrites each vector of `block` with about (UUᵀ)⁻¹ times it.
    pub(super) fn precondition(&self, block: &mut [f64]) {
        let pool = self.dual.pool;
        let factors = &self.dual.scaling.factors;
        pool.scale_each(factors, block);
        self.certificate.preconditioner.solve(self.dual.space(), block);
        pool.scale_each(factors, block);
        self.task.data.ranks.broadcast(0, block);
    }

    /// A bound on the step that closes the computed `gaps` of an x of this norm, after the pins have moved by `shift`.
    pub(super) fn distance(&self, gaps: &[f64], x_norm: f64, shift: f64) -> f64 {
        let pool = self.dual.pool;
        let mut solved = gaps.to_vec();
        self.precondition(&mut solved);
        let computed = (pool.dot(gaps, &solved).abs() / self.certificate.smallest).sqrt();
        let unseen = f64::EPSILON * pool.norm(gaps) + self.norm() * (DOUBLE_DOUBLE_ROUNDING * x_norm + shift);
        let mut bound = [(computed + self.root_inverse_norm() * unseen) / (1.0 - USABLE_CONDITION)];
        self.task.data.ranks.broadcast(0, &mut bound);
        bound[0]
    }

    /// (UUᵀ)⁻¹`s`, to a relative error of `tol` in Uᵀ times it, or as near as it gets.
    fn multipliers(&self, s: &[DoubleDouble], tol: f64) -> Result<Vec<DoubleDouble>, Failure> {
        let factors = &self.dual.scaling.factors;
        let size = power_of_two_below(s.iter().fold(0.0, |most, entry| entry.high.abs().max(most)));
        let scaled: Vec<_> =
            s.iter().zip(factors).map(|(&entry, factor)| entry * (1.0 / size).into() * (*factor).into()).collect();
        let solved = on_each_rank(&self.task, |own| {
            let inverse = Inverse::new(&self.dual, &self.certificate, own.monitor);
            inverse.solve(&scaled, Norm::Energy, &|z, c, error| {
                if error == 0.0 { 0.0 } else { error / (tol * z.sizes[c]) }
            })
        })?;
        let mut multipliers: Vec<_> = (0..s.len()).map(|i| solved.entry(i) * factors[i].into() * size.into()).collect();
        self.task.data.ranks.broadcast(0, &mut multipliers);
        Ok(multipliers)
    }

    /// Moves `x` onto the constraints, in up to so many `steps`, and bounds the distance that remains. For a `side`,
    /// see [`Scaled::gaps`].
    pub(crate) fn project(
        &self,
        x: &mut [DoubleDouble],
        side: Option<(usize, f64)>,
        steps: usize,
    ) -> Result<f64, Failure> {
        let mut step = 0;
        loop {
            let (high, low): (Vec<f64>, Vec<f64>) = x.iter().map(|entry| (entry.high, entry.low)).unzip();
            let gaps = self.constraints.gaps([&high, &low], side);
            let x_norm = self.dual.pool.norm(&high);
            if step == steps || double_double::norm(&gaps) <= DOUBLE_DOUBLE_ROUNDING * x_norm {
                return Ok(self.distance(&double_double::rounded(&gaps), x_norm, 0.0));
            }
            let mut change = self.constraints.forces(&self.multipliers(&gaps, STEP_ERROR)?);
            self.pins.iter().for_each(|&j| change[j] = DoubleDouble::default());
            x.iter_mut().zip(change).for_each(|(entry, change)| *entry = *entry + change);
            step += 1;
        }
    }

    /// The same to all the digits that can be had.
    pub(crate) fn project_precisely(&self, x: &mut [DoubleDouble], side: Option<(usize, f64)>) -> Result<f64, Failure> {
        self.project(x, side, PRECISE_STEPS)
    }

    /// The multiples of the stated rows that add up to `vector`, or as near as they can, to all the digits that can be had.
    pub(crate) fn combination(&self, vector: &[DoubleDouble], stated: usize) -> Result<Vec<DoubleDouble>, Failure> {
        let (high, low): (Vec<f64>, Vec<f64>) = vector.iter().map(|entry| (-entry.high, -entry.low)).unzip();
        let multipliers = self.multipliers(&self.constraints.gaps([&high, &low], None), DOUBLE_DOUBLE_ROUNDING)?;
        Ok(self.constraints.of_stated(&multipliers, stated))
    }
}
