//! Zᵀ(Σssᵀ)Z, where each score s is a row times its multiplier, or the sum of those in a cluster.

use super::clusters::{Clusters, starting_in};
use super::observations::Observations;
use super::panel::{Multiplicand, RowPanel};
use super::products::{DenseProducts, mirror};
use crate::backend::DenseView;
use crate::failure::Failure;
use crate::kernels::double_double::{DoubleDouble, two_sum};
use crate::kernels::pool::{OWN_GRAM_UP_TO, Pool};
use crate::kernels::vectorized;
use crate::margins::{PLAIN_SHARE, likely_sum_error};
use crate::{Error, memory};

const WHAT: &str = "the covariance matrix";
/// The most scores whose outer products are summed before they join the total.
const SCORES_IN_A_BATCH: usize = 512;
/// The entries that the scores of a batch may have, where the total is small.
const ENTRIES_IN_A_BATCH: usize = 1 << 19;
/// A dense kernel does so many multiplications in the time of one with a sparse row.
const DENSE_ADVANTAGE: f64 = 30.0;

pub(super) struct Scores<'s> {
    pub(super) rows: &'s Observations<'s>,
    pub(super) clusters: &'s Clusters<'s>,
    /// One for each row.
    pub(super) multipliers: &'s [f64],
}

/// Of the matrix, only the lower triangle is set.
pub(super) struct Sandwich {
    pub(super) matrix: Vec<f64>,
    /// A bound on what rounding in the sums did to each diagonal entry.
    pub(super) rounding: Vec<f64>,
}

