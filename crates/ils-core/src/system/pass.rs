//! One pass over A: AᵀW(Ax − b) for a few vectors at once.
//!
//! Each thread takes its rows a panel at a time, multiplies by the panel, weighs the result, and
//! multiplies by the transpose while the panel is still in the cache. So A crosses the memory bus
//! once per pass, however many vectors ride along, and ranks exchange one sum of n numbers each.

use std::ops::Range;

use super::block::{Block, Entries, Part, Terms, Weighting, pieces};
use super::{Squares, System};
use crate::backend::DenseView;
use crate::kernels::matvec::{self, LINES, Vectors};

/// Each vector of sums is followed by the weighted squares of the positive and negative rows.
pub(super) const SQUARES: usize = 2;
/// The most rows in a panel.
const TALLEST: usize = 2048;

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
fn room(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if buffer.len() < len {
        *buffer = vec![0.0; len];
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
        let unscaled = room(&mut buffers.inputs, count * n);
        let tails = room(&mut buffers.tails, if job.precise { count * n } else { 0 });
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
        let sums = if job.precise {
            let (threads, size) = (self.pool.threads(self.work(&pass)), pass.precise_size());
            self.precise_sums(&pass, room(&mut buffers.threads, threads * size), squares)
        } else {
            let sums = self.plain_sums(
                &pass,
                &mut buffers.threads,
                [&mut buffers.operator_rows, &mut buffers.operator_images],
            );
            for (squares, sums) in squares.iter_mut().zip(sums.chunks(n + SQUARES)) {
                *squares = Squares::new(sums[n], sums[n + 1]);
            }
            sums
        };
        let sign = if job.rhs_factors.is_some() { -1.0 } else { 1.0 };
        for (output, sums) in outputs.zip(sums.chunks(n + SQUARES)) {
            self.pool.sweep([output], [&sums[..n], factors], |_, [sum, factor]| ([sign * factor * sum], []));
        }
    }

    /// −c for each right-hand side, then the squared column norms of the stored positive and
    /// negative rows, each followed by [`SQUARES`] more numbers.
    pub(super) fn survey_sums(&self, rhs_factors: &[f64]) -> Vec<f64> {
        let job = Job { part: Part::Both, precise: false, rhs_factors: Some(rhs_factors) };
        let pass = Pass { job, n: self.n, offset: self.offset, count: self.k, inputs: &[], tails: &[] };
        let buffers = &mut *self.buffers.borrow_mut();
        self.plain_sums(&pass, &mut buffers.threads, [&mut buffers.operator_rows, &mut buffers.operator_images])
            .to_vec()
    }

    pub(super) fn work(&self, pass: &Pass<'_>) -> f64 {
        let blocks = self.blocks.iter().filter(|block| block.terms.may_have(pass.job.part));
        let entries: usize = blocks.map(|block| block.entries.count(block.terms.rows.clone())).sum();
        entries as f64 * pass.count as f64 * if pass.job.precise { 4.0 } else { 1.0 }
    }

    fn plain_sums<'b>(
        &self,
        pass: &Pass<'_>,
        buffer: &'b mut Vec<f64>,
        [rows, images]: [&mut Vec<f64>; 2],
    ) -> &'b mut [f64] {
        let (work, blocks) = (self.work(pass), &self.blocks);
        let threads = self.pool.threads(work);
        let len = pass.vectors() * (self.n + SQUARES);
        let size = len + blocks.iter().map(|block| pass.scratch_size(block)).max().unwrap_or(0);
        // Whole cache lines, and a spare one, keep the threads out of each other's way.
        let size = size.next_multiple_of(8) + 8;
        let buffer = room(buffer, threads * size);
        self.pool.for_chunks(work, buffer, size, |thread, buffer| {
            let (sums, scratch) = buffer.split_at_mut(len);
            sums.fill(0.0);
            for block in blocks.iter().filter(|block| block.terms.may_have(pass.job.part)) {
                pass.add_block(block, block.share(thread, threads), sums, scratch);
            }
        });
        let (sums, others) = buffer.split_at_mut(size);
        let sums = &mut sums[..len];
        for other in others.chunks(size) {
            self.pool.mix(1.0, sums, 1.0, &other[..len]);
        }
        for (operator, terms) in self.operators.iter().filter(|(_, terms)| terms.may_have(pass.job.part)) {
            pass.add_operator(*operator, terms, sums, room(rows, operator.rows()), room(images, pass.count * self.n));
        }
        self.ranks.sum(sums);
        sums
    }
}

