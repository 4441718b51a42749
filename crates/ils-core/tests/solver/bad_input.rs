//! Bad input and problems with no unique solution get an error that names the cause.

use faer::Mat;
use ils_core::backend::SparseRows;
use ils_core::{Error, ErrorKind, Method, Options, Problem, ScaledIdentity, Solution};
use ils_faer::Dense;

use crate::fixture::*;

#[track_caller]
fn assert_refused(outcome: Result<Solution, Error>, kind: ErrorKind, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
}

#[test]
fn shapes_and_parameters_are_checked() {
    let (a, wide) = (Draws(1).matrix(6, 2), Draws(2).matrix(1, 3));
    let (a, wide, b, options) = (Dense::new(a.as_ref()), Dense::new(wide.as_ref()), [1.0; 6], Options::new());
    let (problem, identity) = (Problem::new(&a, &b), ScaledIdentity::new(2, 0.1));
    let problems = [
        (Problem::new(&a, &b[1..]), "expected 6 rows in b"),
        (problem.minus_norm(&wide), "expected 2 columns in A2"),
        (problem.minus(&a, &b[..2]), "rows in b2"),
        (problem.positive_rows(7), "p is 7"),
        (problem.weights(&b[1..]), "6 weights"),
        (problem.right_hand_sides(4), "24 entries in b"),
        (problem.right_hand_sides(0), "at least 1"),
        (problem.minus_norm(&a).minus(&a, &b), "only one block"),
        (problem.positive_rows(6).weights(&b), "given twice"),
        (problem.minus_norm(&identity).intercept(true), "scaled identity"),
        (problem.ridge(-1.0), "ridge"),
        (problem.ridge(f64::NAN), "ridge"),
    ];
    for (problem, words) in problems {
        assert_refused(problem.solve(&options), ErrorKind::InvalidInput, words);
    }
    let all_options = [
        (options.alpha(0.0), "alpha is 0"),
        (options.alpha(f64::INFINITY), "alpha"),
        (options.method(Method::Adi).alpha(2.0).beta(2.0), "greater than alpha"),
        (options.alpha(1.0), "a penalty is set by ridge"),
        (options.method(Method::Ds).beta(1.0), "only adi"),
        (options.tol(f64::NAN), "tol"),
        (options.threads(0), "threads"),
        (options.start(&[1.0]), "starting vector"),
        (options.start(&[1.0, f64::NAN]), "start has NaN at row 1"),
        (options.method(Method::Ds).memory_limit(1000), "the Gram matrix needs"),
    ];
    for (options, words) in all_options {
        assert_refused(problem.solve(&options), ErrorKind::InvalidInput, words);
    }
    assert!("qr".parse::<Method>().unwrap_err().to_string().contains("qr-cholesky"));
}

#[test]
fn an_entry_that_is_not_finite_is_located() {
    let (good, b) = (Draws(1).matrix(40, 9), [1.0; 40]);
    for value in [f64::NAN, f64::NEG_INFINITY] {
        let mut bad = good.clone();
        bad[(33, 4)] = value;
        let (good, weights) = (Dense::new(good.as_ref()), [0.0, 1.0].repeat(20));
        for a in [&Dense::new(bad.as_ref()) as &dyn ils_core::LinOp, &sparse(&bad)] {
            for problem in
                [Problem::new(a, &b).positive_rows(30).intercept(true), Problem::new(a, &b).weights(&weights)]
            {
                let error = problem.solve(&Options::new()).unwrap_err();
                assert!(matches!(error, Error::NotFinite { input: "A", row: 33, column: 4, .. }), "{error}");
                assert!(error.describe(1).contains("row 34, column 5"));
            }
            assert_refused(
                Problem::new(&good, &b).minus_norm(a).solve(&Options::new()),
                ErrorKind::InvalidInput,
                "A2 has",
            );
        }
        let vector = bad.col_as_slice(4);
        assert_refused(Problem::new(&good, vector).solve(&Options::new()), ErrorKind::InvalidInput, "b has");
        assert_refused(
            Problem::new(&good, &b).weights(vector).solve(&Options::new()),
            ErrorKind::InvalidInput,
            "weights has",
        );
    }
}

