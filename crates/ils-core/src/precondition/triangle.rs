//! A dense Cholesky factor, and solves with it.

use crate::backend::DenseView;
use crate::kernels::matvec::{Element, Vectors, add_product};
use crate::kernels::pool::Pool;
use crate::rows::pieces;

/// Columns of the factor handled together.
const WIDTH: usize = 16;
/// Vectors that share one sweep over the factor.
const VECTORS: usize = 8;

/// L in M = LLᵀ, column-major. Column j of L is also row j of the R of a QR factorisation.
pub(crate) struct Triangle<T> {
    pub(crate) n: usize,
    pub(crate) values: Vec<T>,
}

impl<T: Element> Triangle<T> {
    pub(crate) fn view(&self) -> DenseView<'_, T> {
        DenseView::packed(&self.values, self.n, self.n)
    }

    fn column(&self, j: usize) -> &[T] {
        &self.values[j * self.n..][..self.n]
    }

    /// Applies M⁻¹ to each vector of `block`.
    pub(crate) fn solve(&self, pool: &Pool, block: &mut [f64]) {
        self.in_groups(pool, block, |x| {
            self.forward(x, true);
            self.transposed(x, true);
        });
    }

    /// Applies L⁻¹.
    pub(crate) fn solve_lower(&self, pool: &Pool, block: &mut [f64]) {
        self.in_groups(pool, block, |x| self.forward(x, true));
    }

    /// Applies L⁻ᵀ.
    pub(crate) fn solve_upper(&self, pool: &Pool, block: &mut [f64]) {
        self.in_groups(pool, block, |x| self.transposed(x, true));
    }

    /// Applies L.
    pub(crate) fn multiply_lower(&self, pool: &Pool, block: &mut [f64]) {
        self.in_groups(pool, block, |x| self.forward(x, false));
    }

    /// Applies M.
    pub(crate) fn multiply(&self, pool: &Pool, block: &mut [f64]) {
        self.in_groups(pool, block, |x| {
            self.transposed(x, false);
            self.forward(x, false);
        });
    }

    fn in_groups(&self, pool: &Pool, block: &mut [f64], job: impl Fn(&mut [f64]) + Sync) {
        let size = VECTORS * self.n;
        let work = if block.len() > size { block.len() as f64 * self.n as f64 } else { 0.0 };
        pool.for_chunks(work, block, size, |_, x| job(x));
    }

    /// Applies L⁻¹, from the first columns on, or L, from the last.
    fn forward(&self, block: &mut [f64], inverse: bool) {
        let n = self.n;
        let count = block.len() / self.n;
        let mut heads = [0.0; WIDTH * VECTORS];
        for columns in self.column_blocks(inverse) {
            for (x, head) in block.chunks_mut(n).zip(heads.chunks_mut(WIDTH)) {
                for at in 0..columns.len() {
                    let j = if inverse { columns.start + at } else { columns.end - 1 - at };
                    let column = self.column(j);
                    let factor = if inverse { -x[j] / column[j].into() } else { x[j] };
                    x[j] = if inverse { -factor } else { factor * column[j].into() };
                    head[j - columns.start] = factor;
                    (j + 1..columns.end).for_each(|i| x[i] += factor * column[i].into());
                }
            }
            let below = self.view().block(columns.end..n, columns.clone());
            add_product(below, Vectors::new(count, (&heads, WIDTH), (&mut block[columns.end..], n)), 0);
        }
    }

    /// Applies L⁻ᵀ, from the last columns on, or Lᵀ, from the first.
    fn transposed(&self, block: &mut [f64], inverse: bool) {
        let n = self.n;
        let count = block.len() / self.n;
        for columns in self.column_blocks(!inverse) {
            let mut heads = [0.0; WIDTH * VECTORS];
            let below = self.view().block(columns.end..n, columns.clone());
            add_product(below.transpose(), Vectors::new(count, (&block[columns.end..], n), (&mut heads, WIDTH)), 0);
            for (x, head) in block.chunks_mut(n).zip(heads.chunks(WIDTH)) {
                for at in 0..columns.len() {
                    let j = if inverse { columns.end - 1 - at } else { columns.start + at };
                    let column = self.column(j);
                    let rest = (j + 1..columns.end)
                        .rev()
                        .fold(head[j - columns.start], |sum, i| sum + x[i] * column[i].into());
                    x[j] = if inverse { (x[j] - rest) / column[j].into() } else { x[j] * column[j].into() + rest };
                }
            }
        }
    }

    fn column_blocks(&self, ascending: bool) -> impl Iterator<Item = std::ops::Range<usize>> {
        let n = self.n;
        pieces(0..n, WIDTH).map(move |block| if ascending { block } else { n - block.end..n - block.start })
    }
}
