//! Known uncertainties, against a scaled singular value decomposition and against York's iteration.

use std::ops::ControlFlow;

use faer::Mat;
use ils_core::Uncertainty::{PerColumn, PerEntry, PerRow, Same};
use ils_core::{Error, ErrorKind, LinOp, Method, Options, Phase, Problem, Progress, Shortfall};
use ils_core::{StandardErrors, Stop, TotalLeastSquares};
use ils_faer::Dense;

use super::{by_svd, noisy};
use crate::fixture::*;

pub(super) struct Measured {
    pub(super) a: Mat<f64>,
    pub(super) b: Vec<f64>,
    pub(super) sigma_a: Mat<f64>,
    pub(super) sigma_b: Vec<f64>,
}

impl Measured {
    /// The first column is exact. Each other entry is zero, and exact, with the probability `gaps`.
    fn new(m: usize, n: usize, gaps: f64, seed: u64) -> Self {
        let draws = &mut Draws(seed);
        let is_there = Mat::from_fn(m, n, |_, _| f64::from(draws.unit() >= gaps));
        let clean = Mat::from_fn(m, n, |i, j| is_there[(i, j)] * (2.0 * draws.unit() - 1.0));
        let sigma_a = Mat::from_fn(m, n, |i, j| is_there[(i, j)] * f64::from(j > 0) * (0.02 + 0.3 * draws.unit()));
        let sigma_b: Vec<f64> = (0..m).map(|_| 0.05 + 0.3 * draws.unit()).collect();
        let b = &clean * draws.matrix(n, 1);
        let b = (0..m).map(|i| b[(i, 0)] + sigma_b[i] * (2.0 * draws.unit() - 1.0)).collect();
        let a = Mat::from_fn(m, n, |i, j| clean[(i, j)] + sigma_a[(i, j)] * (2.0 * draws.unit() - 1.0));
        Self { a, b, sigma_a, sigma_b }
    }

    /// The stationary point near `x`, the covariance there, and χ².
    pub(super) fn by_york(&self, x: &[f64]) -> (Vec<f64>, Mat<f64>, f64) {
        let (Self { a, b, sigma_a, sigma_b }, mut x) = (self, column(x));
        let (m, n) = a.shape();
        for _ in 0..500 {
            let variance = |i: usize| (0..n).map(|j| (sigma_a[(i, j)] * x[(j, 0)]).powi(2)).sum::<f64>();
            let deviations: Vec<f64> = (0..m).map(|i| (sigma_b[i].powi(2) + variance(i)).sqrt()).collect();
            let residuals = column(b) - a * &x;
            let r = Mat::from_fn(m, 1, |i, _| residuals[(i, 0)] / deviations[i]);
            let adjusted = Mat::from_fn(m, n, |i, j| {
                (a[(i, j)] + r[(i, 0)] / deviations[i] * sigma_a[(i, j)].powi(2) * x[(j, 0)]) / deviations[i]
            });
            let covariance = divide(&(adjusted.transpose() * &adjusted), &Mat::identity(n, n));
            let step = &covariance * (adjusted.transpose() * &r);
            x += &step;
            if step.norm_l2() <= 1e-14 * x.norm_l2() {
                return (entries(&x), covariance, r.squared_norm_l2());
            }
        }
        panic!("York's iteration did not converge");
    }

    #[track_caller]
    fn assert_fits(&self, problem: TotalLeastSquares<'_>, options: &Options<'_>) {
        let fit = problem.errors(StandardErrors::Classical).solve(options).unwrap();
        let ((x, covariance, chi_squared), (m, n)) = (self.by_york(fit.x()), self.a.shape());
        assert!(distance(fit.x(), &x) < 1e-8, "{fit:?}");
        assert!(distance(fit.covariance().unwrap(), &entries(&covariance)) < 1e-7);
        let errors: Vec<f64> = (0..n).map(|j| covariance[(j, j)].sqrt()).collect();
        assert!(distance(fit.standard_errors().unwrap(), &errors) < 1e-7);
        assert!(distance(&[fit.report().reduced_chi_squared.unwrap()], &[chi_squared / (m - n) as f64]) < 1e-8);
    }
}

