//! Ways to see the null space of H: each turns random vectors into random null vectors.
//!
//! With a small shift δ, the matrix δ(H + δI)⁻¹ keeps a null vector and shrinks an eigenvector of
//! eigenvalue λ by δ/(λ + δ). So a lens takes for null whatever lies below its δ, and a sharper one has a smaller δ.

use std::ops::Range;

use super::krylov::Krylov;
use crate::equation::Equation;
use crate::failure::Failure;
use crate::kernels::random;
use crate::margins::usual_sum_error;
use crate::plan::Task;
use crate::precondition::{Factor, Recipe, SHIFT_FOR_DENSE_ROWS, dense, extended, householder, sparse};
use crate::rows::{Data, Part};

/// The shift of a Gram matrix, in units of its rounding errors, and the root of that of a finer factor.
const GRAM_SHIFT: f64 = 64.0;
/// The root of the shift of a QR or double-double factor.
const ROOT_FINE_SHIFT: f64 = 1e-13;
/// The solves with such a factor, and the most steps without one, that make a random vector null.
const LENS_STEPS: (usize, usize) = (3, 3000);
/// The relative residual at which those steps end.
pub(super) const NULL_RESIDUAL: f64 = 1e-12;
/// They are tried first where a sparse factor takes this many multiplications for each entry of A.
pub(super) const LENS_PASSES: f64 = 2e5;
/// The most unknowns for which a sparse problem gets a dense lens: in any case, and where its rows are wide.
pub(super) const DENSE_LENS_UP_TO: [usize; 2] = [1000, 6000];
/// So many dense rows are kept out of the lens, at a few steps each.
const FEW_DENSE_ROWS: usize = 16;
/// An entry of a random null vector, and the norm of a whole one, that are more than the lens lets through.
pub(super) const NULL_SUPPORT: f64 = 1e-8;
/// From so many unknowns, so many steps that shrink a residual by this factor show that no factor is needed.
const CG_LENS_TRIAL: (usize, usize, f64) = (20_000, 20, 1e-4);

#[derive(Clone, Copy)]
pub(super) enum Lens<'l> {
    /// Conjugate gradients on Hv = 0, with this preconditioner or the diagonal.
    Iterated(Option<&'l Factor>),
    /// The Cholesky factor of H or of G1. A sparse one is refused if it costs more than so many passes.
    Gram(Part, f64),
    /// The QR factor of A1.
    Orthogonal,
    /// The Cholesky factor of H in double-double arithmetic.
    Extended,
}

/// A lens on H plus a unit penalty on each of some pinned unknowns.
pub(super) struct Focused<'f> {
    task: &'f Task<'f, 'f>,
    lens: Lens<'f>,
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

/// Whether the Gram matrix is held dense, so that its factor takes the columns in order.
pub(super) fn is_dense(data: &Data<'_>) -> bool {
    let widest = data.positive.widest_row.max(data.negative.widest_row);
    let suits = data.n <= DENSE_LENS_UP_TO[0] || (data.n <= DENSE_LENS_UP_TO[1] && 8 * widest >= data.n);
    !data.sparse || data.backend.sparse.is_none() || (suits && data.backend.dense.is_some())
}

/// Whether a few rows would fill a factor that is worth keeping sparse.
pub(super) fn has_few_dense_rows(data: &Data<'_>) -> bool {
    data.n > DENSE_LENS_UP_TO[0] && (1..=FEW_DENSE_ROWS).contains(&data.dense_rows())
}

/// The Cholesky factor of `part` of H plus a diagonal `shift`, unless it is sparse and costs more than `passes`.
pub(super) fn gram_factor(
    task: &Task<'_, '_>,
    part: Part,
    shift: Option<&[f64]>,
    passes: f64,
) -> Result<Factor, Failure> {
    let (data, recipe) = (task.data, Recipe { shift, ..Recipe::of(part) });
    if is_dense(data) { dense::double(data, task.monitor, recipe) } else { sparse_factor(task, recipe, passes) }
}

/// A likeness of G1 that its dense rows do not fill.
pub(super) fn short_rows_factor(task: &Task<'_, '_>) -> Result<Factor, Failure> {
    let shift = vec![SHIFT_FOR_DENSE_ROWS; task.data.n];
    let recipe = Recipe { shift: Some(&shift), without_dense_rows: true, ..Recipe::of(Part::Positive) };
    sparse_factor(task, recipe, LENS_PASSES)
}

fn sparse_factor(
    Task { data, monitor, .. }: &Task<'_, '_>,
    recipe: Recipe<'_>,
    passes: f64,
) -> Result<Factor, Failure> {
    let analysed = sparse::Analysed::new(data, monitor, recipe)?;
    if analysed.operations() > passes * data.entries() && !data.is_small() {
        return Err(Failure::Lacks("a cheaper factor"));
    }
    analysed.factor(data, monitor)
}

