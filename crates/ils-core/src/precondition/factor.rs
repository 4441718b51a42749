//! A factored matrix, whichever way it was made.

use super::multigrid::Multigrid;
use super::triangle::Triangle;
use super::update::Update;
use crate::SpdFactor;
use crate::equation::Space;

pub(crate) enum Factor {
    /// The reciprocals of a diagonal matrix.
    Diagonal(Vec<f64>),
    Double(Triangle<f64>),
    Single(Triangle<f32>),
    Multigrid(Multigrid),
    /// A `base` with some rows added or taken off, and the factor of the `small` matrix that has a row for each.
    Woodbury {
        base: Box<Factor>,
        small: Box<Factor>,
        update: Update,
    },
    /// Any other. A new preconditioner needs only this trait.
    Other(Box<dyn SpdFactor + Send + Sync>),
}

impl Factor {
    /// Solves for each vector of `block`.
    pub(crate) fn solve(&self, space: Space<'_>, block: &mut [f64]) {
        match self {
            Self::Diagonal(reciprocals) => return space.pool.scale_each(reciprocals, block),
            Self::Double(triangle) => triangle.solve(space.pool, block),
            Self::Single(triangle) => triangle.solve(space.pool, block),
            Self::Multigrid(cycle) => cycle.solve(space.pool, block),
            Self::Woodbury { base, small, update } => {
                update.solve(space.pool, block, |block| base.solve(space, block), |block| small.solve(space, block));
            }
            Self::Other(factor) => factor.solve_many_in_place(block),
        }
        // Kernels round differently on different processors, and the ranks must not drift apart.
        space.ranks.broadcast(0, block);
    }
}

/// A factor in the caller's units, made to work in scaled ones.
pub(super) struct Rescaled<F> {
    pub(super) factor: F,
    pub(super) scales: Vec<f64>,
}

impl<F: SpdFactor> SpdFactor for Rescaled<F> {
    fn dimension(&self) -> usize {
        self.scales.len()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        self.solve_many_in_place(x);
    }

    fn solve_many_in_place(&self, block: &mut [f64]) {
        let scale = |block: &mut [f64]| {
            for x in block.chunks_mut(self.scales.len()) {
                x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
            }
        };
        scale(block);
        self.factor.solve_many_in_place(block);
        scale(block);
    }
}
