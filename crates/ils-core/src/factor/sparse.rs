//! The Cholesky factor of a sparse Gram matrix, whose cost is known before it is paid.

use super::sparse_gram::Gram;
use super::{Factor, NEEDS_STORAGE, Recipe, Setback, settle, unless_stopped};
use crate::backend::{SparseAnalysis, SparseRows};
use crate::kernels::memory;
use crate::progress::Monitor;
use crate::system::{Part, System};
use crate::{Error, Phase};

/// A Gram matrix that has been formed and ordered.
pub(crate) struct Plan {
    part: Part,
    lower: SparseRows<'static>,
    analysis: Box<dyn SparseAnalysis>,
}

impl Plan {
    pub(crate) fn new(system: &System<'_>, monitor: &Monitor<'_>, recipe: Recipe<'_>) -> Result<Self, Setback> {
        monitor.count(Phase::Gram, 0, None);
        unless_stopped(monitor)?;
        system.backend.sparse.filter(|_| system.stored).ok_or(Setback::Lacks(NEEDS_STORAGE))?;
        let lower = Gram::new(system, recipe, false)?.into_matrix();
        let analysis = analyze(system, recipe.part, &lower)?;
        Ok(Self { part: recipe.part, lower, analysis })
    }

    fn bytes(&self) -> f64 {
        8.0 * self.analysis.entries() as f64 + 32.0 * self.lower.entries() as f64
    }

    pub(crate) fn check_memory(&self, system: &System<'_>) -> Result<(), Error> {
        memory::check(self.bytes(), system.memory_limit, "the sparse factor")
    }

    /// Roughly how many multiplications factoring takes.
    pub(crate) fn operations(&self) -> f64 {
        operations(&*self.analysis, self.lower.rows())
    }

    pub(crate) fn factor(self, system: &System<'_>, monitor: &Monitor<'_>) -> Result<Factor, Setback> {
        let (bytes, work) = (self.bytes(), self.operations() / 100.0);
        self.check_memory(system)?;
        monitor.count(Phase::Factor, 0, None);
        unless_stopped(monitor)?;
        let Self { part, lower, analysis } = self;
        settle(system, part, bytes, system.pool.run(work, |threads| analysis.factor(&lower, threads)))
            .map(Factor::Sparse)
    }
}

pub(super) fn analyze(
    system: &System<'_>,
    part: Part,
    lower: &SparseRows<'_>,
) -> Result<Box<dyn SparseAnalysis>, Setback> {
    let kernels = system.backend.sparse.ok_or(Setback::Lacks(NEEDS_STORAGE))?;
    settle(system, part, 64.0 * lower.entries() as f64, kernels.analyze(lower))
}

/// The sum of the squared column counts. It is at least entries²/n, and uneven columns add to that.
pub(super) fn operations(analysis: &dyn SparseAnalysis, n: usize) -> f64 {
    let entries = analysis.entries() as f64;
    (3.0 * entries * entries / n as f64).min(entries * entries.sqrt())
}
