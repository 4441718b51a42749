//! The points with their error bars, and χ²(x) = Σ rᵢ²/vᵢ over them.
//!
//! ```text
//! rᵢ = bᵢ − aᵢᵀx        vᵢ = σ_bᵢ² + Σⱼ σᵢⱼ²xⱼ² − 2Rᵢσ_bᵢσᵢx
//! ```

use std::ops::Range;

use super::derived::{DerivedRows, suits_dense};
use super::newton::{DoubleDoubleVec, Stationarity, norm};
use super::noise::{Noise, check_range};
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{precise, vectorized};
use crate::margins::{LEAST_VARIANCE, VANISHING_DEVIATION};
use crate::plan::Task;
use crate::rows::{Data, Reader, Stopped, Watch, pieces};
use crate::{Error, Phase};

/// A piece of a pass over the points holds at least the entries of this many full rows.
const ROWS_PER_PIECE: usize = 1024;
/// Each piece has sums of its own, so there are no more than this many.
const MOST_PIECES: usize = 64;
/// The multiplications of a plain pass that one entry costs here, with its deviation and in extra precision.
const ENTRY_COST: f64 = 4.0;
/// From this length on, a row's product with x is worth summing in lanes.
const LONG_ROW: usize = 16;

pub(super) struct Points<'a> {
    /// The number of points, and of unknowns.
    pub(super) m: usize,
    pub(super) n: usize,
    /// Whether every row is handled as a full one.
    dense: bool,
    /// The deviation of each unknown's column, if it is the same in all rows and has no correlation. Otherwise
    /// these are zero, and each row has its own.
    pub(super) shared: Vec<f64>,
    /// What the deviations were divided by, to bring them near 1.
    pub(super) unit: f64,
    reader: Reader<'a>,
    pub(super) noise: &'a Noise<'a>,
    /// The unknown of the first column that the caller gave deviations for.
    first_column: usize,
    rhs_factor: f64,
    /// What turns the caller's deviations into the solver's, or 0 where a row has none of its own.
    sigma_factors: Vec<f64>,
    /// How many entries a pass reads.
    pub(super) work: f64,
}

/// One point. Unless rows are dense, the vectors hold only the `columns` with an entry or an error.
#[derive(Default)]
pub(super) struct Point {
    pub(super) columns: Vec<usize>,
    pub(super) a: Vec<f64>,
    pub(super) sigma: Vec<f64>,
    pub(super) b: f64,
    pub(super) sigma_b: f64,
    pub(super) correlation: f64,
    /// The two parts of x in those columns.
    pub(super) high: Vec<f64>,
    low: Vec<f64>,
    merging: Vec<(usize, f64, f64)>,
}

/// How the points meet one x.
pub(super) struct Misfit {
    pub(super) residuals: Vec<f64>,
    /// 1/vᵢ.
    pub(super) weights: Vec<f64>,
    pub(super) chi_squared: f64,
    /// The part of that which comes from rows that x misses, and whose variance had to be raised.
    pub(super) floored: f64,
}

