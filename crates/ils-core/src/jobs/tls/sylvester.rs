//! Sylvester's equation Hδ + D²δ(sI − Λ) = G for a [Newton step](super::joint) of several right-hand sides.
//!
//! It is symmetric in δ as one long vector. So conjugate gradients solve it, and a factor of H preconditions all columns.

use super::small_matrix::SmallMatrix;
use crate::certify::Inverse;
use crate::equation::Space;
use crate::failure::Failure;
use crate::kernels::largest;
use crate::methods::Krylov;
use crate::options::DEFAULT_MAX_ITER;

pub(super) struct StepEquation<'e> {
    inverse: Inverse<'e>,
    /// The diagonal of D, in the scales of H.
    deviations: Vec<f64>,
    /// s.
    shift: f64,
    /// About the condition of the preconditioned equation, if no eigenvalue of Λ exceeds s.
    condition: f64,
}

impl<'e> StepEquation<'e> {
    pub(super) fn new(inverse: Inverse<'e>, deviations: &[f64], shift: f64) -> Self {
        let space = inverse.equation.space();
        let deviations = space.pool.map([deviations, &inverse.equation.scaling().factors], |[sigma, f]| sigma * f);
        let most = largest(&deviations);
        let units = space.pool.map([&deviations], |[deviation]| deviation / most);
        let highest = 1.0 + shift * most * most * inverse.preconditioner.inverse_norm_in(space, &units);
        Self { condition: highest / inverse.smallest, inverse, deviations, shift }
    }

    /// The columns of δ for this `rhs`, to a relative error of `tol`, where Λ is `quotient` over 1 + `damping`.
    pub(super) fn solve(
        &self,
        rhs: &SmallMatrix<'_>,
        quotient: &SmallMatrix<'_>,
        damping: f64,
        tol: f64,
    ) -> Result<Vec<f64>, Failure> {
        let Self { inverse, deviations, .. } = self;
        let space = inverse.equation.space();
        let factors = &inverse.equation.scaling().factors;
        let spread = quotient.identity().mixed(self.shift, -1.0 / (1.0 + damping), quotient);
        let krylov = Krylov {
            space: Space { n: rhs.values.len(), k: 1, ..space },
            monitor: inverse.monitor,
            multiply: &|v, image| {
                inverse.multiply_roughly(v, image);
                let coupled =
                    rhs.with_values(rhs.rows, v.to_vec()).scaled(deviations).times(&spread).scaled(deviations);
                space.pool.mix(1.0, image, 1.0, &coupled.values);
                Ok(())
            },
            precondition: &|block| inverse.preconditioner.solve(space, block),
        };
        let mut at = krylov.start(&rhs.clone().scaled(factors).values);
        let enough = at.energies[0] * (tol * tol / self.condition).max(f64::EPSILON * f64::EPSILON);
        krylov.run(&mut at, DEFAULT_MAX_ITER, |at, _| at.energies[0] <= enough)?;
        space.pool.scale_each(factors, &mut at.x);
        Ok(at.x)
    }
}
