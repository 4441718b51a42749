//! The methods, one to a file.
//!
//! Every iteration is written in correction form: from the residual r = c − Hx it makes a step
//! and adds that to x. In exact arithmetic the iterates are those of the usual form. In floating
//! point the limit is then set by the residual alone, however inexact the factor is.

mod adi;
pub(crate) mod cg;
pub(crate) mod cholesky;
mod ds;
mod ds_accel;
mod gsp;
mod hyperbolic_qr;
pub(crate) mod pcg;
pub(crate) mod qr_cholesky;
pub(crate) mod refinement;
mod sp;

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::solve::{Attempt, Iterate, Operators, Solver};

/// A way to solve the problem. All keep the same promise of accuracy; they differ in speed, and
/// in which problems they have to give up on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Starts with the cheapest route that should work, and moves to a stronger one if it does not.
    #[default]
    Auto,
    /// The double splitting of Li and Meng: (αI + G1)xₖ₊₁ = G2xₖ + αxₖ₋₁ + c.
    Ds,
    /// The splitting G1xₖ₊₁ = G2xₖ + c. The error shrinks by ρ per step.
    Sp,
    /// The generalised splitting (αI + G1)xₖ₊₁ = (αI + G2)xₖ + c.
    Gsp,
    /// A step of GSP, then one with βI + G2. Both together are one iteration.
    Adi,
    /// The double splitting with optimal parameters. Its steps grow as 1/√(1 − ρ), not 1/(1 − ρ).
    DsAccel,
    /// Conjugate gradients, preconditioned by G1 or by a [factor of your own](crate::Options::preconditioner).
    Pcg,
    /// Conjugate gradients with the columns scaled. It needs no factor and no stored matrix.
    Cg,
    /// The Cholesky factor of H, with refinement. For cond(A)²/(1 − ρ) up to about 1e15.
    Cholesky,
    /// QR of A and Cholesky of QᵀJQ, with refinement. For cond(A)/(1 − ρ) up to about 1e13.
    QrCholesky,
    /// Hyperbolic QR, with refinement. It reaches as far as [`QrCholesky`](Self::QrCholesky).
    HyperbolicQr,
}

/// What a method is built on, which decides the options that it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Auto,
    /// A stationary iteration on the factor of G1.
    Splitting,
    /// One on the factor of G1 + αI.
    ShiftedSplitting,
    /// An iteration that converges with any definite factor.
    Preconditioned,
    /// One that uses no factor.
    Plain,
    /// A factor of H, with refinement.
    Direct,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Ds,
        Self::Sp,
        Self::Gsp,
        Self::Adi,
        Self::DsAccel,
        Self::Pcg,
        Self::Cg,
        Self::Cholesky,
        Self::QrCholesky,
        Self::HyperbolicQr,
    ];

    /// The name that [`str::parse`] reads, such as `"ds-accel"`.
    pub fn name(self) -> &'static str {
        self.entry().0
    }

    pub(crate) fn run<'a>(self, solver: &mut Solver<'a>) -> Attempt<'a> {
        self.entry().2(solver)
    }

    pub(crate) fn family(self) -> Family {
        self.entry().1
    }

    fn entry(self) -> (&'static str, Family, for<'a> fn(&mut Solver<'a>) -> Attempt<'a>) {
        match self {
            Self::Auto => ("auto", Family::Auto, crate::solve::auto::run),
            Self::Ds => ("ds", Family::ShiftedSplitting, ds::run),
            Self::Sp => ("sp", Family::Splitting, sp::run),
            Self::Gsp => ("gsp", Family::ShiftedSplitting, gsp::run),
            Self::Adi => ("adi", Family::ShiftedSplitting, adi::run),
            Self::DsAccel => ("ds-accel", Family::Splitting, ds_accel::run),
            Self::Pcg => ("pcg", Family::Preconditioned, pcg::run),
            Self::Cg => ("cg", Family::Plain, cg::run),
            Self::Cholesky => ("cholesky", Family::Direct, cholesky::run),
            Self::QrCholesky => ("qr-cholesky", Family::Direct, qr_cholesky::run),
            Self::HyperbolicQr => ("hyperbolic-qr", Family::Direct, hyperbolic_qr::run),
        }
    }

    /// Whether the method factors G1 + αI.
    pub(crate) fn takes_alpha(self) -> bool {
        self.family() == Family::ShiftedSplitting
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        crate::options::by_name(Self::ALL, Self::name, name)
    }
}

/// A direction along which H did not curve upward.
pub(crate) struct NoCurvature(pub(crate) Vec<f64>);

/// What the driver needs of a method. It owns stopping, history and the callback.
pub(crate) trait Iteration {
    /// Called whenever the residual has changed, to set `at.preconditioned` and `at.energies`.
    fn precondition(&mut self, at: &mut Iterate, with: &Operators<'_>) {
        at.precondition(with);
    }

    /// Updates x and its residual. Only a failure allocates.
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature>;

    /// Called when the residual is about to be replaced by one computed afresh from A.
    fn restart(&mut self) {}

    /// Whether the residual shrinks at a steady rate, from which the end can be foreseen.
    fn is_stationary(&self) -> bool {
        true
    }
}
