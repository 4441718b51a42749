//! A thread's share of a pass in double precision.
//!
//! It takes its rows a panel at a time, multiplies by the panel, weighs the result, and multiplies
//! by the transpose while the panel is still in the cache. So A crosses the memory bus once per
//! pass, however many vectors ride along.

use std::ops::Range;

use super::block::{Block, Part, Terms, Weighting};
use super::operands::Pass;
use super::{Entries, Order, pieces};
use crate::LinOp;
use crate::backend::DenseView;
use crate::kernels::matvec::{self, LINES, Vectors};
use crate::kernels::{matmul, sparse};

/// From this many vectors a pass is a product of matrices.
const MANY_VECTORS: usize = 8;

/// The entries in a panel of contiguous rows: so few that fetching the next overlaps with the arithmetic.
const ROW_PANEL_ENTRIES: usize = 512;
/// The entries in a panel of contiguous columns, which then fits the last-level cache.
const COLUMN_PANEL_ENTRIES: usize = 1 << 19;
/// The shortest piece of a column that streams well.
const SHORTEST_COLUMN_PANEL: usize = 128;
/// With more rows, their products would leave the first cache.
const TALLEST_COLUMN_PANEL: usize = 2048;
/// The entries in a panel for many vectors, which then fits the second cache.
const PRODUCT_PANEL_ENTRIES: usize = 1 << 15;
/// Its rows are a multiple of this, which the product's tiles divide on every instruction set.
const PRODUCT_TILE_ROWS: usize = 24;
/// Its most rows.
const TALLEST_PRODUCT_PANEL: usize = 240;
/// The rows in a sparse panel, whose entries then stay in the cache for the transposed product.
const SPARSE_PANEL_ROWS: usize = 256;
/// How many entries ahead a row is fetched.
const AHEAD: isize = 512;

