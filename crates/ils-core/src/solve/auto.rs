//! `auto`: the cheapest route that should work, then stronger ones as the evidence demands.
//!
//! Costs are counted in passes over A, the price of one step of `cg`. The figures are ratios of
//! memory bandwidth to arithmetic on current processors, and only affect speed.

use super::{Answer, Attempt, Ending, Solver};
use crate::factor::{Recipe, Setback, Target, dense, extended, sparse};
use crate::methods::{cg, cholesky, pcg, qr_cholesky, refinement};
use crate::system::Part;
use crate::{Error, Method, Shortfall};

/// Multiplications that a dense factor does in the time a pass takes for one entry.
const DENSE_SPEEDUP: f64 = 25.0;
/// The same for a sparse factor and a sparse pass.
const SPARSE_SPEEDUP: f64 = 15.0;
/// Forming, ordering and solving with a sparse Gram matrix, in passes.
const SPARSE_OVERHEAD: f64 = 120.0;
/// The most unknowns for which a sparse problem is given a dense QR factor: where a sparse
/// route follows, and where a dense positive row leaves none.
const DENSE_QR_UP_TO: [usize; 2] = [2000, 6000];

/// The routes, from the cheapest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Route {
    /// The caller's factor, or a kept one.
    Given,
    Cg,
    /// A factor of H, or of as much of it as stays sparse.
    Normal,
    /// A factor of G1, which exists even if H is indefinite, and then lets the probe prove that.
    Positive,
    Qr,
    Extended,
}

/// The state of the climb.
struct Ladder<'a> {
    /// Why the next route is taken.
    reason: &'static str,
    best: Option<Answer<'a>>,
    /// What the strongest route that failed had to say.
    setback: Option<Setback>,
}

pub(crate) fn run<'a>(solver: &mut Solver<'a>) -> Attempt<'a> {
    climb(solver, &[Route::Given, Route::Cg, Route::Normal, Route::Positive, Route::Qr, Route::Extended])
}

/// After the caller's method failed on a matrix that looked singular or indefinite: an error if it
/// is, true if it is not, and false if that cannot be told.
pub(super) fn second_opinion(solver: &mut Solver<'_>) -> Result<bool, Error> {
    let routes: &[Route] = match solver.options.method {
        // Whoever asks for `cg` may have no time or room for a factor.
        Method::Cg if !solver.is_small() => &[],
        Method::QrCholesky | Method::HyperbolicQr => &[Route::Extended],
        _ => &[Route::Positive, Route::Qr, Route::Extended],
    };
    let (goal, factor) = (solver.goal, solver.options.factor.take());
    solver.goal.max_iter = Some(0);
    let attempt = climb(solver, routes);
    (solver.goal, solver.options.factor) = (goal, factor);
    match attempt {
        Ok(answer) => Ok(answer.evidence.is_some()),
        Err(Setback::Refused(Error::TooLarge { .. }) | Setback::Lacks(_) | Setback::Stopped) => Ok(false),
        Err(setback) => Err(solver.refusal(setback)),
    }
}

