//! The comparison must fail on a wrong backend. These backends are real operators, run in this process.

use clap::Parser;
use ils_core::backend::{Backend, DenseView, Storage};
use ils_core::{ErrorKind, LinOp, Problem};
use ils_gallery::{Dense, Graded};
use serde_json::Value;

use super::*;
use crate::input::Input;
use crate::program::Calls;
use crate::{Task, exit_code};

/// Shows the solver its entries, right or wrong.
struct Entries(&'static str, Dense);

impl LinOp for Entries {
    fn rows(&self) -> usize {
        self.1.rows
    }

    fn cols(&self) -> usize {
        self.1.cols
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        for (y, row) in y.iter_mut().zip(self.1.values.chunks(self.cols())) {
            *y = row.iter().zip(x).map(|(a, x)| a * x).sum();
        }
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        for (j, y) in y.iter_mut().enumerate() {
            *y = self.1.values[j..].iter().step_by(self.cols()).zip(x).map(|(a, x)| a * x).sum();
        }
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Dense(DenseView::row_major(&self.1.values, self.rows(), self.cols()).unwrap())
    }

    fn backend(&self) -> Backend<'_> {
        Backend::new(self.0)
    }
}

/// A backend that sees the entries of A1 multiplied by `factor`.
struct Scaling {
    name: &'static str,
    factor: f64,
}

const RIGHT: Scaling = Scaling { name: "right", factor: 1.0 };
const SLIGHTLY_WRONG: Scaling = Scaling { name: "wrong", factor: 1.0 + 1e-6 };
/// Makes ρ = 0.5/0.5², so that the solver refuses.
const REFUSING: Scaling = Scaling { name: "refusing", factor: 0.5 };

fn problem() -> ils_gallery::Problem {
    Graded::new(40, 10, 8).rho(0.5).generate(1).unwrap()
}

impl Contestant for Scaling {
    fn entrant(&self) -> Entrant {
        Entrant { backend: self.name, path: Path::Tuned }
    }

    fn solve(&self, _: &Case, method: Method) -> Result<Run> {
        let problem = problem();
        let (mut a1, a2) = (Entries(self.name, problem.a1.to_dense()?), Entries(self.name, problem.a2.to_dense()?));
        a1.1.values.iter_mut().for_each(|value| *value *= self.factor);
        Ok(match Problem::new(&a1, &problem.b1).minus(&a2, &problem.b2).solve(&Options::new().method(method)) {
            Ok(solution) => Run {
                status: "solved".to_owned(),
                method: solution.report().method.to_string(),
                backend: solution.report().backend.to_owned(),
                x: Some(solution.into_x()),
                ..Run::default()
            },
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::NoUniqueSolution, "{error}");
                Run { status: "no_unique_solution".to_owned(), message: error.to_string(), ..Run::default() }
            }
        })
    }
}

/// Returns the same run whatever it is asked.
impl Contestant for Run {
    fn entrant(&self) -> Entrant {
        Entrant { backend: "fixed", path: Path::Tuned }
    }

    fn solve(&self, _: &Case, _: Method) -> Result<Run> {
        Ok(self.clone())
    }
}

/// Enters another contestant's runs as those of the native path.
struct Native<'a>(&'a dyn Contestant);

impl Contestant for Native<'_> {
    fn entrant(&self) -> Entrant {
        Entrant { path: Path::Native, ..self.0.entrant() }
    }

    fn solve(&self, case: &Case, method: Method) -> Result<Run> {
        self.0.solve(case, method)
    }
}

/// The exit code, and each row's fault or "". With `known`, the case has its solution, as a generated one does.
fn outcome(known: bool, contestants: &[&dyn Contestant]) -> (u8, Vec<String>) {
    let Task::Compare(args) = Task::parse_from(["xtask", "compare", "--methods", "cg", "--json"]) else { panic!() };
    let input = Input { arguments: Vec::new(), solution: problem().solution.filter(|_| known) };
    let mut out = Vec::new();
    let code = exit_code(compare(
        &args,
        &[Case { name: "test".to_owned(), input, alpha: None, easy: known, large_dense: false }],
        contestants,
        &mut out,
    ));
    let json: Value = serde_json::from_slice(&out).unwrap_or_default();
    let rows = json["rows"].as_array().into_iter().flatten();
    (code, rows.map(|row| row["fault"].as_str().unwrap_or_default().to_owned()).collect())
}

