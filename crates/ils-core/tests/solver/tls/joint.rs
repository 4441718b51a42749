//! Several right-hand sides, against the singular value decomposition.

use std::cell::Cell;
use std::ops::ControlFlow;

use faer::Mat;
use ils_core::Uncertainty::{PerColumn, PerRow};
use ils_core::{Error, ErrorKind, LinOp, Options, Phase, Progress, Shortfall, StandardErrors, TotalLeastSquares};
use ils_faer::Dense;

use crate::fixture::*;

/// X = −V₁₂V₂₂⁻¹ and σ, with the first `exact` columns free of error.
fn by_svd(a: &Mat<f64>, b: &Mat<f64>, exact: usize) -> (Mat<f64>, f64) {
    let (n, k) = (a.ncols(), b.ncols());
    let r = faer::concat![[a, b]].qr().thin_R().to_owned();
    let svd = r.get(exact.., exact..).svd().unwrap();
    let v = svd.V().get(.., n - exact..);
    let noisy = -v.get(..n - exact, ..) * divide(&v.get(n - exact.., ..).to_owned(), &Mat::identity(k, k));
    let rest = divide(&r.get(..exact, ..exact).to_owned(), &(r.get(..exact, n..) - r.get(..exact, exact..n) * &noisy));
    (faer::concat![[rest], [noisy]], svd.S().column_vector().get(n - exact..).norm_l2())
}

fn noisy(m: usize, n: usize, k: usize, noise: f64, seed: u64) -> (Mat<f64>, Mat<f64>) {
    let draws = &mut Draws(seed);
    let clean = draws.matrix(m, n);
    let b = &clean * draws.matrix(n, k) + noise * draws.matrix(m, k);
    (clean + noise * draws.matrix(m, n), b)
}

#[test]
fn every_noise_level_and_shape_agrees() {
    for (m, n, k) in [(12, 1, 2), (9, 3, 5), (200, 9, 3), (2000, 40, 2)] {
        // From 10 on, the last singular values of (A, B) lie among those of A.
        for noise in [0.0, 1e-9, 1e-2, 1.0, 10.0] {
            let (a, b) = noisy(m, n, k, noise, 1);
            let ((x, sigma), sides) = (by_svd(&a, &b, 0), entries(&b));
            for a in [&Dense::new(a.as_ref()) as &dyn LinOp, &sparse(&a)] {
                let problem = TotalLeastSquares::new(a, &sides).right_hand_sides(k);
                let found = assert_near(problem.solve(&Options::new()), &entries(&x)).report().sigma.unwrap();
                assert!((found - sigma).abs() <= 1e-7 * sigma + 1e-12, "sigma {found:e}, not {sigma:e}");
            }
        }
    }
}

#[test]
fn many_right_hand_sides_share_the_factor_of_each_step() {
    for noise in [0.1, 1.0, 10.0] {
        let (a, b) = noisy(600, 20, 40, noise, 6);
        let x = entries(&by_svd(&a, &b, 0).0);
        let (a, b) = (Dense::new(a.as_ref()), entries(&b));
        let problem = TotalLeastSquares::new(&a, &b).right_hand_sides(40);
        assert_near(problem.solve(&Options::new().as_if_large()), &x);
        let factors = Cell::new(0);
        let count = |progress: &Progress<'_>| {
            factors.set(factors.get() + usize::from(progress.phase == Phase::Factor && progress.done == 0));
            ControlFlow::Continue(())
        };
        let steps = assert_near(problem.solve(&Options::new().callback(&count)), &x).report().iterations;
        assert!(factors.get() >= steps && factors.get() < 10 * steps, "{} for {steps} steps", factors.get());
    }
}

#[test]
fn a_run_stops_at_whichever_report_asks_for_it() {
    let (a, b) = noisy(100, 4, 3, 1.0, 7);
    let (a, b) = (Dense::new(a.as_ref()), entries(&b));
    let problem = TotalLeastSquares::new(&a, &b).right_hand_sides(3).errors(StandardErrors::Classical);
    let run = |allowed: usize| {
        let reports = Cell::new(0);
        let limit = |_: &Progress<'_>| {
            reports.set(reports.get() + 1);
            if reports.get() > allowed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        (problem.solve(&Options::new().callback(&limit)), reports.get())
    };
    for allowed in 0..run(usize::MAX).1 - 1 {
        let (outcome, reports) = run(allowed);
        assert!(
            matches!(outcome, Err(Error::NotConverged { reason: Shortfall::Stopped, .. })),
            "{allowed}: {outcome:?}"
        );
        assert_eq!(reports, allowed + 1);
    }
}