impl Scores<'_> {
    /// By the cheaper way where its diagonal keeps the relative `accuracy`.
    pub(super) fn sandwich(&self, z: &Multiplicand<'_>, accuracy: f64) -> Result<Sandwich, Failure> {
        let data = self.rows.data;
        let q = z.count;
        if data.stored && self.clusters.labels.is_none() && z.low.is_none() && data.n <= 2 * q {
            let quick = self.over_ranks(self.by_gram_matrix(z)?);
            if (0..q).all(|j| quick.rounding[j] <= accuracy * quick.matrix[j * (q + 1)]) {
                return Ok(quick);
            }
        }
        Ok(self.over_ranks(self.by_products(z)?))
    }

    fn over_ranks(&self, mut own: Sandwich) -> Sandwich {
        self.rows.data.ranks.sum(&mut own.matrix);
        self.rows.data.ranks.sum(&mut own.rounding);
        own
    }

    /// From the product of each score with Z. The diagonal is a sum of squares, so nothing cancels.
    fn by_products(&self, z: &Multiplicand<'_>) -> Result<Sandwich, Failure> {
        let data = self.rows.data;
        let are_few = self.clusters.count as f64 * data.n as f64 <= DENSE_ADVANTAGE * data.entries();
        let sums_first = self.clusters.labels.is_some() && are_few && data.stored && z.low.is_none();
        let stage = if sums_first { ProductWithZ::OfClusters(z) } else { ProductWithZ::OfRows(z) };
        let (matrix, relative) = self.outer_sum(stage, z.count)?;
        let rounding = matrix.iter().step_by(z.count + 1).map(|variance| relative * variance).collect();
        Ok(Sandwich { matrix, rounding })
    }

    /// From B = Σssᵀ, for stored rows without clusters. That is one Gram matrix, but zᵀBz may cancel. By the inequality
    /// of Cauchy and Schwarz, its terms add up to at most the width of a row times Σⱼzⱼ²Bⱼⱼ.
    fn by_gram_matrix(&self, z: &Multiplicand<'_>) -> Result<Sandwich, Failure> {
        let data = self.rows.data;
        let q = z.count;
        let n = data.n;
        let products = DenseProducts::of(data);
        let is_dense = !data.ranks.any(!self.rows.source.dense && self.rows.len() > 0);
        let (mut middle, relative) =
            if is_dense { self.outer_sum(ProductWithZ::Later, n)? } else { self.sparse_sum()? };
        mirror(&mut middle, n);
        let mut half = data.ranks.agree(memory::zeros(n * q, WHAT))?;
        let mut matrix = data.ranks.agree(memory::zeros(q * q, WHAT))?;
        products.multiply(&mut half, DenseView::packed(&middle, n, n), z.high);
        products.multiply(&mut matrix, DenseView::packed(z.high, n, q).transpose(), &half);
        let width = data.positive.widest_row.max(data.negative.widest_row);
        let relative = (relative + 2.0 * likely_sum_error(n)) * width as f64;
        let terms = |z: &[f64]| z.iter().zip(middle.iter().step_by(n + 1)).map(|(z, b)| z * z * b).sum::<f64>();
        Ok(Sandwich { matrix, rounding: z.high.chunks(n).map(|z| relative * terms(z)).collect() })
    }

    /// This rank's Σssᵀ entry by entry, and its relative error.
    fn sparse_sum(&self) -> Result<(Vec<f64>, f64), Failure> {
        let rows = self.rows;
        let data = self.rows.data;
        let local = &*self.clusters.local;
        let n = data.n;
        let reader = rows.source.reader;
        let multipliers = self.multipliers;
        let mut sums: Vec<DoubleDouble> = data.ranks.agree(memory::zeros(n * n, WHAT))?;
        let fold = data.fold(rows.work(rows.width as usize)).at_most(1);
        fold.run_watched(rows.watch(), &mut sums, |sums, share| {
            let mut score = Vec::new();
            for &i in &local[share.of(local.len())] {
                score.clear();
                reader.inspect(|reader| reader.visit_row(i, |j, value| score.push((j, multipliers[i] * value))));
                for (first, &(j, value)) in score.iter().enumerate() {
                    for &(below, other) in &score[first..] {
                        let sum = &mut sums[j * n + below];
                        let (high, carry) = two_sum(sum.high, value * other);
                        *sum = DoubleDouble { high, low: sum.low + carry };
                    }
                }
            }
        })?;
        Ok((sums.iter().map(|sum| sum.high + sum.low).collect(), 2.0 * f64::EPSILON))
    }

    /// The same by the dense kernels, for the scores themselves or for their products with the `q` columns of Z.
    ///
    /// A kernel cannot divide a small matrix well, so there each thread takes its own rows.
    fn outer_sum(&self, stage: ProductWithZ<'_>, q: usize) -> Result<(Vec<f64>, f64), Failure> {
        let rows = self.rows;
        let data = self.rows.data;
        let local = &*self.clusters.local;
        let labels = self.clusters.labels;
        let fold = data.fold(rows.work(q)).at_most(if q > OWN_GRAM_UP_TO { 1 } else { usize::MAX });
        let one_thread = Pool::new(Some(1));
        let products = DenseProducts::of(data).on(if fold.threads() > 1 { &one_thread } else { data.pool });
        let rooms = (0..fold.threads()).map(|_| OuterSum::new(self, products, stage, q));
        let mut sums = data.ranks.agree(rooms.collect::<Result<Vec<_>, _>>())?;
        fold.run_watched(rows.watch(), &mut sums, |sum, share| {
            sum[0].add(starting_in(local, labels, share.of(local.len())));
            sum[0].end_cluster();
        })?;
        self.add_spanning(&mut sums[0])?;
        sums.iter_mut().for_each(OuterSum::flush);
        let relative = sums.iter().map(OuterSum::relative_error).fold(0.0, f64::max);
        let mut total = sums.swap_remove(0).total;
        sums.iter().for_each(|other| data.pool.mix(1.0, &mut total, 1.0, &other.total));
        Ok((total, relative))
    }

    /// The ranks add up their parts of each such cluster's score, and the first rank takes it in.
    fn add_spanning(&self, sum: &mut OuterSum<'_>) -> Result<(), Failure> {
        let ranks = self.rows.data.ranks;
        let monitor = self.rows.monitor;
        let spanning = &self.clusters.spanning;
        let together = ENTRIES_IN_A_BATCH.div_ceil(sum.open.len());
        for (done, batch) in (0..).step_by(together).zip(spanning.chunks(together)) {
            monitor.count(self.rows.watch().phase, done, Some(spanning.len()));
            Failure::if_stopped(monitor)?;
            let mut scores = Vec::new();
            for rows in batch {
                sum.add(rows);
                sum.label = None;
                scores.extend(take_rounded(&mut sum.open));
            }
            ranks.sum(&mut scores);
            for score in scores.chunks(sum.open.len()).filter(|_| ranks.rank() == 0) {
                sum.pending.extend_from_slice(score);
                sum.flush_if_full();
            }
        }
        Ok(())
    }
}

/// What Z multiplies.
#[derive(Clone, Copy)]
enum ProductWithZ<'z> {
    OfRows(&'z Multiplicand<'z>),
    /// The sum of each cluster, in double precision.
    OfClusters(&'z Multiplicand<'z>),
    /// The whole sum, which is left to the caller.
    Later,
}

