//! Takes large offsets, such as those of timestamps, out of b and the columns.
//!
//! Beside a constant column, subtracting a number from another column or from b changes only the
//! constant's coefficient. An offset is subtracted only where that rounds nothing, so the centred
//! problem is exactly the caller's, and far better conditioned.

use std::sync::Arc;

use super::levels::{
    SampleRange, column_levels, entries_pass, is_constant, leaves_rhs_exact, levels_by_products, nearly_constant,
    rhs_levels, subtracts_exactly,
};
use super::scaling::Centre;
use super::{Data, Input};
use crate::method::Family;
use crate::{Options, Stop};

/// `data` without its offsets, and what they were.
pub(super) fn centred<'a>(data: Data<'a>, input: &Input<'_>, options: &Options<'_>) -> (Data<'a>, Centre) {
    let levels = column_levels(&data);
    let rhs_levels = rhs_levels(&data);
    let found = || {
        let level = levels.iter().filter(|(_, level)| level.spread == 0.0).map(|&(j, level)| (j, level.mean));
        level.chain(levels_by_products(&data)).find(|&(j, value)| is_constant(&data, j, value))
    };
    let constant = if data.first_column == 1 { Some((0, 1.0)) } else { found() };
    let Some((unknown, value)) = constant.filter(|_| data.n > 1) else {
        // Nothing can be taken out, but the other coefficients still must not drown in the offset.
        let constant = nearly_constant(&data).filter(|_| data.n > 1 && data.first_column == 0);
        let variation = rhs_levels.iter().flatten().map(|level| level.spread / level.mean.abs()).fold(1.0, f64::min);
        let centre = Centre { constant, columns: Vec::new(), rhs: vec![0.0; data.k], rhs_variation: Some(variation) };
        return (data, centre);
    };

    // A penalty on the constant's coefficient, or the chance that its column is dropped, ties it to the caller's origin.
    let has_diagonal = data.ranks.any(data.blocks.iter().any(|block| block.entries.is_diagonal()));
    let penalised = data.first_column == 0
        && (has_diagonal
            || input.may_be_singular
            || input.exact_columns.is_some_and(|exact| !exact.contains(&unknown)));
    // Residual rules, and the iterates that a splitting is stopped at, are defined from that origin too.
    let splitting = matches!(options.method.family(), Family::Splitting | Family::ShiftedSplitting);
    let free = !penalised && options.stop == Stop::Error && !(splitting && options.max_iter.is_some());
    // α, β and the caller's factor are meant for the columns as they are.
    let free_columns =
        free && data.stored && options.alpha.is_none() && options.beta.is_none() && options.factor.is_none();

    let wanted: Vec<(usize, f64)> = match input.kept {
        _ if !free_columns => Vec::new(),
        Some(kept) if kept.scales.len() == data.n => kept.centre.columns.clone(),
        _ => levels
            .iter()
            .map(|&(j, level)| (j + data.first_column, level.offset()))
            .filter(|&(j, _)| j != unknown)
            .collect(),
    };
    let by_column: Vec<_> =
        wanted.iter().filter_map(|&(j, offset)| Some((j.checked_sub(data.first_column)?, offset))).collect();
    let exact = entries_pass(&data, &by_column, subtracts_exactly);
    let by_column: Vec<_> =
        by_column.into_iter().zip(exact).filter_map(|(column, exact)| exact.then_some(column)).collect();
    let offset = |(c, level): (usize, Option<SampleRange>)| {
        level.map(SampleRange::offset).filter(|&by| free && leaves_rhs_exact(&data, c, by))
    };
    let rhs: Vec<f64> = rhs_levels.into_iter().enumerate().map(|side| offset(side).unwrap_or(0.0)).collect();

    let columns = by_column.iter().map(|&(j, offset)| (j + data.first_column, offset)).collect();
    (subtract(data, &by_column, &rhs), Centre { constant: Some((unknown, value)), columns, rhs, rhs_variation: None })
}

fn subtract<'a>(mut data: Data<'a>, columns: &[(usize, f64)], rhs: &[f64]) -> Data<'a> {
    if !columns.is_empty() {
        let mut offsets = vec![0.0; data.n - data.first_column];
        columns.iter().for_each(|&(j, offset)| offsets[j] = offset);
        data.blocks.iter_mut().for_each(|block| *block = block.adjusted(&offsets));
    }
    let rhs: Arc<[f64]> = rhs.into();
    let terms =
        data.blocks.iter_mut().map(|block| &mut block.terms).chain(data.operators.iter_mut().map(|(_, terms)| terms));
    terms.for_each(|terms| terms.rhs_offsets = Some(rhs.clone()));
    data
}
