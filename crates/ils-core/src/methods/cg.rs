//! Conjugate gradients (Hestenes and Stiefel 1952), with a preconditioner M.
//!
//! ```text
//! z = M⁻¹r     β = rᵀz / the last rᵀz     p = z + β·p     t = rᵀz / pᵀHp     x += t·p     r −= t·Hp
//! ```
//!
//! The method `cg` takes the diagonal of H for M. `pcg` takes G1: the eigenvalues of G1⁻¹H lie in
//! [1 − ρ, 1], so its steps grow at most as 1/√(1 − ρ), whatever the condition of A.
//!
//! Each right-hand side has its own recurrence, and all share one pass over A per step. The run
//! ends at the first pᵀHp that is not positive.

use super::basis::Basis;
use super::{Iterate, Iteration, Operators};
use crate::equation::Space;
use crate::failure::Failure;

pub(crate) struct Cg {
    /// p.
    pub(crate) directions: Vec<f64>,
    pub(crate) recurrences: Vec<Recurrence>,
}

/// The numbers of one right-hand side's last step.
pub(crate) struct Recurrence {
    /// rᵀz, or infinity before the first step.
    energy: f64,
    /// β.
    pub(crate) ratio: f64,
    /// t.
    pub(crate) length: f64,
    /// The sum of the multiples of earlier residuals that were taken off r.
    pub(crate) correction: f64,
    basis: Basis,
}

impl Recurrence {
    /// What the step took off the error's squared norm in H.
    pub(super) fn gain(&self) -> f64 {
        self.length * self.energy
    }

    /// Goes on without earlier residuals, unless all of them are kept.
    pub(crate) fn give_up_full_basis(&mut self) {
        self.basis.give_up_if_full();
    }
}

impl Cg {
    /// For `count` right-hand sides.
    pub(crate) fn new(space: Space<'_>, count: usize) -> Self {
        let recurrence = |_| Recurrence {
            energy: f64::INFINITY,
            ratio: 0.0,
            length: 0.0,
            correction: 0.0,
            basis: Basis::new(space),
        };
        Self { directions: space.pool.zeros(count * space.n), recurrences: (0..count).map(recurrence).collect() }
    }

    /// The half of a step before the product: p = z + β·p.
    pub(crate) fn choose_directions(&mut self, at: &Iterate, Space { n, pool, .. }: Space<'_>) {
        for (c, (p, last)) in self.directions.chunks_mut(n).zip(&mut self.recurrences).enumerate() {
            if at.active[c] {
                let r = &at.residual[c * n..][..n];
                let z = &at.preconditioned[c * n..][..n];
                (last.ratio, last.energy) = (at.energies[c] / last.energy, at.energies[c]);
                last.basis.remember(r, z, last.energy);
                pool.mix(last.ratio, p, 1.0, z);
            }
        }
    }

    /// The half after it, once `at.image` holds Hp: x += t·p and r −= t·Hp.
    pub(crate) fn descend(&mut self, at: &mut Iterate, Space { n, pool, .. }: Space<'_>) -> Result<(), Failure> {
        for (c, (p, last)) in self.directions.chunks(n).zip(&mut self.recurrences).enumerate() {
            if at.active[c] {
                let curvature = pool.dot(p, &at.image[c * n..][..n]);
                if curvature <= 0.0 {
                    return Err(Failure::Suspect(p.to_vec()));
                }
                last.length = last.energy / curvature;
                at.advance_column(c, last.length, p, pool);
                last.correction = last.basis.orthogonalize(pool, &mut at.residual[c * n..][..n]);
            }
        }
        Ok(())
    }
}

impl Iteration for Cg {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        self.choose_directions(at, with.space);
        (with.hessian)(&self.directions, &mut at.image);
        self.descend(at, with.space)
    }

    fn restart(&mut self) {
        for recurrence in &mut self.recurrences {
            recurrence.energy = f64::INFINITY;
            recurrence.basis.clear();
        }
    }

    fn is_stationary(&self) -> bool {
        false
    }
}
