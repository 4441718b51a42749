//! Dependent columns: dropped, or the shortest minimiser.

use faer::Mat;
use ils_core::{Dependent, Error, LinOp, Method, Options, Problem, Shortfall, Solution};
use ils_faer::Dense;

use crate::fixture::{Draws, assert_near, column, distance, divide, entries, from_rows, sparse};

const BOTH: [Dependent; 2] = [Dependent::Drop, Dependent::MinNorm];

fn solve(a: &Mat<f64>, b: &[f64], dependent: Dependent) -> Result<Solution, Error> {
    let values = entries(a);
    Problem::new(&Dense::from_columns(&values, a.ncols()).unwrap(), b).dependent(dependent).solve(&Options::new())
}

/// By the singular value decomposition, which shares no code with the solver.
fn shortest(a: &Mat<f64>, b: &[f64], rank: usize) -> Vec<f64> {
    let svd = a.thin_svd().unwrap();
    let fit = svd.U().subcols(0, rank).transpose() * column(b);
    entries(&(svd.V().subcols(0, rank) * Mat::from_fn(rank, 1, |i, _| fit[(i, 0)] / svd.S()[i])))
}

fn fitted(a: &dyn LinOp, x: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; a.rows()];
    a.apply(x, &mut values);
    values
}

/// With these singular values.
fn graded(draws: &mut Draws, rows: usize, values: &[f64]) -> Mat<f64> {
    let n = values.len();
    let (left, right) = (draws.matrix(rows, n).qr().compute_thin_Q(), draws.matrix(n, n).qr().compute_thin_Q());
    Mat::from_fn(rows, n, |i, j| left[(i, j)] * values[j]) * right
}

#[test]
fn columns_that_depend_on_others_only_to_rounding_are_found_by_every_method() {
    let draws = &mut Draws(1);
    let (free, b) = (draws.matrix(200, 3), draws.vector(200));
    let a = Mat::from_fn(200, 6, |i, j| match j {
        2 => free[(i, 0)] / 3.0 + 0.7 * free[(i, 1)],
        3 => 0.0,
        5 => 1000.1 * free[(i, 2)],
        _ => free[(i, j.min(2))],
    });
    let (values, stored) = (entries(&a), sparse(&a));
    let (dense, exact) = (Dense::from_columns(&values, 6).unwrap(), shortest(&a, &b, 3));
    let basic = shortest(&free, &b, 3);
    for (matrix, &method) in
        [&dense as &dyn LinOp, &stored].into_iter().flat_map(|a| Method::ALL.iter().map(move |m| (a, m)))
    {
        let solve = |dependent| Problem::new(matrix, &b).dependent(dependent).solve(&Options::new().method(method));
        assert_eq!(assert_near(solve(Dependent::MinNorm), &exact).report().rank, Some(3));
        let dropped = assert_near(solve(Dependent::Drop), &[basic[0], basic[1], 0.0, 0.0, basic[2], 0.0]);
        assert_eq!(dropped.report().dropped.as_deref(), Some(&[2, 3, 5][..]), "{method}");
    }
}

#[test]
fn the_refusal_names_the_columns_and_the_remedy() {
    let values = [0.3, 1.0, 0.0, 0.7, 0.0, 1.0, 0.1, 1.0, 0.0, 0.9, 0.0, 1.0, 0.2, 0.0, 1.0];
    let a = Dense::from_rows(&values, 3).unwrap();
    let message = Problem::new(&a, &[1.0; 5]).intercept(true).solve(&Options::new()).unwrap_err().describe(1);
    assert!(message.contains("column 3 is a combination of the intercept and column 2"), "{message}");
    assert!(message.contains("dependent = drop or dependent = min-norm"), "{message}");
}

#[test]
fn ill_conditioned_dependent_and_unclear_are_told_apart() {
    let draws = &mut Draws(2);
    let b = draws.vector(60);
    for dependent in BOTH {
        let mut rank = |values: &[f64]| solve(&graded(draws, 60, values), &b, dependent).map(|it| it.report().rank);
        assert_eq!(rank(&[1.0, 1e-3, 1e-7, 1e-10]).unwrap(), Some(4));
        assert_eq!(rank(&[1.0, 1e-3, 1e-9, 0.0, 0.0]).unwrap(), Some(3));
        let no_gap = rank(&(0..20).map(|power| 0.1f64.powi(power)).collect::<Vec<_>>());
        assert!(matches!(no_gap, Err(Error::NotConverged { reason: Shortfall::UnclearRank, .. })), "{no_gap:?}");
    }
}

