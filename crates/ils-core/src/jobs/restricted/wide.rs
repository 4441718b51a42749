//! More columns than rows, with no n × n matrix.
//!
//! The transposed problem gives the rank r. A problem with only r columns, which span the rest, then gives the
//! fitted values b̂. Its answer is that of `drop`, and the shortest x with the same fit is
//!
//! ```text
//! x = Aᵀy     AAᵀy = b̂
//! ```
//!
//! With an intercept, which is left out of the norm, the entries of y must also add up to zero.

use super::copied::{self, Copied};
use super::echelon::Row;
use super::fit::{Fit, Use, without_answer};
use super::lens::DENSE_LENS_UP_TO;
use super::pins::Style;
use super::reduction::Reduction;
use super::system::{Sides, State, norm};
use super::{basis, constraints, sparse_basis};
use crate::backend::DenseView;
use crate::certify::Goal;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{largest, vectorized};
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, ESTIMATE_SLACK, UNEVEN_COLUMNS};
use crate::plan::Task;
use crate::rows::{Assembled, Block, Data, Entries, Input, Part, power_of_two_below};
use crate::{Dependent, Error, Method, Options, Shortfall, Solution, memory};

/// So does a sparse one with this many, if its transpose has the sparser Gram matrix.
const SPARSE_TIMES_AS_WIDE: f64 = 1.25;
/// The most sparse rows for which a dense basis of the columns is made: at once, and where elimination gives none.
const MOST_BASIS_ROWS: [usize; 2] = [500, 2000];
/// The distances from a dense basis at which each sweep takes a column into it. `drop` has only the last two.
const BASIS_DISTANCES: [f64; 6] = [0.1, 1e-3, 1e-5, 1e-8, 1e-11, 1e-14];

/// A problem with fewer rows than unknowns.
pub(super) struct WideProblem<'w> {
    /// Its data are the caller's rows, centred and scaled.
    pub(super) task: Task<'w, 'w>,
    pub(super) rows: &'w Assembled<'w>,
    pub(super) input: &'w Input<'w>,
    pub(super) dependent: Dependent,
}

/// The fitted values for each right-hand side, and a bound on the error of each one's.
struct Fitted {
    values: Vec<DoubleDouble>,
    errors: Vec<f64>,
}

/// Whether the rows are few enough, and of a kind, for this route.
pub(super) fn suits(data: &Data<'_>, times_as_wide: usize) -> bool {
    let is_matrix = data.blocks.iter().all(|block| !block.entries.is_diagonal());
    let gains = !data.sparse || data.n > DENSE_LENS_UP_TO[0] || times_as_wide == 1;
    let may_be_sparser = data.sparse && SPARSE_TIMES_AS_WIDE * (data.rows() as f64) < data.n as f64;
    let is_wide = || times_as_wide * data.rows() < data.n || (may_be_sparser && transpose_is_sparser(data));
    is_matrix && gains && data.rows() > 1 && is_wide()
}

/// Whether AAᵀ is a sum of fewer products than AᵀA.
fn transpose_is_sparser(data: &Data<'_>) -> bool {
    let (mut heights, mut products) = (vec![0.0; data.n], 0.0);
    for block in &data.blocks {
        for i in block.terms.rows_in(Part::Both) {
            let mut width = 0.0;
            block.entries.visit_row(i, |j, _| (width, heights[j]) = (width + 1.0, heights[j] + 1.0));
            products += width * width;
        }
    }
    data.pool.dot(&heights, &heights) < products
}

/// Whether the columns of a basis are found and kept without a dense matrix.
fn has_sparse_basis(data: &Data<'_>) -> bool {
    data.sparse && data.rows() > MOST_BASIS_ROWS[0]
}

