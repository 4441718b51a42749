//! Columns that span all those of a wide sparse matrix, by Gaussian elimination.
//!
//! The sparsest column goes first, so that little fills in. Only the pivots' columns are kept, as a proposal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::failure::Failure;
use crate::progress::Monitor;
use crate::{Phase, memory};

/// The share of its row's largest entry that a pivot of that elimination exceeds, and the most entries that it writes.
const BASIS_PIVOT: f64 = 0.4;
/// The most entries that the elimination writes.
const BASIS_WORK: usize = 100_000_000;

/// Columns in order, each with its entry.
pub(super) type SparseRow = Vec<(usize, f64)>;

struct Elimination {
    /// A row that has had its pivot is empty.
    rows: Vec<SparseRow>,
    largest: Vec<f64>,
    /// For each column, the rows that ever had an entry in it, and how many have one now.
    holders: Vec<Vec<usize>>,
    counts: Vec<usize>,
    /// The entries that were written, and how many of those were new.
    work: usize,
    fill: usize,
}

/// One of the `n` columns for each of the independent `rows`, in order, and among them the first if there is an
/// `first_column`. There are fewer if the rows fill in too much.
pub(super) fn find(
    rows: Vec<SparseRow>,
    n: usize,
    first_column: usize,
    monitor: &Monitor<'_>,
    memory_limit: Option<u64>,
) -> Result<Vec<usize>, Failure> {
    let rank = rows.len();
    let mut rest = Elimination::new(rows, n);
    let mut chosen = Vec::new();
    let mut queue = BinaryHeap::new();
    let mut queued_at = None;
    let mut checked = 0;
    if first_column == 1 && rest.eliminate(0, 0.0).is_some() {
        chosen.push(0);
    }
    while chosen.len() < rank && rest.work < BASIS_WORK {
        let Some(Reverse((count, j))) = queue.pop() else {
            // A column that had no entry large enough may have one by now.
            if queued_at.replace(chosen.len()) == Some(chosen.len()) {
                break;
            }
            queue.extend((0..n).filter_map(|j| rest.place(j)));
            continue;
        };
        if count != rest.counts[j] {
            continue;
        }
        let Some(pivot_row) = rest.eliminate(j, BASIS_PIVOT) else { continue };
        chosen.push(j);
        queue.extend(pivot_row.iter().filter_map(|&(j, _)| rest.place(j)));
        monitor.count(Phase::Factor, chosen.len(), Some(rank));
        Failure::if_stopped(monitor)?;
        if rest.fill > 2 * checked {
            checked = rest.fill;
            memory::check(64.0 * checked as f64, memory_limit, "a basis of the columns")?;
        }
    }
    chosen.sort_unstable();
    Ok(chosen)
}

impl Elimination {
    fn new(rows: Vec<SparseRow>, n: usize) -> Self {
        let mut holders = vec![Vec::new(); n];
        for (i, row) in rows.iter().enumerate() {
            row.iter().for_each(|&(j, _)| holders[j].push(i));
        }
        let largest = rows.iter().map(largest).collect();
        let counts = holders.iter().map(Vec::len).collect();
        Self { rows, largest, holders, counts, work: 0, fill: 0 }
    }

    /// The place of column `j` in the queue, unless it is empty.
    fn place(&self, j: usize) -> Option<Reverse<(usize, usize)>> {
        (self.counts[j] > 0).then_some(Reverse((self.counts[j], j)))
    }

    /// Clears column `j` by the shortest row whose entry there is more than this `share` of its largest.
    /// Returns that row.
    fn eliminate(&mut self, j: usize, share: f64) -> Option<SparseRow> {
        self.holders[j].sort_unstable();
        self.holders[j].dedup();
        self.work += self.holders[j].len();
        let entry = |&i: &usize| {
            let at = self.rows[i].binary_search_by_key(&j, |&(column, _)| column).ok()?;
            Some((i, self.rows[i][at].1))
        };
        let column: Vec<(usize, f64)> = self.holders[j].iter().filter_map(entry).collect();
        let candidates = column.iter().filter(|&&(i, value)| value.abs() > share * self.largest[i]);
        let &(at, pivot) = candidates.min_by_key(|&&(i, _)| self.rows[i].len())?;
        let pivot_row = std::mem::take(&mut self.rows[at]);
        pivot_row.iter().for_each(|&(j, _)| self.counts[j] -= 1);
        for &(i, value) in column.iter().filter(|&&(i, _)| i != at) {
            self.subtract(i, value / pivot, &pivot_row, j);
        }
        Some(pivot_row)
    }

    /// Takes a `multiple` of `other` from row `i`, which leaves nothing in the column that is `cleared`.
    fn subtract(&mut self, i: usize, multiple: f64, other: &SparseRow, cleared: usize) {
        let mut difference = Vec::with_capacity(self.rows[i].len() + other.len());
        let mut own = std::mem::take(&mut self.rows[i]).into_iter().peekable();
        for &(j, entry) in other {
            difference.extend(std::iter::from_fn(|| own.next_if(|&(column, _)| column < j)));
            let before = own.next_if(|&(column, _)| column == j).map(|(_, value)| value);
            let after = before.unwrap_or(0.0) - multiple * entry;
            if j == cleared || after == 0.0 {
                self.counts[j] -= usize::from(before.is_some());
                continue;
            }
            difference.push((j, after));
            if before.is_none() {
                self.holders[j].push(i);
                self.counts[j] += 1;
                self.fill += 1;
            }
        }
        difference.extend(own);
        self.work += difference.len();
        (self.largest[i], self.rows[i]) = (largest(&difference), difference);
    }
}

fn largest(row: &SparseRow) -> f64 {
    row.iter().fold(0.0, |most, (_, value)| value.abs().max(most))
}
