//! `ils solve` and `ils tls`: from the files to the library, and back.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ils::{Dependent, Error, Options, Problem, Progress, ScaledIdentity, Solution, Stop, TotalLeastSquares};

use crate::args::{Job, MethodFlags, Solve, Tls};
use crate::backend::Backend;
use crate::constraints::Constraints;
use crate::inputs::{BorrowedUncertainty, Inputs, Sources};
use crate::outcome::{Answer, Failure, Outcome};
use crate::outputs::unless_closed;
use crate::plot::{self, Scene};
use crate::progress::Display;
use crate::vocabulary::Context;
use crate::world::World;

/// The program estimates ρ for an A of up to this size, a million dense entries, where the extra passes are cheap.
const MOST_BYTES_FOR_RHO: f64 = 8e6;
/// A residual rule that leaves a larger error estimate, and one above its tolerance, gets a warning.
const NOTABLE_ERROR: f64 = 1e-6;
/// The environment variable that names routes and stand-ins to turn off, with commas between. It serves measurements.
const TURNED_OFF: &str = "ILS_WITHOUT";

pub(crate) fn indefinite(args: &Solve, world: &World) -> Result<Outcome, Failure> {
    let Solve { job, p, weights, a2, a2_identity, b2, ridge, dependent, equal, inference } = args;
    if job.how.distributed && (*dependent != Dependent::Refuse || !equal.is_empty()) {
        return Err(Failure::invalid("--dependent and --equal do not go with --distributed; solve in one process"));
    }
    if b2.is_some() && a2.is_none() && a2_identity.is_none() {
        return Err(Failure::invalid("--b2 needs --a2 or --a2-identity"));
    }
    if let Some(ridge) = ridge.filter(|ridge| !(*ridge >= 0.0 && ridge.is_finite())) {
        return Err(Failure::invalid(format!("--ridge is {ridge:?}, but must be finite and not negative")));
    }
    if let Some(scale) = a2_identity.filter(|scale| !scale.is_finite()) {
        return Err(Failure::invalid(format!("--a2-identity is {scale}, but must be finite")));
    }
    let sources = job.table.sources(&job.a, &job.b)?.weights(weights.as_ref()).negative(a2.as_ref(), b2.as_ref());
    let sources =
        sources.labels("--cluster", inference.cluster.as_ref()).other_file(equal.first()).other_file(equal.last());
    let run = Run::prepare(job, &sources, false, world)?;
    let inputs = &run.inputs;

    let rows = world.agree(run.backend.borrow(&inputs.a))?;
    let distributed = world.distribute(&*rows);
    let a = distributed.as_deref().unwrap_or(&*rows);
    let with_right_hand_sides = match inputs.b.order() {
        ils_io::Order::RowMajor if inputs.b.cols() > 1 => Problem::right_hand_sides_by_rows,
        _ => Problem::right_hand_sides,
    };
    let mut problem = with_right_hand_sides(Problem::new(a, inputs.b.values()), inputs.b.cols())
        .intercept(job.intercept)
        .ridge(ridge.unwrap_or(0.0));
    if let Some(p) = *p {
        let given = inputs.total_rows + inputs.kept.dropped().len();
        if p > given {
            return Err(Failure::invalid(format!("--p is {p}, but {} has only {given} rows", sources.a)));
        }
        let p = inputs.kept.among_first(p);
        problem = problem.positive_rows(p.saturating_sub(inputs.first_row).min(inputs.a.rows()));
    }
    if let Some(weights) = &inputs.weights {
        problem = problem.weights(weights.values());
    }
    let rows2 = world.agree(inputs.a2.as_ref().map(|a2| run.backend.borrow(a2)).transpose())?;
    let distributed2 = rows2.as_deref().and_then(|rows| world.distribute(rows));
    let identity = a2_identity.map(|scale| ScaledIdentity::new(inputs.a.cols(), scale));
    let a2 = distributed2.as_deref().or(rows2.as_deref()).or(identity.as_ref().map(|identity| identity as _));
    let problem = match (a2, &inputs.b2) {
        (Some(a2), Some(b2)) => problem.minus(a2, b2.values()),
        (Some(a2), None) => problem.minus_norm(a2),
        (None, _) => problem,
    };
    let unknowns = inputs.a.cols() + usize::from(job.intercept);
    let names = run.names().unwrap_or_default();
    let constraints = Constraints::read(equal, unknowns, &names, inputs.b.cols(), run.backend)?;
    let c = constraints.as_ref().map(|constraints| run.backend.borrow(&constraints.c)).transpose()?;
    let problem = c.iter().zip(&constraints).fold(problem, |problem, (c, read)| problem.equal(&**c, &read.d));
    let errors_for = inference.unknowns(&names, unknowns)?;
    let errors_for = errors_for.or_else(|| {
        job.errors.and_then(|_| ils_io::LargeCategory::default_errors_for(&inputs.large_categories, unknowns))
    });
    let problem = job.errors.into_iter().fold(problem, Problem::errors).residuals(job.outputs.residuals.is_some());
    let problem = errors_for.as_deref().into_iter().fold(problem, Problem::errors_for);
    let problem = inputs.labels("--cluster").into_iter().fold(problem, Problem::cluster);
    let scene = run.scene()?.map(|scene| scene.signed(p.map(|p| inputs.kept.among_first(p)), ridge.unwrap_or(0.0)));
    let mut outcome = run.solve(errors_for.clone(), |options| problem.dependent(*dependent).solve(options));
    outcome.notes.extend(constraints.iter().flat_map(|constraints| constraints.notes.clone()));
    Ok(run.draw(scene, outcome))
}

