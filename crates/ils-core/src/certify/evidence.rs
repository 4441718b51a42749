//! What one direction v proves about H, given ‖A1v‖ and ‖A2v‖ from A itself.
//!
//! Let τ be what rounding the stored numbers could do to a product with v. Then v is *flat* if the two norms differ by at
//! most τ, and shows a *saddle* if ‖A2v‖ is the larger by more than 2τ.

use crate::Error;
use crate::equation::Equation;
use crate::margins::{DEPENDENT_DISTANCE, FLAT_DISTANCE, SQUARED_COLUMN_NORM, usual_sum_error};
use crate::rows::Squares;

/// What is reported where A1v is zero.
const LARGEST_RHO: f64 = 1e100;

/// τ, in its parts.
pub(crate) struct Tolerance {
    /// That of the columns as they are after centring.
    pub(crate) plain: f64,
    /// What each centred column adds, since its entries were rounded at the size of its offset.
    pub(crate) offsets: Vec<(usize, f64)>,
}

impl Tolerance {
    pub(crate) fn of(equation: &dyn Equation, v: &[f64]) -> Self {
        let space = equation.space();
        let norm = equation.rounding().norm_squared.min(SQUARED_COLUMN_NORM * space.n as f64).sqrt();
        let of_offset = |(j, norm): (usize, f64)| (j, DEPENDENT_DISTANCE * (norm * v[j]).abs());
        Self {
            plain: FLAT_DISTANCE.max(f64::EPSILON * norm) * space.pool.norm(v),
            offsets: equation.scaling().offset_norms().map(of_offset).collect(),
        }
    }

    pub(crate) fn total(&self) -> f64 {
        self.plain + self.offsets.iter().map(|(_, share)| share * share).sum::<f64>().sqrt()
    }
}

/// Fails if a direction with these `squares` and this τ shows a saddle.
pub(crate) fn refuse_saddle(equation: &dyn Equation, squares: Squares, tolerance: f64) -> Result<(), Error> {
    let negative = squares.negative.sqrt();
    let of_sums = usual_sum_error(equation.rounding().rows) * negative;
    if negative - squares.positive.sqrt() > 2.0 * tolerance + of_sums {
        let rho = squares.negative / squares.positive.max(squares.negative / LARGEST_RHO);
        return Err(Error::NotPositiveDefinite { rho: Some(rho) });
    }
    Ok(())
}
