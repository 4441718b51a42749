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

use crate::equation::Equation;
use crate::margins::{ESTIMATE_SLACK, USABLE_CONDITION, WORST_CASE_SHARE, usual_sum_error, worst_sum_error};
use crate::methods::Iterate;
use crate::precondition::Preconditioner;
use crate::rows::{Scaling, Squares};

const EPS: f64 = f64::EPSILON;

/// The norms that describe one right-hand side's iterate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Norms {
    /// √(rᵀM⁻¹r).
    pub(crate) residual: f64,
    /// The rounding error of r, in the same norm.
    pub(crate) rounding: f64,
    /// ‖r‖/‖c‖ in the caller's units.
    pub(super) relative_residual: f64,
    /// ‖x‖, scaled.
    x: f64,
    /// ‖x‖ in the caller's units, times the smallest column scale.
    user_x: f64,
    /// Whether r vanishes even in extra precision.
    vanishes: bool,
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
    /// ‖A‖.
    size: f64,
    /// The relative errors of all n sums over the rows together, plain and in extra precision.
    summation: [f64; 2],
    scale_range: (f64, f64),
}

impl Estimator {
    pub(super) fn new(equation: &dyn Equation, preconditioner: &Preconditioner<'_>) -> Self {
        let (space, rounding, Scaling { scales, range, .. }) =
            (equation.space(), equation.rounding(), equation.scaling());
        let root_n = (space.n as f64).sqrt();
        let (usual, worst) = (usual_sum_error(rounding.longest_column), worst_sum_error(rounding.longest_column));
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
            size: rounding.norm_squared.sqrt(),
            summation: [(root_n * usual).max(WORST_CASE_SHARE * worst), root_n * usual * usual * usual],
            scale_range: *range,
        }
    }

    /// Those of right-hand side `c`, whose last fresh residual had these `squares`.
    pub(super) fn norms(&self, equation: &dyn Equation, at: &Iterate, c: usize, squares: &Squares) -> Norms {
        let (space, scaling, least) = (equation.space(), equation.scaling(), self.scale_range.0);
        let (n, precise, Reference { c_factor, c_norm, .. }) = (space.n, at.tail.is_some(), self.references[c]);
        let vectors = [&at.x[c * n..][..n], &at.residual[c * n..][..n], &scaling.scales, &scaling.factors];
        let sums = space.pool.sweep([], vectors, |[], [x, r, scale, factor]| {
            ([], [x * x, square(x * (factor * least)), square(r * scale * c_factor)])
        });
        let [x, user_x, residual] = sums.map(f64::sqrt);
        let norms = Norms {
            residual: at.energies[c].sqrt(),
            rounding: 0.0,
            relative_residual: residual / c_norm,
            x,
            user_x,
            vanishes: at.energies[c] == 0.0 && precise,
        };
        Norms { rounding: self.residual_rounding(c, &norms, squares.norm(), precise), ..norms }
    }

    /// The rounding error of b − Ax.
    pub(crate) fn misfit_rounding(&self, c: usize, norms: &Norms, precise: bool) -> f64 {
        let (product, rhs) = (self.size * norms.x, self.references[c].rhs_norm);
        if precise { EPS * (2.0 * EPS * product + product.min(EPS * rhs)) } else { EPS * (product + rhs) / 2.0 }
    }

    /// The rounding error of Aᵀ(b − Ax), in the norm of M⁻¹, where ‖b − Ax‖ is `misfit`.
    ///
    /// Errors in b − Ax pass through Aᵀ, which M⁻¹ nearly undoes. Errors of the sums over the rows
    /// point anywhere, and get the full ‖M⁻¹‖.
    fn residual_rounding(&self, c: usize, norms: &Norms, misfit: f64, precise: bool) -> f64 {
        if norms.x == 0.0 && self.references[c].rhs_norm == 0.0 {
            return 0.0;
        }
        let summation = self.summation[usize::from(precise)];
        let underflow = f64::MIN_POSITIVE * (1.0 / self.scale_range.0).max(self.scale_range.1) * self.summation[0];
        self.root_gain * self.misfit_rounding(c, norms, precise) + self.root_inverse * (summation * misfit + underflow)
    }

    /// Whether a residual rounded to double precision still means anything to the preconditioner.
    pub(super) fn is_usable(&self) -> bool {
        EPS * self.size * self.root_inverse < USABLE_CONDITION && self.root_gain.is_finite()
    }

    /// The relative error that a residual of this size may stand for, if no eigenvalue of M⁻¹H is
    /// below `smallest`.
    pub(crate) fn error(&self, c: usize, norms: &Norms, residual: f64, smallest: f64) -> f64 {
        if residual == 0.0 {
            return 0.0;
        }
        let Reference { rhs_norm, least_norm, .. } = self.references[c];
        let [error, user_error] = [self.root_inverse, self.user_root_inverse].map(|root| root * residual / smallest);
        // An x* of zero has no relative error, so the rounding level of b stands in. It may not for an
        // x* that is merely small beside b, as it is when a huge outlier is taken back.
        if norms.vanishes && norms.x == 0.0 {
            return error / (EPS * rhs_norm);
        }
        let solution = (norms.x - ESTIMATE_SLACK * error).max(least_norm);
        let user_solution =
            (norms.user_x - ESTIMATE_SLACK * user_error).max(solution * (self.scale_range.0 / self.scale_range.1));
        (error / solution).max(user_error / user_solution)
    }
}

#[inline(always)]
fn square(value: f64) -> f64 {
    value * value
}
