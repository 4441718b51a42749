//! Ways to multiply by H between fresh residuals: by A itself, or by a cheaper stand-in for it.

use super::{Equation, Rounding};
use crate::margins::worst_sum_error;
use crate::rows::Part;

/// The least entry of the diagonal that preconditions `cg`.
pub(crate) const SMALLEST_DIAGONAL: f64 = 1e-8;
/// The error, as an eigenvalue of M⁻¹H, up to which products in double precision are tried. The driver allows for
/// the error in any case, but a larger one would only end in doubt.
pub(crate) const TOLERATED_PLAIN: f64 = 1e-3;

/// How much a preconditioner M can enlarge an error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Amplification {
    /// A bound on ‖M⁻¹‖, for errors that point anywhere.
    pub(crate) inverse_norm: f64,
    /// A bound on the eigenvalues of M⁻¹(G1 + G2), for errors that pass through Aᵀ.
    pub(crate) gain: f64,
}

impl Amplification {
    /// The error of AᵀAx in double precision, as an eigenvalue of M⁻¹H.
    pub(crate) fn of_pass(self, rounding: Rounding) -> f64 {
        f64::EPSILON * rounding.norm_squared.sqrt() * self.inverse_norm.sqrt() * self.gain.sqrt()
    }

    /// The same for the worst error of a Gram matrix that was formed in double precision.
    pub(crate) fn of_gram(self, rounding: Rounding) -> f64 {
        worst_sum_error(rounding.rows) * rounding.norm_squared * self.inverse_norm
    }
}

/// The arithmetic of a product.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    /// A recurrence on these products drifts from the true residual once it has shrunk by this factor.
    Low(f64),
    Double,
    Extra,
}

pub(crate) trait Product {
    /// Overwrites `outputs` with H times two blocks, either of which may be empty.
    fn multiply(&self, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]);

    /// A bound on what the error of these products can take off an eigenvalue of M⁻¹H.
    fn error(&self, amplification: Amplification) -> f64;

    /// The largest such error at which they are worth trying.
    fn tolerated_error(&self) -> f64;

    fn precision(&self) -> Precision {
        Precision::Double
    }

    /// A lower bound on the eigenvalues of H over its diagonal, before [`error`](Self::error), if the
    /// entries show one.
    fn dominance(&self) -> Option<f64> {
        None
    }
}

/// The equation's own products.
pub(crate) struct Direct<'e> {
    pub(crate) equation: &'e dyn Equation,
    pub(crate) precise: bool,
}

impl Product for Direct<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]) {
        self.equation.product(Part::Both, self.precise, inputs, outputs);
    }

    fn error(&self, amplification: Amplification) -> f64 {
        // An operation in double-double errs by up to 4ε².
        amplification.of_pass(self.equation.rounding()) * if self.precise { 4.0 * f64::EPSILON } else { 1.0 }
    }

    /// The last resort is always tried.
    fn tolerated_error(&self) -> f64 {
        if self.precise || !self.equation.rounding().has_extra_precision { f64::INFINITY } else { TOLERATED_PLAIN }
    }

    fn precision(&self) -> Precision {
        if self.precise { Precision::Extra } else { Precision::Double }
    }
}
