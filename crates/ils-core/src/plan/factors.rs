//! Gets a method its factor: the caller's, a kept one, or a new one in the cheapest precision.

use super::dual::Dual;
use super::short_rows::Divided;
use super::task::{Attempt, Task};
use crate::Shortfall;
use crate::failure::Failure;
use crate::method::Family;
use crate::precondition::woodbury::Base;
use crate::precondition::{
    Factor, Preconditioner, Recipe, SHIFT_FOR_DENSE_ROWS, SHIFT_IF_SINGULAR, Target, dense, householder, native, sparse,
};
use crate::progress::Monitor;
use crate::rows::{Data, Entries, Part};
use crate::technique::Technique;

/// The largest expected error at which a single-precision factor is tried for a splitting, whose rate it lowers.
const SINGLE_ERROR_FOR_SPLITTING: f64 = 0.1;
/// The same for conjugate gradients, which converge with any definite preconditioner.
const SINGLE_ERROR_FOR_CG: f64 = 30.0;
/// The steps that conjugate gradients get to restore what single precision lost.
const SINGLE_BUDGET: usize = 25;

/// Runs a method, given its preconditioner.
pub(super) type Runner<'r, 'a> = &'r dyn Fn(&Task<'_, 'a>, &Preconditioner<'a>) -> Attempt<'a>;

/// Runs on the factor of G1 + αI for the α with square root `root`, or with `None` on any good likeness of G1.
pub(super) fn with_positive_factor<'a>(task: &Task<'_, 'a>, root: Option<f64>, run: Runner<'_, 'a>) -> Attempt<'a> {
    let data = task.data;
    let shared = task.shared;
    if let Some(factor) = task.options.factor {
        return run(task, &Preconditioner::of_caller(data, factor)?);
    }
    if let Some(kept) = shared.factor.get().filter(|kept| root.is_none_or(|root| kept.target == Target::Positive(root)))
    {
        return run(task, kept);
    }
    if shared.repeated || (root.is_none() && (data.sparse || data.native)) {
        let (factor, target) = positive_factor(task, root)?;
        let preconditioner = Preconditioner::new(data, factor, target);
        if shared.repeated {
            shared.factor.get_or_init(|| preconditioner.clone());
        }
        return run(task, &preconditioner);
    }
    let shift = root.map(|root| task.shift(root));
    let recipe = Recipe { shift: shift.as_deref(), ..Recipe::of(Part::Positive) };
    with_new_factor(task, recipe, Target::Positive(root.unwrap_or(0.0)), root.is_none(), run)
}

/// Runs on a new factor: a large dense one in single precision first. A run `by_cg` converges
/// with any definite preconditioner.
pub(super) fn with_new_factor<'a>(
    task: &Task<'_, 'a>,
    recipe: Recipe<'_>,
    target: Target,
    by_cg: bool,
    run: Runner<'_, 'a>,
) -> Attempt<'a> {
    let single = single_factor(task, recipe)?.map(|factor| Preconditioner::new(task.data, factor, target));
    let tolerated = if by_cg { SINGLE_ERROR_FOR_CG } else { SINGLE_ERROR_FOR_SPLITTING };
    if let Some(single) = single.filter(|single| single.error(task.data) < tolerated) {
        let answer = task.or_blank(run(&task.within(by_cg.then_some(SINGLE_BUDGET)), &single))?;
        // More digits would not make a splitting any faster.
        let slow = !by_cg && matches!(answer.shortfall, Some(Shortfall::TooSlow | Shortfall::IterationLimit));
        if slow || task.is_settled_by(&answer) {
            return Ok(answer);
        }
    }
    run(task, &Preconditioner::new(task.data, factor(task, recipe)?, target))
}

/// `None` if the problem is too small to gain by it, or too ill-conditioned for it.
fn single_factor(
    Task { data, monitor, options, .. }: &Task<'_, '_>,
    recipe: Recipe<'_>,
) -> Result<Option<Factor>, Failure> {
    let large = data.n >= data.thresholds.single_unknowns
        && data.entries() * data.n as f64 >= data.thresholds.single_work
        && data.thresholds.allows(Technique::Single);
    let kernels = data.backend.single.filter(|_| large && options.mixed_precision && data.stored && !data.sparse);
    match kernels.map(|kernels| dense::cholesky(data, monitor, kernels, recipe)).transpose() {
        Err(Failure::Breakdown(..)) => Ok(None),
        outcome => Ok(outcome?.map(Factor::Single)),
    }
}

