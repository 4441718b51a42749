//! What the threads of a pass have in common.

use super::Part;

/// Each vector of sums is followed by the weighted squares of the positive and negative rows.
pub(super) const SQUARES: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Job<'j> {
    pub(super) part: Part,
    /// In double-double arithmetic.
    pub(super) precise: bool,
    /// What each right-hand side is multiplied by. With these, the result is c − Hx instead of Hx.
    pub(super) rhs_factors: Option<&'j [f64]>,
    /// Scaled vectors that a precise pass takes off its sums before it rounds them. There may be none.
    pub(super) less: &'j [f64],
}

/// What all threads of a pass read.
#[derive(Clone, Copy)]
pub(super) struct Pass<'p> {
    pub(super) job: Job<'p>,
    pub(super) n: usize,
    pub(super) first_column: usize,
    pub(super) count: usize,
    /// The vectors, in the caller's units. Without them the pass is a survey: x is zero, and two
    /// more vectors of sums receive the squared column norms of the positive and negative rows.
    pub(super) inputs: &'p [f64],
    pub(super) tails: &'p [f64],
    /// Whether it sums those norms itself.
    pub(super) with_norms: bool,
}
