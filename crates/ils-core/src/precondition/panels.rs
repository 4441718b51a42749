//! Scaled and weighted copies of a few rows at a time, which is what the dense kernels are fed.

use crate::backend::DenseView;
use crate::kernels::matvec::Element;
use crate::kernels::vectorized;
use crate::progress::Monitor;
use crate::rows::{Block, Data, DenseRows, Entries, Part, pieces};
use crate::tuning::{PANEL_ENTRIES, PANEL_ROWS, SLOW_ENTRY};
use crate::{Error, Phase, memory};

/// Columns that one thread copies at a time.
const COLUMNS: usize = 32;
/// Rows copied together, so that a row-major source is read in whole cache lines.
const ROWS: usize = 16;

/// The number of a row, and the square root of the size of its weight.
type Row = (usize, f64);

pub(super) struct Panels<'s, 'a, T> {
    data: &'s Data<'a>,
    monitor: &'s Monitor<'a>,
    phase: Phase,
    buffer: Vec<T>,
    done: usize,
    total: usize,
}

impl<'s, 'a, T: Element> Panels<'s, 'a, T> {
    /// Tall enough to keep the kernels near their peak, and small beside an n × n matrix.
    pub(super) fn height(n: usize) -> usize {
        (n / 3).clamp(PANEL_ROWS.0, PANEL_ROWS.1).max(PANEL_ENTRIES / n) | 8
    }

    /// Room for the rows of `part`, whose copying is reported as `phase`.
    pub(super) fn new(data: &'s Data<'a>, monitor: &'s Monitor<'a>, phase: Phase, part: Part) -> Result<Self, Error> {
        let total = data.blocks.iter().map(|block| block.terms.rows_in(part).count()).sum();
        let buffer = memory::zeros(Self::height(data.n).min(total) * data.n, "a panel of rows")?;
        Ok(Self { data, monitor, phase, buffer, done: 0, total })
    }

    /// Hands `consume` the rows of `block` that have one sign, as column-major panels with their
    /// heights. It ends early if the monitor says so.
    pub(super) fn each(&mut self, block: &Block<'_>, sign: Part, mut consume: impl FnMut(&mut [T], usize)) {
        let data = self.data;
        self.each_group(block, sign, |rows, panel| {
            fill_columns(data, block, rows, panel);
            consume(panel, rows.len());
        });
    }

    /// The same in the memory order of `block`, which saves transposing it.
    pub(super) fn each_view(&mut self, block: &Block<'_>, sign: Part, mut consume: impl FnMut(DenseView<'_, T>)) {
        let (data, n) = (self.data, self.data.n);
        match &block.entries {
            Entries::Dense(a) if a.view.has_contiguous_rows() => self.each_group(block, sign, |rows, panel| {
                fill_rows(data, a, rows, panel);
                consume(DenseView::packed(panel, n, rows.len()).transpose());
            }),
            _ => self.each(block, sign, |panel, height| consume(DenseView::packed(panel, height, n))),
        }
    }

    fn each_group(&mut self, block: &Block<'_>, sign: Part, mut job: impl FnMut(&[Row], &mut [T])) {
        let n = self.data.n;
        let mut remaining = block.terms.rows_in(sign);
        while self.monitor.count(self.phase, self.done, Some(self.total)) {
            let rows: Vec<Row> =
                remaining.by_ref().take(Self::height(n)).map(|i| (i, block.terms.weight(i).abs().sqrt())).collect();
            if rows.is_empty() {
                break;
            }
            job(&rows, &mut self.buffer[..rows.len() * n]);
            self.done += rows.len();
        }
    }
}

fn fill_rows<T: Element>(data: &Data<'_>, a: &DenseRows<'_>, rows: &[Row], panel: &mut [T]) {
    let (n, offset, factors) = (data.n, data.offset, &data.scaling.factors);
    let height = rows.len().div_ceil(data.pool.threads(SLOW_ENTRY * panel.len() as f64));
    data.pool.for_chunks(SLOW_ENTRY * panel.len() as f64, panel, height * n, |chunk, copies| {
        let mut centred = vec![0.0; n];
        vectorized(
            #[inline(always)]
            || {
                for (copy, &(i, root)) in copies.chunks_mut(n).zip(&rows[chunk * height..]) {
                    copy[..offset].fill(T::rounded(factors[0] * root));
                    let row = a.row(i, 0..n - offset, &mut centred);
                    for ((entry, value), factor) in copy[offset..].iter_mut().zip(row).zip(&factors[offset..]) {
                        *entry = T::rounded(value * factor * root);
                    }
                }
            },
        )
    });
}

fn fill_columns<T: Element>(data: &Data<'_>, block: &Block<'_>, rows: &[Row], panel: &mut [T]) {
    let (height, offset, factors) = (rows.len(), data.offset, &data.scaling.factors);
    let Entries::Dense(a) = &block.entries else {
        panel.fill(T::rounded(0.0));
        for (at, &(i, root)) in rows.iter().enumerate() {
            block.visit_row(i, offset, |j, value| panel[j * height + at] = T::rounded(value * factors[j] * root));
        }
        return;
    };
    let (ones, panel) = panel.split_at_mut(offset * height);
    ones.iter_mut().zip(rows).for_each(|(one, (_, root))| *one = T::rounded(factors[0] * root));
    let together = if a.view.has_contiguous_rows() { ROWS } else { height };
    data.pool.for_chunks(SLOW_ENTRY * panel.len() as f64, panel, COLUMNS * height, |chunk, columns| {
        for tile in pieces(0..height, together) {
            for (j, column) in (chunk * COLUMNS..).zip(columns.chunks_mut(height)) {
                let (factor, centre) = (factors[offset + j], a.offset(j));
                for (entry, &(i, root)) in column[tile.clone()].iter_mut().zip(&rows[tile.clone()]) {
                    *entry = T::rounded((a.view.at(i, j) - centre) * factor * root);
                }
            }
        }
    });
}
