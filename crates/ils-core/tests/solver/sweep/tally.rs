//! Runs every method on many problems, judges each outcome, and counts them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::thread;
use std::time::Instant;

use ils_core::{Error, ErrorKind, Method, Solution};

/// A problem whose answer for the stored doubles is known exactly.
pub(super) trait Known: Sized {
    fn draw(seed: u64) -> Option<Self>;
    fn label(&self) -> String;
    fn tol(&self) -> f64;
    /// `None` if the method does not go with this problem's options.
    fn solve(&self, method: Method) -> Option<Result<Solution, Error>>;
    fn is_definite(&self) -> bool;
    /// The relative error of an answer to a definite problem.
    fn error(&self, solution: &Solution) -> f64;
    /// What is wrong with a solved problem's answer or report, apart from the error of x.
    fn flaw(&self, _: &Solution) -> Option<String> {
        None
    }
    /// Whether this failure is a fault.
    fn must_not_fail(&self, method: Method, error: &Error) -> bool;
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// Solved, not solved and refused, among problems with a unique solution and those without.
    pub(super) outcomes: [[usize; 3]; 2],
    /// The largest error of a solved problem over its tolerance.
    worst: f64,
}

impl Tally {
    fn plus(self, other: Self) -> Self {
        let outcomes = [0, 1].map(|kind| [0, 1, 2].map(|at| self.outcomes[kind][at] + other.outcomes[kind][at]));
        Self { outcomes, worst: self.worst.max(other.worst) }
    }
}

/// Runs one method, and returns what it did wrong, if anything.
fn check(case: &impl Known, method: Method, tally: &mut Tally) -> Option<String> {
    let outcome = case.solve(method)?;
    let column = match outcome.as_ref().map_err(Error::kind) {
        Ok(_) => 0,
        Err(ErrorKind::NoUniqueSolution) => 2,
        Err(_) => 1,
    };
    tally.outcomes[usize::from(!case.is_definite())][column] += 1;
    let solution = match outcome {
        Ok(_) if !case.is_definite() => return Some("solved a problem with no unique solution".to_owned()),
        Ok(solution) => solution,
        Err(error) if case.must_not_fail(method, &error) => return Some(error.to_string()),
        Err(Error::NotConverged { best, .. }) if case.is_definite() => *best,
        Err(_) => return None,
    };
    let (error, estimate) = (case.error(&solution), solution.report().error_estimate);
    if column == 0 {
        tally.worst = tally.worst.max(error / case.tol());
    }
    let honest = (error <= 10.0 * estimate || estimate == f64::INFINITY) && (column == 1 || estimate <= case.tol());
    if !honest {
        let verdict = if column == 0 { "solved" } else { "not converged" };
        return Some(format!("{verdict} with error {error:.1e}, estimated {estimate:.1e}"));
    }
    if column == 0 { case.flaw(&solution) } else { None }
}

/// The tally of each method, and the faults.
fn run<C: Known>(first_seed: u64, problems: usize) -> (Vec<Tally>, Vec<String>) {
    let cases = Mutex::new((first_seed..).filter_map(|seed| Some((seed, C::draw(seed)?))).take(problems));
    let is_traced = std::env::var_os("TRACE").is_some();
    let work = || {
        let (mut tallies, mut faults) = (vec![Tally::default(); Method::ALL.len()], Vec::new());
        for (seed, case) in std::iter::from_fn(|| cases.lock().unwrap().next()) {
            let start = Instant::now();
            for (&method, tally) in Method::ALL.iter().zip(&mut tallies) {
                let checked = catch_unwind(AssertUnwindSafe(|| check(&case, method, tally)));
                let fault = checked.unwrap_or_else(|_| Some("panicked".to_owned()));
                faults.extend(fault.map(|fault| format!("{method}, seed {seed}: {}: {fault}", case.label())));
            }
            if is_traced {
                println!("{:.3} s, seed {seed}: {}", start.elapsed().as_secs_f64(), case.label());
            }
        }
        (tallies, faults)
    };
    // Not rayon's threads: one that waits for a solve's own pool would start further cases on its stack.
    let shares: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> = (0..thread::available_parallelism().unwrap().get()).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().unwrap()).collect()
    });
    let join = |(first, faults): (Vec<Tally>, Vec<String>), (second, more): (Vec<Tally>, Vec<String>)| {
        (first.into_iter().zip(second).map(|(a, b)| a.plus(b)).collect(), [faults, more].concat())
    };
    shares.into_iter().reduce(join).unwrap()
}

fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

pub(super) fn sweep<C: Known>(first_seed: u64, problems: usize) -> Vec<Tally> {
    let (tallies, faults) = run::<C>(first_seed, problems);
    assert_none(&faults);
    tallies
}

/// `FIRST` and `PROBLEMS` in the environment choose other seeds, and `TRACE` prints each problem and its time.
pub(super) fn print_table<C: Known>(problems: usize) {
    let setting = |name, default| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let (tallies, faults) = run::<C>(setting("FIRST", 1_000_000) as u64, setting("PROBLEMS", problems));
    println!(
        "| method | solved | not solved | refused | worst error / tol | no unique solution: refused | not solved | solved |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (method, Tally { outcomes: [[solved, short, refused], [wrong, unsure, rightly]], worst }) in
        Method::ALL.iter().zip(tallies)
    {
        println!("| `{method}` | {solved} | {short} | {refused} | {worst:.2} | {rightly} | {unsure} | {wrong} |");
    }
    assert_none(&faults);
}
