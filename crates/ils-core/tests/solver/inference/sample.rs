//! A regression, and the textbook formulas for it in plain arithmetic.

use faer::Mat;
use ils_core::{Error, LinOp, Options, Problem, Solution, StandardErrors};

use crate::fixture::{Draws, column, divide, entries, sparse};

#[derive(Clone)]
pub(super) struct Sample {
    /// Without the intercept's column.
    pub(super) a: Mat<f64>,
    pub(super) b: Vec<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) labels: Vec<usize>,
    pub(super) ridge: f64,
}

pub(super) struct Textbook {
    pub(super) residuals: Vec<f64>,
    pub(super) leverage: Vec<f64>,
    /// Column i is M⁻¹aᵢ.
    influence: Mat<f64>,
    sample: Sample,
}

impl Sample {
    /// Whole numbers in A, so that offsets and mixtures of its columns are exact, and uneven scatter in b.
    pub(super) fn new(seed: u64, rows: usize, cols: usize) -> Self {
        let mut draws = Draws(seed);
        let a = Mat::from_fn(rows, cols, |_, _| (draws.unit() * 17.0).floor() - 8.0);
        let b = (0..rows).map(|i| a[(i, 0)] + ((draws.unit() - 0.5) * 64.0 * (1.0 + a[(i, 0)].abs())).round() / 64.0);
        let b = b.collect();
        let weights = (0..rows).map(|_| 0.5 + draws.unit()).collect();
        let labels = (0..rows).map(|_| 1000 * (draws.unit() * 12.0) as usize).collect();
        Self { a, b, weights, labels, ridge: 0.0 }
    }

    pub(super) fn signed(mut self) -> Self {
        self.weights.iter_mut().step_by(7).for_each(|weight| *weight *= -0.3);
        self
    }

    pub(super) fn problem<'a>(&'a self, a: &'a dyn LinOp, kind: StandardErrors) -> Problem<'a> {
        let problem = Problem::new(a, &self.b).weights(&self.weights).intercept(true).ridge(self.ridge).errors(kind);
        if kind == StandardErrors::Cluster { problem.cluster(&self.labels) } else { problem }
    }

    /// The outcomes for A by columns, by rows and sparse, with the residuals too.
    pub(super) fn solve_each_way(&self, kind: StandardErrors) -> [Result<Solution, Error>; 3] {
        let by_rows = entries(&self.a.transpose().to_owned());
        let by_rows = ils_faer::Dense::from_rows(&by_rows, self.a.ncols()).unwrap();
        let ways: [&dyn LinOp; 3] = [&ils_faer::Dense::new(self.a.as_ref()), &by_rows, &sparse(&self.a)];
        ways.map(|a| self.problem(a, kind).residuals(true).solve(&Options::new()))
    }

    /// The kinds that these weights allow.
    pub(super) fn kinds(&self) -> impl Iterator<Item = StandardErrors> + use<> {
        let signed = self.weights.iter().any(|&weight| weight < 0.0);
        StandardErrors::ALL.iter().copied().filter(move |&kind| !signed || kind != StandardErrors::Classical)
    }

    pub(super) fn textbook(&self) -> Textbook {
        let (m, n) = (self.a.nrows(), self.a.ncols() + 1);
        let a = Mat::from_fn(m, n, |i, j| if j == 0 { 1.0 } else { self.a[(i, j - 1)] });
        let weighted = Mat::from_fn(m, n, |i, j| self.weights[i] * a[(i, j)]);
        let penalty = Mat::from_fn(n, n, |i, j| if i == j && j > 0 { self.ridge } else { 0.0 });
        let normal = a.transpose() * &weighted + penalty;
        let x = divide(&normal, &(weighted.transpose() * column(&self.b)));
        let influence = divide(&normal, &a.transpose().to_owned());
        let leverage = (0..m).map(|i| weighted.row(i) * influence.col(i)).collect();
        Textbook { residuals: entries(&(column(&self.b) - &a * x)), leverage, influence, sample: self.clone() }
    }
}

impl Textbook {
    pub(super) fn covariance(&self, kind: StandardErrors) -> Mat<f64> {
        let Self { residuals: r, leverage: h, influence, sample: Sample { weights: w, labels, .. } } = self;
        let rows: Vec<usize> = (0..w.len()).filter(|&i| w[i] != 0.0).collect();
        let group = |i: usize| if kind == StandardErrors::Cluster { labels[i] } else { i };
        let mut groups: Vec<usize> = rows.iter().map(|&i| group(i)).collect();
        groups.sort_unstable();
        groups.dedup();
        let (m, n, g) = (rows.len() as f64, influence.nrows() as f64, groups.len() as f64);
        let variance = rows.iter().map(|&i| w[i] * r[i] * r[i]).sum::<f64>() / (m - n);
        let mut scores = Mat::<f64>::zeros(influence.nrows(), groups.len());
        for &i in &rows {
            let multiplier = match kind {
                StandardErrors::Classical => (w[i] * variance).sqrt(),
                StandardErrors::Hc0 => w[i] * r[i],
                StandardErrors::Hc1 => w[i] * r[i] * (m / (m - n)).sqrt(),
                StandardErrors::Hc2 => w[i] * r[i] / (1.0 - h[i]).sqrt(),
                StandardErrors::Hc3 => w[i] * r[i] / (1.0 - h[i]),
                _ => w[i] * r[i] * (g / (g - 1.0) * (m - 1.0) / (m - n)).sqrt(),
            };
            let at = groups.binary_search(&group(i)).unwrap();
            (0..influence.nrows()).for_each(|j| scores[(j, at)] += multiplier * influence[(j, i)]);
        }
        &scores * scores.transpose()
    }

    /// The table agrees, row by row.
    #[track_caller]
    pub(super) fn assert_table(&self, fit: &Solution) {
        let table = fit.residuals().unwrap();
        for (i, (r, h)) in self.residuals.iter().zip(&self.leverage).enumerate() {
            assert!((table.residual[i] - r).abs() < 1e-8, "residual {i}: {} for {r}", table.residual[i]);
            assert!((table.leverage[i] - h).abs() <= 1e-8 * h.abs(), "leverage {i}: {} for {h}", table.leverage[i]);
            assert!((table.left_out[i] - r / (1.0 - h)).abs() < 1e-7, "left out {i}: {}", table.left_out[i]);
        }
    }
}

/// The covariance is `wanted`, to 1e-8 of the product of the two standard errors.
#[track_caller]
pub(super) fn assert_covariance(found: &[f64], wanted: &Mat<f64>) {
    let n = wanted.nrows();
    assert_eq!(found.len(), n * n);
    for (at, found) in found.iter().enumerate() {
        let (i, j) = (at % n, at / n);
        let size = wanted[(i, i)].sqrt() * wanted[(j, j)].sqrt();
        assert!((found - wanted[(i, j)]).abs() <= 1e-8 * size, "({i}, {j}): {found:e} for {:e}", wanted[(i, j)]);
    }
}

#[track_caller]
pub(super) fn assert_errors(fit: &Solution, wanted: &Mat<f64>) {
    assert_covariance(fit.covariance().unwrap(), wanted);
    for (j, error) in fit.standard_errors().unwrap().iter().enumerate() {
        assert!((error - wanted[(j, j)].sqrt()).abs() <= 1e-8 * error, "error {j}: {error:e}");
    }
}
