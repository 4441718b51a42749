//! The one reader of a block's rows. It centres, scales and weights them, and adds the intercept's 1.
//!
//! With row a of A, its offsets μ, its weight w and the diagonal F of the columns' factors, it reads
//!
//! ```text
//! √|w| · (1, a − μ) · F
//! ```
//!
//! The root and F are each optional. A panel is a few such rows as a matrix.
//!
//! The caller may put anything, NaN included, into a row of weight 0. Such a row is zero in every copy, and finite in a
//! panel that is borrowed. Whoever takes entries one by one, or a column, must skip it.

use std::array::from_fn;
use std::ops::Range;

use super::block::Weighting;
use super::dense_source::STRIP;
use super::{Block, DenseSource, Entries, Order, RowSet, Scaling, pieces};
use crate::backend::{DenseView, SparseRows};
use crate::kernels::matvec::Element;
use crate::kernels::pool::Pool;
use crate::kernels::vectorized;

/// The rows that go together from a row-major source to a column-major copy, so that both use whole cache lines.
const ROWS_TO_COLUMNS: usize = 16;
/// The same the other way round. That much of a column streams well, and the copy stays in the second cache.
const COLUMNS_TO_ROWS: usize = 512;

/// It can be shared between threads. [`Data::reader`](super::Data::reader) makes the usual one.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'r> {
    block: &'r Block<'r>,
    /// The length of a row as it is read.
    width: usize,
    /// Where A's first column lies in it.
    first_column: usize,
    scaling: Option<&'r Scaling>,
    /// Whether rows are multiplied by roots of weights, and some of those may not be 1.
    weighted: bool,
}

impl<'r> Reader<'r> {
    /// Of rows in the caller's units and without their weights.
    pub(super) fn new(block: &'r Block<'r>, width: usize, first_column: usize) -> Self {
        Self { block, width, first_column, scaling: None, weighted: false }
    }

    /// Of rows in scaled units.
    pub(super) fn scaled(self, scaling: &'r Scaling) -> Self {
        Self { scaling: Some(scaling), ..self }
    }

    /// Of rows that are each multiplied by the root of the size of their weight.
    pub(crate) fn weighted(self) -> Self {
        Self { weighted: !matches!(self.block.terms.weighting, Weighting::Uniform(1.0 | -1.0)), ..self }
    }

    /// The length of a row, which counts the intercept.
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub(crate) fn weight(&self, i: usize) -> f64 {
        self.block.terms.weight(i)
    }

    /// The order in which a copy is cheapest.
    #[inline(always)]
    pub(crate) fn order(&self) -> Order {
        match &self.block.entries {
            Entries::Dense(a) => a.order().unwrap_or(Order::RowMajor),
            _ => Order::RowMajor,
        }
    }