#[test]
fn an_uncertainty_per_column_is_a_scaling() {
    let (a, b) = noisy(300, 4, 0.2, 3);
    let (units, (x, sigma)) = ([1e-9, 0.3, 7.0, 1e12], by_svd(&a, &b, 0));
    let (a, b) = (Mat::from_fn(300, 4, |i, j| a[(i, j)] * units[j]), b.iter().map(|b| 5.0 * b).collect::<Vec<_>>());
    for operator in [&Dense::new(a.as_ref()) as &dyn LinOp, &sparse(&a)] {
        for options in [Options::new(), Options::new().as_if_large(), Options::new().native(true)] {
            let fit = TotalLeastSquares::new(operator, &b).sigma_a(PerColumn(&units)).sigma_b(Same(5.0));
            let fit = fit.solve(&options).unwrap();
            assert!(distance(&(0..4).map(|j| fit.x()[j] * units[j] / 5.0).collect::<Vec<_>>(), &x) < 1e-8);
            assert!(distance(&[fit.report().reduced_chi_squared.unwrap()], &[sigma * sigma / 296.0]) < 1e-7);
        }
    }
}

#[test]
fn zero_means_exact() {
    let (a, b) = noisy(50, 1, 0.3, 4);
    let (t, y, options) = (Dense::new(a.as_ref()), column(&b), Options::new());
    let line = TotalLeastSquares::new(&t, &b).intercept(true);
    assert_near(
        line.sigma_a(Same(0.0)).solve(&options),
        Problem::new(&t, &b).intercept(true).solve(&options).unwrap().x(),
    );
    let inverse = Problem::new(&Dense::new(y.as_ref()), &entries(&a)).intercept(true).solve(&options).unwrap().into_x();
    assert_near(line.sigma_b(Same(0.0)).solve(&options), &[-inverse[0] / inverse[1], 1.0 / inverse[1]]);
}

#[test]
fn an_uncertainty_per_entry_agrees_in_every_storage() {
    for (m, n, gaps) in [(40, 3, 0.0), (3000, 20, 0.0), (2000, 30, 0.9)] {
        let data = Measured::new(m, n, gaps, 5);
        let (a, sigma) = (Dense::new(data.a.as_ref()), Dense::new(data.sigma_a.as_ref()));
        for a in [&a as &dyn LinOp, &sparse(&data.a)] {
            for sigma in [&sigma as &dyn LinOp, &sparse(&data.sigma_a)] {
                let problem =
                    TotalLeastSquares::new(a, &data.b).sigma_a(PerEntry(sigma)).sigma_b(PerRow(&data.sigma_b));
                data.assert_fits(problem, &Options::new());
            }
        }
    }
}

#[test]
fn columns_may_share_their_uncertainty_while_b_does_not() {
    let sigmas: Vec<f64> = (0..12).map(|j| 0.01 * f64::from(j)).collect();
    let mut data = Measured { sigma_a: Mat::from_fn(900, 12, |_, j| sigmas[j]), ..Measured::new(900, 12, 0.7, 6) };
    for sigma_b in [data.sigma_b.clone(), vec![0.2; 900], (0..900).map(|i| f64::from(i % 2) * 0.2).collect()] {
        data.sigma_b = sigma_b;
        for a in [&Dense::new(data.a.as_ref()) as &dyn LinOp, &sparse(&data.a)] {
            let problem = TotalLeastSquares::new(a, &data.b).sigma_a(PerColumn(&sigmas)).sigma_b(PerRow(&data.sigma_b));
            data.assert_fits(problem, &Options::new());
            data.assert_fits(problem, &Options::new().as_if_large());
        }
    }
}

#[test]
fn every_method_can_take_the_steps() {
    let data = Measured::new(300, 4, 0.0, 7);
    let (a, sigma) = (Dense::new(data.a.as_ref()), Dense::new(data.sigma_a.as_ref()));
    let problem = TotalLeastSquares::new(&a, &data.b).sigma_a(PerEntry(&sigma)).sigma_b(PerRow(&data.sigma_b));
    let x = problem.solve(&Options::new()).unwrap().into_x();
    for &method in &Method::ALL[1..] {
        assert_eq!(
            assert_near(problem.solve(&Options::new().method(method).start(&[0.0; 4])), &x).report().method,
            method
        );
    }
}

#[test]
fn plain_errors_come_from_the_scatter() {
    let (a, b) = noisy(60, 3, 0.3, 8);
    let fit =
        TotalLeastSquares::new(&Dense::new(a.as_ref()), &b).errors(StandardErrors::Classical).solve(&Options::new());
    let (fit, data) = (fit.unwrap(), Measured { a, b, sigma_a: Mat::ones(60, 3), sigma_b: vec![1.0; 60] });
    let (_, covariance, chi_squared) = data.by_york(fit.x());
    assert!(distance(fit.covariance().unwrap(), &entries(&(chi_squared / 57.0 * covariance))) < 1e-8);
    assert!(fit.report().reduced_chi_squared.is_none() && fit.coverage_factor().unwrap() > 2.0);
}

