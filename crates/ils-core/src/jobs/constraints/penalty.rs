//! Constraints as heavy rows of A.

use super::Copied;
use super::scaled::Scaled;
use crate::Error;
use crate::backend::DenseView;
use crate::margins::NEGLIGIBLE_INTERCEPT;
use crate::rows::{Block, Data};

/// The rows are rounded, which changes only how fast the multipliers converge.
///
/// A block's entry for the intercept is 0 or 1, so the rows that have one are divided by it and stand apart.
pub(crate) struct Penalty {
    without_intercept: Rows,
    with_intercept: Rows,
}

struct Rows {
    entries: Copied,
    weights: Vec<f64>,
    /// Row by row.
    targets: Vec<f64>,
}

impl Penalty {
    /// The `constraints` on the unknowns of `data`, each times `root`.
    pub(crate) fn new(data: &Data<'_>, constraints: &Scaled<'_>, root: f64) -> Result<Self, Error> {
        let Data { first_column, .. } = *data;
        let matrix = &constraints.matrix;
        let scales = &data.scaling.scales;
        let intercept = |i: usize| match matrix.row(i) {
            ([0, ..], [entry, ..]) if first_column == 1 && entry.abs() > NEGLIGIBLE_INTERCEPT => {
                Some(entry * scales[0])
            }
            _ => None,
        };
        let rows = |has_intercept: bool| {
            let numbers: Vec<usize> = (0..matrix.rows()).filter(|&i| intercept(i).is_some() == has_intercept).collect();
            let count = numbers.iter().map(|&i| matrix.row(i).0.len()).sum();
            let entries = Copied::with_room(numbers.len(), data.n - first_column, count, data.memory_limit)?;
            let mut rows = Rows { entries, weights: Vec::new(), targets: Vec::new() };
            let mut columns = Vec::new();
            let mut values = Vec::new();
            for i in numbers {
                let factor = intercept(i).map_or(root, f64::recip);
                let (unknowns, entries) = matrix.row(i);
                let slopes = unknowns.partition_point(|&j| j < first_column);
                columns.clear();
                columns.extend(unknowns[slopes..].iter().map(|j| j - first_column));
                values.clear();
                values.extend(unknowns.iter().zip(entries).skip(slopes).map(|(&j, entry)| entry * scales[j] * factor));
                rows.entries.push(&columns, &values);
                rows.weights.push((root / factor).powi(2));
                rows.targets.extend(constraints.targets(i).iter().map(|target| target.high * factor));
            }
            Ok::<_, Error>(rows)
        };
        Ok(Self { without_intercept: rows(false)?, with_intercept: rows(true)? })
    }

    /// For `k` right-hand sides.
    pub(crate) fn blocks(&self, k: usize) -> impl Iterator<Item = Block<'_>> {
        [(&self.without_intercept, false), (&self.with_intercept, true)].into_iter().map(move |(rows, ones)| {
            let rhs = DenseView::packed(&rows.targets, k, rows.weights.len()).transpose();
            Block::weighted(rows.entries.storage(), rows.weights[..].into(), Some(rhs), ones)
        })
    }
}
