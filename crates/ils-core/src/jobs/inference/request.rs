//! What the caller wants to know about the scatter, and whether that can be had.

use crate::backend::{Ranks, Storage};
use crate::rows::Input;
use crate::{Error, LinOp, Options, StandardErrors};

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

    /// What can be refused before any entry is read.
    pub(super) fn check(&self, input: &Input<'_>, options: &Options<'_>) -> Result<(), Error> {
        let refuse = |cause| Err(Error::InvalidProblem { cause });
        let operators = || [input.a].into_iter().chain(input.negative.map(|(a2, _)| a2));
        if operators().any(|a| Ranks(a.backend().group).are_several()) {
            return refuse("standard errors and residuals are not available in a distributed solve");
        }
        if options.native {
            return refuse("standard errors and residuals need the solver's own passes over A; leave out `native`");
        }
        if operators().any(|a: &dyn LinOp| matches!(a.storage(), Storage::Opaque)) {
            return refuse("standard errors and residuals need the rows of A, but the operator offers only products");
        }
        if input.negative.is_some_and(|(a2, _)| matches!(a2.storage(), Storage::ScaledIdentity(_))) {
            return refuse(
                "standard errors and residuals are those of the rows that remain, but a scaled identity takes back \
                 no rows of A; for observations that count negatively, use `weights`",
            );
        }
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
    pub(super) fn check_weights(&self, weights: &[f64]) -> Result<(), Error> {
        let negative = weights.iter().position(|&weight| weight < 0.0);
        match negative.filter(|_| self.errors == Some(StandardErrors::Classical)) {
            None => Ok(()),
            Some(row) => Err(Error::NoStandardErrors {
                input: "A",
                row,
                cause: "has a negative weight, but classical errors read each weight as 1/variance; use \
                        `errors=hc0`, which allows any sign",
            }),
        }
    }
}
