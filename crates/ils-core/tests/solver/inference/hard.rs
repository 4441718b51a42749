//! Problems on which the textbook formulas lose their digits. Each is an exact transformation of a mild one.

use faer::Mat;
use ils_core::{Options, Problem, StandardErrors};
use ils_faer::Dense;

use super::sample::{Sample, assert_errors};
use crate::fixture::from_rows;

/// The sample with (1, A) times the unit upper triangular `mixing`, whose inverse is `unmixing`.
#[track_caller]
fn assert_unmoved_by(sample: &Sample, mixing: &Mat<f64>, unmixing: &Mat<f64>) {
    let (m, cols, textbook) = (sample.a.nrows(), sample.a.ncols(), sample.textbook());
    let whole = Mat::from_fn(m, cols + 1, |i, j| if j == 0 { 1.0 } else { sample.a[(i, j - 1)] }) * mixing;
    let mixed = Sample { a: whole.subcols(1, cols).to_owned(), ..sample.clone() };
    for kind in sample.kinds() {
        for fit in mixed.solve_each_way(kind).map(Result::unwrap) {
            assert_errors(&fit, &(unmixing * textbook.covariance(kind) * unmixing.transpose()));
            textbook.assert_table(&fit);
        }
    }
}

#[test]
fn columns_with_large_offsets() {
    let offsets = [0.0, 1.7e9, 0.0, -4e14];
    let shift = |sign: f64| Mat::from_fn(4, 4, |i, j| if i == j { 1.0 } else { f64::from(i == 0) * sign * offsets[j] });
    for sample in [Sample::new(1, 80, 3), Sample::new(2, 80, 3).signed()] {
        assert_unmoved_by(&sample, &shift(1.0), &shift(-1.0));
    }
}

#[test]
fn an_offset_costs_a_prediction_no_digits() {
    let mut sample = Sample::new(12, 40, 2);
    sample.weights[5] = 0.0;
    let shifted = Sample { a: Mat::from_fn(40, 2, |i, j| sample.a[(i, j)] + 1.7e12), ..sample.clone() };
    let textbook = sample.textbook();
    for fit in shifted.solve_each_way(StandardErrors::Hc0).map(Result::unwrap) {
        textbook.assert_table(&fit);
        assert!((fit.residuals().unwrap().fitted[5] + textbook.residuals[5] - sample.b[5]).abs() < 1e-7);
    }
}

#[test]
fn a_fitted_value_far_below_its_b() {
    // The last row is too light to move the line 0.04 + 0.33t of the others.
    let (t, b) = ([0.0, 1.0, 2.0, 3.0, 4.0, 5.0], [0.0, 0.4, 0.7, 1.1, 1.3, 1e20]);
    let (a, weights) = (Dense::from_rows(&t, 1).unwrap(), [1.0, 1.0, 1.0, 1.0, 1.0, 1e-60]);
    let fit = Problem::new(&a, &b).weights(&weights).intercept(true).residuals(true).solve(&Options::new()).unwrap();
    assert!((fit.residuals().unwrap().fitted[5] - 1.69).abs() < 1e-7);
}

#[test]
fn nearly_dependent_columns() {
    for size in [1e3, 1e5, 1e7, 1e10, 1e12] {
        let mix = |size: f64| Mat::from_fn(4, 4, |i, j| if (i, j) == (1, 3) { size } else { f64::from(i == j) });
        for sample in [Sample::new(3, 80, 3), Sample::new(4, 80, 3).signed()] {
            assert_unmoved_by(&sample, &mix(size), &mix(-size));
        }
    }
}

#[test]
fn a_scatter_far_below_b() {
    let sample = Sample::new(5, 80, 3).signed();
    let b = sample.b.iter().enumerate().map(|(i, b)| b + 2e12 * sample.a[(i, 1)] - 3e13).collect();
    let (steep, textbook) = (Sample { b, ..sample.clone() }, sample.textbook());
    for kind in sample.kinds() {
        for fit in steep.solve_each_way(kind).map(Result::unwrap) {
            assert_errors(&fit, &textbook.covariance(kind));
            textbook.assert_table(&fit);
        }
    }
}

