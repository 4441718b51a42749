//! The rows of A as observations, apart from the ridge term, and passes that give numbers for each.

use std::borrow::Cow;

use bytemuck::Pod;

use super::panel::{Multiplicand, PanelSource, RowPanel};
use super::products::DenseProducts;
use super::stated::StatedRows;
use crate::failure::Failure;
use crate::kernels::pool::{PANEL_ENTRIES, Pool};
use crate::progress::Monitor;
use crate::rows::{Data, Input, SPARSE_PANEL, Terms, Watch, Weights};
use crate::{Error, Phase, memory};

/// The range of the rows in a panel.
const LEAST_HEIGHT: usize = 32;
const GREATEST_HEIGHT: usize = 512;
/// The most panels that a thread takes at a time. They share one buffer.
const PANELS_IN_A_PART: usize = 16;
/// The most entries of the products of A and a block of vectors that are held at a time.
const MOST_PRODUCT_ENTRIES: usize = 1 << 23;

pub(super) struct Observations<'o> {
    pub(super) data: &'o Data<'o>,
    pub(super) monitor: &'o Monitor<'o>,
    pub(super) stated: StatedRows<'o>,
    pub(super) source: PanelSource<'o>,
    /// `None` on a rank that has no rows.
    pub(super) terms: Option<&'o Terms<'o>>,
    /// One for each row.
    pub(super) weights: Cow<'o, [f64]>,
    /// The rows whose weight is not zero, and the number of those on all ranks.
    pub(super) counted: Vec<usize>,
    pub(super) total: usize,
    /// The entries in a row of a panel, on average. It is at least 1, since an empty row takes time too.
    pub(super) width: f64,
}

