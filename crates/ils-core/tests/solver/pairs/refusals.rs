//! The features that do not go together. Each line refuses any of its first list beside any of its second.

use ils_core::Method::*;
use ils_core::StandardErrors::*;

use super::features::Feature::{self, *};
use super::features::OF_TLS;

type Line = (&'static [Feature], &'static [Feature]);

const ROBUST_ERRORS: &[Feature] = &[Errors(Hc0), Errors(Hc1), Errors(Hc2), Errors(Hc3), Errors(Cluster), ErrorsFor];
const ERRORS: &[Feature] =
    &[Errors(Classical), Errors(Hc0), Errors(Hc1), Errors(Hc2), Errors(Hc3), Errors(Cluster), ErrorsFor];
const DIRECT_METHODS: &[Feature] = &[Named(Cholesky), Named(QrCholesky), Named(HyperbolicQr)];
const UNEVEN_ERRORS: &[Feature] = &[SigmaPerEntry, Correlation];

/// Together these have no meaning.
const MEANINGLESS: &[Line] = &[
    (&[Errors(Classical)], &[SignedWeights, PositiveRows]),
    (ERRORS, &[Subtracted, ScaledIdentity, MinNorm, Wide]),
    (&[Residuals], &[Subtracted, ScaledIdentity]),
    (&[Intercept], &[ScaledIdentity]),
    (&[Preconditioner], DIRECT_METHODS),
    (&[Preconditioner], &[Named(Cg)]),
    (&[Native, Operator], DIRECT_METHODS),
    (&[Operator], &[KeptFactor, Named(Pcg), Named(DsAccel)]),
];

/// These have a meaning, but are not provided.
const NOT_PROVIDED: &[Line] = &[
    (&[Drop, MinNorm], &[Native]),
    (&[Drop, MinNorm], &[Operator]),
    (&[Drop, MinNorm], &[Ranks]),
    (OF_TLS, ROBUST_ERRORS),
    (UNEVEN_ERRORS, &[Sides]),
    (UNEVEN_ERRORS, &[Native]),
    (UNEVEN_ERRORS, &[Operator]),
    (UNEVEN_ERRORS, &[Ranks]),
    (UNEVEN_ERRORS, &[Preconditioner]),
];

/// These do without a kept factor that is of other rows. All others refuse it.
const DO_WITHOUT_A_STALE_FACTOR: &[&[Feature]] = &[ERRORS, &[Residuals], &[Constraints]];

pub(super) fn is_refused(features: &[Feature]) -> bool {
    let has_any = |list: &[Feature]| list.iter().any(|feature| features.contains(feature));
    // Errors and residuals are those of the rows that remain, and an operator's rows cannot be compared.
    let needs_twins = has_any(&[Operator]) && has_any(&[TakenBack]) && (has_any(ERRORS) || has_any(&[Residuals]));
    needs_twins || MEANINGLESS.iter().chain(NOT_PROVIDED).any(|(first, second)| has_any(first) && has_any(second))
}

pub(super) fn do_without_a_stale_factor(features: &[Feature]) -> bool {
    DO_WITHOUT_A_STALE_FACTOR.concat().iter().any(|feature| features.contains(feature))
}
