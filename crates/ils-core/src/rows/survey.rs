//! The first pass over the data: finiteness, scales and c, all at once.

use std::ops::Range;
use std::rc::Rc;

use super::block::{Block, Part, Terms, Weighting};
use super::data::Survey;
use super::finite::{check_entries, check_vectors};
use super::norms::{add_operator_norms, bound_norm_squared, careful_norms};
use super::pieces;
use super::scaling::{Centre, power_of_two_below};
use super::share::SQUARES;
use super::{Data, Entries, Input, Scaling, Squares};
use crate::Error;
use crate::kernels::largest;
use crate::kernels::pool::OWN_GRAM_UP_TO;
use crate::margins::{LARGEST_NORM, NEGATIVE_EXCESS, SMALLEST_PLAIN_NORM};

/// Up to this many unknowns the Gram matrix is so cheap that the first pass forms it, before the route is known.
const EARLY_GRAM_UP_TO: usize = 64;

const RHS_ROWS: usize = 32;

/// Completes `data`, which has its blocks and sizes. A Gram matrix may be formed on the way if one is `expected`.
pub(super) fn take<'a>(
    mut data: Data<'a>,
    centre: Centre,
    input: &Input<'_>,
    expected: bool,
) -> Result<Data<'a>, Error> {
    let (n, k, pool) = (data.n, data.k, data.pool);
    check_vectors(data.ranks, input)?;
    let (rhs_factors, largest_weight) = rhs_factors(&data)?;
    let (kernels, stride) = (data.backend.dense.filter(|_| expected && has_early_gram(&data)), n + SQUARES);
    let (mut buffer, mut early_grams) = data.survey_sums(&rhs_factors, kernels);
    let is_finite = |buffer: &[f64]| largest(&buffer[..(k + 2) * stride]).is_finite();
    if !is_finite(&buffer) {
        // An operator's products cannot leave a row out.
        check_entries(data.ranks, input, !data.stored)?;
        // A row of weight 0 may hold anything, and 0 times that need not be 0.
        let none = vec![0.0; n - data.first_column];
        let weighted = data.blocks.iter_mut().filter(|block| matches!(block.terms.weighting, Weighting::Each(_)));
        weighted.for_each(|block| *block = block.adjusted(&none));
        (buffer, early_grams) = data.survey_sums(&rhs_factors, None);
    }
    let finite = is_finite(&buffer);
    let (sums, squares) = buffer.split_at_mut(k * stride);
    let (positive, negative) = squares.split_at_mut(stride);
    let (positive, negative) = (&mut positive[..n], &mut negative[..n]);
    pool.sweep([positive, negative], [], |squares, []| (squares.map(f64::sqrt), []));
    let least_trusted = SMALLEST_PLAIN_NORM * largest_weight.max(1.0).sqrt();
    if !(finite && positive.iter().all(|&norm| norm >= least_trusted)) {
        early_grams.clear();
        positive.copy_from_slice(&careful_norms(&data, Part::Positive));
        negative.copy_from_slice(&careful_norms(&data, Part::Negative));
    }
    let exact = data.stored || add_operator_norms(&data, [positive, negative])?;
    if input.may_be_singular {
        fill_in_norms(positive, negative, &centre);
    } else if data.positive.rows < n {
        return Err(Error::TooFewRows { positive_rows: data.positive.rows, unknowns: n });
    }
    let negative_share = check_columns(&data, positive, negative, exact)?;

    let scales = match input.kept {
        Some(kept) if kept.scales.len() == n && kept.centre.columns == centre.columns => kept.scales.clone(),
        _ => pool.map([positive], |[norm]| power_of_two_below(norm * std::f64::consts::SQRT_2)),
    };
    let scaling = Scaling::new(pool, scales, rhs_factors, centre, data.first_column);
    pool.scale_each(&scaling.factors, positive);
    pool.scale_each(&scaling.factors, negative);
    // Estimated norms are good enough to scale by, but not to subtract.
    let diagonal = pool.map(
        [positive, negative],
        |[positive, negative]| {
            if exact { positive * positive - negative * negative } else { 1.0 }
        },
    );
    let mut c = pool.zeros(n * k);
    for (c, sums) in c.chunks_mut(n).zip(sums.chunks(stride)) {
        pool.sweep([c], [&sums[..n], &scaling.factors], |_, [sum, factor]| ([-sum * factor], []));
    }
    if !largest(&c).is_finite() {
        return Err(data.not_finite());
    }
    let survey = Survey {
        norm_squared: bound_norm_squared(&data, &scaling.factors),
        rhs_squares: sums.chunks(stride).map(|sums| Squares::new(sums[n], sums[n + 1])).collect(),
        longest_column: longest_column(&data),
        negative_share,
        diagonal,
        c,
        early_grams,
    };
    let largest_negative = largest(negative);
    data.reuse(buffer);
    Ok(Data { largest_negative, scaling: Rc::new(scaling), survey: Rc::new(survey), ..data })
}

/// Whether the Gram matrix is so cheap, or so sure to be needed, that it is formed before the route is known.
fn has_early_gram(data: &Data<'_>) -> bool {
    let most = if data.is_small() { OWN_GRAM_UP_TO } else { EARLY_GRAM_UP_TO };
    data.stored && !data.sparse && data.n <= most && data.positive.rows >= data.n
}

