//! The routes of `auto`, in the order in which they are taken.

use super::planner::Planner;
use super::task::Taken;
use super::{direct_routes as direct, iterative_routes as iterative};
use crate::technique::Technique;

pub(super) struct Route {
    pub(super) technique: Technique,
    /// It declines with `None`.
    pub(super) take: for<'a> fn(&Planner<'_, 'a>) -> Option<Taken<'a>>,
    /// What to say of the next route's choice, if this one fails.
    pub(super) excuse: &'static str,
}

/// From the cheapest to the strongest.
pub(super) const ALL: &[Route] = &[
    GIVEN_FACTOR,
    Route { technique: Technique::WideRidge, take: iterative::wide_ridge, excuse: TOO_SLOW },
    CG_TRIAL,
    Route { technique: Technique::Multigrid, take: iterative::multigrid, excuse: "multigrid converged too slowly" },
    Route { technique: Technique::Cg, take: iterative::cg, excuse: TOO_SLOW },
    Route { technique: Technique::SharedFactor, take: direct::shared_factor, excuse: LOST_DIGITS },
    DUAL,
    Route { technique: Technique::Sketch, take: iterative::sketch, excuse: POOR_SKETCH },
    Route { technique: Technique::Cholesky, take: direct::cholesky, excuse: LOST_DIGITS },
    Route { technique: Technique::SketchForQr, take: iterative::sketch_for_qr, excuse: POOR_SKETCH },
    POSITIVE_FACTOR,
    QR,
    DOUBLE_DOUBLE,
];
/// Those that need only the backend's own products and factor.
pub(super) const NATIVE: &[Route] = &[
    GIVEN_FACTOR,
    CG_TRIAL,
    Route { technique: Technique::PositiveFactor, take: direct::native_factor, excuse: LOST_DIGITS },
    PRODUCTS_ONLY,
];
/// Those that can tell whether a problem or a weaker method is at fault.
pub(super) const STRONG: &[Route] = &[PRODUCTS_ONLY, DUAL, POSITIVE_FACTOR, QR, DOUBLE_DOUBLE];
pub(super) const STRONGEST: &[Route] = &[DOUBLE_DOUBLE];

const TOO_SLOW: &str = "cg converged too slowly";
const LOST_DIGITS: &str = "the normal equations lost too many digits";
const POOR_SKETCH: &str = "a sketch of the rows did not reach the tolerance";

const GIVEN_FACTOR: Route = Route {
    technique: Technique::GivenFactor,
    take: direct::given_factor,
    excuse: "the given factor did not reach the tolerance",
};
const CG_TRIAL: Route = Route { technique: Technique::CgTrial, take: iterative::cg_trial, excuse: TOO_SLOW };
const PRODUCTS_ONLY: Route = Route { technique: Technique::Cg, take: iterative::products_only, excuse: TOO_SLOW };
const DUAL: Route = Route { technique: Technique::Dual, take: direct::dual, excuse: "the dual lost too many digits" };
const POSITIVE_FACTOR: Route =
    Route { technique: Technique::PositiveFactor, take: direct::positive_factor, excuse: LOST_DIGITS };
const QR: Route = Route { technique: Technique::Qr, take: direct::qr, excuse: LOST_DIGITS };
const DOUBLE_DOUBLE: Route =
    Route { technique: Technique::DoubleDouble, take: direct::double_double, excuse: LOST_DIGITS };
