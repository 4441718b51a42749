//! Total least squares: errors in A as well as in b.
//!
//! | errors | method | files |
//! |---|---|---|
//! | the same in all rows, one right-hand side | a search for the singular value σ | `sigma` |
//! | the same in all rows, several right-hand sides | Newton's method on a subspace | `joint`, `subspace`, `sylvester` |
//! | different in each row, or correlated | Newton's method on χ² | `descent`, `points`, `quadratic`, `line` |
//!
//! Each step of each is an indefinite least squares problem, in the centred and scaled units of the surveyed rows.

mod covariance;
mod derived;
mod descent;
mod job;
mod joint;
mod line;
mod newton;
mod noise;
mod points;
mod quadratic;
mod sigma;
mod sigma_guess;
mod small_matrix;
mod step;
mod subspace;
mod sylvester;

pub use job::TotalLeastSquares;
