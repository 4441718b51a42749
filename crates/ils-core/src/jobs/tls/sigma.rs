//! The search for σ in total least squares, as a short sequence of indefinite least squares problems.
//!
//! With the deviations of the columns on the diagonal of D, and β that of b, σ² is the root of
//!
//! ```text
//! f(s) = min ‖b − Ax‖² − s(β² + ‖Dx‖²)
//! ```
//!
//! Take them all to be 1, as a scaling would make them.
//! Each value of f is an ILS problem with A2 = √s·I. It is definite exactly while s is left of the
//! pole of f, the smallest squared singular value of A. There f is concave and decreasing, so a
//! root found there is the smallest singular value of (A, b), and if there is none the problem is
//! nongeneric. Newton's step is the Rayleigh quotient ‖b − Ax‖²/(1 + ‖x‖²), which never lies left
//! of the root. Where it would pass the pole, bisection takes over.

use std::cell::LazyCell;

use super::sigma_guess::guess;
use crate::certify::{Answer, Certificate, Goal, rho};
use crate::equation::Equation;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::{EVERY_DIGIT, INDISTINCT_FROM_POLE, POLE_MARGIN, SHIFT_SHARE, SIGMA_TOL, usual_sum_error};
use crate::plan::{self, Found, Task};
use crate::rows::Data;
use crate::{Error, Shortfall};

/// From this size on, an estimate of ρ has enough digits to locate the pole, which is at σ/√ρ.
const LEAST_USEFUL_RHO: f64 = 0.01;
/// The share of the distance to a pole so located that the next σ covers.
const SHARE_TOWARD_POLE: f64 = 0.9;
/// A refusal needs evidence that H is indefinite for a σ that is at most this share beyond the supposed pole.
const POLE_EVIDENCE: f64 = 1e-6;
/// The most values of σ that total least squares tries.
const MOST_SIGMAS: usize = 200;

/// The ILS problem at one value of σ, solved.
pub(super) struct SigmaTrial<'a> {
    pub(super) found: Found<'a>,
    pub(super) sigma: f64,
    /// The root of the Rayleigh quotient: a better σ.
    pub(super) quotient: f64,
    /// The relative error in x that the distance to the true σ may add.
    pub(super) sigma_error: f64,
}

/// What Newton's step says about an answer.
struct Assessment {
    quotient: f64,
    sigma_error: f64,
    /// Whether σ is as close to the quotient as this x can tell.
    settled: bool,
    /// Whether x is close enough to its limit for the quotient to give σ to its tolerance.
    sharp: bool,
}

/// The deviations, none of which is above 1.
struct ScaledDeviations {
    /// What turns each scaled unknown into its entry of Dx, and 1 into β, up to one common factor.
    factors: Vec<f64>,
    rhs_factor: f64,
    /// Whether their squares were rounded.
    is_rounded: bool,
}

