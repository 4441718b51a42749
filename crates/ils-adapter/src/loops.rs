//! Dense kernels that allocate nothing.

use ils_core::backend::{DenseKernels, DenseView, FactorError};

/// Plain loops on one thread, for views with any strides.
///
/// They are many times slower than a library's kernels, and stand in for those where a limit on
/// memory leaves no room for the library's buffers.
#[derive(Clone, Copy, Debug)]
pub struct Loops;

pub(crate) fn entry<T: Copy>(a: DenseView<'_, T>, i: usize, j: usize) -> T {
    assert!(i < a.rows() && j < a.cols());
    let (down, across) = a.strides();
    // SAFETY: (i, j) is an entry of the view.
    unsafe { *a.as_ptr().offset(i as isize * down + j as isize * across) }
}

macro_rules! loops {
    ($($real:ty),*) => {$(
        impl DenseKernels<$real> for Loops {
            fn add_gram(&self, gram: &mut [$real], scale: $real, a: DenseView<'_, $real>, _: usize) {
                for (j, column) in gram.chunks_mut(a.cols().max(1)).enumerate() {
                    for k in 0..a.rows() {
                        let multiple = scale * entry(a, k, j);
                        (j..).zip(&mut column[j..]).for_each(|(i, sum)| *sum += multiple * entry(a, k, i));
                    }
                }
            }

            fn add_product(
                &self,
                out: &mut [$real],
                scale: $real,
                a: DenseView<'_, $real>,
                b: DenseView<'_, $real>,
                _: usize,
            ) {
                for (j, column) in out.chunks_mut(a.rows().max(1)).enumerate() {
                    for k in 0..a.cols() {
                        let multiple = scale * entry(b, k, j);
                        column.iter_mut().enumerate().for_each(|(i, sum)| *sum += multiple * entry(a, i, k));
                    }
                }
            }

            fn cholesky(&self, matrix: &mut [$real], n: usize, _: usize) -> Result<(), FactorError> {
                for j in 0..n {
                    let (known, rest) = matrix.split_at_mut(j * n);
                    let column = &mut rest[j..n];
                    for earlier in known.chunks(n) {
                        column.iter_mut().zip(&earlier[j..]).for_each(|(value, part)| *value -= earlier[j] * part);
                    }
                    let root = column[0].sqrt();
                    if !(root > 0.0 && root.is_finite()) {
                        return Err(FactorError::NotPositive(j));
                    }
                    column.iter_mut().for_each(|value| *value /= root);
                }
                Ok(())
            }
        }
    )*};
}

loops!(f32, f64);
