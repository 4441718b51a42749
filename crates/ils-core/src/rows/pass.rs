//! One pass over A: AᵀW(Ax − b) for a few vectors at once.
//!
//! Each thread sums over its own rows, and the ranks then exchange one sum of n numbers per vector.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::early_gram::EarlyGram;
use super::share::{Job, Pass, SQUARES};
use super::{Block, Data, Entries, Part, Squares};
use crate::backend::DenseKernels;
use crate::kernels::pool::Pool;

/// What a dense entry costs in a plain pass, beside a sparse one.
const DENSE_ENTRY: f64 = 0.25;
/// What an entry costs in extra precision, or to copy and scale, beside one in a plain pass.
pub(super) const SLOW_ENTRY: f64 = 4.0;

/// Has this thread add some rows of a block to its sums, with its scratch space.
type Adder<'a> = dyn Fn(usize, &Block<'_>, Range<usize>, &mut [f64], &mut [f64]) + Sync + 'a;

/// The first `len` numbers of a buffer that only grows.
fn room<'b>(pool: &Pool, buffer: &'b mut Vec<f64>, len: usize) -> &'b mut [f64] {
    if buffer.len() < len {
        *buffer = pool.zeros(len);
    }
    &mut buffer[..len]
}

/// Each vector of `x`, with its part of the `tail`.
fn with_tails<'v>(
    x: &'v [f64],
    tail: Option<&'v [f64]>,
    n: usize,
) -> impl Iterator<Item = (&'v [f64], Option<&'v [f64]>)> + Clone {
    x.chunks(n).enumerate().map(move |(c, x)| (x, tail.map(|tail| &tail[c * n..][..n])))
}

