//! The covariance of each kind, with a bound on the error of each standard error.
//!
//! Let u be the image of z = H⁻¹g, and s that of the residuals with each row's factor f for its leverage. The
//! standard error of gᵀx is the norm of the sums of sᵢuᵢ over the clusters. A vector's *peak* is its largest norm within
//! a cluster. So errors in u and s change the standard error by at most
//!
//! ```text
//! (the peak of s)·‖δu‖ + (the largest f)·(the peak of u)·‖δs‖
//! ```
//!
//! Each of these two terms, the rounding of the sums, and the error of f may take a quarter of the tolerance.

use super::clusters::Clusters;
use super::coefficient::Coefficients;
use super::inverse::ImageInverse;
use super::leverage::Leverage;
use super::observations::Observations;
use super::panel::Multiplicand;
use super::request::refuse_first_row;
use super::residuals::RowResiduals;
use super::sandwich::{Sandwich, Scores};
use crate::certify::Solved;
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::{CANCELLED_IN_CLUSTER, NEGLIGIBLE_BY_PRODUCTS};
use crate::{Error, Shortfall, StandardErrors, memory};

/// The parts into which the tolerance is divided.
pub(super) const SHARES: f64 = 4.0;
/// A guess of how far the largest residual exceeds the typical one, from which the first try takes its accuracy.
const USUAL_PEAK: f64 = 8.0;
/// The most tries at a robust kind. Each finds out how accurate the next must be.
const TRIES: usize = 4;

/// One kind of covariance, with all that goes into it but the residuals.
pub(super) struct Covariance<'m> {
    pub(super) inverse: &'m ImageInverse<'m>,
    pub(super) rows: &'m Observations<'m>,
    pub(super) coefficients: &'m Coefficients,
    pub(super) kind: StandardErrors,
    pub(super) clusters: &'m Clusters<'m>,
    /// Empty unless the kind needs it.
    pub(super) leverage: &'m [Leverage],
    /// The unknowns that are neither dropped nor fixed by constraints.
    pub(super) free: usize,
    pub(super) tol: f64,
}

/// The columns of Z, and bounds on the norm and the peak of each one's image.
struct InverseColumns<'z> {
    z: &'z Solved,
    multiplicand: Multiplicand<'z>,
    norms: Vec<f64>,
    peaks: Vec<f64>,
}

/// The errors that each x and each column of Z may have.
struct ErrorLimits {
    of_x: Vec<f64>,
    of_z: Vec<f64>,
}

