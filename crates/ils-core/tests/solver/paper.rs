//! The paper's four iterations against its own formulas.

use faer::Mat;
use ils_core::{Error, Method, Options, Problem, ScaledIdentity, Shortfall, Stop};
use ils_gallery::Graded;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::fixture::*;

const METHODS: [Method; 4] = [Method::Ds, Method::Sp, Method::Gsp, Method::Adi];
const ALPHA: f64 = 0.05;
const BETA: f64 = 3.0;

/// The recurrences as the paper prints them.
fn iterates(
    data: &ils_gallery::Problem,
    method: Method,
    mut previous: Mat<f64>,
    mut x: Mat<f64>,
) -> impl Iterator<Item = Mat<f64>> {
    let [g1, g2, c] = normal_equations(data);
    std::iter::repeat_with(move || {
        let gsp = || divide(&shifted(&g1, ALPHA), &(shifted(&g2, ALPHA) * &x + &c));
        let next = match method {
            Method::Ds => divide(&shifted(&g1, ALPHA), &(&g2 * &x + ALPHA * &previous + &c)),
            Method::Sp => divide(&g1, &(&g2 * &x + &c)),
            Method::Gsp => gsp(),
            _ => divide(&shifted(&g2, BETA), &(shifted(&g1, BETA) * gsp() - &c)),
        };
        previous = std::mem::replace(&mut x, next.clone());
        next
    })
}

fn options(method: Method) -> Options<'static> {
    let options = Options::new().method(method);
    match method {
        Method::Sp => options,
        Method::Adi => options.alpha(ALPHA).beta(BETA),
        _ => options.alpha(ALPHA),
    }
}

#[test]
fn iterates_are_those_of_the_recurrences() {
    // The taller problem takes its products from the factor instead of from A1.
    for p in [50, 900] {
        let data = Graded::new(p, 25, 17).condition(5.0).rho(0.8).generate(1).unwrap();
        let (previous, start) = (Draws(2).vector(17), Draws(3).vector(17));
        for method in METHODS {
            for (k, expected) in (1..=6).zip(iterates(&data, method, column(&previous), column(&start))) {
                let options = options(method).start(&start).max_iter(k);
                let outcome = solve(&data, &if method == Method::Ds { options.previous(&previous) } else { options });
                assert!(matches!(outcome, Err(Error::NotConverged { reason: Shortfall::IterationLimit, .. })));
                let solution = best(outcome);
                assert_eq!(solution.report().iterations, k);
                assert!(distance(solution.x(), &entries(&expected)) < 1e-12, "{method}, iterate {k}");
            }
        }
    }
}

#[test]
fn the_residual_rules_stop_at_the_first_iterate_that_meets_them() {
    let data = Graded::new(50, 25, 17).condition(5.0).rho(0.8).generate(1).unwrap();
    let [g1, g2, c] = normal_equations(&data);
    for method in METHODS {
        for (stop, power) in [(Stop::Residual, 1), (Stop::Paper, 2)] {
            let mut residuals = iterates(&data, method, Mat::zeros(17, 1), Mat::zeros(17, 1))
                .map(|x| (&c - (&g1 - &g2) * x).norm_l2() / c.norm_l2());
            let first = 1 + residuals.position(|residual| residual.powi(power) < 1e-8).unwrap();
            let solution = solve(&data, &options(method).stop(stop)).unwrap();
            assert_eq!(solution.report().iterations, first, "{method}, {stop}");
            assert!(distance(solution.x(), data.solution.as_ref().unwrap()) <= solution.report().error_estimate);
        }
    }
}

#[test]
fn ds_converges_at_the_rate_of_equation_2_7() {
    let (a1, a2) = (4.0, 2.25);
    for alpha in [0.01f64, 1.0, 5.0] {
        let root = (a2 + (a2 * a2 + 4.0 * alpha * (alpha + a1)).sqrt()) / (2.0 * (alpha + a1));
        let blocks = [a1, a2].map(|a: f64| ScaledIdentity::new(3, a.sqrt()));
        let options = Options::new().method(Method::Ds).alpha(alpha).tol(1e-13).history(true);
        let solution = Problem::new(&blocks[0], &[1.0, 2.0, 3.0]).minus_norm(&blocks[1]).solve(&options).unwrap();
        let history = &solution.report().history;
        let observed = (history[32].relative_residual / history[30].relative_residual).sqrt();
        assert!((observed / root - 1.0).abs() < 1e-3, "alpha {alpha}: {observed} against {root}");
    }
}

#[test]
fn rho_is_reported_whatever_the_shift() {
    let data = Graded::new(90, 50, 30).condition(5.0).rho(0.8).generate(4).unwrap();
    let all = METHODS.into_iter().flat_map(|method| [options(method), Options::new().method(method)]);
    for options in all.chain([Options::new().estimate_rho(true), Options::new().method(Method::Pcg)]) {
        let rho = assert_solves(&data, &options).report().rho.unwrap();
        assert!((0.79..=0.800001).contains(&rho), "{options:?}: {rho}");
    }
}

#[test]
fn acceleration_takes_the_square_root_of_the_steps() {
    let data = Graded::new(300, 150, 100).condition(10.0).rho(0.99).generate(5).unwrap();
    let [sp, accelerated, pcg] = [Method::Sp, Method::DsAccel, Method::Pcg]
        .map(|method| assert_solves(&data, &Options::new().method(method)).report().iterations);
    assert!(sp > 1200 && accelerated < 180 && pcg < 100, "{sp}, {accelerated}, {pcg}");
}

#[test]
fn a_saddle_that_the_iteration_would_converge_to_is_refused() {
    let data = ils_gallery::hidden_saddle(120, 40, 30, 6).unwrap();
    for &method in Method::ALL {
        assert!(
            matches!(solve(&data, &Options::new().method(method)), Err(Error::NotPositiveDefinite { .. })),
            "{method}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn ds_converges_for_every_alpha(n in 1..20usize, rho in 0.0..0.9, exponent in -12.0..1.0, seed: u64) {
        let data = Graded::new(3 * n, n, n).condition(2.0).rho(rho).generate(seed).unwrap();
        let alpha = 10f64.powf(exponent) * normal_equations(&data)[0][(0, 0)];
        assert_solves(&data, &Options::new().method(Method::Ds).alpha(alpha).max_iter(100_000));
    }

    #[test]
    fn row_order_and_scale_do_not_matter(method in prop::sample::select(Method::ALL), exponent in -600..600, seed: u64) {
        let data = Graded::new(40, 15, 11).condition(30.0).rho(0.7).generate(seed).unwrap();
        let options = Options::new().method(method);
        let plain = assert_solves(&data, &options);
        let scaled = data.scale(exponent).unwrap();
        prop_assert_eq!(solve(&scaled, &options).unwrap().into_x(), plain.x());
        assert_solves(&scaled.shuffle_rows(seed).unwrap(), &options);
    }
}
