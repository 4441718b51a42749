//! The threads of one solve, and element-wise loops on them.

use std::array::from_fn;
use std::num::NonZero;
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::vectorized;
use crate::memory;

/// Below this many multiplications, waking a thread costs more than it saves.
const WORTH_THREADS: f64 = 3e5;
/// Shorter vectors stay in the cache of one core, and are swept faster there than by several.
const SHARED_VECTOR: usize = 1 << 17;
/// Multiplications of a matrix product that count as one of a pass when threads are handed out. A kernel's threads
/// wait for each other, so they need a millisecond of work.
pub(crate) const PRODUCT_SPEEDUP: f64 = 500.0;
/// The least entries in a panel of rows for the dense kernels.
pub(crate) const PANEL_ENTRIES: usize = 1 << 17;
/// Up to this many unknowns each thread forms the Gram matrix of its own rows.
pub(crate) const OWN_GRAM_UP_TO: usize = 640;

/// The longest stretch of a vector that one thread sweeps at a time.
const STRETCH: usize = 1 << 15;
const LANES: usize = 8;

/// Starts its threads only when some work is large enough to need them.
pub(crate) struct Pool {
    requested: Option<usize>,
    started: OnceLock<Option<ThreadPool>>,
}

impl Pool {
    pub(crate) fn new(requested: Option<usize>) -> Self {
        Self { requested, started: OnceLock::new() }
    }