#[test]
fn scales_whose_squares_are_out_of_range() {
    let (sample, scales) = (Sample::new(6, 50, 2), [1.0, 2f64.powi(700), 2f64.powi(-700)]);
    let a = Mat::from_fn(50, 2, |i, j| sample.a[(i, j)] * scales[j + 1]);
    let scaled = Sample { a, weights: sample.weights.iter().map(|weight| weight * 1e-60).collect(), ..sample.clone() };
    for kind in sample.kinds() {
        let wanted = sample.textbook().covariance(kind);
        for fit in scaled.solve_each_way(kind).map(Result::unwrap) {
            let errors = fit.standard_errors().unwrap();
            assert!((0..3).all(|j| (errors[j] * scales[j] / wanted[(j, j)].sqrt() - 1.0).abs() < 1e-8), "{errors:?}");
        }
    }
}

#[test]
fn weights_that_nearly_cancel() {
    // Each row has a twin that takes back all but 2⁻³⁰ of its weight w. Its score is then w·√(1 + share²)·r·a.
    let (sample, share) = (Sample { weights: vec![1.0; 40], ..Sample::new(7, 40, 2) }, 1.0 - 2f64.powi(-30));
    let a = Mat::from_fn(80, 2, |i, j| sample.a[(i % 40, j)]);
    let twins = Sample { a, b: sample.b.repeat(2), weights: [[1.0; 40], [-share; 40]].concat(), ..sample.clone() };
    let growth = (1.0 + share * share) / (1.0 - share).powi(2);
    for fit in twins.solve_each_way(StandardErrors::Hc0).map(Result::unwrap) {
        assert_errors(&fit, &(sample.textbook().covariance(StandardErrors::Hc0) * growth));
        let table = fit.residuals().unwrap();
        assert!(table.leverage[0] > 1.0 && table.left_out[0].is_nan() && table.left_out[40].is_finite());
    }
}

#[test]
fn a_quiet_group_beside_a_loud_one() {
    // The two coefficients are the loud group's mean less the quiet one's, and the quiet one's.
    let a: Vec<f64> = (0..8).flat_map(|i| [f64::from(i < 4), 1.0]).collect();
    let b = [3.0, -3.0, 5.0, -5.0, 1e-12, -1e-12, 1e-12, -1e-12];
    let a = Dense::from_rows(&a, 2).unwrap();
    let fit = Problem::new(&a, &b).errors(StandardErrors::Hc0).solve(&Options::new()).unwrap();
    assert!((fit.standard_errors().unwrap()[1] / 5e-13 - 1.0).abs() < 1e-8, "{:?}", fit.standard_errors());
}

#[test]
fn an_exact_fit_has_errors_of_zero() {
    let sample = Sample::new(8, 30, 2);
    let exact = Sample { b: (0..30).map(|i| 1.0 + 3.0 * sample.a[(i, 1)]).collect(), ..sample };
    for kind in exact.kinds() {
        for fit in exact.solve_each_way(kind).map(Result::unwrap) {
            assert_eq!(fit.standard_errors().unwrap(), [0.0; 3], "{kind}");
        }
    }
}

#[test]
fn dummies_of_the_clusters_themselves_have_errors_of_zero() {
    let sample = Sample { labels: (0..30).map(|i| i % 3).collect(), ..Sample::new(9, 30, 2) };
    let dummies = Sample { a: Mat::from_fn(30, 2, |i, j| f64::from(i % 3 == j)), ..sample };
    for fit in dummies.solve_each_way(StandardErrors::Cluster).map(Result::unwrap) {
        assert_eq!(fit.standard_errors().unwrap(), [0.0; 3]);
    }
}