pub(crate) fn total(Tls { job, exact_columns, uncertainties }: &Tls, world: &World) -> Result<Outcome, Failure> {
    if job.outputs.residuals.is_some() {
        return Err(Failure::invalid("--residuals is for solve: a tls fit is not linear in b, so it has no leverage"));
    }
    let sources = uncertainties.among(job.table.sources(&job.a, &job.b)?)?;
    let run = Run::prepare(job, &sources, true, world)?;
    let inputs = &run.inputs;
    let mut notes = Vec::new();
    let exact = exact_columns
        .iter()
        .map(|column| find_column(column.trim(), inputs, &mut notes))
        .chain(inputs.dummies.clone().map(Ok))
        .collect::<Result<Vec<_>, _>>()?;
    let rows = world.agree(run.backend.borrow(&inputs.a))?;
    let distributed = world.distribute(&*rows);
    let a = distributed.as_deref().unwrap_or(&*rows);
    let b = world.agree(inputs.b.by_columns().map_err(Failure::from))?;
    let given = world.agree(uncertainties.read(inputs, run.backend))?;
    let borrowed = given.iter().map(|given| given.as_ref().map(|given| given.borrow(run.backend)).transpose());
    let borrowed = world.agree(borrowed.collect::<Result<Vec<_>, _>>())?;
    let [sigma_a, sigma_b, correlation] =
        [0, 1, 2].map(|flag| borrowed[flag].as_ref().map(BorrowedUncertainty::uncertainty));
    let problem = TotalLeastSquares::new(a, &b).right_hand_sides(inputs.b.cols());
    let problem = problem.intercept(job.intercept).exact_columns(&exact);
    let problem = sigma_a.into_iter().fold(problem, TotalLeastSquares::sigma_a);
    let problem = sigma_b.into_iter().fold(problem, TotalLeastSquares::sigma_b);
    let problem = correlation.into_iter().fold(problem, TotalLeastSquares::correlation);
    let problem = job.errors.into_iter().fold(problem, TotalLeastSquares::errors);
    let scene = run.scene()?.map(|scene| scene.uncertain([sigma_a, sigma_b, correlation], !exact.is_empty()));
    let mut outcome = run.draw(scene, run.solve(None, |options| problem.solve(options)));
    outcome.notes.extend(notes);
    Ok(outcome)
}

