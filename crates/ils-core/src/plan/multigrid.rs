//! Where multigrid is worth trying, and its preconditioner for a part of H.

use std::borrow::Cow;

use super::task::Task;
use crate::equation::Formed;
use crate::failure::Failure;
use crate::kernels::csr::Csr;
use crate::precondition::multigrid::{self, Units};
use crate::precondition::{Factor, Recipe};
use crate::rows::{Data, GramOf, Part, WIDEST_FOR_MULTIGRID};
use crate::technique::Technique;

/// Whether it can be built, and its levels would cost about as much as a few passes.
pub(super) fn is_possible(data: &Data<'_>) -> bool {
    let has_kernels = data.sparse && data.stored && data.backend.sparse.is_some() && !data.ranks.are_several();
    has_kernels && data.mean_width() <= WIDEST_FOR_MULTIGRID && data.thresholds.allows(Technique::Multigrid)
}

/// Whether H is large and sparse enough for it to be considered before any factor.
pub(super) fn is_promising(data: &Data<'_>) -> bool {
    is_possible(data) && data.n >= data.thresholds.multigrid_unknowns && data.has_sparse_gram()
}

/// The Gram matrix of the short rows, and the units in which it looks most like a graph's Laplacian.
pub(super) struct Candidate<'m> {
    matrix: Cow<'m, Csr>,
    units: Units,
}

impl<'m> Candidate<'m> {
    /// Of this `part`, whose matrix may have been `formed` already. `None` if there is no room, since other routes need less.
    pub(super) fn new(data: &Data<'_>, part: Part, formed: Option<&'m Formed<'_>>) -> Option<Self> {
        let gram = || data.sparse_gram(GramOf { part, without_dense_rows: true, lower: false }).ok().map(Cow::Owned);
        let matrix = formed.and_then(Formed::matrix).or_else(gram)?;
        Some(Self { units: Units::new(data.pool, &matrix, &data.scaling.scales), matrix })
    }

    /// The same, only if multigrid is promising and the matrix [suits](Self::suits) it.
    pub(super) fn suitable(data: &Data<'_>, part: Part, formed: Option<&'m Formed<'_>>) -> Option<Self> {
        is_promising(data).then(|| Self::new(data, part, formed))?.filter(|candidate| candidate.suits(data))
    }

    /// Whether the matrix is like a Laplacian, and is no narrow band, whose factor would be cheap.
    fn suits(&self, data: &Data<'_>) -> bool {
        self.units.is_balanced() && self.units.mean_reach() >= data.thresholds.multigrid_reach
    }

    /// The cycle for the matrix plus the shift of the `recipe`. `None` if there is no room for it.
    pub(super) fn build(self, task: &Task<'_, '_>, recipe: Recipe<'_>) -> Result<Option<Factor>, Failure> {
        match multigrid::build(task.data, task.monitor, recipe, self.matrix, self.units) {
            Err(Failure::Refused(_)) => Ok(None),
            cycle => Ok(Some(Factor::Multigrid(cycle?))),
        }
    }
}
