//! The promise: what is reported as solved is within ten times the tolerance, for every method.

use ils_core::{Error, ErrorKind, Method, Options};
use ils_gallery::Exact;
use rayon::prelude::*;

use crate::fixture::{Draws, distance, solve};

/// A problem whose solution for the stored doubles is known exactly.
struct Case {
    data: ils_gallery::Problem,
    /// The power of two that each column was multiplied by.
    units: Vec<i32>,
    condition: f64,
    gap: f64,
    tol: f64,
    label: String,
}

impl Case {
    fn draw(seed: u64) -> Option<Self> {
        let draws = &mut Draws(seed);
        let n = draws.pick(&[1, 2, 3, 5, 8, 13, 20, 33, 50, 70]);
        let (p, q) = (n * draws.pick(&[1, 2, 3, 10]), draws.pick(&[0, 1, n, n, 2 * n + 1]));
        let condition = 10f64.powf(12.0 * draws.unit());
        let gap =
            draws.pick(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, -1.0, 0.0]) * 10f64.powf(-9.0 * draws.unit().powi(2));
        let (residual, sparse, one_small) =
            (draws.pick(&[0.0, 1e-6, 1e-2, 1.0, 1.0, 1e3, 1e6]), draws.unit() < 0.3, draws.unit() < 0.5);
        let request = Exact::new(p, q, n).condition(condition).rho(1.0 - gap).residual(residual).sparse(sparse);
        let data = request.one_small_singular_value(one_small).generate(seed).ok()?;
        let (scale, rhs_scale) =
            draws.pick(&[(0, 0), (0, 0), (0, 0), (-640, 0), (640, 0), (0, -640), (0, 640), (100, -200)]);
        let spread = draws.pick(&[0.0, 0.0, 30.0, 100.0]);
        let units: Vec<i32> = draws.vector(n).iter().map(|unit| (spread * unit) as i32).collect();
        let data =
            data.scale(scale).ok()?.scale_rhs(rhs_scale).ok()?.scale_columns(&units).ok()?.shuffle_rows(seed).ok()?;
        let (gap, tol) = (1.0 - data.rho?, draws.pick(&[1e-8, 1e-8, 1e-8, 1e-3, 1e-12]));
        let condition = if n == 1 { 1.0 } else { condition };
        let label = format!(
            "seed {seed}: {p}+{q} x {n}, sparse {sparse}, cond {condition:.0e}, 1-rho {gap:.0e}, residual {residual:e}, \
             scales 2^{scale} and 2^{rhs_scale}, units 2^{spread}, tol {tol:e}"
        );
        Some(Self { data, units, condition, gap, tol, label })
    }

    /// The worse of the errors in the caller's units and with the columns' units taken out.
    fn error(&self, x: &[f64]) -> f64 {
        let exact = self.data.solution.as_ref().unwrap();
        let equal = |x: &[f64]| x.iter().zip(&self.units).map(|(x, &unit)| x * 2f64.powi(unit)).collect::<Vec<_>>();
        distance(x, exact).max(distance(&equal(x), &equal(exact)))
    }

    fn is_in_range(&self) -> bool {
        self.gap > 0.0 && self.condition <= 1e10 && self.condition / self.gap <= 1e13
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    /// Solved, not converged and refused, among problems with a unique solution and those without.
    outcomes: [[usize; 3]; 2],
    /// The largest error of a solved problem over its tolerance.
    worst: f64,
}

/// Runs one method, and returns what it did wrong, if anything.
fn check(case: &Case, method: Method, tally: &mut Tally) -> Option<String> {
    let outcome = solve(&case.data, &Options::new().method(method).tol(case.tol));
    let column = match outcome.as_ref().map_err(Error::kind) {
        Ok(_) => 0,
        Err(ErrorKind::NotConverged) => 1,
        Err(ErrorKind::NoUniqueSolution) => 2,
        Err(_) => return outcome.err().map(|error| error.to_string()),
    };
    tally.outcomes[usize::from(case.gap <= 0.0)][column] += 1;
    // A zero coefficient of a column in tiny units must be hit to more digits than double-double has.
    let zero_in_odd_units =
        case.data.solution.iter().flatten().any(|&x| x == 0.0) && case.units.iter().any(|&unit| unit != 0);
    let must_solve = case.is_in_range()
        && !zero_in_odd_units
        && matches!(method, Method::Auto | Method::QrCholesky | Method::HyperbolicQr);
    let solution = match outcome {
        Ok(_) if case.gap <= 0.0 => return Some("solved a problem with no unique solution".to_owned()),
        Ok(solution) => solution,
        Err(error) if must_solve && case.tol >= 1e-8 => return Some(error.to_string()),
        Err(Error::NotConverged { best, .. }) if case.gap > 0.0 => *best,
        Err(error) => {
            return (case.is_in_range() || (method == Method::Auto && column == 1)).then(|| error.to_string());
        }
    };
    let (error, estimate) = (case.error(solution.x()), solution.report().error_estimate);
    if column == 0 {
        tally.worst = tally.worst.max(error / case.tol);
    }
    let honest = error <= 10.0 * estimate && (column == 1 || estimate <= case.tol);
    (!honest).then(|| format!("error {error:.1e}, estimated {estimate:.1e}"))
}

fn sweep(first_seed: u64, problems: usize) -> Vec<Tally> {
    let cases: Vec<Case> = (first_seed..).filter_map(Case::draw).take(problems).collect();
    let run = |method: Method| {
        let mut tally = Tally::default();
        let describe = |case: &Case| Some(format!("{method}, {}: {}", case.label, check(case, method, &mut tally)?));
        (cases.iter().filter_map(describe).collect::<Vec<_>>(), tally)
    };
    let (faults, tallies): (Vec<_>, Vec<_>) = Method::ALL.par_iter().with_max_len(1).map(|&method| run(method)).unzip();
    let faults = faults.concat();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    tallies
}

#[test]
fn every_method_is_right_or_says_so() {
    for (method, tally) in Method::ALL.iter().zip(sweep(0, 300)) {
        assert!(tally.outcomes[0][0] > 50 && tally.outcomes[1][2] > 15, "{method} gives up too easily");
    }
}

#[test]
fn cases_that_once_failed_pass() {
    for seed in [1_002_978, 1_003_648, 1_003_736, 1_006_044] {
        sweep(seed, 1);
    }
}

#[test]
#[ignore = "takes minutes; prints the table of docs/methods.md"]
fn long_sweep() {
    let tallies = sweep(1_000_000, std::env::var("PROBLEMS").map_or(10_000, |count| count.parse().unwrap()));
    println!(
        "| method | solved | not converged | refused | worst error / tol | no unique solution: refused | not converged | solved |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (method, Tally { outcomes: [[solved, short, refused], [wrong, unsure, rightly]], worst }) in
        Method::ALL.iter().zip(tallies)
    {
        println!("| `{method}` | {solved} | {short} | {refused} | {worst:.2} | {rightly} | {unsure} | {wrong} |");
    }
}
