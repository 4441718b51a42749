//! Offsets, huge rows, zero answers and holes, which the ranks must treat alike although only some see them.

use ils_core::backend::Group;
use ils_core::{Error, ErrorKind, Method, Options, Problem, Solution, TotalLeastSquares};
use ils_gallery::{Exact, Matrix};
use ils_mpi::Distributed;

use crate::launch::on_ranks;
use crate::share::{Split, assert_same_everywhere, assert_solved, block, solve};

const ROWS: usize = 12;
const SLOPES: [f64; 2] = [0.5, -3.0];
const TIMESTAMP: f64 = 1.7e9;

/// Rows of two columns, which `SLOPES` fit exactly.
struct Table {
    a: Vec<f64>,
    b: Vec<f64>,
    weights: Vec<f64>,
}

impl Table {
    fn new() -> Self {
        let a: Vec<f64> = (0..ROWS).flat_map(|i| [i as f64, (i * i % 7) as f64]).collect();
        let b = a.chunks(2).map(|row| row[0] * SLOPES[0] + row[1] * SLOPES[1]).collect();
        Self { a, b, weights: vec![1.0; ROWS] }
    }

    fn set(&mut self, i: usize, row: [f64; 2], b: f64, weight: f64) {
        self.a[2 * i..][..2].copy_from_slice(&row);
        (self.b[i], self.weights[i]) = (b, weight);
    }

    /// Calls `check` with the outcome of every method, storage and split.
    fn solve_every_way(&self, group: &dyn Group, intercept: bool, check: impl Fn(Result<Solution, Error>, &str)) {
        for (storage, matrix) in stored_both_ways(&self.a) {
            for split in [Split::Even, Split::Last] {
                let rows = split.rows(group, ROWS);
                let own = block(&matrix, rows.clone());
                let a = Distributed::new(&*own, group);
                let problem = Problem::new(&a, &self.b[rows.clone()]).weights(&self.weights[rows]).intercept(intercept);
                for &method in Method::ALL {
                    let solved = problem.solve(&Options::new().method(method).threads(1));
                    check(solved, &format!("{method}, {storage}, {split:?}"));
                }
            }
        }
    }
}

