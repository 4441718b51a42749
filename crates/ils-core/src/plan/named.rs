//! The methods that are one factor and one iteration on it.

use super::factors::{with_new_factor, with_positive_factor};
use super::runs::{conjugate_gradients, iterate, refine, refine_with, without_factor};
use super::task::{Attempt, Task};
use crate::Method;
use crate::certify::Setup;
use crate::methods::DsAccel;
use crate::precondition::{Recipe, Target, hyperbolic_qr, qr_cholesky};
use crate::rows::Part;

pub(super) fn run<'a>(task: &Task<'_, 'a>, method: Method) -> Attempt<'a> {
    let data = task.data;
    match method {
        Method::DsAccel => with_positive_factor(task, Some(0.0), &|task, factor| {
            iterate(
                task,
                factor,
                Setup::AfterProbe(&|smallest| Box::new(DsAccel::new(smallest, task.step_before_start()))),
            )
        }),
        Method::Pcg => with_positive_factor(task, None, &conjugate_gradients),
        Method::Cg => without_factor(task),
        Method::Cholesky => with_new_factor(task, Recipe::of(Part::Both), Target::Hessian, true, &refine),
        Method::QrCholesky => {
            qr_cholesky::factor(data, task.monitor).and_then(|(r, target)| refine_with(task, r, target))
        }
        Method::HyperbolicQr => refine_with(task, hyperbolic_qr::factor(data, task.monitor)?, Target::Hessian),
        _ => unreachable!("`auto` and the splittings have plans of their own"),
    }
}
