//! The rows of one sign in tall panels, each row times the root of its weight. That is what the dense kernels are fed.

use super::{Block, Data, Order, Part, Stopped, Watch};
use crate::kernels::pool::PANEL_ENTRIES;
use crate::progress::Monitor;
use crate::{Error, Phase};

/// With fewer rows in a panel, the kernels fall short of their peak.
const SHORTEST_PANEL: usize = 768;
/// More rows gain them nothing.
const TALLEST_PANEL: usize = 3000;

pub(super) const PANEL: &str = "a panel of rows";

/// The rows in a panel of `n` columns. It is small beside an n × n matrix, and no multiple of 16, so that neighbouring
/// columns do not compete for the same sets of the cache.
pub(crate) fn panel_height(n: usize) -> usize {
    (n / 3).clamp(SHORTEST_PANEL, TALLEST_PANEL).max(PANEL_ENTRIES / n) | 8
}

/// The rows of a block that have one sign.
#[derive(Clone, Copy)]
pub(super) struct SignedRows<'s> {
    pub(super) block: &'s Block<'s>,
    pub(super) sign: Part,
}

impl SignedRows<'_> {
    pub(super) fn count(&self) -> usize {
        self.block.terms.count_in(self.sign, self.block.terms.rows.clone())
    }
}

/// Calls `job` with the numbers of at most `height` rows at a time. Progress is counted on from `done`.
/// All ranks must call this together.
pub(super) fn each_panel(
    watch: Watch<'_>,
    mut done: usize,
    sets: &[SignedRows<'_>],
    height: usize,
    mut job: impl FnMut(SignedRows<'_>, &[usize]),
) -> Result<(), Stopped> {
    let mut rows = Vec::new();
    for &set in sets {
        let mut remaining = set.block.terms.rows_in(set.sign);
        while watch.report(done) {
            rows.clear();
            rows.extend(remaining.by_ref().take(height));
            if rows.is_empty() {
                break;
            }
            job(set, &rows);
            done += rows.len();
        }
    }
    watch.outcome()
}

impl Data<'_> {
    /// Hands `consume` this rank's rows of one `sign`, as scaled column-major panels with their heights. Progress is
    /// that of a factor which takes the positive rows first. All ranks must call this together.
    pub(crate) fn each_weighted_panel<E: From<Error> + From<Stopped>>(
        &self,
        monitor: &Monitor<'_>,
        sign: Part,
        mut consume: impl FnMut(&mut [f64], usize),
    ) -> Result<(), E> {
        let sets = |sign| self.blocks.iter().map(move |block| SignedRows { block, sign });
        let count = |sign| sets(sign).map(|set| set.count()).sum::<usize>();
        let height = panel_height(self.n);
        let mut buffer = self.agreed_zeros(height.min(count(sign)) * self.n, PANEL)?;
        let watch = Watch { monitor, phase: Phase::Factor, rows: count(Part::Both) };
        let done = if sign == Part::Negative { count(Part::Positive) } else { 0 };
        each_panel(watch, done, &sets(sign).collect::<Vec<_>>(), height, |set, rows| {
            let panel = &mut buffer[..rows.len() * self.n];
            self.reader(set.block).weighted().copy_on(self.pool, rows, Order::ColumnMajor, panel);
            consume(panel, rows.len());
        })?;
        Ok(())
    }
}
