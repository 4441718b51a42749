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

use super::Solver;
use super::iterate::{Iterate, Products};
use crate::factor::Preconditioner;
use crate::system::{Squares, System};

const EPS: f64 = f64::EPSILON;

/// The norms that describe one right-hand side's iterate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gauge {
    /// √(rᵀM⁻¹r).
    pub(crate) energy: f64,
    /// The rounding error of r, in the same norm.
    pub(crate) noise: f64,
    pub(crate) relative_residual: f64,
    /// ‖x‖, scaled.
    pub(crate) norm: f64,
    /// ‖x‖ in the caller's units, times the smallest column scale.
    user_norm: f64,
    /// ‖b − Ax‖ at the last fresh residual.
    misfit: f64,
    /// Whether r vanishes even in extra precision.
    vanishes: bool,
}

impl Gauge {
    pub(super) fn without_noise(self) -> Self {
        Self { noise: 0.0, ..self }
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
    pub(super) fn new(system: &System<'_>, preconditioner: &Preconditioner<'_>) -> Self {
        let (pool, scales, scale_range) = (&system.pool, &system.survey.column_scales, system.survey.scale_range);
        let reference = |(c, squares): (&[f64], &Squares)| {
            let largest = c.iter().zip(scales).fold(0.0, |most, (c, scale)| f64::max(most, (c * scale).abs()));
            // Where c is zero, residuals are measured against ‖A‖‖b‖.
            let c_factor = 1.0 / if largest.is_normal() { largest } else { scale_range.1 };
            let [scaled, user] =
                pool.sweep([], [c, scales], |[], [c, scale]| ([], [c * c, square(c * scale * c_factor)]));
            let rhs_norm = (squares.positive + squares.negative).sqrt();
            let c_noise = rhs_norm * system.column_errors()[1] * (system.n as f64).sqrt();
            let least_norm = (scaled.sqrt() - c_noise).max(0.0) / system.survey.norm_squared;
            Reference { rhs_norm, least_norm, c_factor, c_norm: user.sqrt().max(1.0) }
        };
        // The worst case is rare, so it is left the margins of the driver and of the promise.
        let (root_n, [random, worst]) = ((system.n as f64).sqrt(), system.column_errors());
        Self {
            references: system.survey.c.chunks(system.n).zip(&system.survey.rhs_squares).map(reference).collect(),
            root_inverse: preconditioner.inverse_norm.sqrt(),
            user_root_inverse: preconditioner.user_inverse_norm.sqrt(),
            root_gain: preconditioner.gain.sqrt(),
            size: system.survey.norm_squared.sqrt(),
            summation: [(root_n * random).max(worst / 64.0), root_n * random * random * random],
            scale_range,
        }
    }

    pub(super) fn gauge(&self, system: &System<'_>, at: &Iterate, c: usize) -> Gauge {
        let (n, survey, least) = (system.n, &system.survey, self.scale_range.0);
        let Reference { c_factor, c_norm, .. } = self.references[c];
        let vectors = [&at.x[c * n..][..n], &at.residual[c * n..][..n], &survey.column_scales, &survey.column_factors];
        let sums = system.pool.sweep([], vectors, |[], [x, r, scale, factor]| {
            ([], [x * x, square(x * (factor * least)), square(r * scale * c_factor)])
        });
        let [norm, user_norm, residual] = sums.map(f64::sqrt);
        let misfit = (at.squares[c].positive + at.squares[c].negative).sqrt();
        let vanishes = at.energies[c] == 0.0 && at.tail.is_some();
        let mut gauge = Gauge {
            energy: at.energies[c].sqrt(),
            noise: 0.0,
            relative_residual: residual / c_norm,
            norm,
            user_norm,
            misfit,
            vanishes,
        };
        gauge.noise = self.noise(c, &gauge, at.tail.is_some());
        gauge
    }

    /// The rounding error of b − Ax.
    pub(crate) fn misfit_noise(&self, c: usize, gauge: &Gauge, precise: bool) -> f64 {
        let (product, rhs) = (self.size * gauge.norm, self.references[c].rhs_norm);
        if precise { EPS * (2.0 * EPS * product + product.min(EPS * rhs)) } else { EPS * (product + rhs) / 2.0 }
    }

    /// The rounding error of Aᵀ(b − Ax), in the norm of M⁻¹.
    ///
    /// Errors in b − Ax pass through Aᵀ, which M⁻¹ nearly undoes. Errors of the sums over the rows
    /// point anywhere, and get the full ‖M⁻¹‖.
    pub(super) fn noise(&self, c: usize, gauge: &Gauge, precise: bool) -> f64 {
        if gauge.norm == 0.0 && self.references[c].rhs_norm == 0.0 {
            return 0.0;
        }
        let summation = self.summation[usize::from(precise)];
        let underflow = f64::MIN_POSITIVE * (1.0 / self.scale_range.0).max(self.scale_range.1) * self.summation[0];
        self.root_gain * self.misfit_noise(c, gauge, precise)
            + self.root_inverse * (summation * gauge.misfit + underflow)
    }

    /// The rounding error of products with H, as an eigenvalue of M⁻¹H.
    pub(super) fn product_noise(
        &self,
        solver: &Solver<'_>,
        preconditioner: &Preconditioner<'_>,
        products: Products,
    ) -> f64 {
        let (system, plain) = (&solver.system, EPS * self.size * self.root_inverse * self.root_gain);
        match products {
            Products::Compact => {
                // An error η in A1 takes up to 2η(√q + ‖A2‖) off an eigenvalue q, and 2η√q ≤ q/32 + 32η².
                // The probe's bound leaves room for the q/32.
                let error = solver.compact.as_ref().map_or(f64::INFINITY, |compact| compact.error);
                let negative = system.survey.largest_negative * (system.negative.widest_row as f64).sqrt();
                plain + preconditioner.inverse_norm * error * (32.0 * error + 2.0 * negative)
            }
            Products::Formed if solver.formed.is_none() => f64::INFINITY,
            Products::Formed | Products::FromFactor => plain + preconditioner.rounding(system),
            Products::Plain => plain,
            Products::Precise => 4.0 * EPS * plain,
        }
    }

    /// Whether a residual rounded to double precision still means anything to the preconditioner.
    pub(super) fn is_usable(&self) -> bool {
        EPS * self.size * self.root_inverse < 0.25 && self.root_gain.is_finite()
    }

    /// The relative error that a residual of size `energy` may stand for, if no eigenvalue of
    /// M⁻¹H is below `smallest`.
    pub(crate) fn error(&self, c: usize, gauge: &Gauge, energy: f64, smallest: f64) -> f64 {
        if energy == 0.0 {
            return 0.0;
        }
        let Reference { rhs_norm, least_norm, .. } = self.references[c];
        let (error, user_error) = (self.root_inverse * energy / smallest, self.user_root_inverse * energy / smallest);
        // A bound that is a little low must not make x* look much larger than it is.
        let solution = (gauge.norm - 10.0 * error).max(least_norm);
        // An x* of zero has no relative error, so the rounding level of b stands in. It may not for an
        // x* that is merely small beside b, as it is when a huge outlier is taken back.
        if gauge.vanishes && gauge.norm == 0.0 {
            return error / (EPS * rhs_norm);
        }
        let user_solution =
            (gauge.user_norm - 10.0 * user_error).max(solution * (self.scale_range.0 / self.scale_range.1));
        (error / solution).max(user_error / user_solution)
    }
}

#[inline(always)]
fn square(value: f64) -> f64 {
    value * value
}
