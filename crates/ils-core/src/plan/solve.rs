//! Runs the method of the options, and decides what its failure means.

use super::auto::take_routes;
use super::task::{Attempt, Found, Task};
use super::{named, routes, splittings};
use crate::certify::rho::RHO_GAIN;
use crate::certify::{Answer, Goal, rho};
use crate::equation::{Direct, Product};
use crate::failure::Failure;
use crate::margins::{EVERY_DIGIT, NOTABLE_OFFSET};
use crate::method::Family;
use crate::precondition::{FromFactor, Preconditioner};
use crate::rows::Part;
use crate::{Error, Inner, Method, Options, Shortfall, Stop};

/// The error of the products, as an eigenvalue of M⁻¹H, that an estimate of ρ allows. It needs two digits.
const TOLERATED_FOR_RHO: f64 = 0.1;
/// The relative gain of a step at which ρ is good enough on a sparse factor, where twenty steps cost as much as the
/// factor. It leaves an error of a few percent.
const ROUGH_RHO_GAIN: f64 = 1e-2;

pub(crate) fn solve<'a>(task: &Task<'_, 'a>) -> Result<Found<'a>, Error> {
    let method = task.options.method;
    let data = task.data;
    let direct = matches!(method.family(), Family::Auto | Family::Direct);
    let polish = direct && data.is_small() && task.goal.stop == Stop::Error && task.shared.factor.get().is_none();
    let aim = if polish { task.goal.aim.min(EVERY_DIGIT) } else { task.goal.aim };
    // An offset in b that no one column absorbs, as with a full set of dummies, dwarfs the other coefficients.
    let variation =
        data.scaling.centre.rhs_variation.filter(|&share| share < NOTABLE_OFFSET && task.goal.stop == Stop::Error);
    let aim = variation.map_or(aim, |share| aim.min((share * task.goal.tol).max(EVERY_DIGIT)));
    let polished = Task { goal: Goal { aim, ..task.goal }, ..*task };
    if method == Method::Auto {
        let routes = if data.native { routes::NATIVE } else { routes::ALL };
        return take_routes(&polished, routes).map_err(|failure| refusal(task, failure));
    }
    let (attempt, inner) = if method.takes_inner() {
        let (attempt, inner) = splittings::run(&polished);
        (attempt, Some(inner))
    } else {
        (named::run(&polished, method), None)
    };
    Ok(Found { answer: explain(task, attempt)?, method, choice: None, inner })
}

/// What came of the caller's method. If the problem looked singular or indefinite to it, only a
/// stronger method can tell whether the problem, the method or the caller's factor is at fault.
pub(crate) fn explain<'a>(task: &Task<'_, 'a>, attempt: Attempt<'a>) -> Result<Answer<'a>, Error> {
    let answer = match task.or_blank(attempt) {
        Ok(answer) if answer.shortfall != Some(Shortfall::IllConditioned) => return Ok(answer),
        Ok(answer) => answer,
        Err(Failure::Breakdown(Part::Both | Part::Positive)) => Answer::blank(task.data, Shortfall::IllConditioned),
        Err(failure) => return Err(refusal(task, failure)),
    };
    let routes = match task.options.method {
        // Whoever asks for `cg` may have no time or room for a factor.
        method if (method == Method::Cg || task.options.inner == Inner::Cg) && !task.data.is_small() => &[],
        Method::QrCholesky => routes::STRONGEST,
        _ if task.data.native => routes::NATIVE,
        _ => routes::STRONG,
    };
    let goal = Goal { max_iter: Some(0), ..task.goal };
    let options = Options { factor: None, ..task.options };
    match take_routes(&Task { goal, options, ..*task }, routes) {
        Ok(found) if found.answer.certificate.is_some() && task.options.factor.is_some() => {
            Err(Preconditioner::callers_fault())
        }
        Ok(_) | Err(Failure::Refused(Error::TooLarge { .. })) => Ok(answer),
        Err(failure) => Err(refusal(task, failure)),
    }
}

/// The error for a failure that is final.
fn refusal(Task { options, .. }: &Task<'_, '_>, failure: Failure) -> Error {
    match failure {
        Failure::Refused(error) => error,
        Failure::Lacks(needs) => Error::Unsupported { method: options.method, needs },
        Failure::Breakdown(Part::Negative) => {
            Error::parameter("beta", options.beta.unwrap_or(0.0), "above the rounding errors of A2'A2")
        }
        failure => unreachable!("{failure:?} ends as an answer that falls short"),
    }
}

/// ρ, where it comes free or was asked for.
pub(crate) fn estimate_rho(Task { data, options, monitor, .. }: &Task<'_, '_>, found: &Found<'_>) -> Option<f64> {
    let certificate = found.answer.certificate.as_ref()?;
    if data.negative.rows == 0 {
        return Some(0.0);
    }
    let preconditioner = &certificate.preconditioner;
    let plain = Direct { equation: *data, precise: false };
    let splitting = matches!(found.method.family(), Family::Splitting | Family::ShiftedSplitting);
    // The diagonal steers the search well enough where `auto` found `cg` quick, but that takes many passes.
    let can_steer = !preconditioner.is_diagonal() || (options.method == Method::Auto && data.is_small());
    let wanted = (splitting || options.method == Method::Pcg || options.estimate_rho) && can_steer;
    let cheap = FromFactor::new(data, preconditioner).filter(|_| preconditioner.error(*data) < TOLERATED_FOR_RHO);
    let stands_for_h = preconditioner.eigenvalue_bound(*data).is_some_and(|bound| 1.0 - bound < TOLERATED_FOR_RHO);
    let hessian = (!stands_for_h).then(|| cheap.as_ref().map_or(&plain as &dyn Product, |cheap| cheap));
    let least_gain = if data.sparse && !data.is_small() { ROUGH_RHO_GAIN } else { RHO_GAIN };
    rho::from_probe(*data, certificate)
        .or_else(|| wanted.then(|| rho::maximize(*data, hessian, preconditioner, monitor, least_gain))?)
}
