//! What a pass computes, and from which vectors.

use super::{Block, Part, Reader};

/// Each vector of sums is followed by this many numbers: the weighted squares of the positive and of the negative rows.
pub(super) const SQUARES: usize = 2;

/// What a pass computes.
#[derive(Clone, Copy)]
pub(super) struct PassKind<'k> {
    pub(super) part: Part,
    /// In double-double arithmetic.
    pub(super) precise: bool,
    /// What each right-hand side is multiplied by. With these, the result is c − Hx instead of Hx.
    pub(super) rhs_factors: Option<&'k [f64]>,
}

/// What all threads of a pass read.
#[derive(Clone, Copy)]
pub(super) struct Pass<'p> {
    pub(super) kind: PassKind<'p>,
    pub(super) n: usize,
    pub(super) first_column: usize,
    /// The number of vectors.
    pub(super) count: usize,
    /// The vectors, in the caller's units. Without them the pass is a survey: x is zero, and two
    /// more vectors of sums receive the squared column norms of the positive and negative rows.
    pub(super) inputs: &'p [f64],
    /// Their low parts, in a precise pass.
    pub(super) tails: &'p [f64],
    /// Whether a survey sums the norms itself, and does not leave them to an early Gram matrix.
    pub(super) with_norms: bool,
}

impl Pass<'_> {
    /// The distance from one vector of sums to the next.
    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        self.n + SQUARES
    }

    /// Of A's own columns. A pass scales its vectors and not the rows, and keeps the intercept apart, so that rows
    /// without offsets can be borrowed.
    #[inline(always)]
    pub(super) fn reader<'r>(&self, block: &'r Block<'r>) -> Reader<'r> {
        Reader::new(block, self.n - self.first_column, 0)
    }
}
