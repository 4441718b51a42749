//! The fast paths keep the promise at the sizes where they switch on.

use ils_core::{Error, Method, Options, Problem};
use ils_faer::Dense;
use ils_gallery::{Exact, Graded};

use crate::fixture::*;

fn large(condition: f64, rho: f64) -> ils_gallery::Problem {
    Graded::new(6000, 820, 810).condition(condition).rho(rho).residual(0.0).generate(1).unwrap()
}

#[test]
fn single_precision_is_used_where_it_is_enough_and_allowed() {
    let (easy, hard) = (large(3.0, 0.5), large(3e4, 0.5));
    for method in [Method::Ds, Method::Cholesky, Method::Pcg] {
        let options = Options::new().method(method);
        assert!(assert_solves(&easy, &options).report().mixed_precision, "{method}");
        assert!(!assert_solves(&easy, &options.mixed_precision(false)).report().mixed_precision, "{method}");
        assert!(!assert_solves(&hard, &options).report().mixed_precision, "{method}");
    }
}

#[test]
fn indefiniteness_below_single_precision_is_seen() {
    for rho in [1.0 + 1e-8, 1.01] {
        let data = large(3.0, rho);
        for method in [Method::Auto, Method::Ds, Method::Cholesky] {
            let outcome = solve(&data, &Options::new().method(method));
            assert!(matches!(outcome, Err(Error::NotPositiveDefinite { .. })), "{method}: {outcome:?}");
        }
    }
    let saddle = ils_gallery::hidden_saddle(6000, 820, 810, 2).unwrap();
    assert!(matches!(solve(&saddle, &Options::new()), Err(Error::NotPositiveDefinite { .. })));
}

#[test]
fn auto_climbs_as_far_as_it_must() {
    for (condition, method) in [(1e5, Method::Cholesky), (1e10, Method::QrCholesky)] {
        let data = Exact::new(4000, 400, 300).condition(condition).rho(0.99).residual(1.0).generate(1).unwrap();
        assert_eq!(assert_solves(&data, &Options::new()).report().method, method);
        assert_solves(&data, &Options::new().method(Method::HyperbolicQr));
    }
    assert_eq!(assert_solves(&large(1.3, 0.1), &Options::new()).report().method, Method::Cg);
    let cramped = assert_solves(&large(20.0, 0.5), &Options::new().memory_limit(1_000_000));
    assert!(cramped.report().choice.as_ref().unwrap().contains("memory"));
}

#[test]
fn both_memory_orders_agree_and_each_thread_count_repeats_its_bits() {
    let data = large(1.3, 0.1);
    let (a1, a2) = (dense(&data.a1), dense(&data.a2));
    for threads in [1, 2, 5] {
        let options = Options::new().threads(threads);
        assert_eq!(assert_solves(&data, &options).x(), assert_solves(&data, &options).x());
        let by_columns =
            Problem::new(&Dense::new(a1.as_ref()), &data.b1).minus(&Dense::new(a2.as_ref()), &data.b2).solve(&options);
        assert_near(by_columns, data.solution.as_ref().unwrap());
    }
}

#[test]
fn cg_on_a_compact_copy_keeps_the_promise() {
    let mut data = ils_gallery::paper_dense(5600, 1500, 1).unwrap();
    // Columns of mean 1/2 would nearly add up to the intercept.
    let ils_gallery::Matrix::Dense(entries) = &mut data.a1 else { unreachable!() };
    entries.values.iter_mut().for_each(|entry| *entry -= 0.5);
    let (by_rows, by_columns, a2) = (operator(&data.a1), dense(&data.a1), operator(&data.a2));
    let weights: Vec<f64> = (0..5600).map(|i| if i % 100 == 0 { -0.01 } else { 1.0 + f64::from(i % 3) }).collect();
    for a1 in [&*by_rows, &Dense::new(by_columns.as_ref())] {
        let plain = Problem::new(a1, &data.b1).minus(&*a2, &data.b2);
        for problem in [plain, Problem::new(a1, &data.b1).weights(&weights).intercept(true).ridge(3.0)] {
            let reference =
                problem.solve(&Options::new().method(Method::Cg).mixed_precision(false).tol(1e-12)).unwrap();
            let solution = assert_near(problem.solve(&Options::new().method(Method::Cg)), reference.x());
            assert!(solution.report().mixed_precision && !reference.report().mixed_precision);
        }
    }
    // Both lie far below the copy's own rounding.
    let nearly_singular = |rho| Graded::new(6500, 1, 1250).rho(rho).generate(1).unwrap();
    assert_solves(&nearly_singular(1.0 - 1e-6), &Options::new());
    let outcome = solve(&nearly_singular(1.0 + 1e-8), &Options::new());
    assert!(matches!(outcome, Err(Error::NotPositiveDefinite { .. })), "{outcome:?}");
}
