//! Finds constant columns, and offsets in the others and in b. A sample suggests them, and every row must confirm them.

use super::block::{Block, Part, Terms};
use super::scaling::power_of_two_below;
use super::{Data, Maximum, pieces};
use crate::LinOp;
use crate::kernels::double_double::two_sum;
use crate::kernels::random;
use crate::margins::ADJOINT_MISMATCH;

/// The rows of each block that are looked at for offsets.
const OFFSET_SAMPLE: usize = 256;
/// The columns of an operator that are tested for being constant, at one product each.
const MOST_CONSTANTS: usize = 8;
/// A column is nearly constant if this many sampled rows agree for each one that does not.
const STRAY_ROWS: f64 = 3.0;
/// Columns are tested in so many rows at a time, so that either memory order is read from the cache.
const TESTED_TOGETHER: usize = 64;

/// Whether every row that counts has this `value` in column `j`.
pub(super) fn is_constant(data: &Data<'_>, j: usize, value: f64) -> bool {
    let in_operator = |(a, terms): &(&dyn LinOp, Terms<'_>)| {
        let column = column_of(*a, j);
        terms.rows_in(Part::Both).all(|i| column[i] == value)
    };
    entries_pass(data, &[(j, value)], |a, b| a == b)[0] && !data.ranks.any(!data.operators.iter().all(in_operator))
}

fn column_of(a: &dyn LinOp, j: usize) -> Vec<f64> {
    let mut unit = vec![0.0; a.cols()];
    let mut column = vec![0.0; a.rows()];
    unit[j] = 1.0;
    a.apply(&unit, &mut column);
    column
}

/// The columns of an operator that hardly vary beside their means, the steadiest first, each with an entry.
pub(super) fn levels_by_products(data: &Data<'_>) -> Vec<(usize, f64)> {
    let own = data.operators.iter().find_map(|(a, terms)| Some((*a, terms, terms.rows_in(Part::Both).next()?)));
    let Some(rank) = data.ranks.first(own.is_some()) else {
        return Vec::new();
    };
    let mut ratios = own.map_or_else(|| vec![0.0; data.n], |(a, terms, _)| variations(a, terms));
    data.ranks.max(&mut ratios);
    let mut steady: Vec<usize> = (0..data.n).filter(|&j| ratios[j] < ADJOINT_MISMATCH).collect();
    steady.sort_by(|&a, &b| ratios[a].total_cmp(&ratios[b]));
    steady.truncate(MOST_CONSTANTS);
    let mut values: Vec<f64> = steady.iter().map(|&j| own.map_or(0.0, |(a, _, i)| column_of(a, j)[i])).collect();
    data.ranks.broadcast(rank, &mut values);
    steady.into_iter().zip(values).filter(|(_, value)| value.is_normal()).collect()
}

/// For each column, a random combination of its entries whose factors add up to zero, over their sum.
fn variations(a: &dyn LinOp, terms: &Terms<'_>) -> Vec<f64> {
    let mut ones = vec![0.0; a.rows()];
    let mut balanced = vec![0.0; a.rows()];
    let random = random::vector(8, a.rows());
    let rows: Vec<usize> = terms.rows_in(Part::Both).collect();
    rows.iter().for_each(|&i| ones[i] = 1.0);
    for pair in rows.windows(2) {
        // Whole numbers, so that they add up exactly.
        let share = (100.0 * random[pair[0]]).round();
        (balanced[pair[0]], balanced[pair[1]]) = (balanced[pair[0]] + share, -share);
    }
    let [sums, combinations] = [ones, balanced].map(|u| {
        let mut image = vec![0.0; a.cols()];
        a.apply_transpose(&u, &mut image);
        image
    });
    // `min` also replaces NaN.
    combinations.iter().zip(sums).map(|(combination, sum)| (combination / sum).abs().min(1.0)).collect()
}

