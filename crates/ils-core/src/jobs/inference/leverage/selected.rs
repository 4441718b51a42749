//! All leverages of a sparse A from the selected inverse of B, which is H but for a few terms of rank one.
//!
//! Those are the rows that would fill the factor, what was added to its pivots, and the constraints, whose weight is
//! infinite. By Sherman and Morrison, a term uuᵀ of weight s changes an inverse P to
//!
//! ```text
//! P − yyᵀ/t        y = Pu        t = 1/s + uᵀy
//! ```
//!
//! Each y is B⁻¹ times a combination of the u so far. Let ν be the sum of the norms of that combination's terms, in the
//! norm of B⁻¹, and δ the error of the selected inverse. To first order, aᵀPa then has an error of at most
//!
//! ```text
//! δ·(√(aᵀB⁻¹a) + Σ |aᵀy|·ν/|t|)²
//! ```

use super::value::{FreeDirections, Leverage};
use crate::failure::Failure;
use crate::jobs::inference::observations::Observations;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::margins::PROVING_FACTOR_ERROR;
use crate::precondition::{Scalar, SelectedInverse, SparseVector};
use crate::rows::Data;
use crate::{Error, Phase, memory};

/// The most terms of rank one. Their work grows as the square of their number, for each unknown.
const MOST_TERMS: usize = 256;
/// While the relative errors of B and of all t add up to less than a quarter, this covers the terms of higher order.
const HIGHER_ORDERS: f64 = 2.0;
/// The time of a row's quadratic form for each entry of the row, in multiplications of a pass.
const WORK_OF_AN_ENTRY: usize = 16;

struct RankOneTerm<T> {
    u: SparseVector<T>,
    /// 1/s.
    compliance: T,
}

/// What one term takes off the inverse.
struct Downdate<T> {
    y: Vec<T>,
    /// 1/t.
    reciprocal: T,
    /// ν.
    norm: f64,
}

/// Whether the rows of `data`, under so many `constraints`, are of the kind that this suits.
pub(crate) fn can_select(data: &Data<'_>, constraints: usize) -> bool {
    data.sparse && data.stored && data.backend.sparse.is_some() && constraints + data.dense_rows() <= MOST_TERMS
}

/// `None` if the factor takes more than `most_work` multiplications or too much memory, or is too inaccurate for a bound.
/// The dense rows are left unknown.
pub(super) fn by_selected_inverse<T: Scalar>(
    rows: &Observations<'_>,
    directions: FreeDirections<'_>,
    most_work: f64,
) -> Result<Option<Vec<Leverage>>, Failure> {
    let data = rows.data;
    let inverse = match SelectedInverse::<T>::new(data, rows.monitor, directions.dropped, most_work) {
        Ok(Some(inverse)) => inverse,
        Ok(None) | Err(Failure::Refused(Error::TooLarge { .. })) => return Ok(None),
        Err(failure) => return Err(failure),
    };
    let Some(downdates) = downdates(rows, &inverse, &terms(rows, directions, &inverse))? else { return Ok(None) };

    let weights = &*rows.weights;
    let reader = rows.source.reader;
    let widest = data.widest_short_row();
    let mut all = vec![Leverage::default(); rows.len()];
    rows.for_parts(WORK_OF_AN_ENTRY + downdates.len(), &mut all, |first, out| {
        let Some(reader) = reader else { return };
        let mut a: SparseVector<T> = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                for (i, out) in (first..).zip(out).filter(|&(i, _)| weights[i] != 0.0) {
                    let mut width = 0;
                    a.clear();
                    reader.visit_row(
                        i,
                        #[inline(always)]
                        |j, value| {
                            width += 1;
                            if let Some(step) = inverse.step_of(j) {
                                a.push((step, T::from(value)));
                            }
                        },
                    );
                    a.sort_unstable_by_key(|&(step, _)| step);
                    *out =
                        if width > widest { Leverage::UNKNOWN } else { leverage(&inverse, &downdates, &a, weights[i]) };
                }
            },
        );
    })?;
    Ok(Some(all))
}

