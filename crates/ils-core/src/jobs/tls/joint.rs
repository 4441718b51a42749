//! Total least squares with several right-hand sides, which share one correction of (A, B).
//!
//! X is right when (X; −I) spans the k last singular vectors of C = (A, B). In the terms of [`subspace`](super::subspace),
//! with N = D² and s the largest eigenvalue of Λ, Newton's step δ for the basis Z solves Sylvester's equation
//!
//! ```text
//! Hδ + Nδ(sI − Λ) = G        H = CᵀC + τ·NZZᵀN − sN
//! ```
//!
//! H is that of an indefinite least squares problem, in which k extra rows lift the space of Z out of the way. It is definite
//! exactly if every other squared singular value exceeds s, which is what makes the answer unique. Until then s and Λ are
//! divided by 1 + a damping, as in Levenberg's method. One factor of H preconditions the equation for all k columns.

use super::derived::DerivedRows;
use super::newton::{DoubleDoubleVec, ErrorNorm, NewtonRun, NewtonUpdate, Stationarity, norm};
use super::small_matrix::SmallMatrix;
use super::step::{Original, StepFailure};
use super::subspace::Projection;
use super::sylvester::StepEquation;
use crate::certify::{Goal, Inverse};
use crate::jobs::solution::finish;
use crate::kernels::largest;
use crate::margins::{CONTRACTION, INDISTINCT_FROM_POLE, PLAIN_SHARE, ROUNDING_SAMPLES, SIGMA_TOL, STEP_TOL};
use crate::plan::{self, Task};
use crate::precondition::{Preconditioner, Target};
use crate::rows::{Data, Input, Part, Squares};
use crate::{Error, Method, Report, Shortfall, memory};

/// The damping grows by this factor while H is not definite, and each step starts from this much less than the last.
const DAMPING_FACTOR: f64 = 4.0;
/// The damping that is tried first after a step that needed none.
const FIRST_DAMPING: f64 = 1.0 / 64.0;
/// A step is of no use unless it is this many times what rounding may account for.
const CLEAR_OF_ROUNDING: f64 = 10.0;
/// The relative error to which damped steps, and samples of rounding errors, are solved.
const ROUGH_TOL: f64 = 0.03;
/// After a step of this relative size, X is taken to be near a stationary point.
const NEAR: f64 = 0.1;
/// The multiplications that a factor of sparse rows may take, for each entry and right-hand side. They take about as long
/// as the twenty passes that it saves.
const FACTOR_BUDGET: f64 = 500.0;
/// About how many matrices of the shape of (X; −I) a step holds at once.
const SMALL_MATRICES: f64 = 24.0;

struct JointProblem<'j> {
    original: &'j Original<'j>,
    /// C, and the same as the passes need it.
    rows: &'j DerivedRows,
    augmented: &'j Data<'j>,
    deviations: &'j [f64],
}

struct JointStep {
    /// That of X, its relative size, and what rounding may account for.
    change: Vec<f64>,
    size: f64,
    rounding: f64,
    damping: f64,
    /// Whether there is evidence that H is not definite without damping.
    is_saddle: bool,
    report: Report,
}

/// Newton's method from the least squares fit. `deviations` is the diagonal of D.
pub(super) fn minimize(original: &Original<'_>, deviations: &[f64]) -> Result<NewtonRun, Error> {
    let task = &original.task;
    let data = original.task.data;
    let small_matrix = ((data.n + data.k) as f64) * (data.k * size_of::<f64>()) as f64;
    memory::check(SMALL_MATRICES * small_matrix, data.memory_limit, "the work space for so many right-hand sides")?;
    let fit = plan::solve(&Task { goal: Goal::error(STEP_TOL), ..*task })?.answer;
    let rows = &DerivedRows::augmented(data)?;
    let input = Input { may_be_singular: true, ..*original.input };
    let augmented = &data.other_rows(rows.block(&[]), rows.cols, data.backend).surveyed_uncentred(&input)?;
    let problem = JointProblem { original, rows, augmented, deviations };
    let project = |x: &DoubleDoubleVec, precise: bool| Projection::new(data, augmented, deviations, x, precise);

    let start = DoubleDoubleVec::of(&fit);
    // An X this much larger than the start cannot be told from an infinite one.
    let infinite_from = largest(&start.high).max(1.0) / INDISTINCT_FROM_POLE;
    let mut at = project(&start, fit.tail.is_some());
    let mut run = NewtonRun::new(task, start, at.objective());
    if fit.shortfall == Some(Shortfall::Stopped) {
        run.end(Shortfall::Stopped);
    }
    let mut last: Option<JointStep> = None;
    while run.goes_on() {
        if !(at.objective().is_finite() && largest(&run.x.high) < infinite_from) {
            return Err(nongeneric());
        }
        let step = match task.monitor.iterating(|| problem.least_damped_step(&run.x, &at, last.as_ref())) {
            Ok(step) => step,
            Err(failure) => {
                run.end(failure.shortfall()?);
                break;
            }
        };
        let JointStep { size, rounding, .. } = step;
        if !at.precise && problem.needs_precision(&at, &step) {
            at = project(&run.x, true);
            continue;
        }
        // Z is then made of singular vectors, and a lower one that B has no part in lies outside it.
        if step.is_saddle && size <= rounding.max(INDISTINCT_FROM_POLE) {
            return Err(nongeneric());
        }
        let relative_residual = relative_to_c(data, &at.descent.times(&at.space.coordinates));
        let to = run.x.moved(1.0, &step.change);
        at = project(&to, at.precise);
        let is_damped = step.damping > 0.0;
        let certified = (!is_damped).then(|| step.report.clone());
        let objective = at.objective();
        run.take(task, NewtonUpdate { to, objective, size, rounding, relative_residual, is_damped, certified });
        last = Some(step);
    }
    run.check(task, stationarity(data, &run.x.high, &at));
    Ok(run)
}

