//! `auto`: the cheapest route that should work, then stronger ones as the evidence demands.

use super::dual::Dual;
use super::planner::Planner;
use super::routes::Route;
use super::task::{Found, Taken, Task};
use crate::certify::Answer;
use crate::failure::Failure;
use crate::{Error, Method, Shortfall};

/// Takes each of the `routes` that does not decline, until one settles the task.
pub(super) fn take_routes<'a>(task: &Task<'_, 'a>, routes: &[Route]) -> Result<Found<'a>, Failure> {
    let dual = Dual::of(task.data);
    let planner = Planner::new(task, dual.as_ref());
    let mut reason = "a factor costs less than iterating";
    let mut last = Method::Auto;
    let mut best: Option<Found<'a>> = None;
    let mut too_large = None;
    for route in routes.iter().filter(|route| task.data.thresholds.allows(route.technique)) {
        let Some(Taken { method, attempt, reason: own_reason }) = (route.take)(&planner) else { continue };
        reason = own_reason.unwrap_or(reason);
        last = method;
        match task.or_blank(attempt) {
            Ok(answer) => {
                let found = Found { answer, method, inner: None, choice: Some(reason) };
                if task.is_settled_by(&found.answer) {
                    return Ok(found);
                }
                if best.as_ref().is_none_or(|best| found.answer.error_estimate <= best.answer.error_estimate) {
                    best = Some(found);
                }
            }
            Err(Failure::Breakdown(_)) => {}
            Err(Failure::Lacks(_)) => continue,
            Err(failure @ Failure::Refused(Error::TooLarge { .. })) => too_large = Some(failure),
            Err(failure) => return Err(failure),
        }
        reason = route.excuse;
    }
    match (best, too_large) {
        (Some(best), _) if best.answer.certificate.is_some() => Ok(best),
        (_, Some(failure)) => Err(failure),
        (Some(best), None) => Ok(best),
        (None, None) => Ok(Found {
            answer: Answer::blank(task.data, Shortfall::IllConditioned),
            method: last,
            inner: None,
            choice: Some(reason),
        }),
    }
}
