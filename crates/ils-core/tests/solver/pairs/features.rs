//! The features, and which of them can be asked for together.

use ils_core::{Method, StandardErrors};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Feature {
    Weights,
    SignedWeights,
    PositiveRows,
    /// A2 holds rows of A.
    TakenBack,
    /// A2 holds other rows.
    Subtracted,
    ScaledIdentity,
    Intercept,
    Ridge,
    /// More columns than rows. It has a ridge term unless a minimiser is chosen.
    Wide,
    Sides,
    SidesByRows,
    Sparse,
    ColumnMajor,
    Constraints,
    Drop,
    MinNorm,
    Errors(StandardErrors),
    /// Of the kind hc1, unless another is named.
    ErrorsFor,
    Residuals,
    KeptFactor,
    Native,
    Operator,
    Ranks,
    Preconditioner,
    Named(Method),
    Start,
    Tls,
    ExactColumns,
    SigmaPerColumn,
    SigmaPerEntry,
    Correlation,
}

use Feature::*;

const OF_LEAST_SQUARES: &[Feature] = &[
    Weights,
    SignedWeights,
    PositiveRows,
    TakenBack,
    Subtracted,
    ScaledIdentity,
    Ridge,
    Wide,
    SidesByRows,
    Constraints,
    Drop,
    MinNorm,
    ErrorsFor,
    Residuals,
    KeptFactor,
];
const OF_BOTH: &[Feature] = &[Intercept, Sides, Sparse, ColumnMajor, Native, Operator, Ranks, Preconditioner, Start];
pub(super) const OF_TLS: &[Feature] = &[Tls, ExactColumns, SigmaPerColumn, SigmaPerEntry, Correlation];

/// Each list holds the values of one setting.
const ALTERNATIVES: &[&[Feature]] = &[
    &[Weights, SignedWeights, PositiveRows],
    &[TakenBack, Subtracted, ScaledIdentity],
    &[Sides, SidesByRows],
    &[Sparse, ColumnMajor],
    &[Drop, MinNorm],
    &[SigmaPerColumn, SigmaPerEntry],
];

pub(super) fn all() -> Vec<Feature> {
    let kinds = StandardErrors::ALL.iter().copied().map(Errors);
    let methods = Method::ALL.iter().copied().filter(|&method| method != Method::Auto).map(Named);
    [OF_LEAST_SQUARES, OF_BOTH, OF_TLS].concat().into_iter().chain(kinds).chain(methods).collect()
}

/// Whether the builders have a way to ask for both.
pub(super) fn can_be_stated(first: Feature, second: Feature) -> bool {
    let are_in = |one: &[Feature], other: &[Feature]| {
        (one.contains(&first) && other.contains(&second)) || (one.contains(&second) && other.contains(&first))
    };
    !matches!((first, second), (Errors(_), Errors(_)) | (Named(_), Named(_)))
        && !are_in(OF_LEAST_SQUARES, OF_TLS)
        && !ALTERNATIVES.iter().any(|values| are_in(values, values))
}
