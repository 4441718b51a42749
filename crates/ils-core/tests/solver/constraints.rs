//! Equality constraints.

use std::cell::Cell;
use std::ops::ControlFlow;

use faer::Mat;
use ils_core::{Dependent, Error, LinOp, Method, Options, Problem, Progress, Solution};
use ils_faer::Dense;

use crate::fixture::{Draws, assert_near, column, distance, divide, entries, from_rows, sparse};

/// From the bordered normal equations.
fn bordered(a: &Mat<f64>, b: &[f64], weights: &[f64], c: &Mat<f64>, d: &[f64]) -> Vec<f64> {
    let (n, weighted) = (a.ncols(), Mat::from_fn(a.ncols(), a.nrows(), |j, i| a[(i, j)] * weights[i]));
    let (h, size) = (&weighted * a, n + c.nrows());
    let system = Mat::from_fn(size, size, |i, j| match (i.max(j).checked_sub(n), i.min(j)) {
        (None, _) => h[(i, j)],
        (Some(row), j) => {
            if j < n {
                c[(row, j)]
            } else {
                0.0
            }
        }
    });
    entries(&divide(&system, &column(&[&entries(&(&weighted * column(b))), d].concat())))[..n].to_vec()
}

#[test]
fn every_method_meets_the_constraints_to_rounding() {
    let draws = &mut Draws(1);
    let (a, b, c, d) = (draws.matrix(80, 7), draws.vector(80), draws.matrix(3, 7), draws.vector(3));
    let weights: Vec<f64> = (0..80).map(|_| draws.pick(&[1.0, 1.0, 2.0, 0.0, -0.2])).collect();
    let (exact, rows, constraints) = (bordered(&a, &b, &weights, &c, &d), sparse(&a), sparse(&c));
    for &method in Method::ALL {
        let problem = Problem::new(&rows, &b).weights(&weights).equal(&constraints, &d);
        let x = column(assert_near(problem.solve(&Options::new().method(method)), &exact).x());
        assert!((&c * &x - column(&d)).norm_max() <= 4.0 * f64::EPSILON * x.norm_l1(), "{method}");
    }
}

#[test]
fn a_line_of_timestamps_goes_through_a_point() {
    let (times, b) = ([1.7e9, 1.7e9 + 1.0, 1.7e9 + 2.0], [1e6 + 1.0, 1e6 + 2.0, 1e6 + 4.0]);
    let (a, point) = (Dense::from_rows(&times, 1).unwrap(), Dense::from_rows(&[1.0, 1.7e9], 2).unwrap());
    let fit = Problem::new(&a, &b).intercept(true).equal(&point, &[1e6]).solve(&Options::new()).unwrap();
    assert_eq!(fit.x(), [1e6 - 3.4e9, 2.0]);
}

#[test]
fn a_constraint_can_close_a_saddle_however_steep() {
    let a = Dense::from_rows(&[1.0, 0.0, 0.0, 1.0], 2).unwrap();
    let solve = |c: &[f64], weight: f64| {
        let (c, weights) = (Dense::from_rows(c, 2).unwrap(), [1.0, weight]);
        Problem::new(&a, &[3.0, 0.0]).weights(&weights).equal(&c, &[0.0]).solve(&Options::new())
    };
    assert_near(solve(&[0.0, 1.0], -1e9), &[3.0, 0.0]);
    // Along x2 = x1 the curvature is 1 + weight.
    let gap = 2f64.powi(-20);
    assert_near(solve(&[1.0, -1.0], gap - 1.0), &[3.0 / gap; 2]);
    for (c, weight) in [([1.0, 0.0], -1.0), ([1.0, -1.0], -1.0 - gap)] {
        assert!(matches!(solve(&c, weight), Err(Error::NotPositiveDefinite { .. })));
    }
}

#[test]
fn constraints_may_repeat_but_not_contradict() {
    let a = Dense::from_rows(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0], 3).unwrap();
    let rows = [1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.1, 0.1, 0.7, 0.0, 0.0, 0.0];
    let c = Dense::from_rows(&rows, 3).unwrap();
    let solve = |d: &[f64]| Problem::new(&a, &[0.0; 3]).equal(&c, d).solve(&Options::new());
    assert_near(solve(&[2.0, 3.0, 0.1 * 2.0 + 0.7 * 3.0, 0.0]), &[1.0, 1.0, 3.0]);
    assert!(matches!(solve(&[2.0, 3.0, 2.3 + 1e-10, 0.0]), Err(Error::ContradictoryConstraints { row: 2, .. })));
    assert!(matches!(solve(&[2.0, 3.0, 2.3, 1e-300]), Err(Error::ContradictoryConstraints { row: 3, .. })));
}