/// `deviations` has one for each column of A, and `rhs_deviation` is that of b.
pub(super) fn search<'a>(
    task: &Task<'_, 'a>,
    deviations: &[f64],
    rhs_deviation: f64,
    tol: f64,
) -> Result<SigmaTrial<'a>, Error> {
    let scaling = &task.data.scaling;
    let factor = |j: usize| scaling.column_of(j).map_or(0.0, |column| deviations[column] * scaling.factors[j]);
    let scaled = ScaledDeviations {
        factors: (0..task.data.n).map(factor).collect(),
        rhs_factor: rhs_deviation * scaling.rhs_factors[0],
        is_rounded: deviations.iter().chain([&rhs_deviation]).any(|deviation| deviation.fract() != 0.0),
    };
    // Half the tolerance is left for σ, whose error counts twice.
    let mut goal = Goal::error(tol / 4.0);
    // The root is right of `low` and not right of `high`. The pole is not right of `pole`.
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let mut pole = POLE_MARGIN / largest(&scaled.factors);
    // The least σ for which there is evidence of that. Estimates of ρ, and solves that merely failed, are none.
    let mut indefinite_at = pole;
    let mut sigma = 0.0;
    let mut last: Option<SigmaTrial<'a>> = None;
    for _ in 0..MOST_SIGMAS {
        let data = &task.data.minus_diagonal(sigma, deviations);
        let start = last.as_ref().map(|last| &last.found.answer.x[..]);
        let mut share = 0.5;
        match plan::solve(&Task { data, goal, start, ..*task }) {
            Ok(mut found)
                if found.answer.certificate.is_some() && found.answer.shortfall != Some(Shortfall::Stopped) =>
            {
                if let Some(SigmaTrial { found: earlier, .. }) = &last {
                    found.answer.iterations += earlier.answer.iterations;
                    // Later solves would only say that the first one's factor was at hand.
                    found.choice = if earlier.method == found.method { earlier.choice } else { found.choice };
                }
                let Assessment { quotient, sigma_error, settled, sharp } = assess(data, &scaled, sigma, &found.answer)?;
                let met = found.answer.error_estimate + 2.0 * sigma_error <= tol;
                if (met && sharp) || (settled && goal.aim <= EVERY_DIGIT) {
                    let reason = if sigma_error < 1.0 { Shortfall::Stalled } else { Shortfall::IllConditioned };
                    found.answer.shortfall = (!met).then_some(reason);
                    return Ok(SigmaTrial { found, sigma, quotient, sigma_error });
                }
                if met || settled {
                    goal.aim = EVERY_DIGIT;
                }
                low = if quotient > sigma { sigma } else { low };
                // A guess that was too low shows itself here.
                high = if settled || (quotient > sigma && sigma >= high) { quotient } else { high.min(quotient) };
                let rho = found.answer.certificate.as_ref().and_then(|certificate| rho::from_probe(data, certificate));
                if let Some(rho) = rho.filter(|&rho| rho > LEAST_USEFUL_RHO) {
                    (pole, share) = (pole.min(sigma / rho.sqrt()).max(sigma), SHARE_TOWARD_POLE);
                }
                if sigma == 0.0 && !settled {
                    high = guess(data, &scaled.factors, scaled.rhs_factor, &found.answer)
                        .map_or(high, |guess| guess.min(high));
                }
                last = Some(SigmaTrial { found, sigma, quotient, sigma_error });
            }
            Ok(found) if sigma == 0.0 || found.answer.shortfall != Some(Shortfall::IllConditioned) => {
                return Ok(SigmaTrial { found, sigma, quotient: sigma, sigma_error: f64::INFINITY });
            }
            Ok(_) => pole = sigma,
            Err(Error::NotPositiveDefinite { .. }) if sigma > 0.0 => (pole, indefinite_at) = (sigma, sigma),
            Err(error) => return Err(error),
        }
        if high >= pole && pole - low <= INDISTINCT_FROM_POLE * pole {
            let beyond = pole * (1.0 + POLE_EVIDENCE);
            let data = &task.data.minus_diagonal(beyond, deviations);
            let is_refused =
                || matches!(plan::solve(&Task { data, goal, ..*task }), Err(Error::NotPositiveDefinite { .. }));
            if indefinite_at <= beyond || is_refused() {
                return Err(Error::Nongeneric { sigma: pole });
            }
            break;
        }
        sigma = if high < pole { high } else { low + share * (pole - low) };
    }
    let mut root = last.ok_or(Error::NotPositiveDefinite { rho: None })?;
    root.found.answer.shortfall =
        Some(if task.monitor.stopped() { Shortfall::Stopped } else { Shortfall::IllConditioned });
    Ok(root)
}

