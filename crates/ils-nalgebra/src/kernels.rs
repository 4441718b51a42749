//! Gram matrices, products and Cholesky factors, all reduced to `gemm` on blocks of columns.

use ils_adapter::{Loops, has_room};
use ils_core::backend::{Backend, DenseKernels, DenseView, FactorError};
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, RealField};
use rayon::prelude::*;

use crate::strided::{Strided, erase, packed, transposed};

/// Terms of an inner product that one call of `gemm` sums.
const DEPTH: usize = 256;
/// Columns that are factored one by one.
const NARROW: usize = 8;

/// nalgebra's kernels, for an operator of your own that shows its storage.
pub fn backend() -> Backend<'static> {
    Backend::new("nalgebra").with_dense(&Kernels).with_single(&Kernels)
}

pub(crate) struct Kernels;

/// Whether the copies that [`accumulate`] makes for a product with so many `rows` will fit. nalgebra
/// ends the process if they do not.
fn copies_fit<T>(rows: usize, threads: usize) -> bool {
    // A block of columns, and what `gemm` packs.
    const PER_THREAD: usize = 4 << 20;
    has_room(rows * DEPTH * size_of::<T>() + threads * PER_THREAD)
}

impl<T: RealField + Copy> DenseKernels<T> for Kernels
where
    Loops: DenseKernels<T>,
{
    fn add_gram(&self, gram: &mut [T], scale: T, a: DenseView<'_, T>, threads: usize) {
        if !copies_fit::<T>(a.cols(), threads) {
            return Loops.add_gram(gram, scale, a, threads);
        }
        accumulate(gram, Fill::Lower, scale, packed(a.transpose()), packed(a), threads);
    }

    fn add_product(&self, out: &mut [T], scale: T, a: DenseView<'_, T>, b: DenseView<'_, T>, threads: usize) {
        if !copies_fit::<T>(a.rows(), threads) {
            return Loops.add_product(out, scale, a, b, threads);
        }
        accumulate(out, Fill::All, scale, packed(a), packed(b), threads);
    }

    fn cholesky(&self, matrix: &mut [T], n: usize, threads: usize) -> Result<(), FactorError> {
        if !copies_fit::<T>(n, threads) {
            return Loops.cholesky(matrix, n, threads);
        }
        factor(matrix, n, 0, threads)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Fill {
    All,
    /// Blocks wholly above the diagonal are skipped.
    Lower,
}

/// Adds `scale`·AB to the last rows of the column-major `out`.
fn accumulate<T: RealField + Copy>(
    out: &mut [T],
    fill: Fill,
    scale: T,
    a: Strided<'_, T>,
    b: Strided<'_, T>,
    threads: usize,
) {
    let (rows, cols) = (a.nrows(), b.ncols());
    let height = out.len() / cols;
    // Blocks of a triangle differ in size, so each thread needs several to even out the work.
    let shares = if fill == Fill::Lower && rows < 2 * cols { 4 * threads } else { threads };
    let width = cols.div_ceil(shares).next_multiple_of(16).clamp(32, 256);
    for start in (0..a.ncols()).step_by(DEPTH) {
        let depth = DEPTH.min(a.ncols() - start);
        // `gemm` can write out of bounds unless the row strides are 1, so it only sees copies.
        let left = DMatrix::from_fn(rows, depth, |i, k| a[(i, start + k)]);
        let add = |(block, columns): (usize, &mut [T])| {
            let (first, count) = (block * width, columns.len() / height);
            let right = DMatrix::from_fn(depth, count, |k, j| b[(start + k, first + j)]);
            let skipped = if fill == Fill::Lower { first } else { 0 };
            let mut columns = DMatrixViewMut::from_slice(columns, height, count);
            let mut target = columns.rows_range_mut(height - rows + skipped..);
            target.gemm(scale, &left.rows_range(skipped..), &right, T::one());
        };
        if threads > 1 {
            out.par_chunks_mut(width * height).enumerate().with_max_len(1).for_each(add);
        } else {
            out.chunks_mut(width * height).enumerate().for_each(add);
        }
    }
}

/// Factors the columns from `first` on that `columns` holds, by halves: L₂₂L₂₂ᵀ = A₂₂ − L₂₁L₂₁ᵀ.
fn factor<T: RealField + Copy>(columns: &mut [T], n: usize, first: usize, threads: usize) -> Result<(), FactorError> {
    let count = columns.len() / n;
    if count <= NARROW {
        return factor_narrow(columns, n, first);
    }
    let half = (count / 2).next_multiple_of(NARROW);
    let (left, right) = columns.split_at_mut(half * n);
    factor(left, n, first, threads)?;
    let left = DMatrixView::from_slice(left, n, half);
    let (below, beside) = (left.rows_range(first + half..), left.rows_range(first + half..first + count));
    accumulate(right, Fill::Lower, -T::one(), erase(below), transposed(erase(beside)), threads);
    factor(right, n, first + half, threads)
}

fn factor_narrow<T: RealField + Copy>(mut columns: &mut [T], n: usize, first: usize) -> Result<(), FactorError> {
    let mut j = first;
    while let Some(column) = columns.split_off_mut(..n) {
        if !(column[j] > T::zero() && column[j].is_finite()) {
            return Err(FactorError::NotPositive(j));
        }
        let root = column[j].sqrt();
        column[j..].iter_mut().for_each(|entry| *entry /= root);
        for (k, later) in (j + 1..).zip(columns.chunks_mut(n)) {
            let multiple = column[k];
            later[k..].iter_mut().zip(&column[k..]).for_each(|(entry, &known)| *entry -= multiple * known);
        }
        j += 1;
    }
    Ok(())
}