/// A column that has one value in all but a few of the sampled rows, and that value.
pub(super) fn nearly_constant(data: &Data<'_>) -> Option<(usize, f64)> {
    let rows = sampled_rows(data);
    let rank = data.ranks.first(!rows.is_empty())?;
    let mut own = Vec::new();
    // One of two rows is likely to be an ordinary one.
    for (block, i) in rows.first().into_iter().chain(rows.get(rows.len() / 2)) {
        block.entries.visit_row(*i, |j, value| own.extend((value != 0.0).then_some([j as f64, value])));
    }
    let candidates = data.ranks.share(rank, &own);
    let lead = |&[j, value]: &[f64; 2]| {
        // The rows that agree, less a penalty for each that does not.
        let mut lead = 0.0;
        for (block, i) in &rows {
            lead += if block.entries.stored(*i, j as usize) == Some(value) { 1.0 } else { -STRAY_ROWS };
            if lead < -2.0 * STRAY_ROWS {
                return -STRAY_ROWS * rows.len() as f64;
            }
        }
        lead
    };
    let mut leads: Vec<f64> = candidates.iter().map(lead).collect();
    data.ranks.sum(&mut leads);
    let best = leads.iter().zip(candidates).filter(|(lead, _)| **lead >= 0.0).max_by(|a, b| a.0.total_cmp(b.0));
    best.map(|(_, [j, value])| (j as usize, value))
}

pub(super) fn subtracts_exactly(value: f64, offset: f64) -> bool {
    two_sum(value, -offset).1 == 0.0
}

/// Where a sample of some values lies.
#[derive(Clone, Copy)]
pub(super) struct SampleRange {
    pub(super) mean: f64,
    pub(super) spread: f64,
}

impl SampleRange {
    /// The mean, cut to few digits so that more values subtract from it exactly.
    pub(super) fn offset(self) -> f64 {
        let unit = power_of_two_below(self.spread / OFFSET_SAMPLE as f64);
        if self.spread == 0.0 { self.mean } else { (self.mean / unit).round() * unit }
    }
}

/// Describes each of `count` samples over all ranks, unless it does not lie within a factor of 2.
fn levels<I: Iterator<Item = f64>>(
    data: &Data<'_>,
    count: usize,
    sample: impl Fn(usize) -> I,
) -> Vec<Option<SampleRange>> {
    let is_narrow = |low: f64, high: f64| high - low <= low.abs().min(high.abs()) && low != 0.0;
    // The negated least and the greatest value, and then the sum and the count.
    let mut extremes = vec![f64::MIN; 2 * count];
    let mut sums = vec![0.0; 2 * count];
    for (at, (extremes, sums)) in extremes.chunks_mut(2).zip(sums.chunks_mut(2)).enumerate() {
        for value in sample(at) {
            (extremes[0], extremes[1]) = (extremes[0].max(-value), extremes[1].max(value));
            (sums[0], sums[1]) = (sums[0] + value, sums[1] + 1.0);
            if !is_narrow(-extremes[0], extremes[1]) {
                break;
            }
        }
    }
    data.ranks.max(&mut extremes);
    data.ranks.sum(&mut sums);
    let level = |(extremes, sums): (&[f64], &[f64])| {
        let low = -extremes[0];
        let high = extremes[1];
        let mean = sums[0] / sums[1];
        (is_narrow(low, high) && mean.is_finite())
            .then(|| SampleRange { mean: mean.clamp(low, high), spread: high - low })
    };
    extremes.chunks(2).zip(sums.chunks(2)).map(level).collect()
}

/// Evenly spaced positive rows.
fn sample<'t>(terms: &'t Terms<'_>) -> impl Iterator<Item = usize> + 't {
    let stretches = pieces(terms.rows.clone(), terms.rows.len().div_ceil(OFFSET_SAMPLE).max(1));
    let stretches = stretches.take_while(|_| terms.may_have(Part::Positive));
    stretches.filter_map(|mut rows| rows.find(|&i| terms.weight(i) > 0.0))
}

