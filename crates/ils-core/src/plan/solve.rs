//! Runs the method of the options, and decides what its failure means.

use super::auto::climb;
use super::task::{Found, Task};
use super::{named, routes};
use crate::certify::{Answer, Goal, rho};
use crate::equation::{Direct, Product};
use crate::failure::Failure;
use crate::margins::EVERY_DIGIT;
use crate::method::Family;
use crate::precondition::FromFactor;
use crate::rows::Part;
use crate::tuning::TOLERATED_FOR_RHO;
use crate::{Error, Method, Options, Shortfall, Stop};

pub(crate) fn solve<'a>(task: &Task<'_, 'a>) -> Result<Found<'a>, Error> {
    let (method, data) = (task.options.method, task.data);
    let direct = matches!(method.family(), Family::Auto | Family::Direct);
    let polish = direct && data.is_small() && task.goal.stop == Stop::Error && task.shared.factor.get().is_none();
    let aim = if polish { task.goal.aim.min(EVERY_DIGIT) } else { task.goal.aim };
    let polished = Task { goal: Goal { aim, ..task.goal }, ..*task };
    if method == Method::Auto {
        let routes = if data.native { routes::NATIVE } else { routes::TUNED };
        return climb(&polished, routes).map_err(|failure| refusal(task, failure));
    }
    let answer = match task.or_blank(named::run(&polished, method)) {
        // Whether the problem or the method is at fault, only a stronger method can tell.
        Ok(answer) if answer.shortfall == Some(Shortfall::IllConditioned) => second_opinion(task).map(|_| answer)?,
        Ok(answer) => answer,
        Err(failure @ Failure::Breakdown(Part::Both | Part::Positive, _)) => {
            // The breakdown of the normal equations proves nothing, but that of QR does.
            if !second_opinion(task)? && matches!(method, Method::QrCholesky | Method::HyperbolicQr) {
                return Err(refusal(task, failure));
            }
            Answer::blank(data, Shortfall::IllConditioned)
        }
        Err(failure) => return Err(refusal(task, failure)),
    };
    Ok(Found { answer, method, choice: None })
}

/// After the caller's method failed on a matrix that looked singular or indefinite: an error if it
/// is, true if it is not, and false if that cannot be told.
fn second_opinion(task: &Task<'_, '_>) -> Result<bool, Error> {
    let routes = match task.options.method {
        // Whoever asks for `cg` may have no time or room for a factor.
        Method::Cg if !task.data.is_small() => &[],
        Method::QrCholesky | Method::HyperbolicQr => routes::STRONGEST,
        _ if task.data.native => routes::NATIVE,
        _ => routes::STRONG,
    };
    let (goal, options) = (Goal { max_iter: Some(0), ..task.goal }, Options { factor: None, ..task.options });
    match climb(&Task { goal, options, ..*task }, routes) {
        Ok(found) => Ok(found.answer.certificate.is_some()),
        Err(Failure::Refused(Error::TooLarge { .. })) => Ok(false),
        Err(failure) => Err(refusal(task, failure)),
    }
}

/// The error for a failure that is final.
pub(crate) fn refusal(Task { data, options, .. }: &Task<'_, '_>, failure: Failure) -> Error {
    match failure {
        Failure::Refused(error) => error,
        Failure::Breakdown(Part::Positive, unknown) => {
            Error::DependentColumns { column: data.scaling.column_of(unknown) }
        }
        Failure::Breakdown(Part::Both, _) => Error::NotPositiveDefinite { rho: None },
        Failure::Breakdown(Part::Negative, _) => {
            Error::parameter("beta", options.beta.unwrap_or(0.0), "above the rounding errors of A2'A2")
        }
        Failure::Lacks(needs) => Error::Unsupported { method: options.method, needs },
        Failure::Suspect(_) | Failure::Short(_) => unreachable!("these end as answers that fall short"),
    }
}

/// ρ, where it comes free or was asked for.
pub(crate) fn estimate_rho(Task { data, options, monitor, .. }: &Task<'_, '_>, found: &Found<'_>) -> Option<f64> {
    let certificate = found.answer.certificate.as_ref()?;
    if data.negative.rows == 0 {
        return Some(0.0);
    }
    let (preconditioner, plain) = (&certificate.preconditioner, Direct { equation: *data, precise: false });
    let splitting = matches!(found.method.family(), Family::Splitting | Family::ShiftedSplitting);
    let wanted = (splitting || options.method == Method::Pcg || options.estimate_rho) && !preconditioner.is_diagonal();
    let cheap = FromFactor::new(data, preconditioner).filter(|_| preconditioner.error(*data) < TOLERATED_FOR_RHO);
    let hessian = cheap.as_ref().map_or(&plain as &dyn Product, |cheap| cheap);
    rho::from_probe(*data, certificate)
        .or_else(|| wanted.then(|| rho::maximize(*data, hessian, preconditioner, monitor))?)
}
