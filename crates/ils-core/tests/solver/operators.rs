//! Operators and factors of the caller's own.

use ils_core::{Error, Inner, LinOp, Method, Options, Problem};
use ils_gallery::{Exact, Graded};

use crate::fixture::*;

/// Hides an operator's storage, and multiplies its transposed products by a number.
struct Opaque<'a>(Box<dyn LinOp + 'a>, f64);

impl LinOp for Opaque<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply_transpose(x, y);
        y[0] *= self.1;
    }
}

fn solve_opaque(data: &ils_gallery::Problem, error: f64, options: &Options<'_>) -> Result<ils_core::Solution, Error> {
    Problem::new(&Opaque(operator(&data.a1), error), &data.b1)
        .minus(&Opaque(operator(&data.a2), 1.0), &data.b2)
        .solve(options)
}

fn easy() -> ils_gallery::Problem {
    Graded::new(80, 30, 20).condition(20.0).rho(0.7).generate(1).unwrap()
}

#[test]
fn products_alone_are_enough_in_any_units() {
    let units: Vec<i32> = (0..20).map(|j| 500 + 3 * j).collect();
    for data in [easy(), easy().scale_columns(&units).unwrap()] {
        let solution = assert_near(solve_opaque(&data, 1.0, &Options::new()), data.solution.as_ref().unwrap());
        assert_eq!((solution.report().method, solution.report().backend), (Method::Cg, "custom"));
    }
    let error = solve_opaque(&easy(), 1.0, &Options::new().method(Method::Ds).inner(Inner::Factor)).unwrap_err();
    assert!(matches!(error, Error::Unsupported { method: Method::Ds, .. }));
}

#[test]
fn products_alone_keep_the_promise() {
    let mut solved = 0;
    for seed in 0..150 {
        let draws = &mut Draws(seed);
        let request = Exact::new(60, 20, 12)
            .condition(10f64.powf(9.0 * draws.unit()))
            .rho(draws.pick(&[0.1, 0.9, 0.999, 1.0, 1.001]));
        let Ok(data) = request.residual(draws.pick(&[0.0, 1.0, 1e4])).generate(seed) else { continue };
        if let Ok(solution) = solve_opaque(&data, 1.0, &Options::new()) {
            assert!(
                data.rho.unwrap() < 1.0 && distance(solution.x(), data.solution.as_ref().unwrap()) < 1e-8,
                "seed {seed}"
            );
            solved += 1;
        }
    }
    assert!(solved >= 10, "{solved}");
}

#[test]
fn a_faulty_operator_is_caught() {
    assert!(solve_opaque(&easy(), 1.001, &Options::new()).unwrap_err().to_string().contains("transpose"));
    assert!(solve_opaque(&easy(), f64::NAN, &Options::new()).unwrap_err().to_string().contains("NaN"));
}

#[test]
fn the_callers_factor_runs_the_splittings() {
    let data = easy();
    let [g1, ..] = normal_equations(&data);
    let factor = Inverse(shifted(&g1, 1e-3));
    for method in [Method::Ds, Method::Gsp, Method::Sp, Method::DsAccel, Method::Pcg, Method::Auto] {
        let options = Options::new().method(method).preconditioner(&factor);
        assert_near(solve_opaque(&data, 1.0, &options), data.solution.as_ref().unwrap());
    }
}

#[test]
fn a_bad_factor_cannot_give_a_wrong_answer() {
    let data = easy();
    let [g1, ..] = normal_equations(&data);
    let with = |scale: f64, method| solve(&data, &Options::new().method(method).preconditioner(&Inverse(scale * &g1)));
    assert!(with(-1.0, Method::Pcg).unwrap_err().to_string().contains("factor that was passed in"));
    assert!(matches!(with(0.1, Method::Sp), Err(Error::NotConverged { .. })));
    assert!(matches!(with(1e12, Method::Sp), Err(Error::NotConverged { .. })));
    assert_near(with(1e12, Method::Pcg), data.solution.as_ref().unwrap());
}

#[test]
fn the_splittings_need_no_factor() {
    let data = easy();
    for method in [Method::Ds, Method::Sp, Method::Gsp, Method::Adi] {
        let options = Options::new().method(method);
        let exact = assert_solves(&data, &options);
        let on_products = assert_near(solve_opaque(&data, 1.0, &options), data.solution.as_ref().unwrap());
        for inexact in [assert_solves(&data, &options.inner(Inner::Cg)), on_products] {
            assert_eq!([&exact, &inexact].map(|fit| fit.report().inner), [Some(Inner::Factor), Some(Inner::Cg)]);
            assert!(inexact.report().iterations <= 2 * exact.report().iterations, "{method}");
        }
        let saddle = ils_gallery::hidden_saddle(80, 30, 20, 2).unwrap();
        assert!(matches!(solve(&saddle, &options.inner(Inner::Cg)), Err(Error::NotPositiveDefinite { .. })));
    }
    assert!(solve(&data, &Options::new().inner(Inner::Cg)).unwrap_err().to_string().contains("only ds"));
}
