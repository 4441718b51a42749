//! A copy of the positive rows in 16 bits per entry, for the many passes of `cg` over a large A.
//!
//! A pass is limited by memory traffic, and this cuts it to a quarter. The copy is row-major
//! whatever A is. Residuals still come from A, so it changes the path to x and not the limit.

use std::cell::RefCell;

use super::{Entries, Part, System, pieces};
use crate::backend::DenseView;
use crate::kernels::matvec::{LINES, Vectors, add_product};
use crate::kernels::memory;
use crate::kernels::vectorized;

/// Rows converted together, so that a column-major source is read in whole cache lines.
const TILE: usize = 32;

pub(crate) struct Compact {
    /// Row i is the scaled and weighted row of A, in whole multiples of `steps[i]`.
    values: Vec<i16>,
    steps: Vec<f64>,
    /// The Frobenius norm of the rounding errors.
    pub(crate) error: f64,
    /// What the ridge term adds to the diagonal.
    diagonal: Vec<f64>,
    /// The vectors in, and then each thread's sums and panel of products.
    buffer: RefCell<Vec<f64>>,
}

impl Compact {
    /// `None` if the copy does not fit, or A is not dense and all in this process.
    pub(crate) fn new(system: &System<'_>) -> Option<Self> {
        let (n, factors, offset) = (system.n, &system.survey.column_factors, system.offset);
        let blocks = || system.blocks.iter().filter(|block| block.terms.may_have(Part::Positive));
        if system.sparse || !system.stored || system.ranks.are_several() {
            return None;
        }
        let height: usize = blocks()
            .filter(|block| matches!(block.entries, Entries::Dense(_)))
            .map(|block| block.terms.rows_in(Part::Positive).count())
            .sum();
        memory::check(2.0 * height as f64 * n as f64, system.memory_limit.map(|limit| limit / 2), "").ok()?;
        let mut values: Vec<i16> = memory::zeros(height * n, "").ok()?;
        let (mut diagonal, mut steps, mut squares) = (vec![0.0; n], Vec::with_capacity(height), 0.0);
        for block in blocks() {
            let rows: Vec<usize> = block.terms.rows_in(Part::Positive).collect();
            let Entries::Dense(a) = block.entries else {
                for i in rows {
                    block.visit_row(i, offset, |j, value| {
                        diagonal[j] += block.terms.weight(i) * (value * factors[j]) * (value * factors[j])
                    });
                }
                continue;
            };
            let share = rows.len().div_ceil(system.pool.threads(f64::MAX)).max(1);
            let targets = values[steps.len() * n..].chunks_mut(share * n);
            let mut shares: Vec<_> =
                rows.chunks(share).zip(targets).map(|(rows, target)| (rows, target, Vec::new())).collect();
            system.pool.for_chunks(f64::MAX, &mut shares, 1, |_, share| {
                let (rows, target, outcomes) = &mut share[0];
                let mut tile = vec![0.0; if a.has_contiguous_rows() { 0 } else { TILE * a.cols() }];
                for (rows, target) in rows.chunks(TILE).zip(target.chunks_mut(TILE * n)) {
                    gather(a, rows, &mut tile);
                    for (at, (&i, target)) in rows.iter().zip(target.chunks_mut(n)).enumerate() {
                        let row = if tile.is_empty() { a.row(i) } else { &tile[at * a.cols()..][..a.cols()] };
                        let (step, squares) = vectorized(
                            #[inline(always)]
                            || round(row, factors, target),
                        );
                        outcomes.push((step * block.terms.weight(i).sqrt(), squares));
                    }
                }
            });
            for (step, row_squares) in shares.into_iter().flat_map(|share| share.2) {
                steps.push(step);
                squares += step * step * row_squares;
            }
        }
        Some(Self { values, steps, error: squares.sqrt(), diagonal, buffer: RefCell::default() })
    }

