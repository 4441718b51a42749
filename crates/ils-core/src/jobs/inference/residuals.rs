//! x and the residual of each row, as accurately as they are asked for.

use std::sync::atomic::{AtomicU64, Ordering};

use super::inverse::ImageInverse;
use super::observations::Observations;
use crate::certify::Solved;
use crate::failure::Failure;
use crate::margins::{BELOW_ROUNDING_OF_B, NEGLIGIBLE_BY_PRODUCTS};

const WHAT: &str = "the residuals";

pub(super) struct RowResiduals {
    pub(super) x: Solved,
    /// b − Ax for each right-hand side, end to end. It is zero in the rows of weight 0.
    values: Vec<f64>,
    /// The root mean square of each one's image.
    pub(super) scatter: Vec<f64>,
    /// The largest norm of a stored row on any rank, times the root of its weight.
    pub(super) longest_row: f64,
    /// For each right-hand side, the scatter that counts as none. It is zero until x has all the digits that it can get.
    pub(super) floors: Vec<f64>,
    /// For each, whether x has all those digits.
    exhausted: Vec<bool>,
}

impl RowResiduals {
    /// With errors of at most `accuracy` times the norm of the residuals, as far as the sizes of `x` tell that.
    pub(super) fn new(
        inverse: &ImageInverse<'_>,
        rows: &Observations<'_>,
        mut x: Solved,
        accuracy: f64,
    ) -> Result<Self, Failure> {
        let k = rows.data.k;
        inverse.refine(&mut x, &|_, size| accuracy * size)?;
        let mut this = Self {
            x,
            values: Vec::new(),
            scatter: Vec::new(),
            longest_row: 0.0,
            floors: vec![0.0; k],
            exhausted: vec![false; k],
        };
        this.update(rows)?;
        Ok(this)
    }

    /// Brings the error of each right-hand side down to its `limit`, or as near as it gets. All ranks must have the same limits.
    pub(super) fn tighten(
        &mut self,
        inverse: &ImageInverse<'_>,
        rows: &Observations<'_>,
        limit: &dyn Fn(&Self, usize) -> f64,
    ) -> Result<(), Failure> {
        let k = rows.data.k;
        // Each round at least halves an error, or finds it as low as it gets.
        loop {
            let limits: Vec<f64> = (0..k).map(|c| limit(self, c)).collect();
            if (0..k).all(|c| self.exhausted[c] || self.x.errors[c] <= limits[c]) {
                return Ok(());
            }
            let targets: Vec<f64> = (0..k).map(|c| if self.exhausted[c] { 0.0 } else { limits[c] / 2.0 }).collect();
            inverse.refine(&mut self.x, &|c, _| targets[c])?;
            for (c, target) in targets.iter().enumerate() {
                self.exhausted[c] |= !(..=*target).contains(&self.x.errors[c]);
                if self.exhausted[c] {
                    let rhs = scaled_rhs(rows);
                    let b: Vec<f64> = (0..rows.len()).map(|i| rhs(i, c)).collect();
                    let by_products = NEGLIGIBLE_BY_PRODUCTS * (rows.total as f64).sqrt();
                    let share = if rows.data.stored { BELOW_ROUNDING_OF_B } else { by_products };
                    self.floors[c] = share * root_mean_square(rows, &b);
                }
            }
            self.update(rows)?;
        }
    }

    pub(super) fn of(&self, side: usize) -> &[f64] {
        let m = self.values.len() / self.floors.len();
        &self.values[side * m..][..m]
    }

    /// For the present x.
    fn update(&mut self, rows: &Observations<'_>) -> Result<(), Failure> {
        let k = rows.data.k;
        let m = rows.len();
        let b = scaled_rhs(rows);
        let weights = &*rows.weights;
        let x = rows.multiplicand(self.x.parts())?;
        let mut by_rows: Vec<f64> = rows.zeros(k, WHAT)?;
        let longest = AtomicU64::new(0);
        rows.for_panels(k, &mut by_rows, |panel, out| {
            // The bits of doubles that are not negative are in the order of their values.
            longest.fetch_max(panel.largest_square(weights).to_bits(), Ordering::Relaxed);
            panel.multiply(&x, &b, out);
            out.iter_mut().for_each(|entry| *entry = 0.0 - *entry);
        })?;
        self.longest_row = rows.largest(f64::from_bits(longest.into_inner())).sqrt();
        if k == 1 {
            self.values = by_rows;
        } else {
            self.values = rows.zeros(k, WHAT)?;
            for (i, row) in by_rows.chunks(k).enumerate() {
                row.iter().enumerate().for_each(|(c, &residual)| self.values[c * m + i] = residual);
            }
        }
        self.scatter = (0..k).map(|side| root_mean_square(rows, self.of(side))).collect();
        Ok(())
    }
}

/// Gives a row's entry of a right-hand side, centred and scaled. It is zero where the weight is.
fn scaled_rhs<'r>(rows: &'r Observations<'_>) -> impl Fn(usize, usize) -> f64 + Sync + 'r {
    let sides: Vec<_> = (0..rows.data.k).filter_map(|c| rows.terms?.rhs(c)).collect();
    let weights = &*rows.weights;
    let factors = &rows.data.scaling.rhs_factors[..];
    move |i, c| if weights[i] == 0.0 { 0.0 } else { sides[c].at(i) * factors[c] }
}

/// Of the `values` of all ranks, each times the root of its row's weight.
fn root_mean_square(rows: &Observations<'_>, values: &[f64]) -> f64 {
    let [squares] = rows.data.pool.sweep([], [&rows.weights, values], |[], [w, value]| ([], [w.abs() * value * value]));
    (rows.data.ranks.total(squares) / rows.total.max(1) as f64).sqrt()
}
