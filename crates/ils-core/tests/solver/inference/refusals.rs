//! What has no meaning is refused, with its cause.

use std::cell::Cell;
use std::ops::ControlFlow;

use ils_core::StandardErrors::{Classical, Cluster, Hc0, Hc2, Hc3};
use ils_core::{Error, ErrorKind, Options, Phase, Problem, Progress, ScaledIdentity, Shortfall};
use ils_faer::Dense;

use super::sample::Sample;
use crate::pairs::ranks::Wrapped;

#[track_caller]
fn assert_refused(problem: Problem<'_>, options: &Options<'_>, cause: &str) {
    let error = problem.solve(options).unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains(cause), "{error}");
}

#[test]
fn requests_that_do_not_fit_the_problem() {
    let (a, b) = (Dense::from_rows(&[1.0, 2.0, 2.0, 4.0], 1).unwrap(), [1.0, 3.0, 3.0, 2.0]);
    let (plain, twin, identity) =
        (Problem::new(&a, &b), Dense::from_rows(&[2.0], 1).unwrap(), ScaledIdentity::new(1, 1.0));
    let (thrice, options) = (Dense::from_rows(&[2.0; 3], 1).unwrap(), Options::new());
    for (problem, cause) in [
        (plain.positive_rows(1).errors(Classical), "row 1 has a negative weight"),
        (plain.errors(Cluster), "need cluster, with a label for each row"),
        (plain.errors(Hc0).cluster(&[0, 0, 1, 1]), "only with"),
        (plain.errors(Cluster).cluster(&[0, 1]), "expected 4 cluster labels"),
        (plain.errors(Cluster).cluster(&[7, 7, 7, 8]).weights(&[1.0, 1.0, 1.0, 0.0]), "two clusters"),
        (plain.errors_for(&[0]), "needs a kind"),
        (plain.errors(Hc0).errors_for(&[]), "no coefficient"),
        (plain.errors(Hc0).errors_for(&[1]), "below 1"),
        (plain.errors(Hc0).weights(&[1.0, 0.0, 0.0, 0.0]), "more rows than unknowns"),
        (plain.errors(Hc2).weights(&[1.0, 1.0, -2.0, 1.0]), "row 3 has a leverage above 1"),
        (plain.errors(Hc0).minus(&twin, &[3.5]), "row 0 of A2 is not among the rows"),
        (plain.residuals(true).minus(&thrice, &[3.0; 3]), "row 2 of A2 is not among the rows"),
        (plain.errors(Cluster).cluster(&[0, 0, 1, 1]).minus(&twin, &[3.0]), "several clusters"),
        (plain.errors(Hc0).minus_norm(&identity), "scaled identity"),
    ] {
        assert_refused(problem, &options, cause);
    }
    let operator = Wrapped { inner: Box::new(&a), group: None };
    assert_refused(Problem::new(&operator, &b).minus(&twin, &[3.0]).errors(Hc0), &options, "cannot be compared");
}

#[test]
fn a_covariance_too_large_for_memory_points_to_errors_for() {
    let sample = Sample::new(1, 600, 200);
    let (a, options) = (Dense::new(sample.a.as_ref()), Options::new().memory_limit(2_000_000));
    assert_refused(sample.problem(&a, Hc0), &options, "errors_for");
    assert!(sample.problem(&a, Hc0).errors_for(&[1]).solve(&options).unwrap().standard_errors().unwrap()[1] > 0.0);
}

#[test]
fn errors_that_cannot_be_vouched_for_are_withheld() {
    // hc3 divides this row's residual by 1e-18, which is more than double-double arithmetic can spare.
    let mut sample = Sample::new(2, 40, 2);
    (sample.a[(5, 1)], sample.b[5]) = (3e10, 0.0);
    sample.b.iter_mut().enumerate().for_each(|(i, b)| *b = 1e-6 * *b + sample.a[(i, 1)]);
    let error = sample.problem(&Dense::new(sample.a.as_ref()), Hc3).solve(&Options::new()).unwrap_err();
    let Error::NotConverged { reason: Shortfall::StandardErrors, best, .. } = error else { panic!("{error}") };
    assert!(best.report().error_estimate <= 1e-8 && best.standard_errors().is_none());
}

#[test]
fn the_callback_can_stop_the_work_after_x() {
    let (sample, iterated) = (Sample::new(3, 50, 2), Cell::new(false));
    let stop = |progress: &Progress<'_>| {
        iterated.set(iterated.get() || progress.phase == Phase::Iterate);
        if iterated.get() && progress.phase == Phase::Gram { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let outcome = sample.problem(&Dense::new(sample.a.as_ref()), Hc0).solve(&Options::new().callback(&stop));
    assert_eq!(outcome.unwrap_err().reason(), Some("stopped"));
}