    fn for_work(&self, work: f64) -> Option<&ThreadPool> {
        let start = || {
            let threads =
                self.requested.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get));
            // If the system refuses the threads, the caller's thread does all the work.
            (threads > 1).then(|| ThreadPoolBuilder::new().num_threads(threads).build().ok())?
        };
        (work >= WORTH_THREADS).then(|| self.started.get_or_init(start).as_ref())?
    }

    /// How many threads share `work` multiplications.
    pub(crate) fn threads(&self, work: f64) -> usize {
        self.for_work(work).map_or(1, ThreadPool::current_num_threads)
    }

    /// Runs `job` in the pool, and tells it how many threads it may use.
    pub(crate) fn run<T: Send>(&self, work: f64, job: impl FnOnce(usize) -> T + Send) -> T {
        match self.for_work(work) {
            Some(pool) => pool.install(|| job(pool.current_num_threads())),
            None => job(1),
        }
    }

    /// Calls `job` on each chunk of `values`, with the chunk's number.
    pub(crate) fn for_chunks<T: Send>(
        &self,
        work: f64,
        values: &mut [T],
        size: usize,
        job: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let job = |(index, chunk): (usize, &mut [T])| job(index, chunk);
        match self.for_work(work) {
            Some(pool) => pool.install(|| values.par_chunks_mut(size).enumerate().for_each(job)),
            None => values.chunks_mut(size).enumerate().for_each(job),
        }
    }

    /// `count` items in consecutive shares of equal cost, one for each thread that `work` is worth.
    /// `before` gives the cost of the items before one.
    pub(crate) fn shares(&self, work: f64, count: usize, before: impl Fn(usize) -> usize) -> Vec<Range<usize>> {
        let threads = self.threads(work).min(1 + (work / WORTH_THREADS * 2.0) as usize);
        let boundary = |thread: usize| first_reaching(before(count) * thread / threads, 0..count, &before);
        (0..threads).map(|thread| boundary(thread)..boundary(thread + 1)).collect()
    }

    /// What `job` makes of each item.
    pub(crate) fn map_each<I: Sync, T: Send>(&self, work: f64, items: &[I], job: impl Fn(&I) -> T + Sync) -> Vec<T> {
        match self.for_work(work).filter(|_| items.len() > 1) {
            Some(pool) => pool.install(|| items.par_iter().with_max_len(1).map(&job).collect()),
            None => items.iter().map(job).collect(),
        }
    }

    pub(crate) fn map_shares<T: Send>(
        &self,
        shares: &[Range<usize>],
        job: impl Fn(Range<usize>) -> T + Sync,
    ) -> Vec<T> {
        self.map_each(if shares.len() > 1 { f64::MAX } else { 0.0 }, shares, |share| job(share.clone()))
    }

    /// Calls `job` with the number and range of each share, and with that part of the `vectors`.
    pub(crate) fn for_shares<T: Send, const W: usize>(
        &self,
        shares: &[Range<usize>],
        vectors: [&mut [T]; W],
        job: impl Fn(usize, Range<usize>, [&mut [T]; W]) + Sync,
    ) {
        match self.for_work(if shares.len() > 1 { f64::MAX } else { 0.0 }) {
            Some(pool) => pool.install(|| divide(shares, 0, vectors, &job, true)),
            None => divide(shares, 0, vectors, &job, false),
        }
    }

    /// Calls `job` on each piece of `vector`, with the index of its first entry. It uses threads
    /// when [`sweep`](Self::sweep) does, so that the vector stays in the same caches.
    pub(crate) fn for_pieces(&self, vector: &mut [f64], size: usize, job: impl Fn(usize, &mut [f64]) + Sync) {
        let work = if vector.len() > SHARED_VECTOR { f64::MAX } else { 0.0 };
        self.for_chunks(work, vector, size, |index, piece| job(index * size, piece));
    }

    /// `len` zeros that are about to be used, and whose size has been checked.
    ///
    /// Faulting in fresh pages costs more than several sweeps, so the threads share it.
    pub(crate) fn zeros(&self, len: usize) -> Vec<f64> {
        let mut values = vec![0.0; len];
        memory::prefer_huge_pages(&mut values);
        self.for_pieces(&mut values, STRETCH, |_, piece| memory::touch(bytemuck::cast_slice_mut(piece)));
        values
    }

    /// The vector that `rule` makes of the entries of `read`.
    pub(crate) fn map<const R: usize>(&self, read: [&[f64]; R], rule: impl Fn([f64; R]) -> f64 + Sync) -> Vec<f64> {
        let mut values = self.zeros(read[0].len());
        self.sweep([&mut values], read, |_, entries| ([rule(entries)], []));
        values
    }

    /// For each index, `rule` maps the entries of `write` and `read` to new entries of `write`
    /// and to terms, whose sums are returned.
    ///
    /// The order of the additions depends on the length alone, so every processor and thread
    /// count gives the same bits. That keeps distributed ranks in step.
    pub(crate) fn sweep<const W: usize, const R: usize, const S: usize>(
        &self,
        write: [&mut [f64]; W],
        read: [&[f64]; R],
        rule: impl Fn([f64; W], [f64; R]) -> ([f64; W], [f64; S]) + Sync,
    ) -> [f64; S] {
        let len = write.first().map_or_else(|| read[0].len(), |first| first.len());
        match self.for_work((len * (2 * W + R)) as f64).filter(|_| len > SHARED_VECTOR) {
            Some(pool) => pool.install(|| halve(len, write, read, &rule, true)),
            None => halve(len, write, read, &rule, false),
        }
    }

    pub(crate) fn dot(&self, x: &[f64], y: &[f64]) -> f64 {
        self.sweep([], [x, y], |[], [x, y]| ([], [x * y]))[0]
    }

    pub(crate) fn norm(&self, x: &[f64]) -> f64 {
        self.dot(x, x).sqrt()
    }

    /// y = keep·y + add·x.
    pub(crate) fn mix(&self, keep: f64, y: &mut [f64], add: f64, x: &[f64]) {
        self.sweep([y], [x], |[y], [x]| ([keep * y + add * x], []));
    }

    /// y = factor·y.
    pub(crate) fn scale(&self, factor: f64, y: &mut [f64]) {
        self.sweep([y], [], |[y], []| ([factor * y], []));
    }

    /// Multiplies each vector of `block`, entry by entry, with `factors`.
    pub(crate) fn scale_each(&self, factors: &[f64], block: &mut [f64]) {
        for y in block.chunks_mut(factors.len()) {
            self.sweep([y], [factors], |[y], [factor]| ([factor * y], []));
        }
    }
}

