//! On an operator and on several ranks, the answers are those of stored rows in one process.

use std::cell::Cell;

use ils_core::StandardErrors::{Classical, Cluster, Hc0, Hc1, Hc3};
use ils_core::backend::Group;
use ils_core::{Error, LinOp, Options, Shortfall};
use ils_faer::Dense;

use super::sample::{Sample, assert_errors};
use crate::pairs::ranks::{Wrapped, on_ranks};

#[test]
fn an_operator_and_the_native_path_give_every_kind() {
    let sample = Sample { ridge: 2.0, ..Sample::new(1, 3000, 6) };
    let (a, textbook) = (Dense::new(sample.a.as_ref()), sample.textbook());
    let operator = Wrapped { inner: Box::new(&a), group: None };
    for kind in sample.kinds() {
        for (a, native) in [(&operator as &dyn LinOp, false), (&a, true)] {
            let fit = sample.problem(a, kind).residuals(true).solve(&Options::new().native(native)).unwrap();
            assert_errors(&fit, &textbook.covariance(kind));
            textbook.assert_table(&fit);
        }
    }
}

/// The `rows` of a sample.
fn part(sample: &Sample, rows: std::ops::Range<usize>) -> Sample {
    Sample {
        a: sample.a.subrows(rows.start, rows.len()).to_owned(),
        b: sample.b[rows.clone()].to_vec(),
        weights: sample.weights[rows.clone()].to_vec(),
        labels: sample.labels[rows].to_vec(),
        ridge: sample.ridge,
    }
}

#[test]
fn clusters_lie_on_one_rank_or_span_two() {
    let sample = Sample { labels: (0..300).map(|i| i / 7).collect(), ..Sample::new(2, 300, 3).signed() };
    let wanted = sample.textbook().covariance(Cluster);
    on_ranks(3, |member| {
        let own = part(&sample, 100 * member.rank()..100 * (member.rank() + 1));
        let a = Wrapped { inner: Box::new(Dense::new(own.a.as_ref())), group: Some(member) };
        let fit = own.problem(&a, Cluster).solve(&Options::new()).unwrap();
        assert_errors(&fit, &wanted);
        // That of Student's t with 42 degrees of freedom.
        assert!((fit.coverage_factor().unwrap() - 2.0181).abs() < 1e-4);
    });
}

#[test]
fn all_ranks_refuse_together_and_count_the_rows_of_all() {
    let mut sample = Sample::new(3, 60, 2);
    sample.weights[45] = -0.1;
    on_ranks(2, |member| {
        let own = part(&sample, 30 * member.rank()..30 * (member.rank() + 1));
        let a = Wrapped { inner: Box::new(Dense::new(own.a.as_ref())), group: Some(member) };
        let refusal = |kind| own.problem(&a, kind).solve(&Options::new()).unwrap_err();
        assert!(matches!(refusal(Classical), Error::NoStandardErrors { row: 45, .. }));
        assert!(refusal([Hc0, Hc1][member.rank()]).to_string().contains("the ranks disagree"));
    });
}

/// An operator whose product of this number is a little wrong.
struct Faulty<'a> {
    a: &'a dyn LinOp,
    products: Cell<usize>,
    wrong: usize,
}

impl LinOp for Faulty<'_> {
    fn rows(&self) -> usize {
        self.a.rows()
    }

    fn cols(&self) -> usize {
        self.a.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.a.apply(x, y);
        self.products.set(self.products.get() + 1);
        if self.products.get() == self.wrong {
            y[0] *= 1.01;
        }
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.a.apply_transpose(x, y);
    }
}

#[test]
fn results_that_fail_the_last_test_against_a_are_withheld() {
    let sample = Sample::new(4, 40, 2);
    let a = Dense::new(sample.a.as_ref());
    let run = |wrong: usize| {
        let operator = Faulty { a: &a, products: Cell::new(0), wrong };
        (sample.problem(&operator, Hc3).solve(&Options::new()), operator.products.get())
    };
    let (sound, last) = run(0);
    assert_errors(&sound.unwrap(), &sample.textbook().covariance(Hc3));
    assert!(matches!(run(last).0, Err(Error::NotConverged { reason: Shortfall::StandardErrors, .. })));
}
