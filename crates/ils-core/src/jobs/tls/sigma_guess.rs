//! A guess at σ from the least squares fit and its factor, with no pass over A. Nothing trusts it.
//!
//! With x₀ that fit, D and β as in [`sigma`](super::sigma), v = Dx₀ and K = DG1⁻¹D,
//!
//! ```text
//! f(s) = ‖b − Ax₀‖² − sβ² − s·vᵀ(I − sK)⁻¹v
//! ```
//!
//! Lanczos steps on K from v give a tridiagonal T, and ‖v‖²·e₁ᵀ(I − sT)⁻¹e₁ converges to the quadratic
//! form from below (Golub and Meurant 2010). So the model's root approaches σ² from above.

use crate::certify::Answer;
use crate::equation::Equation;
use crate::kernels::largest;
use crate::precondition::Target;
use crate::rows::Data;

/// The most Lanczos steps for a guess at σ².
const MOST_LANCZOS_STEPS: usize = 300;
/// The guess is good enough once a step changes it by less than this share.
const GUESS_TOL: f64 = 1e-14;

/// `None` unless `fit`, the answer at σ = 0, was found with an accurate factor of G1.
/// `factors` and `rhs_factor` turn the solver's x and 1 into Dx and β.
pub(super) fn guess(data: &Data<'_>, factors: &[f64], rhs_factor: f64, fit: &Answer<'_>) -> Option<f64> {
    let space = data.space();
    let pool = data.pool;
    let factor = &fit.certificate.as_ref()?.preconditioner;
    if !matches!(factor.target, Target::Hessian | Target::Positive(0.0)) || factor.is_single() {
        return None;
    }
    // In units in which the largest factor of a noisy column is 1.
    let mut units = factors.to_vec();
    let unit = largest(&units);
    pool.scale(1.0 / unit, &mut units);
    let mut v = pool.map([&fit.x, &units], |[x, unit]| x * unit);
    let misfit = fit.squares[0].positive;
    let rhs_variance = (rhs_factor / unit).powi(2);
    let length = pool.dot(&v, &v);
    let mut root = Some(misfit / (rhs_variance + length)).filter(|root| root.is_normal() && length.is_normal())?;

    let mut rows = Vec::new();
    let mut before = vec![0.0; data.n];
    let mut next = vec![0.0; data.n];
    let mut beside = 0.0;
    pool.scale(1.0 / length.sqrt(), &mut v);
    for _ in 0..MOST_LANCZOS_STEPS {
        pool.sweep([&mut next], [&v, &units], |_, [v, unit]| ([v * unit], []));
        factor.solve(space, &mut next);
        pool.sweep([&mut next], [&before, &units], |[next], [before, unit]| ([next * unit - beside * before], []));
        let diagonal = pool.dot(&v, &next);
        pool.mix(1.0, &mut next, -diagonal, &v);
        rows.push((diagonal, beside));
        let earlier = root;
        root = bisect(earlier, |s| {
            quadratic_form(&rows, s).is_some_and(|form| s * (rhs_variance + length * form) < misfit)
        });
        beside = pool.norm(&next);
        if earlier - root <= GUESS_TOL * root || !beside.is_normal() {
            break;
        }
        pool.scale(1.0 / beside, &mut next);
        (before, v, next) = (v, next, before);
    }
    Some(root.sqrt() / unit).filter(|sigma| sigma.is_normal())
}

/// e₁ᵀ(I − sT)⁻¹e₁ for the `rows` of T, each its diagonal entry and the one before. `None` past the pole.
fn quadratic_form(rows: &[(f64, f64)], s: f64) -> Option<f64> {
    let (pivot, _) = rows.iter().rev().try_fold((1.0, 0.0), |(pivot, below): (f64, f64), &(diagonal, beside)| {
        Some((1.0 - s * diagonal - (s * below).powi(2) / pivot, beside)).filter(|(pivot, _)| *pivot > 0.0)
    })?;
    Some(1.0 / pivot)
}

/// The largest double up to `high` that is `left` of the root. Positive doubles are in the order of their bits.
fn bisect(high: f64, left: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0;
    let mut high = high.to_bits() + 1;
    while high - low > 1 {
        let middle = u64::midpoint(low, high);
        if left(f64::from_bits(middle)) { low = middle } else { high = middle }
    }
    f64::from_bits(low)
}
