//! Null space filters: ways to turn random vectors into random null vectors of H.
//!
//! With a small shift δ, the matrix δ(H + δI)⁻¹ keeps a null vector and shrinks an eigenvector of eigenvalue λ by
//! δ/(λ + δ). So a filter lets through whatever lies below its δ, and a finer one has a smaller δ.

use std::ops::Range;
use std::sync::Arc;

use crate::Phase;
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::random;
use crate::margins::usual_sum_error;
use crate::methods::Krylov;
use crate::plan::{self, Task};
use crate::precondition::{Factor, Recipe, extended, householder};
use crate::rows::{Data, Part};

/// The shift of a Gram matrix, in units of its rounding errors.
const GRAM_SHIFT: f64 = 64.0;
/// The root of the shift of a QR or double-double factor.
const ROOT_FINE_SHIFT: f64 = 1e-13;
/// The most solves with a shifted factor that make a random vector null.
const MOST_SOLVES: usize = 3;
/// The most steps of conjugate gradients that do so.
const MOST_STEPS: usize = 3000;
/// The relative residual at which those steps end.
pub(super) const NULL_RESIDUAL: f64 = 1e-12;
/// An entry of a random null vector that is more than a filter's noise.
pub(super) const NULL_SUPPORT: f64 = 1e-8;

#[derive(Clone, Copy)]
pub(super) enum NullFilter<'f> {
    /// Conjugate gradients on Hv = 0, with this preconditioner.
    Iterated(&'f Arc<Factor>),
    /// The Cholesky factor of H or of G1, within this [budget](plan::direct_factor).
    Gram(Part, f64),
    /// The QR factor of A1.
    Orthogonal,
    /// The Cholesky factor of H in double-double arithmetic.
    Extended,
}

/// A filter that is ready for H plus a unit penalty on each of some pinned unknowns.
pub(super) struct Sampler<'s> {
    task: &'s Task<'s, 's>,
    filter: NullFilter<'s>,
    pins: Vec<usize>,
    /// The shifted factor, and its δ.
    pub(super) factor: Option<(Factor, f64)>,
    /// The solves with it that were seen to make a vector null.
    solves: Option<usize>,
}

/// The δ that the rounding errors of a Gram matrix and its factor stay below.
pub(super) fn gram_shift(data: &Data<'_>) -> f64 {
    GRAM_SHIFT * usual_sum_error(data.rows()) * data.survey.norm_squared.min(data.n as f64).sqrt()
}

impl<'f> NullFilter<'f> {
    pub(super) fn is_fine(self) -> bool {
        matches!(self, Self::Orthogonal | Self::Extended)
    }

    pub(super) fn sampler(self, task: &'f Task<'f, 'f>, pins: &[usize]) -> Result<Sampler<'f>, Failure> {
        let Task { data, monitor, .. } = *task;
        let fine = ROOT_FINE_SHIFT * ROOT_FINE_SHIFT;
        // So small a shift would be lost if it were added to the rounded diagonal, so it goes in as rows.
        let shifted =
            || data.plus([data.unit_rows(pins.iter().copied(), 1.0), data.unit_rows(0..data.n, ROOT_FINE_SHIFT)]);
        let factor = match self {
            Self::Iterated(_) => None,
            Self::Gram(part, budget) => {
                let mut shift = vec![gram_shift(data); data.n];
                pins.iter().for_each(|&j| shift[j] += 1.0);
                let factor = plan::direct_factor(task, part, Some(&shift), budget)?;
                Some((factor.ok_or(Failure::Lacks("a cheaper factor"))?, gram_shift(data)))
            }
            Self::Orthogonal => {
                Some((Factor::Double(householder::triangles(&shifted().without_negative_part(), monitor)?.0), fine))
            }
            Self::Extended => {
                let factor = extended::cholesky(&shifted(), monitor, Recipe::of(Part::Both))?.0;
                Some((factor.ok_or(Failure::Breakdown(Part::Both))?, fine))
            }
        };
        Ok(Sampler { task, filter: self, pins: pins.to_vec(), factor, solves: None })
    }
}

impl Sampler<'_> {
    /// Null vectors from the random vectors of these `seeds`, end to end.
    pub(super) fn sample(&mut self, seeds: Range<usize>) -> Result<Vec<f64>, Failure> {
        let mut block = self.random(seeds);
        if let NullFilter::Iterated(preconditioner) = self.filter {
            return self.iterate(preconditioner, block);
        }
        for solves in 0..self.solves.unwrap_or(MOST_SOLVES) {
            self.task.monitor.count(Phase::Probe, solves, None);
            Failure::if_stopped(self.task.monitor)?;
            let before = self.solves.is_none().then(|| block.clone());
            self.apply(&mut block);
            let is_settled =
                |before: Vec<f64>| before.iter().zip(&block).all(|(a, b)| (a - b).abs() < NULL_SUPPORT / 10.0);
            if solves > 0 && before.is_some_and(is_settled) {
                self.solves = Some(solves);
                break;
            }
        }
        Ok(block)
    }

    /// Random vectors in which each eigenvector's share is about the reciprocal of its eigenvalue.
    pub(super) fn weakest(&self, seeds: Range<usize>) -> Vec<f64> {
        let mut block = self.random(seeds);
        self.apply(&mut block);
        block
    }

    /// The unknowns whose squared pivot is at `most` this many times the shift. Each has a null vector that
    /// ends with a 1 there, and whose squared length is no more.
    pub(super) fn small_pivots(&self, most: f64) -> Option<Vec<usize>> {
        let data = self.task.data;
        let (factor, shift) = self.factor.as_ref()?;
        let pivots = match factor {
            Factor::Double(triangle) => triangle.values.iter().step_by(data.n + 1).copied().collect(),
            Factor::Other(factor) => factor.pivots()?,
            _ => return None,
        };
        Some((data.first_column..data.n).filter(|&j| pivots[j] * pivots[j] <= most * shift).collect())
    }

    fn random(&self, seeds: Range<usize>) -> Vec<f64> {
        seeds.flat_map(|seed| random::vector(1000 + seed as u64, self.task.data.n)).collect()
    }

    /// Multiplies each vector of `block` by δ(H + δI)⁻¹.
    fn apply(&self, block: &mut [f64]) {
        if let Some((factor, shift)) = &self.factor {
            factor.solve(self.task.data.space(), block);
            self.task.data.pool.scale(*shift, block);
        }
    }

    fn iterate(&self, preconditioner: &Factor, mut block: Vec<f64>) -> Result<Vec<f64>, Failure> {
        let Task { data, monitor, .. } = *self.task;
        let n = data.n;
        let space = data.space();
        let multiply = &|block: &[f64], images: &mut [f64]| {
            data.product(Part::Both, false, [block, &[]], [images, &mut []]);
            for (v, image) in block.chunks(n).zip(images.chunks_mut(n)) {
                self.pins.iter().for_each(|&j| image[j] += v[j]);
            }
            Ok(())
        };
        let krylov = Krylov { space, monitor, multiply, precondition: &|block| preconditioner.solve(space, block) };
        let mut images = vec![0.0; block.len()];
        multiply(&block, &mut images)?;
        let enough = NULL_RESIDUAL * data.pool.norm(&images[..n]).max((n as f64).sqrt());
        let mut at = krylov.start(&images);
        krylov.run(&mut at, MOST_STEPS, |at, c| data.pool.norm(&at.residual[c * n..][..n]) <= enough)?;
        data.pool.mix(1.0, &mut block, -1.0, &at.x);
        Ok(block)
    }
}
