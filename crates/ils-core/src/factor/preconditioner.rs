//! A factor M together with the few norms that turn a residual into a bound on the error.

use std::sync::Arc;

use super::Factor;
use crate::kernels::random;
use crate::system::{Part, System};
use crate::{Error, SpdFactor};

/// Steps of the power method, which estimates from below.
const POWER_STEPS: usize = 3;
/// What its estimates are multiplied by. They enter the error bound under a square root.
const MARGIN: f64 = 4.0;

/// The matrix that a factor stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    /// G1 + αI, for the α with this square root.
    Positive(f64),
    Hessian,
    Other,
}

#[derive(Clone)]
enum Source<'a> {
    Own(Arc<Factor>),
    /// In the caller's units.
    Caller(&'a dyn SpdFactor),
}

#[derive(Clone)]
pub(crate) struct Preconditioner<'a> {
    source: Source<'a>,
    pub(crate) target: Target,
    /// A bound on ‖M⁻¹‖.
    pub(crate) inverse_norm: f64,
    /// A bound on ‖UM⁻¹U‖, where U takes scaled vectors to the caller's units and has norm 1.
    pub(crate) user_inverse_norm: f64,
    /// A bound on the eigenvalues of M⁻¹(G1 + G2).
    pub(crate) gain: f64,
}

impl<'a> Preconditioner<'a> {
    pub(crate) fn new(system: &System<'_>, factor: Arc<Factor>, target: Target) -> Self {
        Self::measured(system, Source::Own(factor), target)
    }

    /// The diagonal of H.
    pub(crate) fn diagonal(system: &System<'_>) -> Self {
        let reciprocals = system.pool.map([&system.survey.diagonal], |[entry]| 1.0 / entry);
        Self::new(system, Arc::new(Factor::Diagonal(reciprocals)), Target::Other)
    }

    pub(crate) fn of_caller(system: &System<'_>, factor: &'a dyn SpdFactor) -> Result<Self, Error> {
        system.ranks.agree(Error::expect_count("rows in the factor", system.n, factor.dimension()))?;
        let preconditioner = Self::measured(system, Source::Caller(factor), Target::Other);
        if preconditioner.inverse_norm.is_finite() { Ok(preconditioner) } else { Err(Self::not_definite()) }
    }

    pub(crate) fn not_definite() -> Error {
        Error::InvalidProblem {
            cause: "the factor that was passed in is not positive definite, or returned NaN or infinity",
        }
    }

    pub(crate) fn factor(&self) -> Option<&Factor> {
        match &self.source {
            Source::Own(factor) => Some(factor),
            Source::Caller(_) => None,
        }
    }

    pub(crate) fn is_single(&self) -> bool {
        matches!(self.factor(), Some(Factor::Single(_)))
    }

    /// Applies M⁻¹ to each vector of `block`.
    pub(crate) fn solve(&self, system: &System<'_>, block: &mut [f64]) {
        match &self.source {
            Source::Own(factor) => factor.solve(system, block),
            Source::Caller(factor) => {
                system.pool.scale_each(&system.survey.column_scales, block);
                factor.solve_many_in_place(block);
                system.pool.scale_each(&system.survey.column_scales, block);
                system.ranks.broadcast(0, block);
            }
        }
    }

    /// z = M⁻¹r for each vector of the blocks, and rᵀz for each.
    pub(crate) fn apply(&self, system: &System<'_>, r: &[f64], z: &mut [f64], energies: &mut [f64]) {
        let diagonal = if let Some(Factor::Diagonal(reciprocals)) = self.factor() { Some(reciprocals) } else { None };
        if diagonal.is_none() {
            z.copy_from_slice(r);
            self.solve(system, z);
        }
        for ((r, z), energy) in r.chunks(system.n).zip(z.chunks_mut(system.n)).zip(energies) {
            *energy = match diagonal {
                Some(reciprocals) => system
                    .pool
                    .sweep([z], [r, reciprocals], |_, [r, reciprocal]| ([r * reciprocal], [r * r * reciprocal]))[0],
                None => system.pool.dot(r, z),
            };
        }
    }

    /// A bound on the distance, relative to M, between M and the matrix that it stands for.
    pub(crate) fn rounding(&self, system: &System<'_>) -> f64 {
        match self.factor() {
            // Errors of random sign: this is what to expect, and nothing relies on it.
            Some(Factor::Single(_)) => {
                8.0 * f64::from(f32::EPSILON) * (system.n as f64).sqrt() * self.inverse_norm / MARGIN
            }
            _ => system.worst_summation_error() * system.survey.norm_squared * self.inverse_norm,
        }
    }