#[test]
fn a_row_of_leverage_one_has_no_left_out_residual() {
    let sample = Sample::new(10, 40, 2);
    // Row 5 alone has a column of its own, or alone keeps a column from repeating the first.
    for copied in [0.0, 1.0] {
        let last = |i: usize| copied * sample.a[(i, 0)] + f64::from(i == 5);
        let alone =
            Sample { a: Mat::from_fn(40, 3, |i, j| if j < 2 { sample.a[(i, j)] } else { last(i) }), ..sample.clone() };
        for fit in alone.solve_each_way(StandardErrors::Hc1).map(Result::unwrap) {
            assert_errors(&fit, &alone.textbook().covariance(StandardErrors::Hc1));
            let table = fit.residuals().unwrap();
            assert_eq!((0..40).filter(|&i| table.left_out[i].is_nan()).collect::<Vec<_>>(), [5]);
            assert_eq!(table.leverage[5], 1.0);
        }
        for outcome in alone.solve_each_way(StandardErrors::Hc3) {
            assert!(outcome.unwrap_err().to_string().starts_with("row 5 has leverage 1"));
        }
    }
}

#[test]
fn a_far_outlier_has_one_although_its_leverage_rounds_to_one() {
    let mut sample = Sample::new(11, 40, 2);
    sample.a[(5, 1)] = 1e11;
    let mut without = sample.clone();
    without.weights[5] = 0.0;
    let wanted = without.textbook().residuals[5];
    for fit in sample.solve_each_way(StandardErrors::Hc0).map(Result::unwrap) {
        let table = fit.residuals().unwrap();
        assert!(table.leverage[5] == 1.0 && (table.left_out[5] / wanted - 1.0).abs() < 1e-8, "{}", table.left_out[5]);
    }
}

#[test]
fn a_sparse_matrix_with_under_one_entry_a_row() {
    // Ten dummies of three rows each, among 400 rows that are otherwise empty. Each coefficient is a mean of 1, 2 and 6.
    let a = from_rows(10, (0..400).map(|i| if i < 30 { vec![(i / 3, 1.0)] } else { Vec::new() }));
    let b: Vec<f64> = (0..400).map(|i| [1.0, 2.0, 6.0][i % 3]).collect();
    let labels: Vec<usize> = (0..400).map(|i| i % 3).collect();
    let hc0 = 14.0 / 9.0;
    let squares = 10.0 * 14.0 + b[30..].iter().map(|b| b * b).sum::<f64>();
    for (kind, variance) in [
        (StandardErrors::Classical, squares / 390.0 / 3.0),
        (StandardErrors::Hc0, hc0),
        (StandardErrors::Hc1, hc0 * 400.0 / 390.0),
        (StandardErrors::Hc2, hc0 * 1.5),
        (StandardErrors::Hc3, hc0 * 2.25),
        (StandardErrors::Cluster, hc0 * 1.5 * 399.0 / 390.0),
    ] {
        let problem = Problem::new(&a, &b).errors(kind).residuals(true);
        let problem = if kind == StandardErrors::Cluster { problem.cluster(&labels) } else { problem };
        let fit = problem.solve(&Options::new()).unwrap();
        assert!(
            fit.standard_errors().unwrap().iter().all(|error| (error * error / variance - 1.0).abs() < 1e-8),
            "{kind}"
        );
        let table = fit.residuals().unwrap();
        assert!(table.leverage[30..].iter().all(|&h| h == 0.0) && table.left_out[30..] == b[30..]);
        assert!((table.left_out[2] - 4.5).abs() < 1e-8);
    }
}

#[test]
fn a_matrix_with_no_entries_and_a_ridge_term() {
    let (a, b) = (from_rows(3, vec![Vec::new(); 5]), [1.0, -2.0, 3.0, 4.0, 5.0]);
    for &kind in StandardErrors::ALL {
        let problem = Problem::new(&a, &b).ridge(1.0).errors(kind).residuals(true);
        let problem = if kind == StandardErrors::Cluster { problem.cluster(&[0, 0, 1, 1, 2]) } else { problem };
        let fit = problem.solve(&Options::new()).unwrap();
        assert_eq!(fit.standard_errors().unwrap(), [0.0; 3], "{kind}");
        assert_eq!(fit.residuals().unwrap().left_out, b);
    }
}
