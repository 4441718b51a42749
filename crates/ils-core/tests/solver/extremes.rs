//! Offsets, rows that cancel, answers at or near zero, and what counts as evidence for a refusal.

use faer::Mat;
use ils_core::{Error, ErrorKind, LinOp, Method, Options, Problem, SpdFactor, TotalLeastSquares};
use ils_faer::Dense;

use crate::fixture::*;

fn storages(a: &Mat<f64>) -> [Box<dyn LinOp + '_>; 2] {
    [Box::new(Dense::new(a.as_ref())), Box::new(sparse(a))]
}

fn from_table<const N: usize>(rows: &[[f64; N]]) -> Mat<f64> {
    Mat::from_fn(rows.len(), N, |i, j| rows[i][j])
}

#[test]
fn an_offset_costs_neither_digits_nor_steps() {
    let (draws, n) = (&mut Draws(1), 40);
    let a = Mat::from_fn(900, n, |_, _| (16.0 * draws.unit()).floor() - 7.0);
    let slopes: Vec<f64> = (0..n).map(|j| (j % 5) as f64 / 8.0).collect();
    let b: Vec<f64> = entries(&(&a * column(&slopes))).iter().map(|fit| fit + (4.0 * draws.unit()).floor()).collect();
    let (far_b, far_a) = (
        b.iter().map(|b| b + 1.7e12).collect::<Vec<_>>(),
        Mat::from_fn(900, n, |i, j| a[(i, j)] + [0.0, 1.7e9, -2e3][j % 3]),
    );
    let (by_rows, with_constant) =
        (far_a.transpose().to_owned(), Mat::from_fn(900, n + 1, |i, j| if j == 0 { 2.5 } else { far_a[(i, j - 1)] }));
    let exact = Problem::new(&Dense::new(a.as_ref()), &b).intercept(true).solve(&Options::new()).unwrap();
    for options in Method::ALL.iter().map(|&method| Options::new().method(method)).flat_map(|it| [it, it.as_if_large()])
    {
        let near = Problem::new(&Dense::new(a.as_ref()), &b).intercept(true).solve(&options).unwrap();
        let far: [(&dyn LinOp, bool); 4] = [
            (&Dense::new(far_a.as_ref()), true),
            (&Dense::new(by_rows.transpose()), true),
            (&sparse(&far_a), true),
            (&Dense::new(with_constant.as_ref()), false),
        ];
        for (a, intercept) in far {
            let fit = Problem::new(a, &far_b).intercept(intercept).solve(&options).unwrap();
            assert!(distance(&fit.x()[1..], &exact.x()[1..]) < 1e-8, "{options:?}");
            let steps = [&near, &fit].map(|fit| fit.report().iterations);
            assert!(fit.report().method != near.report().method || steps[1] <= steps[0] + 3, "{options:?}: {steps:?}");
        }
    }
}

#[test]
fn slopes_keep_their_digits_where_no_column_is_quite_constant() {
    let (draws, slopes) = (&mut Draws(1), [0.5, -0.25, 0.125]);
    let free = Mat::from_fn(60, 3, |_, _| (16.0 * draws.unit()).floor() - 7.0);
    let padded = Mat::from_fn(60, 4, |i, j| {
        if i == 0 {
            0.0
        } else if j == 3 {
            1.0
        } else {
            free[(i, j)]
        }
    });
    let one_hot = Mat::from_fn(60, 6, |i, j| if j < 3 { free[(i, j)] } else { f64::from(i % 3 == j - 3) });
    for a in [padded, one_hot] {
        let b = entries(&(&a * column(&[&slopes[..], &[1.7e9; 3][..a.ncols() - 3]].concat())));
        for method in [Method::Ds, Method::Sp, Method::Pcg, Method::Cg] {
            let fit = Problem::new(&Dense::new(a.as_ref()), &b).solve(&Options::new().method(method)).unwrap();
            assert!(distance(&fit.x()[..3], &slopes) < 1e-7, "{method}: {fit:?}");
        }
    }
}

#[test]
fn the_intercept_keeps_its_digits_far_from_the_data() {
    let times: Vec<f64> = (0..50).map(|i| 1.7e9 + f64::from(i * i % 17)).collect();
    let (a, b) = (Dense::from_rows(&times, 1).unwrap(), times.iter().map(|time| 0.25 + 3.0 * time).collect::<Vec<_>>());
    let all = Problem::new(&a, &b).intercept(true);
    for &method in Method::ALL {
        assert_near(all.solve(&Options::new().method(method).start(&[1.0, 1.0])), &[0.25, 3.0]);
    }
    let (factor, fold) = (all.keep_factor(&Options::new()).unwrap(), Dense::from_rows(&times[..9], 1).unwrap());
    let fit = assert_near(all.minus(&fold, &b[..9]).with_factor(&factor).solve(&Options::new()), &[0.25, 3.0]);
    assert_eq!(fit.report().method, Method::Pcg);
}