    /// Adds the copy's G1 times both blocks of vectors to `outputs`, in one pass.
    pub(crate) fn add_product(&self, system: &System<'_>, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        let (n, len, threads) = (system.n, inputs[0].len() + inputs[1].len(), system.pool.threads(f64::MAX));
        let (count, height) = (len / n, (8192 / n).max(1).next_multiple_of(LINES));
        let size = (len + count * height).next_multiple_of(8) + 8;
        let mut buffer = self.buffer.borrow_mut();
        buffer.clear();
        inputs.iter().for_each(|block| buffer.extend_from_slice(block));
        buffer.resize(len + threads * size, 0.0);
        let (x, shares) = buffer.split_at_mut(len);
        let (a, steps) = (DenseView::packed(&self.values, n, self.steps.len()).transpose(), &self.steps);
        system.pool.for_chunks(f64::MAX, shares, size, |thread, share| {
            let (sums, products) = share.split_at_mut(len);
            for rows in pieces(a.rows() * thread / threads..a.rows() * (thread + 1) / threads, height) {
                let (panel, products) = (a.block(rows.clone(), 0..n), &mut products[..count * rows.len()]);
                products.fill(0.0);
                add_product(panel, Vectors::new(count, (x, n), (products, rows.len())), 0);
                products
                    .iter_mut()
                    .zip(steps[rows.clone()].iter().cycle())
                    .for_each(|(product, step)| *product *= step * step);
                add_product(
                    panel.transpose(),
                    Vectors::new(count, (products, rows.len()), (sums, n)),
                    (height * n) as isize,
                );
            }
        });
        for (c, output) in first.chunks_mut(n).chain(second.chunks_mut(n)).enumerate() {
            shares.chunks(size).for_each(|sums| system.pool.mix(1.0, output, 1.0, &sums[c * n..][..n]));
            system
                .pool
                .sweep([output], [&x[c * n..][..n], &self.diagonal], |[y], [x, diagonal]| ([y + diagonal * x], []));
        }
    }
}

/// Copies `rows` of A into `tile`, row by row, unless that is empty.
fn gather(a: DenseView<'_>, rows: &[usize], tile: &mut [f64]) {
    for cols in pieces(0..if tile.is_empty() { 0 } else { a.cols() }, 8) {
        for (&i, row) in rows.iter().zip(tile.chunks_mut(a.cols())) {
            cols.clone().for_each(|j| row[j] = a.at(i, j));
        }
    }
}

/// Rounds a scaled row, with the intercept's 1 in front if `target` has room for it. Returns the
/// step, and the sum of the squared errors in units of it.
#[inline(always)]
fn round(row: &[f64], factors: &[f64], target: &mut [i16]) -> (f64, f64) {
    /// Adding this leaves the nearest whole number in the low bits.
    const SHIFT: f64 = (3u64 << 51) as f64;
    let (ones, factors) = factors.split_at(target.len() - row.len());
    // The bits of doubles that are not negative are in the order of their values.
    let magnitudes = row.iter().zip(factors).map(|(entry, factor)| (entry * factor).abs().to_bits());
    let largest = f64::from_bits(magnitudes.fold(0, u64::max)).max(ones.first().copied().unwrap_or(1e-290));
    let scale = f64::from(i16::MAX) / largest;
    let (one, target) = target.split_at_mut(ones.len());
    one.fill((ones.first().unwrap_or(&0.0) * scale + SHIFT).to_bits() as i16);
    let mut errors = 0u64;
    for ((target, entry), factor) in target.iter_mut().zip(row).zip(factors) {
        let exact = entry * factor * scale;
        *target = (exact + SHIFT).to_bits() as i16;
        // Whole numbers add up in any order, so this sum vectorises.
        let error = exact - ((exact + SHIFT) - SHIFT);
        errors += (error * error * 65536.0 + SHIFT).to_bits() & 0xffff;
    }
    (1.0 / scale, (errors as f64 + row.len() as f64) / 65536.0 + ones.len() as f64 / 4.0)
}
