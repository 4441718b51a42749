//! A thread's share of a pass in double precision.
//!
//! It takes its rows a panel at a time, multiplies by the panel, weighs the result, and multiplies
//! by the transpose while the panel is still in the cache. So A crosses the memory bus once per
//! pass, however many vectors ride along.

use std::ops::Range;

use super::block::{Block, Part, Terms, Weighting};
use super::pieces;
use super::share::{Pass, SQUARES};
use super::{DenseRows, Entries};
use crate::LinOp;
use crate::backend::DenseView;
use crate::kernels::matvec::{self, LINES, Vectors};
use crate::kernels::{matmul, sparse, vectorized};

/// From this many vectors a pass is a product of matrices.
const MANY_VECTORS: usize = 8;

/// The most rows in a panel.
const TALLEST: usize = 2048;
/// The entries in a panel of contiguous rows: so few that fetching the next overlaps with the arithmetic.
const ROW_PANEL: usize = 512;
/// The entries in a panel of contiguous columns, which fit the last-level cache, and the shortest piece
/// of a column that streams well.
const COLUMN_PANEL: (usize, usize) = (1 << 19, 128);
/// The entries in a panel for many vectors, which fit the second cache, and its least and most rows.
const PRODUCT_PANEL: (usize, usize, usize) = (1 << 15, 24, 240);
const SPARSE_PANEL_ROWS: usize = 256;
/// How many entries ahead a row is fetched.
const AHEAD: isize = 512;

