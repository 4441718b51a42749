//! Runs an iteration on an equation until the answer is shown to meet its goal, or shown not to exist.
//!
//! Nothing here knows A. The numbers that the promise rests on are in [`margins`](crate::margins).

mod answer;
mod direct;
mod driver;
mod escalate;
mod estimate;
mod evidence;
mod exact;
mod goal;
mod inverse;
mod pace;
mod probe;
mod refine;
pub(crate) mod rho;
mod rounding;
mod solved;
mod stopping;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use answer::{Answer, Certificate};
pub(crate) use direct::without_residual;
pub(crate) use driver::DOMINANT;
pub(crate) use escalate::certify;
pub(crate) use evidence::{Tolerance, refuse_saddle};
pub(crate) use goal::{Goal, OVERDRAFT, Run, Setup};
pub(crate) use inverse::{Inverse, Restriction, Violation};
pub(crate) use pace::LEAST_PROGRESS;
pub(crate) use rounding::RoundingModel;
pub(crate) use solved::{Excess, Norm, Sides, Solved};
pub(crate) use verdict::examine;
