//! Finds the first entry that is NaN or infinite.

use super::{Entries, Input, Weights};
use crate::backend::{DenseView, Ranks};
use crate::kernels::largest;
use crate::{Error, LinOp};

/// Reports the entry `found` on the lowest rank that has one, with its row among all ranks' rows.
fn refuse_first(
    ranks: Ranks<'_>,
    input: &'static str,
    own_rows: usize,
    found: Option<(usize, usize, f64)>,
) -> Result<(), Error> {
    let Some(rank) = ranks.first(found.is_some()) else {
        return Ok(());
    };
    let before: f64 = ranks.gather(&[own_rows as f64])[..rank].iter().sum();
    let mut entry = found.map_or([0.0; 3], |(row, column, value)| [row as f64, column as f64, value]);
    ranks.broadcast(rank, &mut entry);
    Err(Error::NotFinite { input, row: (before + entry[0]) as usize, column: entry[1] as usize, value: entry[2] })
}

/// Whether row `i` of the matrix that has these `weights` is part of the problem.
fn counts(weights: Option<Weights<'_>>, i: usize) -> bool {
    !matches!(weights, Some(Weights::Each(weights)) if weights[i] == 0.0)
}

pub(super) fn check_vectors(ranks: Ranks<'_>, problem: &Input<'_>) -> Result<(), Error> {
    let each = if let Some(Weights::Each(weights)) = problem.weights { weights } else { &[] };
    let b2 = problem.negative.and_then(|(_, b2)| b2).unwrap_or_default();
    let weights = ("weights", each, DenseView::packed(each, each.len(), 1), None);
    for (input, values, view, weights) in [
        ("b", problem.b, problem.rhs_view(problem.b), problem.weights),
        ("b2", b2, problem.rhs_view(b2), None),
        weights,
    ] {
        let entries = (0..view.cols()).flat_map(|c| (0..view.rows()).map(move |i| (i, c, view.at(i, c))));
        let mut bad = entries.filter(|&(i, _, value)| !value.is_finite() && counts(weights, i));
        refuse_first(ranks, input, view.rows(), if largest(values).is_finite() { None } else { bad.next() })?;
    }
    Ok(())
}

/// Rows of weight 0 are passed over unless `every_row` is set.
pub(super) fn check_entries(ranks: Ranks<'_>, problem: &Input<'_>, every_row: bool) -> Result<(), Error> {
    let weights = problem.weights.filter(|_| !every_row);
    for (input, a, weights) in [("A", Some(problem.a), weights), ("A2", problem.negative.map(|(a2, _)| a2), None)] {
        let rows = a.map_or(0, LinOp::rows);
        let entries = a.and_then(|a| Entries::of(a.storage()));
        let first = |entries| (0..rows).filter(|&i| counts(weights, i)).find_map(|i| first_not_finite(&entries, i));
        refuse_first(ranks, input, rows, entries.and_then(first))?;
    }
    Ok(())
}

fn first_not_finite(entries: &Entries<'_>, i: usize) -> Option<(usize, usize, f64)> {
    let mut found = None;
    entries.visit_row(i, |j, value| {
        if found.is_none() && !value.is_finite() {
            found = Some((i, j, value));
        }
    });
    found
}