/// A factor in double precision, stored as its rows are.
pub(super) fn factor(Task { data, monitor, .. }: &Task<'_, '_>, recipe: Recipe<'_>) -> Result<Factor, Failure> {
    let blocks = || data.blocks.iter().filter(|block| block.terms.may_have(recipe.part));
    let any = |test: fn(&Entries<'_>) -> bool| data.ranks.any(blocks().any(|block| test(&block.entries)));
    let has_operator = data.ranks.any(data.operators.iter().any(|(_, terms)| terms.may_have(recipe.part)));
    if (data.stored || data.native) && !has_operator && data.first_column == 0 && !any(|entries| !entries.is_diagonal())
    {
        return dense::diagonal(data, recipe);
    }
    if data.native {
        return native_factor(data, monitor, recipe);
    }
    let sparse_rows =
        data.sparse || (recipe.part == Part::Negative && !any(|entries| matches!(entries, Entries::Dense(_))));
    if sparse_rows && data.backend.sparse.is_some() {
        sparse::Analysed::new(data, monitor, recipe)?.factor(data, monitor)
    } else {
        dense::double(data, monitor, recipe)
    }
}

/// The backend's own factor. It knows nothing of the stored rows that a job has added, so those are put back into it.
fn native_factor(data: &Data<'_>, monitor: &Monitor<'_>, recipe: Recipe<'_>) -> Result<Factor, Failure> {
    let has_added_rows = data.ranks.any(data.blocks.iter().any(|block| !block.entries.is_diagonal()));
    if !has_added_rows || recipe.part != Part::Positive {
        return native::cholesky(data, monitor, recipe, &dense::diagonal_terms(data, recipe));
    }
    let divided = data.with_dense_width(1);
    let mut diagonal = divided.short_diagonal(recipe.part);
    recipe.shift.inspect(|shift| data.pool.mix(1.0, &mut diagonal, 1.0, shift));
    let factor = native::cholesky(data, monitor, recipe, &diagonal)?;
    Base::shifted(recipe.part, None).put_back(&divided, monitor, recipe.part, factor)
}

/// The factor of G1 + αI for the α with square root `root`, or with `None` the cheapest good likeness of G1.
fn positive_factor(task: &Task<'_, '_>, root: Option<f64>) -> Result<(Factor, Target), Failure> {
    let data = task.data;
    let recipe = Recipe::of(Part::Positive);
    if let Some(root) = root {
        return Ok((factor(task, Recipe { shift: Some(&task.shift(root)), ..recipe })?, Target::Positive(root)));
    }
    if let Some(dual) = Dual::of(data)
        && let Some(factor) = Divided::new(task, Some(&dual)).factor(Part::Positive, None, f64::INFINITY)?
    {
        return Ok((factor, Target::Other));
    }
    let shifted = |shift: f64| {
        let shift = vec![shift; data.n];
        Ok((factor(task, Recipe { shift: Some(&shift), without_dense_rows: true, ..recipe })?, Target::Other))
    };
    if data.positive.dense_rows > 0 {
        return shifted(SHIFT_FOR_DENSE_ROWS);
    }
    match factor(task, recipe) {
        // There is no QR to turn to, and with a shift the probe can find the dependence.
        Err(Failure::Breakdown(..)) if data.sparse || data.native => shifted(SHIFT_IF_SINGULAR),
        factor => Ok((factor?, Target::Positive(0.0))),
    }
}

/// The factor of G1 that the method of the options would use.
pub(crate) fn factor_to_keep(task: &Task<'_, '_>) -> Result<(Factor, Target), Failure> {
    let root = match task.options.method.family() {
        Family::ShiftedSplitting => Some(task.root_alpha()),
        Family::Splitting => Some(0.0),
        _ => None,
    };
    match positive_factor(task, root) {
        // Too ill-conditioned for the normal equations, or singular: QR tells which.
        Err(Failure::Breakdown(..)) if !task.data.sparse && task.data.stored => {
            Ok((Factor::Double(householder::triangles(task.data, task.monitor)?.0), Target::Positive(0.0)))
        }
        outcome => outcome,
    }
}
