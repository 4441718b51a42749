//! The promise for total least squares, on seeded problems: every outcome is right or says so.

mod cases;
mod oracle;
mod real;

use cases::{Case, Errors};
use ils_core::{Error, ErrorKind, Solution};
use oracle::{Truth, Verdict};

use crate::fixture::distance;

/// The error may be this many times its estimate.
const SLACK: f64 = 10.0;
/// A problem that is further than this from having no unique solution must not be refused.
const CLEAR_MARGIN: f64 = 1e-12;

#[derive(Clone, Copy, Default)]
struct Outcomes {
    solved: usize,
    not_solved: usize,
    refused: usize,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    /// Of the problems that are not known to lack a unique solution, and of those that are.
    solvable: Outcomes,
    not_unique: Outcomes,
    /// The largest error of a solved problem over its tolerance.
    worst: f64,
}

/// The worst relative error among the right-hand sides: of all of x, and of the slopes by themselves.
fn error_of_x(case: &Case, x: &[f64], truth: &Truth) -> f64 {
    let (a, _) = case.with_intercept();
    let (m, n) = a.shape();
    let of_side = |c: usize, first: usize| {
        let (x, exact) = (&x[c * n..][first..n], &truth.x[c * n..][first..n]);
        let error = x.iter().zip(exact).fold(0.0, |sum, (x, exact)| f64::hypot(sum, x - exact));
        // A coefficient of zero has no relative error, and is measured against 1e-4 of its standard error.
        let residual = (case.b.col(c) - &a * faer::ColRef::from_slice(&truth.x[c * n..][..n])).norm_l2();
        let shortest = (first..n).map(|j| a.col(j).norm_l2()).fold(f64::MAX, f64::min);
        let least = (1e-4 * residual / (m as f64).sqrt()).max(1e-16 * case.b.col(c).norm_l2()) / shortest;
        if error == 0.0 { 0.0 } else { error / exact.iter().fold(least, |sum, &entry| sum.hypot(entry)) }
    };
    (0..case.b.ncols()).map(|c| of_side(c, 0).max(of_side(c, usize::from(case.intercept)))).fold(0.0, f64::max)
}

/// What is wrong with the objective or the standard errors of a solved problem.
fn check_statistics(case: &Case, solution: &Solution, truth: &Truth) -> Result<(), String> {
    // The χ² of one rounding of each b, below which a fit counts as exact. On the native path, b − Ax is rounded too.
    let (a, sigma_a) = case.with_intercept();
    let (m, n) = a.shape();
    let of_entry = |i: usize, c: usize| {
        let variance = (0..n).map(|j| (sigma_a[(i, j)] * truth.x[c * n + j]).powi(2)).sum::<f64>();
        let terms = if case.native { (0..n).map(|j| (a[(i, j)] * truth.x[j]).abs()).sum() } else { 0.0 };
        (f64::EPSILON * (case.b[(i, c)].abs() + terms)).powi(2) / (case.sigma_b[(i, c)].powi(2) + variance)
    };
    let exact_fit: f64 = (0..m).flat_map(|i| (0..case.b.ncols()).map(move |c| of_entry(i, c))).sum();
    let cross_term = if case.native { (exact_fit * truth.chi_squared).sqrt() } else { 0.0 };
    let allowed = SLACK * (1e-8 * truth.chi_squared + exact_fit + cross_term);
    let objective = solution.report().objective;
    if (objective - truth.chi_squared).abs() > allowed + 1e-60 {
        return Err(format!("objective {objective:e}, not {:e}", truth.chi_squared));
    }
    let Some(found) = solution.standard_errors() else { return Ok(()) };
    let freedom = (m - n) * case.b.ncols();
    let scatter = if case.has_scale { 1.0 } else { (truth.chi_squared / freedom as f64).sqrt() };
    let exact = truth.standard_errors.as_ref().ok_or("standard errors where there are none")?;
    let error =
        found.iter().zip(exact).map(|(&found, exact)| distance(&[found], &[exact * scatter])).fold(0.0, f64::max);
    let is_close = error <= SLACK * case.tol + if case.has_scale { 0.0 } else { allowed / truth.chi_squared };
    let is_exact_fit = !case.has_scale && truth.chi_squared <= exact_fit + 1e-60;
    if is_close || is_exact_fit { Ok(()) } else { Err(format!("standard errors off by {error:.1e}")) }
}

/// What is wrong with the claims that go beyond a local minimum, where the rows have errors of their own.
fn check_global_claims(case: &Case, outcome: &Result<Solution, Error>) -> Result<(), String> {
    let is_line = case.a.ncols() == 1 && case.sigma_a.norm_max() > 0.0;
    let claimed = match outcome {
        Ok(solution) if is_line => solution.report().objective,
        Err(error) if is_line && error.to_string().contains("vertical") => oracle::scan_of_slopes(case).1,
        Err(Error::DependentColumns { .. }) if !oracle::has_dependent_columns(case) => {
            return Err("refused columns that are independent".to_owned());
        }
        _ => return Ok(()),
    };
    let lowest = oracle::scan_of_slopes(case).0;
    if lowest < claimed * (1.0 - 1e-6) - 1e-20 {
        Err(format!("a line has {lowest:e}, below {claimed:e}"))
    } else {
        Ok(())
    }
}

