//! The normal equations of the caller's rows.

use super::{Equation, Rounding, Space};
use crate::Shortfall;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::exact::Exact;
use crate::margins::SQUARED_COLUMN_NORM;
use crate::rows::{Data, Part, Scaling, Squares};

/// Passes over A2 alone are cheap if it is at most this share of A.
const CHEAP_NEGATIVE: f64 = 0.25;

impl Equation for Data<'_> {
    fn space(&self) -> Space<'_> {
        let long_vectors = self.n > self.thresholds.long_vector;
        let cheap_negative_part =
            !self.sparse && !self.is_small() && self.negative.entries < CHEAP_NEGATIVE * self.entries();
        Space {
            cheap_negative_part,
            n: self.n,
            k: self.k,
            product_cost: self.entries(),
            long_vectors,
            pool: self.pool,
            ranks: self.ranks,
        }
    }

    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn rounding(&self) -> Rounding {
        Rounding {
            norm_squared: self.survey.norm_squared,
            rows: self.rows(),
            longest_column: self.survey.longest_column.unwrap_or(self.rows()),
            has_extra_precision: self.stored,
        }
    }

    fn has_negative_part(&self) -> bool {
        self.negative.rows > 0
    }

    /// Each column's negative rows have at most a known share of its squared norm, unless that is only estimated.
    fn negative_norm_squared(&self) -> f64 {
        let share = if self.stored { self.survey.negative_share } else { 1.0 };
        SQUARED_COLUMN_NORM * share * self.negative.widest_row as f64
    }

    fn bound_by_structure(&self, diagonal: &[f64]) -> Option<f64> {
        let bounds = self.floor_of_ridge()?.into_iter().zip(diagonal).map(|(floor, entry)| floor * entry);
        Some(bounds.fold(1.0, |least, bound| if bound >= least { least } else { bound.max(0.0) }))
    }

    fn right_hand_side(&self) -> (&[f64], &[Squares]) {
        (&self.survey.c, &self.survey.rhs_squares)
    }

    fn product(&self, part: Part, precise: bool, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]) {
        Data::product(self, part, precise, inputs, outputs);
    }

    fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]) {
        Data::residual(self, x, tail, residual, squares);
    }

    fn long_residual(&self, x: &[f64], tail: Option<&[f64]>, with_rhs: bool) -> (Vec<DoubleDouble>, Vec<Squares>) {
        Data::long_residual(self, x, tail, with_rhs)
    }

    fn squares(&self, v: &[f64]) -> Squares {
        Data::squares(self, v)
    }

    fn add_exact_residual(&self, side: Option<usize>, x: &[Exact], residual: &mut [Exact]) {
        Data::add_exact_residual(self, side, x, residual);
    }

    fn diagonal(&self) -> &[f64] {
        &self.survey.diagonal
    }

    fn is_null_in_each_row(&self, v: &[f64]) -> bool {
        Data::is_null_in_each_row(self, v)
    }

    /// Stored entries are known to be finite, so there the iterate itself must have blown up.
    fn overflow(&self) -> Failure {
        if self.stored || self.native { Failure::Short(Shortfall::IllConditioned) } else { self.not_finite().into() }
    }
}
