//! The covariance of each kind, with a bound on the error of each standard error.
//!
//! Let u be the image of z = H⁻¹g, and s that of the residuals with each row's factor f for its leverage. The
//! standard error of gᵀx is the norm of the sums of sᵢuᵢ over the clusters. So errors in u and s change it by at most
//!
//! ```text
//! (the largest norm of s within a cluster)·‖δu‖ + (the largest f)·(the same of u)·‖δs‖
//! ```
//!
//! Each of these two terms, the rounding of the sums, and the error of f may take a quarter of the tolerance.

use super::coefficient::Coefficients;
use super::fit::Fit;
use super::inverse::Inverse;
use super::leverage::Leverage;
use super::observations::Observations;
use super::refine::Solved;
use super::sandwich::{Sandwich, Scores};
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::CANCELLED_IN_CLUSTER;
use crate::{Error, Shortfall, StandardErrors, memory};

/// The parts into which the tolerance is divided.
pub(super) const SHARES: f64 = 4.0;
/// A guess of how far the largest residual exceeds the typical one, from which the first try takes its accuracy.
const USUAL_PEAK: f64 = 8.0;
/// Each try finds out how accurate the next must be.
const TRIES: usize = 4;

/// What the errors are taken from.
pub(super) struct Model<'m, 'a> {
    pub(super) inverse: &'m Inverse<'m, 'a>,
    pub(super) rows: &'m Observations<'m>,
    pub(super) coefficients: &'m Coefficients,
    pub(super) kind: StandardErrors,
    pub(super) cluster: Option<&'m [usize]>,
    /// Empty unless the kind needs it.
    pub(super) leverage: &'m [Leverage],
    /// The unknowns that are neither dropped nor fixed by constraints.
    pub(super) free: usize,
    pub(super) has_ridge: bool,
    pub(super) tol: f64,
}

/// Z, and for each column a bound on the norm of its image within a cluster.
struct Columns {
    z: Solved,
    peaks: Vec<f64>,
}

/// How accurate x and Z must be.
struct Limits {
    fit: Vec<f64>,
    columns: Vec<f64>,
}

impl Model<'_, '_> {
    pub(super) fn fill(&self, fit: &mut Fit, bars: &mut ErrorBars) -> Result<(), Failure> {
        let (data, m) = (self.inverse.data, self.rows.counted.len());
        let mut order = self.rows.counted.clone();
        self.cluster.inspect(|labels| order.sort_by_key(|&i| labels[i]));
        let groups = self.clusters(&order).count();
        if groups < 2 {
            let cause = "clustered standard errors need two clusters at least, and some dozens to be reliable";
            return Err(Error::InvalidProblem { cause }.into());
        }
        let (freedom, m) = (m - self.free, m as f64);
        bars.degrees_of_freedom = Some(if self.cluster.is_some() { groups - 1 } else { freedom });
        let inflation = match self.kind {
            StandardErrors::Classical | StandardErrors::Hc1 => m / freedom as f64,
            StandardErrors::Cluster => groups as f64 / (groups - 1) as f64 * (m - 1.0) / freedom as f64,
            _ => 1.0,
        };
        let scales: Vec<f64> = data.scaling.rhs_factors.iter().map(|factor| inflation.sqrt() / factor).collect();
        if self.kind == StandardErrors::Classical {
            self.classical(fit, &scales, bars)
        } else {
            self.robust(fit, &order, &scales, bars)
        }
    }

    /// The scatter squared times H⁻¹, or with a ridge term times H⁻¹AᵀWAH⁻¹. All right-hand sides share that matrix.
    fn classical(&self, fit: &mut Fit, scales: &[f64], bars: &mut ErrorBars) -> Result<(), Failure> {
        let (inverse, rows) = (self.inverse, self.rows);
        let root_m = (rows.counted.len() as f64).sqrt();
        let limit = |fit: &Fit, side: usize| root_m * (self.tol * fit.scatter[side] + fit.floors[side]) / SHARES;
        fit.tighten(inverse, rows, &limit)?;
        if !(0..scales.len()).all(|side| fit.x.errors[side] <= limit(fit, side)) {
            return Err(Failure::Short(Shortfall::StandardErrors));
        }
        let matrix =
            if self.has_ridge { self.with_ridge()? } else { inverse_matrix(inverse, self.coefficients, self.tol)? };
        for (side, scale) in scales.iter().enumerate() {
            let is_exact = root_m * fit.scatter[side] <= fit.x.errors[side];
            self.coefficients.enter(bars, side, &matrix, if is_exact { 0.0 } else { scale * fit.scatter[side] })?;
        }
        Ok(())
    }

