//! Conjugate gradients (Hestenes and Stiefel 1952), with a preconditioner M.
//!
//! ```text
//! z = M⁻¹r     p = z + (rᵀz / the last rᵀz)·p     t = rᵀz / pᵀHp     x += t·p     r −= t·Hp
//! ```
//!
//! The method `cg` takes the diagonal of H for M. Each right-hand side has its own recurrence, and
//! all share one pass over A per step. The run ends at the first pᵀHp that is not positive.

use super::{Iteration, NoCurvature};
use crate::factor::Preconditioner;
use crate::solve::{Attempt, Basis, Iterate, Operators, Solver};
use crate::system::{Compact, Formed};

/// The entries from which A is too large for the processor's caches.
const COMPACT_FROM: f64 = 8e6;

struct Cg {
    directions: Vec<f64>,
    /// rᵀz at each column's last step, or infinity before the first.
    last_energies: Vec<f64>,
    bases: Vec<Basis>,
}

pub(crate) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    if solver.compact.is_none() && repays_a_copy(solver) {
        solver.compact = Compact::new(&solver.system);
    }
    solver.formed = Formed::new(&solver.system);
    let attempt = iterate(solver, Preconditioner::diagonal(&solver.system));
    solver.formed = None;
    let served =
        matches!(&attempt, Ok(answer) if answer.evidence.as_ref().is_some_and(|evidence| evidence.mixed_precision));
    solver.compact.take_if(|_| !(served && solver.keeps));
    attempt
}

/// Even on random data the error shrinks only by √(n/m) per step, which tells the least number
/// of passes beforehand.
fn repays_a_copy(solver: &Solver<'_>) -> bool {
    let (system, goal) = (&solver.system, &solver.goal);
    let steps = 2.0 * goal.aim.ln() / (system.n as f64 / (system.positive.rows + 1) as f64).ln();
    let passes =
        (steps * if solver.keeps { 2.0 } else { 1.0 }).min(goal.max_iter.map_or(f64::MAX, |limit| limit as f64));
    let most_of_a = system.positive.entries > 2.0 * system.negative.entries;
    solver.options.mixed_precision
        && system.positive.entries >= COMPACT_FROM
        && most_of_a
        && passes >= 15.0
        && system.k <= 3
}

pub(crate) fn iterate<'a>(solver: &Solver<'a>, preconditioner: Preconditioner<'a>) -> Attempt<'a> {
    solver.iterate(preconditioner, false, &|solver, _| {
        let k = solver.system.k;
        Box::new(Cg {
            directions: solver.zeros(),
            last_energies: vec![f64::INFINITY; k],
            bases: (0..k).map(|_| Basis::new(&solver.system)).collect(),
        })
    })
}

impl Iteration for Cg {
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), NoCurvature> {
        let (n, pool) = (with.system.n, with.pool());
        for (c, p) in self.directions.chunks_mut(n).enumerate().filter(|(c, _)| at.active[*c]) {
            let (r, z) = (&at.residual[c * n..][..n], &at.preconditioned[c * n..][..n]);
            self.bases[c].remember(r, z, at.energies[c]);
            pool.mix(at.energies[c] / self.last_energies[c], p, 1.0, z);
            self.last_energies[c] = at.energies[c];
        }
        with.hessian(&self.directions, &mut at.scratch);
        for (c, p) in self.directions.chunks(n).enumerate() {
            if at.active[c] {
                let curvature = pool.dot(p, &at.scratch[c * n..][..n]);
                if curvature <= 0.0 {
                    return Err(NoCurvature(p.to_vec()));
                }
                at.advance_column(c, at.energies[c] / curvature, p, pool);
                self.bases[c].orthogonalize(pool, &mut at.residual[c * n..][..n]);
            }
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.last_energies.fill(f64::INFINITY);
        self.bases.iter_mut().for_each(Basis::clear);
    }

    fn is_stationary(&self) -> bool {
        false
    }
}