fn stored_both_ways(values: &[f64]) -> [(&'static str, Matrix); 2] {
    // Only the gallery can make its matrices, so one of the right shape is overwritten.
    let mut dense = ils_gallery::paper_tls(ROWS, 2, 1e-2, 1).unwrap().a;
    (dense.rows, dense.values) = (values.len() / 2, values.to_vec());
    let dense = Matrix::Dense(dense);
    [("sparse", Matrix::Sparse(dense.to_sparse().unwrap())), ("dense", dense)]
}

#[test]
fn slopes_keep_their_digits_beside_offsets_in_b_and_in_a_column() {
    on_ranks(|group| {
        let mut table = Table::new();
        table.a.iter_mut().step_by(2).for_each(|time| *time += TIMESTAMP);
        table.b.iter_mut().for_each(|b| *b += TIMESTAMP);
        table.solve_every_way(group, true, |solved, case| {
            let x = solved.unwrap_or_else(|error| panic!("{case}: {error}")).into_x();
            for (found, exact) in x.iter().zip([TIMESTAMP * (1.0 - SLOPES[0]), SLOPES[0], SLOPES[1]]) {
                assert!((found / exact - 1.0).abs() < 1e-7, "{case}: {x:?}");
            }
            assert_same_everywhere(group, &x);
        });
    });
}

#[test]
fn a_huge_row_on_the_first_rank_is_taken_back_by_a_weight_on_the_last() {
    on_ranks(|group| {
        let mut table = Table::new();
        table.set(0, [3e40, -1e25], 7e90, 0.3);
        table.set(ROWS - 1, [3e40, -1e25], 7e90, -0.3);
        table.solve_every_way(group, false, |solved, case| assert_solved(group, solved, &SLOPES, case));
    });
}

#[test]
fn a_huge_row_on_the_last_rank_is_taken_back_by_a_block_that_is_not_spread() {
    on_ranks(|group| {
        let (mut table, row, b2) = (Table::new(), [0.0, 9e17], [1e30]);
        table.set(ROWS - 1, row, b2[0], 1.0);
        let rows = Split::Even.rows(group, ROWS);
        for (first, a1) in stored_both_ways(&table.a) {
            for (second, a2) in stored_both_ways(&row) {
                let (own, a2) = (block(&a1, rows.clone()), block(&a2, 0..1));
                let a1 = Distributed::new(&*own, group);
                let solved = Problem::new(&a1, &table.b[rows.clone()]).minus(&*a2, &b2).solve(&Options::new());
                assert_solved(group, solved, &SLOPES, &format!("{first} less {second}"));
            }
        }
    });
}

#[test]
fn an_answer_that_is_zero_by_symmetry_across_the_ranks_is_exactly_zero() {
    on_ranks(|group| {
        let mut table = Table::new();
        for i in 0..ROWS / 2 {
            let (row, b) = ([0.1 + i as f64, 1.0 / (3 + i) as f64], 0.7 * (1 + i * i) as f64);
            table.set(i, row, b, 1.0);
            table.set(ROWS / 2 + i, row, -b, 1.0);
        }
        table.solve_every_way(group, false, |solved, case| {
            assert_eq!(solved.unwrap_or_else(|error| panic!("{case}: {error}")).x(), [0.0; 2], "{case}");
        });
    });
}

#[test]
fn a_row_of_weight_zero_on_one_rank_may_hold_anything() {
    on_ranks(|group| {
        let mut table = Table::new();
        table.set(ROWS - 2, [f64::NAN, f64::INFINITY], f64::NAN, 0.0);
        table.solve_every_way(group, false, |solved, case| assert_solved(group, solved, &SLOPES, case));
    });
}

#[test]
fn the_native_path_runs_cg_and_refuses_a_splitting_on_several_ranks() {
    on_ranks(|group| {
        let problem = Exact::new(37, 11, 5).generate(3).unwrap();
        let exact = problem.solution.as_ref().unwrap();
        for split in [Split::Even, Split::Last] {
            let native = |method| solve(group, &problem, split, Options::new().native(true).method(method));
            assert_solved(group, native(Method::Cg), exact, &format!("{split:?}"));
            if group.size() > 1 {
                let error = native(Method::Ds).unwrap_err();
                assert!(
                    error.kind() == ErrorKind::InvalidInput && error.to_string().contains("one process"),
                    "{error}"
                );
            }
        }
    });
}

#[test]
fn a_dummy_that_is_constant_on_one_rank_does_not_hide_the_constant_column() {
    on_ranks(|group| {
        let a: Vec<f64> = (0..ROWS).flat_map(|i| [f64::from(i < ROWS / 2), 1.0]).collect();
        let b: Vec<f64> = a.chunks(2).map(|row| SLOPES[0] * row[0] + TIMESTAMP).collect();
        let rows = Split::Even.rows(group, ROWS);
        for (storage, matrix) in stored_both_ways(&a) {
            let own = block(&matrix, rows.clone());
            let options = Options::new().method(Method::Cg).native(true);
            let x = Problem::new(&Distributed::new(&*own, group), &b[rows.clone()]).solve(&options).unwrap().into_x();
            assert!((x[0] - SLOPES[0]).abs() < 1e-8, "{storage}: {x:?}");
        }
    });
}

#[test]
fn ranks_that_disagree_on_an_exact_constant_column_are_told_so() {
    on_ranks(|group| {
        let a: Vec<f64> = (0..ROWS).flat_map(|i| [1.0, i as f64]).collect();
        let (rows, [_, (_, matrix)]) = (Split::Even.rows(group, ROWS), stored_both_ways(&a));
        let (own, table, exact) = (block(&matrix, rows.clone()), Table::new(), [group.rank() % 2]);
        let a = Distributed::new(&*own, group);
        let outcome = TotalLeastSquares::new(&a, &table.b[rows]).exact_columns(&exact).solve(&Options::new());
        assert_eq!(outcome.is_err_and(|error| error.to_string().contains("exact columns")), group.size() > 1);
    });
}