/// Whether a few steps of conjugate gradients gain so much that a large sparse problem is not worth ordering.
pub(super) fn iterates_quickly(Task { data, monitor, .. }: &Task<'_, '_>) -> bool {
    let (least_unknowns, steps, gain) = CG_LENS_TRIAL;
    if !data.sparse || data.n < least_unknowns {
        return false;
    }
    let multiply = &|v: &[f64], image: &mut [f64]| data.product(Part::Both, false, [v, &[]], [image, &mut []]);
    let (mut image, diagonal) = (vec![0.0; data.n], diagonal(data, &[]));
    multiply(&random::vector(13, data.n), &mut image);
    let precondition = &|block: &mut [f64]| diagonal.solve(data.space(), block);
    let krylov = Krylov { space: data.space(), monitor, multiply, precondition };
    let mut at = krylov.start(&image);
    let enough = gain * gain * at.energies[0];
    krylov.run(&mut at, steps, |at, _| at.energies[0] <= enough).is_ok()
}

/// That of H and the `pins`. Where the negative rows take a column back, its entry is only rounding error.
fn diagonal(data: &Data<'_>, pins: &[usize]) -> Factor {
    let mut diagonal = data.survey.diagonal.clone();
    pins.iter().for_each(|&j| diagonal[j] += 1.0);
    Factor::Diagonal(diagonal.iter().map(|entry| 1.0 / entry.max(0.25)).collect())
}

impl<'l> Lens<'l> {
    pub(super) fn is_fine(self) -> bool {
        matches!(self, Self::Orthogonal | Self::Extended)
    }

    pub(super) fn focus(self, task: &'l Task<'l, 'l>, pins: &[usize]) -> Result<Focused<'l>, Failure> {
        let Task { data, monitor, .. } = *task;
        let fine = ROOT_FINE_SHIFT * ROOT_FINE_SHIFT;
        // So small a shift would be lost if it were added to the rounded diagonal, so it goes in as rows.
        let shifted =
            || data.plus([data.unit_rows(pins.iter().copied(), 1.0), data.unit_rows(0..data.n, ROOT_FINE_SHIFT)]);
        let factor = match self {
            Self::Iterated(_) => None,
            Self::Gram(part, passes) => {
                let mut shift = vec![gram_shift(data); data.n];
                pins.iter().for_each(|&j| shift[j] += 1.0);
                Some((gram_factor(task, part, Some(&shift), passes)?, gram_shift(data)))
            }
            Self::Orthogonal => {
                Some((Factor::Double(householder::triangles(&shifted().without_negative_part(), monitor)?.0), fine))
            }
            Self::Extended => {
                let factor = extended::cholesky(&shifted(), monitor, Recipe::of(Part::Both))?.0;
                Some((factor.ok_or(Failure::Breakdown(Part::Both))?, fine))
            }
        };
        Ok(Focused { task, lens: self, pins: pins.to_vec(), factor, solves: None })
    }
}

impl Focused<'_> {
    /// Null vectors from the random vectors of these `seeds`, end to end.
    pub(super) fn sample(&mut self, seeds: Range<usize>) -> Result<Vec<f64>, Failure> {
        let mut block = self.random(seeds);
        if self.factor.is_none() {
            return self.iterate(block);
        }
        for solves in 0..self.solves.unwrap_or(LENS_STEPS.0) {
            Failure::if_stopped(self.task.monitor)?;
            let before = self.solves.is_none().then(|| block.clone());
            self.filter(&mut block);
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
        self.filter(&mut block);
        block
    }

    /// The unknowns whose squared pivot is at `most` this many times the shift. Each has a null vector that
    /// ends with a 1 there, and whose squared length is no more.
    pub(super) fn small_pivots(&self, most: f64) -> Option<Vec<usize>> {
        let (data, (factor, shift)) = (self.task.data, self.factor.as_ref()?);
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

    fn filter(&self, block: &mut [f64]) {
        if let Some((factor, shift)) = &self.factor {
            factor.solve(self.task.data.space(), block);
            self.task.data.pool.scale(*shift, block);
        }
    }

    fn iterate(&self, mut block: Vec<f64>) -> Result<Vec<f64>, Failure> {
        let (Task { data, monitor, .. }, n, space) = (*self.task, self.task.data.n, self.task.data.space());
        let diagonal = diagonal(data, &self.pins);
        let preconditioner = if let Lens::Iterated(Some(factor)) = self.lens { factor } else { &diagonal };
        let multiply = &|block: &[f64], images: &mut [f64]| {
            data.product(Part::Both, false, [block, &[]], [images, &mut []]);
            for (v, image) in block.chunks(n).zip(images.chunks_mut(n)) {
                self.pins.iter().for_each(|&j| image[j] += v[j]);
            }
        };
        let krylov = Krylov { space, monitor, multiply, precondition: &|block| preconditioner.solve(space, block) };
        let mut images = vec![0.0; block.len()];
        multiply(&block, &mut images);
        let enough = NULL_RESIDUAL * data.pool.norm(&images[..n]).max((n as f64).sqrt());
        let mut at = krylov.start(&images);
        krylov.run(&mut at, LENS_STEPS.1, |at, c| data.pool.norm(&at.residual[c * n..][..n]) <= enough)?;
        data.pool.mix(1.0, &mut block, -1.0, &at.x);
        Ok(block)
    }
}
