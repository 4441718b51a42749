//! A sketch of A1: a few random sums of its rows, whose Gram matrix is close to G1 however A1 is conditioned.
//!
//! A1 is cut into blocks as tall as one layer of the sketch. Each block is added to each layer with
//! its own cyclic shift and a random sign for each row. That is a sparse sign embedding (Clarkson and
//! Woodruff 2013) which reads A in order. Two rows of high leverage can meet in one layer, but hardly in all.

use std::ops::Range;
use std::rc::Rc;

use super::block::{Terms, Weighting};
use super::size::PartSize;
use super::{Block, Data, DenseSource, Entries, Order, Part, Reader};
use crate::backend::DenseView;
use crate::kernels::{random, vectorized};
use crate::{Error, memory};

/// The entries of the sketch that one thread sums into at a time.
const SKETCH_TILE: usize = 1 << 14;

pub(crate) struct Sketch {
    values: Vec<f64>,
    /// The same sums of the right-hand sides, end to end.
    rhs: Vec<f64>,
    rows: usize,
    by_columns: bool,
}

/// One layer: its height, the shift of each block, and the factor of each row of A1.
struct Layer {
    height: usize,
    shifts: Vec<usize>,
    factors: Vec<f64>,
}

impl Layer {
    fn new(terms: &Terms<'_>, height: usize, seed: u64) -> Self {
        let mut factors = random::vector(2 * seed, terms.rows.len());
        for (factor, i) in factors.iter_mut().zip(terms.rows.clone()) {
            *factor = Part::Positive.of(terms.weight(i)).sqrt().copysign(*factor);
        }
        let shifts = random::vector(2 * seed + 1, factors.len().div_ceil(height));
        Self { height, shifts: shifts.iter().map(|shift| (shift.to_bits() >> 8) as usize % height).collect(), factors }
    }

    /// Calls `add` with runs of rows that go to the `targets`: the first target's place among them, and the rows.
    #[inline(always)]
    fn each_run(&self, targets: Range<usize>, mut add: impl FnMut(usize, Range<usize>)) {
        for (block, shift) in self.shifts.iter().enumerate() {
            let start = block * self.height;
            let first = (targets.start + shift) % self.height;
            let before_wrap = targets.len().min(self.height - first);
            let after_wrap = targets.len() - before_wrap;
            for (at, from, len) in [(0, start + first, before_wrap), (before_wrap, start, after_wrap)] {
                add(at, from.min(self.factors.len())..(from + len).min(self.factors.len()));
            }
        }
    }

    /// Adds this layer's sketch of a `column` to `sums`.
    #[inline(always)]
    fn add_column(&self, column: &[f64], sums: &mut [f64]) {
        self.each_run(
            0..self.height,
            #[inline(always)]
            |at, run| {
                let entries = self.factors[run.clone()].iter().zip(&column[run]);
                for (sum, (&factor, entry)) in sums[at..].iter_mut().zip(entries) {
                    *sum += if factor == 0.0 { 0.0 } else { factor * entry };
                }
            },
        );
    }
}

impl Sketch {
    /// `layers` of `height` rows each, and then the rows of a ridge term. `None` unless all other positive rows
    /// of this rank are one dense block.
    pub(crate) fn new(data: &Data<'_>, layers: usize, height: usize) -> Result<Option<Self>, Error> {
        let positive = || data.blocks.iter().filter(|block| block.terms.rows_in(Part::Positive).next().is_some());
        let matrices: Vec<_> = positive().filter(|block| !block.entries.is_diagonal()).collect();
        let source = match matrices[..] {
            [block @ Block { entries: Entries::Dense(a), .. }] => Some((block, a.order())),
            _ => None,
        };
        if data.ranks.any(source.is_none() && !matrices.is_empty()) {
            return Ok(None);
        }
        let diagonal = || positive().filter(|block| block.entries.is_diagonal());
        let n = data.n;
        let rows = layers * height + diagonal().map(|block| block.terms.rows.len()).sum::<usize>();
        let fits = memory::check(8.0 * (rows * n) as f64, data.memory_limit.map(|limit| limit / 2), "the sketch");
        let mut values = data.ranks.agree(fits.and_then(|()| memory::zeros(rows * n, "the sketch")))?;
        let mut rhs = vec![0.0; rows * data.k];
        let by_columns = source.is_some_and(|(_, order)| order != Some(Order::RowMajor));
        if let Some((block, _)) = source {
            let terms = &block.terms;
            let seed = |layer: usize| (1000 + data.ranks.rank() * layers + layer) as u64;
            let mut all: Vec<Layer> = (0..layers).map(|layer| Layer::new(terms, height, seed(layer))).collect();
            all.iter_mut().for_each(|layer| data.pool.scale((layers as f64).sqrt().recip(), &mut layer.factors));
            fill_rhs(terms, &all, rows, &mut rhs);
            let reader = data.unscaled_reader(block);
            if by_columns {
                fill_columns(data, reader, terms.rows.clone(), &all, &mut values)
            } else {
                fill_rows(data, reader, terms.rows.clone(), &all, &mut values)
            }
        }
        let each = diagonal().flat_map(|block| block.terms.rows.clone().map(move |i| (block, i)));
        for (at, (block, i)) in (layers * height..).zip(each) {
            let root = Part::Positive.of(block.terms.weight(i)).sqrt();
            data.unscaled_reader(block)
                .visit_row(i, |j, value| values[if by_columns { j * rows + at } else { at * n + j }] = root * value);
        }
        Ok(Some(Self { values, rhs, rows, by_columns }))
    }

