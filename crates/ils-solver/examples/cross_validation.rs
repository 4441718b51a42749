//! Ten-fold cross-validation from one factor.
//!
//! The fit without a fold is the fit to all rows with the fold's rows taken back.
//!
//! `cargo run -p ils-solver --example cross_validation`

use ils::faer::Dense;
use ils::{LinOp, Options, Problem};
use nalgebra::{DMatrix, DVector};

const ROWS: usize = 1000;
const COLS: usize = 30;
const FOLD: usize = 100;

fn main() -> Result<(), ils::Error> {
    let mut random = fastrand::Rng::with_seed(1);
    let values: Vec<f64> = (0..ROWS * COLS).map(|_| random.f64() - 0.5).collect();
    let b: Vec<f64> = values.chunks(COLS).map(|row| row.iter().sum::<f64>() + random.f64() - 0.5).collect();

    let (a, options) = (Dense::from_rows(&values, COLS)?, Options::new());
    let all = Problem::new(&a, &b);
    let factor = all.keep_factor(&options)?;

    let mut squares = 0.0;
    for (fold, (rows, b2)) in values.chunks(FOLD * COLS).zip(b.chunks(FOLD)).enumerate() {
        let a2 = Dense::from_rows(rows, COLS)?;
        let x = all.minus(&a2, b2).with_factor(&factor).solve(&options)?.into_x();

        let mut predicted = [0.0; FOLD];
        a2.apply(&x, &mut predicted);
        squares += predicted.iter().zip(b2).map(|(predicted, b)| (predicted - b).powi(2)).sum::<f64>();

        let expected = refit_without(fold, &values, &b);
        assert!((DVector::from_vec(x) - &expected).norm() < 1e-7 * expected.norm());
    }
    println!("mean squared prediction error {:.4}, for noise of variance {:.4}", squares / ROWS as f64, 1.0 / 12.0);
    Ok(())
}

/// The check: nalgebra's QR on a copy of the other rows.
fn refit_without(fold: usize, values: &[f64], b: &[f64]) -> DVector<f64> {
    let qr = DMatrix::from_row_slice(ROWS, COLS, values).remove_rows(fold * FOLD, FOLD).qr();
    let b = DVector::from_column_slice(b).remove_rows(fold * FOLD, FOLD);
    qr.r().solve_upper_triangular(&qr.q().tr_mul(&b)).expect("the columns are independent")
}

#[test]
fn runs() {
    main().unwrap();
}
