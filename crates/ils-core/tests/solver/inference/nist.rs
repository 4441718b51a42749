//! The certified standard deviations of two of NIST's Statistical Reference Datasets for linear regression.
//!
//! Filip is by A. Filippelli and Pontius by P. Pontius, both of NIST. The files hold pairs of y and x.

use ils_core::{Options, Problem, StandardErrors};
use ils_faer::Dense;

/// Fits a polynomial with a coefficient for each `certified` value.
#[track_caller]
fn assert_certified(pairs: &str, certified: &[f64], tol: f64) {
    let numbers: Vec<f64> = pairs.split_whitespace().map(|number| number.parse().unwrap()).collect();
    let y: Vec<f64> = numbers.iter().step_by(2).copied().collect();
    let powers = |&x: &f64| (0..certified.len()).map(move |power| x.powf(power as f64));
    let a: Vec<f64> = numbers[1..].iter().step_by(2).flat_map(powers).collect();
    let a = Dense::from_rows(&a, certified.len()).unwrap();
    let fit = Problem::new(&a, &y).errors(StandardErrors::Classical).solve(&Options::new()).unwrap();
    let misses =
        fit.standard_errors().unwrap().iter().zip(certified).map(|(found, wanted)| (found / wanted - 1.0).abs());
    let worst = misses.fold(0.0, f64::max);
    println!("off by {worst:e}");
    assert!(worst <= tol, "off by {worst:e}");
}

/// Rounding the powers of x to doubles already changes the eighth digit.
#[test]
fn filip() {
    let certified = [
        298.084530995537,
        559.779865474950,
        466.477572127796,
        227.204274477751,
        71.6478660875927,
        15.2897178747400,
        2.23691159816033,
        0.221624321934227,
        0.142363763154724e-1,
        0.535617408889821e-3,
        0.896632837373868e-5,
    ];
    assert_certified(include_str!("filip.txt"), &certified, 1e-7);
}

#[test]
fn pontius() {
    let certified = [0.107938612033077e-3, 0.157817399981659e-9, 0.486652849992036e-16];
    assert_certified(include_str!("pontius.txt"), &certified, 1e-10);
}
