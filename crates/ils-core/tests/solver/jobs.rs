//! Weights, the intercept, ridge, several right-hand sides, and a kept factor.

use faer::Mat;
use ils_core::{LinOp, Method, Options, Problem};
use ils_faer::Dense;

use crate::fixture::*;

/// The weighted fit with an intercept and ridge, from the normal equations, and its objective.
fn fit(a: &Mat<f64>, b: &Mat<f64>, weights: &[f64], ridge: f64) -> (Vec<f64>, f64) {
    let design = Mat::from_fn(a.nrows(), a.ncols() + 1, |i, j| if j == 0 { 1.0 } else { a[(i, j - 1)] });
    let weigh = |a: &Mat<f64>| Mat::from_fn(a.nrows(), a.ncols(), |i, j| weights[i] * a[(i, j)]);
    let mut hessian = shifted(&(design.transpose() * weigh(&design)), ridge);
    hessian[(0, 0)] -= ridge;
    let x = divide(&hessian, &(design.transpose() * weigh(b)));
    let misfit = b - &design * &x;
    let squares: f64 = entries(&misfit).iter().zip(entries(&weigh(&misfit))).map(|(a, b)| a * b).sum();
    (entries(&x), squares + ridge * x.get(1.., ..).squared_norm_l2())
}

#[test]
fn all_the_terms_work_together_on_every_method_and_layout() {
    let draws = &mut Draws(1);
    let (a, mut b) = (draws.matrix(301, 37), draws.matrix(301, 11));
    b.col_mut(4).fill(0.0);
    let weights: Vec<f64> = (0..301).map(|_| draws.unit() * draws.pick(&[1.0, 1.0, 1.0, 2.0, 0.0, -0.3])).collect();
    let (expected, objective) = fit(&a, &b, &weights, 0.4);
    let (by_rows, backwards) = (a.transpose().to_owned(), a.reverse_rows().reverse_cols().to_owned());
    let layouts: [&dyn LinOp; 4] = [
        &Dense::new(a.as_ref()),
        &Dense::new(by_rows.transpose()),
        &Dense::new(backwards.reverse_rows().reverse_cols()),
        &sparse(&a),
    ];
    for a in layouts {
        for &method in Method::ALL {
            let b = entries(&b);
            let problem = Problem::new(a, &b).right_hand_sides(11).weights(&weights).intercept(true).ridge(0.4);
            let solution = assert_near(problem.solve(&Options::new().method(method)), &expected);
            assert!((solution.report().objective / objective - 1.0).abs() < 1e-12, "{method}");
            assert_eq!(solution.x()[4 * 38..5 * 38], [0.0; 38]);
        }
    }
}

#[test]
fn ridge_makes_a_wide_problem_definite() {
    let (a, b) = (Draws(1).matrix(8, 20), Draws(2).matrix(8, 1));
    let (operator, rhs) = (Dense::new(a.as_ref()), entries(&b));
    assert_near(
        Problem::new(&operator, &rhs).intercept(true).ridge(0.3).solve(&Options::new()),
        &fit(&a, &b, &[1.0; 8], 0.3).0,
    );
}

#[test]
fn a_kept_factor_gives_each_folds_fit() {
    let (a, b) = (Draws(1).matrix(1000, 20), Draws(2).matrix(1000, 1));
    let rhs = entries(&b);
    for all_rows in [&Dense::new(a.as_ref()) as &dyn LinOp, &sparse(&a)] {
        let all = Problem::new(all_rows, &rhs).intercept(true).ridge(0.1);
        for method in [Method::Auto, Method::Ds] {
            let no_gram = |progress: &ils_core::Progress<'_>| {
                assert_ne!(progress.phase, ils_core::Phase::Gram);
                std::ops::ControlFlow::Continue(())
            };
            let options = Options::new().method(method);
            let factor = all.keep_factor(&options).unwrap();
            for first in [0, 450, 900] {
                let weights: Vec<f64> = (0..1000).map(|i| f64::from(!(first..first + 100).contains(&i))).collect();
                let fold = Dense::new(a.subrows(first, 100));
                let outcome =
                    all.minus(&fold, &rhs[first..first + 100]).with_factor(&factor).solve(&options.callback(&no_gram));
                assert_near(outcome, &fit(&a, &b, &weights, 0.1).0);
            }
            let error = all.ridge(0.2).with_factor(&factor).solve(&options).unwrap_err();
            assert!(error.to_string().contains("other positive rows"), "{error}");
        }
    }
}

#[test]
fn a_huge_outlier_taken_back_leaves_the_fit_of_the_rest() {
    for size in [1e5, 1e8, 1e11] {
        let (mut a, mut b) = (Draws(1).matrix(300, 6), Draws(2).matrix(300, 1));
        let (expected, objective) = fit(&a.subrows(1, 299).to_owned(), &b.subrows(1, 299).to_owned(), &[1.0; 299], 0.0);
        (0..6).for_each(|j| a[(0, j)] *= size);
        b[(0, 0)] = 1e9;
        let (all_rows, outlier, b) = (Dense::new(a.as_ref()), Dense::new(a.subrows(0, 1)), entries(&b));
        let all = Problem::new(&all_rows, &b).intercept(true);
        let solution = assert_near(all.minus(&outlier, &b[..1]).solve(&Options::new()), &expected);
        assert!((solution.report().objective / objective - 1.0).abs() < 1e-6);
        let factor = all.keep_factor(&Options::new()).unwrap();
        assert_near(all.minus(&outlier, &b[..1]).with_factor(&factor).solve(&Options::new()), &expected);
    }
}

#[test]
fn a_fill_value_taken_back_does_not_pass_for_a_solution_of_zero() {
    let (a, mut b) = (Draws(1).matrix(30, 3), Draws(2).matrix(30, 1));
    let (expected, _) = fit(&a.subrows(1, 29).to_owned(), &b.subrows(1, 29).to_owned(), &[1.0; 29], 0.0);
    for value in [1e20, 1e25, 9.97e36, 1e100] {
        b[(0, 0)] = value;
        let (all_rows, outlier, b) = (Dense::new(a.as_ref()), Dense::new(a.subrows(0, 1)), entries(&b));
        for &method in Method::ALL {
            match Problem::new(&all_rows, &b)
                .intercept(true)
                .minus(&outlier, &b[..1])
                .solve(&Options::new().method(method))
            {
                Err(ils_core::Error::NotConverged { .. }) if value > 1e21 => {}
                outcome => drop(assert_near(outcome, &expected)),
            }
        }
    }
}
