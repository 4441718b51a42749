//! The SIMD product of a dense block with a few vectors, in either memory order.
//!
//! Passes over A and triangular solves are made of this one kernel. It takes several lines
//! (rows or columns, whichever are contiguous) and two vectors at a time, so that each number
//! loaded is used more than once. The instruction set is chosen at run time.
#![expect(clippy::needless_range_loop, reason = "loops of fixed length stay in registers")]

use std::array::from_fn;

use bytemuck::Pod;
use pulp::{Simd, WithSimd};

use super::simd::prefetch;
use crate::backend::DenseView;

/// Lines taken together.
pub(crate) const LINES: usize = 4;

/// Up to this length, storing the sums after every few lines would take longer than the arithmetic.
const SHORT_LINE: usize = 64;

/// The type of the entries of a panel or a factor: f64 or f32. The solver's own arithmetic on them is in f64.
pub(crate) trait Element: Pod + Into<f64> + Send + Sync {
    fn rounded(value: f64) -> Self;

    /// `view` itself, if it has this type.
    fn borrowed(_view: DenseView<'_>) -> Option<DenseView<'_, Self>> {
        None
    }
}

impl Element for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    fn borrowed(view: DenseView<'_>) -> Option<DenseView<'_>> {
        Some(view)
    }
}

impl Element for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }
}

/// `count` vectors in and out, with the distances from one to the next.
pub(crate) struct Vectors<'v> {
    pub(crate) count: usize,
    pub(crate) input: &'v [f64],
    pub(crate) input_stride: usize,
    pub(crate) output: &'v mut [f64],
    pub(crate) output_stride: usize,
}

impl<'v> Vectors<'v> {
    #[inline(always)]
    pub(crate) fn new(
        count: usize,
        (input, input_stride): (&'v [f64], usize),
        (output, output_stride): (&'v mut [f64], usize),
    ) -> Self {
        Self { count, input, input_stride, output, output_stride }
    }
}

/// output += A·input, where A has contiguous rows or columns. Memory `ahead` elements past each
/// one that is read is fetched into the cache meanwhile.
pub(crate) fn add_product<T: Copy + Into<f64>>(a: DenseView<'_, T>, vectors: Vectors<'_>, ahead: isize) {
    pulp::Arch::new().dispatch(MatVec::<T, false> { a, vectors, ahead });
}

/// The same with each entry of A squared.
pub(crate) fn add_squares_product(a: DenseView<'_>, vectors: Vectors<'_>, ahead: isize) {
    pulp::Arch::new().dispatch(MatVec::<f64, true> { a, vectors, ahead });
}

struct MatVec<'v, T, const SQUARED: bool> {
    a: DenseView<'v, T>,
    vectors: Vectors<'v>,
    ahead: isize,
}

impl<T: Copy + Into<f64>, const SQUARED: bool> WithSimd for MatVec<'_, T, SQUARED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        if self.a.rows() == 0 || self.a.cols() == 0 {
            return;
        }
        let by_rows = self.a.has_contiguous_rows() && (self.a.cols() > 1 || self.a.strides().0 != 1);
        if !by_rows {
            self.a = self.a.transpose();
        }
        if !by_rows && (S::F64_LANES..=SHORT_LINE).contains(&self.a.cols()) && self.a.rows() >= 2 * LINES {
            return (0..self.vectors.count).for_each(
                #[inline(always)]
                |vector| self.short_sums(simd, vector),
            );
        }
        if by_rows && (S::F64_LANES..=SHORT_LINE).contains(&self.a.cols()) && self.a.rows() >= 2 * LINES {
            return (0..self.vectors.count).for_each(
                #[inline(always)]
                |vector| self.short_dots(simd, vector),
            );
        }
        let whole = self.a.rows() / LINES * LINES;
        for line in (0..whole).step_by(LINES) {
            self.lines::<S, LINES>(simd, line, by_rows);
        }
        for line in whole..self.a.rows() {
            self.lines::<S, 1>(simd, line, by_rows);
        }
    }
}

