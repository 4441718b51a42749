//! What a run leaves behind.

use super::estimate::{Estimator, Norms};
use crate::equation::Equation;
use crate::precondition::Preconditioner;
use crate::rows::Squares;
use crate::{Definiteness, HistoryEntry, Shortfall};

/// A stalled residual within this factor of its rounding error calls for exact refinement.
const AT_ROUNDING: f64 = 1e3;

/// What the error estimate rests on.
#[derive(Clone)]
pub(crate) struct Certificate<'a> {
    pub(crate) preconditioner: Preconditioner<'a>,
    pub(crate) estimator: Estimator,
    /// Those of each right-hand side.
    pub(crate) norms: Vec<Norms>,
    /// Whether the last residual was in extra precision.
    pub(crate) precise: bool,
    /// A lower bound on the eigenvalues of M⁻¹H, and an estimate from above if a probe ran.
    pub(crate) smallest: f64,
    pub(crate) smallest_ritz: Option<f64>,
    pub(crate) definiteness: Definiteness,
    pub(crate) mixed_precision: bool,
}

/// An iterate in scaled units.
#[derive(Clone)]
pub(crate) struct Answer<'a> {
    pub(crate) x: Vec<f64>,
    /// What rounding took from x, if that is known.
    pub(crate) tail: Option<Vec<f64>>,
    /// Why it did not meet its goal, or `None` if it did.
    pub(crate) shortfall: Option<Shortfall>,
    pub(crate) iterations: usize,
    pub(crate) relative_residual: f64,
    pub(crate) error_estimate: f64,
    pub(crate) squares: Vec<Squares>,
    pub(crate) history: Vec<HistoryEntry>,
    /// Present once H is known to be positive definite.
    pub(crate) certificate: Option<Certificate<'a>>,
}

impl Answer<'_> {
    /// x = 0, for a run that never got under way.
    pub(crate) fn blank(equation: &dyn Equation, reason: Shortfall) -> Self {
        Self {
            x: equation.space().zeros(),
            tail: None,
            shortfall: Some(reason),
            iterations: 0,
            relative_residual: 1.0,
            error_estimate: f64::INFINITY,
            squares: equation.right_hand_side().1.to_vec(),
            history: Vec::new(),
            certificate: None,
        }
    }

    /// Whether H is definite, and the run stalled with every digit that its arithmetic has.
    pub(super) fn is_lost_in_rounding(&self) -> bool {
        let at_floor = |norms: &Norms| norms.residual <= AT_ROUNDING * norms.rounding;
        let certificate = self.certificate.as_ref().filter(|_| self.shortfall == Some(Shortfall::Stalled));
        certificate.is_some_and(|certificate| certificate.precise && certificate.norms.iter().any(at_floor))
    }
}
