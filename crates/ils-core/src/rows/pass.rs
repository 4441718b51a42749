//! One pass over A: AᵀW(Ax − b) for a few vectors at once.
//!
//! Each thread sums over its own rows, and the ranks then exchange one sum of n numbers per vector.

use super::early_gram::{add_grams, survey_with_grams};
use super::operands::{Pass, PassKind, SQUARES};
use super::{Block, Data, Fold, Part, PlainSum, Squares};
use crate::backend::DenseKernels;
use crate::kernels::pool::Pool;

/// What a dense entry costs in a plain pass, beside a sparse one.
const DENSE_ENTRY: f64 = 0.25;
/// What an entry costs in extra precision, or to copy and scale, beside one in a plain pass.
pub(super) const SLOW_ENTRY: f64 = 4.0;

/// The doubles in a cache line.
const CACHE_LINE: usize = 8;

/// For each block, the lower triangles of its G1 and G2 if they were formed.
pub(super) type EarlyGrams = Vec<Option<[Vec<f64>; 2]>>;

/// The first `len` numbers of a buffer that only grows.
fn grown<'b>(pool: &Pool, buffer: &'b mut Vec<f64>, len: usize) -> &'b mut [f64] {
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
        self.pass(PassKind { part, precise, rhs_factors: None }, inputs, outputs, &mut []);
    }

    /// c − Hx from A itself, for x + `tail` if there is one, and the squares of b − Ax.
    pub(crate) fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]) {
        let rhs_factors = Some(&self.scaling.rhs_factors[..]);
        let kind = PassKind { part: Part::Both, precise: tail.is_some(), rhs_factors };
        self.pass(kind, with_tails(x, tail, self.n), residual.chunks_mut(self.n), squares);
    }

    /// ‖A1v‖² and ‖A2v‖², as precisely as the storage allows.
    pub(crate) fn squares(&self, v: &[f64]) -> Squares {
        let kind = PassKind { part: Part::Both, precise: self.stored, rhs_factors: Some(&[0.0]) };
        let mut squares = [Squares::default()];
        self.pass(kind, [(v, None)].into_iter(), [vec![0.0; self.n].as_mut_slice()].into_iter(), &mut squares);
        squares[0]
    }

    fn pass<'v>(
        &self,
        kind: PassKind<'_>,
        inputs: impl Iterator<Item = (&'v [f64], Option<&'v [f64]>)> + Clone,
        outputs: impl Iterator<Item = &'v mut [f64]>,
        squares: &mut [Squares],
    ) {
        let n = self.n;
        let count = inputs.clone().count();
        let factors = &self.scaling.factors[..];
        let buffers = &mut *self.buffers.borrow_mut();
        let unscaled = grown(self.pool, &mut buffers.inputs, count * n);
        let tails = grown(self.pool, &mut buffers.tails, if kind.precise { count * n } else { 0 });
        tails.fill(0.0);
        let unscale =
            |from: &[f64], to: &mut [f64]| self.pool.sweep([to], [from, factors], |_, [x, factor]| ([x * factor], []));
        for (c, (x, tail)) in inputs.enumerate() {
            unscale(x, &mut unscaled[c * n..][..n]);
            if let Some(tail) = tail {
                unscale(tail, &mut tails[c * n..][..n]);
            }
        }
        let pass = Pass { kind, n, first_column: self.first_column, count, inputs: unscaled, tails, with_norms: false };
        let (sums, more) = if kind.precise {
            let work = self.work(&pass);
            let buffer = grown(self.pool, &mut buffers.threads, self.pool.threads(work) * self.precise_room(&pass));
            (&*self.precise_sums(&pass, work, buffer, squares), None)
        } else {
            let fold = self.fold(self.work(&pass));
            let rooms = grown(self.pool, &mut buffers.threads, fold.threads() * self.plain_room(&pass));
            let blocks = &self.blocks;
            fold.run(rooms, |room, share| {
                let (sums, scratch) = pass.cleared(room);
                for block in blocks.iter().filter(|block| block.terms.may_have(kind.part)) {
                    pass.add_block(block, share.of_block(block), sums, scratch);
                }
            });
            self.add_operators(&pass, rooms, &mut buffers.operator_rows, &mut buffers.operator_images);
            let (sums, more) = self.plain_total(&pass, fold, rooms);
            for (squares, sums) in squares.iter_mut().zip(sums.chunks(n + SQUARES)) {
                *squares = Squares::new(sums[n], sums[n + 1]);
            }
            (sums, more)
        };
        let sign = if kind.rhs_factors.is_some() { -1.0 } else { 1.0 };
        for (at, output) in (0..).step_by(n + SQUARES).zip(outputs) {
            let sums = &sums[at..][..n];
            let more = more.map(|more| &more[at..][..n]);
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
    /// With `kernels` it also gives the Gram matrices of the dense blocks.
    pub(super) fn survey_sums(
        &self,
        rhs_factors: &[f64],
        kernels: Option<&dyn DenseKernels<f64>>,
    ) -> (Vec<f64>, EarlyGrams) {
        let kind = PassKind { part: Part::Both, precise: false, rhs_factors: Some(rhs_factors) };
        let Self { n, first_column, k: count, ref blocks, .. } = *self;
        let pass = Pass { kind, n, first_column, count, inputs: &[], tails: &[], with_norms: true };
        let buffers = &mut *self.buffers.borrow_mut();
        let fold = self.fold(self.work(&pass));
        let room = self.plain_room(&pass);
        let rooms = grown(self.pool, &mut buffers.threads, fold.threads() * room);

        let mut shares: Vec<(_, EarlyGrams)> = rooms.chunks_mut(room).map(|room| (room, Vec::new())).collect();
        fold.run(&mut shares, |own, share| {
            let (room, grams) = &mut own[0];
            let (sums, scratch) = pass.cleared(room);
            grams.resize(blocks.len(), None);
            for (block, grams) in blocks.iter().zip(grams).filter(|(block, _)| block.terms.may_have(Part::Both)) {
                let rows = share.of_block(block);
                match kernels.filter(|_| block.entries.is_dense()) {
                    Some(kernels) => *grams = Some(survey_with_grams(&pass, kernels, block, rows, sums, scratch)),
                    None => pass.add_block(block, rows, sums, scratch),
                }
            }
        });
        let total = fold.total_of_rank(&mut shares, 1, |own, other| {
            let pairs = own[0].1.iter_mut().flatten().zip(other[0].1.iter().flatten());
            pairs.for_each(|(own, other)| add_grams(own, other));
        });
        let grams = std::mem::take(&mut total[0].1);

        self.add_operators(&pass, rooms, &mut buffers.operator_rows, &mut buffers.operator_images);
        fold.total(rooms, pass.sums_len(), &PlainSum);
        // The sums lie at the start of the buffer.
        (std::mem::take(&mut buffers.threads), grams)
    }

    /// Takes back the buffer of [`survey_sums`](Self::survey_sums), whose pages are already mapped.
    pub(super) fn reuse(&self, buffer: Vec<f64>) {
        self.buffers.borrow_mut().threads = buffer;
    }

    fn work(&self, pass: &Pass<'_>) -> f64 {
        let blocks = self.blocks.iter().filter(|block| block.terms.may_have(pass.kind.part));
        let cost = |block: &Block<'_>| if block.entries.is_dense() { DENSE_ENTRY } else { 1.0 };
        let entries: f64 = blocks.map(|block| cost(block) * block.entries.count(block.terms.rows.clone()) as f64).sum();
        entries * pass.count as f64 * if pass.kind.precise { SLOW_ENTRY } else { 1.0 }
    }

    /// The numbers that one thread of a plain pass needs: its sums, and its scratch space.
    fn plain_room(&self, pass: &Pass<'_>) -> usize {
        let scratch = self.blocks.iter().map(|block| pass.scratch_size(block)).max().unwrap_or(0);
        // Whole cache lines, and a spare one, keep the threads out of each other's way.
        (pass.sums_len() + scratch).next_multiple_of(CACHE_LINE) + CACHE_LINE
    }

    /// Adds the terms of the operators to the first of the `rooms`, on the caller's thread.
    fn add_operators(&self, pass: &Pass<'_>, rooms: &mut [f64], rows: &mut Vec<f64>, images: &mut Vec<f64>) {
        for (operator, terms) in self.operators.iter().filter(|(_, terms)| terms.may_have(pass.kind.part)) {
            let rows = grown(self.pool, rows, operator.rows());
            let images = grown(self.pool, images, pass.count * self.n);
            pass.add_operator(*operator, terms, &mut rooms[..pass.sums_len()], rows, images);
        }
    }

    /// The sums of all threads and ranks. For a bare product, those of the last thread may come apart, since they are
    /// cheaper to add on the way out than in a sweep of their own.
    fn plain_total<'r>(&self, pass: &Pass<'_>, fold: Fold<'_>, rooms: &'r mut [f64]) -> (&'r [f64], Option<&'r [f64]>) {
        let threads = fold.threads();
        if threads == 1 || pass.kind.rhs_factors.is_some() || self.ranks.are_several() {
            return (fold.total(rooms, pass.sums_len(), &PlainSum), None);
        }
        let (rooms, last) = rooms.split_at_mut(rooms.len() / threads * (threads - 1));
        (fold.at_most(threads - 1).total(rooms, pass.sums_len(), &PlainSum), Some(last))
    }
}
