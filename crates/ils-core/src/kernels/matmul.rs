//! The product of a panel with many vectors, which is limited by arithmetic and not by memory.
#![expect(clippy::needless_range_loop, reason = "loops of fixed length stay in registers")]

use pulp::{Simd, WithSimd};

use super::matvec::{self, Vectors};
use crate::backend::DenseView;

/// The columns of a packed piece.
const DEPTH: usize = 128;
/// The entries of a leftover row that are gathered at a time.
const PIECE: usize = 256;
/// The side of a square that is transposed within the first cache.
const SQUARE: usize = 8;

/// output += A·input. An A whose columns are not contiguous is first copied into `buffer`.
pub(crate) fn add_product(a: DenseView<'_>, vectors: Vectors<'_>, buffer: &mut [f64]) {
    let rows = a.rows();
    let cols = a.cols();
    let columns = if a.transpose().has_contiguous_rows() {
        a.transpose()
    } else {
        for first in (0..rows).step_by(SQUARE) {
            for (j, column) in buffer.chunks_mut(rows).take(cols).enumerate() {
                column[first..].iter_mut().take(SQUARE).zip(first..).for_each(|(entry, i)| *entry = a.at(i, j));
            }
        }
        DenseView::packed(buffer, rows, cols).transpose()
    };
    pulp::Arch::new().dispatch(MatMul { columns, vectors });
}

struct MatMul<'p> {
    /// Its rows are the columns of A.
    columns: DenseView<'p>,
    vectors: Vectors<'p>,
}

impl WithSimd for MatMul<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // The sums must leave a few registers free, or the compiler keeps some of them in memory.
        if S::REGISTER_COUNT >= 32 { self.in_groups::<S, 3, 8>(simd) } else { self.in_groups::<S, 2, 6>(simd) }
    }
}

impl MatMul<'_> {
    /// Takes `TALL` registers of rows and `K` vectors at a time, and leaves the edges to the kernel for few vectors.
    #[inline(always)]
    fn in_groups<S: Simd, const TALL: usize, const K: usize>(mut self, simd: S) {
        let rows = self.columns.cols();
        let depth = self.columns.rows();
        let count = self.vectors.count;
        let lanes = S::F64_LANES;
        let grouped = count / K * K;
        let tall = rows / (TALL * lanes) * (TALL * lanes);
        let whole = rows / lanes * lanes;
        for row in (0..tall).step_by(TALL * lanes) {
            self.strip::<S, TALL, K>(simd, row);
        }
        for row in (tall..whole).step_by(lanes) {
            self.strip::<S, 1, K>(simd, row);
        }
        let Vectors { input, input_stride, output, output_stride, .. } = self.vectors;
        for (row, start) in (whole..rows).flat_map(|row| (0..depth).step_by(PIECE).map(move |start| (row, start))) {
            let mut piece = [0.0; PIECE];
            let len = PIECE.min(depth - start);
            piece.iter_mut().zip(start..depth).for_each(|(entry, p)| *entry = self.columns.at(p, row));
            let vectors = Vectors::new(grouped, (&input[start..], input_stride), (&mut output[row..], output_stride));
            matvec::add_product(DenseView::packed(&piece, len, 1).transpose(), vectors, 0);
        }
        if grouped < count {
            let vectors = (&input[grouped * input_stride..], input_stride);
            let rest = Vectors::new(count - grouped, vectors, (&mut output[grouped * output_stride..], output_stride));
            matvec::add_product(self.columns.transpose(), rest, 0);
        }
    }

    /// `R` registers of rows from `row` on. A piece of them at a time is packed, and stays in the first cache for all vectors.
    #[inline(always)]
    fn strip<S: Simd, const R: usize, const K: usize>(&mut self, simd: S, row: usize) {
        let mut packed = [[simd.splat_f64s(0.0); R]; DEPTH];
        for start in (0..self.columns.rows()).step_by(DEPTH) {
            let packed = &mut packed[..DEPTH.min(self.columns.rows() - start)];
            for (p, entries) in (start..).zip(&mut *packed) {
                entries.copy_from_slice(S::as_simd_f64s(&self.columns.row(p)[row..row + R * S::F64_LANES]).0);
            }
            for first in (0..self.vectors.count / K * K).step_by(K) {
                self.tile::<S, R, K>(simd, packed, (row, start), first);
            }
        }
    }

    /// The `packed` piece of A at this row and column, for `K` vectors from `first` on.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const K: usize>(
        &mut self,
        simd: S,
        packed: &[[S::f64s; R]],
        (row, start): (usize, usize),
        first: usize,
    ) {
        let depth = packed.len();
        let height = R * S::F64_LANES;
        let Vectors { input, input_stride, output_stride, .. } = self.vectors;
        let mut inputs: [&[f64]; K] = [&[]; K];
        for k in 0..K {
            inputs[k] = &input[(first + k) * input_stride + start..][..depth];
        }
        let mut sums = [[simd.splat_f64s(0.0); R]; K];
        for p in 0..depth {
            for k in 0..K {
                let factor = simd.splat_f64s(inputs[k][p]);
                for r in 0..R {
                    sums[k][r] = simd.mul_add_e_f64s(packed[p][r], factor, sums[k][r]);
                }
            }
        }
        for k in 0..K {
            let output = S::as_mut_simd_f64s(&mut self.vectors.output[(first + k) * output_stride + row..][..height]).0;
            for r in 0..R {
                output[r] = simd.add_f64s(output[r], sums[k][r]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;
    use crate::kernels::simd::tests::instruction_sets;

    #[test]
    fn every_shape_order_and_instruction_set_gives_the_naive_product() {
        for (rows, cols, count) in [(1, 1, 9), (61, 19, 19), (24, 7, 8), (7, 300, 16)] {
            let values = random::vector(1, rows * cols);
            let x = random::vector(2, cols * count);
            let by_columns = DenseView::packed(&values, rows, cols);
            let by_rows = DenseView::packed(&values, cols, rows).transpose();
            let check = |a: DenseView<'_>, multiply: &dyn Fn(Vectors<'_>)| {
                let mut y = vec![1.0; rows * count];
                multiply(Vectors::new(count, (&x, cols), (&mut y, rows)));
                for (at, y) in y.iter().enumerate() {
                    let naive: f64 = (0..cols).map(|j| a.at(at % rows, j) * x[at / rows * cols + j]).sum();
                    assert!((y - 1.0 - naive).abs() < 1e-12);
                }
            };
            check(by_rows, &|vectors| add_product(by_rows, vectors, &mut vec![0.0; rows * cols]));
            for arch in instruction_sets() {
                check(by_columns, &|vectors| arch.dispatch(MatMul { columns: by_columns.transpose(), vectors }));
            }
        }
    }
}
