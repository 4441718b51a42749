//! The routes of `auto` and the stand-ins for A, by name, so that each can be turned off to measure what it earns.

/// A route, a stand-in or another shortcut. No answer depends on one for its accuracy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Technique {
    GivenFactor,
    Cg,
    WideRidge,
    CgTrial,
    Multigrid,
    Dual,
    SharedFactor,
    Sketch,
    Cholesky,
    SketchForQr,
    PositiveFactor,
    Qr,
    DoubleDouble,
    Guided,
    Formed,
    Bands,
    Packed,
    Compact,
    FromFactor,
    Single,
    Preview,
    WithoutResidual,
    EarlyGram,
    Overlap,
}

impl Technique {
    pub(crate) const NAMES: &[(Self, &str)] = &[
        (Self::GivenFactor, "given"),
        (Self::Cg, "cg"),
        (Self::WideRidge, "wide-ridge"),
        (Self::CgTrial, "cg-trial"),
        (Self::Multigrid, "multigrid"),
        (Self::Dual, "dual"),
        (Self::SharedFactor, "shared-factor"),
        (Self::Sketch, "sketch"),
        (Self::Cholesky, "cholesky"),
        (Self::SketchForQr, "sketch-for-qr"),
        (Self::PositiveFactor, "positive-factor"),
        (Self::Qr, "qr"),
        (Self::DoubleDouble, "double-double"),
        (Self::Guided, "guided"),
        (Self::Formed, "formed"),
        (Self::Bands, "bands"),
        (Self::Packed, "packed"),
        (Self::Compact, "compact"),
        (Self::FromFactor, "from-factor"),
        (Self::Single, "single"),
        (Self::Preview, "preview"),
        (Self::WithoutResidual, "without-residual"),
        (Self::EarlyGram, "early-gram"),
        (Self::Overlap, "overlap"),
    ];

    /// Its place in a set of techniques.
    pub(crate) fn bit(self) -> u32 {
        1 << self as u32
    }
}
