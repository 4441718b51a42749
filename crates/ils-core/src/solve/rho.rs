//! ρ, the largest value of ‖A2v‖²/‖A1v‖². It is reported, but no decision on accuracy rests on it.

use super::Solver;
use super::answer::Evidence;
use crate::factor::{Factor, Preconditioner, Target};
use crate::kernels::random;
use crate::methods::Family;
use crate::system::{Part, System};
use crate::{Method, Phase};

const MOST_STEPS: usize = 100;

pub(super) fn report(solver: &Solver<'_>, method: Method, evidence: &Evidence<'_>) -> Option<f64> {
    if solver.system.negative.rows == 0 {
        return Some(0.0);
    }
    let splitting = matches!(method.family(), Family::Splitting | Family::ShiftedSplitting);
    let wanted = splitting || solver.options.method == Method::Pcg || solver.options.estimate_rho;
    let has_factor = !matches!(evidence.preconditioner.factor(), Some(Factor::Diagonal(_)));
    from_probe(&solver.system, evidence)
        .or_else(|| (wanted && has_factor).then(|| maximize(solver, &evidence.preconditioner))?)
}

/// Where M is G1 itself, the smallest eigenvalue of M⁻¹H is 1 − ρ.
pub(crate) fn from_probe(system: &System<'_>, evidence: &Evidence<'_>) -> Option<f64> {
    let preconditioner = &evidence.preconditioner;
    let Target::Positive(root) = preconditioner.target else {
        return None;
    };
    let shift = root / system.survey.scale_range.0;
    let exact = shift * shift * preconditioner.inverse_norm < 1e-6
        && !preconditioner.is_single()
        && preconditioner.rounding(system) < 1e-2;
    evidence.smallest_ritz.filter(|_| exact).map(|ritz| (1.0 - ritz).max(0.0))
}

/// Preconditioned conjugate gradients on the Rayleigh quotient.
fn maximize(solver: &Solver<'_>, preconditioner: &Preconditioner<'_>) -> Option<f64> {
    let (system, pool, n) = (&solver.system, &solver.system.pool, solver.system.n);
    // A vector, then G1 times it, then −G2 times it.
    let complete = |triple: &mut [f64]| {
        let (v, images) = triple.split_at_mut(n);
        let (positive, negative) = images.split_at_mut(n);
        if preconditioner.can_multiply(system, 1e-1) {
            preconditioner.multiply_positive(system, v, positive);
        } else {
            system.product(Part::Positive, false, [v, &[]], [positive, &mut []]);
        }
        system.product(Part::Negative, false, [v, &[]], [negative, &mut []]);
    };
    let forms = |u: &[f64], v: &[f64]| (pool.dot(&u[..n], &v[n..2 * n]), -pool.dot(&u[..n], &v[2 * n..]));
    let (mut v, mut p, mut direction) = (random::vector(4, 3 * n), vec![0.0; 3 * n], vec![0.0; n]);
    preconditioner.solve(system, &mut v[..n]);
    complete(&mut v);
    pool.scale(1.0 / forms(&v, &v).0.sqrt(), &mut v);
    let (mut gradient, mut z, mut last_energy, mut rho) = (vec![0.0; n], vec![0.0; n], f64::INFINITY, forms(&v, &v).1);
    for step in 0..MOST_STEPS {
        solver.monitor.count(Phase::Probe, step, None);
        pool.sweep([&mut gradient], [&v[n..2 * n], &v[2 * n..]], |_, [positive, negative]| {
            ([-negative - rho * positive], [])
        });
        let (overlap, mut energy) = (pool.dot(&gradient, &z), [0.0]);
        preconditioner.apply(system, &gradient, &mut z, &mut energy);
        pool.mix(((energy[0] - overlap) / last_energy).max(0.0), &mut direction, 1.0, &z);
        last_energy = energy[0];
        p[..n].copy_from_slice(&direction);
        complete(&mut p);
        let before = forms(&p, &p).0;
        let along = forms(&p, &v).0;
        pool.mix(1.0, &mut p, -along, &v);
        let (squared_norm, weight) = forms(&p, &p);
        if !(squared_norm > 1e-10 * before && energy[0] > 0.0) || solver.monitor.stopped() {
            break;
        }
        // The best vector in the plane of v and p is an eigenvector of [ρ, cross; cross, other].
        let (cross, half_gap) = (forms(&p, &v).1 / squared_norm.sqrt(), (rho - weight / squared_norm) / 2.0);
        let gain = (half_gap * half_gap + cross * cross).sqrt() - half_gap;
        if gain <= 1e-14 {
            break;
        }
        let length = (cross * cross + gain * gain).sqrt();
        pool.mix(cross / length, &mut v, gain / length / squared_norm.sqrt(), &p);
        rho += gain;
        if gain < 3e-4 * rho.min(1.0 - rho) {
            break;
        }
    }
    // H is known to be definite, so anything else is rounding error.
    (0.0..1.0).contains(&rho).then_some(rho.abs())
}
