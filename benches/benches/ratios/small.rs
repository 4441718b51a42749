//! One call on a small problem, where overhead counts, against faer's own least squares.

use faer::linalg::solvers::SolveLstsq;
use faer::{Mat, MatRef};
use ils::faer::Dense;
use ils::{Options, Problem};

use crate::Outcome;
use crate::data::Regression;
use crate::race::{race, timed};

const ROWS: usize = 200;
const COLS: usize = 20;
const NEGATIVE: usize = 10;

pub(crate) fn run(full: bool) -> Outcome {
    // faer's high-level calls read this, and threads only slow them at this size.
    faer::set_global_parallelism(faer::Par::Seq);
    let Regression { values, b } = Regression::gaussian(ROWS, COLS, 0.0);
    let a = MatRef::from_row_major_slice(&values, ROWS, COLS).to_owned();
    let qr = |a: MatRef<'_, f64>, b: &[f64]| {
        Ok(a.qr().solve_lstsq(MatRef::from_column_major_slice(b, b.len(), 1)).col_as_slice(0).to_vec())
    };
    let solve = |a: &Mat<f64>, b: &[f64], p| {
        Ok(Problem::new(&Dense::new(a.as_ref()), b).positive_rows(p).solve(&Options::new())?.into_x())
    };
    let rounds = if full { 5001 } else { 1 };
    race(
        &format!("One call, {ROWS} x {COLS}, no negative rows"),
        rounds,
        &[("faer QR", &|| timed(|| qr(a.as_ref(), &b))), ("ils", &|| timed(|| solve(&a, &b, ROWS)))],
    )?;

    // The negative rows repeat the last positive ones, so QR gets the same answer from the rest.
    let (p, rest) = (ROWS - NEGATIVE, ROWS - 2 * NEGATIVE);
    let source = |i| if i < p { i } else { i - NEGATIVE };
    let signed = Mat::from_fn(ROWS, COLS, |i, j| a[(source(i), j)]);
    let signed_b: Vec<f64> = (0..ROWS).map(|i| b[source(i)]).collect();
    race(
        &format!("One call, {ROWS} x {COLS}, {NEGATIVE} of the rows negative"),
        rounds,
        &[
            (&format!("faer QR of the {rest} rows that remain"), &|| timed(|| qr(a.subrows(0, rest), &b[..rest]))),
            ("ils", &|| timed(|| solve(&signed, &signed_b, p))),
        ],
    )
}
