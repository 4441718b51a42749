//! Each kind agrees with its formula, however the problem is stated.

use faer::Mat;
use ils_core::backend::Storage;
use ils_core::{LinOp, Method, Options, Problem, StandardErrors};
use ils_faer::Dense;

use super::sample::{Sample, assert_covariance, assert_errors};
use crate::fixture::{Draws, sparse};

#[test]
fn with_signs_zero_weights_and_a_ridge_term_in_any_storage() {
    let mut with_zeros = Sample::new(3, 700, 9).signed();
    with_zeros.weights[40..90].fill(0.0);
    let ridge = Sample { ridge: 300.0, ..Sample::new(4, 50, 3) };
    for sample in [Sample::new(1, 30, 1), Sample::new(2, 90, 4).signed(), with_zeros, ridge.clone(), ridge.signed()] {
        let textbook = sample.textbook();
        for kind in sample.kinds() {
            for fit in sample.solve_each_way(kind).map(Result::unwrap) {
                assert_errors(&fit, &textbook.covariance(kind));
                textbook.assert_table(&fit);
                assert_eq!(fit.report().rows, sample.weights.len());
            }
        }
    }
}

#[test]
fn after_any_method_and_on_several_threads() {
    let sample = Sample::new(5, 20_000, 12).signed();
    let (a, textbook) = (Dense::new(sample.a.as_ref()), sample.textbook());
    for kind in [StandardErrors::Hc3, StandardErrors::Cluster] {
        let wanted = textbook.covariance(kind);
        for (&method, threads) in Method::ALL.iter().zip([1, 3].into_iter().cycle()) {
            let options = Options::new().method(method).threads(threads);
            assert_errors(&sample.problem(&a, kind).solve(&options).unwrap(), &wanted);
        }
    }
}

#[test]
fn rows_taken_back_leave_the_errors_of_the_rest() {
    let mut sample = Sample { weights: vec![1.0; 60], ..Sample::new(6, 60, 3) };
    let mut rest = sample.clone();
    rest.weights[..9].fill(0.0);
    let textbook = rest.textbook();
    // One of them would swamp any sum.
    (sample.a[(2, 1)], sample.b[2]) = (1e90, -3e120);
    let (a, a2) = (Dense::new(sample.a.as_ref()), sparse(&sample.a.subrows(0, 9).to_owned()));
    for kind in sample.kinds() {
        let problem = sample.problem(&a, kind).minus(&a2, &sample.b[..9]).residuals(true);
        let fit = problem.solve(&Options::new()).unwrap();
        assert_errors(&fit, &textbook.covariance(kind));
        let table = fit.residuals().unwrap();
        assert!(table.leverage[0] == 0.0 && (table.left_out[0] - textbook.residuals[0]).abs() < 1e-8);
    }
}

#[test]
fn left_out_is_the_residual_in_the_fit_without_the_row() {
    let sample = Sample::new(7, 40, 3).signed();
    let [fit, ..] = sample.solve_each_way(StandardErrors::Hc0);
    let fit = fit.unwrap();
    let table = fit.residuals().unwrap();
    for row in 0..40 {
        let mut without = sample.clone();
        without.weights[row] = 0.0;
        assert!((table.left_out[row] - without.textbook().residuals[row]).abs() < 1e-8);
        assert!((table.fitted[row] + table.residual[row] - sample.b[row]).abs() < 1e-12);
    }
}

#[test]
fn a_row_of_weight_zero_is_predicted_and_may_hold_nan() {
    let mut sample = Sample::new(8, 40, 2);
    sample.weights[..2].fill(0.0);
    let (textbook, b) = (sample.textbook(), sample.b[0]);
    (sample.b[0], sample.a[(1, 1)]) = (f64::NAN, f64::NAN);
    for fit in sample.solve_each_way(StandardErrors::Hc2).map(Result::unwrap) {
        assert_errors(&fit, &textbook.covariance(StandardErrors::Hc2));
        let table = fit.residuals().unwrap();
        assert!((table.fitted[0] - (b - textbook.residuals[0])).abs() < 1e-8);
        assert!(table.residual[0].is_nan() && table.fitted[1].is_nan() && table.leverage[..2] == [0.0; 2]);
    }
}

