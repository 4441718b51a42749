//! Columns that span all those of a matrix with few rows, by Gram-Schmidt.

use crate::backend::DenseView;
use crate::failure::Failure;
use crate::kernels::matvec::{Vectors, add_product};
use crate::progress::Monitor;
use crate::rows::{Data, Entries};
use crate::{Phase, memory};

/// Looks for `rank` independent columns among the rows of `columns`, and the intercept's column of `ones` before them unless that is empty.
/// Each sweep takes, in order, those that lie further than one of the `distances` from the span so far.
/// They are numbered as unknowns.
pub(super) fn find(
    transposed: &Data<'_>,
    monitor: &Monitor<'_>,
    ones: &[f64],
    rank: usize,
    distances: &[f64],
) -> Result<Vec<usize>, Failure> {
    let first_column = usize::from(!ones.is_empty());
    let block = &transposed.blocks[0];
    let m = transposed.n;
    let pool = transposed.pool;
    let (n, entries): (usize, &Entries<'_>) = (block.terms.rows.len() + first_column, &block.entries);
    memory::check(8.0 * (m * rank) as f64, transposed.memory_limit, "a basis of the columns")?;
    let mut basis = Vec::new();
    let mut chosen = Vec::new();
    let (mut column, mut overlaps, mut remaining) = (vec![0.0; m], vec![0.0; rank], vec![1.0; n]);
    for &least in distances {
        for (j, remaining) in remaining.iter_mut().enumerate() {
            if chosen.len() == rank || *remaining <= least {
                continue;
            }
            monitor.count(Phase::Factor, chosen.len(), Some(rank));
            Failure::if_stopped(monitor)?;
            if j < first_column {
                column.copy_from_slice(ones)
            } else {
                column.fill(0.0)
            }
            j.checked_sub(first_column).inspect(|&j| entries.visit_row(j, |i, value| column[i] = value));
            if column.iter().all(|&entry| entry == 0.0) {
                *remaining = 0.0;
                continue;
            }
            pool.scale_each(&transposed.scaling.factors, &mut column);
            pool.scale(1.0 / crate::kernels::largest(&column).max(f64::MIN_POSITIVE), &mut column);
            let norm = pool.norm(&column).max(1.0);
            // Twice is enough (Kahan and Parlett).
            for _ in 0..if chosen.is_empty() { 0 } else { 2 } {
                let span = DenseView::packed(&basis, m, chosen.len());
                overlaps.fill(0.0);
                add_product(span.transpose(), Vectors::new(1, (&column, 0), (&mut overlaps, 0)), 0);
                pool.scale(-1.0, &mut overlaps);
                add_product(span, Vectors::new(1, (&overlaps, 0), (&mut column, 0)), 0);
                if pool.norm(&column) <= least * norm {
                    break;
                }
            }
            *remaining = pool.norm(&column) / norm;
            if *remaining > least {
                pool.scale(1.0 / pool.norm(&column), &mut column);
                basis.extend_from_slice(&column);
                chosen.push(j);
                *remaining = 0.0;
            }
        }
    }
    chosen.sort_unstable();
    Ok(chosen)
}
