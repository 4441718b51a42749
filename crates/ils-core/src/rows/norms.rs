//! Norms of the columns and of A, where the first pass does not give them.

use super::block::{Terms, Weighting};
use super::{Data, Part};
use crate::kernels::random;
use crate::margins::{ADJOINT_MISMATCH, SQUARED_COLUMN_NORM, WORST_CASE_SHARE, usual_sum_error, worst_sum_error};
use crate::{Error, LinOp};

/// Random products that estimate the column norms of an operator that does not tell them.
const NORM_SAMPLES: usize = 8;

/// An upper bound on the squared norm of |A1|, with its columns scaled by `factors`. It bounds
/// that of |A2| too if H is definite, since no column of A2 is then longer than A1's.
///
/// By Cauchy-Schwarz it is at most the largest squared column norm times the widest row. A
/// light dense row would spoil that, so it adds its own norm instead. The bound serves to size
/// rounding errors, so that norm is enlarged by the growth of the error along the row.
pub(super) fn bound_norm_squared(data: &Data<'_>, factors: &[f64]) -> f64 {
    let by_width = SQUARED_COLUMN_NORM * data.positive.widest_row.max(data.negative.widest_row) as f64;
    if data.dense_rows() == 0 {
        return by_width;
    }
    let mut dense = 0.0;
    data.each_dense_row(|block, i| {
        let width = block.row_width(i);
        let root = block.terms.weight(i).abs().sqrt();
        let growth = usual_sum_error(width).max(WORST_CASE_SHARE * worst_sum_error(width)) / f64::EPSILON;
        block.visit_row(i, data.first_column, |j, value| dense += (growth * (root * value * factors[j])).powi(2));
    });
    by_width.min(SQUARED_COLUMN_NORM * data.widest_short_row().max(1) as f64 + data.ranks.total(dense))
}

/// Column norms whose squares may overflow or underflow.
pub(super) fn careful_norms(data: &Data<'_>, part: Part) -> Vec<f64> {
    let visit = |visit: &mut dyn FnMut(usize, f64)| {
        for block in &data.blocks {
            for i in block.terms.rows_in(part) {
                let root = block.terms.weight(i).abs().sqrt();
                block.visit_row(i, data.first_column, |j, value| visit(j, root * value.abs()));
            }
        }
    };
    let mut largest = vec![f64::MIN_POSITIVE; data.n];
    let mut squares = vec![0.0; data.n];
    visit(&mut |j, value| largest[j] = largest[j].max(value));
    data.ranks.max(&mut largest);
    visit(&mut |j, value| squares[j] += (value / largest[j]).powi(2));
    data.ranks.sum(&mut squares);
    largest.iter().zip(squares).map(|(largest, square)| largest * square.sqrt()).collect()
}

/// √(a² + b²) without overflow, and with the same bits on every machine.
fn hypot(a: f64, b: f64) -> f64 {
    let most = a.abs().max(b.abs());
    if most == 0.0 { a + b } else { most * ((a / most) * (a / most) + (b / most) * (b / most)).sqrt() }
}

/// Adds the column norms of the operators, and tells whether none had to be estimated.
pub(super) fn add_operator_norms(data: &Data<'_>, mut norms: [&mut [f64]; 2]) -> Result<bool, Error> {
    let mut own = [vec![0.0; data.n], vec![0.0; data.n]];
    let mut exact = true;
    data.ranks.agree(data.operators.iter().try_for_each(|(a, terms)| {
        check_adjoint(data, *a)?;
        for (part, own) in Part::SIGNS.into_iter().zip(&mut own).filter(|(part, _)| terms.may_have(*part)) {
            let told = matches!(terms.weighting, Weighting::Uniform(_)).then(|| a.column_norms()).flatten();
            exact &= told.is_some();
            let norms = told.unwrap_or_else(|| estimate_norms(*a, terms, part));
            Error::expect_count("column norms from the operator", a.cols(), norms.len())?;
            own[data.first_column..].iter_mut().zip(norms).for_each(|(own, norm)| *own = hypot(*own, norm));
            if terms.ones {
                own[0] = hypot(own[0], terms.rows_in(part).map(|i| terms.weight(i).abs()).sum::<f64>().sqrt());
            }
        }
        if own.iter().flatten().all(|norm| norm.is_finite()) { Ok(()) } else { Err(data.not_finite()) }
    }))?;
    for (norms, own) in norms.iter_mut().zip(&own) {
        for theirs in data.ranks.gather(own).chunks(data.n) {
            norms.iter_mut().zip(theirs).for_each(|(norm, other)| *norm = hypot(*norm, *other));
        }
    }
    Ok(!data.ranks.any(!exact))
}

/// For a random u of unit variance, the mean square of entry j of Aᵀu is the squared norm of column j.
fn estimate_norms(a: &dyn LinOp, terms: &Terms<'_>, part: Part) -> Vec<f64> {
    let mut norms = vec![0.0; a.cols()];
    let mut image = vec![0.0; a.cols()];
    for sample in 0..NORM_SAMPLES {
        let mut u = random::vector(100 + sample as u64, a.rows());
        u.iter_mut().enumerate().for_each(|(i, u)| *u *= (part.of(terms.weight(i)).abs() / NORM_SAMPLES as f64).sqrt());
        a.apply_transpose(&u, &mut image);
        norms.iter_mut().zip(&image).for_each(|(norm, entry)| *norm = hypot(*norm, *entry));
    }
    norms
}

/// A wrong transpose would make every residual vouch for the wrong x.
fn check_adjoint(data: &Data<'_>, a: &dyn LinOp) -> Result<(), Error> {
    let x = random::vector(98, a.cols());
    let u = random::vector(99, a.rows());
    let mut ax = vec![0.0; a.rows()];
    let mut atu = vec![0.0; a.cols()];
    a.apply(&x, &mut ax);
    a.apply_transpose(&u, &mut atu);
    let size = ax.iter().chain(&atu).fold(0.0, |size, entry| hypot(size, *entry));
    if !size.is_finite() {
        return Err(data.not_finite());
    }
    if (data.pool.dot(&u, &ax) - data.pool.dot(&x, &atu)).abs() > ADJOINT_MISMATCH * size {
        return Err(Error::InvalidProblem {
            cause: "the operator's product with its transpose does not match its product to double precision",
        });
    }
    Ok(())
}