impl Pass<'_> {
    fn is_survey(&self) -> bool {
        self.inputs.is_empty()
    }

    /// The vectors of sums.
    fn vectors(&self) -> usize {
        self.count + if self.is_survey() { Part::SIGNS.len() } else { 0 }
    }

    pub(super) fn sums_len(&self) -> usize {
        self.vectors() * self.stride()
    }

    /// A thread's `room` as its sums, which are set to zero, and its scratch space.
    pub(super) fn cleared<'r>(&self, room: &'r mut [f64]) -> (&'r mut [f64], &'r mut [f64]) {
        let (sums, scratch) = room.split_at_mut(self.sums_len());
        sums.fill(0.0);
        (sums, scratch)
    }

    fn panel_height(&self, block: &Block<'_>) -> usize {
        let height = if !block.entries.is_dense() {
            SPARSE_PANEL_ROWS
        } else if self.count >= MANY_VECTORS {
            (PRODUCT_PANEL_ENTRIES / self.n).clamp(1, TALLEST_PRODUCT_PANEL).next_multiple_of(PRODUCT_TILE_ROWS)
        } else if self.reader(block).order() == Order::RowMajor {
            (ROW_PANEL_ENTRIES / self.n).max(1).next_multiple_of(LINES)
        } else {
            // Whole cache lines of each column.
            (COLUMN_PANEL_ENTRIES / self.n).clamp(SHORTEST_COLUMN_PANEL, TALLEST_COLUMN_PANEL) / 8 * 8
        };
        height.min(block.terms.rows.len()).max(1)
    }

    /// The numbers for each row of a panel that the reader's copy takes.
    fn copy_width(&self, block: &Block<'_>) -> usize {
        if block.entries.is_dense() && self.reader(block).borrowed().is_none() { self.n } else { 0 }
    }

    /// Room for a panel's products, for its copy, and for the one that a product of matrices makes.
    pub(super) fn scratch_size(&self, block: &Block<'_>) -> usize {
        let spare = if self.count >= MANY_VECTORS && block.entries.is_dense() { self.n } else { 0 };
        self.panel_height(block) * (self.vectors() + self.copy_width(block) + spare)
    }

    pub(super) fn add_block(&self, block: &Block<'_>, rows: Range<usize>, sums: &mut [f64], scratch: &mut [f64]) {
        let stride = self.stride();
        if let (Entries::Sparse(a), None, 0) = (&block.entries, self.kind.rhs_factors, self.first_column) {
            let vectors = Vectors::new(self.count, (self.inputs, self.n), (sums, stride));
            return match &block.terms.weighting {
                &Weighting::Uniform(weight) => sparse::add_normal_product(a, rows, |_| weight, vectors),
                Weighting::Each(weights) => {
                    sparse::add_normal_product(a, rows, |i| self.kind.part.of(weights[i]), vectors)
                }
            };
        }
        let reader = self.reader(block);
        let tallest = self.panel_height(block);
        let (products, scratch) = scratch.split_at_mut(tallest * self.vectors());
        let (copy, spare) = scratch.split_at_mut(tallest * self.copy_width(block));
        for rows in pieces(rows, tallest) {
            let panel = match &block.entries {
                Entries::Dense(_) => PanelView::Dense(reader.panel(rows.clone(), copy)),
                entries => PanelView::Sparse(entries, rows.clone()),
            };
            let height = rows.len();
            let products = &mut products[..height * self.vectors()];
            products.fill(0.0);
            if !self.is_survey() {
                let inputs = &self.inputs[self.first_column..];
                panel.multiply(Vectors::new(self.count, (inputs, self.n), (products, height)), spare);
            }
            for c in 0..self.count {
                let products = &mut products[c * height..][..height];
                self.weigh(&block.terms, rows.clone(), c, products, &mut sums[c * stride..][..stride]);
            }
            let outputs = &mut sums[self.first_column..];
            panel.multiply_transpose(Vectors::new(self.count, (products, height), (outputs, stride)), spare);
            if self.with_norms {
                self.add_norms(&block.terms, &panel, rows, &mut products[..height], &mut sums[self.count * stride..]);
            }
        }
    }

    /// Adds to the squared column `norms` of the positive and of the negative rows. It overwrites `weights`.
    fn add_norms(
        &self,
        terms: &Terms<'_>,
        panel: &PanelView<'_>,
        rows: Range<usize>,
        weights: &mut [f64],
        norms: &mut [f64],
    ) {
        for (sign, norms) in Part::SIGNS.into_iter().zip(norms.chunks_mut(self.stride())) {
            if terms.may_have(sign) {
                weights.iter_mut().zip(rows.clone()).for_each(|(weight, i)| *weight = sign.of(terms.weight(i)).abs());
                if terms.ones {
                    norms[0] += weights.iter().sum::<f64>();
                }
                panel.add_squares(weights, &mut norms[self.first_column..]);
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
        if let Some(factors) = self.kind.rhs_factors
            && let Some(b) = terms.rhs(c)
        {
            let factor = factors[c];
            match b.contiguous(rows.clone()) {
                Some(b) => products.iter_mut().zip(b).for_each(|(product, b)| *product -= b * factor),
                None => products.iter_mut().zip(rows.clone()).for_each(|(product, i)| *product -= b.at(i) * factor),
            }
        }
        let mut positive = 0.0;
        let mut negative = 0.0;
        match &terms.weighting {
            Weighting::Uniform(weight) => {
                if self.kind.rhs_factors.is_some() {
                    let squares = weighted_squares(weight.abs(), products);
                    if *weight > 0.0 { positive = squares } else { negative = squares }
                }
                products.iter_mut().for_each(|misfit| *misfit *= weight);
            }
            Weighting::Each(weights) => {
                for (product, &weight) in products.iter_mut().zip(&weights[rows]) {
                    let weight = self.kind.part.of(weight);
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
        let Self { n, first_column, .. } = *self;
        if let (Weighting::Uniform(weight), None, 0) = (&terms.weighting, self.kind.rhs_factors, first_column) {
            a.apply_normal(self.inputs, images, rows);
            for (sums, image) in sums.chunks_mut(self.stride()).zip(images.chunks(n)) {
                sums.iter_mut().zip(image).for_each(|(sum, image)| *sum += weight * image);
            }
            return;
        }
        for (c, sums) in sums.chunks_mut(self.stride()).take(self.count).enumerate() {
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
    let (whole, rest) = values.as_chunks::<LINES>();
    let mut sums = [0.0; LINES];
    for values in whole {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value * value);
    }
    sums.into_iter().chain(rest.iter().map(|value| weight * value * value)).sum()
}

/// A few rows, in the form that the kernels multiply by.
enum PanelView<'p> {
    Dense(DenseView<'p>),
    Sparse(&'p Entries<'p>, Range<usize>),
}

impl PanelView<'_> {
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
