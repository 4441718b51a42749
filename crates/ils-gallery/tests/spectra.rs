//! The condition number, ρ and residual that the generators claim, measured from their output.

use ils_gallery::{
    Exact, Graded, Grid, Matrix, Problem, hidden_saddle, paper_dense, paper_dense_is_definite, paper_tls,
};

type Columns = Vec<Vec<f64>>;

fn columns(a: &Matrix) -> Columns {
    let a = a.to_dense().unwrap();
    (0..a.cols).map(|j| (0..a.rows).map(|i| a.values[i * a.cols + j]).collect()).collect()
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// One-sided Jacobi: rotates the columns until their first `rows` entries are orthogonal.
fn orthogonalise(a: &mut Columns, rows: usize) {
    for _sweep in 0..20 {
        for j in 1..a.len() {
            let (before, after) = a.split_at_mut(j);
            let v = &mut after[0];
            for u in before {
                let (x, y) = (&u[..rows], &v[..rows]);
                let (sin, cos) = ((2.0 * dot(x, y)).atan2(dot(x, x) - dot(y, y)) / 2.0).sin_cos();
                for (u, v) in u.iter_mut().zip(v.iter_mut()) {
                    (*u, *v) = (cos * *u + sin * *v, cos * *v - sin * *u);
                }
            }
        }
    }
}

/// Largest first.
fn singular_values(mut a: Columns) -> Vec<f64> {
    let rows = a[0].len();
    orthogonalise(&mut a, rows);
    let mut values: Vec<f64> = a.iter().map(|column| norm(column)).collect();
    values.sort_by(|a, b| b.total_cmp(a));
    values
}

fn condition(a: Columns) -> f64 {
    let values = singular_values(a);
    values[0] / values[values.len() - 1]
}

fn scaled_condition(mut a: Columns) -> f64 {
    for column in &mut a {
        let length = norm(column);
        column.iter_mut().for_each(|value| *value /= length);
    }
    condition(a)
}

/// ‖A2·V·Σ⁻¹‖², where A1 = UΣVᵀ.
fn rho(problem: &Problem) -> f64 {
    let p = problem.a1.rows();
    let blocks = columns(&problem.a1).into_iter().zip(columns(&problem.a2));
    let mut a = blocks.map(|(top, bottom)| [top, bottom].concat()).collect();
    orthogonalise(&mut a, p);
    let lower = a.iter().map(|c| c[p..].iter().map(|v| v / norm(&c[..p])).collect());
    singular_values(lower.collect())[0].powi(2)
}

/// ‖r‖/‖Ax‖ at the given solution, after checking that AᵀJr = 0 there.
fn residual(problem: &Problem) -> f64 {
    let x = problem.solution.as_ref().unwrap();
    let (mut gradient, mut fit, mut r) = (vec![0.0; x.len()], vec![], vec![]);
    for (a, b, sign) in [(&problem.a1, &problem.b1, 1.0), (&problem.a2, &problem.b2, -1.0)] {
        for (row, b) in a.to_dense().unwrap().values.chunks(x.len()).zip(b) {
            fit.push(dot(row, x));
            r.push(b - dot(row, x));
            gradient.iter_mut().zip(row).for_each(|(g, a)| *g += sign * a * r[r.len() - 1]);
        }
    }
    assert!(norm(&gradient) < 1e-13 * (norm(x) + norm(&r)));
    norm(&r) / norm(&fit)
}

#[track_caller]
fn assert_within(factor: f64, value: f64, expected: f64) {
    assert!((1.0 / factor..=factor).contains(&(value / expected)), "{value:e} is not near {expected:e}");
}

#[test]
fn graded_has_what_was_asked_for() {
    for (p, q, n, asked) in [(30, 4, 9, 0.9), (9, 20, 9, 2.0), (12, 9, 9, 1.0)] {
        let problem = Graded::new(p, q, n).condition(1e4).rho(asked).residual(3.0).generate(1).unwrap();
        for (k, value) in singular_values(columns(&problem.a1)).into_iter().enumerate() {
            assert_within(1.0 + 1e-9, value, 10f64.powf(-0.5 * k as f64));
        }
        assert_within(1.0 + 1e-9, rho(&problem), asked);
        assert_within(1.0 + 1e-9, residual(&problem), 3.0);
    }
}

#[test]
fn exact_has_the_condition_number_even_with_scaled_columns() {
    for asked in [1.0, 7.0, 100.0, 1e6, 1e12] {
        for (sparse, one_small) in [(false, false), (false, true), (true, false), (true, true)] {
            let exact = Exact::new(30, 8, 11).condition(asked).sparse(sparse).one_small_singular_value(one_small);
            let a = columns(&exact.generate(1).unwrap().a1);
            let values = singular_values(a.clone());
            assert_within(1.5, values[0] / values[10], asked);
            let small = values.iter().filter(|&&value| value < values[0] / 3.0).count();
            assert!(asked < 1e6 || small == if one_small { 1 } else { 5 });
            assert_within(3.0, scaled_condition(a), asked);
        }
    }
}

#[test]
fn exact_has_the_gap_and_the_residual() {
    for (p, q, n) in [(30, 8, 11), (8, 1, 8), (9, 20, 6)] {
        for gap in [1.0, 0.5, 0.02, 5e-3, 1e-9, -1e-9, -0.1, -3.0] {
            for asked in [1e-3, 1e3] {
                let problem = Exact::new(p, q, n).rho(1.0 - gap).residual(asked).generate(1).unwrap();
                assert_within(1.001, 1.0 - rho(&problem), 1.0 - problem.rho.unwrap());
                assert_within(1.2, 1.0 - rho(&problem), gap);
                assert_within(1.2, residual(&problem), asked);
            }
        }
        let singular = Exact::new(p, q, n).rho(1.0).generate(1).unwrap();
        assert_within(1.0 + 1e-13, rho(&singular), 1.0);
    }
}

#[test]
fn the_saddle_is_hidden_from_the_right_hand_side() {
    let problem = hidden_saddle(20, 6, 6, 1).unwrap();
    assert_within(1.0 + 1e-12, rho(&problem), 1.5);
    assert_within(1.0 + 1e-12, residual(&problem), 0.1);
    // The columns of [A1; A2; xᵀ] rotated to the singular vectors of A1 show each direction's
    // curvature, and the component of x along it.
    let (a1, a2, x) = (columns(&problem.a1), columns(&problem.a2), problem.solution.unwrap());
    let mut a: Columns = (0..6).map(|j| [&a1[j][..], &a2[j], &[x[j]]].concat()).collect();
    orthogonalise(&mut a, 20);
    let (negative, positive): (Columns, Columns) = a.into_iter().partition(|c| norm(&c[20..26]) > norm(&c[..20]));
    assert_eq!(negative.len(), 1);
    assert!(negative[0][26].abs() < 1e-13 && positive.iter().all(|c| c[26].abs() > 1e-6));
}

#[test]
fn the_grid_is_definite_and_its_surface_is_the_solution() {
    let problem = Grid::new(5).anchor(0.01).taken_back(0.3).weight(0.9).generate(1).unwrap();
    assert_eq!((problem.a1.rows(), problem.a1.cols()), (65, 25));
    assert!((0.3..0.81 + 1e-12).contains(&rho(&problem)));
    assert!(residual(&problem) > 0.1);
    assert!(condition(columns(&problem.a1)) > 250.0);
}

#[test]
fn the_first_example_is_definite_where_expected() {
    for p in [500, 1200] {
        assert_eq!(rho(&paper_dense(p, 12, 1).unwrap()) < 1.0, p == 1200);
        assert_eq!(paper_dense_is_definite(p, 12), p == 1200);
    }
}

#[test]
fn the_second_example_has_its_singular_values_and_its_noise() {
    let (clean, noisy) = (paper_tls(100, 20, 0.0, 1).unwrap(), paper_tls(100, 20, 1e-3, 1).unwrap());
    let noise: Vec<f64> = noisy.a.values.iter().zip(&clean.a.values).map(|(a, b)| a - b).collect();
    assert_within(1.1, norm(&noise), 1e-3 * 2000f64.sqrt());
    for (row, d) in clean.a.values.chunks(20).zip(&clean.b) {
        assert_eq!(row.iter().sum::<f64>(), *d);
    }
    for (k, value) in singular_values(columns(&Matrix::Dense(clean.a))).into_iter().enumerate() {
        assert_within(1.0 + 1e-12, value, 1.0 / (k + 1) as f64);
    }
}

#[test]
fn no_seed_lets_column_scaling_cure_a_small_exact_problem() {
    for seed in 0..200 {
        let n = 2 + seed as usize % 7;
        let exact = Exact::new(8, 2, n).condition(1e8).sparse(seed % 2 == 0);
        assert_within(3.0, scaled_condition(columns(&exact.generate(seed).unwrap().a1)), 1e8);
    }
}