#[test]
fn light_rows_beside_a_heavy_one_are_not_taken_for_rounding() {
    let a = Dense::from_rows(&[1.0, 1.0, 1.0, 0.0, 0.0, 1.0], 2).unwrap();
    let problem = Problem::new(&a, &[4.0, 1.0, 1.0]).weights(&[1e30, 1.0, 1.0]).dependent(Dependent::Drop);
    match problem.solve(&Options::new()) {
        Ok(solution) => assert!(distance(solution.x(), &[2.0, 2.0]) < 1e-8, "{solution:?}"),
        Err(error) => assert!(matches!(error, Error::NotConverged { .. }), "{error}"),
    }
}

#[test]
fn a_direction_that_is_taken_back_is_flat_unbounded_or_a_saddle() {
    let a = Dense::from_rows(&[1.0, 0.0, 1.0, 0.0, 0.0, 1.0], 2).unwrap();
    let outcome = |a2: &[f64], b2: &[f64], dependent| {
        let a2 = Dense::from_rows(a2, 2).unwrap();
        Problem::new(&a, &[1.0, 3.0, 5.0]).minus(&a2, b2).dependent(dependent).solve(&Options::new())
    };
    for dependent in BOTH {
        // 0.6² + 0.8² is 1 only to rounding.
        assert_near(outcome(&[0.0, 0.6, 0.0, 0.8], &[3.0, 4.0], dependent), &[2.0, 0.0]);
        assert!(matches!(outcome(&[0.0, 0.6, 0.0, 0.8], &[3.0, 4.001], dependent), Err(Error::Unbounded { .. })));
        assert!(matches!(outcome(&[0.0, 1.0 + 1e-12], &[5.0], dependent), Err(Error::NotPositiveDefinite { .. })));
        assert_eq!(outcome(&[0.0, 1.0 - 1e-12], &[5.0], dependent).unwrap().report().rank, Some(2));
    }
}

#[test]
fn a_weak_direction_does_not_hide_in_a_flat_one() {
    let rows = [1.0, 1.0, 0.0, 1.0, 1.0 + 1e-9, 0.0, 1.0, 1.0 - 1e-9, 0.0, 0.0, 0.0, 1.0];
    let (a, a2) = (Dense::from_rows(&rows, 3).unwrap(), Dense::from_rows(&[0.0, 0.0, 0.6, 0.0, 0.0, 0.8], 3).unwrap());
    let problem = Problem::new(&a, &[1.0, 2.0, 4.0, 0.0]).minus_norm(&a2).dependent(Dependent::Drop);
    match problem.solve(&Options::new()) {
        Ok(solution) => assert_eq!(solution.report().dropped, Some(vec![2])),
        Err(error) => assert!(matches!(error, Error::NotConverged { .. }), "{error}"),
    }
}

/// Rounding could change a timestamp by more than the first two columns differ.
#[test]
fn a_weak_direction_does_not_hide_behind_dependent_timestamps() {
    let (b, tilt) = (Draws(9).vector(30), 2f64.powi(-27));
    let (wave, other, time) =
        (|i: usize| (i * i % 17) as f64, |i: usize| (i * 7 % 11) as f64, |i: usize| 1.7e9 + i as f64);
    for is_constant in [true, false] {
        let a = Mat::from_fn(30, 6, |i, j| match j {
            0 => wave(i),
            1 => wave(i) + tilt * other(i),
            2 => time(i),
            3 => time(if is_constant { 0 } else { i + 60 }),
            _ => f64::from(i % 2 == j % 2),
        });
        let values = entries(&a);
        let dense = Dense::from_columns(&values, 6).unwrap();
        let fit = Problem::new(&dense, &b).intercept(true).dependent(Dependent::Drop).solve(&Options::new());
        assert_eq!(fit.unwrap().report().dropped, Some(vec![4, 6]));
    }
}

