//! The factors that a job needs besides that of its solve. Each function declines with `None`.

use std::sync::Arc;

use super::costs::{SPARSE_SPEEDUP, can_factor, has_sparse_factor};
use super::dual::Dual;
use super::factors::factor;
use super::multigrid::Candidate;
use super::short_rows::Divided;
use super::task::Task;
use crate::Error;
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::random;
use crate::methods::Krylov;
use crate::precondition::{Factor, Preconditioner, Recipe, SHIFT_FOR_DENSE_ROWS, Target, dense, polished, sparse};
use crate::rows::{Data, Part};

/// A factor counts as cheap up to this many multiplications for each entry of A.
pub(crate) const CHEAP_FACTOR: f64 = 2e5;
/// A budget is reckoned for at least this many entries, so that a small problem is not denied a factor.
const FEWEST_ENTRIES: f64 = 1e5;
/// A sparse problem gets a dense factor up to this many unknowns.
const DENSE_FACTOR_UP_TO: usize = 1000;
/// So it does up to this many, if its widest row has this share of them.
const FILLED_FACTOR_UP_TO: usize = 6000;
const FILLING_ROW: f64 = 0.125;
/// Iterating on a factor of the short rows beats a dense factor of all only if it takes this many times less to make.
const DENSE_ADVANTAGE: f64 = 100.0;
/// The least entry of a diagonal preconditioner. Where negative rows take a column back, its entry is only rounding error.
const LEAST_DIAGONAL: f64 = 0.25;
/// From this many unknowns, a trial of so many steps on the diagonal costs little beside an ordering.
const TRIAL_FROM: usize = 2000;
const TRIAL_STEPS: usize = 20;
/// The factor by which those steps must shrink a residual for iterating to count as quick.
const TRIAL_GAIN: f64 = 1e-3;

/// Whether [`direct_factor`] is dense, and so takes the columns in their order.
pub(crate) fn has_dense_factor(data: &Data<'_>) -> bool {
    let is_filled = data.widest_row(Part::Both) as f64 >= FILLING_ROW * data.n as f64;
    let most = if is_filled { FILLED_FACTOR_UP_TO } else { DENSE_FACTOR_UP_TO };
    !has_sparse_factor(data) || (data.n <= most && data.backend.dense.is_some())
}

/// The Cholesky factor of `part` of H plus a diagonal `shift`, which has pivots.
///
/// It declines if A is not stored, if dense rows would fill a sparse factor, or if it takes more multiplications for each
/// entry of A than the `budget`.
pub(crate) fn direct_factor(
    task: &Task<'_, '_>,
    part: Part,
    shift: Option<&[f64]>,
    budget: f64,
) -> Result<Option<Factor>, Failure> {
    let Task { data, monitor, .. } = *task;
    if !can_factor(data) {
        return Ok(None);
    }
    let recipe = Recipe { shift, ..Recipe::of(part) };
    let most = budget * data.entries().max(FEWEST_ENTRIES);
    if has_dense_factor(data) {
        let is_affordable = (data.n as f64).powi(3) / 3.0 <= most;
        return is_affordable.then(|| dense::double(data, monitor, recipe)).transpose();
    }
    let sizes = [(1.0, data.positive), (-1.0, data.negative)];
    let has_dense_rows = sizes.iter().any(|(sign, size)| part.of(*sign) != 0.0 && size.dense_rows > 0);
    // Rows that the dual would put back give a matrix whose mere forming is dear.
    if has_dense_rows || (data.dense_rows() == 0 && budget.is_finite() && Dual::of(data).is_some()) {
        return Ok(None);
    }
    let analysed = sparse::Analysed::new(data, monitor, recipe)?;
    (analysed.operations() <= most).then(|| analysed.factor(data, monitor)).transpose()
}

/// A preconditioner that costs little, for conjugate gradients that need no certificate.
pub(crate) struct Cheap {
    pub(crate) factor: Arc<Factor>,
    /// Whether iterating on it should cost less than a [`direct_factor`].
    pub(crate) is_quick: bool,
}

/// For H or G1, which may be singular, plus a diagonal `shift`. It adds a small shift of its own, and is positive definite.
///
/// It is multigrid where the matrix is like a Laplacian, or a factor of the short rows where there are dense ones,
/// either with the dense rows put back. Otherwise it is the diagonal.
pub(crate) fn cheap_preconditioner(task: &Task<'_, '_>, part: Part, shift: Option<&[f64]>) -> Result<Cheap, Failure> {
    let data = task.data;
    let shift: Vec<f64> = (0..data.n).map(|j| SHIFT_FOR_DENSE_ROWS + shift.map_or(0.0, |shift| shift[j])).collect();
    let dual = Dual::of(data);
    let rows = Divided::new(task, dual.as_ref());
    // The short rows of H may be indefinite, and those of G1 cannot be.
    let strong = match strong_preconditioner(rows, part, &shift) {
        Err(Failure::Breakdown(_)) if part == Part::Both && data.negative.rows > 0 => {
            strong_preconditioner(rows, Part::Positive, &shift)
        }
        outcome => outcome,
    };
    if let Some(factor) = or_declined(strong)? {
        return Ok(Cheap { factor: factor.into(), is_quick: true });
    }
    let reciprocal = |[entry, shift]: [f64; 2]| 1.0 / (entry + shift).max(LEAST_DIAGONAL);
    let factor = Factor::Diagonal(data.pool.map([&data.survey.diagonal, &shift], reciprocal));
    let is_large = data.sparse && data.n >= TRIAL_FROM;
    let is_quick = !can_factor(data) || (is_large && converges_quickly(task, part, &factor));
    Ok(Cheap { factor: factor.into(), is_quick })
}

