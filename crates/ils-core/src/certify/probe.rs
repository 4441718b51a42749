//! Definiteness, and a lower bound on the eigenvalues of M⁻¹H, from a seeded random vector.
//!
//! Convergence proves nothing: where c has no component along a negative direction, every
//! iteration converges to the saddle. So conjugate gradients also solve Hz = g for a random g.
//! Their residual is p(HM⁻¹)g, where p(0) = 1 and the roots of p are the Ritz values θ. For an
//! eigenvalue λ of M⁻¹H with unit eigenvector v,
//!
//! ```text
//! |p(λ)|·|vᵀg| ≤ ‖residual‖
//! ```
//!
//! and |vᵀg| is below [`UNLUCKY`] with at most that probability. Left of the smallest θ, p only
//! grows. So once ‖residual‖ ≤ UNLUCKY·p(μ), no eigenvalue lies below μ.
//!
//! On an ill-conditioned H that norm first grows by the condition number. So where M = LLᵀ is a sketch's
//! factor, whose steps are many and dear, the same is done for L⁻¹HL⁻ᵀ: g is L times the random vector,
//! and the residual's norm is √(rᵀM⁻¹r).

use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::random;
use crate::margins::{ERROR_SPLIT, POLYNOMIAL_DRIFT, RITZ_CLEARANCE, RITZ_SHARES, UNLUCKY};
use crate::methods::{Cg, Iterate};
use crate::options::DEFAULT_MAX_ITER;
use crate::precondition::{Factor, Preconditioner, Target};

/// The probe does without a basis that lacks later residuals once a step takes this much of the earlier ones.
const NOTABLE_CORRECTION: f64 = 1e-6;
/// The probe's Ritz values take work in proportion to its steps, so it looks only this often as they double.
const RITZ_LOOKS: usize = 32;

/// The relative accuracy of a Ritz value.
const RITZ_TOL: f64 = 1e-6;

/// How far a step has got. It is taken in parts, so that it can share each with a run's own.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Complete,
    Descended,
    Preconditioned,
}

pub(super) struct Probe<'p> {
    equation: &'p dyn Equation,
    preconditioner: &'p Preconditioner<'p>,
    cg: Cg,
    at: Iterate,
    in_norm_of_m: bool,
    stage: Stage,
    /// The error of the products, as an eigenvalue of M⁻¹H.
    product_error: f64,
    /// How far rounding and orthogonalisation may have moved p(0) from 1.
    drift: f64,
    /// Each step's row of the Lanczos matrix T: its diagonal entry, and the square of the one before.
    rows: Vec<(f64, f64)>,
    largest_diagonal: f64,
    /// ‖residual‖ after each step.
    norms: Vec<f64>,
    /// The smallest Ritz value, when it was last computed.
    pub(super) smallest_ritz: Option<f64>,
    /// Once it is done, a positive number that no eigenvalue lies below.
    pub(super) bound: Option<f64>,
}

impl<'p> Probe<'p> {
    pub(super) fn new(
        equation: &'p dyn Equation,
        preconditioner: &'p Preconditioner<'p>,
        product_error: f64,
    ) -> Result<Self, Failure> {
        let space = equation.space();
        let mut g = random::vector(1, space.n);
        let in_norm_of_m = match (preconditioner.target, preconditioner.factor()) {
            (Target::Sketch, Some(Factor::Double(triangle))) => {
                triangle.multiply_lower(space.pool, &mut g);
                space.ranks.broadcast(0, &mut g);
                true
            }
            _ => false,
        };
        let mut cg = Cg::new(space, 1);
        let mut at = Iterate::at_zero(space, &g);
        at.precondition(space, preconditioner);
        if at.energies[0].is_nan() || at.energies[0] <= 0.0 {
            return Err(preconditioner.blame(equation));
        }
        cg.choose_directions(&at, space);
        Ok(Self {
            equation,
            preconditioner,
            cg,
            at,
            in_norm_of_m,
            stage: Stage::Complete,
            product_error,
            drift: 0.0,
            rows: Vec::with_capacity(DEFAULT_MAX_ITER),
            largest_diagonal: 0.0,
            norms: Vec::with_capacity(DEFAULT_MAX_ITER),
            smallest_ritz: None,
            bound: None,
        })
    }

    pub(super) fn steps(&self) -> usize {
        self.rows.len()
    }

    /// z as far as it has got, if g is the plain random vector.
    pub(super) fn solution(&self) -> Option<&[f64]> {
        (!self.in_norm_of_m).then_some(&self.at.x)
    }

    /// The vector to multiply by H, and where the product goes.
    pub(super) fn vectors(&mut self) -> (&[f64], &mut [f64]) {
        (&self.cg.directions, &mut self.at.image)
    }