#[test]
fn constraints_that_are_nearly_parallel_both_hold() {
    let (a, tilt) = (from_rows(3, (0..3).map(|j| vec![(j, 1.0)])), 2f64.powi(-40));
    let rows = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0 + tilt];
    let (c, d) = (Dense::from_rows(&rows, 3).unwrap(), [7.0, 7.0 + 3.0 * tilt]);
    assert_near(Problem::new(&a, &[0.0; 3]).equal(&c, &d).solve(&Options::new()), &[2.0, 2.0, 3.0]);
}

#[test]
fn a_dense_constraint_and_thousands_of_sparse_ones_keep_a_problem_sparse() {
    let (n, options) = (20_000, Options::new().memory_limit(100 << 20));
    let steps = from_rows(n, (1..n).map(|j| vec![(j - 1, -1.0), (j, 1.0)]));
    let (ones, sum) = (vec![1.0; n], from_rows(n, [(0..n).map(|j| (j, 1.0)).collect()]));
    let ramp: Vec<f64> = (0..n).map(|j| j as f64 - (n - 1) as f64 / 2.0).collect();
    assert_near(Problem::new(&steps, &ones[1..]).equal(&sum, &[0.0]).solve(&options), &ramp);

    let identity = from_rows(n, (0..n).map(|j| vec![(j, 1.0)]));
    assert_near(Problem::new(&identity, &vec![0.0; n]).equal(&steps, &ones[1..]).solve(&options), &ramp);
}

#[test]
fn what_the_constraints_leave_undetermined_is_refused_or_chosen() {
    let (a, c) =
        (Dense::from_rows(&[1.0, 1.0, 0.0, 2.0, 2.0, 0.0], 3).unwrap(), Dense::from_rows(&[0.0, 0.0, 1.0], 3).unwrap());
    let solve = |dependent| Problem::new(&a, &[2.0, 4.0]).equal(&c, &[5.0]).dependent(dependent).solve(&Options::new());
    assert!(matches!(solve(Dependent::Refuse), Err(Error::DependentColumns { .. })));
    assert_near(solve(Dependent::Drop), &[2.0, 0.0, 5.0]);
    assert_near(solve(Dependent::MinNorm), &[1.0, 1.0, 5.0]);
}

#[test]
fn bad_constraints_are_named() {
    let a = Dense::from_rows(&[1.0, 2.0], 1).unwrap();
    let message = |c: &[f64], d: &[f64]| {
        let c = Dense::from_rows(c, c.len()).unwrap();
        Problem::new(&a, &[1.0, 2.0]).intercept(true).equal(&c, d).solve(&Options::new()).unwrap_err().to_string()
    };
    assert!(message(&[1.0], &[1.0]).contains("2 columns in C (one per unknown, the intercept first)"));
    assert!(message(&[1.0, 1.0], &[1.0, 2.0]).contains("1 entries in d"));
    assert!(message(&[1.0, f64::NAN], &[1.0]).contains("C has NaN at row 0, column 1"));
    assert!(message(&[1.0, 1.0], &[f64::INFINITY]).contains("d has inf"));
}

fn identity(n: usize) -> ils_faer::Sparse<'static> {
    from_rows(n, (0..n).map(|j| vec![(j, 1.0)]))
}

/// The point of Cx = d that is nearest to `b`.
fn nearest(b: &[f64], c: &dyn LinOp, d: &[f64]) -> Result<Solution, Error> {
    Problem::new(&identity(b.len()), b).equal(c, d).solve(&Options::new())
}

/// x[t + 1] − decay·x[t] for each t, around a ring if it is `closed`.
fn chain(steps: usize, decay: f64, closed: bool) -> Vec<Vec<(usize, f64)>> {
    (0..steps - usize::from(!closed)).map(|t| vec![(t, -decay), ((t + 1) % steps, 1.0)]).collect()
}

fn times(a: &dyn LinOp, x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; a.rows()];
    a.apply(x, &mut image);
    image
}

