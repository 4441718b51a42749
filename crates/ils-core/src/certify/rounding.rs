//! The model of rounding: how far a computed residual Aᵀ(b − Ax) may be from the true one.
//!
//! Its error has two parts. That of b − Ax passes through Aᵀ, which the inverse of H nearly undoes. That of the sums
//! over the rows points anywhere, and the inverse may magnify it in full. Every bound in the solver takes both from here.

use crate::equation::Equation;
use crate::margins::{WORST_CASE_SHARE, usual_sum_error, worst_sum_error};

const EPS: f64 = f64::EPSILON;

#[derive(Clone, Copy)]
pub(crate) struct RoundingModel {
    /// A bound on ‖A‖, with every row counted positively.
    pub(crate) norm: f64,
    /// The relative errors of all n sums over the rows together.
    plain_sums: f64,
    precise_sums: f64,
    /// What underflow may take from a residual.
    underflow: f64,
}

impl RoundingModel {
    pub(crate) fn of(equation: &dyn Equation) -> Self {
        let rounding = equation.rounding();
        let root_n = (equation.space().n as f64).sqrt();
        let usual = usual_sum_error(rounding.longest_column);
        let plain_sums = (root_n * usual).max(WORST_CASE_SHARE * worst_sum_error(rounding.longest_column));
        let (least_scale, largest_scale) = equation.scaling().range;
        Self {
            norm: rounding.norm_squared.sqrt(),
            plain_sums,
            precise_sums: root_n * usual * usual * usual,
            underflow: f64::MIN_POSITIVE * (1.0 / least_scale).max(largest_scale) * plain_sums,
        }
    }

    /// The error of b − Ax, given the norms of x and b.
    pub(crate) fn of_misfit(&self, x_norm: f64, rhs_norm: f64, precise: bool) -> f64 {
        let product = self.norm * x_norm;
        if precise {
            // In double-double, a weight times b can absorb a tiny Ax whole.
            2.0 * EPS * EPS * product + product.min(EPS * EPS * rhs_norm)
        } else {
            EPS * (product + rhs_norm) / 2.0
        }
    }

    /// The error of the sums over the rows, given the norm of b − Ax.
    pub(crate) fn of_sums(&self, misfit: f64, precise: bool) -> f64 {
        misfit * if precise { self.precise_sums } else { self.plain_sums } + self.underflow
    }
}