    /// Begins the step for which the product has arrived.
    pub(super) fn descend(&mut self) -> Result<(), Failure> {
        let space = self.equation.space();
        let last_length = self.cg.recurrences[0].length;
        self.cg.descend(&mut self.at, space)?;
        let step = &self.cg.recurrences[0];
        let norm = space.pool.norm(&self.at.residual);
        if !(step.length > 0.0 && norm.is_finite()) {
            return Err(self.preconditioner.blame(self.equation));
        }
        let carried = if self.rows.is_empty() { 0.0 } else { step.ratio / last_length };
        let diagonal = 1.0 / step.length + carried;
        self.rows.push((diagonal, if self.rows.is_empty() { 0.0 } else { carried / last_length }));
        self.largest_diagonal = self.largest_diagonal.max(diagonal);
        self.drift += step.correction.abs()
            + f64::EPSILON
                * norm
                * if self.in_norm_of_m { self.preconditioner.amplification.inverse_norm.sqrt() } else { 1.0 };
        // The residuals that a full basis lacks lose their orthogonality, and then its corrections grow without bound.
        if step.correction.abs() > NOTABLE_CORRECTION {
            self.cg.recurrences[0].give_up_full_basis();
        }
        self.norms.push(norm);
        self.stage = Stage::Descended;
        Ok(())
    }

    /// Its iterate, if that waits for the preconditioner, which the caller must then apply.
    pub(super) fn waiting(&mut self) -> Option<&mut Iterate> {
        (self.stage == Stage::Descended).then(|| {
            self.stage = Stage::Preconditioned;
            &mut self.at
        })
    }

    /// Completes the step that was begun, if any.
    pub(super) fn complete(&mut self) -> Result<(), Failure> {
        let space = self.equation.space();
        match std::mem::replace(&mut self.stage, Stage::Complete) {
            Stage::Complete => return Ok(()),
            Stage::Descended => self.at.precondition(space, self.preconditioner),
            Stage::Preconditioned => {}
        }
        let last = self.norms.len() - 1;
        if self.in_norm_of_m {
            self.norms[last] = self.at.energies[0].sqrt();
        }
        let norm = self.norms[last];
        self.bound = self.judge(norm, self.at.energies[0])?;
        if self.bound.is_none() {
            self.cg.choose_directions(&self.at, space);
        }
        Ok(())
    }

    /// The bound that a residual of this `norm` and `energy` establishes, if any.
    fn judge(&mut self, norm: f64, energy: f64) -> Result<Option<f64>, Failure> {
        if energy > 0.0
            && !self.steps().is_multiple_of(if self.steps() > 2 * RITZ_LOOKS { self.steps() / RITZ_LOOKS } else { 1 })
        {
            return Ok(None);
        }
        let error = self.product_error + f64::EPSILON * self.largest_diagonal;
        if self.drift > POLYNOMIAL_DRIFT || self.polynomial(RITZ_CLEARANCE * error).is_none() {
            return Err(Failure::Suspect(self.cg.directions.clone()));
        }
        let ritz = self.bisect(RITZ_CLEARANCE * error);
        self.smallest_ritz = Some(ritz);
        let excluded = |bound: &f64| self.polynomial(*bound).is_some_and(|p| norm <= UNLUCKY * p);
        match RITZ_SHARES.map(|share| share * ritz).into_iter().find(excluded) {
            Some(bound) => Ok(Some(bound * (1.0 - 1.0 / ERROR_SPLIT) - error)),
            None if energy > 0.0 => Ok(None),
            None => Err(self.preconditioner.blame(self.equation)),
        }
    }

    /// p(μ) = det(T − μI)/det(T), or `None` unless μ lies left of every Ritz value.
    fn polynomial(&self, mu: f64) -> Option<f64> {
        let mut value = 1.0;
        let mut shifted = 1.0;
        let mut plain = 1.0;
        for &(diagonal, beside) in &self.rows {
            (shifted, plain) = (diagonal - mu - beside / shifted, diagonal - beside / plain);
            if shifted <= 0.0 {
                return None;
            }
            value *= shifted / plain;
        }
        Some(value)
    }

    /// The smallest Ritz value, which lies above `low`.
    fn bisect(&self, mut low: f64) -> f64 {
        let mut high = self.smallest_ritz.unwrap_or(self.rows[0].0);
        while high > low * (1.0 + RITZ_TOL) {
            let middle = low.sqrt() * high.sqrt();
            if self.polynomial(middle).is_some() { low = middle } else { high = middle }
        }
        high
    }

    /// How many more steps the recent rate predicts.
    pub(super) fn steps_left(&self) -> f64 {
        let last = self.steps() - 1;
        let half = self.steps() / 2;
        let rate = (self.norms[last - half] / self.norms[last]).ln() / half as f64;
        if rate > 0.0 { (self.norms[last] / UNLUCKY).ln() / rate } else { f64::INFINITY }
    }
}
