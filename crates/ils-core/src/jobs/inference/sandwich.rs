//! Zᵀ(Σssᵀ)Z, where each score s is a row times its multiplier, or the sum of those in a cluster.

use super::observations::Observations;
use super::panel::Panel;
use super::products::{Products, mirror};
use super::refine::Solved;
use crate::backend::DenseView;
use crate::failure::Failure;
use crate::kernels::double_double::{DoubleDouble, two_sum};
use crate::kernels::pool::{OWN_GRAM_UP_TO, Pool};
use crate::kernels::vectorized;
use crate::margins::{PLAIN_SHARE, likely_sum_error};
use crate::progress::Monitor;
use crate::{Error, Phase, memory};

const WHAT: &str = "the covariance matrix";
/// The scores whose outer products are summed before they join the total, and the entries that they may have.
const BATCH: (usize, usize) = (512, 1 << 19);
/// A dense kernel does so many multiplications in the time of one with a sparse row.
const DENSE_ADVANTAGE: f64 = 30.0;

pub(super) struct Scores<'s> {
    pub(super) rows: &'s Observations<'s>,
    /// The rows that count, with those of a cluster together.
    pub(super) order: &'s [usize],
    /// A label and a multiplier for each row of A.
    pub(super) cluster: Option<&'s [usize]>,
    pub(super) multipliers: &'s [f64],
}

/// Of the matrix, only the lower triangle is set.
pub(super) struct Sandwich {
    pub(super) matrix: Vec<f64>,
    /// A bound on what rounding in the sums did to each diagonal entry.
    pub(super) rounding: Vec<f64>,
}

impl Scores<'_> {
    /// From the product of each score with Z. The diagonal is a sum of squares, so nothing cancels.
    pub(super) fn through(&self, monitor: &Monitor<'_>, z: &Solved) -> Result<Sandwich, Failure> {
        let rows = self.rows;
        let clusters = self.cluster.map(|labels| self.order.chunk_by(|&i, &j| labels[i] == labels[j]).count());
        let are_few = |count: usize| (count * rows.unknowns()) as f64 <= DENSE_ADVANTAGE * rows.all as f64 * rows.width;
        let stage = if clusters.is_some_and(are_few) && !z.precise { Stage::Clusters(z) } else { Stage::Rows(z) };
        let (matrix, relative) = self.outer_sum(monitor, stage, z.sizes.len())?;
        let rounding = matrix.iter().step_by(z.sizes.len() + 1).map(|variance| relative * variance).collect();
        Ok(Sandwich { matrix, rounding })
    }

    /// From B = Σssᵀ, for rows without clusters. That is one Gram matrix, but zᵀBz may cancel. By the inequality
    /// of Cauchy and Schwarz, its terms add up to at most the width of a row times Σⱼzⱼ²Bⱼⱼ.
    pub(super) fn around(&self, monitor: &Monitor<'_>, z: &Solved, width: usize) -> Result<Sandwich, Failure> {
        let (n, q, products) = (self.rows.unknowns(), z.sizes.len(), self.rows.products);
        let (mut middle, relative) =
            if self.rows.dense { self.outer_sum(monitor, Stage::Never, n)? } else { self.sparse_sum()? };
        mirror(&mut middle, n);
        let (mut half, mut matrix) = (memory::zeros(n * q, WHAT)?, memory::zeros(q * q, WHAT)?);
        products.multiply(&mut half, DenseView::packed(&middle, n, n), &z.high);
        products.multiply(&mut matrix, DenseView::packed(&z.high, n, q).transpose(), &half);
        let relative = (relative + 2.0 * likely_sum_error(n)) * width as f64;
        let terms = |z: &[f64]| z.iter().zip(middle.iter().step_by(n + 1)).map(|(z, b)| z * z * b).sum::<f64>();
        Ok(Sandwich { matrix, rounding: z.high.chunks(n).map(|z| relative * terms(z)).collect() })
    }

    /// Σssᵀ entry by entry, and its relative error.
    fn sparse_sum(&self) -> Result<(Vec<f64>, f64), Error> {
        let (n, mut panel) = (self.rows.unknowns(), self.rows.panel());
        let (mut high, mut low): (Vec<f64>, Vec<f64>) = (memory::zeros(n * n, WHAT)?, memory::zeros(n * n, WHAT)?);
        for numbers in self.order.chunks(self.rows.height(0)) {
            panel.gather(numbers);
            for (at, &i) in numbers.iter().enumerate() {
                let ((columns, values), multiplier) = (panel.row(at), self.multipliers[i]);
                for (first, (&j, value)) in columns.iter().zip(values).enumerate() {
                    for (&below, other) in columns[first..].iter().zip(&values[first..]) {
                        let (sum, carry) = two_sum(high[j * n + below], (multiplier * value) * (multiplier * other));
                        high[j * n + below] = sum;
                        low[j * n + below] += carry;
                    }
                }
            }
        }
        self.rows.products.pool.mix(1.0, &mut high, 1.0, &low);
        Ok((high, 2.0 * f64::EPSILON))
    }

    /// The same by the dense kernels, for the scores themselves or for their products with the `q` columns of Z.
    ///
    /// A kernel cannot divide a small matrix well, so there each thread takes its own rows.
    fn outer_sum(&self, monitor: &Monitor<'_>, stage: Stage<'_>, q: usize) -> Result<(Vec<f64>, f64), Failure> {
        let (rows, m, alone) = (self.rows, self.order.len(), Pool::new(Some(1)));
        let pool = rows.products.pool;
        let work = if q > OWN_GRAM_UP_TO { 0.0 } else { m as f64 * rows.width * q as f64 };
        let threads = pool.threads(work);
        let products = if threads > 1 { rows.products.on(&alone) } else { rows.products };
        let mut sums = (0..threads).map(|_| Sum::new(rows, products, stage, q)).collect::<Result<Vec<_>, _>>()?;
        let mut start = 0;
        while start < m {
            monitor.count(Phase::Gram, start, Some(m));
            Failure::if_stopped(monitor)?;
            let length = rows.stretch(q).min(m - start);
            let boundary = |thread: usize| self.next_cluster(start + length * thread / threads);
            pool.for_chunks(work, &mut sums, 1, |thread, sum| {
                let own = &self.order[boundary(thread)..boundary(thread + 1)];
                own.chunks(rows.height(q)).for_each(|numbers| sum[0].add(self, numbers));
                sum[0].end_cluster();
            });
            start = boundary(threads);
        }
        sums.iter_mut().for_each(Sum::flush);
        let error = |sum: &Sum<'_>| sum.terms.map(likely_sum_error).iter().sum::<f64>() / PLAIN_SHARE;
        let (relative, mut total) = (sums.iter().map(error).fold(0.0, f64::max), sums.swap_remove(0).total);
        sums.iter().for_each(|other| pool.mix(1.0, &mut total, 1.0, &other.total));
        Ok((total, relative))
    }

    /// The first place in the order, from `at` on, where a cluster starts.
    fn next_cluster(&self, at: usize) -> usize {
        let Some(labels) = self.cluster.filter(|_| at > 0) else { return at };
        at + self.order[at..].partition_point(|&i| labels[i] == labels[self.order[at - 1]])
    }
}

