//! H⁻¹ as a thing that a job can hold: a preconditioner M, with what is known of its distance from H.

use super::rounding::RoundingModel;
use super::{Certificate, Sides, Solved};
use crate::equation::{Amplification, Equation, TOLERATED_PLAIN};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::random;
use crate::margins::{DISTANCE_MARGIN, POWER_MARGIN, POWER_STEPS, PROVING_FACTOR_ERROR};
use crate::methods::Krylov;
use crate::options::DEFAULT_MAX_ITER;
use crate::precondition::{Factor, Preconditioner};
use crate::progress::Monitor;
use crate::rows::Part;

/// M serves as H itself within a round of refinement if no eigenvalue of M⁻¹H can be below this.
const NEARLY_EXACT: f64 = 0.99;
/// A bound on the spread that exceeds this costs more than the passes that measure it.
const SPREAD_WORTH_MEASURING: f64 = 1e3;

/// Linear conditions Qx = q that every solution must meet. The inverse's equation then has the matrix H + QᵀQ.
pub(crate) trait Restriction {
    /// The equation without QᵀQ, in the same units.
    fn unrestricted(&self) -> &dyn Equation;

    /// False if the conditions alone determine x.
    fn leaves_freedom(&self) -> bool;

    /// Updates the multipliers λ of the solutions that have `moved`, and adds Qᵀλ to the `residuals` of all.
    fn measure(&self, sides: Sides<'_>, z: &mut Solved, moved: &[bool], residuals: &mut [DoubleDouble]) -> Violation;

    /// The steps that shrink the residuals of `z` and these `gaps` by their `gains`. It updates the multipliers.
    fn step(&self, inverse: &Inverse<'_>, z: &mut Solved, gaps: &[f64], gains: &[f64]) -> Result<Vec<f64>, Failure>;
}

/// How far some solutions are from meeting a restriction.
#[derive(Default)]
pub(crate) struct Violation {
    /// q − Qx for one solution after another. It is empty where all are zero.
    pub(crate) gaps: Vec<f64>,
    /// For each solution, a bound on the energy norm of a step that would close its gaps.
    pub(crate) distances: Vec<f64>,
}

/// Solves with H for any right-hand side, to a bound on the error: see [`refine`](Self::refine).
#[derive(Clone)]
pub(crate) struct Inverse<'i> {
    pub(crate) equation: &'i dyn Equation,
    pub(crate) monitor: &'i Monitor<'i>,
    pub(crate) preconditioner: Preconditioner<'i>,
    /// A lower bound on the eigenvalues of M⁻¹H.
    pub(crate) smallest: f64,
    /// A bound on ‖I − M⁻¹H‖ in the norm of H, if that was measured and is small.
    pub(crate) distance: Option<f64>,
    /// A bound on the eigenvalues of H⁻¹(G1 + G2): how far the squared image of v can exceed vᵀHv.
    pub(crate) spread: f64,
    pub(crate) rounding: RoundingModel,
    pub(crate) restriction: Option<&'i dyn Restriction>,
}

impl<'i> Inverse<'i> {
    /// From the `certificate` of a solve of this `equation`.
    pub(crate) fn new(equation: &'i dyn Equation, certificate: &Certificate<'i>, monitor: &'i Monitor<'i>) -> Self {
        let Amplification { inverse_norm, gain } = certificate.preconditioner.amplification;
        let smallest = certificate.smallest;
        // G1 + G2 = H + 2·G2.
        let by_negative_part = 1.0 + 2.0 * equation.negative_norm_squared() * inverse_norm / smallest;
        Self {
            equation,
            monitor,
            preconditioner: certificate.preconditioner.clone(),
            smallest,
            distance: None,
            spread: (gain / smallest).min(by_negative_part).max(1.0),
            rounding: RoundingModel::of(equation),
            restriction: None,
        }
    }

    pub(crate) fn within<'r>(&self, restriction: &'r dyn Restriction) -> Inverse<'r>
    where
        'i: 'r,
    {
        Inverse { restriction: Some(restriction), ..self.clone() }
    }

    /// With the distance of a factor of H measured, which saves a residual in each later solve.
    pub(crate) fn with_distance(self) -> Self {
        Self { distance: self.distance_of(&self.preconditioner), ..self }
    }

    /// With another factor of H, if there is one and it is seen to be nearer to it.
    pub(crate) fn or_nearer(self, preconditioner: Option<Preconditioner<'i>>) -> Self {
        let Some(preconditioner) = preconditioner else { return self };
        match self.distance_of(&preconditioner).filter(|&new| self.distance.is_none_or(|old| new < old)) {
            Some(distance) => Self { preconditioner, smallest: 1.0 - distance, distance: Some(distance), ..self },
            None => self,
        }
    }

