//! The operators that need no matrix library.

use super::{SparseRows, Storage};
use crate::LinOp;

/// A multiple of the identity matrix, which is never stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScaledIdentity {
    dimension: usize,
    scale: f64,
}

impl ScaledIdentity {
    /// `scale` times the identity with `dimension` rows.
    pub fn new(dimension: usize, scale: f64) -> Self {
        Self { dimension, scale }
    }
}

impl LinOp for ScaledIdentity {
    fn rows(&self) -> usize {
        self.dimension
    }

    fn cols(&self) -> usize {
        self.dimension
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.iter_mut().zip(x).for_each(|(y, x)| *y = self.scale * x);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.apply(x, y);
    }

    fn storage(&self) -> Storage<'_> {
        Storage::ScaledIdentity(self.scale)
    }
}

/// A block with no rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Empty {
    cols: usize,
}

impl Empty {
    /// The matrix with no rows and `cols` columns.
    pub const fn new(cols: usize) -> Self {
        Self { cols }
    }
}

impl LinOp for Empty {
    fn rows(&self) -> usize {
        0
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn apply(&self, _: &[f64], _: &mut [f64]) {}

    fn apply_transpose(&self, _: &[f64], y: &mut [f64]) {
        y.fill(0.0);
    }
}

/// With no backend this runs `cg` only. A backend's sparse type wraps it and adds the kernels.
impl LinOp for SparseRows<'_> {
    fn rows(&self) -> usize {
        self.rows()
    }

    fn cols(&self) -> usize {
        self.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        for (i, y) in y.iter_mut().enumerate() {
            let (indices, values) = self.row(i);
            *y = indices.iter().zip(values).map(|(&j, value)| value * x[j]).sum();
        }
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        for (i, x) in x.iter().enumerate() {
            let (indices, values) = self.row(i);
            indices.iter().zip(values).for_each(|(&j, value)| y[j] += value * x);
        }
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Sparse(self)
    }
}
