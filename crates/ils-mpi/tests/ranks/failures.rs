//! What goes wrong on one rank ends the solve on all, with the same error.

use std::ops::ControlFlow;

use ils_core::backend::Group;
use ils_core::{Error, ErrorKind, Method, Options, Problem, Progress, Shortfall};
use ils_gallery::{Exact, Matrix};
use ils_mpi::Distributed;

use crate::launch::on_ranks;
use crate::share::{Split, block, solve};

fn problem() -> ils_gallery::Problem {
    Exact::new(40, 12, 6).generate(1).unwrap()
}

fn is_last(group: &dyn Group) -> bool {
    group.rank() + 1 == group.size()
}

#[test]
fn every_method_refuses_a_saddle_and_a_repeated_column() {
    on_ranks(|group| {
        let mut repeated = problem();
        for matrix in [&mut repeated.a1, &mut repeated.a2] {
            let Matrix::Dense(a) = matrix else { unreachable!() };
            a.values.chunks_mut(6).for_each(|row| row[5] = row[1]);
        }
        let sparse = Exact::new(40, 12, 6).sparse(true).rho(1.01).generate(2).unwrap();
        for (case, problem) in [ils_gallery::hidden_saddle(30, 12, 10, 1).unwrap(), sparse, repeated].iter().enumerate()
        {
            for &method in Method::ALL {
                let error = solve(group, problem, Split::Even, Options::new().method(method)).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::NoUniqueSolution, "{method} on problem {case}: {error}");
            }
        }
    });
}

#[test]
fn a_nan_is_located_among_the_rows_of_all_ranks() {
    on_ranks(|group| {
        let mut problem = problem();
        let Matrix::Dense(a) = &mut problem.a1 else { unreachable!() };
        a.values[38 * 6 + 4] = f64::NAN;
        let error = solve(group, &problem, Split::Even, Options::new()).unwrap_err();
        assert!(matches!(error, Error::NotFinite { input: "A", row: 38, column: 4, .. }), "{error}");

        problem.b2[11] = f64::INFINITY;
        let error = solve(group, &problem, Split::Even, Options::new()).unwrap_err();
        assert!(matches!(error, Error::NotFinite { input: "b2", row: 11, .. }), "{error}");
    });
}

#[test]
fn bad_input_on_one_rank_is_refused_by_all() {
    on_ranks(|group| {
        let problem = problem();
        let own = block(&problem.a1, 0..40);
        let b = &problem.b1[usize::from(is_last(group))..];
        let error = Problem::new(&Distributed::new(&*own, group), b).solve(&Options::new()).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidInput && error.to_string().contains("found 39"), "{error}");

        let limit = if is_last(group) { 10 } else { u64::MAX };
        let error = solve(group, &problem, Split::Even, Options::new().memory_limit(limit)).unwrap_err();
        assert!(error.to_string().contains("not enough memory"), "{error}");

        if group.size() > 1 {
            let method = if is_last(group) { Method::Cg } else { Method::Ds };
            let error = solve(group, &problem, Split::Even, Options::new().method(method)).unwrap_err();
            assert!(error.to_string().contains("the ranks disagree"), "{error}");
        }
    });
}

#[test]
fn a_callback_on_one_rank_stops_all() {
    on_ranks(|group| {
        let stop = |_: &Progress<'_>| ControlFlow::Break(());
        for &method in Method::ALL {
            let options = Options::new().method(method);
            let options = if is_last(group) { options.callback(&stop) } else { options };
            let error = solve(group, &problem(), Split::Even, options).unwrap_err();
            assert!(matches!(error, Error::NotConverged { reason: Shortfall::Stopped, .. }), "{method}: {error}");
        }
    });
}