    /// The caller's own matrix, if reading would change nothing in it.
    #[inline(always)]
    pub(super) fn borrowed(&self) -> Option<DenseView<'r>> {
        match &self.block.entries {
            Entries::Dense(a) if !self.weighted && self.scaling.is_none() && self.first_column == 0 => a.borrowed(),
            _ => None,
        }
    }

    /// Row `i`'s entry of right-hand side `c`, which is centred, scaled and weighted as the row is.
    #[inline(always)]
    pub(crate) fn rhs(&self, i: usize, c: usize) -> f64 {
        let factor = self.scaling.map_or(1.0, |scaling| scaling.rhs_factors[c]);
        self.block.terms.rhs(c).map_or(0.0, |b| b.at(i) * factor * self.root(i))
    }

    /// Calls `visit` with the unknown and the value of each stored entry of row `i`, in the order of the unknowns.
    #[inline(always)]
    pub(crate) fn visit_row(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let root = self.root(i);
        self.block.visit_row(
            i,
            self.first_column,
            #[inline(always)]
            |j, value| visit(j, value * self.factor(j) * root),
        );
    }

    /// Calls `put` with each stored entry of row `i` and its place in `targets`. It is vectorised where it is inlined.
    #[inline(always)]
    pub(crate) fn zip_row<T>(&self, i: usize, targets: &mut [T], put: impl Fn(&mut T, f64)) {
        match &self.block.entries {
            Entries::Dense(a) => self.zip_dense_row(a, i, targets, put),
            _ => self.visit_row(i, |j, value| put(&mut targets[j], value)),
        }
    }

    /// Overwrites `copy`, which has the [`width`](Self::width), with row `i`.
    #[inline(always)]
    pub(crate) fn copy_row<T: Element>(&self, i: usize, copy: &mut [T]) {
        let counts = self.weight(i) != 0.0;
        if !(counts && self.block.entries.is_dense()) {
            copy.fill(T::zeroed());
        }
        if counts {
            self.zip_row(i, copy, store);
        }
    }

    /// Appends these `rows` to `matrix`, with their stored entries only. Those of weight 0 are empty.
    pub(crate) fn append_sparse<'s>(&self, rows: impl Into<RowSet<'s>>, matrix: &mut SparseRows<'_>) {
        for i in rows.into().iter() {
            matrix.push_row(|row| {
                if self.weight(i) != 0.0 {
                    self.visit_row(i, |j, value| row.push(j, value));
                }
            });
        }
    }

    /// These `rows` in their own [`order`](Self::order): the caller's memory if possible, or else a copy in `buffer`.
    #[inline(always)]
    pub(super) fn panel<'p>(&self, rows: Range<usize>, buffer: &'p mut [f64]) -> DenseView<'p>
    where
        'r: 'p,
    {
        match self.borrowed() {
            Some(a) => a.block(rows, 0..self.width),
            None => self.copy(rows, self.order(), buffer),
        }
    }

    /// The same for these `rows` of unknown `j`'s column. The block must be dense.
    #[inline(always)]
    pub(super) fn column<'p>(&self, j: usize, rows: Range<usize>, buffer: &'p mut [f64]) -> &'p [f64]
    where
        'r: 'p,
    {
        assert!(self.scaling.is_none() && !self.weighted);
        let Entries::Dense(a) = &self.block.entries else { unreachable!("only dense blocks are read by columns") };
        if let Some(column) = j.checked_sub(self.first_column).and_then(|column| a.borrowed_column(column)) {
            return &column[rows];
        }
        let copy = &mut buffer[..rows.len()];
        self.zip_column(a, j, rows.into(), copy.iter_mut(), store);
        copy
    }

    /// Copies these `rows` to the start of `buffer`, in this `order` and without padding.
    pub(crate) fn copy<'p, 's, T: Element>(
        &self,
        rows: impl Into<RowSet<'s>>,
        order: Order,
        buffer: &'p mut [T],
    ) -> DenseView<'p, T> {
        let rows = rows.into();
        let copy = &mut buffer[..rows.len() * self.width];
        match order {
            Order::RowMajor => self.copy_rows(rows, copy, self.width),
            Order::ColumnMajor => self.copy_columns(rows, 0, copy),
        }
        self.view(copy, order)
    }

    /// The same on as many threads as the copy is worth.
    pub(crate) fn copy_on<'p, 's, T: Element>(
        &self,
        pool: &Pool,
        rows: impl Into<RowSet<'s>>,
        order: Order,
        buffer: &'p mut [T],
    ) -> DenseView<'p, T> {
        let rows = rows.into();
        let height = rows.len();
        let width = self.width;
        let copy = &mut buffer[..height * width];
        let work = copy.len() as f64;
        match order {
            Order::RowMajor => {
                let share = height.div_ceil(pool.threads(work)).max(1);
                pool.for_chunks(work, copy, share * width, |thread, copy| {
                    let start = thread * share;
                    self.copy_rows(rows.part(start..start + copy.len() / width), copy, width);
                });
            }
            Order::ColumnMajor => {
                let share = width.div_ceil(pool.threads(work));
                pool.for_chunks(work, copy, (share * height).max(1), |thread, copy| {
                    self.copy_columns(rows, thread * share, copy);
                });
            }
        }
        self.view(copy, order)
    }

    /// Copies these `rows` to places in `copy` that are `stride` apart, and leaves what lies between them.
    pub(crate) fn copy_rows<T: Element>(&self, rows: RowSet<'_>, copy: &mut [T], stride: usize) {
        vectorized(
            #[inline(always)]
            || match &self.block.entries {
                Entries::Dense(a) if a.order() != Some(Order::RowMajor) => {
                    for tile in pieces(0..rows.len(), COLUMNS_TO_ROWS) {
                        self.copy_strips(a, rows.part(tile.clone()), &mut copy[tile.start * stride..], stride);
                    }
                }
                _ => {
                    for (copy, i) in copy.chunks_mut(stride).zip(rows.iter()) {
                        self.copy_row(i, &mut copy[..self.width]);
                    }
                }
            },
        );
    }

    /// [`copy_rows`](Self::copy_rows) from a source whose rows are not contiguous: a cache line of each row at a time.
    #[inline(always)]
    fn copy_strips<T: Element>(&self, a: &DenseSource<'_>, rows: RowSet<'_>, copy: &mut [T], stride: usize) {
        let in_strips = a.cols() / STRIP * STRIP;
        for column in (0..in_strips).step_by(STRIP) {
            let strip = a.strip(column);
            let first = self.first_column + column;
            let factors: [f64; STRIP] = from_fn(|lane| self.factor(first + lane));
            for (copy, i) in copy.chunks_mut(stride).zip(rows.iter()) {
                let entries = strip(i);
                let root = self.root(i);
                let copy = &mut copy[first..][..STRIP];
                for lane in 0..STRIP {
                    store(&mut copy[lane], entries[lane] * factors[lane] * root);
                }
            }
        }
        for j in (0..self.first_column).chain(self.first_column + in_strips..self.width) {
            let targets = copy.chunks_mut(stride).zip(rows.iter());
            self.zip_column(a, j, rows, targets, |(copy, i), value| store(&mut copy[j], value * self.root(i)));
        }
        for place in self.places_without_weight(rows) {
            copy[place * stride..][..self.width].fill(T::zeroed());
        }
    }

    /// Fills `copy` with these `rows` of as many columns as it holds, from that of unknown `first` on.
    fn copy_columns<T: Element>(&self, rows: RowSet<'_>, first: usize, copy: &mut [T]) {
        let height = rows.len();
        if height == 0 {
            return;
        }
        let Entries::Dense(a) = &self.block.entries else {
            return self.scatter_columns(rows, first, copy);
        };
        let together = if a.order() == Some(Order::RowMajor) { ROWS_TO_COLUMNS } else { height };
        // A plain pass has no roots, and so allocates nothing.
        let roots: Option<Vec<f64>> = self.weighted.then(|| rows.iter().map(|i| self.root(i)).collect());
        vectorized(
            #[inline(always)]
            || {
                for tile in pieces(0..height, together) {
                    for (j, column) in (first..).zip(copy.chunks_mut(height)) {
                        let rows = rows.part(tile.clone());
                        let targets = column[tile.clone()].iter_mut();
                        match &roots {
                            Some(roots) => {
                                let targets = targets.zip(&roots[tile.clone()]);
                                self.zip_column(a, j, rows, targets, |(target, root), value| {
                                    store(target, value * root)
                                });
                            }
                            None => self.zip_column(a, j, rows, targets, store),
                        }
                    }
                }
            },
        );
        for place in self.places_without_weight(rows) {
            copy[place..].iter_mut().step_by(height).for_each(|entry| *entry = T::zeroed());
        }
    }

    /// Where among these `rows` those of weight 0 are.
    #[inline(always)]
    fn places_without_weight(&self, rows: RowSet<'_>) -> impl Iterator<Item = usize> {
        let has_none = matches!(self.block.terms.weighting, Weighting::Uniform(weight) if weight != 0.0);
        let rows = if has_none { rows.part(0..0) } else { rows };
        rows.iter().enumerate().filter(|&(_, i)| self.weight(i) == 0.0).map(|(place, _)| place)
    }

    /// [`copy_columns`](Self::copy_columns) from a source that is not dense.
    fn scatter_columns<T: Element>(&self, rows: RowSet<'_>, first: usize, copy: &mut [T]) {
        let height = rows.len();
        let unknowns = first..first + copy.len() / height;
        copy.fill(T::zeroed());
        for (place, i) in rows.iter().enumerate().filter(|&(_, i)| self.weight(i) != 0.0) {
            self.visit_row(i, |j, value| {
                if unknowns.contains(&j) {
                    store(&mut copy[(j - first) * height + place], value);
                }
            });
        }
    }

    #[inline(always)]
    fn zip_dense_row<T>(&self, a: &DenseSource<'_>, i: usize, targets: &mut [T], put: impl Fn(&mut T, f64)) {
        let root = self.root(i);
        if self.first_column > 0 {
            put(&mut targets[0], self.one() * root);
        }
        let targets = targets[self.first_column..].iter_mut();
        match self.scaling {
            Some(scaling) => {
                let targets = targets.zip(&scaling.factors[self.first_column..]);
                a.zip_row(i, 0..a.cols(), targets, |(target, factor), value| put(target, value * factor * root));
            }
            None => a.zip_row(i, 0..a.cols(), targets, |target, value| put(target, value * root)),
        }
    }

    /// Calls `put` with each of the `targets` and its entry in these `rows` of unknown `j`'s column, without the root.
    #[inline(always)]
    fn zip_column<T>(
        &self,
        a: &DenseSource<'_>,
        j: usize,
        rows: RowSet<'_>,
        targets: impl Iterator<Item = T>,
        put: impl Fn(T, f64),
    ) {
        let factor = self.factor(j);
        let one = self.one();
        match j.checked_sub(self.first_column) {
            Some(column) => a.zip_column(column, rows, targets, |target, value| put(target, value * factor)),
            None => targets.for_each(|target| put(target, one)),
        }
    }

    fn view<'p, T: Copy>(&self, copy: &'p [T], order: Order) -> DenseView<'p, T> {
        let height = copy.len() / self.width;
        match order {
            Order::RowMajor => DenseView::packed(copy, self.width, height).transpose(),
            Order::ColumnMajor => DenseView::packed(copy, height, self.width),
        }
    }

    /// The scaled entry in the intercept's column. The rows of a penalty have 0 there.
    #[inline(always)]
    fn one(&self) -> f64 {
        if self.block.terms.ones { self.factor(0) } else { 0.0 }
    }

    #[inline(always)]
    fn factor(&self, j: usize) -> f64 {
        self.scaling.map_or(1.0, |scaling| scaling.factors[j])
    }

    #[inline(always)]
    fn root(&self, i: usize) -> f64 {
        if self.weighted { self.weight(i).abs().sqrt() } else { 1.0 }
    }
}

#[inline(always)]
fn store<T: Element>(target: &mut T, value: f64) {
    *target = T::rounded(value);
}
