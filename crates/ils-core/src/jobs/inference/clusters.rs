//! The groups of rows whose noise is independent of the other rows'. Without labels, each row is one.

use std::borrow::Cow;
use std::ops::Range;

use super::observations::Observations;
use crate::backend::Ranks;

/// Only rows whose weight is not zero are members.
pub(super) struct Clusters<'c> {
    /// One for each row.
    pub(super) labels: Option<&'c [usize]>,
    /// The rows of the clusters that lie wholly on this rank, with those of a cluster together.
    pub(super) local: Cow<'c, [usize]>,
    /// This rank's rows of each cluster that lies on several. All ranks list those clusters, in the same order.
    pub(super) spanning: Vec<Vec<usize>>,
    /// On all ranks.
    pub(super) count: usize,
    ranks: Ranks<'c>,
}

impl<'c> Clusters<'c> {
    pub(super) fn new(rows: &'c Observations<'c>, labels: Option<&'c [usize]>) -> Self {
        let ranks = rows.data.ranks;
        let Some(label_of) = labels else {
            return Self { labels, local: rows.counted[..].into(), spanning: Vec::new(), count: rows.total, ranks };
        };
        let mut local = rows.counted.clone();
        local.sort_by_key(|&i| label_of[i]);
        let own: Vec<u64> =
            local.chunk_by(|&i, &j| label_of[i] == label_of[j]).map(|rows| label_of[rows[0]] as u64).collect();
        let mut all = ranks.concatenated(&own);
        all.sort_unstable();
        let copies = || all.chunk_by(|a, b| a == b);
        let repeated: Vec<usize> =
            copies().filter(|copies| copies.len() > 1).map(|copies| copies[0] as usize).collect();
        let mut spanning = vec![Vec::new(); repeated.len()];
        if !repeated.is_empty() {
            local.retain(|&i| repeated.binary_search(&label_of[i]).map(|at| spanning[at].push(i)).is_err());
        }
        Self { labels, local: local.into(), spanning, count: copies().count(), ranks }
    }

    /// The largest sum of a `term` over the rows of one cluster. No term is negative.
    pub(super) fn largest_sum(&self, term: impl Fn(usize) -> f64) -> f64 {
        let sum = |rows: &[usize]| rows.iter().map(|&i| term(i)).sum::<f64>();
        let mut of_spanning: Vec<f64> = self.spanning.iter().map(|rows| sum(rows)).collect();
        self.ranks.sum(&mut of_spanning);
        let local = self.local.chunk_by(|&i, &j| self.labels.is_some_and(|labels| labels[i] == labels[j]));
        let mut largest = [local.map(sum).chain(of_spanning).fold(0.0, f64::max)];
        self.ranks.max(&mut largest);
        largest[0]
    }
}

/// Of the `local` rows, those of the clusters that start at these `places`.
pub(super) fn starting_in<'l>(local: &'l [usize], labels: Option<&[usize]>, places: Range<usize>) -> &'l [usize] {
    let next_start = |at: usize| match labels {
        Some(labels) if at > 0 => at + local[at..].partition_point(|&i| labels[i] == labels[local[at - 1]]),
        _ => at,
    };
    &local[next_start(places.start)..next_start(places.end)]
}
