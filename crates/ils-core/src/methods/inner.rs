//! How a splitting applies P⁻¹: by a factor, or by a few steps of conjugate gradients.
//!
//! Started from zero, conjugate gradients give an s with sᵀPs = sᵀ(right-hand side) after any number of
//! steps. That is all that the convergence of DS, SP and GSP needs, so accuracy only sets their rate.

use super::{Cg, Iterate, Iteration, Operators};
use crate::equation::Equation;
use crate::failure::Failure;
use crate::precondition::{Factor, Preconditioner};
use crate::progress::Monitor;
use crate::rows::Part;
use crate::{Phase, Shortfall};

/// The accuracy of a splitting's inner solves. It adds about this much to the outer rate.
const INNER_TOL: f64 = 0.03;

pub(crate) enum InnerSolve<'i> {
    /// P is the run's preconditioner.
    Preconditioner,
    Factor(&'i Factor),
    Iterated(Box<InnerCg<'i>>),
}

impl InnerSolve<'_> {
    /// Overwrites `block` with P⁻¹ times it.
    pub(super) fn apply(&mut self, block: &mut [f64], with: &mut Operators<'_>) -> Result<(), Failure> {
        match self {
            Self::Preconditioner => with.preconditioner.solve(with.space, block),
            Self::Factor(factor) => factor.solve(with.space, block),
            Self::Iterated(inner) => inner.solve(block, with)?,
        }
        Ok(())
    }

    /// Overwrites `block` with P⁻¹r, which the driver already has if P is its preconditioner.
    pub(super) fn apply_to_residual(
        &mut self,
        at: &Iterate,
        block: &mut [f64],
        with: &mut Operators<'_>,
    ) -> Result<(), Failure> {
        if let Self::Preconditioner = self {
            block.copy_from_slice(&at.preconditioned);
            return Ok(());
        }
        block.copy_from_slice(&at.residual);
        self.apply(block, with)
    }
}

/// Conjugate gradients on P = G1 + shift, or on G2 + shift.
pub(crate) struct InnerCg<'i> {
    equation: &'i dyn Equation,
    monitor: &'i Monitor<'i>,
    part: Part,
    shift: Vec<f64>,
    likeness: Preconditioner<'static>,
    steps_left: usize,
    cg: Cg,
    at: Iterate,
    negative: Vec<f64>,
    /// For each right-hand side, its first energy, and sᵀPs so far.
    progress: Vec<(f64, f64)>,
}

impl<'i> InnerCg<'i> {
    /// `likeness` stands for P. All solves together get `steps`.
    pub(crate) fn new(
        equation: &'i dyn Equation,
        monitor: &'i Monitor<'i>,
        (part, shift): (Part, Vec<f64>),
        likeness: Preconditioner<'static>,
        steps: usize,
    ) -> Self {
        let space = equation.space();
        let zeros = equation.space().zeros();
        let (cg, at, progress) = (Cg::new(space, space.k), Iterate::at_zero(space, &zeros), vec![(0.0, 0.0); space.k]);
        Self { equation, monitor, part, shift, likeness, steps_left: steps, cg, at, negative: zeros, progress }
    }

    fn solve(&mut self, block: &mut [f64], with: &mut Operators<'_>) -> Result<(), Failure> {
        let space = with.space;
        self.cg.restart();
        self.at.x.fill(0.0);
        self.at.residual.copy_from_slice(block);
        self.at.precondition(space, &self.likeness);
        for ((active, progress), &energy) in self.at.active.iter_mut().zip(&mut self.progress).zip(&self.at.energies) {
            (*active, *progress) = (energy > 0.0, (energy, 0.0));
        }
        for step in 0.. {
            if !self.at.active.contains(&true) || self.monitor.stopped() {
                break;
            }
            self.monitor.count(Phase::Factor, step, None);
            self.steps_left = self.steps_left.checked_sub(1).ok_or(Failure::Short(Shortfall::TooSlow))?;
            self.cg.choose_directions(&self.at, space);
            self.multiply(with);
            self.cg.descend(&mut self.at, space)?;
            self.at.precondition(space, &self.likeness);
            for (c, (first, gained)) in self.progress.iter_mut().enumerate() {
                let gain = self.cg.recurrences[c].gain();
                let energy = self.at.energies[c];
                *gained += gain;
                // An outlying eigenvalue can make the residual small in one step, while s has hardly begun.
                let done = energy <= INNER_TOL * INNER_TOL * *first && gain <= INNER_TOL * *gained;
                self.at.active[c] &= !done && energy > f64::EPSILON * f64::EPSILON * *first;
            }
        }
        block.copy_from_slice(&self.at.x);
        Ok(())
    }

    /// G1 is H + G2, so that its products can come from a stand-in and carry the probe.
    fn multiply(&mut self, with: &mut Operators<'_>) {
        let n = with.space.n;
        let directions = &self.cg.directions;
        let image = &mut self.at.image;
        if self.part == Part::Positive {
            (with.hessian)(directions, image)
        } else {
            image.fill(0.0)
        }
        self.equation.product(Part::Negative, false, [directions, &[]], [&mut self.negative, &mut []]);
        for ((image, negative), p) in image.chunks_mut(n).zip(self.negative.chunks(n)).zip(directions.chunks(n)) {
            with.space.pool.sweep([image], [negative, p, &self.shift], |[image], [negative, p, shift]| {
                ([image - negative + shift * p], [])
            });
        }
    }
}
