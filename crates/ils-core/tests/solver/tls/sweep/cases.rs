//! Seeded problems: a kind of data, a kind of errors, and the options of the solve.

use std::fmt;

use faer::Mat;
use ils_core::Uncertainty::{PerColumn, PerEntry, PerRow};
use ils_core::{Error, LinOp, Method, Options, Solution, StandardErrors, TotalLeastSquares};
use ils_faer::Dense;

use crate::fixture::{Draws, entries, sparse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Errors {
    /// Equal and unknown, but for some exact columns.
    Plain,
    PerColumn,
    /// Several right-hand sides, with either of those.
    Several,
    /// One for each row of b, beside exact columns of A or one deviation for each.
    Weighted,
    PerEntry,
    /// A straight line, with two deviations and perhaps a correlation for each point.
    Line,
}

impl Errors {
    pub(super) const ALL: [Self; 6] =
        [Self::Plain, Self::PerColumn, Self::Several, Self::Weighted, Self::PerEntry, Self::Line];

    pub(super) fn are_same_in_all_rows(self) -> bool {
        matches!(self, Self::Plain | Self::PerColumn | Self::Several)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Design {
    Random,
    /// The first column counts up from 1.7e9 or 1.7e12.
    Timestamps,
    /// Exact powers of one variable, and then a noisy column.
    Polynomial,
    /// Linear prediction of a noisy signal, so that A is a Hankel matrix and b continues it.
    Hankel,
    /// A filter from its noisy input and output.
    Toeplitz,
    /// At most one entry in each row, and none in many.
    NearlyEmpty,
    /// Entries from −1 to 1, which make ties and nongeneric problems by chance.
    WholeNumbers,
    /// The singular values on both sides of the cut are equal, or nearly.
    Tie,
    /// A short column of A is orthogonal to all others, or nearly.
    Nongeneric,
}

pub(super) struct Case {
    pub(super) errors: Errors,
    design: Design,
    noise: f64,
    pub(super) a: Mat<f64>,
    pub(super) b: Mat<f64>,
    /// The deviation of every entry, however it is stated.
    pub(super) sigma_a: Mat<f64>,
    pub(super) sigma_b: Mat<f64>,
    pub(super) correlation: Vec<f64>,
    /// Whether the deviations are stated, or only which columns are exact.
    pub(super) has_scale: bool,
    pub(super) intercept: bool,
    pub(super) tol: f64,
    pub(super) method: Method,
    wants_covariance: bool,
    sparse: bool,
    as_if_large: bool,
    pub(super) native: bool,
}

impl Case {
    pub(super) fn draw(seed: u64) -> Self {
        use Design::*;
        let draws = &mut Draws(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let errors = draws.pick(&Errors::ALL);
        let design = draws.pick(&[
            Random,
            Random,
            Timestamps,
            Polynomial,
            Hankel,
            Toeplitz,
            NearlyEmpty,
            WholeNumbers,
            Tie,
            Nongeneric,
        ]);
        let n = if errors == Errors::Line { 1 } else { draws.pick(&[1, 2, 2, 3, 3, 5, 8]) };
        let k = if errors == Errors::Several { draws.pick(&[2, 2, 3, 5]) } else { 1 };
        let is_planted = matches!(design, Tie | Nongeneric);
        let m = if is_planted { draws.pick(&[16, 64]) } else { n + draws.pick(&[2, 4, 12, 40]) };
        let noise = draws.pick(&[0.0, 1e-9, 1e-4, 1e-2, 0.1, 0.1, 1.0, 10.0]);
        let mut both = design.draw(draws, m, n, k, noise);

        let has_scale = errors != Errors::Plain && (errors != Errors::Several || draws.pick(&[false, true]));
        let mut sigma = errors.deviations(draws, &both, n, has_scale);
        let exact = match design {
            Polynomial => n - 1,
            _ if is_planted || errors == Errors::Line => 0,
            _ => draws.pick(&[0, 0, 1, n / 2]),
        };
        // Beside an exact right-hand side, some column of A must have errors.
        let exact = if sigma[(0, n)] == 0.0 { exact.min(n - 1) } else { exact };
        sigma.get_mut(.., ..exact).fill(0.0);
        // Units change nothing if the deviations follow them, and make the problem graded if they do not.
        let unit_range = if is_planted && !has_scale { 0.0 } else { draws.pick(&[0.0, 0.0, 4.0, 30.0]) };
        for j in 0..n + k {
            let unit = (unit_range * (draws.unit() - 0.5)).round().exp2();
            both.col_mut(j).iter_mut().for_each(|entry| *entry *= unit);
            sigma.col_mut(j).iter_mut().filter(|_| has_scale).for_each(|entry| *entry *= unit);
        }
        let largest_correlation = if errors == Errors::Line { draws.pick(&[0.0, 0.9, 0.9999]) } else { 0.0 };
        let correlation = draws.vector(m).iter().map(|draw| largest_correlation * draw).collect();
        let wants_covariance = draws.pick(&[false, false, true]);
        let can_be_native = errors.are_same_in_all_rows() && k == 1 && !wants_covariance;
        Self {
            errors,
            design,
            noise,
            a: both.get(.., ..n).to_owned(),
            b: both.get(.., n..).to_owned(),
            sigma_a: sigma.get(.., ..n).to_owned(),
            sigma_b: sigma.get(.., n..).to_owned(),
            correlation,
            has_scale,
            intercept: design == Timestamps || draws.pick(&[false, false, true]),
            tol: draws.pick(&[1e-8, 1e-8, 1e-8, 1e-4, 1e-12]),
            method: if draws.unit() < 0.15 { draws.pick(Method::ALL) } else { Method::Auto },
            wants_covariance,
            sparse: draws.pick(&[false, true]),
            as_if_large: draws.pick(&[false, false, true]),
            native: can_be_native && draws.unit() < 0.15,
        }
    }

    /// A and its deviations, with the intercept's column if there is one.
    pub(super) fn with_intercept(&self) -> (Mat<f64>, Mat<f64>) {
        let first = |value: f64| Mat::full(self.a.nrows(), usize::from(self.intercept), value);
        (faer::concat![[first(1.0), self.a]], faer::concat![[first(0.0), self.sigma_a]])
    }

    pub(super) fn solve(&self) -> Result<Solution, Error> {
        let dense = [&self.a, &self.sigma_a].map(|matrix| Dense::new(matrix.as_ref()));
        let compressed = [&self.a, &self.sigma_a].map(sparse);
        let stored = |at: usize| if self.sparse { &compressed[at] as &dyn LinOp } else { &dense[at] };
        let [of_a, of_b] = [&self.sigma_a, &self.sigma_b].map(|sigma| entries(&sigma.get(..1, ..).to_owned()));
        let exact: Vec<usize> = (0..of_a.len()).filter(|&j| of_a[j] == 0.0).collect();
        let b = entries(&self.b);
        let by_row = entries(&self.sigma_b);

        let plain = TotalLeastSquares::new(stored(0), &b).right_hand_sides(self.b.ncols()).intercept(self.intercept);
        let problem = match self.errors {
            _ if !self.has_scale => plain.exact_columns(&exact),
            Errors::Weighted => plain.sigma_a(PerColumn(&of_a)).sigma_b(PerRow(&by_row)),
            Errors::PerEntry | Errors::Line => {
                plain.sigma_a(PerEntry(stored(1))).sigma_b(PerRow(&by_row)).correlation(PerRow(&self.correlation))
            }
            _ => plain.sigma_a(PerColumn(&of_a)).sigma_b(PerColumn(&of_b)),
        };
        let problem = if self.wants_covariance { problem.errors(StandardErrors::Classical) } else { problem };
        let options = Options::new().tol(self.tol).method(self.method).native(self.native).threads(1);
        problem.solve(&if self.as_if_large { options.as_if_large() } else { options })
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { errors, design, noise, tol, method, a, b, .. } = self;
        write!(f, "{errors:?} {design:?} {} x {} + {}, noise {noise:e}, ", a.nrows(), a.ncols(), b.ncols())?;
        write!(f, "tol {tol:e}, {method}")?;
        let flags = [
            (self.intercept, "intercept"),
            (self.wants_covariance, "covariance"),
            (self.sparse, "sparse"),
            (self.as_if_large, "as if large"),
            (self.native, "native"),
        ];
        flags.iter().filter(|flag| flag.0).try_for_each(|flag| write!(f, ", {}", flag.1))
    }
}

impl Errors {
    /// One for each entry of `both`, which is A with its `n` columns and then b.
    fn deviations(self, draws: &mut Draws, both: &Mat<f64>, n: usize, has_scale: bool) -> Mat<f64> {
        let (m, cols) = both.shape();
        let decades = if has_scale { draws.pick(&[0.0, 0.5, 0.5, 2.0]) } else { 0.0 };
        let size = |draws: &mut Draws| 10f64.powf(decades * (2.0 * draws.unit() - 1.0));
        let of_column: Vec<f64> = (0..cols).map(|_| size(draws)).collect();
        // Then the first right-hand side is exact, or for weighted rows all of A.
        let is_special = draws.unit() < 0.2;
        Mat::from_fn(m, cols, |i, j| match self {
            Self::PerColumn | Self::Several if is_special && has_scale && j == n => 0.0,
            Self::Weighted if is_special && j < n => 0.0,
            Self::PerEntry if j < n && both[(i, j)] == 0.0 => 0.0,
            Self::PerEntry | Self::Line if j < n => size(draws),
            // The first row differs from the others even if `decades` is zero.
            Self::Weighted | Self::PerEntry | Self::Line if j == n => size(draws) * if i == 0 { 2.0 } else { 1.0 },
            _ => of_column[j],
        })
    }
}

impl Design {
    /// A with `n` columns, and then b with `k`.
    fn draw(self, draws: &mut Draws, m: usize, n: usize, k: usize, noise: f64) -> Mat<f64> {
        let x = draws.matrix(n, k);
        let consistent = |a: Mat<f64>| faer::concat![[a, &a * &x]];
        let mut errors = noise * draws.matrix(m, n + k);
        match self {
            Self::Random => consistent(draws.matrix(m, n)) + errors,
            Self::Timestamps => {
                let mut a = draws.matrix(m, n);
                a.col_mut(0).iter_mut().zip(0..).for_each(|(time, i)| *time = f64::from(i));
                let start = draws.pick(&[1.7e9, 1.7e12]);
                let mut offsets = Mat::zeros(m, n + k);
                offsets.col_mut(0).fill(start);
                offsets.col_mut(n).fill(draws.pick(&[0.0, start]));
                consistent(a) + errors + offsets
            }
            Self::Polynomial => {
                let start = draws.pick(&[0.0, 1.0, 10.0]);
                let power = |i: usize, j: usize| (start + i as f64 / m as f64).powi(j as i32 + 1);
                errors.get_mut(.., ..n - 1).fill(0.0);
                consistent(Mat::from_fn(m, n, |i, j| if j + 1 < n { power(i, j) } else { draws.unit() })) + errors
            }
            Self::Hankel => {
                let frequencies = draws.vector(n.div_ceil(2));
                let wave = |t: usize| frequencies.iter().map(|f| (3.0 * f * t as f64 + 1.0).sin()).sum::<f64>();
                let signal: Vec<f64> = (0..m + n + k).map(|t| wave(t) + noise * (draws.unit() - 0.5)).collect();
                Mat::from_fn(m, n + k, |i, j| signal[i + j])
            }
            Self::Toeplitz => {
                let toeplitz =
                    |values: Vec<f64>| Mat::from_fn(m, n, |i, j| i.checked_sub(j).map_or(0.0, |t| values[t]));
                errors.get_mut(.., ..n).copy_from(noise * toeplitz(draws.vector(m)));
                consistent(toeplitz(draws.vector(m))) + errors
            }
            Self::NearlyEmpty => {
                let mut a = Mat::zeros(m, n);
                for i in (0..m).filter(|&i| i < n || i % 3 == 0) {
                    a[(i, i % n)] = 2.0 * draws.unit() - 1.0;
                }
                errors.get_mut(.., ..n).fill(0.0);
                consistent(a) + errors
            }
            Self::WholeNumbers => Mat::from_fn(m, n + k, |_, _| draws.pick(&[-1.0, 0.0, 0.0, 1.0])),
            Self::Tie => {
                let gap = draws.pick(&[0.0, 0.0, 1e-15, 1e-12, 1e-9, 1e-6, 1e-3, 0.1]);
                // The columns from n on are those of the correction.
                let value = |j: usize| if j < n { (n - j) as f64 + gap } else { 0.5f64.powi((j - n) as i32) };
                let v = Mat::from_fn(n + k, 1, |_, _| draws.pick(&[-3.0, -1.0, 1.0, 2.0]));
                // A multiple of a reflection, in whole numbers.
                let turn = v.squared_norm_l2() * Mat::<f64>::identity(n + k, n + k) - 2.0 * &v * v.transpose();
                Mat::from_fn(m, n + k, |i, j| hadamard(i, j + 1) * value(j)) * turn
            }
            Self::Nongeneric => {
                let coupling = draws.pick(&[0.0, 0.0, 1e-12, 1e-8, 1e-5, 1e-3, 1e-2, 0.1]);
                let mut triangle = Mat::from_fn(n + k, n + k, |i, j| match j.checked_sub(i) {
                    Some(0) => 2.0,
                    Some(_) if i == 0 => coupling,
                    Some(_) => draws.pick(&[-0.5, 0.25, 0.75]),
                    None => 0.0,
                });
                triangle[(0, 0)] = draws.pick(&[0.125, 0.5, 1.5]);
                Mat::from_fn(m, n + k, |i, j| hadamard(i, j + 1)) * triangle
            }
        }
    }
}

/// An entry of Sylvester's matrix, whose columns are orthogonal if the rows are a power of two.
fn hadamard(i: usize, j: usize) -> f64 {
    if (i & j).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}