impl<'a> Points<'a> {
    pub(super) fn new(data: &'a Data<'a>, noise: &'a Noise<'a>) -> Result<Self, Error> {
        let Data { n, first_column, .. } = *data;
        let m = data.positive.rows;
        let factors = &data.scaling.factors;
        let rhs_factor = data.scaling.rhs_factors[0];
        let column = |j: usize| data.scaling.column_of(j).map_or(0.0, |column| noise.a.columns[column]);
        let in_all_rows =
            if noise.a.entries.is_some() { 0.0 } else { (0..n).map(|j| column(j) * factors[j]).fold(0.0, f64::max) };
        // The range of the largest deviation in each row.
        let mut least = f64::INFINITY;
        let mut most = 0.0f64;
        for row in 0..m {
            let mut largest = in_all_rows.max(noise.b.at(row) * rhs_factor);
            if let Some(entries) = &noise.a.entries {
                entries.visit_row(row, |j, sigma| {
                    let scaled = sigma * factors[j + first_column];
                    if scaled > largest && noise.a.columns[j] > 0.0 {
                        largest = scaled;
                    }
                });
            }
            if largest == 0.0 {
                return Err(Error::ExactRow { row });
            }
            (least, most) = (least.min(largest), most.max(largest));
        }
        check_range(least, most)?;
        let unit = (least.log2().midpoint(most.log2())).round().exp2();

        let is_shared = noise.a.entries.is_none() && !noise.is_correlated();
        let sigma_factor = |j: usize| if column(j) > 0.0 { factors[j] / unit } else { 0.0 };
        let dense = suits_dense(data, n, noise.a.nonzero as f64);
        Ok(Self {
            m,
            n,
            dense,
            shared: (0..n).map(|j| if is_shared { column(j) * sigma_factor(j) } else { 0.0 }).collect(),
            unit,
            reader: data.reader(&data.blocks[0]),
            noise,
            first_column,
            rhs_factor,
            sigma_factors: (0..n).map(|j| if is_shared { 0.0 } else { sigma_factor(j) }).collect(),
            work: if dense { m as f64 * n as f64 } else { data.entries() + noise.a.nonzero as f64 },
        })
    }

    /// The rows in pieces that do not depend on the threads, so that sums have the same bits on any number.
    pub(super) fn pieces(&self) -> impl Iterator<Item = Range<usize>> {
        let count = (self.work / self.n as f64 / ROWS_PER_PIECE as f64) as usize;
        pieces(0..self.m, self.m.div_ceil(count.clamp(1, MOST_PIECES)))
    }

    /// Room for one row of a quadratic model for each point.
    pub(super) fn room(&self, data: &Data<'_>) -> Result<DerivedRows, Error> {
        if self.dense {
            return DerivedRows::dense(data, self.n);
        }
        let most_entries = self.work as usize + if self.own_column().is_some() { self.m } else { 0 };
        DerivedRows::sparse(data, self.n, most_entries, |rows| {
            self.each(0..self.m, &DoubleDoubleVec::new(vec![0.0; self.n]), |_, point| {
                rows.push_row(|row| point.columns.iter().for_each(|&j| row.push(j, 0.0)));
            });
        })
    }

    /// Has `add` take each point into the state of its piece, and returns those states. `states` gives the first ones.
    pub(super) fn fold<S: Send>(
        &self,
        task: &Task<'_, '_>,
        x: &DoubleDoubleVec,
        states: impl Iterator<Item = S>,
        add: impl Fn(&mut S, usize, &Point) + Sync,
    ) -> Result<Vec<S>, Stopped> {
        let mut parts: Vec<_> = self.pieces().zip(states).collect();
        let watch = Watch { monitor: task.monitor, phase: Phase::Gram, rows: self.m };
        task.data.fold(ENTRY_COST * self.work).each_part(watch, &mut parts, |(rows, state)| {
            vectorized(
                #[inline(always)]
                || {
                    self.each(
                        rows.clone(),
                        x,
                        #[inline(always)]
                        |i, point| add(state, i, point),
                    );
                },
            );
        })?;
        Ok(parts.into_iter().map(|(_, state)| state).collect())
    }

    /// Calls `job` on each of `rows`, with the entries of `x` that go with it.
    #[inline(always)]
    pub(super) fn each(&self, rows: Range<usize>, x: &DoubleDoubleVec, mut job: impl FnMut(usize, &Point)) {
        let mut point = Point::default();
        if self.dense {
            point.columns = (0..self.n).collect();
            point.a = vec![0.0; self.n];
            point.sigma = vec![0.0; self.n];
            (point.high, point.low) = (x.high.clone(), x.low.clone());
        }
        let own = self.own_column();
        let correlated = self.noise.is_correlated();
        for i in rows {
            if self.dense {
                self.read_dense(i, own, &mut point);
            } else {
                self.read_sparse(i, own, x, &mut point);
            }
            point.b = self.reader.rhs(i, 0);
            point.sigma_b = self.noise.b.at(i) * self.rhs_factor / self.unit;
            point.correlation = if correlated { self.noise.correlation.at(i) } else { 0.0 };
            job(i, &point);
        }
    }

