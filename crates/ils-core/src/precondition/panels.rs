//! Scaled and weighted copies of a few rows at a time, which is what the dense kernels are fed.

use crate::backend::DenseView;
use crate::kernels::matvec::Element;
use crate::kernels::pool::{OWN_GRAM_UP_TO, PANEL_ENTRIES, PRODUCT_SPEEDUP, Pool};
use crate::kernels::vectorized;
use crate::margins::SMALLEST_PLAIN_NORM;
use crate::progress::{Monitor, WORK_BETWEEN_REPORTS};
use crate::rows::{Block, Data, DenseRows, Entries, Part, pieces};
use crate::{Error, Phase, memory};

/// The range of the rows in a panel for the dense kernels.
const PANEL_ROWS: (usize, usize) = (768, 3000);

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
        let mut panels = Self { phase, ..Self::for_grams(data, monitor, part) };
        panels.make_room().map(|()| panels)
    }

    /// Only for [`add_grams`](Self::add_grams), which makes room if it needs any.
    pub(super) fn for_grams(data: &'s Data<'a>, monitor: &'s Monitor<'a>, part: Part) -> Self {
        let total = data.blocks.iter().map(|block| block.terms.count_in(part, block.terms.rows.clone())).sum();
        Self { data, monitor, phase: Phase::Gram, buffer: Vec::new(), done: 0, total }
    }

    fn make_room(&mut self) -> Result<(), Error> {
        if self.buffer.is_empty() {
            self.buffer = memory::zeros(Self::height(self.data.n).min(self.total) * self.data.n, "a panel of rows")?;
        }
        Ok(())
    }

    /// Hands `consume` the rows of `block` that have one sign, as column-major panels with their
    /// heights. It ends early if the monitor says so.
    pub(super) fn each(&mut self, block: &Block<'_>, sign: Part, mut consume: impl FnMut(&mut [T], usize)) {
        let copier = Copier::of(self.data);
        self.each_group(block, sign, |rows, panel| {
            copier.fill_columns(block, rows, panel);
            consume(panel, rows.len());
        });
    }

    /// Has `add` put the Gram matrix of each such panel into `gram`, on so many threads.
    ///
    /// A kernel cannot divide a small matrix well, so there each thread takes its own rows.
    pub(super) fn add_grams(
        &mut self,
        block: &Block<'_>,
        sign: Part,
        gram: &mut [T],
        add: impl Fn(&mut [T], DenseView<'_, T>, usize) + Sync,
    ) -> Result<(), Error> {
        let (n, pool, copier) = (self.data.n, self.data.pool, Copier::of(self.data));
        let work = |rows: usize| rows as f64 * (n as f64).powi(2).max(n as f64 * PRODUCT_SPEEDUP) / PRODUCT_SPEEDUP;
        let threads = pool.threads(work(block.terms.rows.len()));
        if n > OWN_GRAM_UP_TO || threads == 1 || block.terms.rows.len() < 2 * threads * Self::height(n) {
            self.make_room()?;
            self.each_group(block, sign, |rows, panel| {
                let panel = copier.fill(block, rows, panel);
                pool.run(work(rows.len()), |threads| add(gram, panel, threads));
            });
            return Ok(());
        }
        let (height, alone) = (Self::height(n), Pool::new(Some(1)));
        let (room, copier) = (n * (n + height), Copier { pool: &alone, ..copier });
        let mut rooms: Vec<T> = memory::zeros(threads * room, "a panel of rows")?;
        // Scaling by powers of two can wait until the end, if the squares stay in range meanwhile.
        let (least, most) = self.data.scaling.range;
        let in_range = least >= SMALLEST_PLAIN_NORM && most <= 1.0 / SMALLEST_PLAIN_NORM;
        let uncopied = block.as_stored().filter(|a| in_range && a.as_row_major().is_some()).and_then(T::borrowed);
        let stretch = ((WORK_BETWEEN_REPORTS / (n * n) as f64) as usize).max(threads * height);
        for rows in pieces(block.terms.rows.clone(), stretch) {
            if !self.monitor.count(self.phase, self.done, Some(self.total)) {
                break;
            }
            pool.for_chunks(f64::MAX, &mut rooms, room, |thread, room| {
                let ((gram, panel), mut taken) = (room.split_at_mut(n * n), Vec::with_capacity(height));
                let own = pieces(rows.clone(), rows.len().div_ceil(threads)).nth(thread).unwrap_or_default();
                for piece in pieces(own, height) {
                    if let Some(a) = uncopied {
                        add(gram, a.block(piece, 0..n), 1);
                        continue;
                    }
                    taken.clear();
                    taken.extend(piece.filter(|&i| sign.of(block.terms.weight(i)) != 0.0).map(|i| row(block, i)));
                    if !taken.is_empty() {
                        add(gram, copier.fill(block, &taken, &mut panel[..taken.len() * n]), 1);
                    }
                }
            });
            self.done += block.terms.count_in(sign, rows);
        }
        for own in rooms.chunks(room) {
            for (at, (sum, &term)) in gram.iter_mut().zip(own).enumerate() {
                let scale = if uncopied.is_some() { copier.factors[at / n] * copier.factors[at % n] } else { 1.0 };
                *sum = T::rounded((*sum).into() + scale * term.into());
            }
        }
        Ok(())
    }

    fn each_group(&mut self, block: &Block<'_>, sign: Part, mut job: impl FnMut(&[Row], &mut [T])) {
        let n = self.data.n;
        let mut remaining = block.terms.rows_in(sign);
        while self.monitor.count(self.phase, self.done, Some(self.total)) {
            let rows: Vec<Row> = remaining.by_ref().take(Self::height(n)).map(|i| row(block, i)).collect();
            if rows.is_empty() {
                break;
            }
            job(&rows, &mut self.buffer[..rows.len() * n]);
            self.done += rows.len();
        }
    }
}