fn climb<'a>(solver: &mut Solver<'a>, routes: &[Route]) -> Attempt<'a> {
    let mut ladder = Ladder { reason: "a factor costs less than iterating", best: None, setback: None };
    let mut last_tried = Method::Auto;
    for &route in routes {
        let Some((method, attempt)) = take(solver, route, &mut ladder) else {
            continue;
        };
        last_tried = method;
        let attempt =
            if matches!(attempt, Err(Setback::Stopped)) { Ok(solver.blank(Shortfall::Stopped)) } else { attempt };
        match attempt {
            Ok(mut answer) => {
                (answer.method, answer.choice) = (method, Some(ladder.reason.to_owned()));
                if answer.is_final(solver) {
                    return Ok(answer);
                }
                ladder.reason = match route {
                    Route::Given => "the given factor did not reach the tolerance",
                    Route::Cg => "cg converged too slowly",
                    _ => "the normal equations lost too many digits",
                };
                // A stronger factor exists, so the breakdown of a weaker one was only rounding.
                if answer.evidence.is_some() || matches!(route, Route::Qr | Route::Extended) {
                    ladder.setback = None;
                }
                if ladder.best.as_ref().is_none_or(|best| answer.error_estimate <= best.error_estimate) {
                    ladder.best = Some(answer);
                }
            }
            Err(setback @ Setback::Breakdown(..)) => {
                (ladder.reason, ladder.setback) = ("the normal equations lost too many digits", Some(setback))
            }
            Err(setback @ (Setback::Lacks(_) | Setback::Refused(Error::TooLarge { .. }))) => {
                // A breakdown of the normal equations proves nothing, but one of QR does.
                let decided = route == Route::Extended && !solver.system.sparse && ladder.setback.is_some();
                ladder.setback = if decided { ladder.setback } else { Some(setback) };
            }
            Err(setback) => return Err(setback),
        }
    }
    match (ladder.best, ladder.setback) {
        (Some(best), _) if best.evidence.is_some() => Ok(best),
        (_, Some(setback @ (Setback::Breakdown(..) | Setback::Refused(_)))) => Err(setback),
        (None, Some(Setback::Lacks(_))) if solver.system.stored => Ok(Answer {
            method: last_tried,
            choice: Some(ladder.reason.to_owned()),
            ..solver.blank(Shortfall::IllConditioned)
        }),
        (Some(best), _) => Ok(best),
        (None, setback) => Err(setback.unwrap_or(Setback::Lacks("a route that applies"))),
    }
}

/// Runs `route`, unless it does not apply.
fn take<'a>(solver: &mut Solver<'a>, route: Route, ladder: &mut Ladder<'a>) -> Option<(Method, Attempt<'a>)> {
    let system = &solver.system;
    let can_factor =
        system.stored && (system.backend.dense.is_some() || (system.sparse && system.backend.sparse.is_some()));
    let has_factor = solver.options.factor.is_some() || solver.kept.is_some();
    let positive_rows_fill = system.positive.dense_rows > 0;
    match route {
        Route::Given if has_factor => {
            ladder.reason = "a factor was at hand";
            Some((Method::Pcg, pcg::run(solver)))
        }
        Route::Cg if !has_factor => {
            let fits =
                system.sparse || system.memory_limit.is_none_or(|limit| dense::bytes::<f64>(system.n) <= limit as f64);
            let budget = (can_factor && fits).then(|| factor_cost(solver));
            if budget.is_some_and(|budget| solver.is_small() || budget < 10) {
                return None;
            }
            ladder.reason = match (can_factor, fits) {
                (false, _) => "the operator offers only products",
                (_, false) => "a factor would not fit in memory",
                _ => "a few passes over A cost less than a factor",
            };
            Some((Method::Cg, solver.within(budget, cg::run)))
        }
        _ if !can_factor => None,
        Route::Normal if (solver.keeps && !has_factor) || positive_rows_fill => {
            if positive_rows_fill {
                ladder.reason = "dense rows would fill the factor, so they were left out of the preconditioner";
            }
            Some((Method::Pcg, pcg::run(solver)))
        }
        Route::Normal if system.sparse && system.backend.sparse.is_some() => {
            Some(sparse_normal(solver, ladder).unwrap_or_else(|setback| (Method::Cholesky, Err(setback))))
        }
        Route::Normal => Some((Method::Cholesky, cholesky::run(solver))),
        // Without the shift that the last route gave the sparse rows, which hid their small eigenvalues.
        Route::Positive if positive_rows_fill => {
            let recipe = Recipe { without_dense_rows: true, ..Recipe::of(Part::Positive) };
            let factor = solver.factor(recipe).map_err(|setback| match setback {
                Setback::Breakdown(..) => Setback::Lacks("sparse rows of full rank"),
                setback => setback,
            });
            Some((Method::Pcg, factor.and_then(|factor| refinement::with_factor(solver, factor, Target::Other))))
        }
        // QR settles a small problem sooner, and with more digits.
        Route::Positive if !solver.is_small() && (system.sparse || system.negative.rows > 0) => {
            let budget = if system.sparse { 500 } else { 40 };
            (!has_factor).then(|| (Method::Pcg, solver.within(Some(budget), pcg::run)))
        }
        Route::Qr if !system.sparse || system.n <= DENSE_QR_UP_TO[usize::from(positive_rows_fill)] => {
            Some((Method::QrCholesky, qr_cholesky::run(solver)))
        }
        Route::Extended if !positive_rows_fill => {
            ladder.reason = "only a factor in double-double arithmetic kept enough digits";
            Some((Method::Cholesky, extended_precision(solver)))
        }
        _ => None,
    }
}