fn longest_column(data: &Data<'_>) -> Option<usize> {
    if !data.stored || data.first_column > 0 || data.ranks.are_several() || !data.sparse {
        return None;
    }
    // A count that saturates says nothing.
    let (mut counts, mut others) = (vec![0u8; data.n], 0);
    for Block { entries, terms } in &data.blocks {
        match entries {
            Entries::Sparse(a) => {
                let columns = &a.col_indices()[a.row_starts()[terms.rows.start]..a.row_starts()[terms.rows.end]];
                columns.iter().for_each(|&j| counts[j] = counts[j].saturating_add(1));
            }
            Entries::Dense(_) => others += terms.rows.len(),
            Entries::Diagonal(_) => others += 1,
        }
    }
    counts.into_iter().max().filter(|&most| most < u8::MAX).map(|most| usize::from(most) + others)
}

/// The factor for each right-hand side, and the largest absolute weight.
fn rhs_factors(data: &Data<'_>) -> Result<(Vec<f64>, f64), Error> {
    let (pool, k, mut most) = (data.pool, data.k, vec![0.0f64; data.k + 1]);
    for terms in data.blocks.iter().map(|block| &block.terms).chain(data.operators.iter().map(|(_, terms)| terms)) {
        let shares = pool.shares((terms.rows.len() * k) as f64, terms.rows.len(), |i| i);
        let start = terms.rows.start;
        for own in pool.map_shares(&shares, |rows| largest_rhs(terms, start + rows.start..start + rows.end, k)) {
            most.iter_mut().zip(own).for_each(|(most, own)| *most = most.max(own));
        }
        most[data.k] = f64::max(
            most[data.k],
            match &terms.weighting {
                Weighting::Uniform(weight) => weight.abs(),
                Weighting::Each(weights) => largest(weights),
            },
        );
    }
    data.ranks.max(&mut most);
    let factors = most[..data.k].iter().map(|&most| if most == 0.0 { 1.0 } else { 1.0 / power_of_two_below(most) });
    if most.iter().all(|most| most.is_finite()) {
        Ok((factors.collect(), most[data.k]))
    } else {
        Err(data.not_finite())
    }
}

/// For each of `k` right-hand sides, its largest weighted entry in these `rows`.
fn largest_rhs(terms: &Terms<'_>, rows: Range<usize>, k: usize) -> Vec<f64> {
    // A product that underflows must not make b pass for zero.
    let size = |weight: f64, b: f64| {
        if weight == 0.0 || b == 0.0 { 0.0 } else { (weight.abs().sqrt() * b.abs()).max(f64::MIN_POSITIVE) }
    };
    let mut most = vec![0.0f64; k];
    // Several right-hand sides go a few rows at a time, so that b is read once in either order.
    let height = if k == 1 { rows.len().max(1) } else { RHS_ROWS };
    for rows in pieces(rows, height) {
        for (c, most) in most.iter_mut().enumerate() {
            let Some(b) = terms.rhs(c) else { break };
            *most = most.max(match &terms.weighting {
                Weighting::Uniform(weight) => size(*weight, b.largest(rows.clone())),
                Weighting::Each(weights) => rows.clone().fold(0.0, |most, i| size(weights[i], b.at(i)).max(most)),
            });
        }
    }
    most
}

/// Gives every column a norm to be scaled by: that of its heavier part, or for a zero column the least of the others.
/// One that only centring made zero gets no more than the norm that it had.
fn fill_in_norms(positive: &mut [f64], negative: &[f64], centre: &Centre) {
    positive.iter_mut().zip(negative).for_each(|(norm, negative)| *norm = norm.max(*negative));
    let least = |norms: &[f64]| norms.iter().copied().filter(|&norm| norm > 0.0).reduce(f64::min).unwrap_or(1.0);
    let (most, ones) = (least(positive), centre.constant.map_or(0.0, |(j, value)| positive[j] / value.abs()));
    for &(j, offset) in &centre.columns {
        if positive[j] == 0.0 {
            positive[j] = most.min(offset.abs() * ones);
        }
    }
    let least = least(positive);
    positive.iter_mut().for_each(|norm| *norm = norm.max(least));
}

/// Refuses what the column norms alone rule out. Returns the largest ratio of a negative to a positive square.
fn check_columns(data: &Data<'_>, positive: &[f64], negative: &[f64], exact: bool) -> Result<f64, Error> {
    if let Some(j) = positive.iter().position(|&norm| norm == 0.0) {
        return Err(Error::DependentColumns { column: j.checked_sub(data.first_column), others: Vec::new() });
    }
    if !positive.iter().all(|norm| (1.0 / LARGEST_NORM..=LARGEST_NORM).contains(norm)) {
        return Err(Error::InvalidProblem { cause: "a column's norm is outside 1e-280 to 1e280; rescale it" });
    }
    let ratio =
        positive.iter().zip(negative).fold(0.0, |most, (positive, negative)| f64::max(most, negative / positive));
    if ratio > NEGATIVE_EXCESS[usize::from(!exact)] {
        return Err(Error::NotPositiveDefinite { rho: exact.then_some((ratio * ratio).min(f64::MAX / 1e5)) });
    }
    Ok(ratio * ratio)
}
