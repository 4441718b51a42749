//! A small, well-conditioned problem that has the chosen features.

use faer::Mat;
use ils_core::{Dependent, Method, StandardErrors};

use super::features::Feature::{self, *};
use super::features::OF_TLS;
use crate::fixture::Draws;

/// The multiple of the identity that [`ScaledIdentity`] subtracts.
pub(super) const IDENTITY_SCALE: f64 = 0.5;
/// The unknowns that [`ErrorsFor`] asks for.
pub(super) const CHOSEN_UNKNOWNS: [usize; 2] = [3, 1];

pub(super) struct Sample {
    features: Vec<Feature>,
    /// Without the intercept's column.
    pub(super) a: Mat<f64>,
    pub(super) b: Mat<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) labels: Vec<usize>,
    /// A2 and b2 are this multiple of some rows of A and b. The intercept's column stays 1.
    pub(super) subtracted_scale: f64,
    pub(super) subtracted_rows: Vec<usize>,
    pub(super) ridge: f64,
    pub(super) c: Mat<f64>,
    pub(super) d: Mat<f64>,
    pub(super) exact_columns: Vec<usize>,
    /// For total least squares, with zeros in the exact columns.
    pub(super) sigma_a: Mat<f64>,
    pub(super) sigma_b: Vec<f64>,
    pub(super) correlation: f64,
}

impl Sample {
    pub(super) fn new(features: &[Feature]) -> Self {
        let has = |feature| features.contains(&feature);
        let draws = &mut Draws(27);
        let (m, n) = if has(Wide) { (12, 40) } else { (60, 6) };
        let sides = if has(Sides) || has(SidesByRows) { 3 } else { 1 };
        let first_slope = usize::from(has(Intercept));
        let is_dependent = has(Drop) || has(MinNorm);

        // Whole numbers, half of them zero. Beside an intercept, one column has an offset for the solver to take out.
        let mut a = Mat::from_fn(m, n, |_, j| match draws.unit() {
            draw if j == 2 && has(Intercept) => 100.0 + (16.0 * draw).floor(),
            draw => draws.pick(&[0.0, 1.0]) * ((17.0 * draw).floor() - 8.0),
        });
        let mut c = Mat::from_fn(if has(Constraints) { 2 } else { 0 }, first_slope + n, |_, _| {
            draws.pick(&[-2.0, -1.0, 0.0, 1.0, 3.0])
        });
        if is_dependent {
            (0..m).for_each(|i| a[(i, n - 1)] = a[(i, 0)] + a[(i, 1)]);
            (0..c.nrows()).for_each(|i| c[(i, first_slope + n - 1)] = c[(i, first_slope)] + c[(i, first_slope + 1)]);
        }
        let b = &a * draws.matrix(n, sides) + draws.matrix(m, sides);

        // The rows that are subtracted have weight 1, so taking them back leaves nothing of them.
        let is_subtracted = |i: usize| i % 9 == 1 && (has(TakenBack) || has(Subtracted));
        let weight = |i: usize| match i % 9 {
            _ if has(PositiveRows) && i + 2 >= m => -1.0,
            4 if has(SignedWeights) => -0.25,
            0 | 2 | 5 if has(Weights) || has(SignedWeights) => 0.5 * (i % 5) as f64,
            _ => 1.0,
        };

        let exact_columns: Vec<usize> =
            (0..n).filter(|&j| if has(Correlation) { j != 1 } else { has(ExactColumns) && j % 3 == 0 }).collect();
        let sigma_a = Mat::from_fn(m, n, |_, j| match j {
            _ if exact_columns.contains(&j) => 0.0,
            _ if has(SigmaPerEntry) => 0.2 + 0.3 * draws.unit(),
            _ if has(SigmaPerColumn) => 0.2 + 0.1 * j as f64,
            _ => 1.0,
        });
        let sigma_b = |i: usize| match i {
            _ if has(SigmaPerEntry) => 0.4 + 0.1 * (i % 4) as f64,
            _ if has(SigmaPerColumn) => 0.6,
            _ => 1.0,
        };
        Self {
            features: features.to_vec(),
            weights: (0..m).map(weight).collect(),
            labels: (0..m).map(|i| 100 * (i * i % 23)).collect(),
            subtracted_scale: if has(TakenBack) { 1.0 } else { 63.0 / 64.0 },
            subtracted_rows: (0..m).filter(|&i| is_subtracted(i)).collect(),
            ridge: if has(Ridge) || (has(Wide) && !is_dependent) { ridge(has(Wide)) } else { 0.0 },
            d: draws.matrix(c.nrows(), sides),
            sigma_b: (0..m).map(sigma_b).collect(),
            correlation: if has(Correlation) { 0.4 } else { 0.0 },
            a,
            b,
            c,
            exact_columns,
            sigma_a,
        }
    }

    pub(super) fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    pub(super) fn is_tls(&self) -> bool {
        OF_TLS.iter().any(|&feature| self.has(feature))
    }

    pub(super) fn first_slope(&self) -> usize {
        usize::from(self.has(Intercept))
    }

    pub(super) fn unknowns(&self) -> usize {
        self.first_slope() + self.a.ncols()
    }

    /// A with the intercept's column.
    pub(super) fn design(&self) -> Mat<f64> {
        let entry = |i, j: usize| j.checked_sub(self.first_slope()).map_or(1.0, |j| self.a[(i, j)]);
        Mat::from_fn(self.a.nrows(), self.unknowns(), entry)
    }

    pub(super) fn method(&self) -> Method {
        Method::ALL.iter().copied().find(|&method| self.has(Named(method))).unwrap_or(Method::Auto)
    }

    pub(super) fn errors(&self) -> Option<StandardErrors> {
        let named = StandardErrors::ALL.iter().copied().find(|&kind| self.has(Errors(kind)));
        named.or(self.has(ErrorsFor).then_some(StandardErrors::Hc1))
    }

    pub(super) fn dependent(&self) -> Dependent {
        match (self.has(Drop), self.has(MinNorm)) {
            (true, _) => Dependent::Drop,
            (_, true) => Dependent::MinNorm,
            _ => Dependent::Refuse,
        }
    }
}

/// In a wide problem, only the ridge term can outweigh a negative row.
fn ridge(is_wide: bool) -> f64 {
    if is_wide { 1000.0 } else { 20.0 }
}
