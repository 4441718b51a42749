//! Products of dense matrices: by the backend's kernels, or by the solver's own where it has none.

use crate::backend::{DenseKernels, DenseView};
use crate::kernels::matvec::{self, Vectors};
use crate::kernels::pool::{PRODUCT_SPEEDUP, Pool};
use crate::rows::Data;

#[derive(Clone, Copy)]
pub(crate) struct DenseProducts<'p> {
    kernels: Option<&'p dyn DenseKernels<f64>>,
    pub(crate) pool: &'p Pool,
}

impl<'p> DenseProducts<'p> {
    /// With the solver's own loops.
    #[cfg(test)]
    pub(crate) fn own(pool: &'p Pool) -> Self {
        Self { kernels: None, pool }
    }

    pub(crate) fn of(data: &Data<'p>) -> Self {
        Self { kernels: data.backend.dense, pool: data.pool }
    }

    pub(super) fn on(self, pool: &'p Pool) -> Self {
        Self { pool, ..self }
    }

    /// Overwrites `out` with A times each of the `vectors`, which lie end to end.
    pub(crate) fn multiply(&self, out: &mut [f64], a: DenseView<'_>, vectors: &[f64]) {
        let rows = a.rows();
        let depth = a.cols();
        let count = vectors.len() / a.cols();
        out.fill(0.0);
        match self.kernels {
            Some(kernels) => self.pool.run(out.len() as f64 * depth as f64 / PRODUCT_SPEEDUP, |threads| {
                kernels.add_product(out, 1.0, a, DenseView::packed(vectors, depth, count), threads);
            }),
            None => matvec::add_product(a, Vectors::new(count, (vectors, depth), (out, rows)), 0),
        }
    }

    /// Overwrites the lower triangle of `out` with Σvvᵀ over the `vectors`, each of this `length`.
    pub(super) fn outer_sum(&self, out: &mut [f64], vectors: &[f64], length: usize) {
        let a = DenseView::packed(vectors, length, vectors.len() / length);
        let Some(kernels) = self.kernels else {
            let across: Vec<f64> = (0..length).flat_map(|j| vectors[j..].iter().step_by(length)).copied().collect();
            return self.multiply(out, a, &across);
        };
        out.fill(0.0);
        let work = vectors.len() as f64 * length as f64 / PRODUCT_SPEEDUP;
        self.pool.run(work, |threads| kernels.add_gram(out, 1.0, a.transpose(), threads));
    }
}

/// Copies the lower triangle of the `size` × `size` `matrix` to the upper.
pub(super) fn mirror(matrix: &mut [f64], size: usize) {
    for j in 0..size {
        for i in j + 1..size {
            matrix[i * size + j] = matrix[j * size + i];
        }
    }
}
