//! Finds the first entry that is NaN or infinite.

use super::{Entries, Input, Weights};
use crate::backend::Ranks;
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

pub(super) fn check_vectors(ranks: Ranks<'_>, problem: &Input<'_>) -> Result<(), Error> {
    let m = problem.a.rows();
    let weights = if let Some(Weights::Each(weights)) = problem.weights { weights } else { &[] };
    let (b2, q) = problem.negative.map_or((&[][..], 0), |(a2, b2)| (b2.unwrap_or_default(), a2.rows()));
    for (input, values, rows) in [("b", problem.b, m), ("b2", b2, q), ("weights", weights, m)] {
        let found = if largest(values).is_finite() { None } else { values.iter().position(|value| !value.is_finite()) };
        refuse_first(ranks, input, rows, found.map(|at| (at % rows, at / rows, values[at])))?;
    }
    Ok(())
}

pub(super) fn check_entries(ranks: Ranks<'_>, problem: &Input<'_>) -> Result<(), Error> {
    for (input, a) in [("A", Some(problem.a)), ("A2", problem.negative.map(|(a2, _)| a2))] {
        let (rows, entries) = (a.map_or(0, LinOp::rows), a.and_then(|a| Entries::of(a.storage())));
        refuse_first(
            ranks,
            input,
            rows,
            entries.and_then(|entries| (0..rows).find_map(|i| first_not_finite(entries, i))),
        )?;
    }
    Ok(())
}

fn first_not_finite(entries: Entries<'_>, i: usize) -> Option<(usize, usize, f64)> {
    let mut found = None;
    entries.visit_row(i, |j, value| {
        if found.is_none() && !value.is_finite() {
            found = Some((i, j, value));
        }
    });
    found
}