impl Covariance<'_> {
    /// Returns the Z that it came from.
    pub(super) fn fill(&self, residuals: &mut RowResiduals, bars: &mut ErrorBars) -> Result<Solved, Failure> {
        let m = self.rows.total;
        let groups = self.clusters.count;
        if groups < 2 {
            let cause = "clustered standard errors need two clusters at least, and some dozens to be reliable";
            return Err(Error::InvalidProblem { cause }.into());
        }
        let freedom = m - self.free;
        bars.degrees_of_freedom = Some(if self.kind == StandardErrors::Cluster { groups - 1 } else { freedom });
        let inflation = match self.kind {
            StandardErrors::Classical | StandardErrors::Hc1 => m as f64 / freedom as f64,
            StandardErrors::Cluster => groups as f64 / (groups - 1) as f64 * (m - 1) as f64 / freedom as f64,
            _ => 1.0,
        };
        let rhs_factors = &self.rows.data.scaling.rhs_factors;
        let scales: Vec<f64> = rhs_factors.iter().map(|factor| inflation.sqrt() / factor).collect();
        if self.kind == StandardErrors::Classical {
            self.classical(residuals, &scales, bars)
        } else {
            self.robust(residuals, &scales, bars)
        }
    }

    /// The scatter squared times H⁻¹, or with a ridge term times H⁻¹AᵀWAH⁻¹. All right-hand sides share that matrix.
    fn classical(&self, residuals: &mut RowResiduals, scales: &[f64], bars: &mut ErrorBars) -> Result<Solved, Failure> {
        let root_m = (self.rows.total as f64).sqrt();
        let limit = |r: &RowResiduals, side: usize| root_m * (self.tol * r.scatter[side] + r.floors[side]) / SHARES;
        residuals.tighten(self.inverse, self.rows, &limit)?;
        if !(0..scales.len()).all(|side| residuals.x.errors[side] <= limit(residuals, side)) {
            return Err(Failure::Short(Shortfall::StandardErrors));
        }
        let (matrix, z) = if self.rows.stated.has_ridge() {
            self.with_ridge()?
        } else {
            inverse_with_columns(self.inverse, self.coefficients, self.tol)?
        };
        for (side, (scale, scatter)) in scales.iter().zip(&residuals.scatter).enumerate() {
            let is_exact = root_m * scatter <= residuals.x.errors[side];
            self.coefficients.enter(bars, side, &matrix, if is_exact { 0.0 } else { scale * scatter })?;
        }
        Ok(z)
    }

    fn with_ridge(&self) -> Result<(Vec<f64>, Solved), Failure> {
        let gradients = &self.coefficients.gradients;
        // The penalty may hold nearly all of the size of z, so the first try may fall short.
        for accuracy in [self.tol / SHARES / USUAL_PEAK, 0.0] {
            let z = self.inverse.solve(gradients, &|_, size| accuracy * size)?;
            let matrix = self.gram_of_images(&self.rows.multiplicand(z.parts())?)?;
            let allowed =
                |j: usize| self.tol * matrix[j * (gradients.len() + 1)].sqrt() + self.vanishing() * z.sizes[j];
            if (0..gradients.len()).all(|j| z.errors[j] <= allowed(j) / SHARES) {
                return Ok((matrix, z));
            }
        }
        Err(Failure::Short(Shortfall::StandardErrors))
    }

    /// The lower triangle of ZᵀAᵀ|W|AZ.
    fn gram_of_images(&self, z: &Multiplicand<'_>) -> Result<Vec<f64>, Failure> {
        let multipliers: Vec<f64> = self.rows.weights.iter().map(|weight| weight.abs().sqrt()).collect();
        let scores = Scores { rows: self.rows, clusters: &Clusters::new(self.rows, None), multipliers: &multipliers };
        Ok(scores.sandwich(z, self.tol / SHARES)?.matrix)
    }

    /// Where a ridge term alone determines a coefficient, the image of its z is zero. So an error of this share of the
    /// size of z is let pass.
    fn vanishing(&self) -> f64 {
        match (self.rows.stated.has_ridge(), self.rows.data.stored) {
            (false, _) => 0.0,
            (true, true) => self.tol * f64::EPSILON,
            (true, false) => NEGLIGIBLE_BY_PRODUCTS,
        }
    }

    /// A bound on the norm of each image. The sizes of `z` count the ridge term too, and serve only where that is the
    /// lesser part.
    fn image_norms(&self, z: &Solved, multiplicand: &Multiplicand<'_>) -> Result<Vec<f64>, Failure> {
        let q = z.sizes.len();
        if (0..q).all(|j| 2.0 * self.inverse.spread * self.rows.penalty(z.vector(j)[0]) <= z.sizes[j].powi(2)) {
            return Ok(z.sizes.clone());
        }
        let squares = self.gram_of_images(multiplicand)?.into_iter().step_by(q + 1);
        Ok(squares.zip(&z.errors).map(|(square, error)| square.sqrt() + error).collect())
    }

    fn robust(&self, residuals: &mut RowResiduals, scales: &[f64], bars: &mut ErrorBars) -> Result<Solved, Failure> {
        let inverse = self.inverse;
        let rows = self.rows;
        let gradients = &self.coefficients.gradients;
        let factors = self.factors()?;
        let largest_factor = rows.largest(largest(&factors));
        let root_of_largest_cluster = self.clusters.largest_sum(|_| 1.0).sqrt();
        let accuracy = self.tol / SHARES / USUAL_PEAK / root_of_largest_cluster;
        let mut limits =
            ErrorLimits { of_x: vec![f64::INFINITY; scales.len()], of_z: vec![f64::INFINITY; gradients.len()] };
        for _ in 0..TRIES {
            let z = inverse.solve(gradients, &|j, size| limits.of_z[j].min(accuracy * size))?;
            let multiplicand = rows.multiplicand(z.parts())?;
            let entries = self.largest_entries(&multiplicand, residuals.longest_row);
            let norms = self.image_norms(&z, &multiplicand)?;
            let peak = |(entry, norm): (f64, &f64)| norm.min(root_of_largest_cluster * entry);
            let peaks: Vec<f64> = entries.into_iter().zip(&norms).map(peak).collect();
            // A standard error is usually near the scatter times that norm, and a guess may save a try.
            let gain = peaks.iter().zip(&norms).map(|(peak, norm)| peak / norm).fold(0.0, f64::max);
            let guess = self.tol / SHARES / (gain * inverse.spread.sqrt() * largest_factor);
            residuals.tighten(inverse, rows, &|r, side| limits.of_x[side].min(guess * r.scatter[side]))?;
            let columns = InverseColumns { z: &z, multiplicand, norms, peaks };
            let mut met = true;
            for (side, &scale) in scales.iter().enumerate() {
                match self.one_side(residuals, side, &factors, &columns, &mut limits)? {
                    Some(matrix) => self.coefficients.enter(bars, side, &matrix, scale)?,
                    None => met = false,
                }
            }
            if met {
                return Ok(z);
            }
        }
        Err(Failure::Short(Shortfall::StandardErrors))
    }

    /// For each vector of `z`, a bound on the entries of its image.
    fn largest_entries(&self, z: &Multiplicand<'_>, longest_row: f64) -> Vec<f64> {
        let data = self.rows.data;
        let mut bounds: Vec<f64> = z.high.chunks(data.n).map(|z| longest_row * data.pool.norm(z)).collect();
        for (bound, product) in bounds.iter_mut().zip(z.products.chunks(self.rows.len().max(1))) {
            let entries =
                product.iter().zip(&*self.rows.weights).map(|(entry, weight)| entry.abs() * weight.abs().sqrt());
            *bound = entries.fold(0.0, f64::max);
        }
        data.ranks.max(&mut bounds);
        bounds
    }

    /// The matrix if it meets the tolerance. Either way the `limits` are lowered to what it needs.
    fn one_side(
        &self,
        residuals: &RowResiduals,
        side: usize,
        factors: &[f64],
        InverseColumns { z, multiplicand, norms, peaks }: &InverseColumns<'_>,
        limits: &mut ErrorLimits,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let rows = self.rows;
        let r = residuals.of(side);
        let q = z.sizes.len();
        let multipliers: Vec<f64> = (0..rows.len()).map(|i| rows.weights[i] * r[i] * factors[i]).collect();
        let peak = self.clusters.largest_sum(|i| (multipliers[i] * r[i] * factors[i]).abs()).sqrt();
        let largest_factor = rows.largest(largest(factors));
        let cancelling = if self.kind == StandardErrors::Cluster { peak } else { 0.0 };
        let negligible = residuals.floors[side] / self.inverse.spread.sqrt() + CANCELLED_IN_CLUSTER * cancelling;

        let scores = Scores { rows, clusters: self.clusters, multipliers: &multipliers };
        let Sandwich { mut matrix, rounding } = scores.sandwich(multiplicand, self.tol / SHARES)?;
        let mut met = true;
        for j in 0..q {
            let standard_error = matrix[j * (q + 1)].sqrt();
            let floor = negligible * norms[j] + self.vanishing() * peak * z.sizes[j];
            let share = (self.tol * standard_error + floor) / SHARES;
            let from_squares = if standard_error > 0.0 { rounding[j] / standard_error } else { 0.0 };
            let from_sums = from_squares + f64::EPSILON * cancelling * norms[j];
            let from_z = peak * z.errors[j];
            let from_x = largest_factor * peaks[j] * residuals.x.errors[side];
            met &= from_z <= share && from_x <= share && from_sums <= share;
            limits.of_z[j] = limits.of_z[j].min(share / peak / 2.0);
            limits.of_x[side] = limits.of_x[side].min(share / (largest_factor * peaks[j]) / 2.0);
            if standard_error <= from_z + from_x + from_sums {
                matrix[j * (q + 1)] = 0.0;
            }
        }
        Ok(met.then_some(matrix))
    }

    /// What each row's residual is multiplied by.
    fn factors(&self) -> Result<Vec<f64>, Error> {
        const AT_ONE: &str = "has leverage 1: it alone determines a coefficient, as the only member of a category does. \
                              hc2 and hc3 divide by 1 - leverage; use `errors=hc1`, or leave such rows out";
        const ABOVE_ONE: &str = "has a leverage above 1: without it the negative rows would prevail. hc2 takes the root \
                                 of 1 - leverage; use `errors=hc1`";
        let complements = self.leverage.iter().map(|leverage| leverage.complement());
        let refuse = |cause, is_bad: fn(f64) -> bool| {
            refuse_first_row(self.rows.data.ranks, self.rows.len(), complements.clone().position(is_bad), cause)
        };
        match self.kind {
            StandardErrors::Hc2 => {
                refuse(AT_ONE, |complement| complement == 0.0)?;
                refuse(ABOVE_ONE, |complement| complement < 0.0)?;
                Ok(complements.map(|complement| 1.0 / complement.sqrt()).collect())
            }
            StandardErrors::Hc3 => {
                refuse(AT_ONE, |complement| complement == 0.0)?;
                Ok(complements.map(|complement| 1.0 / complement).collect())
            }
            _ => Ok(vec![1.0; self.rows.len()]),
        }
    }
}

