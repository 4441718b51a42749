//! Each method that can be named, as a factor and an iteration on it.

use super::factors::{factor, with_new_factor, with_positive_factor};
use super::runs::{conjugate_gradients, iterate, refine, refine_with, without_factor};
use super::task::{Attempt, Task};
use crate::Method;
use crate::certify::Setup;
use crate::equation::Equation;
use crate::methods::{Adi, Ds, DsAccel, Gsp};
use crate::precondition::{Recipe, Target, hyperbolic_qr, qr_cholesky};
use crate::rows::Part;

pub(super) fn run<'a>(task: &Task<'_, 'a>, method: Method) -> Attempt<'a> {
    let (data, alpha, zeros) = (task.data, task.root_alpha(), || task.data.space().zeros());
    // A splitting on G1 + αI, for the α with square root `root`.
    let split =
        |root: f64, setup: Setup<'_>| with_positive_factor(task, Some(root), &|task, p| iterate(task, p, setup));
    match method {
        Method::Ds => split(
            alpha,
            Setup::AfterProbe(&|_| Box::new(Ds { alpha: task.shift(alpha), step: task.step_before_start() })),
        ),
        Method::Sp => split(0.0, Setup::AfterProbe(&|_| Box::new(Gsp { step: zeros() }))),
        Method::Gsp => split(alpha, Setup::AfterProbe(&|_| Box::new(Gsp { step: zeros() }))),
        Method::Adi => {
            let beta = task.shift(task.root_beta());
            let second = &factor(task, Recipe { shift: Some(&beta), ..Recipe::of(Part::Negative) })?;
            split(alpha, Setup::AfterProbe(&|_| Box::new(Adi { second, step: zeros() })))
        }
        Method::DsAccel => {
            split(0.0, Setup::AfterProbe(&|smallest| Box::new(DsAccel::new(smallest, task.step_before_start()))))
        }
        Method::Pcg => with_positive_factor(task, None, &conjugate_gradients),
        Method::Cg => without_factor(task),
        Method::Cholesky => with_new_factor(task, Recipe::of(Part::Both), Target::Hessian, true, &refine),
        Method::QrCholesky => {
            qr_cholesky::factor(data, task.monitor).and_then(|(r, target)| refine_with(task, r, target))
        }
        Method::HyperbolicQr => refine_with(task, hyperbolic_qr::factor(data, task.monitor)?, Target::Hessian),
        Method::Auto => unreachable!("`auto` names a method for each of its routes"),
    }
}