/// One thread's share of Σssᵀ.
struct OuterSum<'s> {
    labels: Option<&'s [usize]>,
    multipliers: &'s [f64],
    stage: ProductWithZ<'s>,
    products: DenseProducts<'s>,
    panel: RowPanel<'s>,
    height: usize,
    /// The panel times Z.
    images: Vec<f64>,
    /// The label of the cluster that is being summed, and its score so far.
    label: Option<usize>,
    open: Vec<DoubleDouble>,
    /// Scores that are complete, and room for the sum of their outer products.
    pending: Vec<f64>,
    batch_sum: Vec<f64>,
    total: Vec<f64>,
    batches: usize,
    largest_batch: usize,
}

fn take_rounded(sums: &mut [DoubleDouble]) -> impl Iterator<Item = f64> {
    sums.iter_mut().map(std::mem::take).map(|sum| sum.high + sum.low)
}

impl<'s> OuterSum<'s> {
    fn new(scores: &Scores<'s>, products: DenseProducts<'s>, stage: ProductWithZ<'s>, q: usize) -> Result<Self, Error> {
        let length = if let ProductWithZ::OfRows(_) = stage { q } else { scores.rows.data.n };
        Ok(Self {
            labels: scores.clusters.labels,
            multipliers: scores.multipliers,
            stage,
            products,
            panel: RowPanel::new(scores.rows.source, products),
            height: scores.rows.height(q),
            images: Vec::new(),
            label: None,
            open: vec![DoubleDouble::default(); length],
            pending: Vec::new(),
            batch_sum: memory::zeros(q * q, WHAT)?,
            total: memory::zeros(q * q, WHAT)?,
            batches: 0,
            largest_batch: 0,
        })
    }

    /// The cluster of the last of these `rows` stays open.
    fn add(&mut self, rows: &[usize]) {
        let mut images = std::mem::take(&mut self.images);
        for rows in rows.chunks(self.height) {
            self.panel.gather(rows.into());
            if let ProductWithZ::OfRows(z) = self.stage {
                images.resize(rows.len() * z.count, 0.0);
                self.panel.multiply(z, |_, _| 0.0, &mut images);
            }
            vectorized(
                #[inline(always)]
                || {
                    for (at, &i) in rows.iter().enumerate() {
                        self.add_row(at, i, &images);
                    }
                },
            );
            self.flush_if_full();
        }
        self.images = images;
    }

    /// Row `i`, which lies `at` this place in the panel and among the `images`, if there are any.
    #[inline(always)]
    fn add_row(&mut self, at: usize, i: usize, images: &[f64]) {
        let label = self.labels.map(|labels| labels[i]);
        if label != self.label {
            self.end_cluster();
            self.label = label;
        }
        let multiplier = self.multipliers[i];
        let length = self.open.len();
        let add = |sum: &mut DoubleDouble, entry: f64| *sum = sum.plus_product(multiplier, entry.into());
        match if images.is_empty() { self.panel.dense_row(at) } else { Some(&images[at * length..][..length]) } {
            Some(row) if label.is_none() => self.pending.extend(row.iter().map(|entry| multiplier * entry)),
            Some(row) => self.open.iter_mut().zip(row).for_each(|(sum, &entry)| add(sum, entry)),
            None => self.panel.visit_row(at, |j, entry| add(&mut self.open[j], entry)),
        }
    }

    fn end_cluster(&mut self) {
        if self.label.take().is_some() {
            self.pending.extend(take_rounded(&mut self.open));
            self.flush_if_full();
        }
    }

    fn flush_if_full(&mut self) {
        let most_entries = ENTRIES_IN_A_BATCH.max(self.total.len() / 4);
        if self.pending.len() >= (SCORES_IN_A_BATCH * self.open.len()).min(most_entries) {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let length = self.open.len();
        let q = self.total.len().isqrt();
        let count = self.pending.len() / length;
        if count == 0 {
            return;
        }
        if let ProductWithZ::OfClusters(z) = self.stage {
            let mut scores = vec![0.0; count * q];
            self.products.multiply(&mut scores, DenseView::packed(z.high, length, q).transpose(), &self.pending);
            self.products.outer_sum(&mut self.batch_sum, &scores, q);
        } else {
            self.products.outer_sum(&mut self.batch_sum, &self.pending, q);
        }
        self.products.pool.mix(1.0, &mut self.total, 1.0, &self.batch_sum);
        self.batches += 1;
        self.largest_batch = self.largest_batch.max(count);
        self.pending.clear();
    }

    fn relative_error(&self) -> f64 {
        (likely_sum_error(self.largest_batch) + likely_sum_error(self.batches)) / PLAIN_SHARE
    }
}
