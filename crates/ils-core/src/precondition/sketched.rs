//! The factor of a sketch of A1, which preconditions like that of G1 at a fraction of the cost.

use super::{Factor, Preconditioner, Recipe, Target, dense, householder};
use crate::equation::Equation;
use crate::failure::Failure;
use crate::progress::Monitor;
use crate::rows::{Data, Part, Sketch, Squares};

/// The largest ε‖M⁻¹‖ at which its Cholesky factor serves in place of its QR factor.
const SKETCH_GRAM_ERROR: f64 = 0.02;
/// The steps that solve the sketched problem, for a first iterate.
const SKETCH_SOLVES: usize = 3;

/// The preconditioner, and the least squares fit to the sketch. Its error is about the misfit's size
/// and not b's, which saves the first steps wherever the fit is good (Epperly 2024).
pub(crate) fn preconditioner_and_start(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    layers: usize,
    height: usize,
    by_qr: bool,
) -> Result<(Preconditioner<'static>, Vec<f64>), Failure> {
    let sketch = Sketch::new(data, layers, height)?.ok_or(Failure::Lacks("dense positive rows"))?;
    let rows = sketch.as_rows(data);
    let space = data.space();
    let preconditioner = if by_qr { qr(data, &rows, monitor)? } else { factor(data, &rows, monitor)? };
    let mut x = space.zeros();
    let mut step = space.zeros();
    let mut squares = vec![Squares::default(); data.k];
    for _ in 0..SKETCH_SOLVES {
        rows.residual(&x, None, &mut step, &mut squares);
        preconditioner.solve(space, &mut step);
        data.pool.mix(1.0, &mut x, 1.0, &step);
    }
    Ok((preconditioner, x))
}

/// By Cholesky if squaring the sketch's condition number leaves enough digits, and otherwise by QR.
fn factor(data: &Data<'_>, rows: &Data<'_>, monitor: &Monitor<'_>) -> Result<Preconditioner<'static>, Failure> {
    match dense::double(rows, monitor, Recipe::of(Part::Positive)) {
        Ok(factor) => {
            let squared = Preconditioner::new(data, factor, Target::Sketch);
            if f64::EPSILON * squared.amplification.inverse_norm < SKETCH_GRAM_ERROR {
                return Ok(squared);
            }
        }
        Err(Failure::Breakdown(_)) => {}
        Err(failure) => return Err(failure),
    }
    qr(data, rows, monitor)
}

fn qr(data: &Data<'_>, rows: &Data<'_>, monitor: &Monitor<'_>) -> Result<Preconditioner<'static>, Failure> {
    Ok(Preconditioner::new(data, Factor::Double(householder::triangles(rows, monitor)?.0), Target::Sketch))
}