    /// The one column, and its deviation, that rows have for their own only because of a correlation.
    fn own_column(&self) -> Option<(usize, f64)> {
        let column = self.noise.a.in_use().next().filter(|_| self.noise.a.entries.is_none())?;
        self.noise.is_correlated().then(|| (column + self.first_column, self.noise.a.columns[column]))
    }

    #[inline(always)]
    fn read_dense(&self, i: usize, own: Option<(usize, f64)>, point: &mut Point) {
        self.reader.copy_row(i, &mut point.a);
        if let Some(entries) = &self.noise.a.entries {
            entries.copy_row(i, &mut point.sigma[self.first_column..]);
            // An exact column's uncertainties may be anything.
            let sigmas = point.sigma.iter_mut().zip(&self.sigma_factors);
            sigmas.for_each(|(sigma, &factor)| *sigma = if factor > 0.0 { *sigma * factor } else { 0.0 });
        } else if let Some((j, sigma)) = own {
            point.sigma[j] = sigma * self.sigma_factors[j];
        }
    }

    #[inline(always)]
    fn read_sparse(&self, i: usize, own: Option<(usize, f64)>, x: &DoubleDoubleVec, point: &mut Point) {
        let Point { columns, a, sigma, high, low, merging, .. } = point;
        merging.clear();
        self.reader.visit_row(i, |j, value| merging.push((j, value, 0.0)));
        let mut add = |j: usize, sigma: f64| {
            if sigma != 0.0 && self.sigma_factors[j] > 0.0 {
                merging.push((j, 0.0, sigma * self.sigma_factors[j]));
            }
        };
        own.into_iter().for_each(|(j, sigma)| add(j, sigma));
        self.noise
            .a
            .entries
            .iter()
            .for_each(|entries| entries.visit_row(i, |j, sigma| add(j + self.first_column, sigma)));
        merging.sort_by_key(|&(j, ..)| j);
        columns.clear();
        [&mut *a, sigma, high, low].into_iter().for_each(Vec::clear);
        for same in merging.chunk_by(|first, second| first.0 == second.0) {
            let j = same[0].0;
            columns.push(j);
            a.push(same[0].1);
            sigma.push(same[same.len() - 1].2);
            high.push(x.high[j]);
            low.push(x.low[j]);
        }
    }

    /// b, which is the residual at x = 0.
    pub(super) fn rhs(&self) -> Vec<f64> {
        (0..self.m).map(|i| self.reader.rhs(i, 0)).collect()
    }

    /// One pass, with the residuals in extra precision.
    pub(super) fn misfit(&self, task: &Task<'_, '_>, x: &DoubleDoubleVec) -> Result<Misfit, Stopped> {
        let pool = task.data.pool;
        let [mut residuals, mut weights] = [(); 2].map(|()| pool.zeros(self.m));
        let [shared_variance, shared_squares] =
            pool.sweep([], [&self.shared, &x.high], |[], [s, x]| ([], [(s * x).powi(2), s * s]));
        let height = self.pieces().next().map_or(1, |rows| rows.len());
        let outputs = residuals.chunks_mut(height).zip(weights.chunks_mut(height));
        let parts = self.fold(
            task,
            x,
            outputs.map(|(residuals, weights)| (residuals.iter_mut().zip(weights), [DoubleDouble::default(); 2])),
            #[inline(always)]
            |(outputs, [plain, floored]), _, point| {
                let (residual, weight) = outputs.next().expect("there is room for each point");
                let variance = point.variance(shared_variance);
                let floor = self.floor(point, shared_squares);
                *residual = (DoubleDouble::from(point.b) - point.fitted()).high;
                *weight = 1.0 / variance.max(floor);
                let misses = residual.abs() > f64::EPSILON * point.b.abs();
                let sum = if variance < floor && misses { floored } else { plain };
                *sum = sum.plus_product(*weight * *residual, (*residual).into());
            },
        )?;
        let [plain, floored] =
            [0, 1].map(|at| parts.iter().fold(DoubleDouble::default(), |sum, part| sum + part.1[at]).high);
        Ok(Misfit { residuals, weights, chi_squared: plain + floored, floored })
    }

