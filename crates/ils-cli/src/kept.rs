//! Which rows `--drop-missing` has left, and what the user calls them.

/// The rows that are left of those that the user gave.
#[derive(Clone, Default)]
pub(crate) struct Kept {
    /// Counted from 0, in order.
    dropped: Vec<usize>,
}

impl Kept {
    pub(crate) fn without(dropped: Vec<usize>) -> Self {
        Self { dropped }
    }

    pub(crate) fn dropped(&self) -> usize {
        self.dropped.len()
    }

    /// How many are left of the user's first `rows`.
    pub(crate) fn among_first(&self, rows: usize) -> usize {
        rows - self.dropped.partition_point(|&dropped| dropped < rows)
    }

    /// The user's number for a `row` that is left, both from 0.
    pub(crate) fn given_row(&self, row: usize) -> usize {
        self.dropped.iter().fold(row, |row, &dropped| row + usize::from(dropped <= row))
    }

    /// One value for each of the user's rows, from one for each that is left. The others get NaN.
    pub(crate) fn spread(&self, values: &[f64]) -> Vec<f64> {
        let (mut dropped, mut left) = (self.dropped.iter().peekable(), values.iter().copied());
        let mut next = |row| if dropped.next_if(|&&dropped| dropped == row).is_some() { None } else { left.next() };
        (0..values.len() + self.dropped.len()).map(|row| next(row).unwrap_or(f64::NAN)).collect()
    }
}