#[test]
fn total_least_squares_keeps_its_slope_and_sigma_beside_an_offset() {
    for (in_a, in_b) in [(0.0, 1e8), (0.0, 1.7e12), (1.7e9, 0.0), (1.7e9, -3e9)] {
        let (t, b) = ([0.0, 1.0, 3.0, 4.0].map(|t| t + in_a), [2.0, 1.0, 5.0, 4.0].map(|b| b + in_b));
        let (plain, ones) = (Dense::from_rows(&t, 1).unwrap(), from_table(&t.map(|t| [1.0, t])));
        let ones = Dense::new(ones.as_ref());
        for problem in
            [TotalLeastSquares::new(&plain, &b).intercept(true), TotalLeastSquares::new(&ones, &b).exact_columns(&[0])]
        {
            let fit = assert_near(problem.solve(&Options::new()), &[1.0 + in_b - in_a, 1.0]);
            assert!((fit.x()[1] - 1.0).abs() < 1e-8 && (fit.report().objective - 2.0).abs() < 2e-8, "{fit:?}");
        }
    }
}

#[test]
fn a_row_of_any_size_cancels_in_any_storage() {
    for (in_a, in_b) in [(1.7e12, 5.0), (1e16, 5.0), (-1e300, 1e300), (5.0, 1e170), (5.0, f64::MIN)] {
        let (a, b) = (from_table(&[[1.0], [2.0], [3.0], [4.0], [in_a]]), [2.0, 1.0, 4.0, 3.0, in_b]);
        let (row, twice) = (from_table(&[[in_a]]), from_table(&[[1.0], [2.0], [3.0], [4.0], [in_a], [in_a]]));
        for &method in Method::ALL {
            let options = Options::new().method(method);
            for (a, row) in storages(&a).iter().zip(storages(&row).iter().rev()) {
                let fit = Problem::new(a, &b).minus(row, &b[4..]).intercept(true).solve(&options);
                assert!((assert_near(fit, &[1.0, 0.6]).report().objective - 3.2).abs() < 1e-7);
            }
            let b = [&b[..], &[in_b]].concat();
            for a in &storages(&twice) {
                let problem = Problem::new(a, &b).intercept(true);
                assert_near(problem.positive_rows(5).solve(&options), &[1.0, 0.6]);
                assert_near(problem.weights(&[1.0, 1.0, 1.0, 1.0, 0.7, -0.7]).solve(&options), &[1.0, 0.6]);
            }
        }
    }
}

#[test]
fn an_answer_that_b_dwarfs_is_neither_zero_nor_lost() {
    for &method in Method::ALL {
        let options = Options::new().method(method);
        assert_near(
            Problem::new(&Dense::from_rows(&[1.0, 1e-170], 1).unwrap(), &[0.0, 1.0]).solve(&options),
            &[1e-170],
        );
        // The last two rows cancel, but are not the same numbers.
        let (a, b) = (Dense::from_rows(&[1.0, 2.0, 3.0, 6.0], 1).unwrap(), [0.25, 0.5, 1e170, 2e170]);
        assert_near(Problem::new(&a, &b).weights(&[1.0, 1.0, 1.0, -0.25]).solve(&options), &[0.25]);
        let light = Problem::new(&Dense::from_rows(&[1.0], 1).unwrap(), &[1e-200]).weights(&[1e-300]).solve(&options);
        assert_near(light, &[1e-200]);
    }
}

#[test]
fn an_answer_of_zero_is_exactly_zero() {
    let grid = |i: usize| 0.07 * (i as f64 - 10.0);
    let a = Mat::from_fn(21, 2, |i, j| grid(i).powi(2 * j as i32 + 1));
    let (even, weights): (Vec<f64>, Vec<f64>) =
        (0..21).map(|i| (grid(i).abs().cos(), (-grid(i) * grid(i)).exp())).unzip();
    let b = [even, a.col_as_slice(0).to_vec()].concat();
    for &method in Method::ALL {
        let fit =
            Problem::new(&sparse(&a), &b).right_hand_sides(2).weights(&weights).solve(&Options::new().method(method));
        assert_eq!(assert_near(fit, &[0.0, 0.0, 1.0, 0.0]).x()[..2], [0.0; 2]);
    }
}