    /// The sketch as the rows of a problem that has the scales of `data`, to be factored like any other.
    pub(crate) fn as_rows<'s>(&'s self, data: &Data<'s>) -> Data<'s> {
        let view = match self.by_columns {
            true => DenseView::packed(&self.values, self.rows, data.n),
            false => DenseView::packed(&self.values, data.n, self.rows).transpose(),
        };
        let rhs = Some(DenseView::packed(&self.rhs, self.rows, data.k));
        let terms = Terms { rhs, ..Terms::penalty(self.rows, Weighting::Uniform(1.0)) };
        let block = Block::new(Entries::Dense(DenseSource::new(view)), terms);
        Data {
            first_column: 0,
            blocks: vec![block],
            negative: PartSize::default(),
            buffers: Rc::default(),
            ..data.clone()
        }
    }
}

fn fill_rhs(terms: &Terms<'_>, layers: &[Layer], rows: usize, rhs: &mut [f64]) {
    for (b, sums) in rhs.chunks_mut(rows).enumerate().filter_map(|(c, sums)| Some((terms.rhs(c)?, sums))) {
        for (layer, sums) in layers.iter().zip(sums.chunks_mut(layers[0].height)) {
            layer.each_run(0..layer.height, |at, rows| {
                for (sum, i) in sums[at..].iter_mut().zip(rows).filter(|(_, i)| layer.factors[*i] != 0.0) {
                    *sum += layer.factors[i] * b.at(terms.rows.start + i);
                }
            });
        }
    }
}

/// Sums these `rows` into a row-major sketch. Each thread takes a few of its rows at a time.
fn fill_rows(data: &Data<'_>, reader: Reader<'_>, rows: Range<usize>, layers: &[Layer], values: &mut [f64]) {
    let n = data.n;
    let tile = (SKETCH_TILE / n).max(1);
    for (layer, values) in layers.iter().zip(values.chunks_mut(layers[0].height * n)) {
        data.pool.for_chunks(data.entries(), values, tile * n, |chunk, sums| {
            vectorized(
                #[inline(always)]
                || {
                    layer.each_run(
                        chunk * tile..chunk * tile + sums.len() / n,
                        #[inline(always)]
                        |at, run| {
                            for (sums, i) in sums[at * n..].chunks_mut(n).zip(run) {
                                let factor = layer.factors[i];
                                if factor != 0.0 {
                                    reader.zip_row(rows.start + i, sums, |sum, entry| *sum += factor * entry);
                                }
                            }
                        },
                    );
                },
            );
        });
    }
}

/// The same for a column-major one. Each thread takes a share of the columns.
fn fill_columns(data: &Data<'_>, reader: Reader<'_>, rows: Range<usize>, layers: &[Layer], values: &mut [f64]) {
    let height = values.len() / data.n;
    let share = data.n.div_ceil(data.pool.threads(data.entries()));
    data.pool.for_chunks(data.entries(), values, share * height, |thread, values| {
        let mut buffer = vec![0.0; rows.len()];
        for (j, sums) in (thread * share..).zip(values.chunks_mut(height)) {
            vectorized(
                #[inline(always)]
                || {
                    let column = reader.column(j, rows.clone(), &mut buffer);
                    for (layer, sums) in layers.iter().zip(sums.chunks_mut(layers[0].height)) {
                        layer.add_column(column, sums);
                    }
                },
            );
        }
    });
}
