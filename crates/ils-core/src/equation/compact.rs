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
use crate::rows::{Block, Data, Order, Part, Reader, pieces};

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
    scratch: RefCell<TileScratch>,
}

#[derive(Default)]
struct TileScratch {
    /// The vectors in, each over its largest entry.
    x: Vec<Line>,
    /// Each thread's sums over a run of panels, and over all its panels.
    threads: Vec<(Vec<Line>, Vec<f64>)>,
}

impl Compact {
    /// `None` if the copy does not fit, or A is not dense and all in this process.
    pub(crate) fn new(data: &Data<'_>) -> Option<Self> {
        let n = data.n;
        let len = n.div_ceil(WIDTH);
        if data.sparse || !data.is_stored_here() {
            return None;
        }
        // Positive rows that are not dense go into the diagonal, which a constraint's row does not fit.
        let mut others = data.blocks.iter().filter(|block| !block.entries.is_dense());
        if others.any(|block| block.terms.rows_in(Part::Positive).any(|i| block.row_width(i) > 1)) {
            return None;
        }
        let panels = |block: &Block<'_>| {
            if block.entries.is_dense() { block.terms.rows_in(Part::Positive).count().div_ceil(HEIGHT) } else { 0 }
        };
        let all: usize = data.blocks.iter().map(panels).sum();
        memory::check((size_of::<Tile>() * all * len) as f64, data.memory_limit.map(|limit| limit / 2), "").ok()?;
        let mut tiles = memory::zeros::<Tile>(all * len, "").ok()?;
        let mut weights = vec![[0.0; HEIGHT]; all];
        let mut diagonal = vec![0.0; n];
        let mut squares = 0.0;
        let mut done = 0;
        for block in &data.blocks {
            let reader = data.reader(block);
            let rows: Vec<usize> = block.terms.rows_in(Part::Positive).collect();
            if !block.entries.is_dense() {
                for i in rows {
                    reader.visit_row(i, |j, value| diagonal[j] += reader.weight(i) * value * value);
                }
                continue;
            }
            let share = panels(block).div_ceil(data.pool.threads(f64::MAX)).max(1);
            let targets = tiles[done * len..].chunks_mut(share * len).zip(weights[done..].chunks_mut(share));
            let mut shares: Vec<_> = rows.chunks(share * HEIGHT).zip(targets).map(|share| (share, 0.0)).collect();
            data.pool.for_chunks(f64::MAX, &mut shares, 1, |_, share| {
                let ((rows, (tiles, weights)), squares) = &mut share[0];
                *squares = convert(reader, rows, tiles, weights.as_flattened_mut());
            });
            squares += shares.iter().map(|(_, squares)| squares).sum::<f64>();
            done += panels(block);
        }
        // A sum in single precision is the exact sum for slightly different entries. Each of at
        // least four lanes sums its share of a row.
        let terms = (n as f64 / 4.0).sqrt() + ((RUN * HEIGHT) as f64).sqrt();
        let arithmetic = f64::from(f32::EPSILON) * (2.0 + terms / 8.0) * (SQUARED_COLUMN_NORM * n as f64).sqrt();
        Some(Self { tiles, weights, error: squares.sqrt() + arithmetic, diagonal, scratch: RefCell::default() })
    }

    /// Products with H in which the copy stands for the positive rows of `data`.
    pub(crate) fn beside<'c>(&'c self, data: &'c Data<'c>) -> impl Product + 'c {
        CompactProduct { copy: self, data }
    }

    /// Adds the copy's G1 times both blocks of vectors to `outputs`, in one pass.
    fn add_product(&self, data: &Data<'_>, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        let n = data.n;
        let len = n.div_ceil(WIDTH);
        let fold = data.fold(f64::MAX);
        let inputs =
            || inputs.into_iter().flat_map(|block| block.chunks(n)).map(|x| (x, largest(x).max(f64::MIN_POSITIVE)));
        let TileScratch { x, threads } = &mut *self.scratch.borrow_mut();
        x.clear();
        for (input, size) in inputs() {
            x.extend(input.chunks(WIDTH).map(|piece| {
                Line(std::array::from_fn(|lane| piece.get(lane).map_or(0.0, |entry| tiles::single(entry / size))))
            }));
        }
        threads.resize_with(fold.threads(), Default::default);
        let Self { tiles: all, weights, .. } = self;
        let x = &x[..];
        fold.run(threads, |room, share| {
            let (run, sums) = &mut room[0];
            run.resize(x.len(), Line::default());
            sums.clear();
            sums.resize(x.len() * WIDTH, 0.0);
            for panels in pieces(share.of(weights.len()), RUN) {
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

struct CompactProduct<'c> {
    copy: &'c Compact,
    data: &'c Data<'c>,
}

impl Product for CompactProduct<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        self.data.product(Part::Negative, false, inputs, [first, second]);
        self.copy.add_product(self.data, inputs, [first, second]);
    }

    /// An error η in A1 takes up to 2η(√q + ‖A2‖) off an eigenvalue q. See [`ERROR_SPLIT`] for the first term.
    fn error(&self, amplification: Amplification) -> f64 {
        let data = self.data;
        let error = self.copy.error;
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
fn convert(reader: Reader<'_>, rows: &[usize], tiles: &mut [Tile], weights: &mut [f64]) -> f64 {
    let n = reader.width();
    let len = n.div_ceil(WIDTH);
    // A single row stays in the first cache until it is rounded.
    let batch = if reader.order() == Order::RowMajor { 1 } else { BATCH };
    let mut scaled = vec![0.0; batch * n];
    let mut rounded = vec![[0; WIDTH]; HEIGHT * len];
    let mut squares = 0.0;
    for (at, &i) in rows.iter().enumerate() {
        if at % batch == 0 {
            reader.copy(&rows[at..rows.len().min(at + batch)], Order::RowMajor, &mut scaled);
        }
        let row = &scaled[at % batch * n..][..n];
        let target = &mut rounded[at % HEIGHT * len..].as_flattened_mut()[..n];
        let (step, errors) = vectorized(
            #[inline(always)]
            || round(row, target),
        );
        weights[at] = (step * reader.weight(i).sqrt()).powi(2);
        squares += weights[at] * errors;
        if (at + 1) % HEIGHT == 0 || at + 1 == rows.len() {
            for (piece, tile) in tiles[at / HEIGHT * len..][..len].iter_mut().enumerate() {
                (0..=at % HEIGHT).for_each(|row| tile[row] = rounded[row * len + piece]);
            }
        }
    }
    squares
}

/// Rounds a row to whole multiples of a step. Returns the step, and a bound on the sum of the squared errors in units of it.
#[inline(always)]
fn round(row: &[f64], target: &mut [i16]) -> (f64, f64) {
    /// Adding this leaves the nearest whole number in the low bits.
    const SHIFT: f64 = (3u64 << 51) as f64;
    /// A row of zeros counts as this large, so that its scale is finite.
    const SMALLEST_ROW: f64 = 1e-290;
    /// Squared errors are summed as whole multiples of 1 over this. Those add up in any order, so the sum vectorises.
    const PARTS: f64 = 65536.0;
    // The bits of doubles that are not negative are in the order of their values.
    let largest = f64::from_bits(row.iter().map(|entry| entry.abs().to_bits()).fold(0, u64::max));
    let scale = f64::from(i16::MAX) / largest.max(SMALLEST_ROW);
    let mut errors = 0u64;
    for (target, entry) in target.iter_mut().zip(row) {
        let exact = entry * scale;
        *target = (exact + SHIFT).to_bits() as i16;
        let error = exact - ((exact + SHIFT) - SHIFT);
        errors += (error * error * PARTS + SHIFT).to_bits() & 0xffff;
    }
    (1.0 / scale, (errors as f64 + row.len() as f64) / PARTS)
}