impl WideProblem<'_> {
    /// `None` where the general route must decide.
    pub(super) fn solve(&self) -> Option<Result<Solution, Error>> {
        // Only the norm needs the caller's units.
        match self
            .on_transpose(self.dependent == Dependent::Drop, &|transposed, dual| self.with_transpose(transposed, dual))
        {
            Err(Error::NotConverged { reason: Shortfall::Stopped, .. }) => {
                Some(Err(without_answer(&self.task, Failure::Short(Shortfall::Stopped))))
            }
            Err(
                error @ (Error::TooLarge { .. } | Error::Unbounded {} | Error::NotPositiveDefinite { rho: Some(_) }),
            ) => Some(Err(error)),
            outcome => outcome.ok()?.map(Ok),
        }
    }

    /// The block and number of each row that counts.
    fn each_row(&self) -> impl Iterator<Item = (&Block<'_>, usize)> {
        self.rows.uncentred().blocks.iter().flat_map(|block| block.terms.rows_in(Part::Both).map(move |i| (block, i)))
    }

    fn rhs(&self) -> Vec<f64> {
        let side = |c: usize| self.each_row().map(move |(block, i)| block.terms.rhs(c).map_or(0.0, |b| b.at(i)));
        (0..self.task.data.k).flat_map(side).collect()
    }

    /// Calls `then` with the transposed problem and its fit. A's columns are `scaled`, or in the caller's units.
    fn on_transpose<T>(
        &self,
        scaled: bool,
        then: &dyn Fn(&Data<'_>, &Fit<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let data = self.task.data;
        let (m, cols) = (data.rows(), data.n - data.first_column);
        let unit = |j: usize| if scaled { data.scaling.factors[j + data.first_column] } else { 1.0 };
        memory::check(if data.sparse { 32.0 } else { 8.0 } * data.entries(), data.memory_limit, copied::WHAT)?;
        let visit = |(block, i): (&Block<'_>, usize), job: &mut dyn FnMut(usize, f64)| {
            block.entries.visit_row(i, |j, value| job(j, value * unit(j)));
        };
        let copy = Copied::new(self.each_row(), (m, cols), data.sparse, visit)?.transposed()?;
        let storage = copy.storage();
        let transposed = self.surveyed(Block::weighted(storage, vec![1.0; cols].into(), None, false), m, 1)?;

        let ones: Vec<(usize, f64)> = (0..m).map(|i| (i, 1.0)).collect();
        let sum = (data.first_column == 1)
            .then(|| constraints::scaled(&transposed, 0, &ones, [0.0].into_iter()))
            .transpose()?;
        let sum = constraints::independent(&transposed, sum.into_iter().collect())?;
        let options =
            Options { method: Method::Auto, alpha: None, beta: None, inner: Default::default(), ..self.task.options };
        let task =
            Task { options: Options { factor: None, ..options }, goal: Goal::error(self.task.goal.tol), ..self.task };
        self.settle(Task { data: &transposed, ..task }, &sum, &|dual| then(&transposed, dual))
    }

    fn surveyed<'s>(&'s self, block: Block<'s>, n: usize, k: usize) -> Result<Data<'s>, Error> {
        self.rows.replaced(block, n, k).survey(&Input { kept: None, ..*self.input }, &self.task.options)
    }

    fn settle<T>(&self, task: Task<'_, '_>, constraints: &[Row], then: Use<'_, T>) -> Result<T, Error> {
        let task = Task { start: None, previous: None, options: Options { factor: None, ..task.options }, ..task };
        Reduction { task, input: self.input, dependent: Dependent::MinNorm, constraints, kept: None }.settle(then)
    }

    fn with_transpose(&self, transposed: &Data<'_>, dual: &Fit<'_>) -> Result<Option<Solution>, Error> {
        let (data, m) = (self.task.data, transposed.n);
        let (rank, is_shortest) = (m - dual.system.pins.len(), self.dependent == Dependent::MinNorm);
        // Dependence is defined with the columns scaled. In the caller's units, heavy columns can hide what light ones add.
        let may_hide = is_shortest && rank < m && data.scaling.range.1 > UNEVEN_COLUMNS * data.scaling.range.0;
        if may_hide && self.on_transpose(true, &|_, scaled| Ok(m - scaled.system.pins.len()))? != rank {
            return Ok(None);
        }
        let (mut solution, fitted) =
            if is_shortest && rank == m && data.negative.rows == 0 && self.task.options.method == Method::Auto {
                let values = self.rhs().into_iter().map(DoubleDouble::from).collect();
                (dual.solution(Dependent::MinNorm)?, Fitted { values, errors: vec![0.0; data.k] })
            } else {
                let chosen =
                    self.basis(transposed, dual.system.pins).map_err(|failure| without_answer(&self.task, failure))?;
                match (chosen.len() == rank && rank > 0).then(|| self.on_basis(&chosen)).transpose()?.flatten() {
                    Some(outcome) => outcome,
                    None => return Ok(None),
                }
            };
        if is_shortest {
            let (x, error) =
                self.shortest(transposed, dual, &fitted).map_err(|failure| without_answer(&self.task, failure))?;
            (solution.x, solution.report.error_estimate, solution.report.dropped) = (x, error, None);
        }
        let report = &mut solution.report;
        (solution.unknowns, report.rank) = (data.n, Some(rank));
        (report.setup_time, report.iterate_time) = self.task.monitor.times();
        let is_solved = report.error_estimate <= self.task.goal.tol && largest(&solution.x).is_finite();
        Ok(is_solved.then_some(solution))
    }

    /// Independent columns, as many as the rows that are not `pinned` if they can be found.
    fn basis(&self, transposed: &Data<'_>, pinned: &[usize]) -> Result<Vec<usize>, Failure> {
        let (Task { data, monitor, .. }, rank) = (self.task, transposed.n - pinned.len());
        if has_sparse_basis(data) {
            let scaled = |(_, (block, i)): (usize, (&Block<'_>, usize))| {
                let mut row = Vec::new();
                block.visit_row(i, data.first_column, |j, value| row.push((j, value * data.scaling.factors[j])));
                row
            };
            let rows = self.each_row().enumerate().filter(|(at, _)| pinned.binary_search(at).is_err()).map(scaled);
            let chosen = sparse_basis::find(rows.collect(), data.n, data.first_column, monitor, data.memory_limit)?;
            if chosen.len() == rank || data.rows() > MOST_BASIS_ROWS[1] {
                return Ok(chosen);
            }
        }
        let first = if Style::of(self.dependent, data) == Style::InOrder { BASIS_DISTANCES.len() - 2 } else { 0 };
        basis::find(transposed, monitor, data.first_column, rank, &BASIS_DISTANCES[first..])
    }

    /// The answer that has only the `chosen` unknowns, unless the negative rows make those dependent.
    fn on_basis(&self, chosen: &[usize]) -> Result<Option<(Solution, Fitted)>, Error> {
        let (data @ &Data { n, k, first_column, .. }, r) = (self.task.data, chosen.len());
        let (m, b, mut places) = (data.rows(), self.rhs(), vec![None; n]);
        chosen.iter().enumerate().for_each(|(at, &j)| places[j] = Some(at));
        let visit = |(block, i): (&Block<'_>, usize), job: &mut dyn FnMut(usize, f64)| {
            block.visit_row(i, first_column, |j, value| places[j].into_iter().for_each(|at| job(at, value)));
        };
        let copy = Copied::new(self.each_row(), (m, r), has_sparse_basis(data), visit)?;
        let weights: Vec<f64> = self.each_row().map(|(block, i)| block.terms.weight(i)).collect();
        let b = DenseView::packed(&b, m, k);
        let narrow = self.surveyed(Block::weighted(copy.storage(), weights.into(), Some(b), false), r, k)?;
        self.settle(Task { data: &narrow, ..self.task }, &[], &|fit| {
            let (system, scaling) = (fit.system, &fit.system.data.scaling);
            if !system.pins.is_empty() {
                return Ok(None);
            }
            let mut solution = fit.solution(Dependent::Drop)?;
            let mut x = vec![0.0; n * k];
            solution.x.iter().enumerate().for_each(|(at, &entry)| x[at / r * n + chosen[at % r]] = entry);
            solution.x = x;
            solution.report.dropped = Some((0..n).filter(|j| chosen.binary_search(j).is_err()).collect());
            if self.dependent == Dependent::MinNorm {
                // The transposed problem may magnify the error of b̂ by its whole condition number.
                let distance = |_, x: &[DoubleDouble], bound| bound / (DOUBLE_DOUBLE_ROUNDING.powf(0.75) * norm(x));
                system
                    .refine(Sides::Own, &mut fit.state, &distance)
                    .map_err(|failure| without_answer(fit.task, failure))?;
            }
            let mut fitted = Fitted { values: Vec::new(), errors: Vec::new() };
            for (c, x) in fit.state.x.chunks(r).enumerate() {
                let (unit, mut longest) = (1.0 / scaling.rhs_factors[c], 0.0f64);
                for row in self.each_row() {
                    let (mut product, mut squares) = (DoubleDouble::default(), 0.0);
                    visit(row, &mut |at, value| {
                        let entry = value * scaling.factors[at];
                        (product, squares) = (product + DoubleDouble::from(entry) * x[at], squares + entry * entry);
                    });
                    fitted.values.push(product * DoubleDouble::from(unit));
                    longest = longest.max(squares.sqrt());
                }
                let error = system.absolute_error(fit.state.bounds[c]) + DOUBLE_DOUBLE_ROUNDING * norm(x);
                fitted.errors.push(error * unit * longest);
            }
            Ok(Some((solution, fitted)))
        })
    }

    /// The shortest x whose fit is `fitted`, and its relative error.
    fn shortest(&self, transposed: &Data<'_>, dual: &Fit<'_>, fitted: &Fitted) -> Result<(Vec<f64>, f64), Failure> {
        let (system, &Data { n, k, first_column, .. }, m) = (dual.system, self.task.data, transposed.n);
        let factors = &system.data.scaling.factors;
        // With an intercept, only differences of b̂ count.
        let level = |values: &[DoubleDouble]| if first_column == 1 { values[0] } else { DoubleDouble::default() };
        let (mut loads, mut units) = (Vec::new(), Vec::new());
        for values in fitted.values.chunks(m) {
            let scaled: Vec<DoubleDouble> =
                values.iter().zip(factors).map(|(&b, &f)| (b - level(values)) * DoubleDouble::from(f)).collect();
            let unit = power_of_two_below(scaled.iter().fold(0.0, |most, entry| entry.high.abs().max(most)));
            loads.extend(scaled.into_iter().map(|entry| entry * DoubleDouble::from(1.0 / unit)));
            units.push(unit);
        }
        let mut state = State::at(vec![DoubleDouble::default(); m * k]);
        let length = |c: usize, y: &[DoubleDouble]| {
            y.iter()
                .zip(&loads[c * m..])
                .fold(DoubleDouble::default(), |sum, (&y, &load)| sum + y * load)
                .high
                .abs()
                .sqrt()
        };
        // Beyond the tolerance, for the sake of the intercept and of columns in small units.
        let aim = self.task.goal.tol * f64::EPSILON.sqrt();
        system.refine(Sides::Loads(&loads), &mut state, &|c, y, bound| bound / (aim * length(c, y)))?;

        let (mut x, mut worst) = (Vec::with_capacity(n * k), 0.0f64);
        for (c, y) in state.x.chunks(m).enumerate() {
            let slopes = combination(&transposed.blocks[0], y, factors);
            let moved = system.absolute_error(2.0 * fitted.errors[c] * largest(factors) * (m as f64).sqrt() / units[c]);
            let error = state.bounds[c] + moved + DOUBLE_DOUBLE_ROUNDING * norm(y) * (m as f64);
            let (mut size, mut gain) = (norm(&slopes), 1.0);
            if let Some((block, i)) = self.each_row().next().filter(|_| first_column == 1) {
                let (mut fit, mut squares) = (DoubleDouble::default(), 0.0);
                block
                    .entries
                    .visit_row(i, |j, a| (fit, squares) = (fit + DoubleDouble::from(a) * slopes[j], squares + a * a));
                let intercept = (fitted.values[c * m] - fit * DoubleDouble::from(units[c])).high;
                // Slopes of zero have no relative error, so the last bit of the intercept stands in.
                size = size.max(f64::EPSILON * intercept.abs() * factors[0] / units[c]);
                gain += squares.sqrt() * size / size.max(intercept.abs() / units[c]);
                x.push(intercept);
            }
            x.extend(slopes.iter().map(|entry| entry.high * units[c]));
            let relative = if error == 0.0 { 0.0 } else { gain * error / (size - ESTIMATE_SLACK * error).max(0.0) };
            worst = if relative.is_nan() { f64::INFINITY } else { worst.max(relative) };
        }
        Ok((x, worst + f64::EPSILON / 2.0))
    }
}

/// Aᵀy, where `transposed` holds Aᵀ and `y` is scaled by `factors`.
fn combination(transposed: &Block<'_>, y: &[DoubleDouble], factors: &[f64]) -> Vec<DoubleDouble> {
    let (entries, mut x): (&Entries<'_>, _) = (&transposed.entries, Vec::new());
    vectorized(
        #[inline(always)]
        || {
            entries.each_row(transposed.terms.rows.clone(), |_, rows, values| {
                let terms = rows.iter().zip(values);
                x.push(terms.fold(DoubleDouble::default(), |sum, (&i, value)| {
                    sum + DoubleDouble::from(value * factors[i]) * y[i]
                }));
            });
        },
    );
    x
}
