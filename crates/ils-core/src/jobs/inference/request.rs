//! What the caller wants to know about the scatter, and whether that can be had.

use super::stated::own_rows;
use crate::backend::Ranks;
use crate::rows::Input;
use crate::{Error, StandardErrors};

#[derive(Clone, Copy, Default)]
pub(crate) struct Request<'a> {
    pub(crate) errors: Option<StandardErrors>,
    /// A label for each row of A.
    pub(crate) cluster: Option<&'a [usize]>,
    /// The unknowns whose errors are wanted, unless all are.
    pub(crate) unknowns: Option<&'a [usize]>,
    pub(crate) residuals: bool,
}

impl Request<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        self.errors.is_none() && self.cluster.is_none() && self.unknowns.is_none() && !self.residuals
    }

    pub(super) fn needs_leverage(&self) -> bool {
        self.residuals || matches!(self.errors, Some(StandardErrors::Hc2 | StandardErrors::Hc3))
    }

    /// What can be refused before any entry is read. All ranks return the same error.
    pub(crate) fn check(&self, input: &Input<'_>) -> Result<(), Error> {
        let ranks = input.ranks();
        let mut own = vec![self.errors.map_or(usize::MAX, |kind| kind as usize), self.residuals.into()];
        own.extend(self.unknowns.unwrap_or_default());
        if ranks.any(ranks.share(0, &own) != own) {
            return Err(Error::InvalidProblem { cause: "the ranks disagree on `errors`, `errors_for` or `residuals`" });
        }
        if self.is_empty() { Ok(()) } else { ranks.agree(self.check_on_this_rank(input)) }
    }

    fn check_on_this_rank(&self, input: &Input<'_>) -> Result<(), Error> {
        let refuse = |cause| Err(Error::InvalidProblem { cause });
        match (self.errors == Some(StandardErrors::Cluster), self.cluster) {
            (true, None) => return refuse("clustered standard errors need `cluster`, with a label for each row"),
            (false, Some(_)) => return refuse("`cluster` goes only with `errors=cluster`"),
            (true, Some(labels)) => {
                Error::expect_count("cluster labels (one per row of A)", input.a.rows(), labels.len())?;
            }
            (false, None) => {}
        }
        let (Some(unknowns), n) = (self.unknowns, input.a.cols().saturating_add(input.intercept.into())) else {
            return Ok(());
        };
        if self.errors.is_none() {
            return refuse("`errors_for` needs a kind of standard errors");
        }
        match unknowns.iter().max() {
            None => refuse("`errors_for` names no coefficient"),
            Some(&last) if last >= n => {
                Err(Error::parameter("an entry of `errors_for`", last as f64, format!("below {n}, the length of x")))
            }
            Some(_) => Ok(()),
        }
    }

    /// Refuses errors that have no meaning for rows of these `weights`.
    pub(super) fn check_weights(&self, input: &Input<'_>, weights: &[f64]) -> Result<(), Error> {
        if self.errors != Some(StandardErrors::Classical) {
            return Ok(());
        }
        let cause = "has a negative weight, but classical errors read each weight as 1/variance; use `errors=hc0`, \
                     which allows any sign";
        let ranks = input.ranks();
        let own = &weights[..own_rows(input.a, ranks)];
        refuse_first_row(ranks, own.len(), own.iter().position(|&weight| weight < 0.0), cause)
    }
}

/// Fails on all ranks if one has `found` a row among its own. The error counts the rows of all.
pub(super) fn refuse_first_row(
    ranks: Ranks<'_>,
    own_rows: usize,
    found: Option<usize>,
    cause: &'static str,
) -> Result<(), Error> {
    let Some(rank) = ranks.first(found.is_some()) else { return Ok(()) };
    let mut row = [ranks.before(own_rows) + found.unwrap_or(0)];
    ranks.broadcast(rank, &mut row);
    Err(Error::NoStandardErrors { input: "A", row: row[0], cause })
}
