//! What a caller can ask for. Each job states equations, has them solved, and reports in the caller's units.

mod constraints;
mod inference;
mod kept_factor;
mod least_squares;
mod pipeline;
mod rank;
mod restricted;
mod setup;
mod solution;
mod statement;
mod tls;
mod verify;

pub use kept_factor::KeptFactor;
pub use least_squares::Problem;
pub use tls::TotalLeastSquares;
