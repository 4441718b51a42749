//! Checks of whole solves.

use ils_core::backend::Storage;
use ils_core::{Error, ErrorKind, LinOp, Method, Options, Problem, Solution};
use ils_gallery::{Exact, Graded, Matrix, hidden_saddle};

use crate::sample::{Layout, Sample};
use crate::wrap::{Wrap, with_operator};

/// The default tolerance, times the factor by which an error estimate may be low.
const ACCURACY: f64 = 1e-7;

fn sample(matrix: &Matrix, layout: Layout) -> Sample {
    let a = matrix.to_dense().expect("a small matrix fits in memory");
    Sample::new(a.rows, a.cols, layout, |i, j| a.values[i * a.cols + j])
}

fn is_stored(a: &dyn LinOp) -> bool {
    !matches!(a.storage(), Storage::Opaque)
}

/// The outcome, unless the method rightly refuses this backend.
fn solve(problem: &Problem<'_>, a: &dyn LinOp, method: Method, threads: usize) -> Option<Result<Solution, Error>> {
    let needs_only_products =
        matches!(method, Method::Auto | Method::Cg | Method::Ds | Method::Sp | Method::Gsp | Method::Adi);
    let must_run = needs_only_products || (is_stored(a) && a.backend().dense().is_some());
    let outcome = problem.solve(&Options::new().method(method).threads(threads));
    Some(outcome).filter(|outcome| must_run || !matches!(outcome, Err(Error::Unsupported { .. })))
}

/// Calls `check` with the problem on the backend's operators, and with A1.
fn with_problem(wrap: Wrap, data: &ils_gallery::Problem, layout: Layout, check: impl Fn(&Problem<'_>, &dyn LinOp)) {
    with_operator(wrap, &sample(&data.a1, layout), |a1| {
        with_operator(wrap, &sample(&data.a2, layout), |a2| check(&Problem::new(a1, &data.b1).minus(a2, &data.b2), a1));
    });
}

/// The answer, which must be the known one.
fn correct(outcome: Result<Solution, Error>, data: &ils_gallery::Problem, case: &str) -> Solution {
    let solution = outcome.unwrap_or_else(|error| panic!("{case} failed: {error}"));
    let known = data.solution.as_ref().expect("the generator knows the solution");
    let missed: f64 = solution.x().iter().zip(known).map(|(x, known)| (x - known).powi(2)).sum();
    let error = (missed / known.iter().map(|x| x * x).sum::<f64>()).sqrt();
    assert!(error <= ACCURACY, "{case} is off by {error:e}");
    solution
}

/// Every method finds the exact solution: on full and banded matrices, with odd sizes, padded
/// strides, one unknown, and no negative rows.
pub fn every_method(wrap: Wrap) {
    for (p, q, n, banded) in
        [(1, 0, 1, false), (3, 1, 1, false), (9, 0, 5, false), (71, 19, 33, false), (151, 45, 67, true)]
    {
        // A consistent system would keep its solution if rows were lost.
        let residual = if p + q > n { 1.0 } else { 0.0 };
        let data = Exact::new(p, q, n).sparse(banded).residual(residual).generate(1).expect("the sizes are valid");
        for layout in Layout::ALL {
            with_problem(wrap, &data, layout, |problem, a| {
                for &method in Method::ALL {
                    let Some(outcome) = solve(problem, a, method, 1) else { continue };
                    let case = format!("{method} at p = {p}, q = {q}, n = {n} ({layout:?})");
                    assert_eq!(correct(outcome, &data, &case).report().backend, a.backend().name());
                }
            });
        }
    }
}

/// A NaN or infinite entry is refused as invalid input, with its position if the matrix is stored.
pub fn non_finite_input(wrap: Wrap) {
    for (layout, bad) in Layout::ALL.into_iter().zip([f64::NAN, f64::INFINITY].into_iter().cycle()) {
        let sound = Sample::integers(11, 3, layout);
        let spoilt = Sample::new(11, 3, layout, |i, j| if (i, j) == (7, 2) { bad } else { sound.entry(i, j) });
        with_operator(wrap, &spoilt, |a| {
            for &method in Method::ALL {
                let Some(outcome) = solve(&Problem::new(a, &[1.0; 11]), a, method, 1) else { continue };
                let refused = match &outcome {
                    Err(error) if is_stored(a) => matches!(error, Error::NotFinite { row: 7, column: 2, .. }),
                    Err(error) => error.kind() == ErrorKind::InvalidInput,
                    Ok(_) => false,
                };
                assert!(refused, "{method} did not refuse {bad} in {spoilt:?}: {outcome:?}");
            }
        });
    }
}

/// Every method refuses an indefinite problem, even one whose iterates converge to a saddle.
pub fn indefinite_input(wrap: Wrap) {
    let plain = Exact::new(3, 2, 1).rho(2.0).generate(1);
    for data in [plain, hidden_saddle(61, 17, 23, 1)] {
        with_problem(wrap, &data.expect("the sizes are valid"), Layout::PaddedColumns, |problem, a| {
            for &method in Method::ALL {
                let Some(outcome) = solve(problem, a, method, 1) else { continue };
                let refused = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoUniqueSolution);
                assert!(refused, "{method} did not refuse an indefinite problem: {outcome:?}");
            }
        });
    }
}