impl Pass<'_> {
    fn is_survey(&self) -> bool {
        self.inputs.is_empty()
    }

    fn vectors(&self) -> usize {
        self.count + if self.is_survey() { 2 } else { 0 }
    }

    fn panel_height(&self, block: &Block<'_>) -> usize {
        let height = match block.entries {
            // A few rows, or what fits the first-level cache.
            Entries::Dense(a) if a.has_contiguous_rows() || !a.transpose().has_contiguous_rows() => {
                (2048 / self.n).max(1).next_multiple_of(LINES)
            }
            // Long enough pieces of columns to stream well, within the last-level cache.
            Entries::Dense(_) => ((1 << 19) / self.n).clamp(128, TALLEST) / 8 * 8,
            _ => 256,
        };
        height.min(block.terms.rows.len()).max(1)
    }

    fn scratch_size(&self, block: &Block<'_>) -> usize {
        let gathered = matches!(block.entries, Entries::Dense(a) if is_scattered(a));
        self.panel_height(block) * (self.vectors() + if gathered { self.n } else { 0 })
    }

    fn add_block(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut [f64], scratch: &mut [f64]) {
        let height = self.panel_height(block);
        let (products, gathered) = scratch.split_at_mut(height * self.vectors());
        for rows in pieces(rows, height) {
            let panel = match block.entries {
                Entries::Dense(a) => Panel::Dense(contiguous(a.block(rows.clone(), 0..a.cols()), gathered)),
                entries => Panel::Sparse(entries, rows.clone()),
            };
            let (h, stride) = (rows.len(), self.n + SQUARES);
            let products = &mut products[..h * self.vectors()];
            products.fill(0.0);
            if !self.is_survey() {
                panel.multiply(Vectors::new(self.count, (&self.inputs[self.offset..], self.n), (products, h)));
            }
            for c in 0..self.count {
                self.weigh(
                    &block.terms,
                    rows.clone(),
                    c,
                    &mut products[c * h..][..h],
                    &mut sums[c * stride..][..stride],
                );
            }
            panel.multiply_transpose(Vectors::new(self.count, (products, h), (&mut sums[self.offset..], stride)));
            if self.is_survey() {
                let norms = &mut sums[self.count * stride..];
                for (part, norms) in [Part::Positive, Part::Negative].into_iter().zip(norms.chunks_mut(stride)) {
                    if block.terms.may_have(part) {
                        let weights = &mut products[..h];
                        weights
                            .iter_mut()
                            .zip(rows.clone())
                            .for_each(|(weight, i)| *weight = part.of(block.terms.weight(i)).abs());
                        if block.terms.ones {
                            norms[0] += weights.iter().sum::<f64>();
                        }
                        panel.add_squares(weights, &mut norms[self.offset..]);
                    }
                }
            }
        }
    }

    /// Turns entries of Ax into those of W(Ax − b), and adds up what the intercept and the
    /// objective need.
    #[inline(always)]
    fn weigh(&self, terms: &Terms<'_>, rows: Range<usize>, c: usize, products: &mut [f64], sums: &mut [f64]) {
        if let (Weighting::Uniform(weight), None, false) = (&terms.weighting, self.job.rhs_factors, terms.ones) {
            return products.iter_mut().for_each(|product| *product *= weight);
        }
        let intercept = if terms.ones && !self.is_survey() { self.inputs[c * self.n] } else { 0.0 };
        let rhs = self.job.rhs_factors.and_then(|factors| Some((terms.rhs(c)?, factors[c])));
        let (mut total, mut positive, mut negative) = (0.0, 0.0, 0.0);
        for (i, product) in rows.zip(products) {
            let weight = self.job.part.of(terms.weight(i));
            let misfit =
                if weight == 0.0 { 0.0 } else { *product + intercept - rhs.map_or(0.0, |(b, factor)| b[i] * factor) };
            *product = weight * misfit;
            total += *product;
            positive += (*product * misfit).max(0.0);
            negative -= (*product * misfit).min(0.0);
        }
        if terms.ones {
            sums[0] += total;
        }
        sums[self.n] += positive;
        sums[self.n + 1] += negative;
    }

    fn add_operator(
        &self,
        a: &dyn crate::LinOp,
        terms: &Terms<'_>,
        sums: &mut [f64],
        rows: &mut [f64],
        images: &mut [f64],
    ) {
        let (n, offset) = (self.n, self.offset);
        if let (Weighting::Uniform(weight), None, 0) = (&terms.weighting, self.job.rhs_factors, offset) {
            a.apply_normal(self.inputs, images, rows);
            for (sums, image) in sums.chunks_mut(n + SQUARES).zip(images.chunks(n)) {
                sums.iter_mut().zip(image).for_each(|(sum, image)| *sum += weight * image);
            }
            return;
        }
        for (c, sums) in sums.chunks_mut(n + SQUARES).take(self.count).enumerate() {
            if self.is_survey() {
                rows.fill(0.0);
            } else {
                a.apply(&self.inputs[c * n..][offset..n], rows);
            }
            self.weigh(terms, terms.rows.clone(), c, rows, sums);
            a.apply_transpose(rows, &mut images[offset..n]);
            sums[offset..].iter_mut().zip(&images[offset..n]).for_each(|(sum, image)| *sum += image);
        }
    }
}

