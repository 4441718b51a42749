//! Some rows of a block, by their numbers.

use std::ops::Range;

/// It is made `from` a range or a slice.
#[derive(Clone, Copy)]
pub(crate) enum RowSet<'s> {
    Consecutive { start: usize, end: usize },
    Listed(&'s [usize]),
}

impl From<Range<usize>> for RowSet<'_> {
    #[inline(always)]
    fn from(Range { start, end }: Range<usize>) -> Self {
        Self::Consecutive { start, end }
    }
}

impl<'s> From<&'s [usize]> for RowSet<'s> {
    /// Consecutive rows are recognised, since they are read faster.
    fn from(rows: &'s [usize]) -> Self {
        let start = rows.first().copied().unwrap_or(0);
        let range = start..start + rows.len();
        if rows.iter().copied().eq(range.clone()) { range.into() } else { Self::Listed(rows) }
    }
}

impl RowSet<'_> {
    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Consecutive { start, end } => end - start,
            Self::Listed(rows) => rows.len(),
        }
    }

    #[inline(always)]
    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(move |place| match self {
            Self::Consecutive { start, .. } => start + place,
            Self::Listed(rows) => rows[place],
        })
    }

    /// The rows at these `places` in the set.
    #[inline(always)]
    pub(crate) fn part(self, places: Range<usize>) -> Self {
        match self {
            Self::Consecutive { start, .. } => (start + places.start..start + places.end).into(),
            Self::Listed(rows) => Self::Listed(&rows[places]),
        }
    }
}

/// `rows` in pieces of at most `height`.
#[inline(always)]
pub(crate) fn pieces(rows: Range<usize>, height: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(height).map(move |start| start..end.min(start + height))
}
