//! The two blocks in every pair of storages, at the sizes where the routes differ.

use faer::Mat;
use ils_core::{Error, LinOp, Method, Options, Problem};
use ils_faer::Dense;

use crate::fixture::*;

/// Calls `check` with `a` by columns, by rows, with neither stride 1, and sparse.
fn each_storage(a: &Mat<f64>, mut check: impl FnMut(&str, &dyn LinOp)) {
    let transposed = a.transpose().to_owned();
    let mirrored = Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(a.nrows() - 1 - i, j)]);
    check("columns", &Dense::new(a.as_ref()));
    check("rows", &Dense::new(transposed.transpose()));
    check("strided", &Dense::new(mirrored.as_ref().reverse_rows()));
    check("sparse", &sparse(a));
}

#[test]
fn no_pair_of_storages_loses_a_block() {
    let draws = &mut Draws(1);
    for (m, n) in [(30, 2), (30, 3), (60, 12), (51_000, 2), (51_000, 5), (51_000, 12)] {
        let a1 = Mat::from_fn(m, n, |i, j| {
            if j == i % n || j == i % n + 1 || i % n == n - 1 && j == 0 { draws.unit() - 0.5 } else { 0.0 }
        });
        // Two equal rows, spread over the columns so that no column alone shows ρ.
        let (g1, u) = (a1.transpose() * &a1, column(&vec![1.0; n]));
        let size = (2.0 * (u.transpose() * divide(&g1, &u))[(0, 0)]).sqrt();
        for rho in [0.9_f64, 1.1] {
            let a2 = Mat::from_fn(2, n, |_, _| rho.sqrt() / size);
            // With b = 0 only the check of definiteness can notice a saddle.
            let b = if rho < 1.0 { draws.vector(m) } else { vec![0.0; m] };
            let exact = entries(&divide(&(&g1 - a2.transpose() * &a2), &(a1.transpose() * column(&b))));
            each_storage(&a1, |first, a1| {
                each_storage(&a2, |second, a2| {
                    for method in [Method::Auto, Method::Cg, Method::Cholesky, Method::Pcg, Method::Adi] {
                        let outcome = Problem::new(a1, &b).minus_norm(a2).solve(&Options::new().method(method));
                        let right = match &outcome {
                            Ok(solution) => rho < 1.0 && distance(solution.x(), &exact) <= 1e-8,
                            Err(error) => rho > 1.0 && matches!(error, Error::NotPositiveDefinite { .. }),
                        };
                        assert!(right, "{m} x {n}, {first} and {second}, rho {rho}, {method}: {outcome:?}");
                    }
                });
            });
        }
    }
}

#[test]
fn every_storage_gives_the_gram_matrix_of_signed_weights_and_an_intercept() {
    // Several panels, each shared between threads.
    let (m, n, draws) = (9000, 40, &mut Draws(2));
    let (a, b) = (draws.matrix(m, n), draws.vector(m));
    let weights: Vec<f64> = (0..m).map(|_| draws.pick(&[9.0, 2.0, 0.5, 0.0, -3.0])).collect();
    let with_ones = Mat::from_fn(m, n + 1, |i, j| if j == 0 { 1.0 } else { a[(i, j - 1)] });
    let weighted = Mat::from_fn(n + 1, m, |j, i| weights[i] * with_ones[(i, j)]);
    let exact = entries(&divide(&(&weighted * &with_ones), &(&weighted * column(&b))));
    each_storage(&a, |storage, a| {
        // One step solves the problem only if the factor is that of H.
        let options = Options::new().method(Method::Cholesky).threads(3).max_iter(1);
        let outcome = Problem::new(a, &b).weights(&weights).intercept(true).solve(&options);
        assert!(
            outcome.as_ref().is_ok_and(|solution| distance(solution.x(), &exact) <= 1e-12),
            "{storage}: {outcome:?}"
        );
    });
}
