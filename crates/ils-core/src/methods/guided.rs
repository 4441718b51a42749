//! Conjugate gradients on a preconditioner of their own, which the driver knows nothing of.
//!
//! The driver's M may then be the diagonal of H. If that dominates H, it bounds the error and no probe is needed.

use super::{Cg, Iterate, Iteration, Operators};
use crate::equation::Space;
use crate::failure::Failure;
use crate::precondition::Factor;

pub(crate) struct Guided<'g> {
    pub(crate) cg: Cg,
    pub(crate) guide: &'g Factor,
}

impl Iteration for Guided<'_> {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure> {
        let Space { n, pool, .. } = with.space;
        for c in (0..at.active.len()).filter(|&c| at.active[c]) {
            let r = &at.residual[c * n..][..n];
            let z = &mut at.preconditioned[c * n..][..n];
            if let Factor::Multigrid(cycle) = self.guide {
                cycle.apply(pool, Some([r]), [z]);
            } else {
                z.copy_from_slice(r);
                self.guide.solve(with.space, z);
            }
            at.energies[c] = pool.dot(r, z);
        }
        self.cg.step(at, with)
    }

    fn restart(&mut self) {
        self.cg.restart();
    }

    fn is_stationary(&self) -> bool {
        false
    }

    fn reads_preconditioned(&self) -> bool {
        false
    }
}
