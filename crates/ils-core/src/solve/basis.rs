//! Keeps the residuals of conjugate gradients orthogonal, as they are in exact arithmetic.
//!
//! Otherwise rounding lets the iteration find an outlying eigenvalue again and again, at the cost
//! of a pass each time. It is done for as many steps as it stays cheap beside a pass.

use crate::kernels::pool::Pool;
use crate::system::System;

/// Up to this many unknowns the whole basis is kept, so that the iteration ends within n steps.
const MOST: usize = 512;

/// Earlier residuals r, each with M⁻¹r and rᵀM⁻¹r.
pub(crate) struct Basis {
    capacity: usize,
    vectors: Vec<f64>,
    energies: Vec<f64>,
}

impl Basis {
    pub(crate) fn new(system: &System<'_>) -> Self {
        let (n, lanes) = (system.n, system.k + 1);
        let affordable = (system.entries() / 16.0).max((2 * MOST * MOST) as f64) as usize / (n * lanes);
        let capacity = if affordable < 8 { 0 } else { affordable.min(MOST).min(n) };
        Self { capacity, vectors: Vec::with_capacity(2 * n * capacity), energies: Vec::with_capacity(capacity) }
    }

    pub(crate) fn remember(&mut self, r: &[f64], z: &[f64], energy: f64) {
        if self.energies.len() < self.capacity {
            self.vectors.extend_from_slice(r);
            self.vectors.extend_from_slice(z);
            self.energies.push(energy);
        }
    }

    /// Returns the sum of the multiples of earlier residuals that it took away.
    pub(crate) fn orthogonalize(&self, pool: &Pool, residual: &mut [f64]) -> f64 {
        let mut taken = 0.0;
        for (pair, energy) in self.vectors.chunks(2 * residual.len()).zip(&self.energies) {
            let (r, z) = pair.split_at(residual.len());
            let multiple = pool.dot(z, residual) / energy;
            pool.mix(1.0, residual, -multiple, r);
            taken += multiple;
        }
        taken
    }

    pub(crate) fn clear(&mut self) {
        self.vectors.clear();
        self.energies.clear();
    }
}