/// Counts the outcome of one problem, and says what is wrong with it.
fn judge(case: &Case, outcome: &Result<Solution, Error>, tally: &mut Tally) -> Result<(), String> {
    let answer = match outcome {
        Ok(solution) => Some(solution),
        Err(Error::NotConverged { best, .. }) => Some(&**best).filter(|best| best.report().error_estimate < 1e-2),
        Err(_) => None,
    };
    let verdict = match answer {
        _ if case.errors.are_same_in_all_rows() => oracle::by_eigenvectors(case),
        Some(answer) => Verdict::Unique(oracle::minimum_near(case, answer.x()).ok_or("no minimum lies near x")?),
        None => Verdict::Unknown,
    };
    let is_refusal = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoUniqueSolution);
    let counts = if matches!(verdict, Verdict::NotUnique) { &mut tally.not_unique } else { &mut tally.solvable };
    match outcome {
        Ok(_) => counts.solved += 1,
        Err(_) if is_refusal => counts.refused += 1,
        Err(_) => counts.not_solved += 1,
    }
    if !case.errors.are_same_in_all_rows() {
        check_global_claims(case, outcome)?;
    }
    let truth = match verdict {
        Verdict::Unique(truth) => truth,
        Verdict::NotUnique if outcome.is_ok() => return Err("solved a problem with no unique solution".to_owned()),
        _ => return Ok(()),
    };
    if is_refusal && truth.margin > CLEAR_MARGIN {
        return Err(format!("refused with a margin of {:.1e}", truth.margin));
    }
    let Some(answer) = answer else { return Ok(()) };
    let error = error_of_x(case, answer.x(), &truth);
    let estimate = answer.report().error_estimate;
    if !(error <= SLACK * estimate + f64::EPSILON && (outcome.is_err() || estimate <= case.tol)) {
        return Err(format!("error {error:.1e}, estimated {estimate:.1e}"));
    }
    if outcome.is_err() {
        return Ok(());
    }
    tally.worst = tally.worst.max(error / case.tol);
    check_statistics(case, answer, &truth)
}

/// The tally of each kind of errors, and the faults. With `verbose`, it prints each problem that is not solved.
fn sweep(seeds: impl IntoIterator<Item = u64>, verbose: bool) -> ([Tally; Errors::ALL.len()], Vec<String>) {
    let mut tallies = [Tally::default(); Errors::ALL.len()];
    let mut faults = Vec::new();
    for seed in seeds {
        let case = Case::draw(seed);
        let outcome = case.solve();
        if verbose && let Err(error) = &outcome {
            println!("seed {seed}: {case}: {error}");
        }
        if let Err(fault) = judge(&case, &outcome, &mut tallies[case.errors as usize]) {
            faults.push(format!("seed {seed}: {case}: {fault}"));
        }
    }
    (tallies, faults)
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn every_outcome_is_right_or_says_so() {
    let (tallies, faults) = sweep(0..500, false);
    assert_none(&faults);
    for (errors, Tally { solvable, .. }) in Errors::ALL.iter().zip(tallies) {
        assert!(solvable.solved > 4 * (solvable.not_solved + solvable.refused), "{errors:?} gives up too easily");
    }
    assert!(tallies.iter().map(|tally| tally.not_unique.refused).sum::<usize>() > 10);
}

#[test]
fn standard_errors_are_right_beside_a_huge_x() {
    let (tallies, faults) = sweep([1_000_035, 1_000_899, 1_001_395, 1_002_883, 1_005_377, 1_007_954, 1_008_265], false);
    assert_none(&faults);
    assert_eq!(tallies[Errors::Several as usize].solvable.solved, 7);
}

#[test]
fn the_estimate_holds_where_x_is_near_1e8() {
    assert_none(&sweep([1_000_034], false).1);
}

/// `FIRST` and `PROBLEMS` in the environment choose other seeds, and `VERBOSE` lists the problems that are not solved.
#[test]
#[ignore = "takes minutes; prints the table of docs/total-least-squares.md"]
fn long_sweep_of_total_least_squares() {
    let setting = |name, default| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let first = setting("FIRST", 1_000_000);
    let (tallies, faults) = sweep(first..first + setting("PROBLEMS", 9000), std::env::var("VERBOSE").is_ok());
    println!(
        "| errors | solved | not solved | refused | worst error / tol | no unique solution: refused | not solved | solved |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (errors, Tally { solvable, not_unique, worst }) in Errors::ALL.iter().zip(tallies) {
        print!("| {errors:?} | {} | {} | {} | {worst:.2} ", solvable.solved, solvable.not_solved, solvable.refused);
        println!("| {} | {} | {} |", not_unique.refused, not_unique.not_solved, not_unique.solved);
    }
    assert_none(&faults);
}
