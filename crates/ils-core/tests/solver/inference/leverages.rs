//! Leverages of problems that have too many unknowns for a solve with each.

use std::cell::Cell;
use std::f64::consts::PI;
use std::ops::ControlFlow;

use faer::Mat;
use ils_core::{Dependent, Options, Phase, Problem, Progress};
use ils_faer::{Dense, Sparse};

use super::sample::Sample;
use crate::fixture::{Draws, column, divide, from_rows, shifted, sparse};

/// Both h and 1 − h are right to the default tolerance.
#[track_caller]
fn assert_leverages(problem: Problem<'_>, wanted: impl Fn(usize) -> f64) {
    let fit = problem.residuals(true).solve(&Options::new()).unwrap();
    for (i, found) in fit.residuals().unwrap().leverage.iter().enumerate() {
        let h = wanted(i);
        assert!((found - h).abs() <= 1e-8 * h.min(1.0 - h), "row {i}: {found} for {h}");
    }
}

#[test]
fn of_many_groups_beside_a_measured_column() {
    // The column sums to exactly zero in each group, so H has zeros where its inverse is needed.
    const GROUPS: usize = 10_000;
    let x = |i: usize| [-1.0, -1.0, 2.0][i % 3] * (1 + i / 3 % 5) as f64;
    let a = from_rows(GROUPS + 1, (0..3 * GROUPS).map(|i| vec![(0, x(i)), (1 + i / 3, 1.0)]));
    let b = Draws(1).vector(3 * GROUPS);
    let squares: f64 = (0..3 * GROUPS).map(|i| x(i) * x(i)).sum();
    let wanted = |i: usize| 1.0 / 3.0 + x(i) * x(i) / squares;
    let sum_of_groups = from_rows(GROUPS + 2, [(2..GROUPS + 2).map(|j| (j, 1.0)).collect()]);

    let problem = Problem::new(&a, &b);
    assert_leverages(problem, wanted);
    assert_leverages(problem.intercept(true).dependent(Dependent::Drop), wanted);
    assert_leverages(problem.intercept(true).equal(&sum_of_groups, &[0.0]), wanted);
}

/// A row for each point of a ring, and then one for each second difference, times the `stiffness`.
fn ring(n: usize, stiffness: f64) -> Sparse<'static> {
    let difference = |j: usize| vec![(j, stiffness), ((j + 1) % n, -2.0 * stiffness), ((j + 2) % n, stiffness)];
    from_rows(n, (0..n).map(|j| vec![(j, 1.0)]).chain((0..n).map(difference)))
}

#[test]
fn of_a_smoother_however_stiff() {
    const POINTS: usize = 10_000;
    let b = [Draws(2).vector(POINTS), vec![0.0; POINTS]].concat();
    for stiffness in [1.0, 1e2, 1e5] {
        // The Fourier modes are the eigenvectors of H.
        let eigenvalue = |k: usize| 1.0 + (4.0 * stiffness * (PI * k as f64 / POINTS as f64).sin().powi(2)).powi(2);
        let of_point = (0..POINTS).map(|k| 1.0 / eigenvalue(k)).sum::<f64>() / POINTS as f64;
        let wanted = |i: usize| if i < POINTS { of_point } else { 1.0 - of_point };
        assert_leverages(Problem::new(&ring(POINTS, stiffness), &b), wanted);
    }
}

#[test]
fn where_the_factor_fills_in_and_a_row_is_dense() {
    // Three crossed categories of 150, 70 and 50 levels, less one of each. The last row has every entry.
    let (few, mut draws) = (Sample::new(3, 1500, 1).signed(), Draws(4));
    let mut a = Mat::zeros(1500, 267);
    for i in 0..1499 {
        for (first, levels) in [(0, 150), (149, 70), (218, 50)] {
            let level = if i < 450 { i % levels } else { (draws.unit() * levels as f64) as usize };
            if level > 0 {
                a[(i, first + level - 1)] = 1.0;
            }
        }
    }
    a.row_mut(1499).fill(0.01);
    let sample = Sample { a, ridge: 0.5, ..few };
    let (a, textbook) = (sparse(&sample.a), sample.textbook());
    let problem = Problem::new(&a, &sample.b).weights(&sample.weights).intercept(true).ridge(sample.ridge);
    for tol in [1e-6, 1e-12] {
        let fit = problem.residuals(true).solve(&Options::new().tol(tol)).unwrap();
        textbook.assert_table(&fit);
    }
}

#[test]
fn of_many_rows_that_alone_link_two_unknowns() {
    // Each link of a chain has leverage 1, though no column but the last has a single entry. The first unknown has two rows.
    const LINKS: usize = 10_000;
    let links = (0..LINKS).map(|j| vec![(j, -0.3), (j + 1, 0.3)]);
    let a = from_rows(LINKS + 1, [vec![(0, 1.0)], vec![(0, 1.0)]].into_iter().chain(links));
    let b = Draws(5).vector(LINKS + 2);
    assert_leverages(Problem::new(&a, &b), |i| if i < 2 { 0.5 } else { 1.0 });
}

#[test]
fn of_a_ridge_fit_with_fewer_rows_than_unknowns() {
    let (a, b) = (Draws(6).matrix(20, 400), Draws(7).vector(20));
    for ridge in [1e-4, 1.0, 1e6] {
        let dual = divide(&shifted(&(&a * a.transpose()), ridge), &Mat::identity(20, 20));
        let fit =
            Problem::new(&Dense::new(a.as_ref()), &b).ridge(ridge).residuals(true).solve(&Options::new()).unwrap();
        let (table, multipliers) = (fit.residuals().unwrap(), &dual * column(&b));
        for i in 0..20 {
            let complement = ridge * dual[(i, i)];
            assert!((1.0 - table.leverage[i] - complement).abs() <= 1e-8 * complement.min(1.0 - complement));
            assert!((table.left_out[i] - multipliers[(i, 0)] / dual[(i, i)]).abs() < 1e-8);
        }
    }
}

#[test]
fn of_the_shortest_solution_that_meets_every_row() {
    let (a, b) = (Draws(9).matrix(20, 400), Draws(10).vector(20));
    assert_leverages(Problem::new(&Dense::new(a.as_ref()), &b).dependent(Dependent::MinNorm), |_| 1.0);
}

#[test]
fn the_callback_can_stop_the_selected_inverse() {
    let (a, b, reports) = (ring(500, 10.0), Draws(8).vector(1000), Cell::new(0));
    // It alone counts the unknowns. Its first report is of the factor, and its second of the inverse.
    let stop = |progress: &Progress<'_>| {
        reports.set(reports.get() + usize::from(progress.phase == Phase::Factor && progress.total == Some(500)));
        if reports.get() == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let outcome = Problem::new(&a, &b).residuals(true).solve(&Options::new().callback(&stop));
    assert_eq!((outcome.unwrap_err().reason(), reports.get()), (Some("stopped"), 2));
}
