//! A line through points that have errors in both coordinates.
//!
//! Noise in x pulls the ordinary slope toward zero, however many points there are. Total least
//! squares has no such bias when the noise in x and y has the same variance.
//!
//! `cargo run -p ils-solver --example errors_in_variables`

use ils::faer::Dense;
use ils::{Options, Problem, TotalLeastSquares};

const POINTS: usize = 20_000;

fn main() -> Result<(), ils::Error> {
    // y = 1 + 2x. The noise has a quarter of the variance of x, so the ordinary slope tends to 1.6.
    let mut random = fastrand::Rng::with_seed(1);
    let (x, y): (Vec<f64>, Vec<f64>) = (0..POINTS)
        .map(|_| {
            let exact = 2.0 * random.f64();
            (exact + random.f64() - 0.5, 1.0 + 2.0 * exact + random.f64() - 0.5)
        })
        .unzip();

    let (a, options) = (Dense::from_rows(&x, 1)?, Options::new());
    let ordinary = Problem::new(&a, &y).intercept(true).solve(&options)?.into_x();
    let total = TotalLeastSquares::new(&a, &y).intercept(true).solve(&options)?.into_x();
    println!("true line            y = 1.000 + 2.000 x");
    println!("least squares        y = {:.3} + {:.3} x", ordinary[0], ordinary[1]);
    println!("total least squares  y = {:.3} + {:.3} x", total[0], total[1]);
    assert!((ordinary[1] - 1.6).abs() < 0.03 && (total[1] - 2.0).abs() < 0.03);

    // The line of orthogonal regression is the major axis of the scatter, through its mean.
    let mean = |u: &[f64]| u.iter().sum::<f64>() / POINTS as f64;
    let covariance =
        |u: &[f64], v: &[f64]| u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>() / POINTS as f64 - mean(u) * mean(v);
    let slope = (0.5 * f64::atan2(2.0 * covariance(&x, &y), covariance(&x, &x) - covariance(&y, &y))).tan();
    assert!((total[1] - slope).abs() < 1e-7 && (total[0] - (mean(&y) - slope * mean(&x))).abs() < 1e-7);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
