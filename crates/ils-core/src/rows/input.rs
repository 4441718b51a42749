//! The problem as the caller states it, and the checks that need no pass over it.

use super::{Scaling, Weights};
use crate::backend::{DenseView, Ranks, Storage};
use crate::{Empty, Error, LinOp};

#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) a: &'a dyn LinOp,
    pub(crate) b: &'a [f64],
    pub(crate) weights: Option<Weights<'a>>,
    pub(crate) negative: Option<(&'a dyn LinOp, Option<&'a [f64]>)>,
    pub(crate) right_hand_sides: usize,
    /// Whether b and b2 lie row by row, and not one right-hand side after another.
    pub(crate) rhs_by_rows: bool,
    pub(crate) intercept: bool,
    pub(crate) ridge: f64,
    /// For total least squares, the columns that it will put no penalty on.
    pub(crate) exact_columns: Option<&'a [usize]>,
    /// The scales and offsets of a factor that was kept, to be used in place of new ones.
    pub(crate) kept: Option<&'a Scaling>,
    /// Whether the rows need not determine x by themselves, so that their norms are no reason to refuse them.
    pub(crate) may_be_singular: bool,
    /// Why the calls that built the problem do not go together.
    pub(crate) conflict: Option<&'static str>,
}

impl<'a> Input<'a> {
    /// Ordinary least squares.
    pub(crate) fn new(a: &'a dyn LinOp, b: &'a [f64]) -> Self {
        Self {
            a,
            b,
            weights: None,
            negative: None,
            right_hand_sides: 1,
            rhs_by_rows: false,
            intercept: false,
            ridge: 0.0,
            exact_columns: None,
            kept: None,
            may_be_singular: false,
            conflict: None,
        }
    }

    /// For rows that a job has made from checked ones. They may be singular.
    pub(crate) fn derived() -> Self {
        const NO_ROWS: &Empty = &Empty::new(0);
        Self { may_be_singular: true, ..Self::new(NO_ROWS, &[]) }
    }

    /// The processes that share the rows.
    pub(crate) fn ranks(&self) -> Ranks<'a> {
        Ranks(self.a.backend().group.or_else(|| self.negative?.0.backend().group))
    }

    /// `b` or b2, whose length has been checked, as a matrix.
    pub(crate) fn rhs_view<'b>(&self, b: &'b [f64]) -> DenseView<'b> {
        let k = self.right_hand_sides;
        let rows = b.len() / self.right_hand_sides;
        if self.rhs_by_rows { DenseView::packed(b, k, rows).transpose() } else { DenseView::packed(b, rows, k) }
    }
}

pub(crate) fn check_shapes(input: &Input<'_>) -> Result<(), Error> {
    let m = input.a.rows();
    let k = input.right_hand_sides;
    if input.a.cols() == 0 {
        return Err(Error::InvalidProblem { cause: "A has no columns" });
    }
    if let Some(cause) = input.conflict {
        return Err(Error::InvalidProblem { cause });
    }
    if input.intercept && input.negative.is_some_and(|(a2, _)| matches!(a2.storage(), Storage::ScaledIdentity(_))) {
        return Err(Error::InvalidProblem { cause: "an intercept does not go with a scaled identity for A2" });
    }
    if k == 0 {
        return Err(Error::parameter("the number of right-hand sides", 0.0, "at least 1"));
    }
    if !(input.ridge >= 0.0 && input.ridge.is_finite()) {
        return Err(Error::parameter("ridge", input.ridge, "finite and not negative"));
    }
    check_block(input.a, Some(input.b), k, ["rows in b (one per row of A)", "entries in b"])?;
    if let Some((a2, b2)) = input.negative {
        Error::expect_count("columns in A2 (as in A)", input.a.cols(), a2.cols())?;
        check_block(a2, b2, k, ["rows in b2 (one per row of A2)", "entries in b2"])?;
    }
    match input.weights {
        Some(Weights::Split(p)) if p > m => Err(Error::parameter("p", p as f64, format!("at most the {m} rows of A"))),
        Some(Weights::Each(weights)) => Error::expect_count("weights (one per row of A)", m, weights.len()),
        _ => Ok(()),
    }
}

fn check_block(a: &dyn LinOp, b: Option<&[f64]>, k: usize, [rows, entries]: [&'static str; 2]) -> Result<(), Error> {
    let stored = match a.storage() {
        Storage::Dense(view) => (view.rows(), view.cols()),
        Storage::Sparse(matrix) => (matrix.rows(), matrix.cols()),
        Storage::ScaledIdentity(_) => (a.cols(), a.cols()),
        Storage::Opaque => (a.rows(), a.cols()),
    };
    Error::expect_count("rows in the operator's storage", a.rows(), stored.0)?;
    Error::expect_count("columns in the operator's storage", a.cols(), stored.1)?;
    match b {
        Some(b) if b.len() % k == 0 => Error::expect_count(rows, a.rows(), b.len() / k),
        Some(b) => Error::expect_count(entries, a.rows().saturating_mul(k), b.len()),
        None => Ok(()),
    }
}
