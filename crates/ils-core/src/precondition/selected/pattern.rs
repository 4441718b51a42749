//! Where the entries of a sparse Cholesky factor lie.
//!
//! An unknown's *step* is its place in the order of elimination. A *slot* is a place in an array of the factor's entries.

use std::ops::Range;

use crate::backend::SparseRows;
use crate::{Error, memory};

pub(super) const WHAT: &str = "the entries of the inverse";
/// The most columns in a supernode. So many stay in the second cache up to some thousands of rows.
const WIDEST_SUPERNODE: usize = 32;
/// The multiplications between two reports of progress. They are several times slower than a dense kernel's.
const WORK_IN_A_STAGE: f64 = 1e8;
/// No step has this number.
const NONE: u32 = u32::MAX;

/// The lower triangle by columns, in the order of elimination. Each column is sorted, so it starts on the diagonal.
pub(super) struct Pattern {
    steps: Vec<u32>,
    starts: Vec<usize>,
    rows: Vec<u32>,
    /// The most entries in a row or a column.
    pub(super) longest: usize,
}

impl Pattern {
    /// That of the factor of the matrix with this `lower` triangle, without the unknowns that `order` leaves out.
    pub(super) fn new(lower: &SparseRows<'_>, order: &[usize]) -> Result<Self, Error> {
        let mut steps = vec![NONE; lower.rows()];
        order.iter().zip(0..).for_each(|(&j, step)| steps[j] = step);
        let matrix = Reordered::new(lower, &steps, order.len())?;

        // The first pass counts in `next[j + 1]`. The second moves `next[j]` from the start of column j to its end.
        let mut next: Vec<usize> = memory::zeros(order.len() + 1, WHAT)?;
        let longest_row = matrix.each_entry_of_factor(|_, column| next[column + 1] += 1);
        let longest = next.iter().copied().fold(longest_row, usize::max);
        (0..order.len()).for_each(|column| next[column + 1] += next[column]);
        let starts = next.clone();
        let mut rows: Vec<u32> = memory::zeros(starts[order.len()], WHAT)?;
        matrix.each_entry_of_factor(|row, column| {
            rows[next[column]] = row;
            next[column] += 1;
        });
        Ok(Self { steps, starts, rows, longest })
    }

    pub(super) fn dimension(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn entries(&self) -> usize {
        self.rows.len()
    }

    /// `None` for an unknown that was left out.
    #[inline(always)]
    pub(super) fn step_of(&self, unknown: usize) -> Option<u32> {
        Some(self.steps[unknown]).filter(|&step| step != NONE)
    }

    #[inline(always)]
    pub(super) fn slots(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    #[inline(always)]
    pub(super) fn rows(&self, column: usize) -> &[u32] {
        &self.rows[self.slots(column)]
    }

    /// The slots of column number `c` of the `supernode`, from the supernode's row number `first` down.
    #[inline(always)]
    pub(super) fn slots_from(&self, supernode: &Range<usize>, c: usize, first: usize) -> Range<usize> {
        let slots = self.slots(supernode.start + c);
        slots.start + first - c..slots.end
    }

    /// The slot of `row` among these `slots` of one column, which then start after it. The pattern must have that entry.
    #[inline(always)]
    pub(super) fn seek(&self, slots: &mut Range<usize>, row: u32) -> usize {
        let mut slot = slots.start;
        if self.rows[slot] != row {
            slot += self.rows[slots.clone()].binary_search(&row).expect("elimination fills in every pair");
        }
        slots.start = slot + 1;
        slot
    }

    /// The columns in consecutive stages of about equal work.
    pub(super) fn stages(&self) -> Vec<Range<usize>> {
        let mut stages = Vec::new();
        let mut start = 0;
        let mut work = 0.0;
        for column in 0..self.dimension() {
            work += (self.slots(column).len() as f64).powi(2);
            if work >= WORK_IN_A_STAGE || column + 1 == self.dimension() {
                stages.push(start..column + 1);
                (start, work) = (column + 1, 0.0);
            }
        }
        stages
    }

    /// These `columns` in supernodes: runs in which each column has the rows of the one before, but for the first.
    pub(super) fn supernodes(&self, columns: Range<usize>) -> Vec<Range<usize>> {
        let mut supernodes: Vec<Range<usize>> = Vec::new();
        for column in columns {
            let follows = |before: &[u32]| before.len() == self.slots(column).len() + 1 && before[1] as usize == column;
            match supernodes.last_mut() {
                Some(last) if last.len() < WIDEST_SUPERNODE && follows(self.rows(column - 1)) => last.end += 1,
                _ => supernodes.push(column..column + 1),
            }
        }
        supernodes
    }
}

/// The pattern of the matrix itself by rows, in the order of elimination.
struct Reordered {
    starts: Vec<usize>,
    columns: Vec<u32>,
}

impl Reordered {
    fn new(lower: &SparseRows<'_>, steps: &[u32], n: usize) -> Result<Self, Error> {
        let entries = || {
            let pairs = (0..lower.rows()).flat_map(|j| lower.row(j).0.iter().map(move |&k| (steps[j], steps[k])));
            pairs.filter(|&(j, k)| j != k && j != NONE && k != NONE).map(|(j, k)| (j.max(k) as usize, j.min(k)))
        };
        // Row i is counted in `starts[i + 2]`, and filling it then moves `starts[i + 1]` from its start to its end.
        let mut starts: Vec<usize> = memory::zeros(n + 2, WHAT)?;
        entries().for_each(|(row, _)| starts[row + 2] += 1);
        (0..n).for_each(|row| starts[row + 2] += starts[row + 1]);
        let mut columns: Vec<u32> = memory::zeros(starts[n + 1], WHAT)?;
        entries().for_each(|(row, column)| {
            columns[starts[row + 1]] = column;
            starts[row + 1] += 1;
        });
        starts.pop();
        Ok(Self { starts, columns })
    }

    /// Calls `visit` with the row and column of each, row by row, and returns the most entries in a row.
    ///
    /// Row k of the factor has the columns on the paths from those of the matrix up to k, in the elimination tree.
    fn each_entry_of_factor(&self, mut visit: impl FnMut(u32, usize)) -> usize {
        let n = self.starts.len() - 1;
        let mut parent = vec![NONE; n];
        let mut last_seen_in = vec![NONE; n];
        let mut longest = 0;
        for (row, ends) in (0..).zip(self.starts.windows(2)) {
            let mut length = 1;
            last_seen_in[row as usize] = row;
            visit(row, row as usize);
            for &start in &self.columns[ends[0]..ends[1]] {
                let mut column = start as usize;
                while std::mem::replace(&mut last_seen_in[column], row) != row {
                    visit(row, column);
                    length += 1;
                    parent[column] = parent[column].min(row);
                    column = parent[column] as usize;
                }
            }
            longest = longest.max(length);
        }
        longest
    }
}