fn nongeneric() -> Error {
    let cause = "the problem is nongeneric: the smallest correction to (A, b) is not unique, or leaves no x that \
                 fits every right-hand side; drop a nearly dependent column, or declare error-free columns exact";
    Error::NoBestFit { cause: cause.to_owned() }
}

fn relative_to_c(data: &Data<'_>, residual: &SmallMatrix<'_>) -> f64 {
    norm(residual.values.iter().copied()) / norm(data.survey.c.iter().copied()).max(1.0)
}

/// One pass over the caller's own rows, which gives Aᵀ(B − AX) and the norms of B − AX. Both must be what Λ implies.
fn stationarity(data: &Data<'_>, x: &[f64], at: &Projection<'_>) -> Stationarity {
    let mut residual = vec![0.0; x.len()];
    let mut squares = vec![Squares::default(); data.k];
    data.residual(x, None, &mut residual, &mut squares);
    let implied = at.stationary_images();
    let descent = implied.split(data.n).0.mixed(1.0, 1.0, &implied.with_values(data.n, residual));
    let size = data.survey.norm_squared.sqrt();
    let mut backward_error = 0.0f64;
    for (c, (s, implied)) in at.space.spanning.columns().zip(implied.columns()).enumerate() {
        let terms = size * data.pool.norm(&s[..data.n]) + data.survey.rhs_squares[c].norm();
        let of_descent = data.pool.norm(&descent.values[c * data.n..][..data.n]) / (size * terms);
        let of_objective = (data.pool.dot(s, implied) - squares[c].positive).abs() / (terms * terms);
        // `max` passes over 0/0, which is a right-hand side of zeros.
        backward_error = backward_error.max(of_descent).max(of_objective);
    }
    Stationarity { backward_error, relative_residual: relative_to_c(data, &descent) }
}

