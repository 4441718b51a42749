//! The one fold of rows over threads and ranks.
//!
//! Each thread adds a share of the rows to sums of its own, which lie in its *room*: its part of one buffer. The rooms
//! are then added in the order of the threads, and the result over the ranks. So no bit depends on timing, and every rank
//! gets the same ones. The fold itself allocates nothing.

use std::ops::Range;

use super::{Block, pieces};
use crate::Phase;
use crate::backend::Ranks;
use crate::kernels::pool::Pool;
use crate::progress::{Monitor, WORK_BETWEEN_REPORTS};

/// One of several consecutive parts of the rows, which cost about the same.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    index: usize,
    count: usize,
}

impl Share {
    pub(crate) fn of_block(self, block: &Block<'_>) -> Range<usize> {
        block.share(self.index, self.count)
    }

    /// Of `len` items of equal cost.
    pub(crate) fn of(self, len: usize) -> Range<usize> {
        len * self.index / self.count..len * (self.index + 1) / self.count
    }
}

/// How partial results are combined.
pub(crate) trait Merge<T> {
    /// Takes another thread's results into `own`.
    fn merge(&self, pool: &Pool, own: &mut [T], other: &[T]);

    /// Replaces this rank's results with those of all.
    fn over_ranks(&self, ranks: Ranks<'_>, own: &mut [T]);
}

/// Sums in double precision.
pub(crate) struct PlainSum;

impl Merge<f64> for PlainSum {
    fn merge(&self, pool: &Pool, own: &mut [f64], other: &[f64]) {
        pool.mix(1.0, own, 1.0, other);
    }

    fn over_ranks(&self, ranks: Ranks<'_>, own: &mut [f64]) {
        ranks.sum(own);
    }
}

pub(crate) struct Maximum;

impl Merge<f64> for Maximum {
    fn merge(&self, _: &Pool, own: &mut [f64], other: &[f64]) {
        own.iter_mut().zip(other).for_each(|(own, other)| *own = own.max(*other));
    }

    fn over_ranks(&self, ranks: Ranks<'_>, own: &mut [f64]) {
        ranks.max(own);
    }
}

/// A callback has asked to stop, on this rank or another.
#[derive(Debug)]
pub(crate) struct Stopped;

/// Where a long fold reports its progress, as a count of so many `rows`.
#[derive(Clone, Copy)]
pub(crate) struct Watch<'w> {
    pub(crate) monitor: &'w Monitor<'w>,
    pub(crate) phase: Phase,
    pub(crate) rows: usize,
}

impl Watch<'_> {
    /// Reports that so many rows are `done`, and tells whether this rank may go on.
    pub(super) fn report(self, done: usize) -> bool {
        self.monitor.count(self.phase, done, Some(self.rows))
    }

    /// How the work ended. All ranks must call this together, however often each has reported.
    pub(super) fn outcome(self) -> Result<(), Stopped> {
        if self.monitor.stopped() { Err(Stopped) } else { Ok(()) }
    }

    /// Calls `job` with the number of each of so many `stages`, and reports before each. All ranks must call this together.
    pub(crate) fn in_stages(self, stages: usize, job: impl FnMut(usize)) -> Result<(), Stopped> {
        (0..stages).take_while(|stage| self.report(self.rows * stage / stages)).for_each(job);
        self.outcome()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Fold<'f> {
    pool: &'f Pool,
    ranks: Ranks<'f>,
    work: f64,
    threads: usize,
}

impl<'f> Fold<'f> {
    /// One that takes as long as `work` multiplications on this rank. That decides the threads, and how often it reports.
    pub(crate) fn new(pool: &'f Pool, ranks: Ranks<'f>, work: f64) -> Self {
        Self { pool, ranks, work, threads: pool.threads(work) }
    }

    /// With no more than so many `threads`.
    pub(crate) fn at_most(self, threads: usize) -> Self {
        Self { threads: self.threads.min(threads).max(1), ..self }
    }

    /// The number of rooms.
    pub(crate) fn threads(&self) -> usize {
        self.threads
    }

    /// Has each thread `add` its share of the rows to its room. The `rooms` lie end to end, and are equally long.
    pub(crate) fn run<T: Send>(&self, rooms: &mut [T], add: impl Fn(&mut [T], Share) + Sync) {
        self.run_stage(rooms, Share { index: 0, count: 1 }, &add);
    }

