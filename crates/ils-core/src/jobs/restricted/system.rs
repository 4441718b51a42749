//! Solves with H under the constraints and pins, by the method of multipliers (Hestenes 1969).
//!
//! ```text
//! s = d − Px     λ += s     r = c − Hx + Pᵀλ     x += K⁻¹(r + Pᵀs)
//! ```
//!
//! Let w be a step that brings x onto the constraints. The error of x + w then lies in the null space of P,
//! where K is H and Pᵀλ has no effect. So for any λ,
//!
//! ```text
//! ‖x + w − x*‖_K ≤ √(rᵀK⁻¹r) + ‖w‖_K
//! ```
//!
//! x, λ and r are held in double-double, and r comes from the caller's own A and C.

use super::echelon::{Echelon, Row};
use super::krylov::Krylov;
use crate::certify::Certificate;
use crate::equation::{Equation, TOLERATED_PLAIN};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{random, vectorized};
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, REPEATED_CONSTRAINT};
use crate::methods::Iterate;
use crate::options::DEFAULT_MAX_ITER;
use crate::progress::Monitor;
use crate::rows::{Data, Part, Squares};

/// The most that a round of the multipliers is to shrink a residual by, without and with constraints.
pub(super) const MULTIPLIER_GAIN: [f64; 2] = [1e-10, 1e-6];
/// The most rounds, and so many in a row that do not shrink the error by this factor are a stall.
const MULTIPLIER_ROUNDS: usize = 40;
/// So many rounds in a row that do not shrink the error by this factor are a stall.
const MULTIPLIER_STALL: (usize, f64) = (3, 0.25);
/// A factor M of K serves as K itself within a round if no eigenvalue of M⁻¹K can be below this.
const NEARLY_EXACT: f64 = 0.99;

/// K, shown to be definite, and its parts. All is in the scaled units of K.
pub(crate) struct System<'s> {
    /// The rows of K.
    pub(super) data: &'s Data<'s>,
    /// The caller's rows alone.
    pub(crate) rows: Data<'s>,
    pub(crate) certificate: &'s Certificate<'s>,
    pub(super) monitor: &'s Monitor<'s>,
    /// The rows of P that are constraints, and their elimination, which has no pivot among the pins.
    pub(super) constraints: Vec<Row>,
    pub(super) echelon: Echelon,
    /// The pinned unknowns in order. Each has a row of P that is 1 there.
    pub(crate) pins: &'s [usize],
}

