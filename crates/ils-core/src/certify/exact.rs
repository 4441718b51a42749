//! Refinement on residuals that are not rounded at all, for a run that rounding has stalled.
//!
//! An answer, or one coefficient of it, may be zero or far smaller than the rounding errors of the
//! rest. Here x and r are held exactly. Each round solves for a correction in ordinary arithmetic, so
//! r shrinks by many digits per round, with no floor. The bound on the error is the usual one.

use super::estimate::{Norms, ROUNDING_OF_X};
use super::pace::LEAST_PROGRESS;
use super::{Answer, Certificate, Run};
use crate::equation::{Equation, TOLERATED_PLAIN};
use crate::failure::Failure;
use crate::kernels::exact::{Exact, times_power_of_two};
use crate::methods::{Iterate, Krylov};
use crate::precondition::Preconditioner;
use crate::progress::Monitor;
use crate::rows::Part;
use crate::{HistoryEntry, Shortfall};

/// Each round of refinement shrinks the residual by up to this factor.
pub(super) const ROUND_GAIN: f64 = 1e-13;
/// The most rounds: enough to cross the whole range of doubles.
const MOST_ROUNDS: usize = 64;

/// x and c − Hx.
pub(super) struct ExactIterate<'e> {
    equation: &'e dyn Equation,
    pub(super) x: Vec<Exact>,
    pub(super) residual: Vec<Exact>,
}

impl<'e> ExactIterate<'e> {
    /// At zero, for right-hand side `side`, or for c = 0.
    pub(super) fn new(equation: &'e dyn Equation, side: Option<usize>) -> Self {
        let x = vec![Exact::default(); equation.space().n];
        let mut residual = x.clone();
        side.inspect(|_| equation.add_exact_residual(side, &x, &mut residual));
        Self { equation, x, residual }
    }

    /// Adds the sum of the vectors `parts`, times 2^`exponent`, to x.
    pub(super) fn advance(&mut self, parts: &[&[f64]], exponent: i32) {
        let (one, mut step) = (Exact::one(), vec![Exact::default(); self.x.len()]);
        for (j, (step, x)) in step.iter_mut().zip(&mut self.x).enumerate() {
            parts.iter().for_each(|part| step.add_product(&one, part[j], exponent));
            step.carry();
            x.add_product(step, 1.0, 0);
            x.carry();
        }
        self.equation.add_exact_residual(None, &step, &mut self.residual);
    }

    /// The residual over 2^exponent as the start of a correction, with that exponent. `None` if it is zero.
    pub(super) fn correction(&self, preconditioner: &Preconditioner<'_>) -> Option<(Iterate, i32)> {
        let space = self.equation.space();
        let exponent = largest_exponent(&self.residual)?;
        let mut at = Iterate::at_zero(space, &rounded(&self.residual, exponent).0);
        at.precondition(space, preconditioner);
        Some((at, exponent))
    }

    /// Takes up to `steps` of conjugate gradients on a [`correction`](Self::correction), and adds it to x.
    pub(super) fn correct(
        &mut self,
        (mut at, exponent): (Iterate, i32),
        preconditioner: &Preconditioner<'_>,
        steps: usize,
        monitor: &Monitor<'_>,
    ) -> Result<(), Failure> {
        let equation = self.equation;
        let space = self.equation.space();
        let precise = preconditioner.amplification.of_pass(equation.rounding()) > TOLERATED_PLAIN * TOLERATED_PLAIN;
        let krylov = Krylov {
            space,
            monitor,
            multiply: &|v, image| {
                equation.product(Part::Both, precise, [v, &[]], [image, &mut []]);
                Ok(())
            },
            precondition: &|block| preconditioner.solve(space, block),
        };
        krylov.improve(&mut at, &[ROUND_GAIN], steps)?;
        if at.x.iter().all(|entry| entry.is_finite()) {
            self.advance(&[&at.x], exponent);
        }
        Ok(())
    }
}

/// That of the largest entry, or `None` for a zero vector.
pub(super) fn largest_exponent(vector: &[Exact]) -> Option<i32> {
    vector.iter().filter_map(Exact::exponent).max()
}

/// `vector` over 2^`exponent`, and what rounding took from it.
pub(super) fn rounded(vector: &[Exact], exponent: i32) -> (Vec<f64>, Vec<f64>) {
    vector.iter().map(|entry| entry.rounded(-exponent)).map(|entry| (entry.high, entry.low)).unzip()
}