    /// The same for long work, in stages between which it can be stopped. A room gets a share in each stage.
    /// All ranks must call this together.
    pub(crate) fn run_watched<T: Send>(
        &self,
        watch: Watch<'_>,
        rooms: &mut [T],
        add: impl Fn(&mut [T], Share) + Sync,
    ) -> Result<(), Stopped> {
        let count = self.stages(watch.rows);
        watch.in_stages(count, |index| self.run_stage(rooms, Share { index, count }, &add))
    }

    /// Calls `job` on each of the `parts`, into which the caller has cut the rows and the output. That suits results for
    /// each row, and sums whose bits must not depend on the number of threads. All ranks must call this together.
    pub(crate) fn each_part<P: Send>(
        &self,
        watch: Watch<'_>,
        parts: &mut [P],
        job: impl Fn(&mut P) + Sync,
    ) -> Result<(), Stopped> {
        let together = parts.len().div_ceil(self.stages(watch.rows)).max(1).next_multiple_of(self.threads);
        let mut stages = pieces(0..parts.len(), together);
        watch.in_stages(parts.len().div_ceil(together), |_| {
            let stage = &mut parts[stages.next().unwrap_or_default()];
            self.pool.for_chunks(self.threaded_work(), stage, 1, |_, part| job(&mut part[0]));
        })
    }

    /// Merges the first `len` items of each room into those of the first room, and then those of all ranks.
    pub(crate) fn total<'r, T>(&self, rooms: &'r mut [T], len: usize, how: &impl Merge<T>) -> &'r mut [T] {
        let own = self.total_of_rank(rooms, len, |own, other| how.merge(self.pool, own, other));
        how.over_ranks(self.ranks, own);
        own
    }

    /// The first half of that, for sums that this rank adds more to before they are exchanged.
    pub(crate) fn total_of_rank<'r, T>(
        &self,
        rooms: &'r mut [T],
        len: usize,
        merge: impl Fn(&mut [T], &[T]),
    ) -> &'r mut [T] {
        let (first, others) = rooms.split_at_mut(rooms.len() / self.threads);
        for other in others.chunks(first.len().max(1)) {
            merge(&mut first[..len], &other[..len]);
        }
        &mut first[..len]
    }

    fn run_stage<T: Send>(&self, rooms: &mut [T], stage: Share, add: &(impl Fn(&mut [T], Share) + Sync)) {
        let threads = self.threads;
        let room = (rooms.len() / threads).max(1);
        self.pool.for_chunks(self.threaded_work(), rooms, room, |thread, room| {
            add(room, Share { index: stage.index * threads + thread, count: stage.count * threads });
        });
    }

    /// What makes the pool use its threads, if the fold has several.
    fn threaded_work(&self) -> f64 {
        if self.threads > 1 { self.work } else { 0.0 }
    }

    fn stages(&self, rows: usize) -> usize {
        ((self.work / WORK_BETWEEN_REPORTS).ceil() as usize).min(rows / self.threads).max(1)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;
    use std::time::Instant;

    use super::*;
    use crate::Progress;

    #[test]
    fn each_row_counts_once_until_a_callback_stops_the_fold() {
        const ROWS: usize = 1001;
        let pool = Pool::new(Some(3));
        let fold = Fold::new(&pool, Ranks(None), 4.0 * WORK_BETWEEN_REPORTS);
        // With four stages, the third is reported at row 500.
        for (stop_at, expected) in [(usize::MAX, ROWS), (500, 500)] {
            let callback = |progress: &Progress<'_>| match progress.done >= stop_at {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            };
            let monitor = Monitor::new(Some(&callback), Ranks(None), Instant::now());
            let watch = Watch { monitor: &monitor, phase: Phase::Gram, rows: ROWS };
            let mut rooms = vec![0.0; fold.threads() * ROWS];
            let outcome =
                fold.run_watched(watch, &mut rooms, |room, share| share.of(ROWS).for_each(|i| room[i] += 1.0));
            assert_eq!(outcome.is_ok(), expected == ROWS);
            let counts: Vec<f64> = (0..ROWS).map(|i| f64::from(i < expected)).collect();
            assert_eq!(fold.total(&mut rooms, ROWS, &PlainSum), counts);
        }
    }
}