#[inline(always)]
fn leverage<T: Scalar>(
    inverse: &SelectedInverse<T>,
    downdates: &[Downdate<T>],
    a: &[(u32, T)],
    weight: f64,
) -> Leverage {
    let mut form = inverse.quadratic_form(a);
    let mut error = inverse.error_of_entries * form.rounded().abs();
    if !downdates.is_empty() {
        let mut root = form.rounded().abs().sqrt();
        for Downdate { y, reciprocal, norm } in downdates {
            let product = dot(a, y);
            form = form - product * product * *reciprocal;
            root += (product.rounded() * reciprocal.rounded()).abs() * norm;
        }
        error = HIGHER_ORDERS * inverse.error_of_solves * root * root;
    }
    Leverage { value: (form * T::from(weight)).into(), error: weight.abs() * error }
}

#[inline(always)]
fn dot<T: Scalar>(u: &[(u32, T)], y: &[T]) -> T {
    let mut sum = T::zeroed();
    for &(step, value) in u {
        sum = sum + value * y[step as usize];
    }
    sum
}

/// Those of positive weight come first, so that every partial sum is definite.
fn terms<T: Scalar>(
    rows: &Observations<'_>,
    directions: FreeDirections<'_>,
    inverse: &SelectedInverse<T>,
) -> Vec<RankOneTerm<T>> {
    let data = rows.data;
    let entry = |j: usize, value: DoubleDouble| Some((inverse.step_of(j)?, T::nearest(value)));
    let constraint = |row: &Vec<(usize, DoubleDouble)>| RankOneTerm {
        u: row.iter().filter_map(|&(j, value)| entry(j, value)).collect(),
        compliance: T::zeroed(),
    };
    let mut terms: Vec<_> = directions.constraints.iter().map(constraint).collect();

    // For the exchange between ranks, a dense row is its weight and its width, and then each unknown and its value.
    let mut own: Vec<[f64; 2]> = Vec::new();
    data.each_dense_row(|block, i| {
        own.push([block.terms.weight(i), block.row_width(i) as f64]);
        data.reader(block).visit_row(i, |j, value| own.push([j as f64, value]));
    });
    let mut pairs = data.ranks.concatenated(&own).into_iter();
    while let Some([weight, width]) = pairs.next() {
        let u = pairs.by_ref().take(width as usize).filter_map(|[j, value]| entry(j as usize, value.into())).collect();
        terms.push(RankOneTerm { u, compliance: T::from(1.0) / T::from(weight) });
    }

    for &(step, added) in inverse.raised() {
        terms.push(RankOneTerm { u: vec![(step, T::from(1.0))], compliance: T::from(-1.0) / added });
    }
    terms.sort_by_key(|term| term.compliance.rounded() < 0.0);
    terms
}

/// `None` if the `terms` are too many, or if they cancel too far for the bound to hold.
fn downdates<T: Scalar>(
    rows: &Observations<'_>,
    inverse: &SelectedInverse<T>,
    terms: &[RankOneTerm<T>],
) -> Result<Option<Vec<Downdate<T>>>, Failure> {
    let bytes = terms.len() as f64 * rows.data.n as f64 * size_of::<T>() as f64;
    if terms.len() > MOST_TERMS || memory::check(bytes, rows.data.memory_limit, "the leverages").is_err() {
        return Ok(None);
    }
    let mut done: Vec<Downdate<T>> = Vec::new();
    let mut amplification = 1.0;
    for RankOneTerm { u, compliance } in terms {
        rows.monitor.count(Phase::Factor, done.len(), Some(terms.len()));
        Failure::if_stopped(rows.monitor)?;
        let mut y = inverse.solve(u);
        let mut norm = dot(u, &y).rounded().abs().sqrt();
        vectorized(
            #[inline(always)]
            || {
                for earlier in &done {
                    let share = dot(u, &earlier.y) * earlier.reciprocal;
                    y.iter_mut().zip(&earlier.y).for_each(|(y, &earlier)| *y = *y - share * earlier);
                    norm += share.rounded().abs() * earlier.norm;
                }
            },
        );
        let reciprocal = T::from(1.0) / (*compliance + dot(u, &y));
        amplification += norm * norm * reciprocal.rounded().abs();
        done.push(Downdate { y, reciprocal, norm });
    }
    Ok((inverse.error_of_solves * amplification <= PROVING_FACTOR_ERROR).then_some(done))
}