impl<T: Copy + Into<f64>, const SQUARED: bool> MatVec<'_, T, SQUARED> {
    #[inline(always)]
    fn lines<S: Simd, const L: usize>(&mut self, simd: S, line: usize, by_rows: bool) {
        let count = self.vectors.count;
        for first in (0..count).step_by(2) {
            match (by_rows, first + 1 < count) {
                (true, true) => self.dots::<S, L, 2>(simd, line, first),
                (true, false) => self.dots::<S, L, 1>(simd, line, first),
                (false, true) => self.sums::<S, L, 2>(simd, line, first),
                (false, false) => self.sums::<S, L, 1>(simd, line, first),
            }
        }
    }

    /// One register of a line.
    ///
    /// # Safety
    /// `line` must have a register's worth of elements from `at` on.
    #[inline(always)]
    unsafe fn entries<S: Simd>(simd: S, line: &[T], at: usize, ahead: isize) -> S::f64s {
        prefetch(line.as_ptr().wrapping_add(at).wrapping_offset(ahead));
        // SAFETY: the caller's promise.
        let entries = unsafe { load(simd, line, at) };
        if SQUARED { simd.mul_f64s(entries, entries) } else { entries }
    }

    #[inline(always)]
    fn entry(line: &[T], at: usize) -> f64 {
        let entry: f64 = line[at].into();
        if SQUARED { entry * entry } else { entry }
    }

    /// The lines are rows: each gives one entry of each output.
    #[inline(always)]
    fn dots<S: Simd, const L: usize, const K: usize>(&mut self, simd: S, line: usize, first: usize) {
        let Vectors { input, input_stride, output_stride, .. } = self.vectors;
        let len = self.a.cols();
        let whole = len / S::F64_LANES * S::F64_LANES;
        let lines: [&[T]; L] = from_fn(|l| self.a.row(line + l));
        let inputs: [&[f64]; K] = from_fn(|k| &input[(first + k) * input_stride..][..len]);
        let mut sums = [[simd.splat_f64s(0.0); L]; K];
        for at in (0..whole).step_by(S::F64_LANES) {
            for l in 0..L {
                // SAFETY: every line and input has `len` elements, and `at` is a register below that.
                unsafe {
                    let entries = Self::entries(simd, lines[l], at, self.ahead);
                    for k in 0..K {
                        sums[k][l] = simd.mul_add_e_f64s(entries, load(simd, inputs[k], at), sums[k][l]);
                    }
                }
            }
        }
        for k in 0..K {
            for l in 0..L {
                let mut sum = simd.reduce_sum_f64s(sums[k][l]);
                for at in whole..len {
                    sum += Self::entry(lines[l], at) * inputs[k][at];
                }
                self.vectors.output[(first + k) * output_stride + line + l] += sum;
            }
        }
    }

    /// [`dots`](Self::dots) for short lines. Their last register overlaps the one before it, where the input counts as zero.
    #[inline(always)]
    fn short_dots<S: Simd>(&mut self, simd: S, vector: usize) {
        let len = self.a.cols();
        let lanes = S::F64_LANES;
        let input = &self.vectors.input[vector * self.vectors.input_stride..][..len];
        let output = &mut self.vectors.output[vector * self.vectors.output_stride..][..self.a.rows()];
        let whole = (len - 1) / lanes * lanes;
        let mut last = [simd.splat_f64s(0.0)];
        bytemuck::cast_slice_mut(&mut last)[whole + lanes - len..].copy_from_slice(&input[whole..]);
        for (line, output) in output.iter_mut().enumerate() {
            let line = self.a.row(line);
            // SAFETY: the line and the input have `len` elements, and every register ends within them.
            unsafe {
                let mut sum = simd.mul_f64s(Self::entries(simd, line, len - lanes, self.ahead), last[0]);
                for register in 0..whole / lanes {
                    let at = register * lanes;
                    sum = simd.mul_add_e_f64s(Self::entries(simd, line, at, self.ahead), load(simd, input, at), sum);
                }
                *output += simd.reduce_sum_f64s(sum);
            }
        }
    }

    /// [`sums`](Self::sums) for short lines: each register of the output takes all of them before it is stored.
    #[inline(always)]
    fn short_sums<S: Simd>(&mut self, simd: S, vector: usize) {
        let count = self.a.rows();
        let len = self.a.cols();
        let lanes = S::F64_LANES;
        let factors = &self.vectors.input[vector * self.vectors.input_stride..][..count];
        for first in (0..len).step_by(lanes) {
            // The last register overlaps the one before it.
            let at = first.min(len - lanes);
            let mut sums = [simd.splat_f64s(0.0); LINES];
            let (groups, rest) = factors.as_chunks::<LINES>();
            for (group, factors) in groups.iter().enumerate() {
                for l in 0..LINES {
                    // SAFETY: every line has `len` elements, and `at` is a register below that.
                    let entries = unsafe { Self::entries(simd, self.a.row(group * LINES + l), at, self.ahead) };
                    sums[l] = simd.mul_add_e_f64s(entries, simd.splat_f64s(factors[l]), sums[l]);
                }
            }
            for (line, &factor) in (count - rest.len()..).zip(rest) {
                // SAFETY: as above.
                let entries = unsafe { Self::entries(simd, self.a.row(line), at, self.ahead) };
                sums[0] = simd.mul_add_e_f64s(entries, simd.splat_f64s(factor), sums[0]);
            }
            let sum = [simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]))];
            let output = &mut self.vectors.output[vector * self.vectors.output_stride + at..][..lanes];
            output.iter_mut().zip(bytemuck::cast_slice::<_, f64>(&sum)).skip(first - at).for_each(|(y, sum)| *y += sum);
        }
    }

    /// The lines are columns: a combination of them is added to each output.
    #[inline(always)]
    fn sums<S: Simd, const L: usize, const K: usize>(&mut self, simd: S, line: usize, first: usize) {
        let Vectors { input, input_stride, output_stride, .. } = self.vectors;
        let len = self.a.cols();
        let whole = len / S::F64_LANES * S::F64_LANES;
        let lines: [&[T]; L] = from_fn(|l| self.a.row(line + l));
        let factors: [[f64; L]; K] = from_fn(|k| from_fn(|l| input[(first + k) * input_stride + line + l]));
        let output = &mut self.vectors.output[first * output_stride..][..(K - 1) * output_stride + len];
        for at in (0..whole).step_by(S::F64_LANES) {
            // SAFETY: every line and output has `len` elements, and `at` is a register below that.
            unsafe {
                let mut sums = [simd.splat_f64s(0.0); K];
                for k in 0..K {
                    sums[k] = load(simd, output, k * output_stride + at);
                }
                for l in 0..L {
                    let entries = Self::entries(simd, lines[l], at, self.ahead);
                    for k in 0..K {
                        sums[k] = simd.mul_add_e_f64s(entries, simd.splat_f64s(factors[k][l]), sums[k]);
                    }
                }
                for k in 0..K {
                    output.as_mut_ptr().add(k * output_stride + at).cast::<S::f64s>().write_unaligned(sums[k]);
                }
            }
        }
        for at in whole..len {
            for k in 0..K {
                let mut sum = output[k * output_stride + at];
                for l in 0..L {
                    sum += Self::entry(lines[l], at) * factors[k][l];
                }
                output[k * output_stride + at] = sum;
            }
        }
    }
}

