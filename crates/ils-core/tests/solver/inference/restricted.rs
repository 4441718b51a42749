//! With dropped columns or constraints, the errors are those of the smaller problem that they leave.

use faer::Mat;
use ils_core::{Dependent, LinOp, Options, StandardErrors};
use ils_faer::Dense;

use super::sample::{Sample, assert_covariance, assert_errors};
use crate::fixture::sparse;

/// The columns u, v, u + 2v + 3 and w, of a sample that has u, v and w.
fn with_a_dependent_column(sample: &Sample) -> Sample {
    let a = &sample.a;
    let row = |i: usize| [a[(i, 0)], a[(i, 1)], a[(i, 0)] + 2.0 * a[(i, 1)] + 3.0, a[(i, 2)]];
    Sample { a: Mat::from_fn(a.nrows(), 4, |i, j| row(i)[j]), ..sample.clone() }
}

#[test]
fn a_dropped_column_has_no_error_and_does_not_count() {
    for sample in [Sample::new(1, 50, 3), Sample::new(2, 50, 3).signed()] {
        let (wider, textbook) = (with_a_dependent_column(&sample), sample.textbook());
        let spread = Mat::from_fn(5, 4, |i, j| f64::from(i == [0, 1, 2, 4][j]));
        for kind in sample.kinds() {
            for a in [&Dense::new(wider.a.as_ref()) as &dyn LinOp, &sparse(&wider.a)] {
                let problem = wider.problem(a, kind).dependent(Dependent::Drop).residuals(true);
                let fit = problem.solve(&Options::new()).unwrap();
                assert_covariance(
                    fit.covariance().unwrap(),
                    &(&spread * textbook.covariance(kind) * spread.transpose()),
                );
                assert!(fit.standard_errors().unwrap()[3].is_nan());
                textbook.assert_table(&fit);
            }
        }
    }
}

#[test]
fn the_shortest_solution_has_residuals_and_errors_only_if_it_is_the_only_one() {
    let sample = Sample::new(3, 50, 3);
    let (wider, textbook, options) = (with_a_dependent_column(&sample), sample.textbook(), Options::new());
    let (a, wider_a) = (Dense::new(sample.a.as_ref()), Dense::new(wider.a.as_ref()));
    let unique = sample.problem(&a, StandardErrors::Hc1).dependent(Dependent::MinNorm).solve(&options).unwrap();
    assert_errors(&unique, &textbook.covariance(StandardErrors::Hc1));
    let error = wider.problem(&wider_a, StandardErrors::Hc1).dependent(Dependent::MinNorm).solve(&options).unwrap_err();
    assert!(error.to_string().contains("drop the dependent columns"), "{error}");
    let problem = ils_core::Problem::new(&wider_a, &wider.b).weights(&wider.weights).intercept(true);
    textbook.assert_table(&problem.dependent(Dependent::MinNorm).residuals(true).solve(&options).unwrap());
}

#[test]
fn constraints_leave_the_errors_of_the_free_coefficients() {
    // The second slope is 5 less the first, and the third is 2.
    let (c, d) = ([0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 0.0], [5.0, 6.0]);
    let c = Dense::from_rows(&c, 5).unwrap();
    let rows = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
    let spread = Mat::from_fn(5, 3, |i, j| rows[i][j]);
    for sample in [Sample::new(4, 60, 4), Sample::new(5, 60, 4).signed()] {
        let a = &sample.a;
        let b = (0..60).map(|i| sample.b[i] - 5.0 * a[(i, 1)] - 2.0 * a[(i, 2)]).collect();
        let free = Mat::from_fn(60, 2, |i, j| if j == 0 { a[(i, 0)] - a[(i, 1)] } else { a[(i, 3)] });
        let textbook = Sample { a: free, b, ..sample.clone() }.textbook();
        for kind in sample.kinds() {
            for a in [&Dense::new(a.as_ref()) as &dyn LinOp, &sparse(a)] {
                let fit = sample.problem(a, kind).equal(&c, &d).residuals(true).solve(&Options::new()).unwrap();
                assert_errors(&fit, &(&spread * textbook.covariance(kind) * spread.transpose()));
                textbook.assert_table(&fit);
            }
        }
    }
}
