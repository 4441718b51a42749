//! One try at a definite problem: with these pins, and constraints of this weight.

use super::echelon::{Echelon, Row};
use super::fit::{Fit, Use, aim, without_answer};
use super::flatness::Flats;
use super::lens::{Lens, gram_factor};
use super::pins::Proposal;
use super::system::{Sides, State, System};
use crate::certify::Answer;
use crate::failure::Failure;
use crate::jobs::KeptFactor;
use crate::jobs::solution::finish;
use crate::kernels::double_double::DoubleDouble;
use crate::margins::FLATNESS_PROBES;
use crate::plan::{self, Shared, Task};
use crate::precondition::{Factor, Preconditioner, Target};
use crate::rows::{Data, Input, Part};
use crate::{Dependent, Error, Method, Shortfall};

pub(super) struct Attempt<'t> {
    /// Its data are the caller's rows.
    pub(super) task: &'t Task<'t, 't>,
    /// Its data are those and the `heavy` rows, which are in the scales of the caller's.
    pub(super) held: &'t Task<'t, 't>,
    pub(super) heavy: &'t [Row],
    pub(super) input: &'t Input<'t>,
    pub(super) dependent: Dependent,
    pub(super) kept: Option<&'t KeptFactor>,
}

/// Why an attempt gave no fit.
pub(super) enum Miss {
    /// The pins close too much or too little. This is the refusal if K was singular.
    Pins(Option<Error>),
    /// K is indefinite.
    Indefinite(Error),
    /// A method or the multipliers did not converge, which other pins or heavier constraints might mend.
    Short(Error),
    Final(Error),
}

impl Attempt<'_> {
    /// Solves with the proposed pins, by the method of the options, and weighs the evidence.
    pub(super) fn with<T>(
        &self,
        Proposal { pins, probes, factor, .. }: Proposal,
        lens: Option<Lens<'_>>,
        then: Use<'_, T>,
    ) -> Result<T, Miss> {
        let Self { held, heavy, .. } = *self;
        let (base, data) = (self.task.data, held.data.pinned(&pins, self.input)?);
        let [start, previous] = [held.start, held.previous].map(|x| x.map(|x| converted(x, base, &data)));
        let shared = Shared::new(false);
        let task =
            Task { data: &data, start: start.as_deref(), previous: previous.as_deref(), shared: &shared, ..*held };
        let is_factored = matches!(lens, Some(Lens::Gram(Part::Both, _)));
        let factor = factor.filter(|_| is_factored && pins.is_empty());
        if let Some(factor) = self.factor_at_hand(&task, &pins, factor, is_factored) {
            shared.factor.get_or_init(|| factor);
        }
        let mut found = plan::solve(&task)?;
        if is_factored && shared.factor.get().is_some() && found.method == Method::Pcg {
            found.choice = Some("the search for dependent columns needed a factor anyway");
        }
        let Some(certificate) = found.answer.certificate.as_ref().filter(|_| may_go_on(&found.answer)) else {
            found.answer.error_estimate = f64::INFINITY;
            return Err(finish(&task, found, |_| ()).expect_err("the answer falls short").into());
        };

        let (to_base, rhs_factors) = (ratios(&data, base), &data.scaling.rhs_factors);
        let constraints: Vec<Row> = heavy.iter().map(|row| in_units(row, &to_base, rhs_factors)).collect();
        let echelon =
            Echelon::new(constraints.clone(), data.n, &pins, data.memory_limit).ok().map(|(echelon, _)| echelon);
        let echelon = echelon.filter(|echelon| echelon.rank() == heavy.len()).ok_or(Miss::Pins(None))?;
        let (rows, monitor) = (base.in_units_of(&data), task.monitor);
        let system = System { data: &data, rows, certificate, monitor, constraints, echelon, pins: &pins };
        let (state, error) = self.conclude(&system, &found.answer, probes).map_err(|failure| match failure {
            Failure::Refused(error) => Miss::Final(error),
            Failure::Short(Shortfall::UnclearRank) => Miss::Pins(None),
            Failure::Short(Shortfall::Stalled) => Miss::Short(without_answer(&task, failure)),
            failure => Miss::Final(without_answer(&task, failure)),
        })?;
        let mut fit = Fit { task: &task, system: &system, held, is_factored, state, error, first: &found };
        if error > task.goal.tol {
            // The estimate is for the pinned answer, which may be far from the shortest.
            if self.dependent == Dependent::MinNorm && !pins.is_empty() {
                fit.error = f64::INFINITY;
            }
            return Err(Miss::Short(fit.solution(self.dependent).expect_err("the error is too large")));
        }
        then(&mut fit).map_err(Miss::Final)
    }

    /// A factor that is there already, or that `auto` knows to be worth its cost. The `shifted` one is that of H.
    fn factor_at_hand(
        &self,
        task: &Task<'_, '_>,
        pins: &[usize],
        shifted: Option<Factor>,
        is_factored: bool,
    ) -> Option<Preconditioner<'static>> {
        let (data, options) = (task.data, task.options);
        if let Some(kept) = self.kept {
            return Some(Preconditioner::new(
                data,
                kept.factor.clone(),
                if pins.is_empty() { kept.target } else { Target::Other },
            ));
        }
        let (factor, target) = match shifted {
            _ if !is_factored || options.method != Method::Auto || options.factor.is_some() => return None,
            Some(shifted) => (!data.is_small()).then_some((shifted, Target::Other))?,
            None => (gram_factor(task, Part::Both, None, f64::INFINITY).ok()?, Target::Hessian),
        };
        Some(Preconditioner::new(data, factor, target))
    }

    /// Tests the pins, and corrects the `first` answer until it meets them and the constraints. Also gives its error.
    fn conclude(&self, system: &System<'_>, first: &Answer<'_>, probes: Vec<f64>) -> Result<(State, f64), Failure> {
        let (base, data, mut flats) = (self.task.data, system.data, Flats::default());
        if !system.pins.is_empty() {
            flats.confirm(system, base, &probes)?;
        }
        if flats.are_rounded {
            // A weak curvature would hide where A1 is weak, so those directions are tested by themselves.
            let weakest = Lens::Gram(Part::Positive, f64::INFINITY).focus(self.held, &[])?.weakest(0..FLATNESS_PROBES);
            flats.confirm(system, base, &weakest)?;
        }
        let tail = |at: usize| first.tail.as_ref().map_or(0.0, |tail| tail[at]);
        let mut state = State::at((0..first.x.len()).map(|at| DoubleDouble::new(first.x[at], tail(at))).collect());
        state.x.chunks_mut(data.n).for_each(|x| system.pins.iter().for_each(|&j| x[j] = DoubleDouble::default()));
        let is_zero = first.x.iter().all(|&entry| entry == 0.0) && system.constraints.is_empty();
        if first.shortfall.is_none()
            && (system.freedom() == data.n || (is_zero && first.error_estimate <= f64::EPSILON))
        {
            (state.squares, state.bounds) = (first.squares.clone(), vec![0.0; data.k]);
            return Ok((state, first.error_estimate.min(self.task.goal.tol)));
        }
        let aim = aim(self.task);
        let distance =
            system.refine(Sides::Own, &mut state, &|c, x, bound| system.relative_error(c, x, bound) / aim)?;
        flats.check_level(system, &state)?;
        Ok((state, distance * aim))
    }
}

