//! Dense Gram matrices of the rows of all ranks, in scaled units. Only their lower triangles are formed.

use std::ops::Range;

use super::panels::{PANEL, SignedRows, each_panel, panel_height};
use super::{Block, Data, Part, Reader, Stopped, Watch, pieces};
use crate::backend::{DenseKernels, DenseView};
use crate::kernels::matvec::Element;
use crate::kernels::pool::{OWN_GRAM_UP_TO, PRODUCT_SPEEDUP};
use crate::margins::SMALLEST_PLAIN_NORM;
use crate::progress::Monitor;
use crate::{Error, Phase};

/// Rows emptier than one entry in this many go into a dense Gram matrix entry by entry.
pub(crate) const SPARSE_PANEL: usize = 30;

/// The most numbers in one sum over the ranks.
const EXCHANGE: usize = 1 << 21;

pub(crate) const DENSE_GRAM: &str = "the Gram matrix";

impl Data<'_> {
    /// H, G1, or G2 with its sign made positive, column by column. All ranks must call this together.
    pub(crate) fn dense_gram<T: Element, E: From<Error> + From<Stopped>>(
        &self,
        monitor: &Monitor<'_>,
        kernels: &dyn DenseKernels<T>,
        part: Part,
    ) -> Result<Vec<T>, E> {
        let n = self.n;
        let mut gram: Vec<T> = self.agreed_zeros(n.saturating_mul(n), DENSE_GRAM)?;
        let mut sets = Vec::new();
        for block in &self.blocks {
            let rows = block.terms.rows.clone();
            let signs = Part::SIGNS.into_iter().filter(|&sign| part.coefficient(sign) != 0.0);
            if let Some(early) = block.early_gram() {
                monitor.count(Phase::Gram, 0, None);
                for sign in signs {
                    self.add_triangle(&mut gram, part.coefficient(sign), early.of(sign), GramUnits::Callers);
                }
            } else if block.entries.is_diagonal() || SPARSE_PANEL * block.entries.count(rows.clone()) < rows.len() * n {
                self.add_by_entries(&mut gram, block, part);
            } else {
                sets.extend(signs.filter(|&sign| block.terms.may_have(sign)).map(|sign| SignedRows { block, sign }));
            }
        }
        let watch = Watch { monitor, phase: Phase::Gram, rows: sets.iter().map(SignedRows::count).sum() };
        let panels = PanelSum { data: self, kernels, part, sets: &sets, watch };
        // A kernel cannot divide a small matrix well, so there each thread takes its own rows.
        let threads = self.pool.threads(panels.work(watch.rows));
        if n <= OWN_GRAM_UP_TO && threads > 1 && watch.rows >= 2 * threads * panel_height(n) {
            panels.add_by_shares::<E>(&mut gram, threads)?;
        } else {
            panels.add_in_turn::<E>(&mut gram)?;
        }
        self.sum_triangle_over_ranks(&mut gram);
        Ok(gram)
    }

    /// What the multiples of the identity add to the diagonal of that matrix.
    pub(crate) fn diagonal_of_identities(&self, part: Part) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.n];
        for block in self.blocks.iter().filter(|block| block.entries.is_diagonal()) {
            let reader = self.reader(block);
            for i in block.terms.rows_in(part) {
                let weight = part.gram_weight(reader.weight(i));
                reader.visit_row(i, |j, value| diagonal[j] += weight * value * value);
            }
        }
        self.ranks.sum(&mut diagonal);
        diagonal
    }

    /// Adds `coefficient` times the lower triangle of `terms`, which may be empty.
    fn add_triangle<T: Element, S: Element>(&self, gram: &mut [T], coefficient: f64, terms: &[S], units: GramUnits) {
        let factor = |j: usize| if units == GramUnits::Callers { self.scaling.factors[j] } else { 1.0 };
        for (j, (sums, terms)) in gram.chunks_mut(self.n).zip(terms.chunks(self.n)).enumerate() {
            for k in j..self.n {
                let term = terms[k].into() * factor(j) * factor(k);
                sums[k] = T::rounded(sums[k].into() + coefficient * term);
            }
        }
    }

    fn add_by_entries<T: Element>(&self, gram: &mut [T], block: &Block<'_>, part: Part) {
        let reader = self.reader(block);
        let mut row = Vec::new();
        for i in block.terms.rows_in(part) {
            row.clear();
            reader.visit_row(i, |j, value| row.push((j, value)));
            let weight = part.gram_weight(reader.weight(i));
            for (at, &(j, value)) in row.iter().enumerate() {
                for &(below, other) in &row[at..] {
                    let entry = &mut gram[j * self.n + below];
                    *entry = T::rounded((*entry).into() + weight * value * other);
                }
            }
        }
    }

    fn sum_triangle_over_ranks<T: Element>(&self, gram: &mut [T]) {
        if !self.ranks.are_several() {
            return;
        }
        let n = self.n;
        let width = (EXCHANGE / n).max(1);
        for (first, columns) in (0..).step_by(width).zip(gram.chunks_mut(width * n)) {
            let entries = (first..).zip(columns.chunks(n)).flat_map(|(j, column)| &column[j..]);
            let mut packed: Vec<f64> = entries.map(|&entry| entry.into()).collect();
            self.ranks.sum(&mut packed);
            let entries = (first..).zip(columns.chunks_mut(n)).flat_map(|(j, column)| &mut column[j..]);
            entries.zip(packed).for_each(|(entry, sum)| *entry = T::rounded(sum));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum GramUnits {
    Callers,
    Scaled,
}

/// The part of a Gram matrix that the kernels sum from panels. Either way of adding it makes the same calls to the ranks.
struct PanelSum<'p, T> {
    data: &'p Data<'p>,
    kernels: &'p dyn DenseKernels<T>,
    part: Part,
    sets: &'p [SignedRows<'p>],
    watch: Watch<'p>,
}

