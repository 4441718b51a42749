//! Turns a suspect direction into proof that there is no unique solution, where it is one.

use crate::Error;
use crate::factor::{Factor, Preconditioner};
use crate::kernels;
use crate::system::{Part, System};

const POLISHING_STEPS: usize = 12;

/// The error that `direction` proves, beyond what rounding could account for.
pub(super) fn prove(
    system: &System<'_>,
    preconditioner: &Preconditioner<'_>,
    mut direction: Vec<f64>,
) -> Option<Error> {
    let largest = kernels::largest(&direction);
    system.pool.scale(1.0 / largest, &mut direction);
    let squares = system.squares(&direction);
    let (positive, negative) = (squares.positive.sqrt(), squares.negative.sqrt());
    // Rounding the entries of A would move either norm by up to this much.
    let rounding = |v: &[f64]| f64::EPSILON * system.survey.norm_squared.sqrt() * system.pool.norm(v);
    if negative - positive > rounding(&direction) + system.summation_error() * negative {
        return Some(Error::NotPositiveDefinite {
            rho: Some(squares.negative / squares.positive.max(1e-100 * squares.negative)),
        });
    }
    if !matches!(preconditioner.factor(), Some(Factor::Diagonal(_))) {
        polish(system, preconditioner, &mut direction);
    }
    // Without a null space, polishing leaves nothing but rounding errors.
    let remains = system.pool.norm(&direction) > 1e-6;
    let dependent = remains && system.squares(&direction).positive.sqrt() < rounding(&direction);
    // Every column with a large share in the null vector depends on the others. The last is named.
    let largest = kernels::largest(&direction);
    let unknown = direction.iter().rposition(|entry| entry.abs() > 0.5 * largest)?;
    dependent.then(|| Error::DependentColumns { column: system.column_of(unknown) })
}

/// Conjugate gradients on ‖A1v‖² remove all of v but its part in the null space.
fn polish(system: &System<'_>, preconditioner: &Preconditioner<'_>, v: &mut [f64]) {
    let pool = &system.pool;
    let [mut gradient, mut z, mut p, mut image] = [(); 4].map(|()| vec![0.0; system.n]);
    let multiply =
        |v: &[f64], image: &mut [f64]| system.product(Part::Positive, system.stored, [v, &[]], [image, &mut []]);
    let (mut energy, mut last_energy) = ([0.0], f64::INFINITY);
    for _ in 0..POLISHING_STEPS {
        multiply(v, &mut gradient);
        preconditioner.apply(system, &gradient, &mut z, &mut energy);
        pool.mix(energy[0] / last_energy, &mut p, 1.0, &z);
        multiply(&p, &mut image);
        let length = pool.dot(&p, &gradient) / pool.dot(&p, &image);
        if !length.is_finite() || pool.dot(v, &gradient) < 1e-32 * pool.dot(v, v) {
            break;
        }
        pool.mix(1.0, v, -length, &p);
        last_energy = energy[0];
    }
}
