//! A factor M together with the few norms that turn a residual into a bound on the error.

use std::rc::Rc;
use std::sync::Arc;

use super::factor::{Factor, Rescaled};
use crate::equation::{Amplification, Equation, Space};
use crate::failure::Failure;
use crate::kernels::{largest, random};
use crate::margins::{GAIN_NEAR_G1, GAIN_OF_SKETCH, POWER_MARGIN, POWER_STEPS, PROVING_FACTOR_ERROR};
use crate::rows::Part;
use crate::{Error, SpdFactor};

/// A crude bound on the gain above this is worth some passes to sharpen.
const GAIN_WORTH_MEASURING: f64 = 1e10;
/// A crude bound on the gain above this is worth some passes over a small A2 to sharpen.
const GAIN_WORTH_NEGATIVE_PASSES: f64 = 1e4;
/// Column scales further apart than this get a bound of their own in the caller's units.
const SCALES_WORTH_MEASURING: f64 = 4.0;

/// The matrix that a factor stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    /// G1 + αI, for the α with this square root.
    Positive(f64),
    /// G1, within the distortion of a sketch.
    Sketch,
    Hessian,
    Other,
}

#[derive(Clone)]
enum Source<'a> {
    Own(Arc<Factor>),
    Caller(Rc<Rescaled<&'a dyn SpdFactor>>),
}

#[derive(Clone)]
pub(crate) struct Preconditioner<'a> {
    source: Source<'a>,
    pub(crate) target: Target,
    pub(crate) amplification: Amplification,
    /// A bound on ‖UM⁻¹U‖, where U takes scaled slopes to the caller's units and has norm 1.
    pub(crate) user_inverse_norm: f64,
    /// √(gᵀM⁻¹g) for the gradient g of a constant column's coefficient.
    pub(crate) constant_gain: Option<f64>,
}

impl<'a> Preconditioner<'a> {
    pub(crate) fn new(equation: &dyn Equation, factor: impl Into<Arc<Factor>>, target: Target) -> Self {
        let factor = factor.into();
        // Woodbury's identity loses digits in a way of its own, so nothing is assumed of what it stands for.
        let target = if matches!(*factor, Factor::Woodbury { .. }) { Target::Other } else { target };
        Self::measured(equation, Source::Own(factor), target)
    }

    pub(crate) fn of_caller(equation: &dyn Equation, factor: &'a dyn SpdFactor) -> Result<Self, Failure> {
        let space = equation.space();
        space.ranks.agree(Error::expect_count("rows in the factor", space.n, factor.dimension()))?;
        let rescaled = Rescaled { factor, scales: equation.scaling().scales.clone() };
        let this = Self::measured(equation, Source::Caller(Rc::new(rescaled)), Target::Other);
        if this.amplification.inverse_norm.is_finite() { Ok(this) } else { Err(this.blame(equation)) }
    }

    /// The failure of a run in which M⁻¹ behaved as no positive definite matrix would.
    pub(crate) fn blame(&self, equation: &dyn Equation) -> Failure {
        if self.factor().is_some() { equation.overflow() } else { Self::callers_fault().into() }
    }

    pub(crate) fn callers_fault() -> Error {
        let cause = "the factor that was passed in as preconditioner is not symmetric and positive definite to \
                     working precision, or returned NaN or infinity; mend it or leave it out";
        Error::InvalidProblem { cause }
    }

    /// `None` for the caller's.
    pub(crate) fn factor(&self) -> Option<&Factor> {
        match &self.source {
            Source::Own(factor) => Some(factor),
            Source::Caller(_) => None,
        }
    }

    pub(crate) fn reciprocals(&self) -> Option<&[f64]> {
        if let Some(Factor::Diagonal(reciprocals)) = self.factor() { Some(reciprocals) } else { None }
    }

    pub(crate) fn is_diagonal(&self) -> bool {
        self.reciprocals().is_some()
    }

    pub(crate) fn is_single(&self) -> bool {
        matches!(self.factor(), Some(Factor::Single(_)))
    }

    /// Applies M⁻¹ to each vector of `block`.
    pub(crate) fn solve(&self, space: Space<'_>, block: &mut [f64]) {
        match &self.source {
            Source::Own(factor) => factor.solve(space, block),
            Source::Caller(factor) => {
                factor.solve_many_in_place(block);
                space.ranks.broadcast(0, block);
            }
        }
    }

    /// z = M⁻¹r for each vector of the blocks, and the energy rᵀz of each.
    pub(crate) fn apply(&self, space: Space<'_>, r: &[f64], z: &mut [f64], energies: &mut [f64]) {
        if !self.is_diagonal() {
            z.copy_from_slice(r);
            self.solve(space, z);
        }
        for ((r, z), energy) in r.chunks(space.n).zip(z.chunks_mut(space.n)).zip(energies) {
            *energy = match self.reciprocals() {
                Some(reciprocals) => space.pool.sweep([z], [r, reciprocals], |_, [r, by]| ([r * by], [r * r * by]))[0],
                None => space.pool.dot(r, z),
            };
        }
    }

