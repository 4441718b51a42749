//! Subtracting a background from a fit.
//!
//! A sample mixes signal and background, and nothing tells which row is which. A control sample
//! holds background alone, four times as much. With weight −1/4 it cancels the background in the
//! sums of squares, on average.
//!
//! `cargo run -p ils-solver --example negative_weights`

use ils::faer::Dense;
use ils::{Options, Problem};

fn main() -> Result<(), ils::Error> {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut x, mut y, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    // The signal follows y = 1 + 2x, and the background y = 3 − x.
    for (count, intercept, slope, weight) in
        [(10_000, 1.0, 2.0, 1.0), (5000, 3.0, -1.0, 1.0), (20_000, 3.0, -1.0, -0.25)]
    {
        for _ in 0..count {
            let at = random.f64();
            x.push(at);
            y.push(intercept + slope * at + 0.2 * (random.f64() - 0.5));
            weights.push(weight);
        }
    }

    let (all, mixed, options) = (Dense::from_rows(&x, 1)?, Dense::from_rows(&x[..15_000], 1)?, Options::new());
    let plain = Problem::new(&mixed, &y[..15_000]).intercept(true).solve(&options)?.into_x();
    let signed = Problem::new(&all, &y).weights(&weights).intercept(true).solve(&options)?.into_x();
    println!("signal                  y = 1.000 + 2.000 x");
    println!("mixed sample            y = {:.3} + {:.3} x", plain[0], plain[1]);
    println!("background subtracted   y = {:.3} + {:.3} x", signed[0], signed[1]);
    assert!((plain[1] - 1.0).abs() < 0.1 && (signed[1] - 2.0).abs() < 0.1);

    // The two normal equations, by Cramer's rule.
    let sum = |term: &dyn Fn(usize) -> f64| (0..x.len()).map(|i| weights[i] * term(i)).sum::<f64>();
    let (s, sx, sy) = (sum(&|_| 1.0), sum(&|i| x[i]), sum(&|i| y[i]));
    let slope = (s * sum(&|i| x[i] * y[i]) - sx * sy) / (s * sum(&|i| x[i] * x[i]) - sx * sx);
    assert!((signed[1] - slope).abs() < 1e-8 && (signed[0] - (sy - slope * sx) / s).abs() < 1e-8);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