/// Whether the method got far enough for the multipliers to take over.
fn may_go_on(answer: &Answer<'_>) -> bool {
    matches!(answer.shortfall, None | Some(Shortfall::Stalled))
}

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        match error {
            Error::NotPositiveDefinite { rho: Some(_) } => Self::Indefinite(error),
            Error::NotPositiveDefinite { .. } | Error::DependentColumns { .. } | Error::TooFewRows { .. } => {
                Self::Pins(Some(error))
            }
            Error::NotConverged { reason: Shortfall::IllConditioned | Shortfall::Stalled, .. } => Self::Short(error),
            error => Self::Final(error),
        }
    }
}

/// Answers in the scales of `from`, in those of `to`.
fn converted(x: &[f64], from: &Data<'_>, to: &Data<'_>) -> Vec<f64> {
    let mut x = x.to_vec();
    from.pool.scale_each(&ratios(from, to), &mut x);
    for (c, x) in x.chunks_mut(to.n).enumerate() {
        from.pool.scale(to.scaling.rhs_factors[c] / from.scaling.rhs_factors[c], x);
    }
    x
}

fn in_units(row: &Row, ratios: &[f64], rhs_factors: &[f64]) -> Row {
    let entries = row.entries.iter().map(|&(j, entry)| (j, entry * DoubleDouble::from(ratios[j]))).collect();
    let targets =
        row.targets.iter().zip(rhs_factors).map(|(&target, &factor)| target * DoubleDouble::from(factor)).collect();
    Row { number: row.number, entries, targets }
}

/// What turns vectors in the scales of `from` into those of `to`.
fn ratios(from: &Data<'_>, to: &Data<'_>) -> Vec<f64> {
    from.pool.map([&from.scaling.factors, &to.scaling.factors], |[from, to]| from / to)
}
