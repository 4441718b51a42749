//! x and the residual of each row, as accurately as they are asked for.

use std::sync::atomic::{AtomicU64, Ordering};

use super::inverse::Inverse;
use super::observations::Observations;
use super::refine::Solved;
use crate::failure::Failure;
use crate::margins::BELOW_ROUNDING_OF_B;
use crate::memory;

const WHAT: &str = "the residuals";

pub(super) struct Fit {
    pub(super) x: Solved,
    /// b − Ax for each right-hand side, end to end. It is zero in the rows of weight 0.
    residuals: Vec<f64>,
    /// The root mean square of each one's image.
    pub(super) scatter: Vec<f64>,
    /// The largest norm of a row, times the root of its weight.
    pub(super) longest_row: f64,
    /// For each right-hand side, the scatter that counts as none. It is zero until x has all the digits that it can get.
    pub(super) floors: Vec<f64>,
    exhausted: Vec<bool>,
}

impl Fit {
    /// With errors of at most `accuracy` times the norm of the residuals, as far as the sizes of `x` tell that.
    pub(super) fn new(
        inverse: &Inverse<'_, '_>,
        rows: &Observations<'_>,
        mut x: Solved,
        accuracy: f64,
    ) -> Result<Self, Failure> {
        let k = inverse.data.k;
        inverse.refine(&mut x, None, &|_, size| accuracy * size)?;
        memory::check(16.0 * rows.all as f64 * k as f64, inverse.data.memory_limit, WHAT)?;
        let (residuals, floors, exhausted) = (memory::zeros(rows.all * k, WHAT)?, vec![0.0; k], vec![false; k]);
        let mut fit = Self { x, residuals, scatter: Vec::new(), longest_row: 0.0, floors, exhausted };
        fit.find_residuals(inverse, rows)?;
        Ok(fit)
    }

    /// Brings the error of each right-hand side down to its `limit`, or as near as it gets.
    pub(super) fn tighten(
        &mut self,
        inverse: &Inverse<'_, '_>,
        rows: &Observations<'_>,
        limit: &dyn Fn(&Self, usize) -> f64,
    ) -> Result<(), Failure> {
        let (data, root_m) = (inverse.data, (rows.counted.len().max(1) as f64).sqrt());
        // Each round at least halves an error, or finds it as low as it gets.
        loop {
            let limits: Vec<f64> = (0..data.k).map(|c| limit(self, c)).collect();
            if (0..data.k).all(|c| self.exhausted[c] || self.x.errors[c] <= limits[c]) {
                return Ok(());
            }
            let targets: Vec<f64> =
                (0..data.k).map(|c| if self.exhausted[c] { 0.0 } else { limits[c] / 2.0 }).collect();
            inverse.refine(&mut self.x, None, &|c, _| targets[c])?;
            for (c, target) in targets.iter().enumerate() {
                self.exhausted[c] |= !(..=*target).contains(&self.x.errors[c]);
                if self.exhausted[c] {
                    self.floors[c] = BELOW_ROUNDING_OF_B * size_of_b(inverse, rows, c) / root_m;
                }
            }
            self.find_residuals(inverse, rows)?;
        }
    }

    pub(super) fn residuals(&self, side: usize) -> &[f64] {
        let m = self.residuals.len() / self.floors.len();
        &self.residuals[side * m..][..m]
    }

    fn find_residuals(&mut self, inverse: &Inverse<'_, '_>, rows: &Observations<'_>) -> Result<(), Failure> {
        let (k, factors, x) = (inverse.data.k, &inverse.data.scaling.rhs_factors, self.x.parts());
        let sides: Vec<_> = (0..k).filter_map(|c| rows.block.terms.rhs(c)).collect();
        let (mut by_rows, longest) = (memory::zeros(rows.all * k, WHAT)?, AtomicU64::new(0));
        rows.for_panels(inverse.monitor, k, &mut by_rows, |panel, products, numbers, out| {
            // The bits of doubles that are not negative are in the order of their values.
            longest.fetch_max(panel.largest_square(numbers).to_bits(), Ordering::Relaxed);
            let b = |i: usize, c: usize| if rows.weight(i) == 0.0 { 0.0 } else { sides[c].at(i) * factors[c] };
            panel.multiply(products, x, |at, c| b(numbers[at], c), out);
        })?;
        self.longest_row = f64::from_bits(longest.into_inner()).sqrt();
        for (i, row) in by_rows.chunks(k).enumerate() {
            row.iter().enumerate().for_each(|(c, misfit)| self.residuals[c * rows.all + i] = 0.0 - misfit);
        }
        let weights: Vec<f64> = (0..rows.all).map(|i| rows.weight(i).abs()).collect();
        let squares = |r: &[f64]| inverse.data.pool.sweep([], [&weights, r], |[], [w, r]| ([], [w * r * r]))[0];
        let m = rows.counted.len().max(1) as f64;
        self.scatter = self.residuals.chunks(rows.all).map(|r| (squares(r) / m).sqrt()).collect();
        Ok(())
    }
}

/// The norm of the image of one right-hand side, without the values of any constraints.
fn size_of_b(inverse: &Inverse<'_, '_>, rows: &Observations<'_>, side: usize) -> f64 {
    let (b, factor) = (rows.block.terms.rhs(side), inverse.data.scaling.rhs_factors[side]);
    let entry = |i: usize| b.map_or(0.0, |b| b.at(i) * factor);
    rows.counted.iter().map(|&i| rows.weight(i).abs() * entry(i) * entry(i)).sum::<f64>().sqrt()
}
