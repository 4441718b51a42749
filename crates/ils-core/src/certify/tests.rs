//! The driver on made-up diagonal equations, with products, residuals and methods that misbehave.

use std::cell::Cell;
use std::time::Instant;

use super::{Answer, Goal, Run, Setup, certify};
use crate::backend::Ranks;
use crate::equation::{Amplification, Equation, Product, Rounding, Space};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::exact::Exact;
use crate::kernels::pool::Pool;
use crate::methods::{Cg, Gsp, InnerSolve, Iterate, Iteration, Operators, Origin};
use crate::precondition::{Factor, Preconditioner, Target};
use crate::progress::Monitor;
use crate::rows::{Centre, Part, Scaling, Squares};
use crate::{Definiteness, Error, Shortfall};

/// G1 and G2 are diagonal. The residual claims a `misfit`, which sets its rounding error.
struct Diagonal {
    positive: Vec<f64>,
    negative: Vec<f64>,
    c: Vec<f64>,
    misfit: [Squares; 1],
    has_extra_precision: bool,
    precise_residuals: Cell<usize>,
    scaling: Scaling,
    pool: Pool,
}

impl Diagonal {
    fn new(positive: &[f64], negative: &[f64], c: &[f64]) -> Self {
        let pool = Pool::new(Some(1));
        Self {
            positive: positive.to_vec(),
            negative: negative.to_vec(),
            c: c.to_vec(),
            misfit: [Squares::new(1.0, 0.0)],
            has_extra_precision: true,
            precise_residuals: Cell::new(0),
            scaling: Scaling::new(&pool, vec![1.0; c.len()], vec![1.0], Centre::default(), 0),
            pool,
        }
    }

    /// H has the eigenvalues 1, 0.5 and 0.1, and x* is (1, 2, 3).
    fn definite() -> Self {
        Self::new(&[1.0; 3], &[0.0, 0.5, 0.9], &[1.0, 1.0, 0.3])
    }

    /// With M = I.
    fn solve(&self, goal: Goal, stand_ins: &[&dyn Product], setup: Setup<'_>) -> Result<Answer<'static>, Failure> {
        let monitor = &Monitor::new(None, Ranks(None), Instant::now());
        let identity = Preconditioner::new(self, Factor::Diagonal(vec![1.0; self.c.len()]), Target::Other);
        certify(Run { equation: self, goal, start: None, keeps_history: false, monitor }, &identity, stand_ins, setup)
    }

    fn by_cg(&self, stand_ins: &[&dyn Product]) -> Result<Answer<'static>, Failure> {
        self.solve(Goal::error(1e-8), stand_ins, Setup::AtOnce(&|| Box::new(Cg::new(self.space(), 1))))
    }

    fn by_splitting(&self, goal: Goal) -> Result<Answer<'static>, Failure> {
        self.solve(
            goal,
            &[],
            Setup::AfterProbe(&|_| Box::new(Gsp { inverse: InnerSolve::Preconditioner, step: self.space().zeros() })),
        )
    }
}

impl Equation for Diagonal {
    fn space(&self) -> Space<'_> {
        Space {
            n: self.c.len(),
            k: 1,
            product_cost: 1.0,
            long_vectors: false,
            cheap_negative_part: false,
            pool: &self.pool,
            ranks: Ranks(None),
        }
    }

    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn rounding(&self) -> Rounding {
        Rounding { norm_squared: 2.0, rows: 2, longest_column: 2, has_extra_precision: self.has_extra_precision }
    }

    fn has_negative_part(&self) -> bool {
        true
    }

    fn right_hand_side(&self) -> (&[f64], &[Squares]) {
        (&self.c, &self.misfit)
    }

    fn product(&self, part: Part, _: bool, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]) {
        for (x, y) in inputs.into_iter().zip(outputs) {
            for j in 0..x.len() {
                y[j] = (part.of(self.positive[j]) + part.of(-self.negative[j])) * x[j];
            }
        }
    }

    fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]) {
        self.precise_residuals.set(self.precise_residuals.get() + usize::from(tail.is_some()));
        for j in 0..x.len() {
            let h = self.positive[j] - self.negative[j];
            residual[j] = h.mul_add(-x[j], self.c[j]) - h * tail.map_or(0.0, |tail| tail[j]);
        }
        squares.copy_from_slice(&self.misfit);
    }

    fn long_residual(&self, x: &[f64], tail: Option<&[f64]>, with_rhs: bool) -> (Vec<DoubleDouble>, Vec<Squares>) {
        let entry = |j: usize| {
            let x = DoubleDouble::new(x[j], tail.map_or(0.0, |tail| tail[j]));
            DoubleDouble::from(if with_rhs { self.c[j] } else { 0.0 })
                - DoubleDouble::new(self.positive[j], -self.negative[j]) * x
        };
        ((0..x.len()).map(entry).collect(), self.misfit.to_vec())
    }

    fn squares(&self, v: &[f64]) -> Squares {
        let form = |diagonal: &[f64]| diagonal.iter().zip(v).map(|(entry, v)| entry * v * v).sum();
        Squares::new(form(&self.positive), form(&self.negative))
    }

    fn add_exact_residual(&self, side: Option<usize>, x: &[Exact], residual: &mut [Exact]) {
        for (j, sum) in residual.iter_mut().enumerate() {
            sum.add_product(&Exact::one(), side.map_or(0.0, |_| self.c[j]), 0);
            sum.add_product(&x[j], self.negative[j] - self.positive[j], 0);
            sum.carry();
        }
    }

    fn diagonal(&self) -> &[f64] {
        &self.positive
    }

    fn is_null_in_each_row(&self, _: &[f64]) -> bool {
        true
    }

    fn overflow(&self) -> Failure {
        Failure::Short(Shortfall::IllConditioned)
    }
}