#[test]
fn timestamps_that_depend_on_others_only_to_rounding_are_dropped_beside_dummies() {
    let draws = &mut Draws(10);
    let (free, b) = (draws.matrix(40, 2), draws.vector(40));
    let a = Mat::from_fn(40, 5, |i, j| match j {
        0 => 2013.0 + free[(i, 0)] / 8.0,
        1 => free[(i, 1)] / 8.0,
        2 => 2013.0 + free[(i, 0)] / 8.0 + free[(i, 1)] / 8.0,
        _ => f64::from(i % 2 == j % 2),
    });
    let values = entries(&a);
    let dense = Dense::from_columns(&values, 5).unwrap();
    let fit = Problem::new(&dense, &b).intercept(true).dependent(Dependent::Drop).solve(&Options::new());
    assert_eq!(fit.unwrap().report().dropped, Some(vec![3, 5]));
}

#[test]
fn an_intercept_beside_large_columns_does_not_hinder_the_shortest_answer() {
    let size = 2f64.powi(300);
    let values = [size, 2.0 * size, 2.0 * size, 4.0 * size, 4.0 * size, 8.0 * size];
    let a = Dense::from_rows(&values, 2).unwrap();
    let fit = Problem::new(&a, &[8.0, 13.0, 23.0]).intercept(true).dependent(Dependent::MinNorm).solve(&Options::new());
    let x = assert_near(fit, &[3.0, 0.0, 0.0]).x().to_vec();
    assert!(distance(&[x[1] * size, x[2] * size], &[1.0, 2.0]) < 1e-8);
}

#[test]
fn one_kept_factor_serves_folds_that_hold_whole_categories() {
    let draws = &mut Draws(3);
    let (free, b) = (draws.matrix(90, 2), draws.vector(90));
    let a = Mat::from_fn(90, 6, |i, j| if j < 2 { free[(i, j)] } else { f64::from(j == 2 || i / 30 == j - 3) });
    let (values, options) = (entries(&a), Options::new());
    let dense = Dense::from_columns(&values, 6).unwrap();
    let all = Problem::new(&dense, &b).dependent(Dependent::MinNorm);
    let factor = all.keep_factor(&options).unwrap();
    for (taken, rank) in [(10, 5), (30, 4), (65, 3)] {
        let fold = sparse(&a.subrows(0, taken).to_owned());
        let exact = shortest(&a.subrows(taken, 90 - taken).to_owned(), &b[taken..], rank);
        let fit = assert_near(all.minus(&fold, &b[..taken]).with_factor(&factor).solve(&options), &exact);
        assert_eq!((fit.report().rank, fit.report().choice.as_deref()), (Some(rank), Some("a factor was at hand")));
    }
}

#[test]
fn far_more_columns_than_rows_need_no_square_matrix() {
    let draws = &mut Draws(4);
    let (a, b) = (draws.matrix(12, 8) * draws.matrix(8, 20_000), draws.vector(12));
    let (values, stored, options) = (entries(&a), sparse(&a), Options::new().memory_limit(50 << 20));
    for (matrix, in_order) in
        [(&Dense::from_columns(&values, a.ncols()).unwrap() as &dyn LinOp, true), (&stored, false)]
    {
        let solve = |dependent| Problem::new(matrix, &b).dependent(dependent).solve(&options);
        let least = assert_near(solve(Dependent::MinNorm), &shortest(&a, &b, 8));
        let dropped = solve(Dependent::Drop).unwrap();
        let left_out = dropped.report().dropped.as_ref().unwrap();
        assert!(left_out.len() == a.ncols() - 8 && (left_out[0] == 8 || !in_order));
        assert!(distance(&fitted(matrix, dropped.x()), &fitted(matrix, least.x())) < 1e-8);
    }
}

/// Every tenth row is there twice, and is partly taken back.
#[test]
fn a_wide_sparse_problem_with_thousands_of_rows_stays_sparse() {
    let (rank, n, draws) = (2500, 7000, &mut Draws(11));
    let row = |i: usize| {
        let scattered = draws.vector(6).into_iter().map(|at| (at.abs() * 1e9) as usize % n);
        scattered.chain([i]).zip([1.0, -2.0, 3.0, -1.0, 2.0, -3.0, 9.5]).collect::<Vec<_>>()
    };
    let rows: Vec<_> = (0..rank).map(row).collect();
    let a = from_rows(n, rows.iter().chain(rows.iter().step_by(10)).cloned());
    let halved = rows.iter().step_by(10).map(|row| row.iter().map(|&(j, value)| (j, value / 2.0)).collect());
    let a2 = from_rows(n, halved);
    let (mut exact, options) = (vec![0.0; n], Options::new().memory_limit(100 << 20));
    a.apply_transpose(&draws.vector(a.rows()), &mut exact);
    let (b, b2) = (fitted(&a, &exact), fitted(&a2, &exact));
    let solve = |dependent| Problem::new(&a, &b).minus(&a2, &b2).dependent(dependent).solve(&options);
    assert_eq!(assert_near(solve(Dependent::MinNorm), &exact).report().rank, Some(rank));
    let dropped = solve(Dependent::Drop).unwrap();
    assert_eq!(dropped.report().dropped.as_ref().map(Vec::len), Some(n - rank));
    assert!(distance(&fitted(&a, dropped.x()), &b) < 1e-6);
}