#[test]
fn a_projector_keeps_x_in_its_subspace_whatever_its_noise() {
    let draws = &mut Draws(2);
    let quadratics = Mat::from_fn(8, 3, |i, j| (i as f64 / 7.0).powi(j as i32));
    // The first unknown is free by itself, so its row of the projector holds only rounding errors.
    let mut with_a_free_unknown = draws.matrix(12, 4);
    (0..12).for_each(|i| with_a_free_unknown[(i, 3)] = with_a_free_unknown[(i, 0)] + f64::from(i == 0));
    for basis in [quadratics, draws.matrix(40, 13), draws.matrix(150, 110), with_a_free_unknown] {
        for noise in [0.0, 1e-14, 1e-12] {
            let (n, q) = (basis.nrows(), basis.qr().compute_thin_Q());
            let c = Mat::<f64>::identity(n, n) - &q * q.transpose() + noise * draws.matrix(n, n);
            let b = draws.vector(n);
            let exact = entries(&(&q * (q.transpose() * column(&b))));
            let fit = nearest(&b, &Dense::new(c.as_ref()), &vec![0.0; n]).unwrap();
            assert!(distance(fit.x(), &exact) <= 1e-13 + 1e3 * noise, "order {n}, noise {noise:e}");
            if noise == 0.0 {
                let multiple = -3.7 * &c;
                let fit = nearest(&b, &Dense::new(multiple.as_ref()), &vec![0.0; n]).unwrap();
                assert!(distance(fit.x(), &exact) <= 1e-12, "a multiple of order {n}");
            }
        }
    }
}

#[test]
fn rows_that_are_redundant_to_rounding_are_left_out_and_those_with_no_clear_gap_are_named() {
    let draws = &mut Draws(3);
    let (independent, b) = (draws.matrix(5, 30), draws.vector(30));
    let point = column(&draws.vector(30));
    let exact = bordered(&Mat::identity(30, 30), &b, &[1.0; 30], &independent, &entries(&(&independent * &point)));
    for rows in [12, 200] {
        let c = draws.matrix(rows, 5) * &independent;
        let fit = nearest(&b, &Dense::new(c.as_ref()), &entries(&(&c * &point))).unwrap();
        assert!(distance(fit.x(), &exact) <= 1e-12, "{rows} rows");
    }
    let blurred = draws.matrix(12, 5) * &independent + 1e-13 * draws.matrix(12, 30);
    let error = nearest(&b, &Dense::new(blurred.as_ref()), &[0.0; 12]).unwrap_err();
    assert_eq!(error.reason(), Some("unclear_rank"));
    assert!(error.to_string().contains("constraints"), "{error}");
}

#[test]
fn a_ring_of_any_length_fixes_x() {
    for (steps, decay) in [(1200, 15.0 / 16.0), (30_000, 1023.0 / 1024.0)] {
        let c = from_rows(steps, chain(steps, decay, true));
        let planted: Vec<f64> = (0..steps).map(|t| (t * t % 19) as f64 - 9.0).collect();
        assert_near(nearest(&vec![0.0; steps], &c, &times(&c, &planted)), &planted);
    }
}

#[test]
fn a_contradiction_is_found_beside_a_chain_and_around_a_ring() {
    let mut rows = chain(900, 0.95, false);
    rows.push(rows[0].clone());
    let mut d = vec![0.5; 900];
    d[899] += 1e-9;
    let error = nearest(&[1.0; 900], &from_rows(900, rows), &d).unwrap_err();
    assert!(matches!(error, Error::ContradictoryConstraints { row: 899, .. }), "{error}");

    // The rounded steps of a closed walk add up to zero only roughly.
    let ring = from_rows(5000, chain(5000, 1.0, true));
    let mut walk = Draws(4).vector(5000);
    let mean = walk.iter().sum::<f64>() / 5000.0;
    walk.iter_mut().for_each(|height| *height -= mean);
    let mut steps = times(&ring, &walk);
    assert!(distance(nearest(&[0.0; 5000], &ring, &steps).unwrap().x(), &walk) < 1e-10);
    steps[17] += 1e-7;
    assert!(matches!(nearest(&[0.0; 5000], &ring, &steps), Err(Error::ContradictoryConstraints { .. })));
}