/// One thread and three both find the solution, and a repeated run gives the same bits.
pub fn threads(wrap: Wrap) {
    // Large enough for the solver to hand threads to every kernel.
    let data = Graded::new(1001, 130, 501).residual(1.0).generate(1).expect("the sizes are valid");
    with_problem(wrap, &data, Layout::PaddedRows, |problem, a| {
        for method in [Method::Cg, Method::Ds, Method::Cholesky, Method::QrCholesky] {
            let [_, threaded, again] = [1, 3, 3].map(|threads| {
                let outcome = solve(problem, a, method, threads)?;
                Some(correct(outcome, &data, &format!("{method} on {threads} threads")).into_x())
            });
            assert!(threaded == again, "{method} gave other bits in a second run on 3 threads");
        }
    });
}

/// On the native path every method that it has finds the exact solution and refuses a saddle.
pub fn native(wrap: Wrap) {
    let solvable = [(1, 0, 1, false), (71, 19, 33, false), (151, 45, 67, true)].map(|(p, q, n, banded)| {
        Exact::new(p, q, n).sparse(banded).residual(f64::from(p > n)).generate(2).expect("the sizes are valid")
    });
    let saddle = hidden_saddle(61, 17, 23, 1).expect("the sizes are valid");
    let each_method = |problem: &Problem<'_>, a: &dyn LinOp, check: &dyn Fn(Method, Result<Solution, Error>)| {
        let has_factor = a.gram_factor(&vec![1.0; a.rows()], &vec![1.0; a.cols()]).is_some();
        for &method in Method::ALL {
            let options = Options::new().method(method).native(true);
            let must_run = matches!(method, Method::Auto | Method::Cg) || (has_factor && options.validate().is_ok());
            let outcome = problem.solve(&options);
            if must_run || !matches!(outcome, Err(Error::Unsupported { .. })) {
                check(method, outcome);
            }
        }
    };
    for layout in Layout::ALL {
        for data in &solvable {
            with_problem(wrap, data, layout, |problem, a| {
                each_method(problem, a, &|method, outcome| {
                    correct(outcome, data, &format!("native {method} at n = {} ({layout:?})", a.cols()));
                });
            });
        }
        with_problem(wrap, &saddle, layout, |problem, a| {
            each_method(problem, a, &|method, outcome| {
                let refused = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoUniqueSolution);
                assert!(refused, "native {method} did not refuse an indefinite problem: {outcome:?}");
            });
        });
    }
}