#[test]
fn each_right_hand_side_has_its_own() {
    let first = Sample::new(9, 80, 3);
    let second = Sample { b: Draws(1).vector(80).iter().map(|b| 1e6 * b).collect(), ..first.clone() };
    let both = Sample { b: first.b.iter().zip(&second.b).flat_map(|(&u, &v)| [u, v]).collect(), ..first.clone() };
    let a = Dense::new(first.a.as_ref());
    for kind in first.kinds() {
        let fit = both.problem(&a, kind).right_hand_sides_by_rows(2).residuals(true).solve(&Options::new()).unwrap();
        for (side, textbook) in [first.textbook(), second.textbook()].iter().enumerate() {
            assert_covariance(&fit.covariance().unwrap()[16 * side..][..16], &textbook.covariance(kind));
            assert!((fit.residuals().unwrap().residual[80 * side + 5] / textbook.residuals[5] - 1.0).abs() < 1e-8);
        }
    }
}

/// Two columns, then a dummy for all but one of 150 levels.
fn with_dummies() -> Sample {
    let few = Sample::new(10, 900, 2).signed();
    let a = Mat::from_fn(900, 151, |i, j| if j < 2 { few.a[(i, j)] } else { f64::from(i % 150 + 1 == j) });
    Sample { a, ..few }
}

#[test]
fn of_some_coefficients_or_all_beside_sparse_dummies() {
    let sample = with_dummies();
    let (a, textbook, some) = (sparse(&sample.a), sample.textbook(), [2, 0, 77]);
    for kind in sample.kinds() {
        let all = textbook.covariance(kind);
        assert_errors(&sample.problem(&a, kind).solve(&Options::new()).unwrap(), &all);
        for method in [Method::Auto, Method::Cg] {
            let fit = sample.problem(&a, kind).errors_for(&some).solve(&Options::new().method(method)).unwrap();
            assert_covariance(fit.covariance().unwrap(), &Mat::from_fn(3, 3, |i, j| all[(some[i], some[j])]));
            let errors = fit.standard_errors().unwrap();
            assert_eq!((0..152).filter(|&j| !errors[j].is_nan()).collect::<Vec<_>>(), [0, 2, 77]);
        }
    }
}

/// Shows its entries, but has no kernels.
struct Bare<'a>(&'a dyn LinOp);

impl LinOp for Bare<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, y: &[f64], x: &mut [f64]) {
        self.0.apply_transpose(y, x);
    }

    fn storage(&self) -> Storage<'_> {
        self.0.storage()
    }
}

#[test]
fn on_a_backend_without_kernels() {
    for sample in [Sample::new(11, 300, 5), with_dummies()] {
        let (a, textbook) = (sparse(&sample.a), sample.textbook());
        for kind in [StandardErrors::Hc3, StandardErrors::Cluster] {
            assert_errors(&sample.problem(&Bare(&a), kind).solve(&Options::new()).unwrap(), &textbook.covariance(kind));
        }
    }
}

#[test]
fn intervals_use_the_degrees_of_freedom_of_the_rows_or_the_clusters() {
    let (a, b) = (Dense::from_rows(&[1.0; 6], 1).unwrap(), [1.0, 2.0, 4.0, 8.0, 3.0, 5.0]);
    let factor = |problem: Problem<'_>| problem.solve(&Options::new()).unwrap().coverage_factor();
    let (plain, labels) = (Problem::new(&a, &b), [0, 0, 1, 1, 2, 2]);
    assert_eq!(factor(plain), None);
    assert!((factor(plain.errors(StandardErrors::Hc1)).unwrap() - 2.5706).abs() < 1e-4);
    assert!((factor(plain.errors(StandardErrors::Cluster).cluster(&labels)).unwrap() - 4.3027).abs() < 1e-4);
}