impl Pass<'_> {
    fn is_survey(&self) -> bool {
        self.inputs.is_empty()
    }

    pub(super) fn vectors(&self) -> usize {
        self.count + if self.is_survey() { 2 } else { 0 }
    }

    fn panel_height(&self, block: &Block<'_>) -> usize {
        let height = match &block.entries {
            Entries::Dense(_) if self.count >= MANY_VECTORS => {
                (PRODUCT_PANEL.0 / self.n).next_multiple_of(PRODUCT_PANEL.1).clamp(PRODUCT_PANEL.1, PRODUCT_PANEL.2)
            }
            Entries::Dense(a) if !is_by_columns(a.view) => (ROW_PANEL / self.n).max(1).next_multiple_of(LINES),
            Entries::Dense(_) => (COLUMN_PANEL.0 / self.n).clamp(COLUMN_PANEL.1, TALLEST) / 8 * 8,
            _ => SPARSE_PANEL_ROWS,
        };
        height.min(block.terms.rows.len()).max(1)
    }

    pub(super) fn scratch_size(&self, block: &Block<'_>) -> usize {
        let gathered = matches!(&block.entries, Entries::Dense(a) if needs_copy(a));
        let copies = usize::from(gathered)
            + usize::from(self.count >= MANY_VECTORS && matches!(block.entries, Entries::Dense(_)));
        self.panel_height(block) * (self.vectors() + copies * self.n)
    }

    pub(super) fn add_block(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut [f64], scratch: &mut [f64]) {
        if let (Entries::Sparse(a), None, 0) = (&block.entries, self.job.rhs_factors, self.first_column) {
            let vectors = Vectors::new(self.count, (self.inputs, self.n), (sums, self.n + SQUARES));
            return match &block.terms.weighting {
                &Weighting::Uniform(weight) => sparse::add_normal_product(a, rows, |_| weight, vectors),
                Weighting::Each(weights) => {
                    sparse::add_normal_product(a, rows, |i| self.job.part.of(weights[i]), vectors)
                }
            };
        }
        let height = self.panel_height(block);
        let (products, gathered) = scratch.split_at_mut(height * self.vectors());
        let copied = matches!(&block.entries, Entries::Dense(a) if needs_copy(a));
        let (gathered, spare) = gathered.split_at_mut(if copied { height * self.n } else { 0 });
        for rows in pieces(rows, height) {
            let panel = match &block.entries {
                Entries::Dense(a) => Panel::Dense(dense_panel(a, &block.terms, rows.clone(), gathered)),
                entries => Panel::Sparse(entries, rows.clone()),
            };
            let (h, stride) = (rows.len(), self.n + SQUARES);
            let products = &mut products[..h * self.vectors()];
            products.fill(0.0);
            if !self.is_survey() {
                panel.multiply(
                    Vectors::new(self.count, (&self.inputs[self.first_column..], self.n), (products, h)),
                    spare,
                );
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
            panel.multiply_transpose(
                Vectors::new(self.count, (products, h), (&mut sums[self.first_column..], stride)),
                spare,
            );
            if self.with_norms {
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
                        panel.add_squares(weights, &mut norms[self.first_column..]);
                    }
                }
            }
        }
    }

    /// Turns entries of Ax into those of W(Ax − b), and adds up what the intercept and the
    /// objective need.
    #[inline(always)]
    fn weigh(&self, terms: &Terms<'_>, rows: Range<usize>, c: usize, products: &mut [f64], sums: &mut [f64]) {
        if terms.ones && !self.is_survey() {
            products.iter_mut().for_each(|product| *product += self.inputs[c * self.n]);
        }
        if let Some(factors) = self.job.rhs_factors
            && let Some(b) = terms.rhs(c)
        {
            let factor = factors[c];
            match b.contiguous(rows.clone()) {
                Some(b) => products.iter_mut().zip(b).for_each(|(product, b)| *product -= b * factor),
                None => products.iter_mut().zip(rows.clone()).for_each(|(product, i)| *product -= b.at(i) * factor),
            }
        }
        let (mut positive, mut negative) = (0.0, 0.0);
        match &terms.weighting {
            Weighting::Uniform(weight) => {
                if self.job.rhs_factors.is_some() {
                    let squares = weighted_squares(weight.abs(), products);
                    if *weight > 0.0 { positive = squares } else { negative = squares }
                }
                products.iter_mut().for_each(|misfit| *misfit *= weight);
            }
            Weighting::Each(weights) => {
                for (product, &weight) in products.iter_mut().zip(&weights[rows]) {
                    let weight = self.job.part.of(weight);
                    let misfit = if weight == 0.0 { 0.0 } else { *product };
                    *product = weight * misfit;
                    positive += (*product * misfit).max(0.0);
                    negative -= (*product * misfit).min(0.0);
                }
            }
        }
        if terms.ones {
            sums[0] += products.iter().sum::<f64>();
        }
        sums[self.n] += positive;
        sums[self.n + 1] += negative;
    }

    pub(super) fn add_operator(
        &self,
        a: &dyn LinOp,
        terms: &Terms<'_>,
        sums: &mut [f64],
        rows: &mut [f64],
        images: &mut [f64],
    ) {
        let (n, first_column) = (self.n, self.first_column);
        if let (Weighting::Uniform(weight), None, 0) = (&terms.weighting, self.job.rhs_factors, first_column) {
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
                a.apply(&self.inputs[c * n..][first_column..n], rows);
            }
            self.weigh(terms, terms.rows.clone(), c, rows, sums);
            a.apply_transpose(rows, &mut images[first_column..n]);
            sums[first_column..].iter_mut().zip(&images[first_column..n]).for_each(|(sum, image)| *sum += image);
        }
    }
}

/// In lanes, so that each addition need not wait for the last.
#[inline(always)]
fn weighted_squares(weight: f64, values: &[f64]) -> f64 {
    let ((whole, rest), mut sums) = (values.as_chunks::<LINES>(), [0.0; LINES]);
    for values in whole {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value * value);
    }
    sums.into_iter().chain(rest.iter().map(|value| weight * value * value)).sum()
}

fn is_by_columns(a: DenseView<'_>) -> bool {
    !a.has_contiguous_rows() && a.transpose().has_contiguous_rows()
}

fn needs_copy(a: &DenseRows<'_>) -> bool {
    a.offsets.is_some() || !(a.view.has_contiguous_rows() || is_by_columns(a.view))
}