#[test]
fn a_state_follows_its_inputs_over_a_long_horizon() {
    // The unknowns are a state and an input in turn. With b = x − Cᵀλ, the answer is x.
    let steps = 3000;
    let c = from_rows(2 * steps, (1..steps).map(|t| vec![(2 * t - 2, 0.9375), (2 * t - 1, 0.125), (2 * t, -1.0)]));
    let planted: Vec<f64> = (0..2 * steps).map(|j| (j * 7 % 11) as f64).collect();
    let mut b = vec![0.0; 2 * steps];
    c.apply_transpose(&(1..steps).map(|t| (t % 5) as f64).collect::<Vec<_>>(), &mut b);
    b.iter_mut().zip(&planted).for_each(|(b, x)| *b += x);
    assert_near(nearest(&b, &c, &times(&c, &planted)), &planted);
}

#[test]
fn with_no_freedom_x_and_its_objective_are_exact() {
    let (a, b) = (Dense::from_rows(&[0.0, 1.0, 2.0], 1).unwrap(), [1.5, 3.0, 1.0]);
    let c = Dense::from_rows(&[1.0, 0.0, 0.0, 1.0], 2).unwrap();
    for (d, objective) in [([0.0, 1.0], 7.25), ([0.0, 0.0], 12.25)] {
        let fit = Problem::new(&a, &b).intercept(true).equal(&c, &d).solve(&Options::new()).unwrap();
        assert_eq!((fit.x(), fit.report().objective), (&d[..], objective));
    }
}

#[test]
fn the_units_of_a_do_not_make_constraints_parallel() {
    let a = from_rows(3, [vec![(0, 1.0)], vec![(1, 1e20)], vec![(2, 1.0)]]);
    let c = Dense::from_rows(&[1.0, 1.0, 0.0, 1.0, -1.0, 0.0], 3).unwrap();
    let fit = Problem::new(&a, &[0.0, 0.0, 7.0]).equal(&c, &[3.0, 1.0]).solve(&Options::new());
    assert_near(fit, &[2.0, 1.0, 7.0]);
}

#[test]
fn the_callback_can_stop_the_work_on_the_constraints_at_any_point() {
    let draws = &mut Draws(5);
    let mut rows: Vec<Vec<(usize, f64)>> =
        (0..300).map(|_| (0..4).map(|_| ((draws.unit() * 400.0) as usize, draws.vector(1)[0])).collect()).collect();
    rows.push(rows[7].clone());
    let (a, c, b) = (identity(400), from_rows(400, rows), draws.vector(400));
    let stop_after = |calls: usize| {
        let seen = Cell::new(0);
        let watch = |_: &Progress<'_>| {
            seen.set(seen.get() + 1);
            if seen.get() > calls { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = Problem::new(&a, &b).equal(&c, &[0.0; 301]).solve(&Options::new().callback(&watch));
        (outcome.err().and_then(|error| error.reason()), seen.get())
    };
    let (reason, calls) = stop_after(usize::MAX);
    assert!(reason.is_none() && calls > 10, "{reason:?} after {calls} calls");
    (0..calls).for_each(|last| assert_eq!(stop_after(last), (Some("stopped"), last + 1)));
}

#[test]
fn a_chain_of_constraints_does_not_slow_an_iteration_down() {
    // Scattered rows fill a factor in. With b = Ax and d = Cx, the answer is x.
    let n = 6000;
    let draws = &mut Draws(6);
    let mut scattered = |_| (0..5).map(|_| ((draws.unit() * n as f64) as usize, draws.vector(1)[0])).collect();
    let rows: Vec<Vec<(usize, f64)>> = (0..n).map(&mut scattered).chain((0..n).map(|j| vec![(j, 1.0)])).collect();
    let a = from_rows(n, rows);
    let c = from_rows(n, chain(n / 4, 0.9375, false));
    let planted = draws.vector(n);
    let (b, d) = (times(&a, &planted), times(&c, &planted));
    let plain = Problem::new(&a, &b).solve(&Options::new().method(Method::Cg)).unwrap();
    let fit = Problem::new(&a, &b).equal(&c, &d).solve(&Options::new()).unwrap();
    assert!(distance(fit.x(), &planted) < 1e-8);
    assert!(fit.report().iterations < 5 * plain.report().iterations, "{}", fit.report().iterations);
}