fn is_scattered(a: DenseView<'_>) -> bool {
    !a.has_contiguous_rows() && !a.transpose().has_contiguous_rows()
}

/// `panel` itself, or a row-major copy in `buffer` if neither of its strides is 1.
fn contiguous<'p>(panel: DenseView<'p>, buffer: &'p mut [f64]) -> DenseView<'p> {
    if !is_scattered(panel) {
        return panel;
    }
    for i in 0..panel.rows() {
        panel.gather_row(i, &mut buffer[i * panel.cols()..]);
    }
    DenseView::packed(buffer, panel.cols(), panel.rows()).transpose()
}

enum Panel<'p> {
    Dense(DenseView<'p>),
    Sparse(Entries<'p>, Range<usize>),
}

impl Panel<'_> {
    fn multiply(&self, vectors: Vectors<'_>) {
        match self {
            // Short pieces of columns defeat the processor's own prefetching.
            Self::Dense(a) => matvec::add_product(
                *a,
                vectors,
                if a.has_contiguous_rows() { 0 } else { LINES as isize * a.strides().1 },
            ),
            Self::Sparse(entries, rows) => {
                for c in 0..vectors.count {
                    let x = &vectors.input[c * vectors.input_stride..];
                    for (i, y) in rows.clone().zip(&mut vectors.output[c * vectors.output_stride..]) {
                        let mut sum = 0.0;
                        entries.visit_row(i, |j, value| sum += value * x[j]);
                        *y = sum;
                    }
                }
            }
        }
    }

    fn multiply_transpose(&self, vectors: Vectors<'_>) {
        match self {
            // The panel is in the cache by now, so the memory bus is free to fetch the next one.
            Self::Dense(a) => matvec::add_product(
                a.transpose(),
                vectors,
                if a.has_contiguous_rows() {
                    a.rows() as isize * a.strides().0
                } else {
                    LINES as isize * a.strides().1
                },
            ),
            Self::Sparse(entries, rows) => {
                for c in 0..vectors.count {
                    let y = &mut vectors.output[c * vectors.output_stride..];
                    for (i, x) in rows.clone().zip(&vectors.input[c * vectors.input_stride..]) {
                        entries.visit_row(i, |j, value| y[j] += value * x);
                    }
                }
            }
        }
    }

    fn add_squares(&self, weights: &[f64], norms: &mut [f64]) {
        match self {
            Self::Dense(a) => matvec::add_squares_product(a.transpose(), Vectors::new(1, (weights, 0), (norms, 0)), 0),
            Self::Sparse(entries, rows) => {
                for (i, weight) in rows.clone().zip(weights) {
                    entries.visit_row(i, |j, value| norms[j] += weight * (value * value));
                }
            }
        }
    }
}
