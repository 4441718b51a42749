//! The evidence for a saddle under constraints, or behind a pin.
//!
//! That K is indefinite may only mean that the constraints' rows are too light. A refusal needs a
//! direction that meets the constraints and along which the negative rows outweigh the positive ones.

use super::echelon::{Echelon, Row};
use super::flatness::{saddle, uncertainty};
use super::krylov::Krylov;
use super::lens::{LENS_PASSES, NULL_RESIDUAL, gram_factor, gram_shift, has_few_dense_rows, short_rows_factor};
use super::system::widened;
use crate::Error;
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::{largest, random};
use crate::options::DEFAULT_MAX_ITER;
use crate::plan::Task;
use crate::rows::{Data, Part};

/// The refusal, if such a direction is found. `held` has the rows of `base` and then the `constraints`.
pub(super) fn find(base: &Data<'_>, constraints: &[Row], held: &Task<'_, '_>) -> Option<Error> {
    let (Task { data, monitor, .. }, n) = (*held, base.n);
    let shift = vec![gram_shift(data); n];
    let factor = if has_few_dense_rows(data) {
        short_rows_factor(held)
    } else {
        gram_factor(held, Part::Positive, Some(&shift), LENS_PASSES)
    };
    let krylov = Krylov {
        space: data.space(),
        monitor,
        multiply: &|v, image| data.product(Part::Both, data.is_small(), [v, &[]], [image, &mut []]),
        precondition: &|block| factor.iter().for_each(|factor| factor.solve(data.space(), block)),
    };
    // A right-hand side in the range of K keeps the iteration away from its null space.
    let mut rhs = vec![0.0; n];
    (krylov.multiply)(&random::vector(12, n), &mut rhs);
    let mut at = krylov.start(&rhs);
    let enough = at.energies[0] * NULL_RESIDUAL.powi(4);
    let Err(Failure::Suspect(direction)) = krylov.run(&mut at, DEFAULT_MAX_ITER, |at, _| at.energies[0] <= enough)
    else {
        return None;
    };
    let (size, factors) = (largest(&direction), [&data.scaling.factors[..], &base.scaling.factors]);
    let mut v = widened(&data.pool.map([&direction, factors[0], factors[1]], |[v, from, to]| v / size * (from / to)));
    Echelon::new(constraints.to_vec(), n, &[], data.memory_limit).ok()?.0.enforce(&mut v, None);
    saddle(base.long_residual(&v, false).1[0], uncertainty(base, base, &v))
}