impl Data<'_> {
    /// Multiplies both blocks of vectors by a part of H, in one pass over A.
    pub(crate) fn product(&self, part: Part, precise: bool, inputs: [&[f64]; 2], mut outputs: [&mut [f64]; 2]) {
        let [first, second] = &mut outputs;
        let inputs = inputs.into_iter().flat_map(|block| block.chunks(self.n)).map(|x| (x, None));
        let outputs = first.chunks_mut(self.n).chain(second.chunks_mut(self.n));
        self.pass(Job { part, precise, rhs_factors: None, less: &[] }, inputs, outputs, &mut []);
    }

    /// c − Hx from A itself, for x + `tail` if there is one, and the squares of b − Ax.
    pub(crate) fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]) {
        let rhs_factors = Some(&self.scaling.rhs_factors[..]);
        let job = Job { part: Part::Both, precise: tail.is_some(), rhs_factors, less: &[] };
        self.pass(job, with_tails(x, tail, self.n), residual.chunks_mut(self.n), squares);
    }

    /// c − Hx for any block of vectors `c`, in place of those of the right-hand sides.
    pub(crate) fn residual_for(&self, c: &[f64], x: &[f64], tail: Option<&[f64]>, residual: &mut [f64]) {
        let job = Job { part: Part::Both, precise: tail.is_some(), rhs_factors: None, less: c };
        self.pass(job, with_tails(x, tail, self.n), residual.chunks_mut(self.n), &mut []);
        self.pool.mix(-1.0, residual, if job.precise { 0.0 } else { 1.0 }, c);
    }

    /// ‖A1v‖² and ‖A2v‖², as precisely as the storage allows.
    pub(crate) fn squares(&self, v: &[f64]) -> Squares {
        let job = Job { part: Part::Both, precise: self.stored, rhs_factors: Some(&[0.0]), less: &[] };
        let mut squares = [Squares::default()];
        self.pass(job, [(v, None)].into_iter(), [vec![0.0; self.n].as_mut_slice()].into_iter(), &mut squares);
        squares[0]
    }

    fn pass<'v>(
        &self,
        job: Job<'_>,
        inputs: impl Iterator<Item = (&'v [f64], Option<&'v [f64]>)> + Clone,
        outputs: impl Iterator<Item = &'v mut [f64]>,
        squares: &mut [Squares],
    ) {
        let (n, count, factors) = (self.n, inputs.clone().count(), &self.scaling.factors[..]);
        let buffers = &mut *self.buffers.borrow_mut();
        let unscaled = room(self.pool, &mut buffers.inputs, count * n);
        let tails = room(self.pool, &mut buffers.tails, if job.precise { count * n } else { 0 });
        tails.fill(0.0);
        let unscale =
            |from: &[f64], to: &mut [f64]| self.pool.sweep([to], [from, factors], |_, [x, factor]| ([x * factor], []));
        for (c, (x, tail)) in inputs.enumerate() {
            unscale(x, &mut unscaled[c * n..][..n]);
            if let Some(tail) = tail {
                unscale(tail, &mut tails[c * n..][..n]);
            }
        }
        let pass = Pass { job, n, first_column: self.first_column, count, inputs: unscaled, tails, with_norms: false };
        let (sums, more) = if job.precise {
            let work = self.work(&pass);
            let buffer = room(self.pool, &mut buffers.threads, self.pool.threads(work) * self.precise_room(&pass));
            (&*self.precise_sums(&pass, work, buffer, squares), None)
        } else {
            let (sums, more) = self.plain_sums(
                &pass,
                &mut buffers.threads,
                [&mut buffers.operator_rows, &mut buffers.operator_images],
                &|_, block, rows, sums, scratch| pass.add_block(block, rows, sums, scratch),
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
    /// With `kernels` it also gives the Gram matrices of the blocks that can have them.
    pub(super) fn survey_sums(
        &self,
        rhs_factors: &[f64],
        kernels: Option<&dyn DenseKernels<f64>>,
    ) -> (Vec<f64>, Vec<EarlyGram>) {
        let job = Job { part: Part::Both, precise: false, rhs_factors: Some(rhs_factors), less: &[] };
        let pass = Pass {
            job,
            n: self.n,
            first_column: self.first_column,
            count: self.k,
            inputs: &[],
            tails: &[],
            with_norms: true,
        };
        let buffers = &mut *self.buffers.borrow_mut();
        let grams: Vec<Mutex<Vec<EarlyGram>>> =
            (0..self.pool.threads(self.work(&pass))).map(|_| Mutex::default()).collect();
        let add: &Adder<'_> = &|thread, block, rows, sums, scratch| match kernels
            .and_then(|kernels| EarlyGram::with_survey(&pass, kernels, (block, rows.clone()), sums, scratch))
        {
            Some(gram) => grams[thread].lock().unwrap_or_else(PoisonError::into_inner).push(gram),
            None => pass.add_block(block, rows, sums, scratch),
        };
        self.plain_sums(&pass, &mut buffers.threads, [&mut buffers.operator_rows, &mut buffers.operator_images], add);
        let grams = grams.into_iter().map(|own| own.into_inner().unwrap_or_else(PoisonError::into_inner));
        // The sums lie at the start of the buffer.
        (std::mem::take(&mut buffers.threads), EarlyGram::summed(grams))
    }

    /// Takes back the buffer of [`survey_sums`](Self::survey_sums), whose pages are already mapped.
    pub(super) fn reuse(&self, buffer: Vec<f64>) {
        self.buffers.borrow_mut().threads = buffer;
    }

    fn work(&self, pass: &Pass<'_>) -> f64 {
        let blocks = self.blocks.iter().filter(|block| block.terms.may_have(pass.job.part));
        let cost = |block: &Block<'_>| if matches!(block.entries, Entries::Dense(_)) { DENSE_ENTRY } else { 1.0 };
        let entries: f64 = blocks.map(|block| cost(block) * block.entries.count(block.terms.rows.clone()) as f64).sum();
        entries * pass.count as f64 * if pass.job.precise { SLOW_ENTRY } else { 1.0 }
    }

    /// The sums, and for a bare product perhaps a second share of them, which is cheaper to add
    /// on the way out than in a sweep of its own.
    fn plain_sums<'b>(
        &self,
        pass: &Pass<'_>,
        buffer: &'b mut Vec<f64>,
        [rows, images]: [&mut Vec<f64>; 2],
        add: &Adder<'_>,
    ) -> (&'b [f64], Option<&'b [f64]>) {
        let (work, blocks) = (self.work(pass), &self.blocks);
        let threads = self.pool.threads(work);
        let len = pass.vectors() * (self.n + SQUARES);
        let size = len + blocks.iter().map(|block| pass.scratch_size(block)).max().unwrap_or(0);
        // Whole cache lines, and a spare one, keep the threads out of each other's way.
        let size = size.next_multiple_of(8) + 8;
        let buffer = room(self.pool, buffer, threads * size);
        self.pool.for_chunks(work, buffer, size, |thread, buffer| {
            let (sums, scratch) = buffer.split_at_mut(len);
            sums.fill(0.0);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.job.part)) {
                add(thread, block, block.share(thread, threads), sums, scratch);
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
                room(self.pool, rows, operator.rows()),
                room(self.pool, images, pass.count * self.n),
            );
        }
        self.ranks.sum(sums);
        (sums, more)
    }
}