    /// A bound on the distance, relative to M, between M and the matrix that it stands for.
    pub(crate) fn error(&self, equation: &dyn Equation) -> f64 {
        if !self.is_single() {
            return self.amplification.of_gram(equation.rounding());
        }
        // Some 8 roundings of random sign in each entry. This is what to expect, and nothing relies on it.
        let inverse_norm = self.amplification.inverse_norm / POWER_MARGIN;
        8.0 * f64::from(f32::EPSILON) * (equation.space().n as f64).sqrt() * inverse_norm
    }

    /// A lower bound on the eigenvalues of M⁻¹H, if M is a factor of H so accurate that it gives one.
    pub(crate) fn eigenvalue_bound(&self, equation: &dyn Equation) -> Option<f64> {
        let error = self.error(equation);
        (self.target == Target::Hessian && !self.is_single() && error <= PROVING_FACTOR_ERROR).then_some(1.0 - error)
    }

    /// A bound on ‖UM⁻¹U‖ for the diagonal matrix U of `units`, which are at most 1.
    pub(crate) fn inverse_norm_in(&self, space: Space<'_>, units: &[f64]) -> f64 {
        power(space, |v| {
            space.pool.scale_each(units, v);
            self.solve(space, v);
            space.pool.scale_each(units, v);
        })
    }

    fn measured(equation: &dyn Equation, source: Source<'a>, target: Target) -> Self {
        let space = equation.space();
        let scaling = equation.scaling();
        let constant = equation.scaling().constant();
        let unknown = Amplification { inverse_norm: f64::INFINITY, gain: f64::INFINITY };
        let this =
            Self { source, target, amplification: unknown, user_inverse_norm: f64::INFINITY, constant_gain: None };
        let (least, most) = scaling.slope_range;
        let units = scaling
            .factors
            .iter()
            .enumerate()
            .map(|(j, factor)| if Some(j) == constant { 0.0 } else { factor * least });
        let (inverse_norm, user_inverse_norm) = match this.reciprocals() {
            Some(reciprocals) => reciprocals
                .iter()
                .zip(units)
                .fold((0.0, 0.0), |(plain, user), (&entry, unit)| (entry.max(plain), (entry * unit * unit).max(user))),
            None => {
                let norm = power(space, |v| this.solve(space, v));
                let uneven = most > SCALES_WORTH_MEASURING * least;
                (norm, if uneven { this.inverse_norm_in(space, &units.collect::<Vec<_>>()) } else { norm })
            }
        };
        let crude = equation.rounding().norm_squared * inverse_norm;
        let gain = match target {
            Target::Positive(_) => crude.min(GAIN_NEAR_G1),
            Target::Hessian if !equation.has_negative_part() => crude.min(GAIN_NEAR_G1),
            Target::Sketch => crude.min(GAIN_OF_SKETCH),
            // G1 + G2 = H + 2·G2, and passes over a small A2 cost less than one in extra precision.
            Target::Hessian if crude > GAIN_WORTH_NEGATIVE_PASSES && crude.is_finite() && space.cheap_negative_part => {
                crude.min(GAIN_NEAR_G1 + 2.0 * this.gain_of(Part::Negative, equation))
            }
            // G2 is below G1, or H is not definite.
            _ if crude > GAIN_WORTH_MEASURING && crude.is_finite() => {
                crude.min(2.0 * this.gain_of(Part::Positive, equation))
            }
            _ => crude,
        };
        let constant_gain = scaling.constant_gradient().map(|mut gradient| {
            let size = largest(&gradient);
            let mut solved = vec![0.0; space.n];
            let mut energy = [0.0];
            space.pool.scale(1.0 / size, &mut gradient);
            this.apply(space, &gradient, &mut solved, &mut energy);
            if energy[0] > 0.0 { size * energy[0].sqrt() } else { f64::INFINITY }
        });
        Self { amplification: Amplification { inverse_norm, gain }, user_inverse_norm, constant_gain, ..this }
    }

    /// A bound on the eigenvalues of M⁻¹G1 or M⁻¹G2, by the power method in the inner product of M⁻¹.
    fn gain_of(&self, part: Part, equation: &dyn Equation) -> f64 {
        let space = equation.space();
        let mut r = random::vector(3, space.n);
        let mut z = vec![0.0; space.n];
        let mut energy = [0.0];
        self.apply(space, &r, &mut z, &mut energy);
        for _ in 0..2 * POWER_STEPS {
            if energy[0] == 0.0 {
                break;
            }
            space.pool.scale(1.0 / f64::sqrt(energy[0]), &mut z);
            equation.product(part, false, [&z, &[]], [&mut r, &mut []]);
            self.apply(space, &r, &mut z, &mut energy);
        }
        POWER_MARGIN * energy[0].sqrt()
    }
}

/// A bound on the norm of a positive definite operator, or infinity if it is seen not to be one.
fn power(Space { n, pool, .. }: Space<'_>, apply: impl Fn(&mut [f64])) -> f64 {
    let mut v = random::vector(2, n);
    let mut before = v.clone();
    let mut norm = pool.norm(&v);
    for _ in 0..POWER_STEPS {
        pool.scale(1.0 / norm, &mut v);
        before.copy_from_slice(&v);
        apply(&mut v);
        norm = pool.norm(&v);
        if !(pool.dot(&before, &v) > 0.0 && norm > 0.0) {
            return f64::INFINITY;
        }
    }
    POWER_MARGIN * norm
}
