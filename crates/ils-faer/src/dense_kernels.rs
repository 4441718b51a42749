//! Gram matrices, products and blocked Cholesky factors.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::{matmul, triangular};
use faer::traits::RealField;
use faer::{Accum, MatMut, MatRef};
use ils_adapter::Loops;
use ils_core::backend::{DenseKernels, DenseView, FactorError};

use crate::buffer;

pub(crate) struct Kernels;

fn matrix<T: Copy>(view: DenseView<'_, T>) -> MatRef<'_, T> {
    let (row_stride, col_stride) = view.strides();
    // SAFETY: these are the parts of a view that stays borrowed.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), view.rows(), view.cols(), row_stride, col_stride) }
}

impl<T: RealField + Copy> DenseKernels<T> for Kernels
where
    Loops: DenseKernels<T>,
{
    fn add_gram(&self, gram: &mut [T], scale: T, a: DenseView<'_, T>, threads: usize) {
        if !buffer::secure() {
            return Loops.add_gram(gram, scale, a, threads);
        }
        let (gram, a) = (MatMut::from_column_major_slice_mut(gram, a.cols(), a.cols()), matrix(a));
        triangular::matmul(
            gram,
            TriangularLower,
            Accum::Add,
            a.transpose(),
            Rectangular,
            a,
            Rectangular,
            scale,
            buffer::for_product(threads),
        );
    }

    fn add_product(&self, out: &mut [T], scale: T, a: DenseView<'_, T>, b: DenseView<'_, T>, threads: usize) {
        if !buffer::secure() {
            return Loops.add_product(out, scale, a, b, threads);
        }
        let out = MatMut::from_column_major_slice_mut(out, a.rows(), b.cols());
        matmul(out, Accum::Add, matrix(a), matrix(b), scale, buffer::for_product(threads));
    }

    fn cholesky(&self, matrix: &mut [T], n: usize, threads: usize) -> Result<(), FactorError> {
        if !buffer::secure() {
            return Loops.cholesky(matrix, n, threads);
        }
        let par = buffer::for_factor(threads);
        let mut scratch = MemBuffer::try_new(cholesky_in_place_scratch::<T>(n, par, Default::default()))
            .map_err(|_| FactorError::OutOfMemory)?;
        let matrix = MatMut::from_column_major_slice_mut(matrix, n, n);
        match cholesky_in_place(matrix, Default::default(), par, MemStack::new(&mut scratch), Default::default()) {
            Ok(_) => Ok(()),
            Err(LltError::NonPositivePivot { index }) => Err(FactorError::NotPositive(index)),
        }
    }
}