/// # Safety
/// `values` must have a register's worth of elements from `at` on.
#[inline(always)]
unsafe fn load<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T], at: usize) -> S::f64s {
    let mut register = simd.splat_f64s(0.0);
    let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut register));
    for lane in 0..S::F64_LANES {
        // SAFETY: the caller's promise.
        lanes[lane] = unsafe { *values.get_unchecked(at + lane) }.into();
    }
    register
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;
    use crate::kernels::simd::tests::instruction_sets;

    #[test]
    fn every_shape_order_and_instruction_set_gives_the_naive_product() {
        for (rows, cols, count) in [(1, 1, 1), (1, 19, 2), (19, 1, 3), (13, 27, 3), (8, 16, 4), (11, 9, 1), (70, 67, 3)]
        {
            let values = random::vector(1, rows * cols);
            let x = random::vector(2, cols * count);
            for a in [DenseView::packed(&values, rows, cols), DenseView::packed(&values, cols, rows).transpose()] {
                for arch in instruction_sets() {
                    let mut y = vec![1.0; rows * count];
                    let vectors = Vectors::new(count, (&x, cols), (&mut y, rows));
                    arch.dispatch(MatVec::<f64, false> { a, vectors, ahead: 0 });
                    for (index, y) in y.iter().enumerate() {
                        let naive: f64 = (0..cols).map(|j| a.at(index % rows, j) * x[index / rows * cols + j]).sum();
                        assert!((y - 1.0 - naive).abs() < 1e-13);
                    }
                }
            }
        }
    }
}