    /// The gradient of χ² by its plain formula, from the caller's entries and deviations, beside the size of its terms.
    /// No rows of a step, and no factor, take part.
    pub(super) fn stationarity(
        &self,
        task: &Task<'_, '_>,
        x: &DoubleDoubleVec,
        misfit: &Misfit,
    ) -> Result<Stationarity, Stopped> {
        let pool = task.data.pool;
        let states = std::iter::repeat_with(|| (vec![0.0; self.n], 0.0));
        let parts = self.fold(task, x, states, |(descent, curvature), i, point| {
            let p = misfit.weights[i] * misfit.residuals[i];
            for (((&j, a), sigma), x) in point.columns.iter().zip(&point.a).zip(&point.sigma).zip(&point.high) {
                descent[j] += p * (a + p * sigma * (sigma * x - point.correlation * point.sigma_b));
                *curvature += misfit.weights[i] * a * a + (p * sigma).powi(2);
            }
        })?;
        let [squares] =
            pool.sweep([], [&misfit.residuals, &misfit.weights], |[], [r, weight]| ([], [(r * weight).powi(2)]));
        let mut descent = pool.map([&self.shared, &x.high], |[sigma, x]| squares * sigma * (sigma * x));
        // About the norm of the Hessian's terms.
        let mut curvature = squares * pool.dot(&self.shared, &self.shared);
        for (own_descent, own_curvature) in parts {
            pool.mix(1.0, &mut descent, 1.0, &own_descent);
            curvature += own_curvature;
        }
        let terms = curvature * pool.norm(&x.high) + curvature.sqrt() * misfit.chi_squared.sqrt();
        let size = norm(descent.iter().copied());
        let backward_error = if size == 0.0 { 0.0 } else { size / terms };
        Ok(Stationarity { backward_error, relative_residual: misfit.relative_to_c(task.data, &descent) })
    }

    /// The least variance that a point is given. Only one whose errors can cancel or vanish comes near it.
    #[inline(always)]
    fn floor(&self, point: &Point, shared_squares: f64) -> f64 {
        if point.sigma_b > 0.0 && point.correlation.abs() < 1.0 {
            return LEAST_VARIANCE;
        }
        // An entry of b is about √m times one of a scaled column.
        let squares = shared_squares + point.sigma.iter().map(|sigma| sigma * sigma).sum::<f64>();
        LEAST_VARIANCE.max(VANISHING_DEVIATION.powi(2) * (point.sigma_b.powi(2) + self.m as f64 * squares))
    }
}

impl Misfit {
    /// The norm of `descent` over that of c, as it would be if all rows had the mean of these weights.
    pub(super) fn relative_to_c(&self, data: &Data<'_>, descent: &[f64]) -> f64 {
        let mean_weight = self.weights.iter().sum::<f64>() / self.weights.len() as f64;
        norm(descent.iter().copied()) / (norm(data.survey.c.iter().copied()).max(1.0) * mean_weight)
    }
}

impl Point {
    #[inline(always)]
    fn fitted(&self) -> DoubleDouble {
        if self.a.len() >= LONG_ROW {
            return precise::dot(&self.a, &self.high, &self.low);
        }
        let terms = self.a.iter().zip(&self.high).zip(&self.low);
        terms.fold(DoubleDouble::default(), |sum, ((&a, &high), &low)| sum.plus_product(a, DoubleDouble { high, low }))
    }

    /// v as a sum of squares, of which the deviations that all rows have add `shared`.
    #[inline(always)]
    fn variance(&self, shared: f64) -> f64 {
        let spreads = || self.sigma.iter().zip(&self.high).map(|(sigma, x)| sigma * x);
        let squares = spreads().map(|spread| spread * spread).sum::<f64>();
        if self.correlation == 0.0 {
            return self.sigma_b * self.sigma_b + squares + shared;
        }
        let apart = self.sigma_b - self.correlation * spreads().sum::<f64>();
        apart * apart + (1.0 - self.correlation) * (1.0 + self.correlation) * squares
    }
}