/// Multiplies by H + `shift`·I, and owns up to that error.
struct Shifted<'e> {
    equation: &'e Diagonal,
    shift: f64,
}

impl Product for Shifted<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        self.equation.product(Part::Both, false, inputs, [first, second]);
        for (x, y) in inputs.into_iter().zip([first, second]) {
            self.equation.pool.mix(1.0, y, self.shift, x);
        }
    }

    fn error(&self, amplification: Amplification) -> f64 {
        self.shift.abs() * amplification.inverse_norm
    }

    fn tolerated_error(&self) -> f64 {
        1.0
    }
}

/// Claims a residual of zero without moving x.
struct Boaster;

impl Iteration for Boaster {
    fn step(&mut self, at: &mut Iterate, _: &mut Operators<'_>) -> Result<(), Failure> {
        at.residual.fill(0.0);
        at.origin = Origin::Updated;
        Ok(())
    }
}

fn error(answer: &Answer<'_>) -> f64 {
    (answer.x.iter().zip([1.0, 2.0, 3.0]).map(|(x, exact)| (x - exact).powi(2)).sum::<f64>() / 14.0).sqrt()
}

#[track_caller]
fn assert_solved(answer: &Answer<'_>) {
    assert_eq!(answer.shortfall, None);
    assert!(error(answer) <= answer.error_estimate + 1e-15 && answer.error_estimate <= 1e-8);
}

#[test]
fn a_definite_equation_is_solved_with_a_true_bound_on_its_eigenvalues() {
    let equation = Diagonal::definite();
    for answer in [equation.by_cg(&[]).unwrap(), equation.by_splitting(Goal::error(1e-8)).unwrap()] {
        assert_solved(&answer);
        let certificate = answer.certificate.unwrap();
        assert!((0.02..=0.1).contains(&certificate.smallest) && certificate.definiteness == Definiteness::Probed);
    }
    assert_eq!(equation.precise_residuals.get(), 0);
}

#[test]
fn a_saddle_is_refused_although_the_iteration_converges_to_it() {
    let saddle = Diagonal::new(&[1.0; 3], &[0.0, 0.5, 1.01], &[1.0, 1.0, 0.0]);
    for outcome in [saddle.by_cg(&[]), saddle.by_splitting(Goal::error(1e-8))] {
        let Err(Failure::Refused(Error::NotPositiveDefinite { rho: Some(rho) })) = outcome else { panic!() };
        assert!(1.0 < rho && rho <= 1.01);
    }
}

#[test]
fn a_null_vector_names_its_column() {
    let outcome = Diagonal::new(&[1.0, 0.0, 0.5], &[0.0; 3], &[1.0, 0.0, 1.0]).by_cg(&[]);
    assert!(matches!(outcome, Err(Failure::Refused(Error::DependentColumns { column: Some(1), .. }))));
}

#[test]
fn a_methods_own_residual_is_not_believed() {
    let answer = Diagonal::definite().solve(Goal::error(1e-8), &[], Setup::AtOnce(&|| Box::new(Boaster))).unwrap();
    assert!(answer.shortfall == Some(Shortfall::Stalled) && answer.error_estimate >= 1.0);
}

#[test]
fn a_stand_in_changes_neither_the_limit_nor_the_verdict() {
    let equation = &Diagonal::definite();
    // The second makes H look indefinite, so the run must start again without it.
    for shift in [1e-3, -0.2] {
        assert_solved(&equation.by_cg(&[&Shifted { equation, shift }]).unwrap());
    }
    let saddle = &Diagonal::new(&[1.0; 3], &[0.0, 0.5, 1.001], &[1.0, 1.0, 0.0]);
    let outcome = saddle.by_cg(&[&Shifted { equation: saddle, shift: 2e-3 }]);
    assert!(matches!(outcome, Err(Failure::Refused(Error::NotPositiveDefinite { .. }))));
}

#[test]
fn a_large_misfit_calls_for_extra_precision_and_stalls_without_it() {
    let noisy = || Diagonal { misfit: [Squares::new(1e20, 0.0)], ..Diagonal::definite() };
    let equation = noisy();
    assert_solved(&equation.by_cg(&[]).unwrap());
    assert!(equation.precise_residuals.get() > 0);
    let answer = Diagonal { has_extra_precision: false, ..noisy() }.by_cg(&[]).unwrap();
    assert!(answer.shortfall == Some(Shortfall::Stalled) && answer.error_estimate > 1e-8);
}

#[test]
fn limits_and_budgets_end_a_run_with_an_honest_estimate() {
    let equation = Diagonal::definite();
    let goal = Goal::error(1e-8);
    let limited = equation.by_splitting(Goal { max_iter: Some(7), ..goal }).unwrap();
    assert_eq!((limited.shortfall, limited.iterations), (Some(Shortfall::IterationLimit), 7));
    assert!(error(&limited) > 0.1 && error(&limited) <= limited.error_estimate);
    let hurried = equation.by_splitting(Goal { budget: Some(10), ..goal }).unwrap();
    assert!(hurried.shortfall == Some(Shortfall::TooSlow) && hurried.iterations <= 21);
}

#[test]
fn an_answer_far_below_the_rounding_of_b_is_found_exactly() {
    for size in [0.0, 1e-100, 1e-250] {
        let answer = Diagonal::new(&[1.0; 2], &[0.0, 0.5], &[size, size]).by_cg(&[]).unwrap();
        assert_eq!(answer.shortfall, None);
        assert!((answer.x[0] - size).abs() <= 1e-8 * size && (answer.x[1] - 2.0 * size).abs() <= 1e-8 * size);
    }
}