impl JointProblem<'_> {
    /// Whether passes in double precision have done all that they can, and that is not enough.
    fn needs_precision(&self, at: &Projection<'_>, step: &JointStep) -> bool {
        let tol = self.original.task.goal.tol;
        let is_objective_rough = at.plain_error_of_objective(&self.augmented.scaling.scales) > PLAIN_SHARE * SIGMA_TOL;
        let is_rough = step.rounding > PLAIN_SHARE * tol || is_objective_rough || step.damping > 0.0;
        is_rough && step.size <= tol.max(CLEAR_OF_ROUNDING * step.rounding).max(INDISTINCT_FROM_POLE)
    }

    /// The step for about the least damping at which H is definite.
    fn least_damped_step(
        &self,
        x: &DoubleDoubleVec,
        at: &Projection<'_>,
        last: Option<&JointStep>,
    ) -> Result<JointStep, StepFailure> {
        // The margin makes an exact tie of two singular values indefinite, however s was rounded.
        let level = at.quotient.symmetric_part().spectral_norm() * (1.0 + INDISTINCT_FROM_POLE);
        let last_size = last.map_or(f64::INFINITY, |last| last.size);
        let first = last.filter(|last| last.damping > 0.0).map_or(FIRST_DAMPING, |last| last.damping / DAMPING_FACTOR);
        let mut damping = 0.0;
        let mut is_saddle = false;
        loop {
            let shift = level / (1.0 + damping);
            let step = |equation: &StepEquation<'_>, report| self.step(x, at, equation, report, damping, last_size);
            let failure = match self.with_equation(at, level, shift, step) {
                Ok(step) => return Ok(JointStep { is_saddle, ..step }),
                Err(failure) => failure,
            };
            if !failure.is_of_hessian() || level == 0.0 || damping >= 1.0 / INDISTINCT_FROM_POLE {
                return Err(failure);
            }
            is_saddle |= matches!(failure, StepFailure::NotDefinite(_));
            // The negative rows must shrink by more than ρ.
            let rho = match failure {
                StepFailure::NotDefinite(Error::NotPositiveDefinite { rho: Some(rho) }) => rho.min(DAMPING_FACTOR),
                _ => 1.0,
            };
            damping = (DAMPING_FACTOR * damping).max(first).max(rho * (1.0 + damping) - 1.0).max(INDISTINCT_FROM_POLE);
        }
    }

    /// Calls `job` with the equation whose H has `shift` for s, and with the report of the solve that showed H definite.
    fn with_equation<T>(
        &self,
        at: &Projection<'_>,
        level: f64,
        shift: f64,
        job: impl FnOnce(&StepEquation<'_>, Report) -> Result<T, StepFailure>,
    ) -> Result<T, StepFailure> {
        let Task { data, options, .. } = self.original.task;
        let noisy = self.deviations.iter().copied().enumerate().filter(|&(_, sigma)| sigma > 0.0 && shift > 0.0);
        let negative_rows = noisy.map(|entry| (-shift, vec![entry]));
        let extra = DerivedRows::listed(self.rows.cols, at.space.lifting_rows(level).into_iter().chain(negative_rows));
        // The right-hand sides are zero. Their number tells the planner that a factor will serve many.
        let shape = [self.rows.cols, data.k.min(data.thresholds.without_residual)];
        self.original.with_derived([self.rows.block(&[]), extra.block(&[])], shape, |task| {
            let found = plan::solve(task)?;
            let certificate = found.answer.certificate.clone();
            let report = finish(task, found, |_| ())?.report;
            let mut inverse = Inverse::new(task.data, &certificate.ok_or(StepFailure::IllConditioned)?, task.monitor);
            if task.data.sparse && options.method == Method::Auto && !inverse.is_direct() {
                // The step can do without this factor, whatever it fails for.
                let factor = plan::direct_factor(task, Part::Both, None, FACTOR_BUDGET * data.k as f64).ok().flatten();
                inverse =
                    inverse.or_nearer(factor.map(|factor| Preconditioner::new(task.data, factor, Target::Hessian)));
            }
            job(&StepEquation::new(inverse, self.deviations, shift), report)
        })
    }

    fn step(
        &self,
        x: &DoubleDoubleVec,
        at: &Projection<'_>,
        equation: &StepEquation<'_>,
        report: Report,
        damping: f64,
        last_size: f64,
    ) -> Result<JointStep, StepFailure> {
        let Task { data, goal, .. } = self.original.task;
        let quotient = at.quotient.symmetric_part();
        let solve = |rhs: &SmallMatrix<'_>, damping: f64, tol: f64| equation.solve(rhs, &quotient, damping, tol);
        let of_basis = match damping {
            0.0 => solve(&at.descent, 0.0, STEP_TOL),
            // If G has no part along the directions that curve downward, Newton's own step exists, and is much faster.
            _ if last_size <= NEAR => {
                solve(&at.descent, 0.0, ROUGH_TOL).or_else(|_| solve(&at.descent, damping, ROUGH_TOL))
            }
            _ => solve(&at.descent, damping, ROUGH_TOL),
        };
        let (linear, turn) = at.space.change_of_x(of_basis?);
        let change = linear.times(&turn.identity().mixed(1.0, -1.0, &turn).inverse()).values;

        let root_m = (data.positive.rows as f64).sqrt();
        let error_norm = ErrorNorm { data, x, scatter: at.misfits.iter().map(|misfit| misfit / root_m).collect() };
        let size = error_norm.size(&change);
        // Rounding matters only to a step that may be the last.
        let may_be_last = size <= goal.tol.max(SIGMA_TOL) || size > CONTRACTION * last_size;
        let mut samples = Vec::new();
        for seed in (0..ROUNDING_SAMPLES).filter(|_| may_be_last) {
            let sample = solve(&at.rounding_sample(&self.augmented.scaling.scales, seed), damping, ROUGH_TOL)?;
            samples.push(at.space.change_of_x(sample).0.values);
        }
        Ok(JointStep { change, size, rounding: error_norm.rounding(&samples), damping, is_saddle: false, report })
    }
}
