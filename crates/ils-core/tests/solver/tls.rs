//! Total least squares against the singular value decomposition.

mod joint;
mod lines;
mod sweep;
mod uncertain;

use faer::Mat;
use ils_core::{Error, LinOp, Method, Options, TotalLeastSquares};
use ils_faer::Dense;

use crate::fixture::*;

/// x and σ, with the first `exact` columns free of error.
fn by_svd(a: &Mat<f64>, b: &[f64], exact: usize) -> (Vec<f64>, f64) {
    let n = a.ncols();
    let r = Mat::from_fn(a.nrows(), n + 1, |i, j| if j < n { a[(i, j)] } else { b[i] }).qr().thin_R().to_owned();
    let svd = r.get(exact.., exact..).svd().unwrap();
    let v = svd.V().col(n - exact);
    let noisy = Mat::from_fn(n - exact, 1, |j, _| -v[j] / v[n - exact]);
    let rest = divide(&r.get(..exact, ..exact).to_owned(), &(r.get(..exact, n..) - r.get(..exact, exact..n) * &noisy));
    ([entries(&rest), entries(&noisy)].concat(), svd.S()[n - exact])
}

fn noisy(m: usize, n: usize, noise: f64, seed: u64) -> (Mat<f64>, Vec<f64>) {
    let draws = &mut Draws(seed);
    let clean = draws.matrix(m, n);
    let b = &clean * draws.matrix(n, 1) + noise * draws.matrix(m, 1);
    (clean + noise * draws.matrix(m, n), entries(&b))
}

#[track_caller]
fn assert_agrees(
    problem: TotalLeastSquares<'_>,
    options: &Options<'_>,
    (x, sigma): &(Vec<f64>, f64),
) -> ils_core::Solution {
    let solution = assert_near(problem.solve(options), x);
    let found = solution.report().sigma.unwrap();
    assert!((found - sigma).abs() <= 1e-7 * sigma + 1e-12, "sigma {found:e}, not {sigma:e}");
    solution
}

#[test]
fn every_noise_level_and_size_agrees() {
    for (m, n) in [(12, 1), (200, 9), (9000, 120)] {
        for noise in [0.0, 1e-9, 1e-2, 1.0, 10.0] {
            let (a, b) = noisy(m, n, noise, 1);
            let expected = by_svd(&a, &b, 0);
            assert_agrees(TotalLeastSquares::new(&Dense::new(a.as_ref()), &b), &Options::new(), &expected);
        }
    }
}

#[test]
fn every_method_can_be_the_inner_solver() {
    let (a, b) = noisy(200, 9, 0.5, 2);
    for operator in [&Dense::new(a.as_ref()) as &dyn LinOp, &sparse(&a)] {
        for &method in &Method::ALL[1..] {
            let solution =
                assert_agrees(TotalLeastSquares::new(operator, &b), &Options::new().method(method), &by_svd(&a, &b, 0));
            assert_eq!(solution.report().method, method);
        }
    }
}

#[test]
fn the_papers_example_agrees_even_close_to_the_pole() {
    for (p, n) in [(128, 64), (4200, 256)] {
        for epsilon in [1e-6, 1e-4, 1e-2] {
            let data = ils_gallery::paper_tls(p, n, epsilon, 3).unwrap();
            let a = Mat::from_fn(p, n, |i, j| data.a.values[i * n + j]);
            assert_agrees(
                TotalLeastSquares::new(&Dense::new(a.as_ref()), &data.b),
                &Options::new(),
                &by_svd(&a, &data.b, 0),
            );
        }
    }
}

#[test]
fn exact_columns_and_the_intercept_take_no_correction() {
    let (a, b) = noisy(150, 5, 0.3, 4);
    let with_ones = Mat::from_fn(150, 6, |i, j| if j == 0 { 1.0 } else { a[(i, j - 1)] });
    let a = Dense::new(a.as_ref());
    for exact in [0, 2, 5] {
        let columns: Vec<usize> = (0..exact).collect();
        assert_agrees(
            TotalLeastSquares::new(&a, &b).intercept(true).exact_columns(&columns),
            &Options::new(),
            &by_svd(&with_ones, &b, exact + 1),
        );
    }
    assert!(matches!(
        TotalLeastSquares::new(&a, &b).exact_columns(&[5]).solve(&Options::new()),
        Err(Error::NoSuchColumn { .. })
    ));
}

#[test]
fn the_overall_scale_does_not_matter() {
    let (a, b) = noisy(50, 4, 0.3, 5);
    let (x, sigma) = by_svd(&a, &b, 0);
    for scale in [1e-200, 1e200] {
        let (a, b) = (scale * &a, entries(&(scale * column(&b))));
        let solution = assert_near(TotalLeastSquares::new(&Dense::new(a.as_ref()), &b).solve(&Options::new()), &x);
        assert!((solution.report().sigma.unwrap() / scale / sigma - 1.0).abs() < 1e-8);
    }
}

#[test]
fn a_square_system_needs_no_correction() {
    let (a, b) = noisy(7, 7, 0.3, 6);
    assert_agrees(
        TotalLeastSquares::new(&Dense::new(a.as_ref()), &b),
        &Options::new(),
        &(entries(&divide(&a, &column(&b))), 0.0),
    );
}

