//! Distributed solves give the known solution, or what one process gives.

use ils_core::backend::Group;
use ils_core::{ErrorKind, LinOp, Method, Options, Problem, ScaledIdentity, TotalLeastSquares};
use ils_gallery::{Exact, Graded, Grid};
use ils_mpi::Distributed;

use crate::launch::on_ranks;
use crate::share::{Split, assert_solved, block, solve};

fn with(method: Method) -> Options<'static> {
    Options::new().method(method).threads(1)
}

#[test]
fn every_method_solves_dense_and_sparse_problems_with_or_without_empty_ranks() {
    on_ranks(|group| {
        for sparse in [false, true] {
            let problem = Exact::new(61, 23, 14).sparse(sparse).residual(1.0).generate(1).unwrap();
            let exact = problem.solution.as_ref().unwrap();
            for (split, &method) in
                [Split::Even, Split::Last].into_iter().flat_map(|s| Method::ALL.iter().map(move |m| (s, m)))
            {
                let case = format!("{method}, sparse {sparse}, {split:?}");
                assert_solved(group, solve(group, &problem, split, with(method)), exact, &case);
            }
        }
    });
}

#[test]
fn ill_conditioned_problems_are_solved_or_given_up() {
    on_ranks(|group| {
        for sparse in [false, true] {
            let problem = Exact::new(60, 20, 12).sparse(sparse).condition(1e10).rho(0.99).generate(2).unwrap();
            for &method in Method::ALL {
                let solved = solve(group, &problem, Split::Even, with(method).max_iter(100));
                let may_give_up = !matches!(method, Method::Auto | Method::QrCholesky | Method::HyperbolicQr);
                if !(may_give_up && solved.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotConverged)) {
                    assert_solved(
                        group,
                        solved,
                        problem.solution.as_ref().unwrap(),
                        &format!("{method}, sparse {sparse}"),
                    );
                }
            }
        }
    });
}

/// Beyond the sizes that `auto` simply factors, it decides by cost and by the rate that it sees.
#[test]
fn large_problems_take_the_same_route_on_every_rank() {
    on_ranks(|group| {
        let problems = [
            Graded::new(3000, 600, 400).condition(1e4).generate(3).unwrap(),
            Grid::new(160).generate(4).unwrap(),
            Exact::new(5000, 500, 2100).sparse(true).condition(1e10).generate(5).unwrap(),
        ];
        for (case, problem) in problems.iter().enumerate() {
            let solved = solve(group, problem, Split::Even, Options::new());
            assert_solved(group, solved, problem.solution.as_ref().unwrap(), &format!("problem {case}"));
        }
    });
}

#[test]
fn weights_intercept_ridge_and_identity_count_once() {
    on_ranks(|group| {
        let data = ils_gallery::paper_dense(90, 6, 6).unwrap();
        let weights: Vec<f64> = (0..90).map(|i| [1.0, 2.0, 0.0, 1.5, -0.25][i % 5]).collect();
        let identity = ScaledIdentity::new(6, 0.5);
        let fit = |a: &dyn LinOp, rows: std::ops::Range<usize>, method, intercept| {
            let two_sides = [&data.b1[rows.clone()], &weights[rows.clone()]].concat();
            let b2 = data.b2.repeat(2);
            let problem = Problem::new(a, &two_sides).right_hand_sides(2).weights(&weights[rows]).ridge(0.3);
            if intercept { problem.intercept(true) } else { problem.minus(&identity, &b2) }.solve(&with(method))
        };
        let rows = Split::Even.rows(group, 90);
        let own = block(&data.a1, rows.clone());
        for intercept in [false, true] {
            let alone = fit(&*block(&data.a1, 0..90), 0..90, Method::Auto, intercept).unwrap();
            for &method in Method::ALL {
                let solved = fit(&Distributed::new(&*own, group), rows.clone(), method, intercept);
                assert_solved(group, solved, alone.x(), &format!("{method}, intercept {intercept}"));
            }
        }
    });
}

#[test]
fn total_least_squares_agrees_with_one_process() {
    on_ranks(|group| {
        let data = ils_gallery::paper_tls(50, 8, 1e-2, 7).unwrap();
        let dense = ils_gallery::Matrix::Dense(data.a);
        for matrix in [ils_gallery::Matrix::Sparse(dense.to_sparse().unwrap()), dense] {
            let fit = |a: &dyn LinOp, b: &[f64], method| {
                TotalLeastSquares::new(a, b).intercept(true).exact_columns(&[2]).solve(&with(method))
            };
            let alone = fit(&*block(&matrix, 0..50), &data.b, Method::Auto).unwrap();
            for (split, method) in [(Split::Even, Method::Auto), (Split::Even, Method::Ds), (Split::Last, Method::Cg)] {
                let rows = split.rows(group, 50);
                let solved = fit(&Distributed::new(&*block(&matrix, rows.clone()), group), &data.b[rows], method);
                let ratio = solved.as_ref().unwrap().report().sigma.unwrap() / alone.report().sigma.unwrap();
                assert!((ratio - 1.0).abs() < 1e-7, "sigma is off by a factor {ratio}");
                assert_solved(group, solved, alone.x(), method.name());
            }
        }
    });
}

#[test]
fn a_kept_factor_serves_another_negative_block() {
    on_ranks(|group| {
        let problem = Exact::new(61, 23, 14).generate(8).unwrap();
        let (first, second) = (Split::Even.rows(group, 61), Split::Last.rows(group, 23));
        let (a1, a2) = (block(&problem.a1, first.clone()), block(&problem.a2, second.clone()));
        let (a1, a2) = (Distributed::new(&*a1, group), Distributed::new(&*a2, group));
        let positive = Problem::new(&a1, &problem.b1[first]);
        let kept = positive.keep_factor(&with(Method::Auto)).unwrap();
        let solved = positive.minus(&a2, &problem.b2[second]).with_factor(&kept).solve(&with(Method::Auto));
        assert_solved(group, solved, problem.solution.as_ref().unwrap(), "kept");
    });
}

/// Hides the storage of an operator.
struct Products<'a>(Box<dyn LinOp + 'a>);

impl LinOp for Products<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply_transpose(x, y);
    }
}

#[test]
fn rows_known_only_by_their_products_run_cg_and_the_splittings() {
    on_ranks(|group| {
        let problem = Exact::new(61, 23, 14).generate(9).unwrap();
        for split in [Split::Even, Split::Last] {
            let (first, second) = (split.rows(group, 61), split.rows(group, 23));
            let (a1, a2) = (Products(block(&problem.a1, first.clone())), Products(block(&problem.a2, second.clone())));
            let (a1, a2) = (Distributed::new(&a1, group), Distributed::new(&a2, group));
            let spread = Problem::new(&a1, &problem.b1[first]).minus(&a2, &problem.b2[second]);
            for method in [Method::Auto, Method::Ds, Method::Sp, Method::Gsp, Method::Adi] {
                let case = format!("{method}, {split:?} on {} ranks", group.size());
                assert_solved(group, spread.solve(&with(method)), problem.solution.as_ref().unwrap(), &case);
            }
        }
    });
}
