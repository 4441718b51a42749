//! The rows by their width, for a factor that treats the wide ones apart.

use std::ops::AddAssign;
use std::rc::Rc;

use super::scaling::Centre;
use super::size::PartSize;
use super::{Block, Data, Part, Scaling};

/// The rows whose widths lie between two powers of two, over all ranks.
#[derive(Clone, Copy, Default)]
pub(crate) struct WidthClass {
    /// No row of it is wider, and every row of the next class is.
    pub(crate) width: usize,
    pub(crate) rows: f64,
    pub(crate) entries: f64,
    /// The sum of the squared widths.
    pub(crate) terms: f64,
}

impl AddAssign for WidthClass {
    fn add_assign(&mut self, other: Self) {
        self.width = self.width.max(other.width);
        self.rows += other.rows;
        self.entries += other.entries;
        self.terms += other.terms;
    }
}

impl<'a> Data<'a> {
    /// From the narrowest on. The first holds the rows of one entry, and is the only one that may be empty.
    pub(crate) fn width_classes(&self) -> Vec<WidthClass> {
        let mut sums = [[0.0; 3]; usize::BITS as usize];
        for block in &self.blocks {
            block.each_width(Part::Both, |_, width| {
                let [rows, entries, terms] = &mut sums[width.next_power_of_two().ilog2() as usize];
                *rows += 1.0;
                *entries += width as f64;
                *terms += width as f64 * width as f64;
            });
        }
        self.ranks.sum(sums.as_flattened_mut());
        let class =
            |(power, [rows, entries, terms]): (usize, [f64; 3])| WidthClass { width: 1 << power, rows, entries, terms };
        sums.into_iter().enumerate().map(class).filter(|class| class.width == 1 || class.rows > 0.0).collect()
    }

    /// The same rows, of which those wider than `dense_width` count as dense.
    pub(crate) fn with_dense_width(&self, dense_width: usize) -> Self {
        let [positive, negative] = PartSize::of_parts(&self.blocks, &[], self.n, dense_width, self.ranks);
        Self { positive, negative, dense_width, ..self.clone() }
    }

    /// For each of this rank's blocks that has dense rows in `part`, their numbers.
    pub(crate) fn dense_rows_in(&self, part: Part) -> Vec<(&Block<'a>, Vec<usize>)> {
        let of_block = |block: &Block<'a>| {
            let mut rows = Vec::new();
            block.each_width(part, |i, width| rows.extend(self.is_dense_row(width).then_some(i)));
            rows
        };
        self.blocks.iter().map(|block| (block, of_block(block))).filter(|(_, rows)| !rows.is_empty()).collect()
    }

    /// What the stored rows of `part` that are not dense add to the diagonal of H.
    pub(crate) fn short_diagonal(&self, part: Part) -> Vec<f64> {
        let mut diagonal = self.pool.zeros(self.n);
        for block in &self.blocks {
            let reader = self.reader(block).weighted();
            block.each_width(part, |i, width| {
                if !self.is_dense_row(width) {
                    let sign = reader.weight(i).signum();
                    reader.visit_row(i, |j, value| diagonal[j] += sign * value * value);
                }
            });
        }
        self.ranks.sum(&mut diagonal);
        diagonal
    }

    /// No rows, and `n` unknowns that are not scaled. With rows added, it gives any matrix to the code that factors
    /// Gram matrices, on the same backend, threads and ranks.
    pub(crate) fn with_unknowns(&self, n: usize) -> Self {
        let scaling = Scaling::new(self.pool, vec![1.0; n], vec![1.0; self.k], Centre::default(), 0);
        Self {
            n,
            first_column: 0,
            blocks: Vec::new(),
            operators: Vec::new(),
            stored: true,
            native: false,
            scaling: Rc::new(scaling),
            survey: Rc::default(),
            ..self.clone()
        }
    }
}
