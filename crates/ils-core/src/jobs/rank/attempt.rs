//! One try at a definite problem: with these pins, and constraints of this weight.

use std::sync::Arc;

use super::filter::NullFilter;
use super::flatness::Flats;
use super::minimiser::{Minimiser, Use, aim};
use super::pins::Proposal;
use crate::certify::{Answer, Inverse, Sides, Solved};
use crate::failure::Failure;
use crate::jobs::KeptFactor;
use crate::jobs::constraints::{Augmented, Heavy, Projector};
use crate::jobs::solution::{finish, without_answer};
use crate::margins::{EVERY_DIGIT, FLATNESS_PROBES};
use crate::plan::{self, HeavyRows, Shared, Task};
use crate::precondition::{Factor, Preconditioner, Target};
use crate::rows::{Data, Input, Part};
use crate::{Dependent, Error, Method, Shortfall};

/// With up to this many pins, the preconditioner that found them serves for K too.
const FEW_PINS: usize = 4;

pub(super) struct DefiniteProblem<'t> {
    /// Its data are the caller's rows.
    pub(super) task: &'t Task<'t, 't>,
    /// Its data are those and the constraints, each times `root`.
    pub(super) unpinned: &'t Task<'t, 't>,
    pub(super) constraints: Option<&'t Projector<'t>>,
    pub(super) root: f64,
    pub(super) input: &'t Input<'t>,
    pub(super) dependent: Dependent,
    pub(super) kept: Option<&'t KeptFactor>,
}

/// Why a candidate gave no minimiser.
pub(super) enum Rejection {
    /// The pins close too much or too little. This is the refusal if K was singular.
    WrongPins(Option<Error>),
    /// K is indefinite.
    Indefinite(Error),
    /// A method or the multipliers did not converge, which other pins or heavier constraints might mend.
    NotConverged(Error),
    Final(Error),
}

