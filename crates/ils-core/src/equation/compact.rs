//! A copy of the positive rows in 16 bits per entry, for the many passes of `cg` over a large A.
//!
//! A pass is limited by memory traffic, and this cuts it to a quarter, whatever the order of A.
//! Residuals still come from A, so the copy changes the path to x and not the limit.

use std::cell::RefCell;

use super::{Amplification, Equation, Precision, Product};
use crate::kernels::tiles::{self, HEIGHT, Line, Tile, WIDTH};
use crate::kernels::{largest, vectorized};
use crate::margins::{ERROR_SPLIT, SQUARED_COLUMN_NORM};
use crate::memory;
use crate::rows::{Block, Data, DenseRows, Entries, Part, pieces};

/// The error, as an eigenvalue of M⁻¹H, up to which these products are tried.
const TOLERATED_COMPACT: f64 = 0.02;
/// The factor that the error can shrink by on a 16-bit copy, over that copy's own error.
const COMPACT_REACH: f64 = 0.1;

/// Rows converted together, so that a column-major source is read in whole cache lines.
const BATCH: usize = 4 * HEIGHT;
/// Panels summed in single precision before the sum moves to double.
const RUN: usize = 32;

pub(crate) struct Compact {
    /// Each row of A, scaled, in whole multiples of a step of its own. Zeros fill the last tiles.
    tiles: Vec<Tile>,
    /// Each row's weight times its squared step.
    weights: Vec<[f64; HEIGHT]>,
    /// The Frobenius norm of a change in A that accounts for all rounding.
    error: f64,
    /// What the ridge term adds to the diagonal.
    diagonal: Vec<f64>,
    work: RefCell<Work>,
}

#[derive(Default)]
struct Work {
    /// The vectors in, each over its largest entry.
    x: Vec<Line>,
    /// Each thread's sums over a run of panels, and over all its panels.
    threads: Vec<(Vec<Line>, Vec<f64>)>,
}

impl Compact {
    /// `None` if the copy does not fit, or A is not dense and all in this process.
    pub(crate) fn new(data: &Data<'_>) -> Option<Self> {
        let (n, factors, len) = (data.n, &data.scaling.factors, data.n.div_ceil(WIDTH));
        if data.sparse || !data.stored || data.ranks.are_several() {
            return None;
        }
        // Positive rows that are not dense go into the diagonal, which a constraint's row does not fit.
        let mut others = data.blocks.iter().filter(|block| !matches!(block.entries, Entries::Dense(_)));
        if others.any(|block| block.terms.rows_in(Part::Positive).any(|i| block.row_width(i) > 1)) {
            return None;
        }
        let panels = |block: &Block<'_>| match block.entries {
            Entries::Dense(_) => block.terms.rows_in(Part::Positive).count().div_ceil(HEIGHT),
            _ => 0,
        };
        let all: usize = data.blocks.iter().map(panels).sum();
        memory::check((size_of::<Tile>() * all * len) as f64, data.memory_limit.map(|limit| limit / 2), "").ok()?;
        let (mut tiles, mut weights) = (memory::zeros::<Tile>(all * len, "").ok()?, vec![[0.0; HEIGHT]; all]);
        let (mut diagonal, mut squares, mut done) = (vec![0.0; n], 0.0, 0);
        for block in &data.blocks {
            let rows: Vec<usize> = block.terms.rows_in(Part::Positive).collect();
            let Entries::Dense(a) = &block.entries else {
                for i in rows {
                    block.visit_row(i, data.first_column, |j, value| {
                        diagonal[j] += block.terms.weight(i) * (value * factors[j]) * (value * factors[j])
                    });
                }
                continue;
            };
            let share = panels(block).div_ceil(data.pool.threads(f64::MAX)).max(1);
            let targets = tiles[done * len..].chunks_mut(share * len).zip(weights[done..].chunks_mut(share));
            let mut shares: Vec<_> = rows.chunks(share * HEIGHT).zip(targets).map(|share| (share, 0.0)).collect();
            data.pool.for_chunks(f64::MAX, &mut shares, 1, |_, share| {
                let ((rows, (tiles, weights)), squares) = &mut share[0];
                *squares = convert(a, block, rows, factors, tiles, weights.as_flattened_mut());
            });
            squares += shares.iter().map(|(_, squares)| squares).sum::<f64>();
            done += panels(block);
        }
        // A sum in single precision is the exact sum for slightly different entries. Each of at
        // least four lanes sums its share of a row.
        let terms = (n as f64 / 4.0).sqrt() + ((RUN * HEIGHT) as f64).sqrt();
        let arithmetic = f64::from(f32::EPSILON) * (2.0 + terms / 8.0) * (SQUARED_COLUMN_NORM * n as f64).sqrt();
        Some(Self { tiles, weights, error: squares.sqrt() + arithmetic, diagonal, work: RefCell::default() })
    }

    /// Products with H in which the copy stands for the positive rows of `data`.
    pub(crate) fn beside<'c>(&'c self, data: &'c Data<'c>) -> impl Product + 'c {
        Beside { copy: self, data }
    }

    /// Adds the copy's G1 times both blocks of vectors to `outputs`, in one pass.
    fn add_product(&self, data: &Data<'_>, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        let (n, len, count) = (data.n, data.n.div_ceil(WIDTH), data.pool.threads(f64::MAX));
        let inputs =
            || inputs.into_iter().flat_map(|block| block.chunks(n)).map(|x| (x, largest(x).max(f64::MIN_POSITIVE)));
        let Work { x, threads } = &mut *self.work.borrow_mut();
        x.clear();
        for (input, size) in inputs() {
            x.extend(input.chunks(WIDTH).map(|piece| {
                Line(std::array::from_fn(|lane| piece.get(lane).map_or(0.0, |entry| tiles::single(entry / size))))
            }));
        }
        threads.resize_with(count, Default::default);
        let (x, all, weights) = (&x[..], &self.tiles, &self.weights);
        data.pool.for_chunks(f64::MAX, threads, 1, |thread, share| {
            let (run, sums) = &mut share[0];
            run.resize(x.len(), Line::default());
            sums.clear();
            sums.resize(x.len() * WIDTH, 0.0);
            for panels in pieces(weights.len() * thread / count..weights.len() * (thread + 1) / count, RUN) {
                tiles::add_normal_product(&all[panels.start * len..panels.end * len], &weights[panels], x, run);
                for (sums, line) in sums.as_chunks_mut::<WIDTH>().0.iter_mut().zip(run.iter_mut()) {
                    sums.iter_mut().zip(std::mem::take(line).0).for_each(|(sum, term)| *sum += f64::from(term));
                }
            }
        });
        for (c, (output, (x, size))) in first.chunks_mut(n).chain(second.chunks_mut(n)).zip(inputs()).enumerate() {
            threads.iter().for_each(|(_, sums)| data.pool.mix(1.0, output, size, &sums[c * len * WIDTH..][..n]));
            data.pool.sweep([output], [x, &self.diagonal], |[y], [x, diagonal]| ([y + diagonal * x], []));
        }
    }
}

