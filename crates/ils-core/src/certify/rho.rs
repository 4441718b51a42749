//! ρ, the largest value of ‖A2v‖²/‖A1v‖². It is reported, but no decision on accuracy rests on it.

use super::Certificate;
use crate::Phase;
use crate::equation::{Equation, Product};
use crate::kernels::random;
use crate::precondition::{Preconditioner, Target};
use crate::progress::Monitor;
use crate::rows::Part;

/// The most steps for an estimate of ρ.
const RHO_STEPS: usize = 100;
/// The relative gain of a step at which an estimate of ρ is good enough.
pub(crate) const RHO_GAIN: f64 = 3e-4;

/// M counts as G1 itself only if its shift is below this share of it.
const NEGLIGIBLE_SHIFT: f64 = 1e-6;
/// The same for its rounding error.
const NEGLIGIBLE_ERROR: f64 = 1e-2;
/// The share of a search direction's square that must lie outside the current vector.
const INDEPENDENT: f64 = 1e-10;
/// A gain in ρ that is only rounding error.
const NO_GAIN: f64 = 1e-14;

/// Where M is G1 itself, the smallest eigenvalue of M⁻¹H is 1 − ρ.
pub(crate) fn from_probe(equation: &dyn Equation, certificate: &Certificate<'_>) -> Option<f64> {
    let preconditioner = &certificate.preconditioner;
    let Target::Positive(root) = preconditioner.target else {
        return None;
    };
    let shift = root / equation.scaling().range.0;
    let exact = shift * shift * preconditioner.amplification.inverse_norm < NEGLIGIBLE_SHIFT
        && !preconditioner.is_single()
        && preconditioner.error(equation) < NEGLIGIBLE_ERROR;
    certificate.smallest_ritz.filter(|_| exact).map(|ritz| (1.0 - ritz).max(0.0))
}

/// Maximises the Rayleigh quotient along preconditioned search directions, until a step gains less than the share
/// `least_gain`. `hessian` gives the products with H. Without it M stands for H, and each product is known from its solve.
pub(crate) fn maximize(
    equation: &dyn Equation,
    hessian: Option<&dyn Product>,
    preconditioner: &Preconditioner<'_>,
    monitor: &Monitor<'_>,
    least_gain: f64,
) -> Option<f64> {
    let space = equation.space();
    let pool = space.pool;
    let n = space.n;
    // From a vector and M times it: the vector, then G1 times it, then −G2 times it.
    let complete = |triple: &mut [f64]| {
        let (v, images) = triple.split_at_mut(n);
        let (positive, negative) = images.split_at_mut(n);
        if let Some(hessian) = hessian {
            hessian.multiply([v, &[]], [positive, &mut []]);
        }
        equation.product(Part::Negative, false, [v, &[]], [negative, &mut []]);
        pool.mix(1.0, positive, -1.0, negative);
    };
    let forms = |u: &[f64], v: &[f64]| (pool.dot(&u[..n], &v[n..2 * n]), -pool.dot(&u[..n], &v[2 * n..]));
    let (mut v, mut p, mut direction) = (random::vector(4, 3 * n), vec![0.0; 3 * n], vec![0.0; 2 * n]);
    v.copy_within(..n, n);
    preconditioner.solve(space, &mut v[..n]);
    complete(&mut v);
    pool.scale(1.0 / forms(&v, &v).0.sqrt(), &mut v);
    let (mut gradient, mut z, mut last_energy, mut rho) = (vec![0.0; n], vec![0.0; n], f64::INFINITY, forms(&v, &v).1);
    for step in 0..RHO_STEPS {
        monitor.count(Phase::Probe, step, None);
        pool.sweep([&mut gradient], [&v[n..2 * n], &v[2 * n..]], |_, [positive, negative]| {
            ([-negative - rho * positive], [])
        });
        let overlap = pool.dot(&gradient, &z);
        let mut energy = [0.0];
        preconditioner.apply(space, &gradient, &mut z, &mut energy);
        let kept = ((energy[0] - overlap) / last_energy).max(0.0);
        pool.mix(kept, &mut direction[..n], 1.0, &z);
        pool.mix(kept, &mut direction[n..], 1.0, &gradient);
        last_energy = energy[0];
        p[..2 * n].copy_from_slice(&direction);
        complete(&mut p);
        let before = forms(&p, &p).0;
        let along = forms(&p, &v).0;
        pool.mix(1.0, &mut p, -along, &v);
        let (squared_norm, weight) = forms(&p, &p);
        if !(squared_norm > INDEPENDENT * before && energy[0] > 0.0) || monitor.stopped() {
            break;
        }
        // The best vector in the plane of v and p is an eigenvector of [ρ, cross; cross, other].
        let cross = forms(&p, &v).1 / squared_norm.sqrt();
        let half_gap = (rho - weight / squared_norm) / 2.0;
        let gain = (half_gap * half_gap + cross * cross).sqrt() - half_gap;
        if gain <= NO_GAIN {
            break;
        }
        let length = (cross * cross + gain * gain).sqrt();
        pool.mix(cross / length, &mut v, gain / length / squared_norm.sqrt(), &p);
        rho += gain;
        if gain < least_gain * rho.min(1.0 - rho) {
            break;
        }
    }
    // H is known to be definite, so anything else is rounding error.
    (0.0..1.0).contains(&rho).then_some(rho.abs())
}
