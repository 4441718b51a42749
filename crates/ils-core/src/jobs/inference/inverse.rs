//! The certified inverse as inference uses it: for sparse right-hand sides, with errors in the norm of the image.

use std::ops::Deref;

use crate::certify::{Inverse, Norm, Sides, Solved};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::plan::{self, Task};
use crate::precondition::{Factor, Target, dense};
use crate::{Error, Phase, memory};

/// The entries in a block of vectors that are refined together.
const BLOCK_ENTRIES: usize = 1 << 18;
/// The least and the most vectors in such a block.
const FEWEST_VECTORS: usize = 4;
const MOST_VECTORS: usize = 128;

/// The error that is wanted of a vector, given its number and its size.
type Wanted<'w> = &'w dyn Fn(usize, f64) -> f64;

/// Whether constraints alone fix gᵀx, so that the solution for g is zero.
type IsFixed<'f> = &'f dyn Fn(&[DoubleDouble]) -> bool;

pub(super) struct ImageInverse<'i> {
    inverse: Inverse<'i>,
    memory_limit: Option<u64>,
    is_fixed: Option<IsFixed<'i>>,
}

impl<'i> Deref for ImageInverse<'i> {
    type Target = Inverse<'i>;

    fn deref(&self) -> &Inverse<'i> {
        &self.inverse
    }
}

impl<'i> ImageInverse<'i> {
    /// The `inverse` of the solve of `task`, unless there are to be `many` solves. Then it has a factor of H if one can be
    /// had, which is improved if its distance exceeds `wanted`.
    pub(super) fn new(task: &Task<'_, '_>, mut inverse: Inverse<'i>, many: bool, wanted: f64) -> Result<Self, Failure> {
        if many {
            let is_of_h = inverse.preconditioner.target == Target::Hessian && !inverse.preconditioner.is_single();
            inverse = if is_of_h { inverse.with_distance() } else { inverse.or_nearer(plan::accurate_factor(task)?) };
            if inverse.distance.is_none_or(|distance| distance > wanted) {
                let polished = plan::polished_factor(task.data, &inverse.preconditioner)?;
                inverse = inverse.or_nearer(polished);
            }
            Failure::if_stopped(task.monitor)?;
        }
        Ok(Self { inverse: inverse.with_spread(), memory_limit: task.data.memory_limit, is_fixed: None })
    }

    /// For an inverse that has a restriction.
    pub(super) fn fixing(self, is_fixed: IsFixed<'i>) -> Self {
        Self { is_fixed: Some(is_fixed), ..self }
    }

    /// A bound on ‖A‖, with every row counted positively.
    pub(super) fn norm(&self) -> f64 {
        self.rounding.norm
    }

    /// T = L⁻ᵀ, for which TTᵀ stands for the inverse, if M is a dense LLᵀ and there is no restriction.
    pub(super) fn root(&self) -> Result<Option<Vec<f64>>, Error> {
        const WHAT: &str = "the inverse of the factor";
        let (Some(Factor::Double(triangle)), None) = (self.preconditioner.factor(), self.restriction) else {
            return Ok(None);
        };
        let space = self.equation.space();
        memory::check(2.0 * dense::bytes::<f64>(space.n), self.memory_limit, WHAT)?;
        let mut root: Vec<f64> = memory::zeros(space.n * space.n, WHAT)?;
        root.iter_mut().step_by(space.n + 1).for_each(|one| *one = 1.0);
        triangle.solve_upper(space.pool, &mut root);
        Ok(Some(root))
    }

    /// How many vectors are best solved for together.
    pub(super) fn block_size(&self) -> usize {
        (BLOCK_ENTRIES / self.equation.space().n).clamp(FEWEST_VECTORS, MOST_VECTORS)
    }

    /// H⁻¹g for each g of the `sides`, which are pairs of an unknown and a value. An error that stays above what is
    /// `wanted` is as low as it gets.
    pub(super) fn solve(&self, sides: &[Vec<(usize, f64)>], wanted: Wanted<'_>) -> Result<Solved, Failure> {
        const WHAT: &str = "the columns of the inverse";
        let space = self.equation.space();
        let n = space.n;
        let zeros = || space.ranks.agree(memory::zeros(n.saturating_mul(sides.len()), WHAT));
        let mut all = Solved { high: zeros()?, low: zeros()?, ..Solved::default() };
        for (first, sides_now) in (0..).step_by(self.block_size()).zip(sides.chunks(self.block_size())) {
            self.monitor.count(Phase::Factor, first, Some(sides.len()));
            Failure::if_stopped(self.monitor)?;
            let mut vectors = vec![DoubleDouble::default(); n * sides_now.len()];
            for (g, side) in vectors.chunks_mut(n).zip(sides_now) {
                side.iter().for_each(|&(j, value)| g[j] = value.into());
                if self.is_fixed.is_some_and(|is_fixed| is_fixed(g)) {
                    g.fill(DoubleDouble::default());
                }
            }
            let block = self
                .inverse
                .solve(&vectors, Norm::Image, &|z, c, error| excess(error, wanted(first + c, z.sizes[c])))?;
            all.high[first * n..][..block.high.len()].copy_from_slice(&block.high);
            all.low[first * n..][..block.low.len()].copy_from_slice(&block.low);
            all.precise |= block.precise;
            all.sizes.extend(block.sizes);
            all.errors.extend(block.errors);
        }
        Ok(all)
    }

    /// Improves the answers to the rows' own right-hand sides.
    pub(super) fn refine(&self, x: &mut Solved, wanted: Wanted<'_>) -> Result<(), Failure> {
        self.inverse.refine(x, Sides::Own, Norm::Image, &|x, c, error| excess(error, wanted(c, x.sizes[c]))).map(|_| ())
    }
}

fn excess(error: f64, wanted: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / wanted }
}