#[test]
fn an_event_long_forgotten_keeps_its_coefficient() {
    for m in [1200, 5000] {
        let draws = &mut Draws(1);
        let a = Mat::from_fn(m, 2, |i, j| {
            if j == 0 { (16.0 * draws.unit()).floor() / 4.0 } else { f64::from((10..40).contains(&i)) }
        });
        let b: Vec<f64> = (0..m).map(|i| 1.0 + 2.0 * a[(i, 0)] + 5.0 * a[(i, 1)]).collect();
        let weights: Vec<f64> = (0..m).map(|i| 0.9f64.powi((m - 1 - i) as i32)).collect();
        for method in [Method::Auto, Method::Ds, Method::Cg] {
            let fit = Problem::new(&Dense::new(a.as_ref()), &b)
                .weights(&weights)
                .intercept(true)
                .solve(&Options::new().method(method));
            assert_near(fit, &[1.0, 2.0, 5.0]);
        }
    }
}

#[test]
fn a_row_of_weight_zero_may_hold_anything() {
    let (a, b) = (from_table(&[[0.0], [1.0], [f64::NAN], [2.0], [1e300]]), [1.0, 2.0, f64::INFINITY, 4.0, f64::NAN]);
    for a in &storages(&a) {
        for &method in Method::ALL {
            let problem = Problem::new(a, &b).weights(&[1.0, 1.0, 0.0, 1.0, 0.0]).intercept(true);
            assert_near(problem.solve(&Options::new().method(method)), &[5.0 / 6.0, 1.5]);
        }
    }
}

#[test]
fn ill_conditioning_is_never_called_a_lack_of_uniqueness() {
    let stiff = from_table(&[[1e20, 1e20], [1.0, 0.0], [0.0, 1.0]]);
    // The huge row comes back with another b, so it is not the same row.
    let (tall, huge) = (from_table(&[[1.0], [2.0], [3.0], [1e16]]), from_table(&[[1e16]]));
    for &method in Method::ALL {
        let options = Options::new().method(method);
        for ((stiff, tall), huge) in storages(&stiff).iter().zip(storages(&tall)).zip(storages(&huge)) {
            let taken_back = Problem::new(&tall, &[1.0, 2.0, 3.0, 0.0]).minus(&huge, &[1.0]).intercept(true);
            for outcome in [Problem::new(stiff, &[0.0, 1.0, 2.0]).solve(&options), taken_back.solve(&options)] {
                assert_ne!(outcome.err().map(|error| error.kind()), Some(ErrorKind::NoUniqueSolution), "{method}");
            }
        }
    }
}

#[test]
fn centring_does_not_hide_columns_that_differ_only_by_rounding() {
    let celsius = Draws(1).vector(40);
    let a = Mat::from_fn(40, 2, |i, j| 0.01 * celsius[i] + [0.0, 273.15][j]);
    for a in &storages(&a) {
        let outcome = Problem::new(a, &Draws(2).vector(40)).intercept(true).solve(&Options::new());
        assert!(matches!(outcome, Err(Error::DependentColumns { .. })), "{outcome:?}");
    }
}

#[test]
fn a_fold_that_holds_a_whole_category_is_refused() {
    let draws = &mut Draws(1);
    for first_dummy in [0, 1] {
        let a = Mat::from_fn(90, 4, |i, j| if j < 2 { draws.unit() } else { f64::from(i / 30 == j - 2 + first_dummy) });
        let (b, fold) = (draws.vector(90), Dense::new(a.subrows(0, 40)));
        let outcome =
            Problem::new(&Dense::new(a.as_ref()), &b).minus(&fold, &b[..40]).intercept(true).solve(&Options::new());
        assert!(matches!(outcome, Err(Error::NotPositiveDefinite { .. })), "{outcome:?}");
    }
}

#[test]
fn a_singular_preconditioner_is_blamed_or_does_no_harm() {
    struct Damping(f64);
    impl SpdFactor for Damping {
        fn dimension(&self) -> usize {
            2
        }
        fn solve_in_place(&self, x: &mut [f64]) {
            x[1] *= self.0;
        }
    }
    let identity = Dense::from_rows(&[1.0, 0.0, 0.0, 1.0], 2).unwrap();
    for damping in [0.0, 1e-300, 1e-40].map(Damping) {
        for method in [Method::Auto, Method::Pcg, Method::Ds, Method::DsAccel] {
            match Problem::new(&identity, &[1.0, 2.0]).solve(&Options::new().method(method).preconditioner(&damping)) {
                Err(error) => assert!(error.to_string().contains("preconditioner"), "{method}: {error}"),
                fit => drop(assert_near(fit, &[1.0, 2.0])),
            }
        }
    }
}
