//! Wide problems and dense rows, which are solved by Woodbury's identity.

use faer::Mat;
use ils_core::{Error, LinOp, Method, Options, Problem, Solution};
use ils_faer::Dense;

use crate::fixture::*;

type Rows = Vec<Vec<(usize, f64)>>;

/// Far less than the Gram matrix of any of the sparse problems here.
const ROOM: u64 = 60_000_000;

#[track_caller]
fn assert_route(fit: &Solution, words: &str, most_steps: usize) {
    let report = fit.report();
    assert!(report.choice.as_ref().unwrap().contains(words) && report.iterations <= most_steps, "{report:?}");
}

/// Solves the consistent problem with these rows, and checks the answer if there is one.
fn solve_planted(n: usize, positive: Rows, negative: Rows, options: &Options<'_>) -> Result<Solution, Error> {
    let x: Vec<f64> = (0..n).map(|j| (j * j % 17) as f64 - 8.0).collect();
    let p = positive.len();
    let a = from_rows(n, positive.into_iter().chain(negative));
    let mut b = vec![0.0; a.rows()];
    a.apply(&x, &mut b);
    Ok(assert_near(Ok(Problem::new(&a, &b).positive_rows(p).solve(&options.memory_limit(ROOM))?), &x))
}

fn diagonal(unknowns: std::ops::Range<usize>) -> Rows {
    unknowns.map(|j| vec![(j, 1.0 + (j % 5) as f64)]).collect()
}

/// Their entries are whole numbers times `size`.
fn full_rows(count: usize, n: usize, size: f64) -> Rows {
    let draws = &mut Draws(count as u64);
    (0..count).map(|_| (0..n).map(|j| (j, size * draws.pick(&[-2.0, -1.0, 1.0, 3.0]))).collect()).collect()
}

/// The totals of each row and each column of a table, of which one is redundant.
fn margins(rows: usize, columns: usize, size: f64) -> Rows {
    let of_rows = (0..rows).map(|i| (0..columns).map(|j| (i * columns + j, size)).collect());
    of_rows.chain((0..columns).map(|j| (0..rows).map(|i| (i * columns + j, size)).collect())).collect()
}

fn slopes(side: usize) -> Rows {
    let n = side * side;
    let along =
        |by: usize| (0..n).filter(move |j| j / by % side + 1 < side).map(move |j| vec![(j, 1.0), (j + by, -1.0)]);
    along(1).chain(along(side)).collect()
}

#[test]
fn a_wide_ridge_fit_with_an_intercept_signed_weights_and_many_right_hand_sides() {
    let (m, n, ridge) = (40, 600, 0.5);
    let draws = &mut Draws(1);
    let a = draws.matrix(m, n);
    let signed: Vec<f64> = (0..m).map(|i| [1.0, 3.0, 0.0, -1e-4, 0.5][i % 5]).collect();
    for (intercept, weights, k) in [(false, vec![1.0; m], 1), (true, vec![2.0; m], 3), (true, signed, 41)] {
        let first = usize::from(intercept);
        let b = draws.matrix(m, k);
        let whole = Mat::from_fn(m, first + n, |i, j| if j < first { 1.0 } else { a[(i, j - first)] });
        let weighted = Mat::from_fn(first + n, m, |j, i| whole[(i, j)] * weights[i]);
        let mut h = &weighted * &whole;
        (first..first + n).for_each(|j| h[(j, j)] += ridge);
        let exact = entries(&divide(&h, &(&weighted * &b)));
        let (a, b) = (Dense::new(a.as_ref()), entries(&b));
        let problem = Problem::new(&a, &b).right_hand_sides(k).weights(&weights).ridge(ridge).intercept(intercept);
        let options = Options::new().memory_limit(10_000_000);
        assert_route(&assert_near(problem.solve(&options), &exact), "dual", 5);
    }
}

#[test]
fn a_tiny_ridge_gives_the_shortest_solution() {
    let a = Draws(1).matrix(30, 500);
    let b = Draws(2).matrix(30, 1);
    let shortest = entries(&(a.transpose() * divide(&(&a * a.transpose()), &b)));
    for ridge in [1e-8, 1e-11, 1e-14] {
        assert_near(Problem::new(&Dense::new(a.as_ref()), &entries(&b)).ridge(ridge).solve(&Options::new()), &shortest);
    }
}

#[test]
fn heavy_rows_beside_a_diagonal_take_a_few_steps() {
    for size in [1.0, 128.0] {
        let cases = [
            (20_000, full_rows(20, 20_000, size)),
            (40_000, margins(200, 200, size)),
            // Its small matrix is sparse.
            (60_000, margins(1500, 40, size)),
        ];
        for (n, heavy) in cases {
            let fit = solve_planted(n, [diagonal(0..n), heavy].concat(), Vec::new(), &Options::new()).unwrap();
            assert_route(&fit, "dual", 10);
        }
    }
}

#[test]
fn unknowns_that_only_dense_rows_determine_are_solved_for_or_refused() {
    let n = 5000;
    let solve =
        |free| solve_planted(n, [diagonal(free..n), full_rows(6, n, 1.0)].concat(), Vec::new(), &Options::new());
    assert_route(&solve(6).unwrap(), "dual", 6);
    let one_more = [diagonal(7..n), diagonal(7..n), full_rows(6, n, 1.0)].concat();
    let outcome = solve_planted(n, one_more, Vec::new(), &Options::new());
    assert!(matches!(outcome, Err(Error::DependentColumns { .. })), "{outcome:?}");
}

#[test]
fn dense_negative_rows_are_taken_off_or_prove_a_saddle() {
    let n = 5000;
    let solve = |size: f64| {
        solve_planted(n, [diagonal(0..n), full_rows(8, n, 1.0)].concat(), full_rows(5, n, size), &Options::new())
    };
    assert_route(&solve(1.0 / 128.0).unwrap(), "dual", 5);
    assert!(matches!(solve(1.0 / 32.0), Err(Error::NotPositiveDefinite { .. })));
}

#[test]
fn dense_rows_are_put_back_into_a_sparse_factor_or_into_multigrid() {
    for (side, words, most_steps) in [(60, "dense rows", 12), (180, "multigrid", 40)] {
        let n = side * side;
        let rows = [slopes(side), diagonal(0..1), full_rows(12, n, 4.0)].concat();
        assert_route(&solve_planted(n, rows.clone(), Vec::new(), &Options::new()).unwrap(), words, most_steps);
        let by_pcg = solve_planted(n, rows, Vec::new(), &Options::new().method(Method::Pcg)).unwrap();
        assert!(by_pcg.report().iterations <= 12, "{by_pcg:?}");
    }
    // Only the long rows fix the level of this mesh.
    let rows = [slopes(100), margins(1, 10_000, 1.0)[..1].to_vec(), margins(8, 1250, 1.0)[..8].to_vec()].concat();
    assert_route(&solve_planted(10_000, rows, Vec::new(), &Options::new()).unwrap(), "dense rows", 12);
}