#[test]
fn a_dependent_column_is_named_by_every_method() {
    let (base, b) = (Draws(1).matrix(60, 12), Draws(2).vector(60));
    for extra in [|a: &Mat<f64>, i| a[(i, 3)], |a: &Mat<f64>, i| 0.3 * a[(i, 3)] - a[(i, 7)], |_: &Mat<f64>, _| 0.0] {
        let a = Mat::from_fn(60, 13, |i, j| if j < 12 { base[(i, j)] } else { extra(&base, i) });
        for a in [&Dense::new(a.as_ref()) as &dyn ils_core::LinOp, &sparse(&a)] {
            for &method in Method::ALL {
                let error = Problem::new(a, &b)
                    .positive_rows(58)
                    .intercept(true)
                    .solve(&Options::new().method(method))
                    .unwrap_err();
                assert!(matches!(error, Error::DependentColumns { column: Some(3 | 7 | 12), .. }), "{method}: {error}");
            }
        }
    }
}

#[test]
fn too_few_positive_rows_are_refused() {
    let (a, b) = (Draws(1).matrix(6, 3), [1.0; 6]);
    for p in [0, 2] {
        assert_refused(
            Problem::new(&Dense::new(a.as_ref()), &b).positive_rows(p).solve(&Options::new()),
            ErrorKind::NoUniqueSolution,
            "too few",
        );
    }
}

#[test]
fn what_double_precision_cannot_hold_is_refused() {
    for (scale, b, words) in [
        (1e-200, 1e200, "solution lies outside"),
        (1e200, 1e-200, "solution lies outside"),
        (1e-310, 1.0, "norm is outside"),
    ] {
        assert_refused(
            Problem::new(&ScaledIdentity::new(1, scale), &[b]).solve(&Options::new()),
            ErrorKind::InvalidInput,
            words,
        );
    }
    let huge = ils_core::Empty::new(1 << 50);
    assert_refused(
        Problem::new(&huge, &[]).ridge(1.0).solve(&Options::new()),
        ErrorKind::InvalidInput,
        "not enough memory",
    );
}

#[test]
fn compressed_arrays_are_checked_and_put_in_order() {
    for (starts, indices) in [(&[][..], &[][..]), (&[0, 2], &[0]), (&[1, 0], &[0]), (&[0, 1], &[3])] {
        assert!(matches!(SparseRows::from_csr(3, starts, indices, &[1.0]), Err(Error::MalformedSparse { .. })));
    }
    let a = SparseRows::from_csr(3, &[0, 3], &[2, 0, 2], &[1.0, 2.0, 4.0]).unwrap();
    assert_eq!((a.col_indices(), a.values()), (&[0, 2][..], &[2.0, 5.0][..]));
}

#[test]
fn degenerate_but_valid_problems_are_solved() {
    let cases: [(&[f64], &[f64], &[f64]); 5] = [
        (&[2.0, 1.0, 1.0, 3.0], &[0.0, 0.0], &[0.0, 0.0]),
        (&[1.0, 0.0, 0.0, 1.0], &[0.0, 4.0], &[0.0, 4.0]),
        (&[1.0, 1.0], &[2.0, -2.0], &[0.0]),
        (&[2.0], &[6e170], &[3e170]),
        (&[1e-9, 0.0, 0.0, 1e9], &[1e-9, 1e9], &[1.0, 1.0]),
    ];
    for (a, b, expected) in cases {
        for &method in Method::ALL {
            let a = Dense::from_rows(a, expected.len()).unwrap();
            let solution = Problem::new(&a, b)
                .solve(&Options::new().method(method))
                .unwrap_or_else(|error| panic!("{b:?}: {error}"));
            assert!(solution.x() == expected || distance(solution.x(), expected) < 1e-8, "{method}: {solution:?}");
        }
    }
}

#[test]
fn the_dummy_variable_trap_is_seen_through_millions_of_equal_roundings() {
    let m = 3_000_000;
    let indices: Vec<usize> = (0..m).map(|i| i % 2).collect();
    let a =
        ils_faer::Sparse::from(SparseRows::from_csr(2, (0..=m).collect::<Vec<_>>(), indices, vec![1.0; m]).unwrap());
    let (b, weights) = (Draws(1).vector(m), vec![0.31; m]);
    let outcome =
        Problem::new(&a, &b).weights(&weights).intercept(true).solve(&Options::new().method(Method::Cholesky));
    assert!(matches!(outcome, Err(Error::DependentColumns { .. })), "{outcome:?}");
}

#[test]
fn ordinary_least_squares_is_never_blamed_on_negative_rows() {
    for degree in 17..26 {
        let a = Mat::from_fn(60, degree, |i, j| (i as f64 / 59.0).powi(j as i32));
        for method in [Method::Auto, Method::Cholesky, Method::QrCholesky] {
            let outcome =
                Problem::new(&Dense::new(a.as_ref()), &Draws(1).vector(60)).solve(&Options::new().method(method));
            assert!(!matches!(outcome, Err(Error::NotPositiveDefinite { .. })), "{method}, degree {degree}");
        }
    }
}