/// These `rows` of `a` themselves, or a copy in `buffer` if the kernels cannot read them as they are.
fn dense_panel<'p>(a: &DenseRows<'p>, terms: &Terms<'_>, rows: Range<usize>, buffer: &'p mut [f64]) -> DenseView<'p> {
    let (height, cols) = (rows.len(), a.view.cols());
    let panel = a.view.block(rows.clone(), 0..cols);
    if !needs_copy(a) {
        return panel;
    }
    let (buffer, by_columns) = (&mut buffer[..height * cols], is_by_columns(a.view));
    vectorized(
        #[inline(always)]
        || {
            if by_columns {
                for (j, copy) in buffer.chunks_mut(height).enumerate() {
                    let offset = a.offset(j);
                    copy.iter_mut().zip(panel.transpose().row(j)).for_each(|(copy, entry)| *copy = entry - offset);
                }
            } else {
                buffer.chunks_mut(cols).zip(rows.clone()).for_each(|(copy, i)| a.copy_row(i, 0..cols, copy));
            }
        },
    );
    let (down, across) = if by_columns { (1, height) } else { (cols, 1) };
    for (at, _) in rows.enumerate().filter(|&(_, i)| terms.weight(i) == 0.0) {
        (0..cols).for_each(|j| buffer[at * down + j * across] = 0.0);
    }
    if by_columns {
        DenseView::packed(buffer, height, cols)
    } else {
        DenseView::packed(buffer, cols, height).transpose()
    }
}

enum Panel<'p> {
    Dense(DenseView<'p>),
    Sparse(&'p Entries<'p>, Range<usize>),
}

impl Panel<'_> {
    fn multiply(&self, vectors: Vectors<'_>, spare: &mut [f64]) {
        match self {
            Self::Dense(a) if vectors.count >= MANY_VECTORS => matmul::add_product(*a, vectors, spare),
            // Short pieces of columns defeat the processor's own prefetching.
            Self::Dense(a) => matvec::add_product(
                *a,
                vectors,
                if a.has_contiguous_rows() { AHEAD } else { LINES as isize * a.strides().1 },
            ),
            Self::Sparse(entries, rows) => {
                for c in 0..vectors.count {
                    let x = &vectors.input[c * vectors.input_stride..];
                    let y = &mut vectors.output[c * vectors.output_stride..];
                    entries.each_row(
                        rows.clone(),
                        #[inline(always)]
                        |i, columns, values| {
                            y[i - rows.start] = columns.iter().zip(values).map(|(&j, value)| value * x[j]).sum();
                        },
                    );
                }
            }
        }
    }

    fn multiply_transpose(&self, vectors: Vectors<'_>, spare: &mut [f64]) {
        match self {
            Self::Dense(a) if vectors.count >= MANY_VECTORS => matmul::add_product(a.transpose(), vectors, spare),
            // The panel is in the cache by now, so the memory bus is free to fetch the next one.
            Self::Dense(a) => matvec::add_product(
                a.transpose(),
                vectors,
                if a.has_contiguous_rows() {
                    (a.rows() as isize * a.strides().0).max(4 * AHEAD)
                } else {
                    LINES as isize * a.strides().1
                },
            ),
            Self::Sparse(entries, rows) => {
                for c in 0..vectors.count {
                    let y = &mut vectors.output[c * vectors.output_stride..];
                    let x = &vectors.input[c * vectors.input_stride..];
                    entries.each_row(
                        rows.clone(),
                        #[inline(always)]
                        |i, columns, values| {
                            let x = x[i - rows.start];
                            columns.iter().zip(values).for_each(|(&j, value)| y[j] += value * x);
                        },
                    );
                }
            }
        }
    }

    fn add_squares(&self, weights: &[f64], norms: &mut [f64]) {
        match self {
            Self::Dense(a) => matvec::add_squares_product(a.transpose(), Vectors::new(1, (weights, 0), (norms, 0)), 0),
            Self::Sparse(entries, rows) => {
                entries.each_row(
                    rows.clone(),
                    #[inline(always)]
                    |i, columns, values| {
                        let weight = weights[i - rows.start];
                        columns.iter().zip(values).for_each(|(&j, value)| norms[j] += weight * (value * value));
                    },
                );
            }
        }
    }
}