/// Solves again each right-hand side of a stalled `answer` that is short of the tolerance. All this counts as one iteration.
pub(super) fn finish<'a>(run: Run<'_>, mut answer: Answer<'a>) -> Answer<'a> {
    let equation = run.equation;
    let n = run.equation.space().n;
    let tol = run.goal.tol - ROUNDING_OF_X;
    let Some(mut certificate) = answer.certificate.take() else {
        return answer;
    };
    let mut tail = answer.tail.take().unwrap_or_else(|| equation.space().zeros());
    let mut worst = 0.0f64;
    for c in 0..equation.space().k {
        let norms = certificate.norms[c];
        let smallest = certificate.smallest;
        let mut error = certificate.estimator.error(&norms, norms.total(), smallest);
        if error > tol
            && let Ok(Some(refined)) = refine(run, &certificate, c, tol)
        {
            answer.x[c * n..][..n].copy_from_slice(&refined.x);
            tail[c * n..][..n].copy_from_slice(&refined.tail);
            (error, certificate.norms[c]) = (refined.error, refined.norms);
        }
        worst = worst.max(error);
    }
    let mut residual = equation.space().zeros();
    equation.residual(&answer.x, Some(&tail), &mut residual, &mut answer.squares);
    let relative = residual.chunks(n).enumerate().map(|(c, r)| certificate.estimator.relative_residual(equation, c, r));
    let relative_residual = relative.fold(0.0, f64::max);
    let error_estimate = worst + ROUNDING_OF_X;
    let iterations = answer.iterations + 1;
    if run.keeps_history {
        answer.history.push(HistoryEntry { iteration: iterations, relative_residual, error_estimate });
    }
    let reason = if run.monitor.stopped() { Shortfall::Stopped } else { Shortfall::Stalled };
    Answer {
        tail: Some(tail),
        shortfall: (worst > tol).then_some(reason),
        iterations,
        relative_residual,
        error_estimate,
        certificate: Some(Certificate { precise: true, ..certificate }),
        ..answer
    }
}

struct Refined {
    x: Vec<f64>,
    tail: Vec<f64>,
    norms: Norms,
    error: f64,
}

/// The answer to right-hand side `c` within `tol`, or `None` if the rounds stop gaining.
fn refine(run: Run<'_>, certificate: &Certificate<'_>, c: usize, tol: f64) -> Result<Option<Refined>, Failure> {
    let Certificate { preconditioner, estimator, smallest, .. } = certificate;
    let equation = run.equation;
    let space = run.equation.space();
    let mut exact = ExactIterate::new(equation, Some(c));
    let mut last = f64::INFINITY;
    for _ in 0..MOST_ROUNDS {
        let correction = exact.correction(preconditioner);
        // The residual's norm with that of its own rounding, and its binary exponent.
        let (size, exponent) = correction.as_ref().map_or((0.0, 0), |(at, exponent)| {
            let rounding =
                f64::EPSILON * space.pool.norm(&at.residual) * preconditioner.amplification.inverse_norm.sqrt();
            (at.energies[0].sqrt() + rounding, *exponent)
        });
        // Squares would underflow, so the error is taken in units of x's largest entry.
        let unit = largest_exponent(&exact.x).unwrap_or(0);
        let (x, tail) = rounded(&exact.x, unit);
        let norms = estimator.sizes(equation, c, &x, Some(&tail), unit);
        // An entry may underflow when x is rounded, which a residual of this size would allow for.
        let underflow = if exact.x.iter().all(|entry| entry.exponent().is_none_or(|exponent| exponent >= f64::MIN_EXP))
        {
            0.0
        } else {
            times_power_of_two(estimator.size(), f64::MIN_EXP - f64::MANTISSA_DIGITS as i32 - unit)
        };
        let residual = if size == 0.0 { 0.0 } else { times_power_of_two(size, exponent - unit).max(f64::MIN_POSITIVE) };
        let error = estimator.error(&norms, residual + underflow, *smallest);
        if error <= tol {
            let (x, tail) = rounded(&exact.x, 0);
            let mut norms = estimator.sizes(equation, c, &x, Some(&tail), 0);
            norms.residual = times_power_of_two(size, exponent);
            return Ok(Some(Refined { x, tail, norms, error }));
        }
        let digits = size.log2() + f64::from(exponent);
        match correction {
            Some(correction) if digits < last + LEAST_PROGRESS.log2() => {
                exact.correct(correction, preconditioner, run.goal.budget.unwrap_or(run.goal.limit()), run.monitor)?;
            }
            _ => break,
        }
        last = digits;
    }
    Ok(None)
}