/// The lower triangle of gᵢᵀH⁻¹gⱼ over the `coefficients`, and the H⁻¹gⱼ.
pub(super) fn inverse_with_columns(
    inverse: &ImageInverse<'_>,
    coefficients: &Coefficients,
    tol: f64,
) -> Result<(Vec<f64>, Solved), Failure> {
    let gradients = &coefficients.gradients;
    let q = coefficients.gradients.len();
    // An error e in z changes gᵀz by at most √(gᵀz) times the image of e.
    let accuracy = tol / SHARES / inverse.spread.sqrt();
    let z = inverse.solve(gradients, &|_, size| accuracy * size)?;
    if !z.errors.iter().zip(&z.sizes).all(|(&error, size)| error <= accuracy * size) {
        return Err(Failure::Short(Shortfall::StandardErrors));
    }
    let mut matrix: Vec<f64> = memory::zeros(q * q, "the covariance matrix")?;
    for (j, column) in matrix.chunks_mut(q).enumerate() {
        let [high, low] = z.vector(j);
        for (entry, g) in column.iter_mut().zip(gradients).skip(j) {
            let add = |sum: DoubleDouble, &(at, value): &(usize, f64)| {
                sum.plus_product(value, DoubleDouble::new(high[at], low[at]))
            };
            let sum = g.iter().fold(DoubleDouble::default(), add);
            *entry = sum.high + sum.low;
        }
    }
    Ok((matrix, z))
}
