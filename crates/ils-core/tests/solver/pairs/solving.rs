//! States a sample through the public builders, and solves it.

use std::ops::Range;

use faer::Mat;
use ils_core::backend::Group;
use ils_core::{Error, LinOp, Options, Problem, Solution, StandardErrors, TotalLeastSquares, Uncertainty};
use ils_faer::Dense;

use super::features::Feature::*;
use super::ranks::{Member, Wrapped, on_ranks};
use super::sample::{CHOSEN_UNKNOWNS, IDENTITY_SCALE, Sample};
use crate::fixture::{Inverse, entries, shifted, sparse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Way {
    Usual,
    AsIfLarge,
    /// With a kept factor of another matrix, which a solve that uses it must refuse.
    StaleFactor,
}

/// What one rank, or the only process, holds.
struct Share<'a> {
    sample: &'a Sample,
    rows: Range<usize>,
    group: Option<&'a Member>,
    way: Way,
}

/// The rows and the outcome of each rank.
pub(super) fn solve(sample: &Sample, way: Way) -> Vec<(Range<usize>, Result<Solution, Error>)> {
    let m = sample.a.nrows();
    if !sample.has(Ranks) {
        return vec![(0..m, Share { sample, rows: 0..m, group: None, way }.solve())];
    }
    let shares = [0..m / 3, m / 3..m / 3, m / 3..m];
    on_ranks(shares.len(), |member| {
        let rows = shares[member.rank()].clone();
        (rows.clone(), Share { sample, rows, group: Some(member), way }.solve())
    })
}

/// Some rows of a matrix, times a number, in both orders.
struct Selection {
    matrix: Mat<f64>,
    by_rows: Vec<f64>,
    by_columns: Vec<f64>,
}

impl Selection {
    fn new(whole: &Mat<f64>, rows: &[usize], scale: f64) -> Self {
        let matrix = Mat::from_fn(rows.len(), whole.ncols(), |i, j| scale * whole[(rows[i], j)]);
        Self { by_rows: entries(&matrix.transpose().to_owned()), by_columns: entries(&matrix), matrix }
    }

    fn stored(&self, sample: &Sample) -> Box<dyn LinOp + '_> {
        match (sample.has(Sparse), sample.has(ColumnMajor)) {
            (true, _) => Box::new(sparse(&self.matrix)),
            (_, true) => Box::new(Dense::new(self.matrix.as_ref())),
            _ => Box::new(Dense::from_rows(&self.by_rows, self.matrix.ncols()).unwrap()),
        }
    }

    fn sides(&self, sample: &Sample) -> &[f64] {
        if sample.has(SidesByRows) { &self.by_rows } else { &self.by_columns }
    }
}

