//! Which rows are left after those with gaps were dropped, and where they stood before.

/// The rows that are left of those that the user gave. All rows count from 0.
#[derive(Clone, Debug, Default)]
pub struct KeptRows {
    /// In increasing order.
    pub(crate) dropped: Vec<usize>,
}

impl KeptRows {
    /// The rows that were left out, in order.
    pub fn dropped(&self) -> &[usize] {
        &self.dropped
    }

    /// How many are left of the first `rows` that were given.
    pub fn among_first(&self, rows: usize) -> usize {
        rows - self.dropped.partition_point(|&dropped| dropped < rows)
    }

    /// Where a `row` that is left stood among those that were given.
    pub fn given_row(&self, row: usize) -> usize {
        self.dropped.iter().fold(row, |row, &dropped| row + usize::from(dropped <= row))
    }

    /// One value for each row that was given, from one for each that is left. The dropped rows get NaN.
    pub fn with_nan_where_dropped(&self, values: &[f64]) -> Vec<f64> {
        let mut dropped = self.dropped.iter().peekable();
        let mut left = values.iter().copied();
        let mut next = |row| if dropped.next_if(|&&dropped| dropped == row).is_some() { None } else { left.next() };
        (0..values.len() + self.dropped.len()).map(|row| next(row).unwrap_or(f64::NAN)).collect()
    }
}