struct Beside<'c> {
    copy: &'c Compact,
    data: &'c Data<'c>,
}

impl Product for Beside<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        self.data.product(Part::Negative, false, inputs, [first, second]);
        self.copy.add_product(self.data, inputs, [first, second]);
    }

    /// An error η in A1 takes up to 2η(√q + ‖A2‖) off an eigenvalue q. See [`ERROR_SPLIT`] for the first term.
    fn error(&self, amplification: Amplification) -> f64 {
        let (data, error) = (self.data, self.copy.error);
        let negative = data.largest_negative * (data.negative.widest_row as f64).sqrt();
        amplification.of_pass(data.rounding())
            + amplification.inverse_norm * error * (ERROR_SPLIT * error + 2.0 * negative)
    }

    fn tolerated_error(&self) -> f64 {
        TOLERATED_COMPACT
    }

    fn precision(&self) -> Precision {
        Precision::Low(self.copy.error * COMPACT_REACH)
    }
}

/// Fills `tiles` and `weights` from `rows` of A, and returns the sum of the squared errors.
fn convert(
    a: &DenseRows<'_>,
    block: &Block<'_>,
    rows: &[usize],
    factors: &[f64],
    tiles: &mut [Tile],
    weights: &mut [f64],
) -> f64 {
    let (n, len, mut squares) = (factors.len(), factors.len().div_ceil(WIDTH), 0.0);
    let (cols, by_rows) = (a.view.cols(), a.view.has_contiguous_rows());
    let mut gathered = vec![0.0; BATCH * cols];
    let mut rounded = vec![[0; WIDTH]; HEIGHT * len];
    for (at, &i) in rows.iter().enumerate() {
        if at % BATCH == 0 && !by_rows {
            gather(a, &rows[at..rows.len().min(at + BATCH)], &mut gathered);
        }
        let row = if by_rows { a.row(i, 0..cols, &mut gathered) } else { &gathered[at % BATCH * cols..][..cols] };
        let target = &mut rounded[at % HEIGHT * len..].as_flattened_mut()[..n];
        let (step, errors) = vectorized(
            #[inline(always)]
            || round(row, factors, target),
        );
        weights[at] = (step * block.terms.weight(i).sqrt()).powi(2);
        squares += weights[at] * errors;
        if (at + 1) % HEIGHT == 0 || at + 1 == rows.len() {
            for (piece, tile) in tiles[at / HEIGHT * len..][..len].iter_mut().enumerate() {
                (0..=at % HEIGHT).for_each(|row| tile[row] = rounded[row * len + piece]);
            }
        }
    }
    squares
}

/// Copies `rows` of A into `batch`, row by row.
fn gather(a: &DenseRows<'_>, rows: &[usize], batch: &mut [f64]) {
    for cols in pieces(0..a.view.cols(), 8) {
        for (&i, row) in rows.iter().zip(batch.chunks_mut(a.view.cols())) {
            a.copy_row(i, cols.clone(), &mut row[cols.clone()]);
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
