//! Runs an iteration on an equation until the answer is shown to meet its goal, or shown not to exist.
//!
//! Nothing here knows A. The numbers that the promise rests on are in [`margins`](crate::margins).

mod answer;
mod direct;
mod driver;
mod escalate;
mod estimate;
mod exact;
mod goal;
mod pace;
mod probe;
pub(crate) mod rho;
mod stopping;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use answer::{Answer, Certificate};
pub(crate) use direct::without_residual;
pub(crate) use driver::DOMINANT;
pub(crate) use escalate::certify;
pub(crate) use exact::ROUND_GAIN;
pub(crate) use goal::{Goal, OVERDRAFT, Run, Setup};
pub(crate) use pace::STALLED;
pub(crate) use verdict::examine;