/// Where Z comes in.
#[derive(Clone, Copy)]
enum Stage<'z> {
    Never,
    /// It multiplies each row.
    Rows(&'z Solved),
    /// It multiplies the sum of each cluster, in double precision.
    Clusters(&'z Solved),
}

/// One thread's share of Σssᵀ.
struct Sum<'s> {
    panel: Panel<'s>,
    products: Products<'s>,
    stage: Stage<'s>,
    images: Vec<f64>,
    /// The label of the cluster that is being summed, and its score so far.
    label: Option<usize>,
    open: Vec<DoubleDouble>,
    /// Scores that are complete, and room for the sum of their outer products.
    pending: Vec<f64>,
    part: Vec<f64>,
    total: Vec<f64>,
    /// The most scores in a part, and the number of parts in the total.
    terms: [usize; 2],
}

impl<'s> Sum<'s> {
    fn new(rows: &Observations<'s>, products: Products<'s>, stage: Stage<'s>, q: usize) -> Result<Self, Error> {
        Ok(Self {
            panel: rows.panel(),
            products,
            stage,
            images: Vec::new(),
            label: None,
            open: vec![DoubleDouble::default(); if let Stage::Rows(_) = stage { q } else { rows.unknowns() }],
            pending: Vec::new(),
            part: memory::zeros(q * q, WHAT)?,
            total: memory::zeros(q * q, WHAT)?,
            terms: [0, 0],
        })
    }

    fn add(&mut self, scores: &Scores<'_>, numbers: &[usize]) {
        let (length, mut images) = (self.open.len(), std::mem::take(&mut self.images));
        self.panel.gather(numbers);
        if let Stage::Rows(z) = self.stage {
            images.resize(numbers.len() * length, 0.0);
            self.panel.multiply(self.products, z.parts(), |_, _| 0.0, &mut images);
        }
        vectorized(
            #[inline(always)]
            || {
                for (at, &i) in numbers.iter().enumerate() {
                    let (label, multiplier) = (scores.cluster.map(|labels| labels[i]), scores.multipliers[i]);
                    if label != self.label {
                        self.end_cluster();
                        self.label = label;
                    }
                    let (columns, row) = self.panel.row(at);
                    let row = if images.is_empty() { row } else { &images[at * length..][..length] };
                    let add = |sum: &mut DoubleDouble, entry: f64| *sum = sum.plus_product(multiplier, entry.into());
                    if label.is_none() {
                        self.pending.extend(row.iter().map(|entry| multiplier * entry));
                    } else if row.len() == length {
                        self.open.iter_mut().zip(row).for_each(|(sum, &entry)| add(sum, entry));
                    } else {
                        columns.iter().zip(row).for_each(|(&j, &entry)| add(&mut self.open[j], entry));
                    }
                }
            },
        );
        self.images = images;
        self.flush_if_full();
    }

    fn end_cluster(&mut self) {
        if self.label.take().is_some() {
            self.pending.extend(self.open.iter_mut().map(std::mem::take).map(|sum| sum.high + sum.low));
            self.flush_if_full();
        }
    }

    fn flush_if_full(&mut self) {
        if self.pending.len() >= (BATCH.0 * self.open.len()).min(BATCH.1.max(self.total.len() / 4)) {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let (length, q) = (self.open.len(), self.total.len().isqrt());
        let count = self.pending.len() / length;
        if count == 0 {
            return;
        }
        if let Stage::Clusters(z) = self.stage {
            let mut scores = vec![0.0; count * q];
            self.products.multiply(&mut scores, DenseView::packed(&z.high, length, q).transpose(), &self.pending);
            self.products.outer_sum(&mut self.part, &scores, q);
        } else {
            self.products.outer_sum(&mut self.part, &self.pending, q);
        }
        self.products.pool.mix(1.0, &mut self.total, 1.0, &self.part);
        self.terms = [self.terms[0].max(count), self.terms[1] + 1];
        self.pending.clear();
    }
}
