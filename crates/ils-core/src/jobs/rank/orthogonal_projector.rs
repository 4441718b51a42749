//! Constraints (I − QQᵀ)x = d, which keep x in a subspace.
//!
//! Such a C is computed as a difference. So its errors are small only beside the whole of it, and not beside a short row,
//! and they may be far above one rounding. Its rank is clear all the same: it is the trace.

use super::filter::NullFilter;
use super::pins::{PinChoice, search};
use crate::Shortfall;
use crate::failure::Failure;
use crate::jobs::constraints::Stated;
use crate::kernels::random;
use crate::margins::{NOISE_IN_CONSTRAINTS, PROJECTOR_DEFECT};
use crate::plan::{self, Task};
use crate::rows::{Block, Data, Input, Part};

/// The norm of a projector's errors is taken to be at most this many times the defect that one random vector shows.
const DEFECT_MARGIN: f64 = 8.0;

/// A C that is an orthogonal projector to within its errors, perhaps between columns of zeros, as for an intercept.
pub(super) struct OrthogonalProjector<'p> {
    stated: &'p Stated<'p>,
    diagonal: Vec<f64>,
    /// A bound on the norm of its errors.
    pub(super) noise: f64,
}

impl<'p> OrthogonalProjector<'p> {
    /// With `any_multiple`, C may be a projector times any number.
    pub(super) fn recognised(data: &Data<'_>, stated: &'p Stated<'p>, any_multiple: bool) -> Option<Self> {
        let matrix = &stated.matrix;
        let p = matrix.rows();
        let used =
            |i: usize| matrix.row(i).0.iter().zip(matrix.row(i).1).filter(|(_, value)| **value != 0.0).map(|(&j, _)| j);
        // A diagonal matrix may just have rows in very different units.
        if p > matrix.cols() || (0..p).all(|i| used(i).nth(1).is_none()) {
            return None;
        }
        let first = (0..p).filter_map(|i| used(i).next()).min()?;
        let end = (0..p).filter_map(|i| used(i).next_back()).max()? + 1;
        let is_square = |start: &usize| *start <= first && end <= start + p && start + p <= matrix.cols();
        [first, end.saturating_sub(p), 0, data.first_column].into_iter().filter(is_square).find_map(|start| {
            // For a random v, ‖CᵀCv − Cv‖ is about the Frobenius norm of CᵀC − C, which is zero only for such a projector.
            let v = random::vector(16, matrix.cols());
            let mut image = matrix.times(&v, false);
            data.pool.scale_each(&stated.sizes, &mut image);
            let multiple = if any_multiple {
                data.pool.dot(&image, &image) / data.pool.dot(&image, &v[start..][..p])
            } else {
                1.0
            };
            data.pool.scale(1.0 / multiple, &mut image);
            let sizes = &data.pool.map([&stated.sizes], |[size]| size / multiple);
            let mut defect = matrix.times(&data.pool.map([&image, sizes], |[entry, size]| entry * size), true);
            data.pool.mix(1.0, &mut defect[start..][..p], -1.0, &image);
            let defect = data.pool.norm(&defect);
            let entry =
                |i: usize| matrix.row(i).0.binary_search(&(start + i)).map_or(0.0, |at| matrix.row(i).1[at] * sizes[i]);
            let this = Self {
                stated,
                diagonal: (0..p).map(entry).collect(),
                noise: multiple.abs() * (NOISE_IN_CONSTRAINTS + DEFECT_MARGIN * defect),
            };
            (defect <= PROJECTOR_DEFECT && this.rank() > 0).then_some(this)
        })
    }

    fn rank(&self) -> usize {
        self.diagonal.iter().sum::<f64>().round() as usize
    }

    /// A filter's proposal needs no other evidence than that it leaves so many.
    pub(super) fn independent_rows(&self, task: &Task<'_, '_>) -> Result<Vec<usize>, Failure> {
        let Stated { matrix, backend, .. } = self.stated;
        // A row's squared norm is its diagonal entry. Rows for which those add up to less than 1 hold no whole direction.
        let long: Vec<usize> = (0..matrix.rows()).filter(|&i| self.diagonal[i] > 0.25 / matrix.rows() as f64).collect();
        let copy = matrix.selected(&long, task.data.memory_limit)?;
        let transposed = copy.transposed()?;
        let block = Block::weighted(transposed.storage(), vec![1.0; matrix.cols()].into(), None, false);
        let data = &task.data.other_rows(block, long.len(), *backend).surveyed_uncentred(&Input::derived())?;
        let task = &Task { data, ..*task };
        let cheap = plan::cheap_preconditioner(task, Part::Both, None)?;
        for filter in [NullFilter::Gram(Part::Both, f64::INFINITY), NullFilter::Iterated(&cheap.factor)] {
            match search(task, filter, PinChoice::Cautious, &[]) {
                Ok(proposal) if long.len() - proposal.pins.len() == self.rank() => {
                    let places = (0..long.len()).filter(|at| proposal.pins.binary_search(at).is_err());
                    return Ok(places.map(|at| long[at]).collect());
                }
                Err(stopped @ Failure::Short(Shortfall::Stopped)) => return Err(stopped),
                _ => {}
            }
        }
        Err(Failure::Short(Shortfall::UnclearRank))
    }
}