/// The steps of `cg` that take as long as the normal equations.
fn factor_cost(solver: &Solver<'_>) -> usize {
    let (system, n) = (&solver.system, solver.system.n as f64);
    let passes =
        if system.sparse { SPARSE_OVERHEAD } else { 3.0 + (n + n * n * n / (2.0 * system.entries())) / DENSE_SPEEDUP };
    (passes / ((system.k + 1) as f64 / 2.0)) as usize
}

/// The factor of H, unless its predicted fill makes G1 or plain `cg` the better choice.
fn sparse_normal<'a>(solver: &mut Solver<'a>, ladder: &mut Ladder<'a>) -> Result<(Method, Attempt<'a>), Setback> {
    let system = &solver.system;
    let plan =
        |part| sparse::Plan::new(system, &solver.monitor, Recipe { without_dense_rows: true, ..Recipe::of(part) });
    let (mut chosen, mut target) = (plan(Part::Both), Target::Hessian);
    if system.negative.dense_rows > 0 {
        (ladder.reason, target) =
            ("dense rows would fill the factor, so they were left out of the preconditioner", Target::Other);
    }
    let passes = |plan: &Result<sparse::Plan, Setback>| match plan {
        Ok(plan) if plan.check_memory(system).is_ok() => plan.operations() / (SPARSE_SPEEDUP * system.entries()),
        _ => f64::INFINITY,
    };
    if system.negative.rows > 0 && passes(&chosen) > 10.0 * SPARSE_OVERHEAD {
        let positive = plan(Part::Positive);
        if 10.0 * passes(&positive) < passes(&chosen) {
            (chosen, target) = (positive, Target::Positive(0.0));
            ladder.reason = "the factor of H would fill in, and that of A1'A1 does not";
        }
    }
    let cost = passes(&chosen);
    if cost > 4.0 * SPARSE_OVERHEAD && !solver.is_small() {
        let answer = solver.within(cost.is_finite().then_some(cost.min(1e9) as usize), cg::run)?;
        if answer.is_final(solver) || cost.is_infinite() {
            ladder.reason = "a sparse factor would fill in too much";
            return Ok((Method::Cg, Ok(answer)));
        }
    }
    let factor = chosen?.factor(&solver.system, &solver.monitor)?;
    let method = if target == Target::Hessian { Method::Cholesky } else { Method::Pcg };
    Ok((method, refinement::with_factor(solver, factor, target)))
}

fn extended_precision<'a>(solver: &Solver<'a>) -> Attempt<'a> {
    let system = &solver.system;
    let factor =
        |part| extended::cholesky(system, &solver.monitor, Recipe { without_dense_rows: true, ..Recipe::of(part) });
    let target = if system.negative.dense_rows > 0 { Target::Other } else { Target::Hessian };
    match factor(Part::Both) {
        Ok(factor) => match refinement::with_factor(solver, factor, target)? {
            // There are no more digits to be had.
            answer if answer.ending == Ending::Short(Shortfall::IllConditioned) && system.negative.rows > 0 => {
                Err(Setback::Breakdown(Part::Both, 0))
            }
            answer => Ok(answer),
        },
        Err(Setback::Breakdown(_, unknown)) if system.negative.rows == 0 => {
            Err(Setback::Breakdown(Part::Positive, unknown))
        }
        Err(setback @ Setback::Breakdown(..)) => Err(factor(Part::Positive).err().unwrap_or(setback)),
        Err(setback) => Err(setback),
    }
}
