//! Solves with M = B ± UᵀU, where U has few rows, by Woodbury's identity:
//!
//! ```text
//! M⁻¹ = B⁻¹ ∓ ZS⁻¹Zᵀ      Z = B⁻¹Uᵀ      S = I ± UB⁻¹Uᵀ
//! ```

use std::sync::{Mutex, PoisonError};

use crate::backend::{DenseView, SparseRows};
use crate::kernels::matvec::Vectors;
use crate::kernels::pool::Pool;
use crate::kernels::{matmul, matvec};
use crate::rows::pieces;

/// From so many vectors on, a product is limited by arithmetic.
const MANY_VECTORS: usize = 8;
/// The most vectors that one thread takes at a time.
const GROUP: usize = 48;
/// The most entries of one product that a thread takes at a time, so that they stay in its cache.
const STRETCH: usize = 4096;
/// The columns that are copied at a time, for a product with many vectors.
const COLUMNS: usize = 128;

/// A few rows with an entry for each unknown.
pub(super) enum FewRows {
    Dense { values: Vec<f64>, n: usize },
    Sparse(SparseRows<'static>),
}

/// The term ±UᵀU. Dense rows are those of Zᵀ, which saves a solve with B. Sparse ones are U's own, since Z would fill in.
pub(crate) struct Update {
    rows: FewRows,
    sign: f64,
    /// Room for Zᵀx, and for B⁻¹x where that is needed on the way.
    work: Mutex<[Vec<f64>; 2]>,
}

impl Update {
    pub(super) fn new(rows: FewRows, sign: f64) -> Self {
        Self { rows, sign, work: Mutex::default() }
    }

    /// Applies M⁻¹ to each vector of `block`, given B⁻¹ and S⁻¹.
    pub(super) fn solve(&self, pool: &Pool, block: &mut [f64], base: impl Fn(&mut [f64]), small: impl Fn(&mut [f64])) {
        let [multipliers, solved] = &mut *self.work.lock().unwrap_or_else(PoisonError::into_inner);
        let (count, n) = self.rows.shape();
        multipliers.resize(block.len() / n * count, 0.0);
        if let FewRows::Dense { .. } = self.rows {
            self.rows.multiply(pool, block, multipliers);
        } else {
            solved.clear();
            solved.extend_from_slice(block);
            base(solved);
            self.rows.multiply(pool, solved, multipliers);
        }
        small(multipliers);
        pool.scale(-self.sign, multipliers);
        match &self.rows {
            FewRows::Dense { values, .. } => {
                base(block);
                add_product(pool, DenseView::packed(values, n, count), multipliers, block);
            }
            FewRows::Sparse(rows) => {
                let work = (rows.entries() * (block.len() / n)) as f64;
                pool.for_chunks(work, block, n, |c, x| {
                    rows.each_row(0..count, |i, columns, values| {
                        let multiplier = multipliers[c * count + i];
                        columns.iter().zip(values).for_each(|(&j, value)| x[j] += multiplier * value);
                    });
                });
                base(block);
            }
        }
    }
}

impl FewRows {
    /// The number of rows, and of unknowns.
    pub(super) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense { values, n } => (values.len() / n, *n),
            Self::Sparse(rows) => (rows.rows(), rows.cols()),
        }
    }

    /// Overwrites `images` with the product of the rows and each vector of `block`.
    pub(super) fn multiply(&self, pool: &Pool, block: &[f64], images: &mut [f64]) {
        let (count, n) = self.shape();
        match self {
            Self::Dense { values, .. } => {
                images.fill(0.0);
                add_product(pool, DenseView::packed(values, n, count).transpose(), block, images);
            }
            Self::Sparse(rows) => {
                let work = (rows.entries() * (block.len() / n)) as f64;
                let share = images.len().div_ceil(pool.threads(work));
                pool.for_chunks(work, images, share, |thread, images| {
                    for (at, image) in (thread * share..).zip(images) {
                        let (columns, values) = rows.row(at % count);
                        let x = &block[at / count * n..][..n];
                        *image = columns.iter().zip(values).map(|(&j, value)| value * x[j]).sum();
                    }
                });
            }
        }
    }
}

/// output += A·input for each vector. The threads share the rows of one vector, or else the vectors.
fn add_product(pool: &Pool, a: DenseView<'_>, input: &[f64], output: &mut [f64]) {
    let rows = a.rows();
    let cols = a.cols();
    let count = output.len() / rows;
    let work = (rows * cols) as f64 * count as f64;
    if count == 1 {
        let share = rows.div_ceil(pool.threads(work)).min(STRETCH);
        return pool.for_chunks(work, output, share, |chunk, output| {
            let own = a.block(chunk * share..chunk * share + output.len(), 0..cols);
            matvec::add_product(own, Vectors::new(1, (input, cols), (output, rows)), 0);
        });
    }
    let group = count.div_ceil(pool.threads(work)).min(GROUP);
    pool.for_chunks(work, output, group * rows, |chunk, output| {
        let count = output.len() / rows;
        let input = &input[chunk * group * cols..];
        if count < MANY_VECTORS {
            return matvec::add_product(a, Vectors::new(count, (input, cols), (output, rows)), 0);
        }
        let is_copied = !a.transpose().has_contiguous_rows();
        let mut buffer = vec![0.0; if is_copied { rows * COLUMNS } else { 0 }];
        for columns in pieces(0..cols, COLUMNS) {
            let vectors = Vectors::new(count, (&input[columns.start..], cols), (&mut *output, rows));
            matmul::add_product(a.block(0..rows, columns), vectors, &mut buffer);
        }
    });
}
