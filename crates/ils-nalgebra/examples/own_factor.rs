//! The double splitting iteration on nalgebra's products and nalgebra's Cholesky factor.
//!
//! Of this project it needs only `ils-core` and `ils-nalgebra`.
//!
//! `cargo run -p ils-nalgebra --example own_factor`

use ils_core::{Method, Options, Problem};
use ils_nalgebra::Dense;
use nalgebra::{DMatrix, DVector};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let a1 = DMatrix::from_fn(30, 3, |i, j| (i as f64 / 15.0 - 1.0).powi(j as i32));
    let a2 = a1.rows(10, 5);
    // Five readings of a parabola are spoilt, and A2 takes them back.
    let known = DVector::from_vec(vec![1.0, -2.0, 0.5]);
    let mut b1 = &a1 * &known;
    b1.rows_mut(10, 5).add_scalar_mut(40.0);
    let (a1, a2) = (Dense::new(&a1), Dense::from(a2));
    let problem = Problem::new(&a1, b1.as_slice()).minus(&a2, &b1.as_slice()[10..15]);

    // DS solves with A1ᵀA1 + αI. It can ask the backend for that factor, or be handed it.
    let alpha = 0.1;
    let factor = a1.cholesky(&[1.0; 30], &[alpha; 3])?;
    let options = Options::new().method(Method::Ds).alpha(alpha).native(true);
    for options in [options, options.preconditioner(&factor)] {
        let solution = problem.solve(&options)?;
        println!("x = {:.6?} after {} steps", solution.x(), solution.report().iterations);
        assert!(solution.x().iter().zip(&known).all(|(x, known)| (x - known).abs() < 1e-7));
    }
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