    /// With a sharper bound on the spread, where that is worth a few passes.
    pub(crate) fn with_spread(self) -> Self {
        if self.spread <= SPREAD_WORTH_MEASURING {
            return self;
        }
        let negative = self.largest_ratio(&self.preconditioner, Part::Negative, |r, image| r.copy_from_slice(image));
        Self { spread: self.spread.min(1.0 + 2.0 * POWER_MARGIN * negative / self.smallest), ..self }
    }

    /// A bound on √‖H⁻¹‖, which turns an energy norm into a plain one.
    pub(crate) fn root_norm(&self) -> f64 {
        (self.preconditioner.amplification.inverse_norm / self.smallest).sqrt()
    }

    /// Whether one solve with M does the work of conjugate gradients.
    pub(crate) fn is_direct(&self) -> bool {
        let is_near = |bound: f64| bound >= NEARLY_EXACT;
        self.distance.is_some() || self.preconditioner.eigenvalue_bound(self.equation).is_some_and(is_near)
    }

    /// H times each vector of `block`, as accurately as conjugate gradients need it. A dense factor saves the pass.
    pub(crate) fn multiply_roughly(&self, block: &[f64], images: &mut [f64]) {
        let Self { equation, preconditioner, .. } = self;
        if let Some(Factor::Double(triangle)) = preconditioner.factor().filter(|_| self.is_direct()) {
            images.copy_from_slice(block);
            return triangle.multiply(equation.space().pool, images);
        }
        let plain_error = preconditioner.amplification.of_pass(equation.rounding());
        let precise = equation.rounding().has_extra_precision && plain_error > TOLERATED_PLAIN * self.smallest;
        equation.product(Part::Both, precise, [block, &[]], [images, &mut []]);
    }

    /// The inverse, with no restriction, times each vector of `rhs`, until its residual has shrunk by its gain. A gain
    /// of 1 gives zero. Nothing vouches for the result. It comes with the steps that it took.
    pub(crate) fn solve_roughly(&self, rhs: &[f64], gains: &[f64]) -> Result<(Vec<f64>, usize), Failure> {
        let Self { equation, monitor, preconditioner, .. } = self;
        let space = equation.space();
        if self.is_direct() {
            let mut solved = rhs.to_vec();
            preconditioner.solve(space, &mut solved);
            solved.chunks_mut(space.n).zip(gains).filter(|(_, gain)| **gain >= 1.0).for_each(|(x, _)| x.fill(0.0));
            return Failure::if_stopped(monitor).map(|()| (solved, 1));
        }
        let krylov = Krylov {
            space,
            monitor,
            multiply: &|v, image| {
                self.multiply_roughly(v, image);
                Ok(())
            },
            precondition: &|block| preconditioner.solve(space, block),
        };
        let mut at = krylov.start(rhs);
        let steps = krylov.improve(&mut at, gains, DEFAULT_MAX_ITER)?;
        Ok((at.x, steps))
    }

    /// How much of a residual one step of refinement leaves, rounding errors and all.
    fn distance_of(&self, preconditioner: &Preconditioner<'_>) -> Option<f64> {
        let pool = self.equation.space().pool;
        let left = self.largest_ratio(preconditioner, Part::Both, |r, image| pool.mix(1.0, r, -1.0, image));
        Some(DISTANCE_MARGIN * left.max(f64::EPSILON)).filter(|&distance| distance <= PROVING_FACTOR_ERROR)
    }

    /// The power method in the norm of M⁻¹. `step` makes the next r from r and from `part` of H times M⁻¹r.
    fn largest_ratio(&self, preconditioner: &Preconditioner<'_>, part: Part, step: impl Fn(&mut [f64], &[f64])) -> f64 {
        let space = self.equation.space();
        let norm = |r: &[f64], z: &mut [f64]| {
            let mut energy = [0.0];
            preconditioner.apply(space, r, z, &mut energy);
            if energy[0] >= 0.0 { energy[0].sqrt() } else { f64::INFINITY }
        };
        let mut r = random::vector(11, space.n);
        let [mut z, mut image] = [(); 2].map(|()| vec![0.0; space.n]);
        let mut size = norm(&r, &mut z);
        let mut largest = 0.0f64;
        for _ in 0..POWER_STEPS {
            if !size.is_normal() {
                break;
            }
            space.pool.scale(1.0 / size, &mut r);
            space.pool.scale(1.0 / size, &mut z);
            self.equation.product(part, false, [&z, &[]], [&mut image, &mut []]);
            step(&mut r, &image);
            size = norm(&r, &mut z);
            largest = largest.max(size);
        }
        if size.is_finite() { largest } else { f64::INFINITY }
    }
}