#[test]
fn a_run_can_be_watched_limited_and_stopped() {
    let data = Measured::new(300, 4, 0.0, 9);
    let (a, sigma) = (Dense::new(data.a.as_ref()), Dense::new(data.sigma_a.as_ref()));
    let problem = TotalLeastSquares::new(&a, &data.b).sigma_a(PerEntry(&sigma)).sigma_b(PerRow(&data.sigma_b));
    let report = problem.solve(&Options::new().history(true)).unwrap().report().clone();
    assert_eq!(report.history.len(), report.iterations + 1);
    let stop = |progress: &Progress<'_>| match progress.phase {
        Phase::Iterate if progress.x().unwrap().len() == 4 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    for (options, expected) in
        [(Options::new().max_iter(1), Shortfall::IterationLimit), (Options::new().callback(&stop), Shortfall::Stopped)]
    {
        let Err(Error::NotConverged { reason, best, .. }) = problem.solve(&options) else { panic!("it ran on") };
        assert_eq!((reason, best.report().iterations), (expected, 1));
    }
}

#[test]
fn the_report_is_of_the_x_that_is_returned() {
    let data = Measured::new(300, 4, 0.0, 9);
    let (a, sigma) = (Dense::new(data.a.as_ref()), Dense::new(data.sigma_a.as_ref()));
    let problem = TotalLeastSquares::new(&a, &data.b).sigma_a(PerEntry(&sigma)).sigma_b(PerRow(&data.sigma_b));
    let after = |steps: usize| best(problem.solve(&Options::new().start(&[0.1; 4]).max_iter(steps).history(true)));
    let fit = after(1);
    let term = |i: usize| {
        let spread = (0..4).map(|j| (data.sigma_a[(i, j)] * fit.x()[j]).powi(2)).sum::<f64>();
        (data.b[i] - (0..4).map(|j| data.a[(i, j)] * fit.x()[j]).sum::<f64>()).powi(2)
            / (data.sigma_b[i].powi(2) + spread)
    };
    assert!(distance(&[fit.report().objective], &[(0..300).map(term).sum()]) < 1e-12);
    // The second step starts from that x, and takes its gradient from the rows of its own problem.
    assert!(distance(&[fit.report().relative_residual], &[after(3).report().history[2].relative_residual]) < 1e-10);
}

#[test]
fn bad_uncertainties_are_named() {
    let (a, b) = noisy(4, 2, 0.1, 10);
    let (a, holed) = (Dense::new(a.as_ref()), Mat::from_fn(4, 2, |i, j| if (i, j) == (2, 1) { f64::NAN } else { 1.0 }));
    let (problem, holed, options) = (TotalLeastSquares::new(&a, &b), Dense::new(holed.as_ref()), Options::new());
    let uneven = problem.sigma_b(PerRow(&[1.0, 2.0, 0.0, 1.0]));
    for (problem, options, words) in [
        (problem.sigma_a(Same(-1.0)), options, "sigma_a is -1, but"),
        (problem.sigma_a(PerColumn(&[1.0, f64::INFINITY])), options, "sigma_a is inf at column 1"),
        (problem.sigma_a(PerEntry(&holed)), options, "missing (NaN) at row 2, column 1"),
        (problem.sigma_a(PerColumn(&[1.0])), options, "expected 2 columns in sigma_a"),
        (problem.sigma_b(PerRow(&[1.0; 3])), options, "expected 4 rows in sigma_b"),
        (problem.sigma_b(PerRow(&[1.0, 1e-200, 1.0, 1.0])).sigma_a(Same(0.0)), options, "factor of 1e120"),
        (problem.exact_columns(&[0]).correlation(PerRow(&[0.0, 1.5, 0.0, 0.0])), options, "1.5 at row 1"),
        (problem.correlation(Same(0.5)), options, "only one column with errors"),
        (uneven.sigma_a(Same(0.0)), options, "row 2 has no error at all"),
        (problem.sigma_a(Same(0.0)).sigma_b(Same(0.0)), options, "row 0 has no error at all"),
        (problem.errors(StandardErrors::Hc0), options, "only classical"),
        (uneven, options.native(true), "leave out native"),
        (uneven, options.stop(Stop::Residual), "leave out alpha, beta and stop"),
    ] {
        let error = problem.solve(&options).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains(words), "{error}");
    }
    assert!(problem.sigma_a(PerEntry(&holed)).exact_columns(&[1]).solve(&options).is_ok());
}
