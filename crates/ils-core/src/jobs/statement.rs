//! All that the caller states of a least squares problem, and the list of jobs and options that do not go together.

use super::KeptFactor;
use super::inference::Request;
use crate::backend::{Ranks, Storage};
use crate::rows::Input;
use crate::{Dependent, Error, LinOp, Options};

#[derive(Clone, Copy)]
pub(crate) struct Statement<'a> {
    pub(crate) input: Input<'a>,
    pub(super) kept: Option<&'a KeptFactor>,
    pub(super) dependent: Dependent,
    /// C and d.
    pub(super) equal: Option<(&'a dyn LinOp, &'a [f64])>,
    pub(super) request: Request<'a>,
}

impl Statement<'_> {
    pub(super) fn is_restricted(&self) -> bool {
        self.dependent != Dependent::Refuse || self.equal.is_some()
    }

    /// Refuses jobs and options that do not go together. It reads no entry, and all ranks return the same error.
    pub(super) fn check(&self, options: &Options<'_>) -> Result<(), Error> {
        let ranks = self.input.ranks();
        let own = [self.dependent as usize, self.equal.is_some().into()];
        if ranks.are_several() && ranks.any(ranks.share(0, &own) != own) {
            return Err(Error::InvalidProblem { cause: "the ranks disagree on `dependent` or `equal`" });
        }
        self.request.check(&self.input)?;
        ranks.agree(self.conflict(options, ranks).map_or(Ok(()), |cause| Err(Error::InvalidProblem { cause })))
    }

    fn conflict(&self, options: &Options<'_>, ranks: Ranks<'_>) -> Option<&'static str> {
        let Input { a, negative, .. } = self.input;
        let is_opaque = |a: &dyn LinOp| matches!(a.storage(), Storage::Opaque);
        let has_operator = is_opaque(a) || negative.is_some_and(|(a2, _)| is_opaque(a2) && a2.rows() > 0);
        let finds_rank = self.dependent != Dependent::Refuse;
        let infers = !self.request.is_empty();
        let takes_back = negative.is_some_and(|(a2, _)| a2.rows() > 0);
        let conflicts = [
            (
                infers && negative.is_some_and(|(a2, _)| matches!(a2.storage(), Storage::ScaledIdentity(_))),
                "standard errors and residuals are those of the rows that remain, but a scaled identity takes back \
                 no rows of A; for observations that count negatively, use `weights`",
            ),
            (
                infers && takes_back && has_operator,
                "standard errors and residuals are those of the rows that remain, but the rows of an operator cannot \
                 be compared; use `weights`, with 0 for the rows to take back",
            ),
            (finds_rank && ranks.0.is_some(), "`dependent` is not available on distributed rows; solve in one process"),
            (
                finds_rank && options.native,
                "`dependent` needs the entries of A, which the native path does not read; leave out `native`",
            ),
            (
                finds_rank && has_operator && a.rows() > 0,
                "`dependent` needs the entries of A, and an operator offers only products",
            ),
        ];
        conflicts.into_iter().find_map(|(applies, cause)| applies.then_some(cause))
    }
}
