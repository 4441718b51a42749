//! The first pass over the data: finiteness, scales and c, all at once.

use std::ops::Range;
use std::rc::Rc;

use super::block::{Block, Part, Terms, Weighting};
use super::data::Survey;
use super::finite::{check_entries, check_vectors};
use super::norms::{add_operator_norms, bound_norm_squared, careful_norms};
use super::operands::SQUARES;
use super::scaling::{Centre, power_of_two_below};
use super::{Data, Entries, Input, Maximum, Scaling, Squares, pieces};
use crate::Error;
use crate::kernels::largest;
use crate::kernels::pool::OWN_GRAM_UP_TO;
use crate::margins::{ESTIMATED_NEGATIVE_EXCESS, LARGEST_NORM, NEGATIVE_EXCESS, SMALLEST_PLAIN_NORM};
use crate::technique::Technique;

/// Up to this many unknowns the Gram matrix is so cheap that the first pass forms it, before the route is known.
const EARLY_GRAM_UP_TO: usize = 64;

/// Several right-hand sides are read so many rows at a time, so that b is read once in either memory order.
const RHS_ROWS: usize = 32;

/// Completes `data`, which has its blocks and sizes. A Gram matrix may be formed on the way if one is `expected`.
pub(super) fn take<'a>(
    mut data: Data<'a>,
    centre: Centre,
    input: &Input<'_>,
    expected: bool,
) -> Result<Data<'a>, Error> {
    let Data { n, k, pool, .. } = data;
    check_vectors(data.ranks, input)?;
    let (rhs_factors, largest_weight) = rhs_factors(&data)?;
    let kernels = data.backend.dense.filter(|_| expected && has_early_gram(&data));
    let stride = n + SQUARES;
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
    let positive = &mut positive[..n];
    let negative = &mut negative[..n];
    pool.sweep([positive, negative], [], |squares, []| (squares.map(f64::sqrt), []));
    let least_trusted = SMALLEST_PLAIN_NORM * largest_weight.max(1.0).sqrt();
    if !(finite && positive.iter().all(|&norm| norm >= least_trusted)) {
        early_grams.fill(None);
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
    };
    data.blocks.iter_mut().zip(early_grams).for_each(|(block, grams)| block.set_early_gram(grams));
    let largest_negative = largest(negative);
    data.reuse(buffer);
    Ok(Data { largest_negative, scaling: Rc::new(scaling), survey: Rc::new(survey), ..data })
}

/// Whether the Gram matrix is so cheap, or so sure to be needed, that it is formed before the route is known.
fn has_early_gram(data: &Data<'_>) -> bool {
    let most = if data.is_small() { OWN_GRAM_UP_TO } else { EARLY_GRAM_UP_TO };
    let applies = data.stored && !data.sparse && data.n <= most && data.positive.rows >= data.n;
    applies && data.thresholds.allows(Technique::EarlyGram)
}

fn longest_column(data: &Data<'_>) -> Option<usize> {
    if !data.is_stored_here() || data.first_column > 0 || !data.sparse {
        return None;
    }
    // A count that saturates says nothing.
    let mut counts = vec![0u8; data.n];
    let mut others = 0;
    for Block { entries, terms, .. } in &data.blocks {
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
    let k = data.k;
    let of_operators = data.operators.iter().map(|(_, terms)| terms);
    let all: Vec<&Terms<'_>> = data.blocks.iter().map(|block| &block.terms).chain(of_operators).collect();
    let fold = data.fold(all.iter().map(|terms| (terms.rows.len() * k) as f64).sum());
    let mut rooms = vec![0.0; fold.threads() * (k + 1)];
    fold.run(&mut rooms, |room, share| {
        // A copy of its own, since the rooms of narrow problems share cache lines.
        let mut most = vec![0.0; k];
        for terms in &all {
            let places = share.of(terms.rows.len());
            let rows = terms.rows.start + places.start..terms.rows.start + places.end;
            raise_to_rhs(&mut most, terms, rows.clone());
            room[k] = f64::max(
                room[k],
                match &terms.weighting {
                    Weighting::Uniform(weight) => weight.abs(),
                    Weighting::Each(weights) => largest(&weights[rows]),
                },
            );
        }
        room[..k].copy_from_slice(&most);
    });
    let most = fold.total(&mut rooms, k + 1, &Maximum);
    if !most.iter().all(|most| most.is_finite()) {
        return Err(data.not_finite());
    }
    let factors = most[..k].iter().map(|&most| if most == 0.0 { 1.0 } else { 1.0 / power_of_two_below(most) });
    Ok((factors.collect(), most[k]))
}

/// Raises each of `most` to the largest weighted entry of its right-hand side in these `rows`.
fn raise_to_rhs(most: &mut [f64], terms: &Terms<'_>, rows: Range<usize>) {
    // A product that underflows must not make b pass for zero.
    let size = |weight: f64, b: f64| {
        if weight == 0.0 || b == 0.0 { 0.0 } else { (weight.abs().sqrt() * b.abs()).max(f64::MIN_POSITIVE) }
    };
    let height = if most.len() == 1 { rows.len().max(1) } else { RHS_ROWS };
    for rows in pieces(rows, height) {
        for (c, most) in most.iter_mut().enumerate() {
            let Some(b) = terms.rhs(c) else { break };
            *most = most.max(match &terms.weighting {
                Weighting::Uniform(weight) => size(*weight, b.largest(rows.clone())),
                Weighting::Each(weights) => rows.clone().fold(0.0, |most, i| size(weights[i], b.at(i)).max(most)),
            });
        }
    }
}

/// Gives every column a norm to be scaled by: that of its heavier part, or for a zero column the least of the others.
/// One that only centring made zero gets no more than the norm that it had.
fn fill_in_norms(positive: &mut [f64], negative: &[f64], centre: &Centre) {
    positive.iter_mut().zip(negative).for_each(|(norm, negative)| *norm = norm.max(*negative));
    let least = |norms: &[f64]| norms.iter().copied().filter(|&norm| norm > 0.0).reduce(f64::min).unwrap_or(1.0);
    let most = least(positive);
    let ones = centre.constant.map_or(0.0, |(j, value)| positive[j] / value.abs());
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
    if ratio > if exact { NEGATIVE_EXCESS } else { ESTIMATED_NEGATIVE_EXCESS } {
        return Err(Error::NotPositiveDefinite { rho: exact.then_some((ratio * ratio).min(f64::MAX / 1e5)) });
    }
    Ok(ratio * ratio)
}
