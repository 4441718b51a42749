//! From a residual to a bound on the error.
//!
//! With μ a lower bound on the eigenvalues of M⁻¹H, the error e = H⁻¹r has
//!
//! ```text
//! ‖e‖ ≤ √‖M⁻¹‖ · √(rᵀM⁻¹r) / μ
//! ```
//!
//! and likewise in the caller's units. The computed r is not the true one, and an iteration
//! happily converges to its rounding errors, so a bound on those is added to it first.

use super::rounding::RoundingModel;
use crate::equation::Equation;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::exact::times_power_of_two;
use crate::margins::{ESTIMATE_SLACK, USABLE_CONDITION, worst_sum_error};
use crate::methods::Iterate;
use crate::precondition::Preconditioner;
use crate::rows::{Scaling, Squares};

const EPS: f64 = f64::EPSILON;
/// The relative error of rounding x itself.
pub(super) const ROUNDING_OF_X: f64 = EPS / 2.0;

/// The norms that describe one right-hand side's iterate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Norms {
    /// √(rᵀM⁻¹r).
    pub(crate) residual: f64,
    /// The rounding error of r, in the same norm.
    pub(crate) rounding: f64,
    /// ‖r‖/‖c‖ in the caller's units.
    pub(super) relative_residual: f64,
    /// ‖x‖, scaled, and a number that ‖x*‖ is no less than.
    x: f64,
    least: f64,
    /// The norm of the slopes, which are all of x if no column is constant: scaled, and in the
    /// caller's units times the least of their scales.
    slopes: f64,
    user_slopes: f64,
    /// The size of the constant's coefficient in the caller's units.
    constant: f64,
}

impl Norms {
    /// A bound on the true residual.
    pub(crate) fn total(&self) -> f64 {
        self.residual + self.rounding
    }

    pub(super) fn without_rounding(self) -> Self {
        Self { rounding: 0.0, ..self }
    }

    /// With √(rᵀM⁻¹r) taken to have shrunk since `earlier` as ‖r‖ has.
    pub(super) fn extrapolated_from(self, earlier: &Self) -> Self {
        let shrunk =
            if earlier.relative_residual > 0.0 { self.relative_residual / earlier.relative_residual } else { 1.0 };
        Self { residual: earlier.residual * shrunk, ..self }
    }
}

/// What is fixed for one right-hand side.
#[derive(Clone, Copy)]
struct Reference {
    rhs_norm: f64,
    /// ‖c‖/‖H‖ less the rounding error of c, which ‖x*‖ is no less than.
    least_norm: f64,
    /// A factor that brings c, in the caller's units, near 1, and the norm of c after it.
    c_factor: f64,
    c_norm: f64,
}

#[derive(Clone)]
pub(crate) struct Estimator {
    references: Vec<Reference>,
    /// The square roots of the preconditioner's bounds.
    root_inverse: f64,
    user_root_inverse: f64,
    root_gain: f64,
    constant_gain: Option<f64>,
    rounding: RoundingModel,
    slope_range: (f64, f64),
    likely_share: f64,
}

impl Estimator {
    pub(super) fn new(equation: &dyn Equation, preconditioner: &Preconditioner<'_>) -> Self {
        let space = equation.space();
        let rounding = equation.rounding();
        let Scaling { scales, range, slope_range, .. } = equation.scaling();
        let root_n = (space.n as f64).sqrt();
        let worst = worst_sum_error(rounding.longest_column);
        let reference = |(c, squares): (&[f64], &Squares)| {
            let largest = c.iter().zip(scales).fold(0.0, |most, (c, scale)| f64::max(most, (c * scale).abs()));
            // Where c is zero, residuals are measured against ‖A‖‖b‖.
            let c_factor = 1.0 / if largest.is_normal() { largest } else { range.1 };
            let [scaled, user] =
                space.pool.sweep([], [c, scales], |[], [c, scale]| ([], [c * c, square(c * scale * c_factor)]));
            let least_norm = (scaled.sqrt() - squares.norm() * worst * root_n).max(0.0) / rounding.norm_squared;
            Reference { rhs_norm: squares.norm(), least_norm, c_factor, c_norm: user.sqrt().max(1.0) }
        };
        let (c, rhs_squares) = equation.right_hand_side();
        Self {
            references: c.chunks(space.n).zip(rhs_squares).map(reference).collect(),
            root_inverse: preconditioner.amplification.inverse_norm.sqrt(),
            user_root_inverse: preconditioner.user_inverse_norm.sqrt(),
            root_gain: preconditioner.amplification.gain.sqrt(),
            constant_gain: preconditioner.constant_gain,
            rounding: RoundingModel::of(equation),
            slope_range: *slope_range,
            likely_share: 1.0 / (root_n * (rounding.longest_column.max(space.n) as f64).sqrt()),
        }
    }

    pub(super) fn size(&self) -> f64 {
        self.rounding.norm
    }

    /// A guess at the share of their bound that a residual's rounding errors reach. The bound lets all of them point the
    /// worst way, and lets every sum be the longest and round badly. Only speed depends on this.
    pub(super) fn likely_share(&self) -> f64 {
        self.likely_share
    }

    /// Those of right-hand side `c`, whose last fresh residual had these `squares`.
    pub(super) fn norms(&self, equation: &dyn Equation, at: &Iterate, c: usize, squares: &Squares) -> Norms {
        let n = equation.space().n;
        let sizes = self.sizes(equation, c, &at.x[c * n..][..n], at.tail.as_ref().map(|tail| &tail[c * n..][..n]), 0);
        Norms {
            residual: at.energies[c].sqrt(),
            rounding: self.residual_rounding(c, &sizes, squares.norm(), at.tail.is_some()),
            relative_residual: self.relative_residual(equation, c, &at.residual[c * n..][..n]),
            ..sizes
        }
    }