/// What is solved for.
#[derive(Clone, Copy)]
pub(super) enum Sides<'s> {
    /// The caller's b and d. The pinned entries keep the values that they start with.
    Own,
    /// The same with b and d zero.
    Null,
    /// These vectors in place of c, with d zero.
    Loads(&'s [DoubleDouble]),
    /// K⁻¹ times these vectors, with no constraints or pins.
    Unrestricted(&'s [DoubleDouble]),
}

/// A block of solutions, and what is known of them.
#[derive(Default)]
pub(crate) struct State {
    pub(crate) x: Vec<DoubleDouble>,
    multipliers: Vec<DoubleDouble>,
    /// For each, a bound on its error in the norm of K.
    pub(crate) bounds: Vec<f64>,
    /// c − Hx, the same plus Pᵀλ, and the squares of b − Ax.
    pub(super) descent: Vec<DoubleDouble>,
    pub(super) residual: Vec<f64>,
    pub(crate) squares: Vec<Squares>,
    pub(super) steps: usize,
}

impl State {
    pub(super) fn at(x: Vec<DoubleDouble>) -> Self {
        Self { x, ..Self::default() }
    }
}

/// For a solution's number, its entries and the bound on its error, how many times too large that bound is.
pub(crate) type Distance<'d> = &'d dyn Fn(usize, &[DoubleDouble], f64) -> f64;

pub(super) fn norm(vector: &[DoubleDouble]) -> f64 {
    vector.iter().map(|entry| entry.high * entry.high).sum::<f64>().sqrt()
}

pub(super) fn widened(vector: &[f64]) -> Vec<DoubleDouble> {
    vector.iter().copied().map(DoubleDouble::from).collect()
}

pub(super) fn rounded(vector: &[DoubleDouble]) -> Vec<f64> {
    vector.iter().map(|entry| entry.high).collect()
}

impl System<'_> {
    /// The unknowns that the constraints and pins leave free.
    pub(crate) fn freedom(&self) -> usize {
        self.data.n - self.pins.len() - self.constraints.len()
    }

    /// The independent constraints, as pairs of an unknown and a value.
    pub(crate) fn constraint_rows(&self) -> Vec<Vec<(usize, DoubleDouble)>> {
        self.constraints.iter().map(|row| row.entries.clone()).collect()
    }

    /// Improves `x` until its `distance` is at most 1, or no longer falls. It holds the answers, or with `loads`
    /// Z(ZᵀHZ)⁻¹Zᵀ times those, where Z spans what the constraints and pins leave free.
    pub(crate) fn improved(
        &self,
        x: Vec<DoubleDouble>,
        loads: Option<&[f64]>,
        distance: Distance<'_>,
    ) -> Result<State, Failure> {
        let (loads, mut state) = (loads.map(widened), State::at(x));
        self.refine(loads.as_deref().map_or(Sides::Own, Sides::Loads), &mut state, distance)?;
        Ok(state)
    }

    /// Sets to zero each g of `block` for which the constraints and pins alone fix gᵀx. Its solution is zero, which
    /// has no relative error. Such a g is orthogonal to a random free direction, to the rounding of the elimination.
    pub(crate) fn clear_fixed(&self, block: &mut [f64]) {
        let mut free = widened(&random::vector(12, self.data.n));
        self.enforce(Sides::Null, &mut free, &vec![DoubleDouble::default(); self.pins.len()]);
        let rounding = f64::EPSILON * REPEATED_CONSTRAINT * norm(&free);
        for g in block.chunks_mut(self.data.n) {
            let change = free.iter().zip(&*g).fold(DoubleDouble::default(), |sum, (&free, &g)| sum + free * g.into());
            if change.high.abs() <= rounding * self.data.pool.norm(g) {
                g.fill(0.0);
            }
        }
    }

    /// The bound on an error's scaled norm that its `bound` in the norm of K gives.
    pub(super) fn absolute_error(&self, bound: f64) -> f64 {
        bound * (self.certificate.preconditioner.amplification.inverse_norm / self.certificate.smallest).sqrt()
    }

    /// The relative error that `bound` stands for in the answer `x` to right-hand side `c`.
    pub(super) fn relative_error(&self, c: usize, x: &[DoubleDouble], bound: f64) -> f64 {
        let Certificate { estimator, smallest, .. } = self.certificate;
        // Slopes that are all pinned are exact.
        let is_alone = |j: usize| self.pins.len() + 1 == self.data.n && self.pins.binary_search(&j).is_err();
        let only_constant = self.data.scaling.constant().is_some_and(is_alone);
        estimator.error_of(self.data, (c, x), only_constant, bound * smallest.sqrt(), *smallest)
    }

    /// The worst ‖r‖/‖c‖ of the answers.
    pub(super) fn relative_residual(&self, answers: &State) -> f64 {
        let sides = answers.residual.chunks(self.data.n).enumerate();
        sides.fold(0.0, |worst, (c, r)| self.certificate.estimator.relative_residual(self.data, c, r).max(worst))
    }

    /// Improves `state` until its `distance` is at most 1, or no longer falls. Returns the worst distance.
    pub(super) fn refine(&self, sides: Sides<'_>, state: &mut State, distance: Distance<'_>) -> Result<f64, Failure> {
        let (n, count) = (self.data.n, state.x.len() / self.data.n);
        let pinned: Vec<DoubleDouble> = state.x.chunks(n).flat_map(|x| self.pins.iter().map(|&j| x[j])).collect();
        let (mut moved, mut best, mut stalls) = (vec![true; count], vec![f64::INFINITY; count], 0);
        for round in 0.. {
            let (mut feasible, pulls) = (state.x.clone(), self.measure(sides, state, &pinned, &moved));
            self.enforce(sides, &mut feasible, &pinned);
            state.bounds = self.bounds(sides, state, &feasible);
            let distances: Vec<f64> =
                (0..count).map(|c| distance(c, &feasible[c * n..][..n], state.bounds[c])).collect();
            moved = distances.iter().map(|&distance| distance > 1.0).collect();
            let gained = (0..count).any(|c| moved[c] && state.bounds[c] < MULTIPLIER_STALL.1 * best[c]);
            stalls = if gained { 0 } else { stalls + 1 };
            best.iter_mut().zip(&state.bounds).for_each(|(best, bound)| *best = bound.min(*best));
            if !moved.contains(&true) || stalls == MULTIPLIER_STALL.0 || round == MULTIPLIER_ROUNDS {
                state.x = feasible;
                let worse =
                    |worst: f64, &distance: &f64| if distance.is_nan() { f64::INFINITY } else { distance.max(worst) };
                return Ok(distances.iter().fold(0.0, worse));
            }
            // The multipliers limit what one round can gain.
            let most = MULTIPLIER_GAIN[usize::from(!self.constraints.is_empty())];
            let gain = |&distance: &f64| if distance > 1.0 { (0.1 / distance).max(most) } else { 1.0 };
            let rhs = self.data.pool.map([&state.residual, &pulls], |[residual, pull]| residual + pull);
            let (step, steps) = self.solve_roughly(&rhs, &distances.iter().map(gain).collect::<Vec<_>>())?;
            state.x.iter_mut().zip(step).for_each(|(x, step)| *x = *x + DoubleDouble::from(step));
            state.steps += steps;
        }
        unreachable!("the rounds are limited")
    }

    /// K⁻¹ times each vector of `rhs`, until the residual has shrunk by its gain, and the steps that it took.
    pub(super) fn solve_roughly(&self, rhs: &[f64], gains: &[f64]) -> Result<(Vec<f64>, usize), Failure> {
        let (data, preconditioner) = (self.data, &self.certificate.preconditioner);
        if preconditioner.eigenvalue_bound(data).is_some_and(|bound| bound >= NEARLY_EXACT) {
            let mut solved = rhs.to_vec();
            preconditioner.solve(data.space(), &mut solved);
            // A vector that is to gain nothing stays as it is.
            solved.chunks_mut(data.n).zip(gains).filter(|(_, gain)| **gain >= 1.0).for_each(|(x, _)| x.fill(0.0));
            return Failure::if_stopped(self.monitor).map(|()| (solved, 1));
        }
        let precise = preconditioner.amplification.of_pass(data.rounding()) > TOLERATED_PLAIN;
        let krylov = Krylov {
            space: data.space(),
            monitor: self.monitor,
            multiply: &|v, image| data.product(Part::Both, precise, [v, &[]], [image, &mut []]),
            precondition: &|block| preconditioner.solve(data.space(), block),
        };
        let mut at = krylov.start(rhs);
        let steps = krylov.improve(&mut at, gains, DEFAULT_MAX_ITER)?;
        Ok((at.x, steps))
    }

    /// Updates the multipliers of the solutions that have `moved`, and the residuals of all. Returns Pᵀs.
    fn measure(&self, sides: Sides<'_>, state: &mut State, pinned: &[DoubleDouble], moved: &[bool]) -> Vec<f64> {
        let (n, own, restrictions) = (self.data.n, matches!(sides, Sides::Own), self.data.n - self.freedom());
        (state.descent, state.squares) = self.rows.long_residual(&state.x, own);
        if let Sides::Loads(loads) | Sides::Unrestricted(loads) = sides {
            state.descent.iter_mut().zip(loads).for_each(|(entry, &load)| *entry = *entry + load);
        }
        state.multipliers.resize(restrictions * moved.len(), DoubleDouble::default());
        let (mut residual, mut pulls) = (state.descent.clone(), vec![0.0; state.x.len()]);
        let is_restricted = !matches!(sides, Sides::Unrestricted(_));
        for (c, (x, residual)) in state.x.chunks(n).zip(residual.chunks_mut(n)).enumerate() {
            let mut multipliers = state.multipliers[c * restrictions..].iter_mut();
            let mut add = |entries: &[(usize, DoubleDouble)], gap: DoubleDouble| {
                let multiplier = multipliers.next().expect("there is one for each row");
                let earlier = if is_restricted { *multiplier } else { DoubleDouble::default() };
                *multiplier = if moved[c] || !is_restricted { earlier + gap } else { earlier };
                vectorized(
                    #[inline(always)]
                    || entries.iter().for_each(|&(j, entry)| residual[j] = residual[j] + entry * *multiplier),
                );
                entries
                    .iter()
                    .filter(|_| is_restricted)
                    .for_each(|&(j, entry)| pulls[c * n + j] += entry.high * gap.high);
            };
            self.constraints.iter().for_each(|row| add(&row.entries, row.gap(x, own.then_some(c))));
            for (&j, &value) in self.pins.iter().zip(&pinned[c * self.pins.len()..]) {
                let target = if is_restricted { value } else { DoubleDouble::default() };
                add(&[(j, DoubleDouble::from(1.0))], target - x[j]);
            }
        }
        state.residual = rounded(&residual);
        pulls
    }

    /// Moves each vector of `block` onto the pins and the constraints.
    fn enforce(&self, sides: Sides<'_>, block: &mut [DoubleDouble], pinned: &[DoubleDouble]) {
        for (c, x) in block.chunks_mut(self.data.n).enumerate().filter(|_| !matches!(sides, Sides::Unrestricted(_))) {
            self.pins.iter().zip(&pinned[c * self.pins.len()..]).for_each(|(&j, &value)| x[j] = value);
            self.echelon.enforce(x, matches!(sides, Sides::Own).then_some(c));
        }
    }

    /// The bound on the error of each `feasible` vector, from the residual of the one that it was moved from.
    fn bounds(&self, sides: Sides<'_>, state: &State, feasible: &[DoubleDouble]) -> Vec<f64> {
        let (n, space, Certificate { preconditioner, smallest, .. }) =
            (self.data.n, self.data.space(), self.certificate);
        let (size, restrictions) = (self.data.survey.norm_squared.sqrt(), n - self.freedom());
        let (root_inverse, root_gain) =
            (preconditioner.amplification.inverse_norm.sqrt(), preconditioner.amplification.gain.sqrt());
        let mut at = Iterate::at_zero(space, &state.residual);
        at.precondition(space, preconditioner);
        let bound = |c: usize| {
            let (side, x) = (c * n..(c + 1) * n, &state.x[c * n..][..n]);
            // Where the restrictions leave no freedom, they alone give x.
            if self.freedom() == 0 && !matches!(sides, Sides::Unrestricted(_)) {
                return DOUBLE_DOUBLE_ROUNDING * size * norm(&feasible[side]);
            }
            let step = feasible[side.clone()].iter().zip(x).map(|(&to, &from)| (to - from).high.powi(2)).sum::<f64>();
            let (rhs, loads) = match sides {
                Sides::Own => (self.data.survey.rhs_squares[c].norm(), 0.0),
                Sides::Null => (0.0, 0.0),
                Sides::Loads(loads) | Sides::Unrestricted(loads) => (0.0, norm(&loads[side.clone()])),
            };
            // Errors in b − Ax pass through Aᵀ. Those of the terms of r, and of r itself, point anywhere.
            let terms = loads + size * norm(&state.multipliers[c * restrictions..][..restrictions]);
            let sums = f64::EPSILON * (self.data.rows() as f64).sqrt() * state.squares[c].norm();
            let anywhere =
                DOUBLE_DOUBLE_ROUNDING * (terms + sums) + f64::EPSILON * space.pool.norm(&state.residual[side]);
            let rounding = root_gain * DOUBLE_DOUBLE_ROUNDING * (size * norm(x) + rhs) + root_inverse * anywhere;
            (at.energies[c].abs().sqrt() + rounding) / smallest.sqrt() + size * step.sqrt()
        };
        (0..at.energies.len()).map(bound).collect()
    }
}
