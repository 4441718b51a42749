//! The double splitting on two views of one nalgebra matrix.
//!
//! `cargo run -p ils-solver --example with_nalgebra --features nalgebra`

use ils::nalgebra::Dense;
use ils::{Method, Options, Problem};
use nalgebra::{DMatrix, DVector};

fn main() -> Result<(), ils::Error> {
    let a = DMatrix::from_fn(50, 3, |i, j| (0.3 * (i * j) as f64).cos());
    let b = DVector::from_fn(50, |i, _| (i as f64).sqrt());
    let (a1, a2) = (a.rows(0, 40), a.rows(40, 10));
    let (b1, b2) = b.as_slice().split_at(40);

    let options = Options::new().method(Method::Ds);
    let solution = Problem::new(&Dense::new(&a1), b1).minus(&Dense::new(&a2), b2).solve(&options)?;
    println!("x = {:?} after {} iterations", solution.x(), solution.report().iterations);

    // The gradient vanishes at the minimiser.
    let residual = &b - &a * DVector::from_vec(solution.into_x());
    let gradient = a1.tr_mul(&residual.rows(0, 40)) - a2.tr_mul(&residual.rows(40, 10));
    assert!(gradient.norm() < 1e-7 * a.tr_mul(&b).norm());
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
