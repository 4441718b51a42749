//! The search for a saddle under constraints, or behind a pin.
//!
//! That K is indefinite may only mean that the constraints' rows are too light. A refusal needs a
//! direction that meets the constraints and along which the negative rows outweigh the positive ones.

use super::filter::{NULL_RESIDUAL, gram_shift};
use crate::Error;
use crate::certify::{Tolerance, refuse_saddle};
use crate::equation::Equation;
use crate::failure::Failure;
use crate::jobs::constraints::Projector;
use crate::kernels::{double_double, largest, random};
use crate::methods::Krylov;
use crate::options::DEFAULT_MAX_ITER;
use crate::plan::{self, Task};
use crate::rows::{Data, Part};

/// Fails if such a direction is found. `augmented` has the rows of `base` and then the `constraints`.
pub(super) fn search(
    base: &Data<'_>,
    constraints: Option<&Projector<'_>>,
    augmented: &Task<'_, '_>,
) -> Result<(), Error> {
    let Task { data, monitor, .. } = *augmented;
    let shift = vec![gram_shift(data); data.n];
    let Ok(cheap) = plan::cheap_preconditioner(augmented, Part::Positive, None) else { return Ok(()) };
    let direct =
        (!cheap.is_quick).then(|| plan::direct_factor(augmented, Part::Positive, Some(&shift), plan::CHEAP_FACTOR));
    let factor = direct.and_then(Result::ok).flatten().map_or(cheap.factor, Into::into);
    let multiply = |v: &[f64], image: &mut [f64]| data.product(Part::Both, data.is_small(), [v, &[]], [image, &mut []]);
    let krylov = Krylov {
        space: data.space(),
        monitor,
        multiply: &|v, image| {
            multiply(v, image);
            Ok(())
        },
        precondition: &|block| factor.solve(data.space(), block),
    };
    // A right-hand side in the range of K keeps the iteration away from its null space.
    let mut rhs = vec![0.0; data.n];
    multiply(&random::vector(12, data.n), &mut rhs);
    let mut at = krylov.start(&rhs);
    let enough = at.energies[0] * NULL_RESIDUAL.powi(4);
    match krylov.run(&mut at, DEFAULT_MAX_ITER, |at, _| at.energies[0] <= enough) {
        Err(Failure::Suspect(direction)) => examine(base, constraints, data, &direction),
        _ => Ok(()),
    }
}

/// Fails if `direction`, which is in the units of `augmented`, still shows a saddle once it meets the constraints.
pub(super) fn examine(
    base: &Data<'_>,
    constraints: Option<&Projector<'_>>,
    augmented: &Data<'_>,
    direction: &[f64],
) -> Result<(), Error> {
    let size = largest(direction);
    let in_own_units = base.pool.map([direction, &augmented.units_in(base)], |[v, ratio]| v / size * ratio);
    let mut v = double_double::extended(&in_own_units);
    let Ok(distance) = constraints.map_or(Ok(0.0), |projector| projector.project_precisely(&mut v, None)) else {
        return Ok(());
    };
    let v = double_double::rounded(&v);
    let tolerance = Tolerance::of(base, &v).total() + base.survey.norm_squared.sqrt() * distance;
    refuse_saddle(base, base.squares(&v), tolerance)
}
