//! The native path: products and factors through the two traits alone.

use std::cell::Cell;

use faer::Mat;
use ils_core::backend::{FactorError, Storage};
use ils_core::{Error, LinOp, Method, Options, Problem, SpdFactor, TotalLeastSquares};
use ils_faer::Dense;

use crate::fixture::*;

const NATIVE: [Method; 8] =
    [Method::Auto, Method::Ds, Method::Sp, Method::Gsp, Method::Adi, Method::DsAccel, Method::Pcg, Method::Cg];

/// Multiplies by one matrix and shows the entries of another, so an answer tells which was used.
struct TwoFaced<'a> {
    used: &'a Mat<f64>,
    shown: Dense<'a>,
    factors: Cell<usize>,
}

impl<'a> TwoFaced<'a> {
    fn new(used: &'a Mat<f64>, shown: &'a Mat<f64>) -> Self {
        Self { used, shown: Dense::new(shown.as_ref()), factors: Cell::new(0) }
    }
}

impl LinOp for TwoFaced<'_> {
    fn rows(&self) -> usize {
        self.used.nrows()
    }

    fn cols(&self) -> usize {
        self.used.ncols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(&entries(&(self.used * column(x))));
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(&entries(&(self.used.transpose() * column(x))));
    }

    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        self.factors.set(self.factors.get() + 1);
        let mut gram =
            self.used.transpose() * Mat::from_fn(self.rows(), self.cols(), |i, j| weights[i] * self.used[(i, j)]);
        shift.iter().enumerate().for_each(|(j, shift)| gram[(j, j)] += shift);
        Some(Ok(Box::new(Inverse(gram))))
    }

    fn storage(&self) -> Storage<'_> {
        self.shown.storage()
    }
}

#[test]
fn every_term_works_on_products_and_the_operators_own_factor() {
    let draws = &mut Draws(1);
    let (a, decoy, b) = (draws.matrix(120, 9), draws.matrix(120, 9), draws.vector(240));
    let weights: Vec<f64> = (0..120).map(|_| draws.pick(&[1.0, 1.0, 2.0, 0.0, -0.3])).collect();
    let solve = |a: &dyn LinOp, options: Options<'_>| {
        Problem::new(a, &b).right_hand_sides(2).weights(&weights).intercept(true).ridge(0.4).solve(&options)
    };
    let tuned = solve(&Dense::new(a.as_ref()), Options::new()).unwrap();
    for method in NATIVE {
        let operator = TwoFaced::new(&a, &decoy);
        assert_near(solve(&operator, Options::new().method(method).native(true)), tuned.x());
        let expected = match method {
            Method::Cg => 0,
            Method::Adi => 2,
            _ => 1,
        };
        assert_eq!(operator.factors.get(), expected, "{method}");
    }
}

#[test]
fn both_paths_take_the_same_steps() {
    let (a, b) = (Draws(1).matrix(90, 7), Draws(2).vector(90));
    for method in [Method::Ds, Method::Gsp, Method::Adi] {
        let options = Options::new().method(method).alpha(3.0).max_iter(3);
        let options = if method == Method::Adi { options.beta(40.0) } else { options };
        let tuned = Problem::new(&Dense::new(a.as_ref()), &b).positive_rows(80).intercept(true).solve(&options);
        let native =
            Problem::new(&TwoFaced::new(&a, &a), &b).positive_rows(80).intercept(true).solve(&options.native(true));
        assert!(distance(best(native).x(), best(tuned).x()) < 1e-13, "{method}");
    }
}

#[test]
fn total_least_squares_and_kept_factors_run_natively() {
    let (a, decoy) = (Draws(1).matrix(90, 5), Draws(3).matrix(90, 5));
    let b = entries(&(&a * column(&[1.0; 5]) + 0.1 * Draws(2).matrix(90, 1)));
    let (dense, operator, native) = (Dense::new(a.as_ref()), TwoFaced::new(&a, &decoy), Options::new().native(true));
    let tuned = TotalLeastSquares::new(&dense, &b).solve(&Options::new()).unwrap();
    assert_near(TotalLeastSquares::new(&operator, &b).solve(&native), tuned.x());
    let factor = Problem::new(&operator, &b).keep_factor(&native).unwrap();
    let tuned = Problem::new(&dense, &b).solve(&Options::new()).unwrap();
    assert_near(Problem::new(&operator, &b).with_factor(&factor).solve(&native), tuned.x());
    assert_eq!(operator.factors.get(), 2);
}

#[test]
fn what_needs_more_than_the_traits_is_refused() {
    let (a, b) = (Draws(1).matrix(30, 3), Draws(2).vector(30));
    let (operator, native) = (TwoFaced::new(&a, &a), Options::new().native(true));
    for method in [Method::Cholesky, Method::QrCholesky, Method::HyperbolicQr] {
        assert!(matches!(Problem::new(&operator, &b).solve(&native.method(method)), Err(Error::Unsupported { .. })));
    }
    let light = 0.1 * &a;
    let (light, split) = (TwoFaced::new(&light, &light), Problem::new(&operator, &b).positive_rows(28));
    let error = split.minus_norm(&light).solve(&native.method(Method::Adi)).unwrap_err();
    assert!(error.to_string().contains("in one matrix"), "{error}");

    let bare = ils_core::backend::SparseRows::from_csr(1, &[0, 1], &[0], &[2.0]).unwrap();
    assert!(matches!(Problem::new(&bare, &[1.0]).solve(&native.method(Method::Ds)), Err(Error::Unsupported { .. })));
    assert_near(Problem::new(&bare, &[1.0]).solve(&native), &[0.5]);
}

#[test]
fn bad_entries_and_dependent_columns_are_named() {
    let (mut a, b, native) = (Draws(1).matrix(30, 3), Draws(2).vector(30), Options::new().native(true));
    (0..30).for_each(|i| a[(i, 2)] = 2.0 * a[(i, 0)]);
    for method in [Method::Auto, Method::Ds, Method::Sp, Method::Pcg] {
        let outcome = Problem::new(&TwoFaced::new(&a, &a), &b).solve(&native.method(method));
        assert!(matches!(outcome, Err(Error::DependentColumns { column: Some(0 | 2), .. })), "{method}: {outcome:?}");
    }
    a[(7, 1)] = f64::NAN;
    let outcome = Problem::new(&TwoFaced::new(&a, &a), &b).solve(&native);
    assert!(matches!(outcome, Err(Error::NotFinite { row: 7, column: 1, .. })), "{outcome:?}");
}
