//! Which rows to keep out of a factor and put back by Woodbury's identity, and what that costs.
//!
//! They are all the rows beyond some width. Costs are counted here in entries of a pass.

use super::costs::{DENSE_SPEEDUP, FORMING_COST, SPARSE_OVERHEAD, can_factor, has_sparse_factor};
use crate::precondition::woodbury::{DENSE_SHARE, has_diagonal_base};
use crate::rows::{Data, Part, WidthClass};
use crate::technique::Technique;

/// The passes that the dual takes besides its arithmetic: a copy of the rows, and a dozen solves that each read it twice.
pub(super) const DUAL_OVERHEAD: f64 = 30.0;
/// Rows that are not too dense for a factor are kept out of it only if that is this many times cheaper.
const ADVANTAGE: f64 = 1.5;
/// Sparse rows that are narrower than this on average cost little to factor as they are.
const NARROW_ROWS: f64 = 16.0;
/// With this many rows for each unknown, of which a ridge term and A2 = σI may be two, the dual of a dense A is the larger problem.
const MOST_ROWS: usize = 3;
/// What a term of a Gram matrix costs if it is added to a dense one.
const TERM_COST: f64 = 4.0;
/// What a solve with a sparse factor or a cycle of multigrid costs, for each entry of its rows.
const SOLVE_COST: f64 = 10.0;
/// About the bytes that each entry of the rows takes while they are put back, if they are dense and if they are sparse.
const BYTES_IF_DENSE: f64 = 16.0;
const BYTES_IF_SPARSE: f64 = 32.0;

pub(super) struct Dual<'d> {
    /// The rows, of which those to be put back count as dense.
    pub(super) data: Data<'d>,
    /// The passes that its arithmetic takes.
    pub(super) passes: f64,
}

impl<'d> Dual<'d> {
    /// The cheapest division of the rows. `None` if a factor of them all is about as cheap, or if there is no room.
    pub(super) fn of(data: &Data<'d>) -> Option<Self> {
        let may_gain = if data.sparse { data.mean_width() > NARROW_ROWS } else { data.rows() < MOST_ROWS * data.n };
        let is_wanted = data.dense_rows() > 0 || (may_gain && data.n >= data.thresholds.dense_row);
        if !(is_wanted && is_possible(data)) {
            return None;
        }
        let classes = data.width_classes();
        let primal = if data.dense_rows() > 0 { f64::INFINITY } else { primal_cost(data, &classes) };
        Self::cheapest(data, &classes, primal)
    }

    /// The same where the factor of all rows is known to cost as much as `primal`.
    pub(super) fn cheaper_than(data: &Data<'d>, primal: f64) -> Option<Self> {
        let may_gain = primal > ADVANTAGE * DUAL_OVERHEAD * data.entries() && data.n >= data.thresholds.dense_row;
        (may_gain && is_possible(data)).then(|| Self::cheapest(data, &data.width_classes(), primal))?
    }

    fn cheapest(data: &Data<'d>, classes: &[WidthClass], primal: f64) -> Option<Self> {
        let mut best = None;
        let mut least = primal / ADVANTAGE - DUAL_OVERHEAD * data.entries();
        // The first class has the rows of one entry, whose Gram matrix is diagonal and needs no sparse factor.
        for cut in (1..classes.len()).take(if has_sparse_factor(data) { usize::MAX } else { 1 }) {
            let (short, long) = classes.split_at(cut);
            let cost = dual_cost(data, short, long, least);
            if cost < least {
                least = cost;
                best = Some(short[cut - 1].width);
            }
        }
        Some(Self { data: data.with_dense_width(best?), passes: least / data.entries() })
    }

    pub(super) fn has_diagonal_base(&self) -> bool {
        has_diagonal_base(&self.data)
    }
}

fn is_possible(data: &Data<'_>) -> bool {
    can_factor(data) && data.backend.dense.is_some() && data.thresholds.allows(Technique::Dual)
}

fn total(classes: &[WidthClass]) -> WidthClass {
    let mut total = WidthClass::default();
    classes.iter().for_each(|&class| total += class);
    total
}

/// Of a dense Cholesky factor of this order.
fn cholesky_cost(order: f64) -> f64 {
    order.powi(3) / 2.0 / DENSE_SPEEDUP
}

/// Of the factor of these rows. A sparse one may fill in and cost more, but has at least the clique of its widest row.
fn primal_cost(data: &Data<'_>, classes: &[WidthClass]) -> f64 {
    let WidthClass { entries, terms, .. } = total(classes);
    let widest = classes.last().map_or(0.0, |class| class.entries / class.rows.max(1.0));
    if has_sparse_factor(data) {
        (FORMING_COST * terms).max(SPARSE_OVERHEAD * entries) + cholesky_cost(widest)
    } else {
        entries * data.n as f64 / DENSE_SPEEDUP + cholesky_cost(data.n as f64)
    }
}

/// Of a factor of the `short` rows with the `long` ones put back, or infinity. It need not be exact above `enough`.
fn dual_cost(data: &Data<'_>, short: &[WidthClass], long: &[WidthClass], enough: f64) -> f64 {
    let WidthClass { rows, entries, .. } = total(long);
    let is_dense = entries >= DENSE_SHARE * rows * data.n as f64;
    let products = if is_dense { rows * rows * data.n as f64 / DENSE_SPEEDUP } else { rows * entries };
    let (cost, order) = if short.len() > 1 {
        (primal_cost(data, short) + rows * SOLVE_COST * total(short).entries + products, rows)
    } else if is_dense {
        (products, rows)
    } else if rows < data.n as f64 && TERM_COST * entries * entries / (data.n as f64) < enough {
        sparse_dual(data, long)
    } else {
        return f64::INFINITY;
    };
    let copy = if is_dense { BYTES_IF_DENSE * rows * data.n as f64 } else { BYTES_IF_SPARSE * entries };
    let fits = data.memory_limit.is_none_or(|limit| copy + 8.0 * order * order <= limit as f64);
    if fits { cost + cholesky_cost(order) } else { f64::INFINITY }
}

/// For the Gram matrix of the transpose of the `long` rows: the cost of reducing it to a dense matrix, and that one's order.
///
/// Rows that share no unknown, such as the totals of a table's rows, make a diagonal block, which is eliminated first.
fn sparse_dual(data: &Data<'_>, long: &[WidthClass]) -> (f64, f64) {
    let mut counts = vec![0.0; data.n];
    let mut is_taken = vec![false; data.n];
    let mut disjoint = 0.0;
    let mut unknowns = Vec::new();
    for class in long {
        for block in &data.blocks {
            block.each_width(Part::Both, |i, width| {
                if width.next_power_of_two() != class.width {
                    return;
                }
                unknowns.clear();
                data.reader(block).visit_row(i, |j, _| unknowns.push(j));
                unknowns.iter().for_each(|&j| counts[j] += 1.0);
                if !unknowns.iter().any(|&j| is_taken[j]) {
                    unknowns.iter().for_each(|&j| is_taken[j] = true);
                    disjoint += 1.0;
                }
            });
        }
    }
    data.ranks.sum(&mut counts);
    let terms = data.pool.dot(&counts, &counts);
    // Rows of different ranks may overlap, so only one rank's count.
    let mut disjoint = [disjoint];
    data.ranks.max(&mut disjoint);
    let order = total(long).rows - disjoint[0];
    let elimination = order * (disjoint[0] * order).min(terms) / DENSE_SPEEDUP;
    (TERM_COST * terms + elimination, order)
}