/// The index of the column of A with this name, or else with this number, as in `FILE:COLUMNS`.
fn find_column(wanted: &str, inputs: &Inputs, notes: &mut Vec<String>) -> Result<usize, Failure> {
    let (names, cols) = (inputs.column_names.as_deref().unwrap_or_default(), inputs.a.cols());
    let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=cols).contains(number)).map(|number| number - 1);
    let is_exact = names.iter().any(|name| name == wanted);
    let is_same = |name: &String| if is_exact { name == wanted } else { name.to_lowercase() == wanted.to_lowercase() };
    let named: Vec<usize> = (0..names.len()).filter(|&column| is_same(&names[column])).collect();
    let cause = match (numbered, &named[..]) {
        (Some(position), &[column]) if position != column => {
            notes.push(format!(
                "--exact-columns: \"{wanted}\" was taken as the name of column {}, not as a position",
                column + 1
            ));
            return Ok(column);
        }
        (_, &[column]) | (Some(column), []) => return Ok(column),
        (None, []) if names.is_empty() => format!("there is no column \"{wanted}\"; A has columns 1-{cols}"),
        (None, []) => format!("there is no column \"{wanted}\"; A has columns 1-{cols}, named {}", names.join(", ")),
        _ => format!("several columns are named \"{wanted}\"; pick by number"),
    };
    Err(Failure::invalid(format!("--exact-columns: {cause}")))
}

/// A job whose flags are checked and whose files are read.
struct Run<'a> {
    job: &'a Job,
    context: Context<'a>,
    world: &'a World,
    backend: Backend,
    options: Options<'static>,
    inputs: Inputs,
    read_time: Duration,
    display: Display,
}

impl<'a> Run<'a> {
    /// Refuses whatever can be refused before the files are read, and then reads them.
    fn prepare(
        job: &'a Job,
        sources: &'a Sources<'a>,
        is_total_least_squares: bool,
        world: &'a World,
    ) -> Result<Self, Failure> {
        let context = Context { sources, inputs: None, method: job.how.method, is_total_least_squares };
        let threads = world.threads(job.how.threads);
        let mut options = options(&job.how).threads(threads).history(job.outputs.want_history());
        options = without_techniques(options).map_err(|error| Failure::invalid(format!("{TURNED_OFF}: {error}")))?;
        options.validate().map_err(|error| context.failure(&error))?;
        let backend = Backend::choose(job.how.backend)?;
        world.agree(if world.is_root() { job.outputs.check(&sources.paths()) } else { Ok(()) })?;

        let display = Display::start(world.is_root() && world.allows_threads(), "reading");
        let started = Instant::now();
        let inputs = world.agree(Inputs::read(sources, job.intercept, backend, world, threads))?;
        if world.ranks_with_same((inputs.total_rows, inputs.a.cols(), inputs.b.cols(), &inputs.column_names))
            < world.size()
        {
            return Err(Failure::invalid(format!("the ranks do not all see the same {} and {}", sources.a, sources.b)));
        }
        let read_time = started.elapsed();

        backend.prepare(threads);
        options = options.estimate_rho(world.total(inputs.matrix_bytes()) <= MOST_BYTES_FOR_RHO);
        if let Some(bytes) = world.own_memory() {
            options = options.memory_limit(bytes);
        }
        Ok(Self { job, context, world, backend, options, inputs, read_time, display })
    }

    /// One for each unknown, if A's columns have names.
    fn names(&self) -> Option<Vec<String>> {
        let intercept = self.job.intercept.then(|| "intercept".to_owned());
        self.inputs.column_names.clone().map(|names| intercept.into_iter().chain(names).collect())
    }