    fn with_ridge(&self) -> Result<Vec<f64>, Failure> {
        let (inverse, rows, q) = (self.inverse, self.rows, self.coefficients.gradients.len());
        let multipliers: Vec<f64> = (0..rows.all).map(|i| rows.weight(i).sqrt()).collect();
        let scores = Scores { rows, order: &rows.counted, cluster: None, multipliers: &multipliers };
        // The penalty may hold nearly all of the image of z, so the first try may fall short.
        for accuracy in [self.tol / SHARES / USUAL_PEAK, 0.0] {
            let z = inverse.solve(&self.coefficients.gradients, &|_, size| accuracy * size)?;
            let matrix = self.sandwich(&scores, &z)?.matrix;
            let allowed = |j: usize| self.tol / SHARES * matrix[j * (q + 1)].sqrt().max(f64::EPSILON * z.sizes[j]);
            if (0..q).all(|j| z.errors[j] <= allowed(j)) {
                return Ok(matrix);
            }
        }
        Err(Failure::Short(Shortfall::StandardErrors))
    }

    fn robust(&self, fit: &mut Fit, order: &[usize], scales: &[f64], bars: &mut ErrorBars) -> Result<(), Failure> {
        let (inverse, rows, gradients) = (self.inverse, self.rows, &self.coefficients.gradients);
        let factors = self.factors()?;
        let largest_cluster = self.clusters(order).map(<[usize]>::len).max().unwrap_or(1);
        let accuracy = self.tol / SHARES / USUAL_PEAK / (largest_cluster as f64).sqrt();
        let mut limits =
            Limits { fit: vec![f64::INFINITY; scales.len()], columns: vec![f64::INFINITY; gradients.len()] };
        for _ in 0..TRIES {
            let z = inverse.solve(gradients, &|j, size| limits.columns[j].min(accuracy * size))?;
            let peak = |(z, size): (&[f64], &f64)| {
                size.min((largest_cluster as f64).sqrt() * fit.longest_row * inverse.data.pool.norm(z))
            };
            let peaks: Vec<f64> = z.high.chunks(inverse.data.n).zip(&z.sizes).map(peak).collect();
            // A standard error is usually near the scatter times √(gᵀz), and a guess may save a try.
            let gain = peaks.iter().zip(&z.sizes).map(|(peak, size)| peak / size).fold(0.0, f64::max);
            let guess = self.tol / SHARES / (gain * inverse.spread.sqrt() * largest(&factors));
            fit.tighten(inverse, rows, &|fit, side| limits.fit[side].min(guess * fit.scatter[side]))?;
            let (columns, mut met) = (Columns { z, peaks }, true);
            for (side, &scale) in scales.iter().enumerate() {
                match self.one_side(fit, side, order, &factors, &columns, &mut limits)? {
                    Some(matrix) => self.coefficients.enter(bars, side, &matrix, scale)?,
                    None => met = false,
                }
            }
            if met {
                return Ok(());
            }
        }
        Err(Failure::Short(Shortfall::StandardErrors))
    }

