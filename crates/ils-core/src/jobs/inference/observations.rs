//! The rows of A as observations, apart from the ridge term, and passes that give numbers for each.

use super::panel::Panel;
use super::products::Products;
use crate::Phase;
use crate::failure::Failure;
use crate::kernels::pool::{PANEL_ENTRIES, Pool};
use crate::progress::{Monitor, WORK_BETWEEN_REPORTS};
use crate::rows::{Block, Data, Part, SPARSE_PANEL, pieces};

/// The range of the rows in a panel.
const HEIGHT: (usize, usize) = (32, 512);

/// Unlike [`Data`], it can be shared between threads.
pub(super) struct Observations<'o> {
    pub(super) block: &'o Block<'o>,
    factors: &'o [f64],
    /// Whether the rows are so full that they are best treated as dense.
    pub(super) dense: bool,
    /// The rows of A, and those of them whose weight is not zero.
    pub(super) all: usize,
    pub(super) counted: Vec<usize>,
    /// The entries in a row of a panel, on average.
    pub(super) width: f64,
    pub(super) products: Products<'o>,
}

impl<'o> Observations<'o> {
    /// All rows of A must be in the first block.
    pub(super) fn of(data: &'o Data<'o>) -> Self {
        let block = &data.blocks[0];
        let all = block.terms.rows.len();
        let width = block.entries.count(0..all) as f64 / all as f64 + data.first_column as f64;
        let dense = SPARSE_PANEL as f64 * width >= data.n as f64;
        Self {
            block,
            factors: &data.scaling.factors,
            dense,
            all,
            counted: block.terms.rows_in(Part::Both).collect(),
            width: if dense { data.n as f64 } else { width },
            products: Products::of(data),
        }
    }

    pub(super) fn unknowns(&self) -> usize {
        self.factors.len()
    }

    pub(super) fn weight(&self, i: usize) -> f64 {
        self.block.terms.weight(i)
    }

    pub(super) fn panel(&self) -> Panel<'o> {
        Panel::new(self.block, self.factors, self.dense)
    }

    /// The rows in a panel that is to be multiplied by so many `vectors`.
    pub(super) fn height(&self, vectors: usize) -> usize {
        (PANEL_ENTRIES / (self.width as usize + vectors)).clamp(HEIGHT.0, HEIGHT.1)
    }

    /// The rows between two reports of progress in such a pass.
    pub(super) fn stretch(&self, vectors: usize) -> usize {
        ((WORK_BETWEEN_REPORTS / (self.width * vectors as f64)) as usize).max(PANEL_ENTRIES / HEIGHT.0)
    }

    /// Calls `job` with each panel, the numbers of its rows, and their part of `out`, which has the same number
    /// of entries for each row of A. It takes about as long as a product with so many `vectors`.
    pub(super) fn for_panels<T: Send>(
        &self,
        monitor: &Monitor<'_>,
        vectors: usize,
        out: &mut [T],
        job: impl Fn(&Panel<'_>, Products<'_>, &[usize], &mut [T]) + Sync,
    ) -> Result<(), Failure> {
        let (each, height, pool) = (out.len() / self.all, self.height(vectors), self.products.pool);
        let (work, alone) = (self.all as f64 * self.width * vectors as f64, Pool::new(Some(1)));
        for stretch in pieces(0..self.all, self.stretch(vectors)) {
            monitor.count(Phase::Gram, stretch.start, Some(self.all));
            Failure::if_stopped(monitor)?;
            let share = stretch.len().div_ceil(pool.threads(work));
            pool.for_chunks(work, &mut out[stretch.start * each..stretch.end * each], share * each, |thread, out| {
                let (mut panel, mut rows) = (self.panel(), Vec::new());
                for (at, out) in out.chunks_mut(height * each).enumerate() {
                    rows.clear();
                    rows.extend((stretch.start + thread * share + at * height..).take(out.len() / each));
                    panel.gather(&rows);
                    job(&panel, self.products.on(&alone), &rows, out);
                }
            });
        }
        Ok(())
    }
}
