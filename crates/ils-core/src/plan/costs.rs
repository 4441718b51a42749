//! What can be factored, and what that would cost in passes over A.

use crate::certify::OVERDRAFT;
use crate::precondition::dense;
use crate::rows::Data;

/// Multiplications that a dense factor does in the time a pass takes for one entry.
pub(super) const DENSE_SPEEDUP: f64 = 25.0;
/// Multiplications that a sparse factor does in the time a pass takes for one entry.
pub(super) const SPARSE_SPEEDUP: f64 = 15.0;
/// The passes that a dense factor needs besides its arithmetic.
const DENSE_OVERHEAD: f64 = 3.0;
/// The passes that a sparse factor needs besides its arithmetic, for forming, ordering and solving.
pub(super) const SPARSE_OVERHEAD: f64 = 60.0;
/// The passes that forming a sparse H takes, for each entry of a row.
pub(super) const FORMING_COST: f64 = 12.0;
/// What an entry of H costs to order, beside one of A in a pass.
const ORDERING_COST: f64 = 150.0;
/// The cost of ordering matters only where rows have more entries than this.
const WIDE_ROWS: f64 = 7.0;
/// The most unknowns of a small sparse problem for which that does not matter.
const TRIVIAL_FACTOR: usize = 1000;
/// The most unknowns for which a sparse problem is given a dense QR factor.
pub(crate) const DENSE_QR_UP_TO: usize = 2000;
/// The same where a dense positive row rules out the sparse factor in double-double.
pub(super) const DENSE_QR_WITH_DENSE_ROWS: usize = 6000;
/// The sketches that are considered. A short one needs more layers, to keep rows of high leverage apart.
const SKETCH_SHAPES: [SketchShape; 6] = [
    SketchShape { rows_per_unknown: 4, layers: 4 },
    SketchShape { rows_per_unknown: 6, layers: 3 },
    SketchShape { rows_per_unknown: 12, layers: 3 },
    SketchShape { rows_per_unknown: 30, layers: 2 },
    SketchShape { rows_per_unknown: 100, layers: 2 },
    SketchShape { rows_per_unknown: 400, layers: 2 },
];
/// A sketch has at most this share of the rows of A1.
const SKETCH_SHARE: f64 = 0.4;
/// The factor that `pcg` is expected to shrink the residual by.
const SKETCH_GAIN: f64 = 1e-12;
/// A QR factor costs this many Gram matrices.
const QR_COST: f64 = 5.0;

pub(super) fn has_sparse_factor(data: &Data<'_>) -> bool {
    data.sparse && data.backend.sparse.is_some()
}

pub(super) fn can_factor(data: &Data<'_>) -> bool {
    data.stored && (data.backend.dense.is_some() || has_sparse_factor(data))
}

pub(super) fn factor_fits(data: &Data<'_>) -> bool {
    data.sparse || data.memory_limit.is_none_or(|limit| dense::bytes::<f64>(data.n) <= limit as f64)
}

/// Whether a factor goes unnoticed. That of a small sparse A may still fill in, so its unknowns must be few too.
pub(super) fn has_trivial_factor(data: &Data<'_>) -> bool {
    data.is_small() && (!data.sparse || data.n <= TRIVIAL_FACTOR)
}

/// Passes as steps of `cg`. A step has k vectors and the probe's.
pub(super) fn steps(data: &Data<'_>, passes: f64) -> usize {
    (passes / ((data.k + 1) as f64 / 2.0)) as usize
}

/// The passes that the dense factor of so many rows' entries takes, by Cholesky or by QR.
fn arithmetic(data: &Data<'_>, entries: f64, by_qr: bool) -> f64 {
    let n = data.n as f64;
    (entries * n + n * n * n / 2.0) / data.entries() / DENSE_SPEEDUP * if by_qr { QR_COST } else { 1.0 }
}

/// The steps of `cg` that take as long as the normal equations. A sparse factor that fills in takes more.
pub(super) fn factor_cost(data: &Data<'_>) -> usize {
    if data.sparse {
        steps(data, SPARSE_OVERHEAD.max(FORMING_COST * data.mean_width()))
    } else {
        steps(data, DENSE_OVERHEAD + arithmetic(data, data.entries(), false))
    }
}

/// The steps that a trial of `cg` gets. Wide rows that seldom overlap give an H whose mere ordering takes longer.
pub(super) fn trial_budget(data: &Data<'_>) -> usize {
    let is_wide = data.sparse && data.stored && !data.ranks.are_several() && data.mean_width() > WIDE_ROWS;
    let ordering = if is_wide { ORDERING_COST * data.estimated_gram_entries() / data.entries() } else { 0.0 };
    factor_cost(data).max(steps(data, ordering))
}

struct SketchShape {
    rows_per_unknown: usize,
    /// The sums that each row of A1 goes into.
    layers: usize,
}

/// A sketch that is worth making.
#[derive(Clone, Copy)]
pub(super) struct SketchPlan {
    pub(super) layers: usize,
    /// The rows of each layer.
    pub(super) height: usize,
    /// The steps of `cg` that take as long as the sketch and its run should.
    pub(super) cost: usize,
    /// The steps after which the factor that it replaces would have been cheaper.
    pub(super) budget: usize,
}

/// The cheapest sketch, if that beats a factor of all rows. With s rows, each step gains a factor √(n/s).
pub(super) fn sketch_plan(data: &Data<'_>, by_qr: bool) -> Option<SketchPlan> {
    let n = data.n as f64;
    let whole = steps(data, DENSE_OVERHEAD + arithmetic(data, data.entries(), by_qr));
    let plan = |SketchShape { rows_per_unknown, layers }| {
        let rows = (data.ranks.size() * rows_per_unknown) as f64 * n;
        let run = -2.0 * SKETCH_GAIN.ln() / (rows_per_unknown as f64).ln();
        let cost = steps(data, 1.0 + layers as f64 + arithmetic(data, rows * n, by_qr)) + run as usize;
        let height = (rows_per_unknown * data.n).div_ceil(layers);
        let budget = whole.max(OVERDRAFT * cost);
        (rows <= SKETCH_SHARE * data.positive.rows as f64).then_some(SketchPlan { layers, height, cost, budget })
    };
    let applies = data.stored && !data.sparse && data.backend.dense.is_some() && !data.is_small();
    let cheapest = SKETCH_SHAPES.into_iter().filter_map(plan).min_by_key(|plan| plan.cost);
    cheapest.filter(|plan| applies && data.thresholds.sketch_advantage * plan.cost as f64 <= whole as f64)
}