#[test]
fn right_backends_agree() {
    for known in [true, false] {
        assert_eq!(outcome(known, &[&RIGHT, &Scaling { name: "twin", ..RIGHT }]), (0, vec![String::new(); 2]));
    }
}

#[test]
fn a_slightly_wrong_backend_fails_the_comparison() {
    let (code, faults) = outcome(true, &[&RIGHT, &SLIGHTLY_WRONG]);
    assert_eq!((code, faults[1].as_str()), (1, "the true error is above 1e-7"));
}

#[test]
fn distance_alone_finds_it_where_the_solution_is_unknown() {
    assert_eq!(outcome(false, &[&RIGHT, &SLIGHTLY_WRONG]), (1, vec!["the distance is above 2e-7".to_owned(); 2]));
}

#[test]
fn backends_that_are_wrong_alike_fail_too() {
    assert_eq!(outcome(true, &[&SLIGHTLY_WRONG, &Scaling { name: "twin", ..SLIGHTLY_WRONG }]).0, 1);
}

#[test]
fn refusing_what_another_backend_solves_is_a_disagreement() {
    assert_eq!(outcome(false, &[&RIGHT, &REFUSING]), (1, vec![String::new(), "right gives solved".to_owned()]));
}

#[test]
fn all_may_refuse_only_the_users_own_problem() {
    let both: [&dyn Contestant; 2] = [&REFUSING, &Scaling { name: "twin", ..REFUSING }];
    assert_eq!((outcome(false, &both).0, outcome(true, &both).0), (0, 1));
}

#[test]
fn a_crash_a_substitute_and_bad_input_never_pass() {
    let with_status = |status: &str| Run { status: status.to_owned(), backend: "other".to_owned(), ..Run::default() };
    assert_eq!(outcome(false, &[&with_status("crashed")]), (1, vec!["it crashed".to_owned()]));
    assert_eq!(outcome(false, &[&with_status("solved")]), (1, vec!["it ran on other".to_owned()]));
    assert_eq!(outcome(false, &[&with_status("invalid_input")]).0, 2);
}

#[test]
fn the_native_path_may_fall_short_of_the_tuned_one_but_not_contradict_it() {
    let short = Run { status: "not_converged".to_owned(), ..Run::default() };
    assert_eq!(outcome(false, &[&RIGHT, &Native(&short)]).0, 0);
    assert_eq!(outcome(true, &[&RIGHT, &Native(&short)]).0, 1);
    assert_eq!(outcome(false, &[&RIGHT, &Native(&REFUSING)]).1[1], "right gives solved");
    assert_eq!(outcome(false, &[&RIGHT, &Native(&Scaling { name: "right", ..SLIGHTLY_WRONG })]).0, 1);
}

#[test]
fn rows_name_the_calls_that_were_counted_whatever_was_asked_for() {
    let input = Input { arguments: Vec::new(), solution: None };
    let case = Case { name: String::new(), input, alpha: None, easy: false, large_dense: false };
    let row = |path, calls| {
        let solved =
            Run { status: "solved".to_owned(), backend: "faer".to_owned(), x: Some(vec![1.0]), ..Run::default() };
        let entry = (Entrant { backend: "faer", path }, vec![Run { calls, ..solved }]);
        let row = verdict::judge(&case, Method::Cg, &[entry], 1e-8).remove(0);
        (row.products, row.factor, row.fault.is_some())
    };
    let calls = Calls { products: 3, cholesky: 1, cholesky_f32: 1, ..Calls::default() };
    assert_eq!(row(Path::Tuned, Some(calls)), (Some("faer"), Some("cholesky f32 + cholesky".to_owned()), false));
    assert_eq!(row(Path::Native, Some(Calls::default())), (Some("ils-core"), None, true));
    assert_eq!(row(Path::Native, None), (None, None, false));
}

#[test]
fn a_shift_goes_only_to_the_methods_that_have_one() {
    for line in ["--alpha 2 -- solve A b", "-- solve A --alpha 2 b", "-- solve A b --alpha=2"] {
        let Task::Compare(args) = Task::parse_from(format!("xtask compare {line}").split(' ')) else { panic!() };
        let case = args.problems.write("unused".as_ref()).unwrap().remove(0);
        assert_eq!(case.input.arguments, ["solve", "A", "b"]);
        let is_shifted = |method: &Method| flags(&args, &case, *method).contains("--alpha 2e0");
        let shifted: Vec<Method> = Method::ALL.iter().copied().filter(is_shifted).collect();
        assert_eq!(shifted, [Method::Ds, Method::Gsp, Method::Adi]);
    }
}