    /// The matrix if it meets the tolerance. Either way the `limits` are lowered to what it needs.
    fn one_side(
        &self,
        fit: &Fit,
        side: usize,
        order: &[usize],
        factors: &[f64],
        Columns { z, peaks }: &Columns,
        limits: &mut Limits,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let (rows, residuals, q) = (self.rows, fit.residuals(side), z.sizes.len());
        let multipliers: Vec<f64> = (0..rows.all).map(|i| rows.weight(i) * residuals[i] * factors[i]).collect();
        let square = |&i: &usize| (multipliers[i] * residuals[i] * factors[i]).abs();
        let peak = self.clusters(order).map(|rows| rows.iter().map(square).sum()).fold(0.0, f64::max).sqrt();
        let largest_factor = largest(factors);
        let cancelling = if self.cluster.is_some() { peak } else { 0.0 };

        let scores = Scores { rows, order, cluster: self.cluster, multipliers: &multipliers };
        let (Sandwich { mut matrix, rounding }, mut met) = (self.sandwich(&scores, z)?, true);
        for j in 0..q {
            let (error, size) = (matrix[j * (q + 1)].sqrt(), z.sizes[j]);
            let floor = size * (fit.floors[side] / self.inverse.spread.sqrt() + CANCELLED_IN_CLUSTER * cancelling);
            let share = (self.tol * error + floor) / SHARES;
            let from_sums = if error > 0.0 { rounding[j] / error } else { 0.0 } + f64::EPSILON * cancelling * size;
            let (from_column, from_fit) = (peak * z.errors[j], largest_factor * peaks[j] * fit.x.errors[side]);
            met &= from_column <= share && from_fit <= share && from_sums <= share;
            limits.columns[j] = limits.columns[j].min(share / peak / 2.0);
            limits.fit[side] = limits.fit[side].min(share / (largest_factor * peaks[j]) / 2.0);
            if error <= from_column + from_fit + from_sums {
                matrix[j * (q + 1)] = 0.0;
            }
        }
        Ok(met.then_some(matrix))
    }

    /// By one Gram matrix of the scores where that is the cheaper way and keeps enough digits.
    fn sandwich(&self, scores: &Scores<'_>, z: &Solved) -> Result<Sandwich, Failure> {
        let (data, monitor, q) = (self.inverse.data, self.inverse.monitor, z.sizes.len());
        if scores.cluster.is_none() && !z.precise && data.n <= 2 * q {
            let quick = scores.around(monitor, z, data.positive.widest_row.max(data.negative.widest_row))?;
            if (0..q).all(|j| quick.rounding[j] <= self.tol / SHARES * quick.matrix[j * (q + 1)]) {
                return Ok(quick);
            }
        }
        scores.through(monitor, z)
    }

    /// The rows of each cluster. Without labels, each row is one.
    fn clusters<'o>(&self, order: &'o [usize]) -> impl Iterator<Item = &'o [usize]> {
        order.chunk_by(|&i, &j| self.cluster.is_some_and(|labels| labels[i] == labels[j]))
    }

    /// What each row's residual is multiplied by.
    fn factors(&self) -> Result<Vec<f64>, Error> {
        let refuse = |row, cause| Err(Error::NoStandardErrors { input: "A", row, cause });
        let factor = |(row, leverage): (usize, &Leverage)| match (self.kind, leverage.complement()) {
            (_, 0.0) => refuse(
                row,
                "has leverage 1: it alone determines a coefficient, as the only member of a category does. hc2 and \
                 hc3 divide by 1 - leverage; use `errors=hc1`, or leave such rows out",
            ),
            (StandardErrors::Hc2, ..0.0) => refuse(
                row,
                "has a leverage above 1: without it the negative rows would prevail. hc2 takes the root of \
                 1 - leverage; use `errors=hc1`",
            ),
            (StandardErrors::Hc2, complement) => Ok(1.0 / complement.sqrt()),
            (_, complement) => Ok(1.0 / complement),
        };
        match self.kind {
            StandardErrors::Hc2 | StandardErrors::Hc3 => self.leverage.iter().enumerate().map(factor).collect(),
            _ => Ok(vec![1.0; self.rows.all]),
        }
    }
}

/// The lower triangle of gᵢᵀH⁻¹gⱼ over the `coefficients`.
pub(super) fn inverse_matrix(
    inverse: &Inverse<'_, '_>,
    coefficients: &Coefficients,
    tol: f64,
) -> Result<Vec<f64>, Failure> {
    // An error e in z changes gᵀz by at most √(gᵀz) times the image of e.
    let (gradients, accuracy) = (&coefficients.gradients, tol / SHARES / inverse.spread.sqrt());
    let (q, z) = (gradients.len(), inverse.solve(gradients, &|_, size| accuracy * size)?);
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
    Ok(matrix)
}