#[test]
fn exact_columns_and_uncertainties_apply_to_all() {
    let ((a, b), units) = (noisy(100, 3, 2, 0.3, 2), [1.0, 1.0, 1e-6, 40.0, 1e5, 0.01]);
    let (x, sigma) = by_svd(&faer::concat![[Mat::<f64>::ones(100, 1), a]], &b, 2);
    let a = Mat::from_fn(100, 3, |i, j| a[(i, j)] * units[j + 1]);
    let (a, b) = (Dense::new(a.as_ref()), entries(&Mat::from_fn(100, 2, |i, c| b[(i, c)] * units[4 + c])));
    let problem = TotalLeastSquares::new(&a, &b).right_hand_sides(2).intercept(true).exact_columns(&[0]);
    let fit = problem.sigma_a(PerColumn(&units[1..4])).sigma_b(PerColumn(&units[4..])).solve(&Options::new()).unwrap();
    let scaled = Mat::from_fn(4, 2, |j, c| fit.x()[4 * c + j] * units[j] / units[4 + c]);
    assert!(distance(&entries(&scaled), &entries(&x)) < 1e-8);
    assert!(distance(&[fit.report().reduced_chi_squared.unwrap()], &[sigma * sigma / 192.0]) < 1e-8);

    let error = problem.sigma_b(PerRow(&[1.0; 100])).solve(&Options::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}

#[test]
fn the_covariance_is_that_of_the_corrected_points() {
    let (a, b) = noisy(80, 3, 2, 0.3, 3);
    let (x, sigma) = by_svd(&a, &b, 0);
    let variances = shifted(&(x.transpose() * &x), 1.0);
    let corrected = &a + (&b - &a * &x) * divide(&variances, &x.transpose().to_owned());
    let inverse = divide(&(corrected.transpose() * &corrected), &Mat::identity(3, 3));
    let expected = [0, 1].map(|c| entries(&(variances[(c, c)] * sigma * sigma / 154.0 * &inverse))).concat();
    let (a, b) = (Dense::new(a.as_ref()), entries(&b));
    let problem = TotalLeastSquares::new(&a, &b).right_hand_sides(2).errors(StandardErrors::Classical);
    assert!(distance(problem.solve(&Options::new()).unwrap().covariance().unwrap(), &expected) < 1e-8);
}

#[test]
fn nongeneric_problems_are_refused() {
    let turn = Draws(4).matrix(6, 6).qr().compute_Q();
    // A's second column is orthogonal to all else, and so a singular vector: the last, the one before, or tied with
    // the one before that.
    for length in [0.01, 0.7, 1.0] {
        let mut c = Mat::<f64>::zeros(6, 4);
        (c[(0, 0)], c[(1, 1)], c[(0, 2)], c[(2, 2)], c[(3, 3)]) = (3.0, length, 3.0, 0.5, 1.0);
        for c in [c.clone(), &turn * &c] {
            let (a, b) = (Dense::new(c.get(.., ..2)), entries(&c.get(.., 2..).to_owned()));
            let error = TotalLeastSquares::new(&a, &b).right_hand_sides(2).solve(&Options::new()).unwrap_err();
            assert!(error.reason() == Some("nongeneric") || length == 1.0, "{length}: {error}");
        }
    }
}

#[test]
fn there_may_be_more_right_hand_sides_than_rows() {
    let (a, b) = noisy(2, 1, 6, 0.3, 5);
    let (first, sides) = (faer::concat![[a, b]].svd().unwrap().V().col(0).to_owned(), entries(&b));
    let x: Vec<f64> = (1..7).map(|c| first[c] / first[0]).collect();
    assert_near(TotalLeastSquares::new(&Dense::new(a.as_ref()), &sides).right_hand_sides(6).solve(&Options::new()), &x);
}
