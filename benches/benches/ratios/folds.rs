//! Cross-validation with one kept factor, against a fresh solve for each fold.

use ils::faer::Dense;
use ils::{Method, Options, Problem};

use crate::Outcome;
use crate::data::Regression;
use crate::race::{race, timed};

const FOLDS: usize = 20;

pub(crate) fn run(full: bool) -> Outcome {
    let (m, n, rounds) = if full { (50_000, 1000, 3) } else { (200, 10, 1) };
    let height = m / FOLDS;
    for (correlation, columns) in [(0.0, "independent columns"), (0.9, "neighbouring columns correlated by 0.9")] {
        let Regression { values, b } = Regression::gaussian(m, n, correlation);
        let a = Dense::from_rows(&values, n)?;
        let all = Problem::new(&a, &b);

        let kept = || {
            let (factor, mut fits) = (all.keep_factor(&Options::new())?, Vec::new());
            for (rows, b2) in values.chunks(height * n).zip(b.chunks(height)) {
                let fold = Dense::from_rows(rows, n)?;
                fits.extend(all.minus(&fold, b2).with_factor(&factor).solve(&Options::new())?.x());
            }
            Ok(fits)
        };
        // Zero weights leave a fold out without the cost of copying the other rows.
        let fresh = |method| {
            let mut fits = Vec::new();
            for fold in 0..FOLDS {
                let weights: Vec<f64> = (0..m).map(|i| f64::from(i / height != fold)).collect();
                fits.extend(all.weights(&weights).solve(&Options::new().method(method))?.x());
            }
            Ok(fits)
        };
        race(
            &format!("{FOLDS} folds of {m} x {n}, {columns}"),
            rounds,
            &[
                ("kept factor, its making included", &|| timed(kept)),
                ("fresh solves by auto", &|| timed(|| fresh(Method::Auto))),
                ("fresh solves by cholesky", &|| timed(|| fresh(Method::Cholesky))),
            ],
        )?;
    }
    Ok(())
}
