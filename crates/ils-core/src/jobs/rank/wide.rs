//! More columns than rows, solved in the dual, with no n × n matrix.
//!
//! Let B hold the rows of A and then the constraints. The transposed problem gives its rank r. A problem with only r
//! columns, which span the rest, then gives the fitted values b̂. Its answer is that of `drop`, and the shortest x with
//! the same fit is
//!
//! ```text
//! x = Bᵀy     BBᵀy = b̂
//! ```
//!
//! With an intercept, which is left out of the norm, y must also be orthogonal to its column.

use super::minimiser::{Minimiser, Use};
use super::pins::PinChoice;
use super::reduction::Reduction;
use super::stacked::Stacked;
use super::{basis, sparse_basis};
use crate::backend::DenseView;
use crate::certify::{Goal, Sides, Solved};
use crate::failure::Failure;
use crate::jobs::constraints::{Copied, Stated, with_projector};
use crate::jobs::solution::without_answer;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::kernels::largest;
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, ESTIMATE_SLACK, UNEVEN_COLUMNS};
use crate::plan::Task;
use crate::rows::{Block, Data, Input, power_of_two_below};
use crate::{Dependent, Error, Method, Options, Shortfall, Solution};

/// Up to this many sparse rows, the basis of the columns is a dense matrix.
const DENSE_BASIS_UP_TO: usize = 500;
/// Up to this many, a dense one is made where sparse elimination gives none.
const DENSE_BASIS_AT_MOST: usize = 2000;
/// The distances from a dense basis at which each sweep takes a column into it. `drop` has only the last two.
const BASIS_DISTANCES: [f64; 6] = [0.1, 1e-3, 1e-5, 1e-8, 1e-11, 1e-14];

/// A problem with fewer rows than unknowns.
#[derive(Clone, Copy)]
pub(crate) struct Underdetermined<'w> {
    /// Its data are the caller's rows, centred and scaled.
    pub(crate) task: Task<'w, 'w>,
    /// The same as the caller gave them.
    pub(crate) rows: &'w Data<'w>,
    pub(crate) dependent: Dependent,
    /// The constraints, and independent rows of them.
    pub(crate) constraints: Option<(&'w Stated<'w>, &'w [usize])>,
}

/// An answer, with what its check needs.
pub(crate) struct DualAnswer {
    pub(crate) solution: Solution,
    /// For each right-hand side, those of the stated constraints, in the units of the scaled b.
    pub(crate) multipliers: Vec<Vec<DoubleDouble>>,
    /// The unknowns whose columns were taken to depend on the others, in order.
    pub(crate) dependent: Vec<usize>,
}

/// The fitted values for each right-hand side, and a bound on the error of each one's.
struct Fitted {
    values: Vec<DoubleDouble>,
    errors: Vec<f64>,
}