    /// Whether M is a factor of H so accurate that H must be positive definite too.
    pub(crate) fn proves_definite(&self, system: &System<'_>) -> bool {
        self.target == Target::Hessian && !self.is_single() && self.rounding(system) <= 0.25
    }

    /// Overwrites each vector of `out` with G1 times that of `block`, using a dense factor and not A.
    pub(crate) fn multiply_positive(&self, system: &System<'_>, block: &[f64], out: &mut [f64]) {
        out.copy_from_slice(block);
        match self.factor() {
            Some(Factor::Double(triangle)) => triangle.multiply(&system.pool, out),
            Some(Factor::Single(triangle)) => triangle.multiply(&system.pool, out),
            _ => unreachable!("`can_multiply` was false"),
        }
        if let Target::Positive(root) = self.target {
            for (out, x) in out.chunks_mut(system.n).zip(block.chunks(system.n)) {
                system.pool.sweep([out], [x, &system.survey.column_factors], |[out], [x, factor]| {
                    ([out - (root * factor) * (root * factor) * x], [])
                });
            }
        }
    }

    /// Whether [`multiply_positive`](Self::multiply_positive) works, is cheaper than a pass, and
    /// has a relative error below `accuracy`.
    pub(crate) fn can_multiply(&self, system: &System<'_>, accuracy: f64) -> bool {
        let dense = matches!(self.factor(), Some(Factor::Double(_) | Factor::Single(_)));
        let small_shift = matches!(self.target, Target::Positive(root) if root <= system.survey.scale_range.0);
        let cheaper = system.positive.entries > f64::max(1e4, 2.0 * (system.n as f64).powi(2));
        dense && small_shift && cheaper && !system.ranks.are_several() && self.rounding(system) < accuracy
    }

    /// A bound on ‖UM⁻¹U‖ for the diagonal matrix U of `units`, which are at most 1.
    pub(crate) fn inverse_norm_in(&self, system: &System<'_>, units: &[f64]) -> f64 {
        power(system, |v| {
            system.pool.scale_each(units, v);
            self.solve(system, v);
            system.pool.scale_each(units, v);
        })
    }

    fn measured(system: &System<'_>, source: Source<'a>, target: Target) -> Self {
        let mut this = Self { source, target, inverse_norm: 0.0, user_inverse_norm: 0.0, gain: 0.0 };
        let (least, most) = system.survey.scale_range;
        let units = || system.survey.column_factors.iter().map(|factor| factor * least);
        if let Some(Factor::Diagonal(reciprocals)) = this.factor() {
            let largest = |(plain, user): (f64, f64), (&entry, unit): (&f64, f64)| {
                (plain.max(entry), user.max(entry * unit * unit))
            };
            (this.inverse_norm, this.user_inverse_norm) = reciprocals.iter().zip(units()).fold((0.0, 0.0), largest);
        } else {
            this.inverse_norm = power(system, |v| this.solve(system, v));
            this.user_inverse_norm = this.inverse_norm;
            if most > 4.0 * least {
                let units: Vec<f64> = units().collect();
                this.user_inverse_norm = this.inverse_norm_in(system, &units);
            }
        }
        this.gain = system.survey.norm_squared * this.inverse_norm;
        if matches!(target, Target::Positive(_)) || (target == Target::Hessian && system.negative.rows == 0) {
            this.gain = this.gain.min(4.0);
        } else if this.gain > 1e10 && this.gain.is_finite() {
            this.gain = this.gain.min(2.0 * this.largest_eigenvalue(system));
        }
        this
    }

    /// Of M⁻¹G1, by the power method in the inner product of M⁻¹.
    fn largest_eigenvalue(&self, system: &System<'_>) -> f64 {
        let (mut r, mut z, mut energy) = (random::vector(3, system.n), vec![0.0; system.n], [0.0]);
        for step in 0..=2 * POWER_STEPS {
            if step > 0 {
                system.pool.scale(1.0 / f64::sqrt(energy[0]), &mut z);
                system.product(Part::Positive, false, [&z, &[]], [&mut r, &mut []]);
            }
            self.apply(system, &r, &mut z, &mut energy);
        }
        MARGIN * energy[0].sqrt()
    }
}

/// A bound on the norm of a positive definite operator, or infinity if it is seen not to be one.
fn power(system: &System<'_>, apply: impl Fn(&mut [f64])) -> f64 {
    let mut v = random::vector(2, system.n);
    let (mut before, mut norm) = (v.clone(), system.pool.norm(&v));
    for _ in 0..POWER_STEPS {
        system.pool.scale(1.0 / norm, &mut v);
        before.copy_from_slice(&v);
        apply(&mut v);
        norm = system.pool.norm(&v);
        if !(system.pool.dot(&before, &v) > 0.0 && norm > 0.0) {
            return f64::INFINITY;
        }
    }
    MARGIN * norm
}
