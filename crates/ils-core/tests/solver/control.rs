//! History, the callback, giving up in time, and what a step costs in allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use ils_core::{Definiteness, Error, Method, Options, Phase, Progress, Shortfall};
use ils_gallery::{Exact, Graded, Grid};

use crate::fixture::*;

const ITERATIONS: [Method; 7] =
    [Method::Ds, Method::Sp, Method::Gsp, Method::Adi, Method::DsAccel, Method::Pcg, Method::Cg];

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn slow() -> ils_gallery::Problem {
    Graded::new(400, 100, 60).condition(10.0).rho(0.95).generate(1).unwrap()
}

#[test]
fn a_step_allocates_nothing() {
    for data in [slow(), Grid::new(20).anchor(0.1).taken_back(0.5).weight(0.98).generate(2).unwrap()] {
        for method in ITERATIONS {
            let counts = [Cell::new(0), Cell::new(1)];
            let note = |progress: &Progress<'_>| {
                if let (Phase::Iterate, Some(at)) =
                    (progress.phase, [2, 12].iter().position(|&step| step == progress.done))
                {
                    counts[at].set(ALLOCATIONS.get());
                }
                ControlFlow::Continue(())
            };
            assert_solves(&data, &Options::new().method(method).threads(1).history(true).callback(&note));
            assert_eq!(counts[0].get(), counts[1].get(), "{method}");
        }
    }
}

#[test]
fn the_history_bounds_the_error_of_every_iterate() {
    let data = slow();
    for method in ITERATIONS {
        let errors = RefCell::new(vec![1.0]);
        let note = |progress: &Progress<'_>| {
            errors.borrow_mut().extend(progress.x().map(|x| distance(&x, data.solution.as_ref().unwrap())));
            ControlFlow::Continue(())
        };
        let solution = assert_solves(&data, &Options::new().method(method).history(true).callback(&note));
        let report = solution.report();
        assert_eq!((report.history.len(), errors.borrow().len()), (report.iterations + 1, report.iterations + 1));
        assert_eq!(report.history[report.iterations].error_estimate, report.error_estimate);
        assert_eq!(report.definiteness, Definiteness::Probed);
        assert!(
            report
                .history
                .iter()
                .zip(errors.borrow().iter())
                .all(|(entry, error)| *error <= entry.error_estimate.max(1e-12)),
            "{method}"
        );
    }
}

#[test]
fn the_callback_can_stop_any_phase() {
    let data = slow();
    let cases = [
        (Method::Ds, Phase::Gram, 0),
        (Method::Auto, Phase::Gram, 0),
        (Method::QrCholesky, Phase::Factor, 0),
        (Method::Sp, Phase::Probe, 0),
        (Method::Cg, Phase::Iterate, 3),
    ];
    for (method, phase, done) in cases {
        let stop = |progress: &Progress<'_>| {
            if (progress.phase, progress.done) == (phase, done) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let outcome = solve(&data, &Options::new().method(method).callback(&stop));
        assert!(matches!(outcome, Err(Error::NotConverged { reason: Shortfall::Stopped, .. })), "{method}");
        assert_eq!(best(outcome).report().iterations, done);
    }
}

#[test]
fn a_hopeless_run_ends_early_and_says_why() {
    let creeping = Exact::new(40, 20, 10).rho(1.0 - 1e-6).generate(1).unwrap();
    let ill_conditioned = Exact::new(40, 20, 10).condition(1e10).rho(0.5).generate(1).unwrap();
    let cases = [
        (&creeping, Options::new().method(Method::Ds), Shortfall::TooSlow),
        (&slow(), Options::new().method(Method::Pcg).tol(1e-20), Shortfall::Stalled),
        (&ill_conditioned, Options::new().method(Method::Sp), Shortfall::IllConditioned),
    ];
    for (data, options, expected) in cases {
        let outcome = solve(data, &options);
        assert!(matches!(&outcome, Err(Error::NotConverged { reason, .. }) if *reason == expected), "{outcome:?}");
        assert!(best(outcome).report().iterations <= 1000);
    }
    let patient = solve(&creeping, &Options::new().method(Method::Ds).max_iter(1600));
    assert_eq!(best(patient).report().iterations, 1600);
}

#[test]
fn a_good_start_needs_no_steps() {
    let data = slow();
    let options = Options::new().method(Method::Ds).start(data.solution.as_ref().unwrap());
    assert_eq!(assert_solves(&data, &options).report().iterations, 0);
}

#[test]
fn a_small_problem_gets_every_digit() {
    for condition in [1.0, 1e5, 1e9] {
        let data = Exact::new(60, 10, 7).condition(condition).rho(0.5).residual(1.0).generate(3).unwrap();
        let solution = assert_solves(&data, &Options::new());
        assert!(distance(solution.x(), data.solution.as_ref().unwrap()) < 3e-16, "{condition:e}");
        assert_eq!(solution.report().definiteness, Definiteness::Factorized);
    }
}
