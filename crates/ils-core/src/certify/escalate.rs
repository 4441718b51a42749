//! Runs the driver on the cheapest products, and on more accurate ones while they leave doubt about H.

use super::driver::drive;
use super::estimate::Estimator;
use super::{Answer, Run, Setup, verdict};
use crate::Shortfall;
use crate::equation::{Direct, Product};
use crate::failure::Failure;
use crate::precondition::Preconditioner;

/// `stand_ins` are tried in order, before the equation's own products.
pub(crate) fn certify<'a>(
    run: Run<'_>,
    preconditioner: &Preconditioner<'a>,
    stand_ins: &[&dyn Product],
    setup: Setup<'_>,
) -> Result<Answer<'a>, Failure> {
    let (equation, amplification) = (run.equation, preconditioner.amplification);
    let estimator = Estimator::new(equation, preconditioner);
    let worth_trying = |product: &dyn Product| product.error(amplification) < product.tolerated_error();
    let [plain, precise] = [false, true].map(|precise| Direct { equation, precise });
    // Under a budget, another route is cheaper than a second run in extra precision.
    let last_resort = equation.rounding().has_extra_precision && (run.goal.budget.is_none() || !worth_trying(&plain));
    let own = [&plain as &dyn Product].into_iter().chain(last_resort.then_some(&precise as &dyn Product));
    for product in
        stand_ins.iter().copied().chain(own).filter(|product| estimator.is_usable() && worth_trying(*product))
    {
        match drive(run, preconditioner, &estimator, product, setup) {
            Err(Failure::Suspect(direction)) => verdict::examine(equation, preconditioner, direction)?,
            outcome => return outcome,
        }
    }
    Err(Failure::Short(Shortfall::IllConditioned))
}
