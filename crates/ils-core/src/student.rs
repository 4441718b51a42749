//! The width of a 95% interval, from Student's t distribution.

use std::f64::consts::FRAC_PI_2;

/// The 97.5% point of the standard normal distribution.
const NORMAL: f64 = 1.959_963_984_540_054;
/// From these degrees of freedom on, the expansion about the normal point is right to 13 digits.
const MANY: usize = 500;

/// The t with P(|T| ≤ t) = 0.95. With `None` for the degrees of freedom, T is normal.
pub(crate) fn coverage_factor(degrees_of_freedom: Option<usize>) -> f64 {
    match degrees_of_freedom {
        None => NORMAL,
        Some(many @ MANY..) => expansion(many as f64),
        Some(few) => {
            let mut low = 0.0;
            let mut high = FRAC_PI_2;
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = f64::midpoint(low, high);
                if probability(middle, few) < 0.95 { low = middle } else { high = middle }
            }
            (few as f64).sqrt() * high.tan()
        }
    }
}

/// P(|T| ≤ √ν·tan θ), which for a whole ν is a finite series in cos θ.
fn probability(theta: f64, nu: usize) -> f64 {
    let (sin, cos) = theta.sin_cos();
    let mut term = if nu % 2 == 1 { cos } else { 1.0 };
    let mut sum = 0.0;
    for power in (nu % 2..nu.saturating_sub(1)).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if nu % 2 == 1 { (theta + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

/// The Cornish-Fisher expansion in 1/ν.
fn expansion(nu: f64) -> f64 {
    let z2 = NORMAL * NORMAL;
    let terms = [
        1.0,
        (z2 + 1.0) / 4.0,
        ((5.0 * z2 + 16.0) * z2 + 3.0) / 96.0,
        (((3.0 * z2 + 19.0) * z2 + 17.0) * z2 - 15.0) / 384.0,
        ((((79.0 * z2 + 776.0) * z2 + 1482.0) * z2 - 1920.0) * z2 - 945.0) / 92160.0,
    ];
    NORMAL * terms.iter().rfold(0.0, |sum, term| sum / nu + term)
}

#[cfg(test)]
mod tests {
    use super::{MANY, coverage_factor, expansion};

    #[test]
    fn matches_the_closed_forms_and_the_tables() {
        let one = (0.475 * std::f64::consts::PI).tan();
        let two = 0.95 * (2.0 / (1.0 - 0.95f64.powi(2))).sqrt();
        for (nu, wanted) in [(1, one), (2, two), (5, 2.570_581_836), (30, 2.042_272_456), (1000, 1.962_339_081)] {
            assert!((coverage_factor(Some(nu)) - wanted).abs() < 1e-9, "{nu}");
        }
        assert!((coverage_factor(Some(MANY - 1)) - expansion((MANY - 1) as f64)).abs() < 1e-12);
    }
}
