//! The Cholesky factor of a sparse Gram matrix, whose cost is known before it is paid.

use super::recipe::{NEEDS_STORAGE, analyze, settle};
use super::{Factor, Recipe};
use crate::backend::{SparseAnalysis, SparseRows};
use crate::failure::Failure;
use crate::progress::Monitor;
use crate::rows::{Data, Part};
use crate::{Error, Phase, memory};

/// Multiplications of a sparse factor that count as one of a pass when threads are handed out.
const SPARSE_CHOLESKY_SPEEDUP: f64 = 100.0;

/// A Gram matrix that has been formed and ordered.
pub(crate) struct Analysed {
    part: Part,
    lower: SparseRows<'static>,
    analysis: Box<dyn SparseAnalysis>,
}

impl Analysed {
    pub(crate) fn new(data: &Data<'_>, monitor: &Monitor<'_>, recipe: Recipe<'_>) -> Result<Self, Failure> {
        monitor.count(Phase::Gram, 0, None);
        Failure::if_stopped(monitor)?;
        data.backend.sparse.filter(|_| data.stored).ok_or(Failure::Lacks(NEEDS_STORAGE))?;
        let lower =
            data.sorted_gram(&data.lower_gram(recipe.part, recipe.without_dense_rows, recipe.shift)?, |value| value)?;
        let analysis = analyze(data, recipe.part, &lower)?;
        Ok(Self { part: recipe.part, lower, analysis })
    }

    fn bytes(&self) -> f64 {
        8.0 * self.analysis.entries() as f64 + 32.0 * self.lower.entries() as f64
    }

    pub(crate) fn check_memory(&self, data: &Data<'_>) -> Result<(), Error> {
        memory::check(self.bytes(), data.memory_limit, "the sparse factor")
    }

    /// Roughly how many multiplications factoring takes.
    pub(crate) fn operations(&self) -> f64 {
        operations(&*self.analysis, self.lower.rows())
    }

    pub(crate) fn factor(self, data: &Data<'_>, monitor: &Monitor<'_>) -> Result<Factor, Failure> {
        let bytes = self.bytes();
        let work = self.operations() / SPARSE_CHOLESKY_SPEEDUP;
        self.check_memory(data)?;
        monitor.count(Phase::Factor, 0, None);
        Failure::if_stopped(monitor)?;
        let Self { part, lower, analysis } = self;
        settle(data, part, bytes, data.pool.run(work, |threads| analysis.factor(&lower, threads))).map(Factor::Other)
    }
}

/// The sum of the squared column counts. It is at least entries²/n, and uneven columns add to that.
pub(super) fn operations(analysis: &dyn SparseAnalysis, n: usize) -> f64 {
    let entries = analysis.entries() as f64;
    (3.0 * entries * entries / n as f64).min(entries * entries.sqrt())
}
