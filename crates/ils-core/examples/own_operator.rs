//! An operator and a factor of your own, with ils-core and no matrix library.
//!
//! A1 takes running sums, so its inverse takes differences and A1ᵀA1 is solved in O(n). Neither
//! matrix is stored.
//!
//! `cargo run -p ils-core --example own_operator`

use ils_core::{LinOp, Method, Options, Problem, ScaledIdentity, SpdFactor};

/// The lower triangular matrix of ones.
struct RunningSum(usize);

fn accumulate<'a>(pairs: impl Iterator<Item = (&'a f64, &'a mut f64)>) {
    let mut sum = 0.0;
    for (x, y) in pairs {
        sum += x;
        *y = sum;
    }
}

impl LinOp for RunningSum {
    fn rows(&self) -> usize {
        self.0
    }

    fn cols(&self) -> usize {
        self.0
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        accumulate(x.iter().zip(y));
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        accumulate(x.iter().zip(y).rev());
    }
}

/// A1ᵀA1, which stands in for the A1ᵀA1 + αI of DS because the default α is tiny.
struct Gram(usize);

impl SpdFactor for Gram {
    fn dimension(&self) -> usize {
        self.0
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        (1..self.0).for_each(|i| x[i - 1] -= x[i]);
        (1..self.0).rev().for_each(|i| x[i] -= x[i - 1]);
    }
}

fn main() -> Result<(), ils_core::Error> {
    // The singular values of A1 exceed 1/2, so with A2 = 0.3·I the problem is definite.
    let n = 200;
    let (a1, a2) = (RunningSum(n), ScaledIdentity::new(n, 0.3));
    let known: Vec<f64> = (0..n).map(|i| (i as f64).sin()).collect();
    let (mut b1, mut b2) = (vec![0.0; n], vec![0.0; n]);
    a1.apply(&known, &mut b1);
    a2.apply(&known, &mut b2);

    let (problem, gram) = (Problem::new(&a1, &b1).minus(&a2, &b2), Gram(n));
    for options in [Options::new().method(Method::Cg), Options::new().method(Method::Ds).preconditioner(&gram)] {
        let solution = problem.solve(&options)?;
        let error = solution.x().iter().zip(&known).map(|(x, known)| (x - known).abs()).fold(0.0, f64::max);
        let report = solution.report();
        println!("{}: {} iterations, largest error {error:.1e}", report.method, report.iterations);
        assert!(error < 1e-6);
    }
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
