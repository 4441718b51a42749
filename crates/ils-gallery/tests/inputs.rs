//! Bad requests, conversions and scaling.

use ils_gallery::{Error, Exact, Graded, Grid, Matrix, hidden_saddle, paper_dense, paper_tls};

fn refusals(p: usize, q: usize, n: usize) -> [Error; 6] {
    [
        paper_dense(p, n, 1).unwrap_err(),
        paper_tls(p, n, 0.0, 1).unwrap_err(),
        Graded::new(p, q, n).generate(1).unwrap_err(),
        hidden_saddle(p, q, n, 1).unwrap_err(),
        Exact::new(p, q, n).generate(1).unwrap_err(),
        Exact::new(p, q, n).sparse(true).generate(1).unwrap_err(),
    ]
}

#[test]
fn bad_sizes_are_refused() {
    for error in refusals(3, 1, 4) {
        assert_eq!(error.to_string(), "the number of positive rows is 3, but must be at least 4");
    }
    let empty = Grid::new(0).generate(1).unwrap_err();
    for error in refusals(3, 1, 0).into_iter().chain([empty]) {
        assert!(matches!(error, Error::TooSmall { value: 0, .. }), "{error}");
    }
}

#[test]
fn sizes_beyond_memory_are_refused() {
    for size in [usize::MAX, usize::MAX >> 10] {
        let identity = Matrix::ScaledIdentity { dimension: size, scale: 1.0 };
        let others = [
            Grid::new(size).generate(1).unwrap_err(),
            identity.to_dense().unwrap_err(),
            identity.to_sparse().unwrap_err(),
        ];
        for error in [&refusals(size, 1, 2)[..], &refusals(size, size, size), &others].concat() {
            assert!(matches!(error, Error::TooLarge { .. }), "{error}");
        }
    }
}

#[test]
fn bad_parameters_are_refused() {
    let (graded, exact, grid) = (Graded::new(4, 2, 3), Exact::new(4, 2, 3), Grid::new(3));
    for bad in [f64::NAN, f64::INFINITY, f64::MAX, -1.0] {
        for outcome in [
            graded.condition(bad).generate(1),
            graded.rho(bad).generate(1),
            graded.residual(bad).generate(1),
            exact.condition(bad).generate(1),
            grid.anchor(bad).generate(1),
            grid.taken_back(bad).generate(1),
            grid.weight(bad).generate(1),
        ] {
            assert!(matches!(outcome, Err(Error::InvalidParameter { .. })));
        }
        assert!(matches!(paper_tls(4, 3, bad, 1), Err(Error::InvalidParameter { .. })));
    }
    let square = Exact::new(3, 0, 3).residual(1.0).generate(1).unwrap_err();
    assert_eq!(square.to_string(), "the residual is 1.0, but must be 0 when A is square");
}

#[test]
fn what_does_not_fit_in_doubles_is_refused() {
    let exact = Exact::new(20, 5, 8);
    for extreme in [
        exact.condition(1e100),
        exact.rho(1e100),
        exact.residual(1e100),
        exact.residual(5e-324),
        exact.condition(1e12).rho(1.0 - 1e-9).residual(1e6),
    ] {
        assert_eq!(extreme.generate(1), Err(Error::Inexact));
    }
}

#[test]
fn scaling_is_exact_or_refused() {
    let problem = Graded::new(5, 2, 2).generate(1).unwrap();
    assert_eq!(problem.clone().scale(900).unwrap().scale(-1800).unwrap().scale(900).unwrap(), problem);
    for exponent in [1100, -1100, i32::MAX, i32::MIN] {
        let copy = || problem.clone();
        for outcome in [copy().scale(exponent), copy().scale_rhs(exponent), copy().scale_columns(&[0, exponent])] {
            assert!(matches!(outcome, Err(Error::ScaleOutOfRange { .. })));
        }
    }
    assert!(matches!(problem.scale_columns(&[1]), Err(Error::InvalidParameter { .. })));
}

#[test]
fn columns_scale_alike_in_every_storage() {
    let sparse = Exact::new(5, 3, 2).sparse(true).generate(1).unwrap();
    for problem in [paper_dense(3, 2, 1).unwrap(), sparse] {
        let scaled = problem.clone().scale_columns(&[-1, 3]).unwrap();
        for (before, after) in [(problem.a1, scaled.a1), (problem.a2, scaled.a2)] {
            let before = before.to_dense().unwrap().values;
            let expected: Vec<f64> = before.chunks(2).flat_map(|row| [row[0] / 2.0, row[1] * 8.0]).collect();
            assert_eq!(after.to_dense().unwrap().values, expected);
        }
    }
}

#[test]
fn conversions_are_inverse_to_each_other() {
    let a = Grid::new(4).generate(1).unwrap().a1;
    assert_eq!(Matrix::Sparse(Matrix::Dense(a.to_dense().unwrap()).to_sparse().unwrap()), a);
}