fn strong_preconditioner(rows: Divided<'_, '_>, part: Part, shift: &[f64]) -> Result<Option<Factor>, Failure> {
    let data = rows.data();
    if !rows.has_diagonal_base()
        && let Some(candidate) = Candidate::suitable(data, part, None)
    {
        let base = rows.base(part, Some(shift));
        let cycle = candidate.build(&rows.task, base.recipe())?;
        return cycle.map(|cycle| rows.completed(&base, part, cycle)).transpose();
    }
    let has_short_factor = rows.has_diagonal_base() || (data.dense_rows() > 0 && has_sparse_factor(data));
    if !has_short_factor || data.n <= DENSE_FACTOR_UP_TO {
        return Ok(None);
    }
    let beside_dense =
        if has_dense_factor(data) { (data.n as f64).powi(3) / 3.0 / DENSE_ADVANTAGE } else { f64::INFINITY };
    rows.factor(part, Some(shift), beside_dense.min(CHEAP_FACTOR * data.entries().max(FEWEST_ENTRIES)))
}

/// Whether a few steps of conjugate gradients gain much, for a right-hand side in the range of the matrix.
fn converges_quickly(Task { data, monitor, .. }: &Task<'_, '_>, part: Part, diagonal: &Factor) -> bool {
    let space = data.space();
    let multiply = &|v: &[f64], image: &mut [f64]| {
        data.product(part, false, [v, &[]], [image, &mut []]);
        Ok(())
    };
    let krylov = Krylov { space, monitor, multiply, precondition: &|block| diagonal.solve(space, block) };
    let mut rhs = vec![0.0; data.n];
    data.product(part, false, [&random::vector(13, data.n), &[]], [&mut rhs, &mut []]);
    let mut at = krylov.start(&rhs);
    let enough = TRIAL_GAIN * TRIAL_GAIN * at.energies[0];
    krylov.run(&mut at, TRIAL_STEPS, |at, _| at.energies[0] <= enough).is_ok()
}

/// A factor of H in double precision, for many solves: in the dual where that is cheaper.
///
/// It declines if there is none to be had, if there is no room for it, or if it breaks down.
pub(crate) fn accurate_factor(task: &Task<'_, '_>) -> Result<Option<Preconditioner<'static>>, Failure> {
    let data = task.data;
    let dual = Dual::of(data);
    let made = if dual.is_some() {
        Divided::new(task, dual.as_ref()).factor(Part::Both, None, f64::INFINITY)
    } else if data.native && data.negative.rows == 0 {
        // The backend factors only Gram matrices with positive weights.
        factor(task, Recipe::of(Part::Positive)).map(Some)
    } else if can_factor(data) && has_sparse_factor(data) && data.dense_rows() == 0 {
        sparse_or_dual(task)
    } else if can_factor(data) {
        factor(task, Recipe::of(Part::Both)).map(Some)
    } else {
        Ok(None)
    };
    Ok(or_declined(made)?.map(|factor| Preconditioner::new(data, factor, Target::Hessian)))
}

/// The sparse factor of H, unless its ordering shows so much fill that the dual is cheaper after all.
fn sparse_or_dual(task @ Task { data, monitor, .. }: &Task<'_, '_>) -> Result<Option<Factor>, Failure> {
    let analysed = sparse::Analysed::new(data, monitor, Recipe::of(Part::Both))?;
    match Dual::cheaper_than(data, analysed.operations() / SPARSE_SPEEDUP).filter(Dual::has_diagonal_base) {
        Some(dual) => Divided::new(task, Some(&dual)).factor(Part::Both, None, f64::INFINITY),
        None => analysed.factor(data, monitor).map(Some),
    }
}

/// A factor of H whose error grows as cond(A) and not as its square. It declines unless the `rough` one is dense.
pub(crate) fn polished_factor(
    data: &Data<'_>,
    rough: &Preconditioner<'_>,
) -> Result<Option<Preconditioner<'static>>, Failure> {
    let Some(Factor::Double(triangle)) = rough.factor() else {
        return Ok(None);
    };
    let made = or_declined(polished::factor(data, triangle).map(Some))?;
    Ok(made.map(|factor| Preconditioner::new(data, factor, Target::Hessian)))
}

/// For a factor that the job can do without.
fn or_declined(made: Result<Option<Factor>, Failure>) -> Result<Option<Factor>, Failure> {
    match made {
        Err(Failure::Breakdown(_) | Failure::Lacks(_) | Failure::Refused(Error::TooLarge { .. })) => Ok(None),
        made => made,
    }
}