    fn solve(
        &self,
        errors_for: Option<Vec<usize>>,
        solve: impl FnOnce(&Options<'_>) -> Result<Solution, Error>,
    ) -> Outcome {
        let show = |progress: &Progress<'_>| {
            self.display.show(progress);
            ControlFlow::Continue(())
        };
        let options = if self.display.is_on() { self.options.callback(&show) } else { self.options };
        self.display.say("checking the data");

        let context = Context { inputs: Some(&self.inputs), ..self.context };
        let mut outcome = Outcome { notes: self.inputs.notes.clone(), ..Outcome::default() };
        if !self.world.allows_threads() && self.job.how.threads != Some(1) {
            outcome.notes.push("this MPI library allows no threads, so each rank uses one".to_owned());
        }
        let solution = match solve(&options) {
            Ok(solution) => {
                outcome.warnings.extend(residual_rule_warning(&self.job.how, &solution));
                solution
            }
            Err(error) => {
                outcome.failure = Some(context.failure(&error));
                let Error::NotConverged { best, .. } = error else { return outcome };
                *best
            }
        };
        let answer = outcome.answer.insert(Answer {
            solution,
            names: self.names(),
            errors_for,
            rhs_names: self.inputs.rhs_names.clone(),
            kept: self.inputs.kept.clone(),
            large_categories: self.inputs.large_categories.clone(),
            read_time: self.read_time,
            saved: false,
        });
        if self.world.is_root() {
            self.display.say("writing");
            if let Err(failure) = self.job.outputs.write(answer) {
                outcome.warnings.extend(outcome.failure.replace(failure).map(|earlier| earlier.message));
            }
        }
        outcome
    }

    /// The points of `--plot-fit`, if it was given.
    fn scene(&self) -> Result<Option<Scene<'_>>, Failure> {
        let Job { intercept, errors, outputs, .. } = self.job;
        outputs.plot_fit.as_ref().map(|_| Scene::new(&self.inputs, *intercept, *errors)).transpose()
    }

    /// Writes the picture of a fit that was solved.
    fn draw(&self, scene: Option<Scene<'_>>, mut outcome: Outcome) -> Outcome {
        let (Some(scene), Some(path), Some(answer), None) =
            (scene, &self.job.outputs.plot_fit, &outcome.answer, &outcome.failure)
        else {
            return outcome;
        };
        let options = Options::new().threads(self.world.threads(self.job.how.threads));
        let band = scene.band(&answer.solution, self.backend, &options);
        outcome.notes.extend(band.as_ref().err().map(|cause| format!("the picture has no confidence band: {cause}")));
        let svg = plot::fit::draw(&scene, &answer.solution, band.ok());
        let written = ils_io::write_with(path, |out| out.write_all(svg?.as_bytes()));
        Outcome { failure: unless_closed(written).err().map(Failure::from), ..outcome }
    }
}

fn options(how: &MethodFlags) -> Options<'static> {
    let mut options = Options::new()
        .method(how.method)
        .inner(how.inner)
        .stop(how.stop)
        .tol(how.tol)
        .mixed_precision(!how.no_mixed_precision)
        .native(how.native);
    options = how.alpha.map_or(options, |alpha| options.alpha(alpha));
    options = how.beta.map_or(options, |beta| options.beta(beta));
    how.max_iter.map_or(options, |limit| options.max_iter(limit))
}

fn without_techniques(options: Options<'_>) -> Result<Options<'_>, Error> {
    let names = std::env::var_os(TURNED_OFF).unwrap_or_default();
    names.to_string_lossy().split(',').filter(|name| !name.is_empty()).try_fold(options, Options::without)
}

/// A warning if a rule on the residual was met while x may still be far off.
fn residual_rule_warning(how: &MethodFlags, solution: &Solution) -> Option<String> {
    let estimate = solution.report().error_estimate;
    (how.stop != Stop::Error && estimate > NOTABLE_ERROR.max(how.tol)).then(|| {
        format!(
            "--stop {} was met, but the relative error of x is estimated at {estimate:.1e}; \
             --stop error applies the tolerance to that estimate",
            how.stop
        )
    })
}
