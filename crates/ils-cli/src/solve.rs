//! `ils solve`: states the least squares problem of the flags and files.

use ils::{Error, LinOp, Options, Problem, ScaledIdentity};
use ils_io::{LargeCategory, Order};

use crate::args::Solve;
use crate::constraints::Constraints;
use crate::inputs::Inputs;
use crate::outcome::{Failure, Outcome};
use crate::run::Run;
use crate::world::World;

pub(crate) fn run(args: &Solve, world: &World) -> Result<Outcome, Failure> {
    let Solve { job, a2, a2_identity, b2, equal, inference, .. } = args;
    if b2.is_some() && a2.is_none() && a2_identity.is_none() {
        return Err(Failure::invalid("--b2 needs --a2 or --a2-identity"));
    }
    if let Some(scale) = a2_identity.filter(|scale| !scale.is_finite()) {
        return Err(Failure::invalid(format!("--a2-identity is {scale}, but must be finite")));
    }
    let sources = job.table.sources(&job.a, &job.b)?.weights(args.weights.as_ref()).negative(a2.as_ref(), b2.as_ref());
    let sources = sources.labels("--cluster", inference.cluster.as_ref());
    let sources = sources.other_file(equal.first()).other_file(equal.last());
    let run = Run::prepare(job, &sources, false, world, |empty, options| validate(args, empty, world, options))?;
    let inputs = &run.inputs;

    let given_rows = inputs.total_rows + inputs.kept.dropped().len();
    if let Some(p) = args.p.filter(|&p| p > given_rows) {
        return Err(Failure::invalid(format!("--p is {p}, but {} has only {given_rows} rows", sources.a)));
    }
    let p = args.p.map(|p| inputs.kept.among_first(p));
    let unknowns = inputs.a.cols() + usize::from(job.intercept);
    let names = run.names().unwrap_or_default();
    let constraints = world.agree(Constraints::read(equal, unknowns, &names, inputs.b.cols(), run.backend))?;
    let errors_for = inference.unknowns(&names, unknowns)?;
    let errors_for = errors_for.or_else(|| job.errors.and_then(|_| default_errors_for(inputs, unknowns)));

    let a = world.agree(run.backend.borrow(&inputs.a))?;
    let a2 = world.agree(inputs.a2.as_ref().map(|a2| run.backend.borrow(a2)).transpose())?;
    let c = world.agree(constraints.as_ref().map(|read| run.backend.borrow(&read.c)).transpose())?;
    let parts = Parts {
        a: &*a,
        b: inputs.b.values(),
        right_hand_sides: inputs.b.cols(),
        order_of_b: inputs.b.order(),
        p: p.map(|p| p.saturating_sub(inputs.first_row).min(inputs.a.rows())),
        weights: inputs.weights.as_ref().map(|weights| weights.values()),
        a2: a2.as_deref(),
        b2: inputs.b2.as_ref().map(|b2| b2.values()),
        equal: c.as_deref().zip(constraints.as_ref().map(|read| &read.d[..])),
        cluster: inputs.labels("--cluster"),
        errors_for: errors_for.as_deref(),
    };
    let scene = run.scene()?.map(|scene| scene.signed(p, args.ridge.unwrap_or(0.0)));
    let solve = |options: &Options<'_>| parts.with_problem(args, world, |problem| problem.solve(options));
    let mut outcome = run.solve(errors_for.clone(), solve);
    outcome.notes.extend(constraints.iter().flat_map(|constraints| constraints.notes.clone()));
    Ok(run.draw(scene, outcome))
}

fn default_errors_for(inputs: &Inputs, unknowns: usize) -> Option<Vec<usize>> {
    LargeCategory::default_errors_for(&inputs.large_categories, unknowns)
}

/// Asks the library whether the flags go together, before any file is read. Each matrix that a flag names is
/// replaced by `empty`, which has one column and no rows.
fn validate(args: &Solve, empty: &dyn LinOp, world: &World, options: &Options<'_>) -> Result<(), Error> {
    let parts = Parts {
        a: empty,
        b: &[],
        right_hand_sides: 1,
        order_of_b: Order::ColumnMajor,
        p: args.p.map(|_| 0),
        weights: args.weights.as_ref().map(|_| &[][..]),
        a2: args.a2.as_ref().map(|_| empty),
        b2: None,
        equal: args.equal.first().map(|_| (empty, &[][..])),
        cluster: args.inference.cluster.as_ref().map(|_| &[][..]),
        errors_for: args.inference.errors_for.first().map(|_| &[0][..]),
    };
    parts.with_problem(args, world, |problem| problem.validate(options))
}

/// What a problem takes from the files. Whatever has rows has those of this rank, apart from C and d.
struct Parts<'a> {
    a: &'a dyn LinOp,
    b: &'a [f64],
    right_hand_sides: usize,
    order_of_b: Order,
    p: Option<usize>,
    weights: Option<&'a [f64]>,
    a2: Option<&'a dyn LinOp>,
    b2: Option<&'a [f64]>,
    equal: Option<(&'a dyn LinOp, &'a [f64])>,
    cluster: Option<&'a [usize]>,
    errors_for: Option<&'a [usize]>,
}

impl Parts<'_> {
    /// Calls `job` with the problem of these parts and the flags.
    fn with_problem<T>(&self, args: &Solve, world: &World, job: impl FnOnce(Problem<'_>) -> T) -> T {
        let distributed_a = world.distribute(self.a);
        let distributed_a2 = self.a2.and_then(|a2| world.distribute(a2));
        let identity = args.a2_identity.map(|scale| ScaledIdentity::new(self.a.cols(), scale));

        let mut problem = Problem::new(distributed_a.as_deref().unwrap_or(self.a), self.b)
            .intercept(args.job.intercept)
            .ridge(args.ridge.unwrap_or(0.0))
            .dependent(args.dependent)
            .residuals(args.job.outputs.residuals.is_some());
        problem = match self.order_of_b {
            Order::RowMajor if self.right_hand_sides > 1 => problem.right_hand_sides_by_rows(self.right_hand_sides),
            _ => problem.right_hand_sides(self.right_hand_sides),
        };
        problem = self.p.into_iter().fold(problem, Problem::positive_rows);
        problem = self.weights.into_iter().fold(problem, Problem::weights);
        let identity = identity.as_ref().map(|identity| identity as &dyn LinOp);
        for a2 in distributed_a2.as_deref().or(self.a2).into_iter().chain(identity) {
            problem = match self.b2 {
                Some(b2) => problem.minus(a2, b2),
                None => problem.minus_norm(a2),
            };
        }
        problem = self.equal.into_iter().fold(problem, |problem, (c, d)| problem.equal(c, d));
        problem = args.job.errors.into_iter().fold(problem, Problem::errors);
        problem = self.errors_for.into_iter().fold(problem, Problem::errors_for);
        job(self.cluster.into_iter().fold(problem, Problem::cluster))
    }
}
