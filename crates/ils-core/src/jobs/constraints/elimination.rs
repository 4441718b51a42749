//! Other rows with the same solutions, for constraints that are nearly parallel in the solver's units.
//!
//! That happens to harmless constraints too: x₁ + x₂ = 1 and x₁ − x₂ = 0 are nearly parallel if x₂'s column of A is far the
//! larger. Gaussian elimination with complete pivoting, in double-double, takes such rows apart. It only improves the
//! condition number: it decides no rank, and the answer is checked against the stated rows.

use super::scaled::{Constraint, Scaled};
use super::{Projector, Stated};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{components, vectorized};
use crate::plan::Task;
use crate::{Phase, Shortfall};

/// The rows are left as they are up to this condition number.
const WELL_CONDITIONED: f64 = 1e5;
/// The most multiplications for one group of rows that share columns. A larger one is left as it is.
const MOST_WORK: f64 = 3e7;

/// Calls `job` with the projector of these independent `rows` of the `stated` constraints, or with `None` if there are none.
pub(crate) fn with_projector<T>(
    task: &Task<'_, '_>,
    stated: &Stated<'_>,
    rows: &[usize],
    job: impl FnOnce(Option<&Projector<'_>>) -> T,
) -> Result<T, Failure> {
    if rows.is_empty() {
        return Ok(job(None));
    }
    let ranks = task.data.ranks;
    let scaled = ranks.agree(Scaled::new(task.data, stated, rows))?;
    let transposed = ranks.agree(scaled.matrix.transposed())?;
    let first = Projector::new(task, &scaled, &transposed, &[])?;
    if ranks.any(first.as_ref().is_none_or(|first| first.condition() > WELL_CONDITIONED))
        && let Some(reduced) = eliminated(task, &scaled)?
    {
        let transposed = ranks.agree(reduced.matrix.transposed())?;
        if let Some(second) = Projector::new(task, &reduced, &transposed, &[])?
            && ranks.any(first.as_ref().is_none_or(|first| second.condition() < first.condition()))
        {
            return Ok(job(Some(&second)));
        }
    }
    Ok(job(Some(&first.ok_or(Failure::Short(Shortfall::IllConditioned))?)))
}

/// `None` if no group of rows is small enough.
fn eliminated<'s>(task: &Task<'_, '_>, scaled: &Scaled<'s>) -> Result<Option<Scaled<'s>>, Failure> {
    let support = |i: usize| {
        let (columns, values) = scaled.matrix.row(i);
        columns.iter().zip(values).filter(|(_, value)| **value != 0.0).map(|(&j, _)| j)
    };
    let mut groups = components::Components::new(task.data.n);
    (0..scaled.rows()).for_each(|i| groups.join(support(i)));
    let mut order: Vec<_> = (0..scaled.rows()).map(|i| (support(i).next().map(|j| groups.of(j)), i)).collect();
    order.sort_unstable();

    let mut rows = Vec::new();
    let mut has_changed = false;
    for group in order.chunk_by(|a, b| a.0 == b.0) {
        let mut columns: Vec<usize> = group.iter().flat_map(|&(_, i)| support(i)).collect();
        columns.sort_unstable();
        columns.dedup();
        let members = group.iter().map(|&(_, i)| scaled.constraint(i));
        let height = group.len() as f64;
        if group.len() == 1 || height * height * (height + columns.len() as f64) > MOST_WORK {
            rows.extend(members);
        } else {
            task.monitor.count(Phase::Factor, rows.len(), Some(scaled.rows()));
            rows.extend(eliminate(members.collect(), &columns));
            has_changed = true;
            Failure::if_stopped(task.monitor)?;
        }
    }
    if !has_changed {
        return Ok(None);
    }
    let entries = rows.iter().map(|row| row.columns.len()).sum();
    let mut reduced = task.data.ranks.agree(scaled.emptied(entries, task.data.memory_limit))?;
    rows.iter_mut().try_for_each(|row| reduced.push(row))?;
    Ok(Some(reduced))
}

/// The `members` have entries only in these `columns`, and each is a multiple of one stated row.
fn eliminate(members: Vec<Constraint>, columns: &[usize]) -> Vec<Constraint> {
    let width = columns.len();
    let k = members[0].targets.len();
    // Each row holds its entries, its targets, and its multiple of each member's stated row.
    let spread = |(at, member): (usize, &Constraint)| {
        let mut row = vec![DoubleDouble::default(); width + k + members.len()];
        member.entries().for_each(|(j, entry)| row[columns.partition_point(|&column| column < j)] = entry);
        row[width..][..k].copy_from_slice(&member.targets);
        row[width + k + at] = member.origin[0].1;
        row
    };
    let mut rows: Vec<_> = members.iter().enumerate().map(spread).collect();
    for step in 0..rows.len() {
        let mut best = (step, 0, 0.0);
        for (i, row) in rows.iter().enumerate().skip(step) {
            for (place, entry) in row[..width].iter().enumerate().filter(|(_, entry)| entry.high != 0.0) {
                if entry.high.abs() > best.2 {
                    best = (i, place, entry.high.abs());
                }
            }
        }
        let (i, place, _) = best;
        rows.swap(step, i);
        let (done, rest) = rows.split_at_mut(step + 1);
        let pivot_row = &done[step];
        for row in rest.iter_mut().filter(|row| row[place].high != 0.0) {
            let multiple = row[place] / pivot_row[place];
            vectorized(
                #[inline(always)]
                || row.iter_mut().zip(pivot_row).for_each(|(entry, &other)| *entry = *entry - multiple * other),
            );
            row[place] = DoubleDouble::default();
        }
    }
    let gather = |row: Vec<DoubleDouble>| {
        let entries = || columns.iter().copied().zip(&row).filter(|(_, entry)| entry.high != 0.0);
        let origin = members.iter().map(|member| member.origin[0].0).zip(row[width + k..].iter().copied());
        Constraint {
            columns: entries().map(|(j, _)| j).collect(),
            high: entries().map(|(_, entry)| entry.high).collect(),
            low: entries().map(|(j, entry)| (j, entry.low)).collect(),
            targets: row[width..][..k].to_vec(),
            origin: origin.filter(|(_, multiple)| multiple.high != 0.0).collect(),
        }
    };
    rows.into_iter().map(gather).collect()
}
