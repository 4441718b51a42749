//! The methods by name.

use std::fmt;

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

/// How DS, SP, GSP and ADI solve with their matrix P = αI + G1 at each step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Inner {
    /// [`Cg`](Self::Cg) where a factor would be dear or cannot be had, and [`Factor`](Self::Factor) if that
    /// is slow. An iteration limit or a residual rule of your own keeps the factor.
    #[default]
    Auto,
    /// By the Cholesky factor of P. The iterates are exactly the paper's.
    Factor,
    /// By a few steps of conjugate gradients. It needs only products with A, and no n × n matrix.
    Cg,
}

impl Inner {
    /// Every way.
    pub const ALL: &[Self] = &[Self::Auto, Self::Factor, Self::Cg];

    /// The name that [`str::parse`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Factor => "factor",
            Self::Cg => "cg",
        }
    }
}

impl fmt::Display for Inner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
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

    pub(crate) fn family(self) -> Family {
        self.entry().1
    }

    fn entry(self) -> (&'static str, Family) {
        match self {
            Self::Auto => ("auto", Family::Auto),
            Self::Ds => ("ds", Family::ShiftedSplitting),
            Self::Sp => ("sp", Family::Splitting),
            Self::Gsp => ("gsp", Family::ShiftedSplitting),
            Self::Adi => ("adi", Family::ShiftedSplitting),
            Self::DsAccel => ("ds-accel", Family::Splitting),
            Self::Pcg => ("pcg", Family::Preconditioned),
            Self::Cg => ("cg", Family::Plain),
            Self::Cholesky => ("cholesky", Family::Direct),
            Self::QrCholesky => ("qr-cholesky", Family::Direct),
            Self::HyperbolicQr => ("hyperbolic-qr", Family::Direct),
        }
    }

    /// Whether the method has a choice of [`Inner`].
    pub(crate) fn takes_inner(self) -> bool {
        self.takes_alpha() || self == Self::Sp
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