/// Newton's step from `answer`, which has a certificate, and what that says about its error.
///
/// This is the job's final check. The answer's last residual is Aᵀ(b − Ax) + σ²D²x, afresh from the caller's A, b and
/// deviations. That is the gradient of the objective at x if σ is the quotient, whose misfit comes from the same pass.
fn assess(data: &Data<'_>, scaled: &ScaledDeviations, sigma: f64, answer: &Answer<'_>) -> Result<Assessment, Error> {
    let space = data.space();
    let factors = &scaled.factors;
    let Certificate { preconditioner, estimator, norms, precise, smallest, .. } =
        answer.certificate.as_ref().expect("the caller checked");
    let norms = &norms[0];
    let misfit = answer.squares[0].positive.sqrt();
    let largest_factor = largest(factors);

    // √(1 + ‖x‖²) times b's factor, taken in two parts so that no square overflows.
    let entries = || answer.x.iter().zip(factors).map(|(x, factor)| x * factor).chain([scaled.rhs_factor]);
    let largest = entries().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    if largest == 0.0 {
        // b is exact and Dx = 0, so no σ moves x, and no correction of A changes the fit.
        let consistent = Assessment { quotient: 0.0, sigma_error: 0.0, settled: true, sharp: true };
        let cause = "b is exact, and no column with errors explains any of it, so no smallest correction exists";
        return if misfit == 0.0 { Ok(consistent) } else { Err(Error::NoBestFit { cause: cause.to_owned() }) };
    }
    let squares = entries()
        .map(|entry| DoubleDouble::from(entry) / DoubleDouble::from(largest))
        .fold(DoubleDouble::default(), |sum, entry| sum + entry * entry);
    let length = largest * squares.sqrt().high;
    let quotient = misfit / length;

    // What may separate f(s) from its computed value: rounding, and x missing the minimiser.
    let misfit_rounding = estimator.misfit_rounding(0, norms, *precise);
    let relative_rounding =
        if *precise { 2.0 * f64::EPSILON } else { 2.0 * (f64::EPSILON + usual_sum_error(data.rows())) };
    let rounding = misfit * (relative_rounding * misfit + 2.0 * misfit_rounding) + misfit_rounding * misfit_rounding;
    let missed = norms.total() * norms.total() / smallest;
    let value = ((misfit - sigma * length) * (misfit + sigma * length)).abs();

    // A change δ in s changes the residual by δx, and δ = f(s)/(1 + ‖x‖²) to first order.
    let distance = value + rounding + missed;
    let shift = |j: usize| distance * (factors[j] / length) * (answer.x[j] * factors[j] / length);
    let change: Vec<f64> = (0..data.n).map(shift).collect();
    let mut solved = vec![0.0; data.n];
    let mut energy = [0.0];
    preconditioner.apply(space, &change, &mut solved, &mut energy);
    // That holds only if H stays definite all the way, which x cannot show: it may have no
    // component along the direction that fails.
    let within_reach =
        |norm: f64| distance * (largest_factor / length) * (largest_factor / length) * norm < SHIFT_SHARE * smallest;
    let inverse_norm = LazyCell::new(|| {
        preconditioner.inverse_norm_in(space, &factors.iter().map(|factor| factor / largest_factor).collect::<Vec<_>>())
    });
    let stays_definite = within_reach(preconditioner.amplification.inverse_norm) || within_reach(*inverse_norm);
    // The rounding of D² is a change in s of another sign in each column, which x cannot show either.
    let uneven = if scaled.is_rounded && sigma > 0.0 && largest_factor > 0.0 {
        2.0 * f64::EPSILON * (sigma * largest_factor).powi(2) * *inverse_norm / smallest
    } else {
        0.0
    };
    let sigma_error = if energy[0] >= 0.0 && stays_definite {
        estimator.error(norms, energy[0].sqrt(), *smallest) + uneven
    } else {
        f64::INFINITY
    };
    let exact_fit = misfit <= f64::EPSILON * data.survey.rhs_squares[0].positive.sqrt();
    Ok(Assessment {
        quotient: if data.positive.rows == data.n { 0.0 } else { quotient },
        sigma_error,
        settled: value <= 2.0 * (rounding + missed) || exact_fit,
        // The quotient is off by the square of that change in x, in the norm of H.
        sharp: exact_fit || missed + rounding + energy[0] / smallest / SHIFT_SHARE <= SIGMA_TOL * misfit * misfit,
    })
}