    /// The norms of x alone, where `x` + `tail` and they are in units of 2^`unit`.
    pub(super) fn sizes(&self, equation: &dyn Equation, c: usize, x: &[f64], tail: Option<&[f64]>, unit: i32) -> Norms {
        let pool = equation.space().pool;
        let scaling = equation.scaling();
        let least = self.slope_range.0;
        let constant = scaling.constant().map_or(0..0, |j| j..j + 1);
        let [before, after] = [0..constant.start, constant.end..x.len()].map(|slopes| {
            let vectors = [&x[slopes.clone()], &scaling.factors[slopes]];
            pool.sweep([], vectors, |[], [x, factor]| ([], [x * x, square(x * (factor * least))]))
        });
        let entry = |j: usize| DoubleDouble {
            high: times_power_of_two(x[j], unit),
            low: tail.map_or(0.0, |tail| times_power_of_two(tail[j], unit)),
        };
        Norms {
            x: (before[0] + after[0] + x[constant].iter().map(|x| x * x).sum::<f64>()).sqrt(),
            least: times_power_of_two(self.references[c].least_norm, -unit),
            slopes: (before[0] + after[0]).sqrt(),
            user_slopes: (before[1] + after[1]).sqrt(),
            constant: scaling.constant_of(c, entry).map_or(0.0, |constant| times_power_of_two(constant.abs(), -unit)),
            ..Norms::default()
        }
    }

    /// As [`error`](Self::error), for an `x` whose right-hand side `c` is not the equation's own. With `only_constant`,
    /// its slopes are known to be exactly zero.
    pub(crate) fn error_of(
        &self,
        equation: &dyn Equation,
        (c, [x, tail]): (usize, [&[f64]; 2]),
        only_constant: bool,
        residual: f64,
        smallest: f64,
    ) -> f64 {
        let norms = Norms { least: 0.0, ..self.sizes(equation, c, x, Some(tail), 0) };
        match self.constant_gain.filter(|_| only_constant && residual > 0.0).map(|gain| gain * residual / smallest) {
            Some(error) => error / (norms.constant - ESTIMATE_SLACK * error).max(0.0),
            None => self.error(&norms, residual, smallest),
        }
    }

    pub(crate) fn relative_residual(&self, equation: &dyn Equation, c: usize, residual: &[f64]) -> f64 {
        let (Reference { c_factor, c_norm, .. }, scales) = (self.references[c], &equation.scaling().scales);
        equation.space().pool.sweep([], [residual, scales], |[], [r, scale]| ([], [square(r * scale * c_factor)]))[0]
            .sqrt()
            / c_norm
    }

    /// The rounding error of b − Ax.
    pub(crate) fn misfit_rounding(&self, c: usize, norms: &Norms, precise: bool) -> f64 {
        self.rounding.of_misfit(norms.x, self.references[c].rhs_norm, precise)
    }

    /// The rounding error of Aᵀ(b − Ax), in the norm of M⁻¹, where ‖b − Ax‖ is `misfit`.
    fn residual_rounding(&self, c: usize, norms: &Norms, misfit: f64, precise: bool) -> f64 {
        if norms.x == 0.0 && self.references[c].rhs_norm == 0.0 {
            return 0.0;
        }
        let sums = self.rounding.of_sums(misfit, precise);
        self.root_gain * self.misfit_rounding(c, norms, precise) + self.root_inverse * sums
    }

    /// Whether a residual rounded to double precision still means anything to the preconditioner.
    pub(super) fn is_usable(&self) -> bool {
        EPS * self.rounding.norm * self.root_inverse < USABLE_CONDITION && self.root_gain.is_finite()
    }

    /// The bound on ‖x − x*‖, scaled, for a residual of this size, if no eigenvalue of M⁻¹H is below `smallest`.
    pub(super) fn absolute_error(&self, residual: f64, smallest: f64) -> f64 {
        self.root_inverse * residual / smallest
    }

    /// The relative error that it may stand for: the worst of those of x and of the slopes by themselves,
    /// each scaled and in the caller's units.
    pub(crate) fn error(&self, norms: &Norms, residual: f64, smallest: f64) -> f64 {
        if residual == 0.0 {
            return 0.0;
        }
        let error = self.absolute_error(residual, smallest);
        let user_error = self.user_root_inverse * residual / smallest;
        // Lower bounds on the norms of x*.
        let less = |norm: f64, error: f64| (norm - ESTIMATE_SLACK * error).max(0.0);
        let in_user_units =
            |slopes: f64| less(norms.user_slopes, user_error).max(slopes * (self.slope_range.0 / self.slope_range.1));
        let solution = less(norms.x, error).max(norms.least);
        let Some(constant_error) = self.constant_gain.map(|gain| gain * residual / smallest) else {
            return (error / solution).max(user_error / in_user_units(solution));
        };
        let slopes = less(norms.slopes, error);
        let unit = self.slope_range.0;
        let user_solution = (in_user_units(slopes) / unit).max(less(norms.constant, constant_error));
        // Slopes of zero have no relative error, so the last bit of the constant's coefficient stands in.
        let slopes = slopes.max(EPS * solution);
        (error / slopes)
            .max(user_error / in_user_units(slopes))
            .max((constant_error + user_error / unit) / user_solution)
    }
}

#[inline(always)]
fn square(value: f64) -> f64 {
    value * value
}