impl Share<'_> {
    fn own(&self, whole: &Mat<f64>, scale: f64) -> Selection {
        Selection::new(whole, &self.rows.clone().collect::<Vec<_>>(), scale)
    }

    fn operator<'o>(&'o self, rows: &'o Selection) -> Box<dyn LinOp + 'o> {
        let mut inner = rows.stored(self.sample);
        if self.sample.has(Operator) {
            inner = Box::new(Wrapped { inner, group: None });
        }
        if self.group.is_some() { Box::new(Wrapped { inner, group: self.group }) } else { inner }
    }

    fn solve(&self) -> Result<Solution, Error> {
        let sample = self.sample;
        let design = sample.design();
        let positive = Mat::from_fn(design.nrows(), design.ncols(), |i, j| sample.weights[i].max(0.0) * design[(i, j)]);
        let preconditioner = Inverse(shifted(&(design.transpose() * positive), sample.ridge.max(0.01)));
        let start = vec![0.5; sample.unknowns() * sample.b.ncols()];

        let mut options = Options::new().method(sample.method()).native(sample.has(Native));
        if self.way == Way::AsIfLarge {
            options = options.as_if_large();
        }
        if sample.has(Preconditioner) {
            options = options.preconditioner(&preconditioner);
        }
        if sample.has(Start) {
            options = options.start(&start);
        }
        let (a, b) = (self.own(&sample.a, 1.0), self.own(&sample.b, 1.0));
        let job = if sample.is_tls() { Self::total_least_squares } else { Self::least_squares };
        job(self, &*self.operator(&a), b.sides(sample), &options)
    }

    /// The positive rows, which are all that a kept factor depends on.
    fn rows_of<'p>(&'p self, a: &'p dyn LinOp, b: &'p [f64]) -> Problem<'p> {
        let sample = self.sample;
        let weights = &sample.weights[self.rows.clone()];
        let mut problem = Problem::new(a, b).intercept(sample.has(Intercept)).ridge(sample.ridge);
        if sample.has(Weights) || sample.has(SignedWeights) {
            problem = problem.weights(weights);
        }
        if sample.has(PositiveRows) {
            problem = problem.positive_rows(weights.iter().filter(|&&weight| weight > 0.0).count());
        }
        let declare =
            if sample.has(SidesByRows) { Problem::right_hand_sides_by_rows } else { Problem::right_hand_sides };
        declare(problem, sample.b.ncols()).dependent(sample.dependent())
    }

    fn least_squares(&self, a: &dyn LinOp, b: &[f64], options: &Options<'_>) -> Result<Solution, Error> {
        let sample = self.sample;
        let subtracted: Vec<usize> = sample.subtracted_rows.iter().copied().filter(|i| self.rows.contains(i)).collect();
        let [a2, b2] = [&sample.a, &sample.b].map(|whole| Selection::new(whole, &subtracted, sample.subtracted_scale));
        let a2 = self.operator(&a2);
        let identity = ils_core::ScaledIdentity::new(sample.a.ncols(), IDENTITY_SCALE);
        let c = Selection::new(&sample.c, &(0..sample.c.nrows()).collect::<Vec<_>>(), 1.0);
        let (c, d) = (c.stored(sample), entries(&sample.d));

        let factored = self.own(&sample.a, if self.way == Way::StaleFactor { 1.25 } else { 1.0 });
        let keep = || self.rows_of(&*self.operator(&factored), b).keep_factor(options);
        let factor = sample.has(KeptFactor).then(keep).transpose()?;

        let mut problem = self.rows_of(a, b).residuals(sample.has(Residuals));
        if let Some(factor) = &factor {
            problem = problem.with_factor(factor);
        }
        if !sample.subtracted_rows.is_empty() {
            problem = problem.minus(&*a2, b2.sides(sample));
        }
        if sample.has(ScaledIdentity) {
            problem = problem.minus_norm(&identity);
        }
        if sample.has(Constraints) {
            problem = problem.equal(&*c, &d);
        }
        if let Some(kind) = sample.errors() {
            problem = problem.errors(kind);
        }
        if sample.has(Errors(StandardErrors::Cluster)) {
            problem = problem.cluster(&sample.labels[self.rows.clone()]);
        }
        if sample.has(ErrorsFor) {
            problem = problem.errors_for(&CHOSEN_UNKNOWNS);
        }
        problem.solve(options)
    }

    fn total_least_squares(&self, a: &dyn LinOp, b: &[f64], options: &Options<'_>) -> Result<Solution, Error> {
        let sample = self.sample;
        let per_column: Vec<f64> = sample.sigma_a.row(0).iter().copied().collect();
        let per_entry = self.own(&sample.sigma_a, 1.0);
        let per_entry = per_entry.stored(sample);
        let mut problem = TotalLeastSquares::new(a, b)
            .intercept(sample.has(Intercept))
            .right_hand_sides(sample.b.ncols())
            .exact_columns(&sample.exact_columns);
        if sample.has(SigmaPerColumn) {
            problem =
                problem.sigma_a(Uncertainty::PerColumn(&per_column)).sigma_b(Uncertainty::Same(sample.sigma_b[0]));
        }
        if sample.has(SigmaPerEntry) {
            let per_row = Uncertainty::PerRow(&sample.sigma_b[self.rows.clone()]);
            problem = problem.sigma_a(Uncertainty::PerEntry(&*per_entry)).sigma_b(per_row);
        }
        if sample.has(Correlation) {
            problem = problem.correlation(Uncertainty::Same(sample.correlation));
        }
        if let Some(kind) = sample.errors() {
            problem = problem.errors(kind);
        }
        problem.solve(options)
    }
}
