//! Keeps the residuals of conjugate gradients orthogonal, as they are in exact arithmetic.
//!
//! Otherwise rounding lets the iteration find an outlying eigenvalue again and again, at the cost
//! of a pass each time. It is done for as many steps as it stays cheap beside a pass.

use crate::equation::Space;
use crate::kernels::pool::Pool;
use crate::memory;

/// The residuals that conjugate gradients keep orthogonal: all, up to this many unknowns.
const LONGEST_BASIS: usize = 512;
/// A shorter basis is not worth keeping.
const SHORTEST_BASIS: usize = 8;
/// The kept residuals may hold this share of the entries of A.
const BASIS_SHARE: f64 = 1.0 / 16.0;

/// Earlier residuals r, each with M⁻¹r and rᵀM⁻¹r.
pub(super) struct Basis {
    capacity: usize,
    vectors: Vec<f64>,
    energies: Vec<f64>,
}

impl Basis {
    pub(super) fn new(Space { n, k, product_cost, ranks, .. }: Space<'_>) -> Self {
        let room = (BASIS_SHARE * product_cost).max((2 * LONGEST_BASIS * LONGEST_BASIS) as f64);
        // The probe keeps one too.
        let affordable = room as usize / (n * (k + 1));
        let capacity = if affordable < SHORTEST_BASIS { 0 } else { affordable.min(LONGEST_BASIS).min(n) };
        // It only saves steps, so a run goes on without it where memory is short.
        let mut vectors = Vec::new();
        let has_room =
            vectors.try_reserve_exact(2 * n * capacity).is_ok() && memory::check_work_space(n, k, None).is_ok();
        let (capacity, vectors) = if ranks.any(!has_room) { (0, Vec::new()) } else { (capacity, vectors) };
        Self { capacity, vectors, energies: Vec::with_capacity(capacity) }
    }

    pub(super) fn remember(&mut self, r: &[f64], z: &[f64], energy: f64) {
        if self.energies.len() < self.capacity {
            self.vectors.extend_from_slice(r);
            self.vectors.extend_from_slice(z);
            self.energies.push(energy);
        }
    }

    /// Returns the sum of the multiples of earlier residuals that it took away.
    pub(super) fn orthogonalize(&self, pool: &Pool, residual: &mut [f64]) -> f64 {
        let mut taken = 0.0;
        for (pair, energy) in self.vectors.chunks(2 * residual.len()).zip(&self.energies) {
            let (r, z) = pair.split_at(residual.len());
            let multiple = pool.dot(z, residual) / energy;
            pool.mix(1.0, residual, -multiple, r);
            taken += multiple;
        }
        taken
    }

    /// Gives the basis up for good if it is too short for all the residuals.
    pub(super) fn give_up_if_full(&mut self) {
        if self.energies.len() == self.capacity {
            self.clear();
            self.capacity = 0;
        }
    }

    pub(super) fn clear(&mut self) {
        self.vectors.clear();
        self.energies.clear();
    }
}
