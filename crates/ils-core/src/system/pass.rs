//! One pass over A: AᵀW(Ax − b) for a few vectors at once.
//!
//! Each thread sums over its own rows, and the ranks then exchange one sum of n numbers per vector.

use super::block::Part;
use super::{Squares, System};
use crate::kernels::pool::Pool;

/// Each vector of sums is followed by the weighted squares of the positive and negative rows.
pub(super) const SQUARES: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Job<'j> {
    pub(super) part: Part,
    /// In double-double arithmetic.
    pub(super) precise: bool,
    /// What each right-hand side is multiplied by. With these, the result is c − Hx instead of Hx.
    pub(super) rhs_factors: Option<&'j [f64]>,
}

/// Kept from pass to pass, so that none but the first allocates.
#[derive(Default)]
pub(super) struct Buffers {
    inputs: Vec<f64>,
    tails: Vec<f64>,
    /// For each thread, its sums and then its scratch space.
    threads: Vec<f64>,
    operator_rows: Vec<f64>,
    operator_images: Vec<f64>,
}

/// The first `len` numbers of a buffer that only grows.
fn room<'b>(pool: &Pool, buffer: &'b mut Vec<f64>, len: usize) -> &'b mut [f64] {
    if buffer.len() < len {
        *buffer = pool.zeros(len);
    }
    &mut buffer[..len]
}

/// What all threads of a pass read.
#[derive(Clone, Copy)]
pub(super) struct Pass<'p> {
    pub(super) job: Job<'p>,
    pub(super) n: usize,
    pub(super) offset: usize,
    pub(super) count: usize,
    /// The vectors, in the caller's units. Without them the pass is a survey: x is zero, and two
    /// more vectors of sums receive the squared column norms of the positive and negative rows.
    pub(super) inputs: &'p [f64],
    pub(super) tails: &'p [f64],
}

impl System<'_> {
    pub(super) fn pass<'v>(
        &self,
        job: Job<'_>,
        inputs: impl Iterator<Item = (&'v [f64], Option<&'v [f64]>)> + Clone,
        outputs: impl Iterator<Item = &'v mut [f64]>,
        squares: &mut [Squares],
    ) {
        let (n, count, factors) = (self.n, inputs.clone().count(), &self.survey.column_factors[..]);
        let buffers = &mut *self.buffers.borrow_mut();
        let unscaled = room(&self.pool, &mut buffers.inputs, count * n);
        let tails = room(&self.pool, &mut buffers.tails, if job.precise { count * n } else { 0 });
        tails.fill(0.0);
        let unscale =
            |from: &[f64], to: &mut [f64]| self.pool.sweep([to], [from, factors], |_, [x, factor]| ([x * factor], []));
        for (c, (x, tail)) in inputs.enumerate() {
            unscale(x, &mut unscaled[c * n..][..n]);
            if let Some(tail) = tail {
                unscale(tail, &mut tails[c * n..][..n]);
            }
        }
        let pass = Pass { job, n, offset: self.offset, count, inputs: unscaled, tails };
        let (sums, more) = if job.precise {
            let (threads, size) = (self.pool.threads(self.work(&pass)), pass.precise_size());
            (&*self.precise_sums(&pass, room(&self.pool, &mut buffers.threads, threads * size), squares), None)
        } else {
            let (sums, more) = self.plain_sums(
                &pass,
                &mut buffers.threads,
                [&mut buffers.operator_rows, &mut buffers.operator_images],
            );
            for (squares, sums) in squares.iter_mut().zip(sums.chunks(n + SQUARES)) {
                *squares = Squares::new(sums[n], sums[n + 1]);
            }
            (sums, more)
        };
        let sign = if job.rhs_factors.is_some() { -1.0 } else { 1.0 };
        for (at, output) in (0..).step_by(n + SQUARES).zip(outputs) {
            let (sums, more) = (&sums[at..][..n], more.map(|more| &more[at..][..n]));
            match more {
                None => self.pool.sweep([output], [sums, factors], |_, [sum, factor]| ([sign * factor * sum], [])),
                Some(more) => self.pool.sweep([output], [sums, more, factors], |_, [sum, more, factor]| {
                    ([sign * factor * (sum + more)], [])
                }),
            };
        }
    }

    /// A buffer that starts with −c for each right-hand side, then the squared column norms of the stored positive and
    /// negative rows, each followed by [`SQUARES`] more numbers.
    pub(super) fn survey_sums(&self, rhs_factors: &[f64]) -> Vec<f64> {
        let job = Job { part: Part::Both, precise: false, rhs_factors: Some(rhs_factors) };
        let pass = Pass { job, n: self.n, offset: self.offset, count: self.k, inputs: &[], tails: &[] };
        let buffers = &mut *self.buffers.borrow_mut();
        self.plain_sums(&pass, &mut buffers.threads, [&mut buffers.operator_rows, &mut buffers.operator_images]);
        // The sums lie at the start of the buffer.
        std::mem::take(&mut buffers.threads)
    }

    /// Takes back the buffer of [`survey_sums`](Self::survey_sums), whose pages are already mapped.
    pub(super) fn reuse(&self, buffer: Vec<f64>) {
        self.buffers.borrow_mut().threads = buffer;
    }

    pub(super) fn work(&self, pass: &Pass<'_>) -> f64 {
        let blocks = self.blocks.iter().filter(|block| block.terms.may_have(pass.job.part));
        let entries: usize = blocks.map(|block| block.entries.count(block.terms.rows.clone())).sum();
        entries as f64 * pass.count as f64 * if pass.job.precise { 4.0 } else { 1.0 }
    }

    /// The sums, and for a bare product perhaps a second share of them, which is cheaper to add
    /// on the way out than in a sweep of its own.
    fn plain_sums<'b>(
        &self,
        pass: &Pass<'_>,
        buffer: &'b mut Vec<f64>,
        [rows, images]: [&mut Vec<f64>; 2],
    ) -> (&'b [f64], Option<&'b [f64]>) {
        let (work, blocks) = (self.work(pass), &self.blocks);
        let threads = self.pool.threads(work);
        let len = pass.vectors() * (self.n + SQUARES);
        let size = len + blocks.iter().map(|block| pass.scratch_size(block)).max().unwrap_or(0);
        // Whole cache lines, and a spare one, keep the threads out of each other's way.
        let size = size.next_multiple_of(8) + 8;
        let buffer = room(&self.pool, buffer, threads * size);
        self.pool.for_chunks(work, buffer, size, |thread, buffer| {
            let (sums, scratch) = buffer.split_at_mut(len);
            sums.fill(0.0);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.job.part)) {
                pass.add_block(block, block.share(thread, threads), sums, scratch);
            }
        });
        let (sums, others) = buffer.split_at_mut(size);
        let sums = &mut sums[..len];
        let mut others = others.chunks(size);
        let more = (pass.job.rhs_factors.is_none() && !self.ranks.are_several()).then(|| others.next()).flatten();
        for other in others {
            self.pool.mix(1.0, sums, 1.0, &other[..len]);
        }
        for (operator, terms) in self.operators.iter().filter(|(_, terms)| terms.may_have(pass.job.part)) {
            pass.add_operator(
                *operator,
                terms,
                sums,
                room(&self.pool, rows, operator.rows()),
                room(&self.pool, images, pass.count * self.n),
            );
        }
        self.ranks.sum(sums);
        (sums, more)
    }
}