fn matrices<'d, 'a>(data: &'d Data<'a>) -> impl Iterator<Item = &'d Block<'a>> {
    data.blocks.iter().filter(|block| !block.entries.is_diagonal())
}

pub(super) fn sampled_rows<'d, 'a>(data: &'d Data<'a>) -> Vec<(&'d Block<'a>, usize)> {
    matrices(data).flat_map(|block| sample(&block.terms).map(move |i| (block, i))).collect()
}

/// The sampled rows that are not dense rows.
pub(super) fn sampled_short_rows<'d, 'a>(data: &'d Data<'a>) -> Vec<(&'d Block<'a>, usize)> {
    let mut rows = sampled_rows(data);
    rows.retain(|(block, i)| !data.is_dense_row(block.row_width(*i)));
    rows
}

/// The columns of A that seem to have an offset. Such a column is full, so only those of the first sampled row are tried.
pub(super) fn column_levels(data: &Data<'_>) -> Vec<(usize, SampleRange)> {
    let rows = sampled_rows(data);
    let Some(rank) = data.ranks.first(!rows.is_empty()) else {
        return Vec::new();
    };
    let mut own = Vec::new();
    rows.first().inspect(|(block, i)| block.entries.visit_row(*i, |j, _| own.push(j as u64)));
    let columns: Vec<usize> = data.ranks.share(rank, &own).into_iter().map(|j| j as usize).collect();
    let column = |j: usize| rows.iter().map(move |(block, i)| block.entries.stored(*i, j).unwrap_or(0.0));
    let levels = levels(data, columns.len(), |at| column(columns[at]));
    columns.into_iter().zip(levels).filter_map(|(j, level)| Some((j, level?))).collect()
}

/// For each column and its number, whether every row that counts stores an entry that passes `test` with it.
pub(super) fn entries_pass(
    data: &Data<'_>,
    columns: &[(usize, f64)],
    test: impl Fn(f64, f64) -> bool + Sync,
) -> Vec<bool> {
    let blocks: Vec<&Block<'_>> = matrices(data).collect();
    let fold = data.fold((data.rows() * columns.len()) as f64);
    // 1 where some row has failed.
    let mut failed = vec![0.0; fold.threads() * columns.len()];
    fold.run(&mut failed, |failed, share| {
        for block in &blocks {
            for rows in pieces(share.of_block(block), TESTED_TOGETHER) {
                for (&(j, number), failed) in columns.iter().zip(&mut *failed).filter(|(_, failed)| **failed == 0.0) {
                    let passes = |i: usize| block.entries.stored(i, j).is_some_and(|entry| test(entry, number));
                    *failed = f64::from(!rows.clone().all(|i| passes(i) || block.terms.weight(i) == 0.0));
                }
            }
        }
    });
    fold.total(&mut failed, columns.len(), &Maximum).iter().map(|&failed| failed == 0.0).collect()
}

fn all_terms<'d, 'a>(data: &'d Data<'a>) -> impl Iterator<Item = &'d Terms<'a>> {
    matrices(data).map(|block| &block.terms).chain(data.operators.iter().map(|(_, terms)| terms))
}

/// The range of each right-hand side that seems to have an offset.
pub(super) fn rhs_levels(data: &Data<'_>) -> Vec<Option<SampleRange>> {
    let of = |c: usize| all_terms(data).filter_map(move |terms| Some((terms, terms.rhs(c)?)));
    levels(data, data.k, |c| of(c).flat_map(|(terms, b)| sample(terms).map(move |i| b.at(i))))
}

/// Whether `offset` can be subtracted exactly from all of right-hand side `c`.
pub(super) fn leaves_rhs_exact(data: &Data<'_>, c: usize, offset: f64) -> bool {
    let is_exact = |terms: &Terms<'_>| {
        terms.rhs(c).is_some_and(|b| terms.rows_in(Part::Both).all(|i| subtracts_exactly(b.at(i), offset)))
    };
    !data.ranks.any(!all_terms(data).all(is_exact))
}
