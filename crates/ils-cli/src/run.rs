//! What `ils solve` and `ils tls` share: checking the flags, reading the files, solving and writing.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ils::{Error, LinOp, Options, Progress, Residuals, Solution, Stop};
use ils_io::{Dense, Order};

use crate::args::{Job, MethodFlags};
use crate::backend::Backend;
use crate::inputs::{Inputs, Sources};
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

/// A job whose flags are checked and whose files are read.
pub(crate) struct Run<'a> {
    job: &'a Job,
    context: Context<'a>,
    world: &'a World,
    pub(crate) backend: Backend,
    options: Options<'static>,
    pub(crate) inputs: Inputs,
    read_time: Duration,
    display: Display,
}

impl<'a> Run<'a> {
    /// Refuses whatever can be refused before the files are read, and then reads them.
    ///
    /// `validate` checks the flags of the job. It gets a matrix of the backend with one column and no rows.
    pub(crate) fn prepare(
        job: &'a Job,
        sources: &'a Sources<'a>,
        is_total_least_squares: bool,
        world: &'a World,
        validate: impl FnOnce(&dyn LinOp, &Options<'_>) -> Result<(), Error>,
    ) -> Result<Self, Failure> {
        let context = Context { sources, inputs: None, method: job.how.method, is_total_least_squares };
        let threads = world.threads(job.how.threads);
        let mut options = options(&job.how).threads(threads).history(job.outputs.want_history());
        options = without_techniques(options).map_err(|error| Failure::invalid(format!("{TURNED_OFF}: {error}")))?;
        options.validate().map_err(|error| context.failure(&error))?;
        let backend = Backend::choose(job.how.backend)?;
        let empty = backend.convert(Dense::new(0, 1, Order::RowMajor, Vec::new())?.into())?;
        validate(&*backend.borrow(&empty)?, &options).map_err(|error| context.failure(&error))?;
        world.agree(if world.is_root() { job.outputs.check(&sources.paths()) } else { Ok(()) })?;

        let display = Display::start(world.is_root() && world.allows_threads(), "reading");
        let started = Instant::now();
        let inputs = world.agree(Inputs::read(sources, job.intercept, backend, world, threads))?;
        let shape = (inputs.total_rows, inputs.a.cols(), inputs.b.cols(), &inputs.column_names);
        if world.ranks_with_same(shape) < world.size() {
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
    pub(crate) fn names(&self) -> Option<Vec<String>> {
        let intercept = self.job.intercept.then(|| "intercept".to_owned());
        self.inputs.column_names.clone().map(|names| intercept.into_iter().chain(names).collect())
    }

    pub(crate) fn solve(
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
            residuals: solution.residuals().map(|own| self.residuals_of_all_ranks(own)).unwrap_or_default(),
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

    /// The columns of `--residuals` on rank 0, from each rank's `own` rows. All ranks must call this together.
    fn residuals_of_all_ranks(&self, own: &Residuals) -> Vec<Vec<f64>> {
        let rows = self.inputs.a.rows();
        let sides = self.inputs.b.cols();
        let columns = [(&own.fitted, sides), (&own.residual, sides), (&own.leverage, 1), (&own.left_out, sides)];
        let columns =
            columns.into_iter().flat_map(|(values, count)| (0..count).map(move |at| &values[at * rows..][..rows]));
        columns.map(|column| self.world.concatenate_on_root(column)).collect()
    }

    /// The points of `--plot-fit`, if it was given.
    pub(crate) fn scene(&self) -> Result<Option<Scene<'_>>, Failure> {
        let Job { intercept, errors, outputs, .. } = self.job;
        outputs.plot_fit.as_ref().map(|_| Scene::new(&self.inputs, *intercept, *errors)).transpose()
    }

    /// Writes the picture of a fit that was solved.
    pub(crate) fn draw(&self, scene: Option<Scene<'_>>, mut outcome: Outcome) -> Outcome {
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