impl Underdetermined<'_> {
    /// `None` where the general route must decide.
    pub(crate) fn solve(&self) -> Result<Option<DualAnswer>, Error> {
        let stacked = Stacked::new(self.task.data, self.rows, self.constraints)?;
        // Only the norm needs the caller's units.
        let scaled = self.dependent == Dependent::Drop;
        self.or_undecided(
            self.on_transpose(&stacked, scaled, &|transposed, dual| self.with_transpose(&stacked, transposed, dual)),
        )
    }

    /// Columns that span all, and a bound on the reciprocal of their least singular value once they are scaled.
    pub(super) fn independent_columns(&self) -> Result<Option<(Vec<usize>, f64)>, Error> {
        let stacked = Stacked::new(self.task.data, self.rows, self.constraints)?;
        self.or_undecided(self.on_transpose(&stacked, true, &|transposed, dual| {
            let Some(chosen) = self.basis(&stacked, transposed, dual.system.pins)? else { return Ok(None) };
            self.on_basis(&stacked, &chosen, &|narrow| Ok((chosen.clone(), narrow.system.inverse.root_norm())))
        }))
    }

    /// Keeps only the errors that hold for the caller's problem too.
    fn or_undecided<T>(&self, outcome: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
        match outcome {
            Err(Error::NotConverged { reason: Shortfall::Stopped, .. }) => {
                Err(without_answer(&self.task, Failure::Short(Shortfall::Stopped)))
            }
            Err(Error::TooLarge { .. } | Error::Unbounded {} | Error::NotPositiveDefinite { rho: Some(_) }) => outcome,
            outcome => Ok(outcome.ok().flatten()),
        }
    }

    /// Calls `then` with the transposed problem and its fit. B's columns are `scaled`, or in the caller's units.
    fn on_transpose<T>(
        &self,
        stacked: &Stacked,
        scaled: bool,
        then: &dyn Fn(&Data<'_>, &Minimiser<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let data = self.task.data;
        let m = stacked.slopes.rows();
        let units = &data.scaling.factors[data.first_column..];
        let in_units = scaled.then(|| stacked.slopes.with_columns_times(units, data.memory_limit)).transpose()?;
        let copy = in_units.as_ref().unwrap_or(&stacked.slopes).transposed()?;
        let block = Block::weighted(copy.storage(), vec![1.0; units.len()].into(), None, false);
        let transposed = data.other_rows(block, m, data.backend).surveyed_uncentred(&Input::derived())?;

        let options =
            Options { method: Method::Auto, alpha: None, beta: None, inner: Default::default(), ..self.task.options };
        let task = Task { data: &transposed, options, goal: Goal::error(self.task.goal.tol), ..self.task };
        let mut orthogonal = Copied::dense(1, m, None)?;
        if !stacked.ones.is_empty() {
            orthogonal.push(&[], &stacked.ones);
        }
        let orthogonal = Stated::derived(&transposed, orthogonal, vec![0.0; data.first_column]);
        reduce(task, &orthogonal, &|dual| then(&transposed, dual))
    }

    fn with_transpose(
        &self,
        stacked: &Stacked,
        transposed: &Data<'_>,
        dual: &Minimiser<'_>,
    ) -> Result<Option<DualAnswer>, Error> {
        let data = self.task.data;
        let m = transposed.n;
        let rank = m - dual.system.pins.len();
        let is_shortest = self.dependent == Dependent::MinNorm;
        // Dependence is defined with the columns scaled. In the caller's units, heavy columns can hide what light ones add.
        let may_hide = is_shortest && rank < m && data.scaling.range.1 > UNEVEN_COLUMNS * data.scaling.range.0;
        if may_hide && self.on_transpose(stacked, true, &|_, scaled| Ok(m - scaled.system.pins.len()))? != rank {
            return Ok(None);
        }
        let interpolates = rank == m && data.negative.rows == 0;
        let (mut answer, fitted) = if is_shortest && interpolates && self.task.options.method == Method::Auto {
            let multipliers =
                vec![vec![DoubleDouble::default(); self.constraints.map_or(0, |(c, _)| c.rows())]; data.k];
            let answer =
                DualAnswer { solution: dual.solution(Dependent::MinNorm)?, multipliers, dependent: Vec::new() };
            (answer, Fitted { values: double_double::extended(&stacked.rhs), errors: vec![0.0; data.k] })
        } else {
            let Some(chosen) = self.basis(stacked, transposed, dual.system.pins)? else { return Ok(None) };
            match self.on_basis(stacked, &chosen, &|narrow| self.widened(stacked, &chosen, narrow))? {
                Some(outcome) => outcome,
                None => return Ok(None),
            }
        };
        let solution = &mut answer.solution;
        if is_shortest {
            let shortest = self.shortest(stacked, dual, &fitted);
            (solution.x, solution.report.error_estimate) = shortest.map_err(|it| without_answer(&self.task, it))?;
            solution.report.dropped = None;
        }
        solution.unknowns = data.n;
        let report = &mut solution.report;
        report.rank = Some(rank);
        report.rows = data.rows_of_a;
        (report.setup_time, report.iterate_time) = self.task.monitor.times();
        let is_solved = report.error_estimate <= self.task.goal.tol && largest(&solution.x).is_finite();
        Ok(is_solved.then_some(answer))
    }

    fn has_sparse_basis(&self) -> bool {
        self.task.data.sparse && self.task.data.rows() > DENSE_BASIS_UP_TO
    }

    /// Independent columns, as many as the rows that are not `pinned`, if they can be found.
    fn basis(&self, stacked: &Stacked, transposed: &Data<'_>, pinned: &[usize]) -> Result<Option<Vec<usize>>, Error> {
        let Task { data, monitor, .. } = self.task;
        let rank = transposed.n - pinned.len();
        let mut chosen = Ok(Vec::new());
        if self.has_sparse_basis() {
            let scaled = |i: usize| {
                let mut row = Vec::new();
                stacked.visit_row(i, |j, value| {
                    row.extend((value != 0.0).then_some((j, value * data.scaling.factors[j])))
                });
                row
            };
            let rows = (0..transposed.n).filter(|i| pinned.binary_search(i).is_err()).map(scaled);
            chosen = sparse_basis::find(rows.collect(), data.n, data.first_column, monitor, data.memory_limit);
        }
        let is_affordable = !self.has_sparse_basis() || data.rows() <= DENSE_BASIS_AT_MOST;
        if is_affordable && chosen.as_ref().is_ok_and(|chosen| chosen.len() < rank) {
            let in_order = PinChoice::of(self.dependent, data) == PinChoice::InOrder;
            let distances = &BASIS_DISTANCES[if in_order { BASIS_DISTANCES.len() - 2 } else { 0 }..];
            chosen = basis::find(transposed, monitor, &stacked.ones, rank, distances);
        }
        let chosen = chosen.map_err(|failure| without_answer(&self.task, failure))?;
        Ok((chosen.len() == rank && rank > 0).then_some(chosen))
    }

    /// Solves the problem that has only the `chosen` unknowns, unless the negative rows make those dependent.
    fn on_basis<T>(&self, stacked: &Stacked, chosen: &[usize], then: Use<'_, T>) -> Result<Option<T>, Error> {
        let data @ &Data { k, memory_limit, .. } = self.task.data;
        let m = stacked.weights.len();
        let all = stacked.slopes.rows();
        let mut places = vec![None; data.n];
        chosen.iter().enumerate().for_each(|(at, &j)| places[j] = Some(at));
        let copy = |rows: std::ops::Range<usize>| {
            let mut copy = match self.has_sparse_basis() {
                true => Copied::sparse(rows.len(), chosen.len(), 0, memory_limit)?,
                false => Copied::dense(rows.len(), chosen.len(), memory_limit)?,
            };
            for i in rows {
                let mut row: (Vec<usize>, Vec<f64>) = Default::default();
                stacked.visit_row(i, |j, value| row.extend(places[j].map(|at| (at, value))));
                copy.push(&row.0, &row.1);
            }
            Ok::<_, Error>(copy)
        };
        let a = copy(0..m)?;
        let b = DenseView::packed(&stacked.rhs, all, k).block(0..m, 0..k);
        let block = Block::weighted(a.storage(), stacked.weights[..].into(), Some(b), false);
        let narrow =
            data.other_rows(block, chosen.len(), data.backend).survey(&Input::derived(), &self.task.options)?;
        let targets = (m..all).flat_map(|i| (0..k).map(move |c| stacked.rhs[c * all + i])).collect();
        let constraints = Stated::derived(&narrow, copy(m..all)?, targets);
        reduce(Task { data: &narrow, ..self.task }, &constraints, &|minimiser| {
            minimiser.system.pins.is_empty().then(|| then(minimiser)).transpose()
        })
    }

    /// The answer of `drop` and the fitted values, from the minimiser on the `chosen` unknowns.
    fn widened(
        &self,
        stacked: &Stacked,
        chosen: &[usize],
        narrow: &mut Minimiser<'_>,
    ) -> Result<(DualAnswer, Fitted), Error> {
        let data @ &Data { n, k, .. } = self.task.data;
        let Minimiser { system, task, .. } = *narrow;
        let scaling = &system.data.scaling;
        let rank = chosen.len();
        system.project(&mut narrow.x).map_err(|failure| without_answer(task, failure))?;
        let mut solution = narrow.solution(Dependent::Drop)?;
        let mut x = vec![0.0; n * k];
        solution.x.iter().enumerate().for_each(|(at, &entry)| x[at / rank * n + chosen[at % rank]] = entry);
        solution.x = x;
        let dependent: Vec<usize> = (0..n).filter(|j| chosen.binary_search(j).is_err()).collect();
        solution.report.dropped = Some(dependent.clone());
        let mut fitted = Fitted { values: Vec::new(), errors: Vec::new() };
        if self.dependent == Dependent::MinNorm {
            // The transposed problem may magnify the error of b̂ by its whole condition number.
            let wanted = |x: &Solved, c: usize| DOUBLE_DOUBLE_ROUNDING.powf(0.75) * data.pool.norm(x.vector(c)[0]);
            narrow.x.precise = true;
            let excess = |x: &Solved, c: usize, bound: f64| if bound == 0.0 { 0.0 } else { bound / wanted(x, c) };
            system.refine(&mut narrow.x, Sides::Own, &excess).map_err(|failure| without_answer(task, failure))?;
            let mut places = vec![None; n];
            chosen.iter().enumerate().for_each(|(at, &j)| places[j] = Some(at));
            for c in 0..k {
                let unit = 1.0 / scaling.rhs_factors[c];
                let mut longest_row = 0.0f64;
                for i in 0..stacked.slopes.rows() {
                    let mut product = DoubleDouble::default();
                    let mut squares = 0.0;
                    stacked.visit_row(i, |j, value| {
                        if let Some(at) = places[j] {
                            let entry = value * scaling.factors[at];
                            product = product + DoubleDouble::from(entry) * narrow.x.entry(c * rank + at);
                            squares += entry * entry;
                        }
                    });
                    fitted.values.push(product * unit.into());
                    longest_row = longest_row.max(squares.sqrt());
                }
                let rounding = DOUBLE_DOUBLE_ROUNDING * data.pool.norm(narrow.x.vector(c)[0]);
                fitted.errors.push((system.inverse.root_norm() * narrow.x.errors[c] + rounding) * unit * longest_row);
            }
        }
        let of_side = |c: usize| {
            let Some((stated, rows)) = self.constraints else { return Vec::new() };
            let ratio = DoubleDouble::from(data.scaling.rhs_factors[c] / scaling.rhs_factors[c]);
            let mut all = vec![DoubleDouble::default(); stated.rows()];
            let own = system.stated_multipliers(&narrow.x, c, rows.len());
            rows.iter().zip(own).for_each(|(&i, multiplier)| all[i] = multiplier * ratio);
            all
        };
        Ok((DualAnswer { solution, multipliers: (0..k).map(of_side).collect(), dependent }, fitted))
    }

    /// The shortest x whose fit is `fitted`, and its relative error.
    fn shortest(&self, stacked: &Stacked, dual: &Minimiser<'_>, fitted: &Fitted) -> Result<(Vec<f64>, f64), Failure> {
        let Data { k, pool, .. } = *self.task.data;
        let system = dual.system;
        let m = system.data.n;
        let factors = &system.data.scaling.factors;
        let mut sides = Vec::new();
        let mut units = Vec::new();
        for values in fitted.values.chunks(m) {
            // With an intercept, only differences from the first row's b̂ count.
            let level = |i: usize| stacked.ones.get(i).map_or(DoubleDouble::default(), |&one| values[0] * one.into());
            let scaled: Vec<_> = (0..m).map(|i| (values[i] - level(i)) * factors[i].into()).collect();
            let unit = power_of_two_below(scaled.iter().fold(0.0, |most, entry| entry.high.abs().max(most)));
            sides.extend(scaled.into_iter().map(|entry| entry * (1.0 / unit).into()));
            units.push(unit);
        }
        // Beyond the tolerance, for the sake of the intercept and of columns in small units.
        let aim = self.task.goal.tol * f64::EPSILON.sqrt();
        let mut y = Solved { precise: true, ..Solved::at(vec![0.0; m * k], m) };
        let excess = |y: &Solved, c: usize, bound: f64| if bound == 0.0 { 0.0 } else { bound / (aim * y.sizes[c]) };
        system.refine(&mut y, Sides::Given(&sides), &excess)?;

        let mut x = Vec::new();
        let mut worst = 0.0f64;
        for (c, &unit) in units.iter().enumerate() {
            let mut slopes = vec![DoubleDouble::default(); stacked.slopes.cols()];
            (0..m).for_each(|i| stacked.slopes.add_row(i, y.entry(c * m + i) * factors[i].into(), &mut slopes));
            slopes.iter_mut().for_each(|sum| *sum = DoubleDouble::new(sum.high, sum.low));
            let of_fitted = 2.0 * fitted.errors[c] * largest(factors) * (m as f64).sqrt() / unit;
            let rounding = DOUBLE_DOUBLE_ROUNDING * pool.norm(y.vector(c)[0]) * m as f64;
            let error = y.errors[c] + system.inverse.root_norm() * of_fitted + rounding;
            let mut size = double_double::norm(&slopes);
            let mut gain = 1.0;
            if !stacked.ones.is_empty() {
                let (columns, values) = stacked.slopes.row(0);
                let terms = columns.iter().zip(values).map(|(&j, &value)| slopes[j] * value.into());
                let intercept = terms.fold(fitted.values[c * m], |rest, term| rest - term * unit.into()).high;
                // Slopes of zero have no relative error, so the last bit of the intercept stands in.
                size = size.max(f64::EPSILON * intercept.abs() * factors[0] / unit);
                gain += pool.norm(values) * size / size.max(intercept.abs() / unit);
                x.push(intercept);
            }
            x.extend(slopes.iter().map(|entry| entry.high * unit));
            let relative = if error == 0.0 { 0.0 } else { gain * error / (size - ESTIMATE_SLACK * error).max(0.0) };
            worst = if relative.is_nan() { f64::INFINITY } else { worst.max(relative) };
        }
        Ok((x, worst + f64::EPSILON / 2.0))
    }
}

/// Hands a minimiser of a derived problem to `then`. Its `constraints` are independent.
fn reduce<T>(task: Task<'_, '_>, constraints: &Stated<'_>, then: Use<'_, T>) -> Result<T, Error> {
    let monitor = &task.monitor.for_auxiliary_solve();
    let options = Options { factor: None, ..task.options };
    let task = Task { start: None, previous: None, options, monitor, ..task };
    let rows: Vec<usize> = (0..constraints.rows()).collect();
    let outcome = with_projector(&task, constraints, &rows, |constraints| {
        Reduction { task, input: &Input::derived(), dependent: Dependent::MinNorm, constraints, kept: None }.solve(then)
    });
    outcome.map_err(|failure| without_answer(&task, failure))?
}
