//! The hidden switch that turns a route or a stand-in off.

use std::cell::Cell;
use std::ops::ControlFlow;

use faer::Mat;
use ils_core::{Error, Method, Options, Problem, Progress, Solution, TotalLeastSquares};
use ils_faer::Dense;
use ils_gallery::{Exact, Graded, Grid};

use crate::fixture::*;

/// A problem, whose answer is checked if it gets one.
type Case = Box<dyn Fn(Options<'_>) -> Result<Solution, Error>>;

fn large(options: Options<'_>) -> Options<'_> {
    options.as_if_large()
}

fn planted(data: ils_gallery::Problem, adjust: fn(Options<'_>) -> Options<'_>) -> Case {
    Box::new(move |options| Ok(assert_near(Ok(solve(&data, &adjust(options))?), data.solution.as_ref().unwrap())))
}

fn ridge(m: usize, n: usize, k: usize, adjust: fn(Options<'_>) -> Options<'_>) -> Case {
    let (a, b) = (Draws(1).matrix(m, n), Draws(2).matrix(m, k));
    let exact = entries(&divide(&shifted(&(a.transpose() * &a), 1.0), &(a.transpose() * &b)));
    Box::new(move |options| {
        let outcome =
            Problem::new(&Dense::new(a.as_ref()), &entries(&b)).right_hand_sides(k).ridge(1.0).solve(&adjust(options));
        Ok(assert_near(Ok(outcome?), &exact))
    })
}

fn total_least_squares() -> Case {
    let (a, b) = (Draws(1).matrix(60, 30), Draws(2).vector(60));
    let both = Mat::from_fn(60, 31, |i, j| if j < 30 { a[(i, j)] } else { b[i] });
    let v = both.svd().unwrap().V().to_owned();
    let exact: Vec<f64> = (0..30).map(|j| -v[(j, 30)] / v[(30, 30)]).collect();
    Box::new(move |options| {
        Ok(assert_near(Ok(TotalLeastSquares::new(&Dense::new(a.as_ref()), &b).solve(&options.as_if_large())?), &exact))
    })
}

fn with_a_factor_at_hand() -> Case {
    let data = Graded::new(100, 10, 20).generate(1).unwrap();
    let [positive, ..] = normal_equations(&data);
    let factor = Inverse(positive);
    Box::new(move |options| {
        Ok(assert_near(Ok(solve(&data, &options.preconditioner(&factor))?), data.solution.as_ref().unwrap()))
    })
}

/// The dear ones come last.
fn cases() -> Vec<Case> {
    let graded = |m, n, condition| Graded::new(m, m / 10, n).condition(condition).residual(0.0).generate(1).unwrap();
    let exact = |m, n, condition| Exact::new(m, n, n).condition(condition).rho(0.5);
    let mesh = |anchor| Grid::new(40).anchor(anchor).generate(1).unwrap();
    vec![
        planted(graded(600, 30, 1.5), large),
        planted(graded(600, 30, 1e3), large),
        planted(graded(600, 30, 10.0), |options| options.method(Method::Cholesky).as_if_large()),
        planted(graded(600, 30, 10.0), |options| options.method(Method::Ds).inner(ils_core::Inner::Factor)),
        planted(graded(600, 30, 10.0), |options| options.native(true)),
        planted(graded(600, 100, 2.0), |options| options.memory_limit(100_000)),
        planted(graded(600, 30, 1.5), |options| options.method(Method::Cg).as_if_large()),
        planted(exact(200, 30, 1e10).generate(1).unwrap(), |options| options),
        planted(exact(900, 300, 3.0).sparse(true).generate(1).unwrap(), large),
        planted(mesh(1.0), large),
        planted(mesh(0.003), large),
        ridge(20, 300, 1, |options| options),
        ridge(20, 300, 1, large),
        ridge(60, 30, 20, |options| options.method(Method::Cholesky).mixed_precision(false).as_if_large()),
        total_least_squares(),
        with_a_factor_at_hand(),
        planted(exact(7500, 2500, 1e10).sparse(true).generate(1).unwrap(), |options| options),
        planted(exact(52_000, 128, 1e10).generate(1).unwrap(), |options| options),
    ]
}

/// The answer, the reason for its route, and how often progress was reported on the way.
fn trace(case: &Case, options: Options<'_>) -> Result<(Vec<f64>, Option<String>, usize), Error> {
    let reports = Cell::new(0);
    let count = |_: &Progress<'_>| {
        reports.set(reports.get() + 1);
        ControlFlow::Continue(())
    };
    let fit = case(options.callback(&count))?;
    Ok((fit.x().to_vec(), fit.report().choice.clone(), reports.get()))
}

/// So many cases are run only for a technique that none of the others uses.
const DEAR_CASES: usize = 2;
/// On problems of this size, this changes nothing but the time.
const UNSEEN: &str = "overlap";
/// Only these routes solve problems that no other does.
const LAST_RESORTS: [&str; 2] = ["cg", "double-double"];

#[test]
fn without_any_one_technique_the_run_changes_and_the_answer_is_still_right() {
    let Err(Error::UnknownName { known, .. }) = Options::new().without("everything") else { panic!("it is known") };
    let cases = cases();
    let usual: Vec<_> = cases.iter().map(|case| trace(case, Options::new()).unwrap()).collect();
    let mut without_effect = Vec::new();
    for name in known {
        let options = Options::new().without(name).unwrap();
        let changes = |(case, usual)| match trace(case, options) {
            Ok(run) => &run != usual,
            Err(Error::NotConverged { .. } | Error::TooLarge { .. }) if LAST_RESORTS.contains(&name) => true,
            Err(error) => panic!("without {name}: {error}"),
        };
        let mut changes = cases.iter().zip(&usual).map(changes);
        let changed = changes.by_ref().take(cases.len() - DEAR_CASES).filter(|&changed| changed).count();
        if changed == 0 && name != UNSEEN && !changes.any(|changed| changed) {
            without_effect.push(name);
        }
    }
    assert!(without_effect.is_empty(), "{without_effect:?}");
}