/// Differences along chains of `length` unknowns. The shortest answer has mean zero on each chain.
fn chains(count: usize, length: usize) -> (ils_faer::Sparse<'static>, Vec<f64>) {
    let links = (0..count * length).filter(|j| j % length > 0).map(|j| vec![(j - 1, -1.0), (j, 1.0)]);
    let mut x = Draws(5).vector(count * length);
    for chain in x.chunks_mut(length) {
        let mean = chain.iter().sum::<f64>() / length as f64;
        chain.iter_mut().for_each(|entry| *entry -= mean);
    }
    (from_rows(count * length, links), x)
}

#[test]
fn a_large_sparse_problem_has_one_flat_direction_or_thousands() {
    for (count, length, method) in [(1, 20_000, Method::Auto), (3000, 7, Method::Auto), (3000, 7, Method::Cg)] {
        let (a, exact) = chains(count, length);
        let (b, options) = (fitted(&a, &exact), Options::new().method(method).memory_limit(200 << 20).as_if_large());
        assert_near(Problem::new(&a, &b).dependent(Dependent::MinNorm).solve(&options), &exact);
        let dropped = Problem::new(&a, &b).dependent(Dependent::Drop).solve(&options).unwrap();
        assert_eq!(dropped.report().rank, Some(count * (length - 1)));
        assert!(distance(&fitted(&a, dropped.x()), &b) < 1e-6);
    }
}

#[test]
fn a_thousand_repeated_columns_that_share_rows_are_found() {
    let (n, draws) = (1000, &mut Draws(6));
    let row = |i: usize| {
        [i % n, (i + 1 + i / n) % n].into_iter().zip(draws.vector(2)).flat_map(|(j, a)| [(j, a), (n + j, 2.0 * a)])
    };
    let a = from_rows(2 * n, (0..4 * n).map(row).map(Iterator::collect));
    let half = Draws(7).vector(n);
    let exact: Vec<f64> = half.iter().copied().chain(half.iter().map(|entry| 2.0 * entry)).collect();
    let b = fitted(&a, &exact);
    let solution = assert_near(Problem::new(&a, &b).dependent(Dependent::MinNorm).solve(&Options::new()), &exact);
    assert_eq!(solution.report().rank, Some(n));
}

#[test]
fn extreme_scales_and_empty_problems_have_answers() {
    for scale in [1e-200, 1.0, 1e200] {
        let a = Mat::from_fn(3, 3, |i, j| scale * [1.0, 2.0, 0.0][j] * (i + 1) as f64);
        assert_near(solve(&a, &[5.0, 10.0, 15.0], Dependent::MinNorm), &[1.0 / scale, 2.0 / scale, 0.0]);
        assert_near(solve(&a, &[5.0, 10.0, 15.0], Dependent::Drop), &[5.0 / scale, 0.0, 0.0]);
        // b is zero, or orthogonal to the columns.
        for (b, dependent) in [[0.0; 3], [1.0, 1.0, -1.0]].iter().zip(BOTH).filter(|_| scale == 1.0) {
            assert_eq!(solve(&a, b, dependent).unwrap().x(), [0.0; 3]);
        }
    }
    for (dependent, cols) in BOTH.into_iter().flat_map(|dependent| [(dependent, 2), (dependent, 9)]) {
        let nothing = solve(&Mat::zeros(2, cols), &[1.0, 2.0], dependent).unwrap();
        assert_eq!((nothing.x(), nothing.report().rank), (&vec![0.0; cols][..], Some(0)));
    }
}

#[test]
fn the_native_path_is_refused_at_the_start() {
    let a = Dense::from_rows(&[1.0, 1.0], 1).unwrap();
    let error = Problem::new(&a, &[1.0, 2.0]).dependent(Dependent::Drop).solve(&Options::new().native(true));
    assert!(error.unwrap_err().to_string().contains("native"));
}