fn row(block: &Block<'_>, i: usize) -> Row {
    (i, block.terms.weight(i).abs().sqrt())
}

/// What it takes to copy rows into a panel.
#[derive(Clone, Copy)]
struct Copier<'c> {
    first_column: usize,
    factors: &'c [f64],
    pool: &'c Pool,
}

impl<'c> Copier<'c> {
    fn of(data: &'c Data<'_>) -> Self {
        Self { first_column: data.first_column, factors: &data.scaling.factors, pool: data.pool }
    }

    /// In the memory order of `block`, which saves transposing it.
    fn fill<'p, T: Element>(&self, block: &Block<'_>, rows: &[Row], panel: &'p mut [T]) -> DenseView<'p, T> {
        match &block.entries {
            Entries::Dense(a) if a.view.has_contiguous_rows() => {
                self.fill_rows(a, rows, panel);
                DenseView::packed(panel, self.factors.len(), rows.len()).transpose()
            }
            _ => {
                self.fill_columns(block, rows, panel);
                DenseView::packed(panel, rows.len(), self.factors.len())
            }
        }
    }

    fn fill_rows<T: Element>(&self, a: &DenseRows<'_>, rows: &[Row], panel: &mut [T]) {
        let (n, Self { first_column, factors, .. }) = (self.factors.len(), *self);
        let height = rows.len().div_ceil(self.pool.threads(panel.len() as f64));
        self.pool.for_chunks(panel.len() as f64, panel, height * n, |chunk, copies| {
            let mut centred = vec![0.0; n];
            vectorized(
                #[inline(always)]
                || {
                    for (copy, &(i, root)) in copies.chunks_mut(n).zip(&rows[chunk * height..]) {
                        copy[..first_column].fill(T::rounded(factors[0] * root));
                        let row = a.row(i, 0..n - first_column, &mut centred);
                        for ((entry, value), factor) in
                            copy[first_column..].iter_mut().zip(row).zip(&factors[first_column..])
                        {
                            *entry = T::rounded(value * factor * root);
                        }
                    }
                },
            )
        });
    }

    fn fill_columns<T: Element>(&self, block: &Block<'_>, rows: &[Row], panel: &mut [T]) {
        let (height, first_column, factors) = (rows.len(), self.first_column, self.factors);
        let Entries::Dense(a) = &block.entries else {
            panel.fill(T::rounded(0.0));
            for (at, &(i, root)) in rows.iter().enumerate() {
                block.visit_row(i, first_column, |j, value| {
                    panel[j * height + at] = T::rounded(value * factors[j] * root)
                });
            }
            return;
        };
        let (ones, panel) = panel.split_at_mut(first_column * height);
        ones.iter_mut().zip(rows).for_each(|(one, (_, root))| *one = T::rounded(factors[0] * root));
        let together = if a.view.has_contiguous_rows() { ROWS } else { height };
        self.pool.for_chunks(panel.len() as f64, panel, COLUMNS * height, |chunk, columns| {
            for tile in pieces(0..height, together) {
                for (j, column) in (chunk * COLUMNS..).zip(columns.chunks_mut(height)) {
                    let (factor, centre) = (factors[first_column + j], a.offset(j));
                    for (entry, &(i, root)) in column[tile.clone()].iter_mut().zip(&rows[tile.clone()]) {
                        *entry = T::rounded((a.view.at(i, j) - centre) * factor * root);
                    }
                }
            }
        });
    }
}
