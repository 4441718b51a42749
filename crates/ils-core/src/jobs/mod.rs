//! What a caller can ask for. Each job states equations, has them solved, and reports in the caller's units.

mod inference;
mod kept_factor;
mod least_squares;
mod restricted;
mod setup;
mod sigma;
mod sigma_guess;
mod solution;
mod taking_back;
mod tls;
mod total_least_squares;

pub use kept_factor::KeptFactor;
pub use least_squares::Problem;
pub use total_least_squares::TotalLeastSquares;
