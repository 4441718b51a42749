//! Runs the driver on the cheapest products, and with more digits wherever rounding leaves doubt.

use super::driver::drive;
use super::estimate::{Estimator, ROUNDING_OF_X};
use super::verdict::{examine, softest_direction};
use super::{Answer, Run, Setup, exact};
use crate::equation::{Direct, Product};
use crate::failure::Failure;
use crate::precondition::Preconditioner;
use crate::{Shortfall, Stop, memory};

/// `stand_ins` are tried in order, before the equation's own products.
pub(crate) fn certify<'a>(
    run: Run<'_>,
    preconditioner: &Preconditioner<'a>,
    stand_ins: &[&dyn Product],
    setup: Setup<'_>,
) -> Result<Answer<'a>, Failure> {
    let Run { equation, goal, monitor, .. } = run;
    // The factor has taken its room since the first check.
    let space = equation.space();
    space.ranks.agree(memory::check_work_space(space.n, space.k, None))?;
    if let Some(direction) = softest_direction(equation, preconditioner) {
        examine(equation, Some(preconditioner), monitor, direction)?;
    }
    let estimator = Estimator::new(equation, preconditioner);
    let stored = equation.rounding().has_extra_precision;
    let worth_trying = |product: &dyn Product| product.error(preconditioner.amplification) < product.tolerated_error();
    let [plain, precise] = [false, true].map(|precise| Direct { equation, precise });
    // Under a budget, another route is cheaper than a second run in extra precision.
    let last_resort = stored && (goal.budget.is_none() || !worth_trying(&plain));
    let own = [&plain as &dyn Product].into_iter().chain(last_resort.then_some(&precise as &dyn Product));
    let can_refine = stored && goal.stop == Stop::Error && goal.tol > ROUNDING_OF_X;
    for product in
        stand_ins.iter().copied().chain(own).filter(|product| estimator.is_usable() && worth_trying(*product))
    {
        match drive(run, preconditioner, &estimator, product, setup) {
            Err(Failure::Suspect(direction)) => examine(equation, Some(preconditioner), monitor, direction)?,
            Ok(answer) if can_refine && answer.is_lost_in_rounding() && answer.iterations < goal.limit() => {
                return Ok(monitor.iterating(|| exact::finish(run, answer)));
            }
            outcome => return outcome,
        }
    }
    Err(Failure::Short(Shortfall::IllConditioned))
}