impl<'o> Observations<'o> {
    /// The `input` has no A2 and no split into signs, so all of A is the first block or operator of `data`.
    pub(super) fn new(input: &Input<'o>, data: &'o Data<'o>, monitor: &'o Monitor<'o>) -> Self {
        let stated = StatedRows::new(input, data.ranks, data.native);
        let block = data.blocks.first().filter(|_| stated.len > 0 && stated.are_stored());
        let operator_terms = data.operators.first().filter(|_| stated.len > 0).map(|(_, terms)| terms);
        let weights: Cow<'_, [f64]> = match input.weights {
            Some(Weights::Each(weights)) => weights[..stated.len].into(),
            _ => vec![1.0; stated.len].into(),
        };
        let counted: Vec<usize> = (0..stated.len).filter(|&i| weights[i] != 0.0).collect();
        let entries = block.map_or(0, |block| block.entries.count(0..stated.len) + data.first_column * stated.len);
        let width = (entries as f64 / stated.len.max(1) as f64).max(1.0);
        let dense = block.is_some() && SPARSE_PANEL as f64 * width >= data.n as f64;
        Self {
            data,
            monitor,
            source: PanelSource { reader: block.map(|block| data.reader(block)), unknowns: data.n, dense },
            terms: block.map(|block| &block.terms).or(operator_terms),
            total: data.ranks.total(counted.len() as f64) as usize,
            width: if dense { data.n as f64 } else { width },
            stated,
            weights,
            counted,
        }
    }

    /// This rank's rows, those of weight 0 included.
    pub(super) fn len(&self) -> usize {
        self.stated.len
    }

    /// So many zeros for `each` row.
    pub(super) fn zeros<T: Pod>(&self, each: usize, what: &'static str) -> Result<Vec<T>, Error> {
        let len = self.len().saturating_mul(each);
        let fits = memory::check(len as f64 * size_of::<T>() as f64, self.data.memory_limit, what);
        self.data.ranks.agree(fits.and_then(|()| memory::zeros(len, what)))
    }

    /// The rows in a panel that is to be multiplied by so many `vectors`.
    pub(super) fn height(&self, vectors: usize) -> usize {
        (PANEL_ENTRIES / (self.width as usize + vectors)).clamp(LEAST_HEIGHT, GREATEST_HEIGHT)
    }

    /// At `most` so many, and fewer if their products with A would take much memory. All ranks get the same.
    pub(super) fn vectors_at_a_time(&self, most: usize) -> usize {
        (MOST_PRODUCT_ENTRIES * self.data.ranks.size() / self.data.rows_of_a.max(1)).clamp(1, most)
    }

    /// The multiplications in a product with so many `vectors`.
    pub(super) fn work(&self, vectors: usize) -> f64 {
        self.len() as f64 * self.width * vectors as f64
    }

    pub(super) fn watch(&self) -> Watch<'o> {
        Watch { monitor: self.monitor, phase: Phase::Gram, rows: self.len() }
    }

    /// The vectors of these parts, ready for panels to multiply. An operator has no panels, so its products are taken here.
    pub(super) fn multiplicand<'v>(
        &self,
        (high, low): (&'v [f64], Option<&'v [f64]>),
    ) -> Result<Multiplicand<'v>, Failure> {
        let data = self.data;
        let m = self.len();
        let count = high.len() / data.n;
        let mut products = Vec::new();
        if !data.stored {
            let by_products = if self.stated.are_stored() { 0 } else { count };
            products = self.zeros(by_products, "the products with the operator")?;
            Watch { rows: count, ..self.watch() }.in_stages(if m > 0 { by_products } else { 0 }, |c| {
                let v = data.pool.map([&high[c * data.n..][..data.n], &data.scaling.factors], |[v, factor]| v * factor);
                let product = &mut products[c * m..][..m];
                self.stated.multiply(data.pool, &v, product);
                product.iter_mut().zip(&*self.weights).filter(|(_, w)| **w == 0.0).for_each(|(entry, _)| *entry = 0.0);
            })?;
            if data.ranks.any(products.iter().any(|entry| !entry.is_finite())) {
                return Err(data.not_finite().into());
            }
        }
        Ok(Multiplicand { high, low, count, products })
    }

    /// The products of each row with the `vectors`, row by row. They are zero where the weight is.
    pub(super) fn products(&self, vectors: (&[f64], Option<&[f64]>)) -> Result<Vec<f64>, Failure> {
        let vectors = self.multiplicand(vectors)?;
        let mut products = self.zeros(vectors.count, "the products with A")?;
        self.for_panels(vectors.count, &mut products, |panel, out| panel.multiply(&vectors, |_, _| 0.0, out))?;
        Ok(products)
    }

    /// Calls `job` with parts of `out`, which has the same number of entries for each row, and with the first row of each.
    /// It takes about as long as a product with so many `vectors`.
    pub(super) fn for_parts<T: Send>(
        &self,
        vectors: usize,
        out: &mut [T],
        job: impl Fn(usize, &mut [T]) + Sync,
    ) -> Result<(), Failure> {
        let fold = self.data.fold(self.work(vectors));
        let each = (out.len() / self.len().max(1)).max(1);
        let height = self.len().div_ceil(fold.threads()).clamp(1, PANELS_IN_A_PART * self.height(vectors));
        let mut parts: Vec<_> = (0..).step_by(height).zip(out.chunks_mut(height * each)).collect();
        Ok(fold.each_part(self.watch(), &mut parts, |(first, out)| job(*first, out))?)
    }

    /// The same with each panel and its part of `out`.
    pub(super) fn for_panels<T: Send>(
        &self,
        vectors: usize,
        out: &mut [T],
        job: impl Fn(&RowPanel<'_>, &mut [T]) + Sync,
    ) -> Result<(), Failure> {
        let source = self.source;
        let height = self.height(vectors);
        let each = out.len() / self.len().max(1);
        let one_thread = Pool::new(Some(1));
        let products = DenseProducts::of(self.data).on(&one_thread);
        self.for_parts(vectors, out, |start, out| {
            let mut panel = RowPanel::new(source, products);
            for (first, out) in (start..).step_by(height).zip(out.chunks_mut(height * each)) {
                panel.gather((first..first + out.len() / each).into());
                job(&panel, out);
            }
        })
    }

    /// Overwrites `row` with row `i` in scaled units.
    pub(super) fn copy_row(&self, i: usize, row: &mut [f64]) {
        match self.source.reader {
            Some(reader) => reader.copy_row(i, row),
            None => {
                self.stated.row_by_product(i, row);
                self.data.pool.scale_each(&self.data.scaling.factors, row);
            }
        }
    }

    /// The ridge term's part of vᵀHv.
    pub(super) fn penalty(&self, v: &[f64]) -> f64 {
        self.stated.penalty(v.iter().zip(&self.data.scaling.factors).map(|(v, factor)| (v * factor, v * factor)))
    }

    /// The largest of the ranks' values.
    pub(super) fn largest(&self, own: f64) -> f64 {
        let mut largest = [own];
        self.data.ranks.max(&mut largest);
        largest[0]
    }
}