/// The first 60 columns span all the others, but are nearly dependent themselves.
#[test]
fn small_pivots_do_not_drop_a_column_too_many() {
    let (rank, draws) = (60, &mut Draws(8));
    let chain = Mat::from_fn(rank, rank, |i, j| if i == j { 0.7 } else { f64::from(i + 1 == j) });
    let mixed = draws.matrix(rank, 200);
    let a = Mat::from_fn(300, 260, |i, j| if j < rank { chain[(i % rank, j)] } else { mixed[(i % rank, j - rank)] });
    let b = draws.vector(300);
    let exact = shortest(&a, &b, rank);
    assert_eq!(assert_near(solve(&a, &b, Dependent::MinNorm), &exact).report().rank, Some(rank));
    let dropped = solve(&a, &b, Dependent::Drop).unwrap();
    assert_eq!(dropped.report().rank, Some(rank));
    assert!(distance(&fitted(&sparse(&a), dropped.x()), &fitted(&sparse(&a), &exact)) < 1e-5);
}

#[test]
fn the_shortest_answer_has_amounts_and_their_total_beside_a_small_rate() {
    let draws = &mut Draws(9);
    for size in [2e9, 2e13] {
        let amounts = Mat::from_fn(100, 2, |_, _| (size * (0.2 + draws.unit())).round());
        let (rate, b) = (draws.vector(100), draws.vector(100));
        let entry = |i: usize, j: usize| {
            [amounts[(i, 0)], amounts[(i, 1)], amounts[(i, 0)] + amounts[(i, 1)], 0.01 * rate[i]][j]
        };
        let a = Mat::from_fn(100, 4, entry);
        let a = Dense::new(a.as_ref());
        let solve = |dependent| Problem::new(&a, &b).intercept(true).dependent(dependent).solve(&Options::new());
        let mut exact = solve(Dependent::Drop).unwrap().into_x();
        let along = (exact[1] + exact[2]) / 3.0;
        (exact[1], exact[2], exact[3]) = (exact[1] - along, exact[2] - along, along);
        assert!(distance(solve(Dependent::MinNorm).unwrap().x(), &exact) <= 1e-8);
    }
}

#[test]
fn a_sparse_saddle_with_a_dense_row_is_refused_in_little_memory() {
    let n = 12_000;
    let steps = (1..n).map(|j| vec![(j - 1, -1.0), (j, 1.0)]);
    let rows = steps.chain((0..n).map(|j| vec![(j, 0.1)])).chain([(0..n).map(|j| (j, 1.0)).collect()]);
    let (a, b) = (from_rows(n, rows), Draws(10).vector(2 * n));
    let weights = [vec![1.0; 2 * n - 1], vec![-0.015 / n as f64]].concat();
    for dependent in [Dependent::Drop, Dependent::MinNorm] {
        let outcome =
            Problem::new(&a, &b).weights(&weights).dependent(dependent).solve(&Options::new().memory_limit(50 << 20));
        assert!(matches!(outcome, Err(Error::NotPositiveDefinite { rho: Some(rho), .. }) if rho > 1.0));
    }
}

#[test]
fn a_wide_problem_with_constraints_needs_no_square_matrix() {
    let (draws, n) = (&mut Draws(11), 6000);
    let (a, c) = (draws.matrix(20, n), draws.matrix(2, n));
    let stacked = Mat::from_fn(22, n, |i, j| if i < 20 { a[(i, j)] } else { c[(i - 20, j)] });
    let targets = draws.vector(22);
    let exact = entries(&(stacked.transpose() * divide(&(&stacked * stacked.transpose()), &column(&targets))));
    let (a, c, options) = (Dense::new(a.as_ref()), Dense::new(c.as_ref()), Options::new().memory_limit(20 << 20));
    let problem = Problem::new(&a, &targets[..20]).equal(&c, &targets[20..]);
    assert_near(problem.dependent(Dependent::MinNorm).solve(&options), &exact);
    let dropped = problem.dependent(Dependent::Drop).solve(&options).unwrap();
    assert_eq!(dropped.report().dropped, Some((22..n).collect()));
    assert!(distance(&entries(&(&stacked * column(dropped.x()))), &targets) < 1e-10);
}