#[test]
fn a_nearly_nongeneric_problem_is_right_or_says_so() {
    // With s = σ², x = (1/(1 − s), tδ/(t² − s)), and f(s) = 0 gives the gap t² − s in closed form.
    let (t, a) = (0.125, Dense::from_rows(&[1.0, 0.0, 0.0, 0.125, 0.0, 0.0], 2).unwrap());
    for delta in [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 0.0] {
        let next = |gap: f64| {
            (t * delta) * (t * delta) / (1.0 + delta * delta - (t * t - gap) * (1.0 + 1.0 / (1.0 - t * t + gap)))
        };
        let gap = (0..100).fold(0.0, |gap, _| next(gap));
        match TotalLeastSquares::new(&a, &[1.0, delta, 1.0]).solve(&Options::new()) {
            Ok(solution) => {
                assert!(distance(solution.x(), &[1.0 / (1.0 - t * t + gap), t * delta / gap]) <= 1e-8, "{delta:e}")
            }
            Err(Error::NotConverged { .. }) => assert!(delta < 1e-3 && delta > 0.0, "{delta:e}"),
            Err(Error::Nongeneric { sigma, .. }) => assert!(delta < 1e-6 && (sigma - t).abs() < 1e-9, "{delta:e}"),
            Err(error) => panic!("{delta:e}: {error}"),
        }
    }
}

#[test]
fn a_fit_that_sigma_does_not_move_is_still_checked_for_genericity() {
    let a = Dense::from_rows(&[1.0, 0.0], 1).unwrap();
    let outcome = TotalLeastSquares::new(&a, &[0.0, 2.0]).solve(&Options::new());
    assert!(matches!(outcome, Err(Error::Nongeneric { sigma, .. }) if (sigma - 1.0).abs() < 1e-9), "{outcome:?}");
    let generic = TotalLeastSquares::new(&a, &[0.0, 0.5]).solve(&Options::new()).unwrap();
    assert_eq!((generic.x(), generic.report().sigma), (&[0.0][..], Some(0.5)));
}

#[test]
fn seeded_problems_agree_or_say_so() {
    let mut solved = 0;
    for seed in 0..300 {
        let draws = &mut Draws(seed);
        let n = draws.pick(&[1, 2, 5, 12]);
        let (mut a, b) = noisy(n + draws.pick(&[1, 3, 60]), n, draws.pick(&[1e-6, 0.1, 1.0, 100.0]), seed);
        for j in 0..n {
            let unit = draws.pick(&[1.0, 1.0, 0.1, 10.0]);
            a.col_mut(j).iter_mut().for_each(|entry| *entry *= unit);
        }
        let exact = draws.pick(&[0, 0, 1]);
        let (x, sigma) = by_svd(&a, &b, exact);
        match TotalLeastSquares::new(&Dense::new(a.as_ref()), &b).exact_columns(&[0][..exact]).solve(&Options::new()) {
            Ok(solution) => {
                assert!(distance(solution.x(), &x) < 1e-7, "seed {seed}");
                assert!((solution.report().sigma.unwrap() / sigma - 1.0).abs() < 1e-5, "seed {seed}");
                solved += 1;
            }
            Err(error) => assert!(matches!(error, Error::NotConverged { .. }), "seed {seed}: {error}"),
        }
    }
    assert!(solved > 270, "{solved}");
}

#[test]
fn a_timestamp_column_gives_the_slopes_of_the_same_column_near_zero() {
    let (mut a, b) = noisy(30, 4, 0.1, 7);
    a.col_mut(0).iter_mut().zip(0..).for_each(|(time, i)| *time = f64::from(i));
    let fit = |a: &Mat<f64>| {
        TotalLeastSquares::new(&Dense::new(a.as_ref()), &b).intercept(true).solve(&Options::new()).unwrap()
    };
    let near_zero = fit(&a);
    a.col_mut(0).iter_mut().for_each(|time| *time += 1.7e10);
    assert!(distance(&fit(&a).x()[1..], &near_zero.x()[1..]) < 1e-8);
}

#[test]
fn a_pole_far_below_the_first_guess_is_found() {
    let a = Dense::from_rows(&[2.0, 0.0, 0.0, 1e-70, 0.0, 0.0], 2).unwrap();
    let outcome = TotalLeastSquares::new(&a, &[1.0, 0.0, 1.0]).solve(&Options::new());
    assert!(
        matches!(outcome, Err(Error::Nongeneric { sigma, .. }) if (sigma / 1e-70 - 1.0).abs() < 1e-9),
        "{outcome:?}"
    );
}

#[test]
fn a_row_that_is_barely_dense_stays_so_when_sigma_is_subtracted() {
    // Its squared width lies between ten times the entries without σI and with it.
    let (n, width, draws) = (50_000, 1300, &mut Draws(1));
    let short = (0..n).flat_map(|j| [vec![(j, 2.0)], vec![(j, 1.0), ((j + 1) % n, -1.0)]]);
    let a = from_rows(n, short.chain([(0..width).map(|j| (j, 1.0)).collect()]));
    let mut b = vec![0.0; a.rows()];
    a.apply(&draws.vector(n), &mut b);
    b.iter_mut().for_each(|b| *b += 0.1 * (draws.unit() - 0.5));
    let solve = |method| TotalLeastSquares::new(&a, &b).solve(&Options::new().method(method).tol(1e-9));
    assert_near(solve(Method::Cg), solve(Method::Pcg).unwrap().x());
    assert_eq!(solve(Method::Auto).unwrap().report().method, Method::Cg);
}
