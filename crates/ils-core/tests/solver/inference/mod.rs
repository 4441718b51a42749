//! Standard errors, covariance and residuals.

mod coverage;
mod formulas;
mod hard;
mod leverages;
mod nist;
mod refusals;
mod restricted;
mod sample;
mod settings;
mod sweep;