impl DefiniteProblem<'_> {
    /// Solves with the proposed pins, by the method of the options, and weighs the evidence.
    pub(super) fn solve<T>(
        &self,
        Proposal { pins, probes, factor, .. }: Proposal,
        filter: Option<NullFilter<'_>>,
        then: Use<'_, T>,
    ) -> Result<T, Rejection> {
        let Self { unpinned, .. } = *self;
        let base = self.task.data;
        let pinned_projector;
        let projector = match self.constraints {
            Some(projector) if !pins.is_empty() => {
                let without_pins = projector.without(&pins).map_err(|failure| rejection(self.task, failure))?;
                pinned_projector = without_pins.ok_or(Rejection::WrongPins(None))?;
                Some(&pinned_projector)
            }
            projector => projector,
        };

        let data = unpinned.data.pinned(&pins, self.input)?;
        let [start, previous] = [unpinned.start, unpinned.previous].map(|x| x.map(|x| converted(x, base, &data)));
        let shared = Shared::with_heavy_rows((self.root > 1.0).then(|| self.heavy_rows(&data, &pins)));
        let task =
            Task { data: &data, start: start.as_deref(), previous: previous.as_deref(), shared: &shared, ..*unpinned };
        let is_factored = matches!(filter, Some(NullFilter::Gram(Part::Both, _)));
        let factor = match filter {
            // Each pin adds one eigenvalue, and so one step.
            Some(NullFilter::Iterated(cheap)) if pins.len() <= FEW_PINS && !matches!(**cheap, Factor::Diagonal(_)) => {
                Some(Arc::clone(cheap))
            }
            _ => factor.filter(|_| is_factored && pins.is_empty()).map(Arc::new),
        };
        if let Some(factor) = self.factor_at_hand(&task, &pins, factor, is_factored) {
            shared.factor.get_or_init(|| factor);
        }
        let mut first = plan::solve(&task)?;
        if is_factored && shared.factor.get().is_some() && first.method == Method::Pcg {
            first.choice = Some("the search for dependent columns needed a factor anyway");
        }
        let Some(certificate) = first.answer.certificate.as_ref().filter(|_| may_go_on(&first.answer)) else {
            first.answer.error_estimate = f64::INFINITY;
            return Err(finish(&task, first, |_| ()).expect_err("the answer falls short").into());
        };

        let heavy = projector.map(|projector| Heavy {
            projector,
            root: self.root,
            to_own_units: data.units_in(base),
            norm: base.survey.norm_squared.sqrt(),
        });
        let inverse = Inverse::new(&data, certificate, task.monitor);
        let system = Augmented { data: &data, rows: base.in_units_of(&data), certificate, inverse, pins: &pins, heavy };
        let (x, error) = self.conclude(&system, &first.answer, probes).map_err(|failure| rejection(&task, failure))?;
        let is_factored = filter.is_some_and(|filter| !matches!(filter, NullFilter::Iterated(_)));
        let mut minimiser = Minimiser { task: &task, system: &system, unpinned, is_factored, x, error, first: &first };
        if error.is_some_and(|error| error + f64::EPSILON / 2.0 > task.goal.tol) {
            // The estimate is for the pinned answer, which may be far from the shortest.
            if self.dependent == Dependent::MinNorm && !pins.is_empty() {
                minimiser.error = Some(f64::INFINITY);
            }
            let error = minimiser.solution(self.dependent).expect_err("the error is too large");
            return Err(Rejection::NotConverged(error));
        }
        then(&mut minimiser).map_err(Rejection::Final)
    }

    /// Where the constraints are among the rows of K, which has these `pins`.
    fn heavy_rows(&self, data: &Data<'_>, pins: &[usize]) -> HeavyRows {
        let base = self.task.data;
        let mut others = data.units_in(base);
        others.iter_mut().for_each(|ratio| *ratio *= *ratio);
        pins.iter().for_each(|&j| others[j] += 1.0);
        HeavyRows { blocks: base.blocks.len()..self.unpinned.data.blocks.len(), others }
    }

    /// A factor that is there already, or that `auto` knows to be worth its cost. The `shifted` one stands for H.
    fn factor_at_hand(
        &self,
        task: &Task<'_, '_>,
        pins: &[usize],
        shifted: Option<Arc<Factor>>,
        is_factored: bool,
    ) -> Option<Preconditioner<'static>> {
        let Task { data, options, .. } = *task;
        if let Some(kept) = self.kept {
            let has_same_rows = pins.is_empty() && self.constraints.is_none();
            let target = if has_same_rows { kept.target } else { Target::Other };
            return Some(Preconditioner::new(data, kept.factor.clone(), target));
        }
        let (factor, target) = match shifted {
            _ if options.method != Method::Auto || options.factor.is_some() => return None,
            None if !is_factored => return None,
            Some(shifted) => (!data.is_small()).then_some((shifted, Target::Other))?,
            None => (plan::direct_factor(task, Part::Both, None, f64::INFINITY).ok()??.into(), Target::Hessian),
        };
        Some(Preconditioner::new(data, factor, target))
    }

    /// Tests the pins, and corrects the `first` answer until it meets them and the constraints. It comes with its
    /// relative error, unless it needed no correction.
    fn conclude(
        &self,
        system: &Augmented<'_>,
        first: &Answer<'_>,
        probes: Vec<f64>,
    ) -> Result<(Solved, Option<f64>), Failure> {
        let Augmented { data, pins, .. } = *system;
        let base = self.task.data;
        let mut flats = Flats::default();
        if !pins.is_empty() {
            flats.confirm(system, base, &probes)?;
        }
        if flats.are_rounded {
            // A weak curvature would hide where A1 is weak, so those directions are tested by themselves.
            let sampler = NullFilter::Gram(Part::Positive, f64::INFINITY).sampler(self.unpinned, &[])?;
            flats.confirm(system, base, &sampler.weakest(0..FLATNESS_PROBES))?;
        }
        let mut x = Solved::of(first);
        for start in (0..x.high.len()).step_by(data.n) {
            pins.iter().for_each(|&j| x.set(start + j, 0.0.into()));
        }
        let is_zero = first.x.iter().all(|&entry| entry == 0.0) && system.heavy.is_none();
        let is_exactly_zero = is_zero && first.error_estimate <= f64::EPSILON;
        if first.shortfall.is_none() && (system.freedom() == data.n || is_exactly_zero) {
            return Ok((x, None));
        }
        // Zero has no relative error, but where only Cx = 0 is left to choose x, it is known to be the answer.
        let is_homogeneous = |heavy: &Heavy<'_>| !heavy.projector.constraints.is_homogeneous.contains(&false);
        if system.freedom() == 0 && system.heavy.as_ref().is_some_and(is_homogeneous) {
            let zero = Solved::at(data.scaling.scaled(data.pool, vec![0.0; x.high.len()]), data.n);
            return Ok((Solved { squares: x.squares, sizes: x.sizes, errors: vec![0.0; data.k], ..zero }, Some(0.0)));
        }
        // The slopes along flat directions need a precise residual.
        x.precise |= !pins.is_empty();
        // They also depend on the gaps in the constraints.
        let aim = if flats.may_slope() && system.heavy.is_some() { EVERY_DIGIT } else { aim(self.task) };
        let excess = system.refine(&mut x, Sides::Own, &|x, c, bound| system.relative_error(x, c, bound) / aim)?;
        flats.check_level(system, &x)?;
        Ok((x, Some(excess * aim)))
    }
}

/// Whether the method got far enough for the multipliers to take over.
fn may_go_on(answer: &Answer<'_>) -> bool {
    matches!(answer.shortfall, None | Some(Shortfall::Stalled))
}

fn rejection(task: &Task<'_, '_>, failure: Failure) -> Rejection {
    match failure {
        Failure::Short(Shortfall::UnclearRank) => Rejection::WrongPins(None),
        Failure::Short(Shortfall::Stalled) => Rejection::NotConverged(without_answer(task, failure)),
        failure => Rejection::Final(without_answer(task, failure)),
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        match error {
            Error::NotPositiveDefinite { rho: Some(_) } => Self::Indefinite(error),
            Error::NotPositiveDefinite { .. } | Error::DependentColumns { .. } | Error::TooFewRows { .. } => {
                Self::WrongPins(Some(error))
            }
            Error::NotConverged { reason: Shortfall::IllConditioned | Shortfall::Stalled, .. } => {
                Self::NotConverged(error)
            }
            error => Self::Final(error),
        }
    }
}

/// Answers in the scales of `from`, in those of `to`.
fn converted(x: &[f64], from: &Data<'_>, to: &Data<'_>) -> Vec<f64> {
    let mut x = x.to_vec();
    from.pool.scale_each(&from.units_in(to), &mut x);
    for (c, x) in x.chunks_mut(to.n).enumerate() {
        from.pool.scale(to.scaling.rhs_factors[c] / from.scaling.rhs_factors[c], x);
    }
    x
}