impl<T: Element> PanelSum<'_, T> {
    /// What so many `rows` cost, in multiplications of a pass. Narrow ones cost their copy.
    fn work(&self, rows: usize) -> f64 {
        let n = self.data.n as f64;
        rows as f64 * n * (n / PRODUCT_SPEEDUP).max(1.0)
    }

    /// One panel after another, each on all threads.
    fn add_in_turn<E: From<Error> + From<Stopped>>(&self, gram: &mut [T]) -> Result<(), E> {
        let Self { data, kernels, .. } = *self;
        let height = panel_height(data.n);
        let mut buffer: Vec<T> = data.agreed_zeros(height.min(self.watch.rows) * data.n, PANEL)?;
        each_panel(self.watch, 0, self.sets, height, |set, rows| {
            let reader = data.reader(set.block).weighted();
            let panel = reader.copy_on(data.pool, rows, reader.order(), &mut buffer);
            let coefficient = T::rounded(self.part.coefficient(set.sign));
            data.pool.run(self.work(rows.len()), |threads| kernels.add_gram(gram, coefficient, panel, threads));
        })?;
        Ok(())
    }

    /// Each of the `threads` sums a Gram matrix of its own.
    fn add_by_shares<E: From<Error> + From<Stopped>>(&self, gram: &mut [T], threads: usize) -> Result<(), E> {
        let Self { data, kernels, part, sets, watch } = *self;
        let n = data.n;
        let height = panel_height(n);
        let units = self.cheapest_units();
        let reader = |block| if units == GramUnits::Scaled { data.reader(block) } else { data.unscaled_reader(block) };
        let readers: Vec<Reader<'_>> = sets.iter().map(|set| reader(set.block).weighted()).collect();

        let fold = data.fold(watch.rows as f64 * (n * n) as f64).at_most(threads);
        let mut rooms: Vec<T> = data.agreed_zeros(fold.threads() * n * (n + height), PANEL)?;
        fold.run_watched(watch, &mut rooms, |room, share| {
            let (gram, buffer) = room.split_at_mut(n * n);
            for (&set, reader) in sets.iter().zip(&readers) {
                let coefficient = T::rounded(part.coefficient(set.sign));
                for rows in pieces(share.of_block(set.block), height) {
                    if let Some(panel) = signed_panel(reader, set, rows, buffer) {
                        kernels.add_gram(gram, coefficient, panel, 1);
                    }
                }
            }
        })?;
        let total =
            fold.total_of_rank(&mut rooms, n * n, |own, other| data.add_triangle(own, 1.0, other, GramUnits::Scaled));
        data.add_triangle(gram, 1.0, total, units);
        Ok(())
    }

    /// Scaling by powers of two can wait until the end if the squares stay in range meanwhile. That is worth it where
    /// some rows can then be borrowed.
    fn cheapest_units(&self) -> GramUnits {
        let (least, most) = self.data.scaling.range;
        let in_range = least >= SMALLEST_PLAIN_NORM && most <= 1.0 / SMALLEST_PLAIN_NORM;
        let can_borrow =
            |set: &SignedRows<'_>| unpadded::<T>(&self.data.unscaled_reader(set.block).weighted()).is_some();
        if in_range && self.sets.iter().any(can_borrow) { GramUnits::Callers } else { GramUnits::Scaled }
    }
}

/// The caller's own matrix, if any range of its rows is fit for the kernels, which take no padding.
fn unpadded<'r, T: Element>(reader: &Reader<'r>) -> Option<DenseView<'r, T>> {
    reader.borrowed().filter(|a| a.as_row_major().is_some()).and_then(T::borrowed)
}

/// Those of the `rows` that are in the `set`, if there are any, as its weighted `reader` gives them: borrowed, or else
/// copied into `buffer`.
pub(super) fn signed_panel<'p, T: Element>(
    reader: &Reader<'p>,
    set: SignedRows<'_>,
    rows: Range<usize>,
    buffer: &'p mut [T],
) -> Option<DenseView<'p, T>> {
    let count = set.block.terms.count_in(set.sign, rows.clone());
    if count == 0 {
        return None;
    }
    if count < rows.len() {
        let listed: Vec<usize> = rows.filter(|&i| set.sign.of(reader.weight(i)) != 0.0).collect();
        return Some(reader.copy(&listed[..], reader.order(), buffer));
    }
    Some(match unpadded(reader) {
        Some(a) => a.block(rows, 0..reader.width()),
        None => reader.copy(rows, reader.order(), buffer),
    })
}