/// The first of these `items` whose increasing `cost` reaches the `goal`, or else their end.
pub(crate) fn first_reaching(goal: usize, items: Range<usize>, cost: impl Fn(usize) -> usize) -> usize {
    let Range { start: mut low, end: mut high } = items;
    while low < high {
        let middle = low.midpoint(high);
        if cost(middle) < goal { low = middle + 1 } else { high = middle }
    }
    low
}

fn divide<T: Send, const W: usize>(
    shares: &[Range<usize>],
    first: usize,
    mut vectors: [&mut [T]; W],
    job: &(impl Fn(usize, Range<usize>, [&mut [T]; W]) + Sync),
    threaded: bool,
) {
    let (early, late) = shares.split_at(shares.len() / 2);
    if early.is_empty() {
        return job(first, late[0].clone(), vectors);
    }
    let front = from_fn(|i| vectors[i].split_off_mut(..late[0].start - early[0].start).expect("long enough"));
    let one = || divide(early, first, front, job, threaded);
    let other = || divide(late, first + early.len(), vectors, job, threaded);
    let _ = if threaded { rayon::join(one, other) } else { (one(), other()) };
}

fn halve<const W: usize, const R: usize, const S: usize>(
    len: usize,
    mut write: [&mut [f64]; W],
    read: [&[f64]; R],
    rule: &(impl Fn([f64; W], [f64; R]) -> ([f64; W], [f64; S]) + Sync),
    threaded: bool,
) -> [f64; S] {
    if len <= STRETCH {
        return vectorized(
            #[inline(always)]
            || stretch(len, write, read, rule),
        );
    }
    let middle = len / 2 / LANES * LANES;
    let front = from_fn(|i| write[i].split_off_mut(..middle).expect("equal lengths"));
    let first = || halve(middle, front, read.map(|x| &x[..middle]), rule, threaded);
    let second = || halve(len - middle, write, read.map(|x| &x[middle..]), rule, threaded);
    let (first, second) = if threaded { rayon::join(first, second) } else { (first(), second()) };
    from_fn(|s| first[s] + second[s])
}

#[inline(always)]
fn stretch<const W: usize, const R: usize, const S: usize>(
    len: usize,
    write: [&mut [f64]; W],
    read: [&[f64]; R],
    rule: &impl Fn([f64; W], [f64; R]) -> ([f64; W], [f64; S]),
) -> [f64; S] {
    let mut sums = [[0.0; LANES]; S];
    let whole = len / LANES * LANES;
    for start in (0..whole).step_by(LANES) {
        let mut written = [[0.0; LANES]; W];
        let mut given = [[0.0; LANES]; R];
        for i in 0..W {
            written[i].copy_from_slice(&write[i][start..start + LANES]);
        }
        for i in 0..R {
            given[i].copy_from_slice(&read[i][start..start + LANES]);
        }
        for lane in 0..LANES {
            let (new, terms) = rule(from_fn(|i| written[i][lane]), from_fn(|i| given[i][lane]));
            for i in 0..W {
                written[i][lane] = new[i];
            }
            for s in 0..S {
                sums[s][lane] += terms[s];
            }
        }
        for i in 0..W {
            write[i][start..start + LANES].copy_from_slice(&written[i]);
        }
    }
    let mut totals = sums.map(|lanes| lanes.iter().sum::<f64>());
    for at in whole..len {
        let (new, terms) = rule(from_fn(|i| write[i][at]), from_fn(|i| read[i][at]));
        for i in 0..W {
            write[i][at] = new[i];
        }
        for s in 0..S {
            totals[s] += terms[s];
        }
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;

    #[test]
    fn sums_have_the_same_bits_on_any_number_of_threads() {
        let x = random::vector(1, 600_007);
        let y = random::vector(2, 600_007);
        let [one, three] = [1, 3].map(|threads| Pool::new(Some(threads)).dot(&x, &y));
        let naive: f64 = x.iter().zip(&y).map(|(x, y)| x * y).sum();
        assert_eq!(one.to_bits(), three.to_bits());
        assert!((one - naive).abs() < 1e-9);
    }
}
