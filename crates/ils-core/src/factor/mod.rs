//! Factors of Gram matrices, in the scaled units of the [`System`].
//!
//! No factor is trusted: each serves as a preconditioner, and the answer is judged by residuals
//! from A itself. So a factor may be inexact, in single precision, or of a nearby matrix.

pub(crate) mod dense;
pub(crate) mod extended;
pub(crate) mod householder;
mod panels;
mod preconditioner;
pub(crate) mod sparse;
mod sparse_gram;
mod triangle;

pub(crate) use preconditioner::{Preconditioner, Target};
pub(crate) use triangle::Triangle;

use crate::backend::{DenseKernels, FactorError};
use crate::kernels::pool::Pool;
use crate::progress::Monitor;
use crate::system::{Part, System};
use crate::{Error, SpdFactor};

pub(crate) enum Factor {
    /// The reciprocals of a diagonal matrix.
    Diagonal(Vec<f64>),
    Double(Triangle<f64>),
    Single(Triangle<f32>),
    Sparse(Box<dyn SpdFactor + Send + Sync>),
}

impl Factor {
    /// Solves for each vector of `block`.
    pub(crate) fn solve(&self, system: &System<'_>, block: &mut [f64]) {
        let pool: &Pool = &system.pool;
        match self {
            Self::Diagonal(reciprocals) => return pool.scale_each(reciprocals, block),
            Self::Double(triangle) => triangle.solve(pool, block),
            Self::Single(triangle) => triangle.solve(pool, block),
            Self::Sparse(factor) => factor.solve_many_in_place(block),
        }
        // Kernels round differently on different processors, and the ranks must not drift apart.
        system.ranks.broadcast(0, block);
    }
}

/// Which matrix to factor.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'r> {
    /// H, G1, or G2 with its sign made positive.
    pub(crate) part: Part,
    /// What to add to the diagonal.
    pub(crate) shift: Option<&'r [f64]>,
    /// Whether a sparse Gram matrix omits the rows that would fill it.
    pub(crate) without_dense_rows: bool,
}

impl Recipe<'_> {
    pub(crate) fn of(part: Part) -> Self {
        Self { part, shift: None, without_dense_rows: false }
    }

    /// The multiple of a row's outer product that the matrix holds.
    fn weight(&self, weight: f64) -> f64 {
        if self.part == Part::Negative { -self.part.of(weight) } else { self.part.of(weight) }
    }
}

/// Why a method has no iterate to show.
pub(crate) enum Setback {
    Refused(Error),
    /// The factor of this part of H broke down at this unknown, perhaps only through rounding.
    Breakdown(Part, usize),
    /// The backend has no kernels of this kind.
    Lacks(&'static str),
    Stopped,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

const NEEDS_STORAGE: &str = "stored matrices on a backend that can factor them; `cg` needs only products";

pub(crate) fn dense_kernels<'a>(system: &System<'a>) -> Result<&'a dyn DenseKernels<f64>, Setback> {
    system.backend.dense.filter(|_| system.stored).ok_or(Setback::Lacks(NEEDS_STORAGE))
}

fn unless_stopped(monitor: &Monitor<'_>) -> Result<(), Setback> {
    if monitor.stopped() { Err(Setback::Stopped) } else { Ok(()) }
}

/// Makes the outcome of a kernel, which needed `bytes`, the same on all ranks.
pub(crate) fn settle<T>(
    system: &System<'_>,
    part: Part,
    bytes: f64,
    outcome: Result<T, FactorError>,
) -> Result<T, Setback> {
    let outcome = system.ranks.agree(match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(FactorError::NotPositive(unknown)) => Ok(Err(unknown.min(system.n - 1))),
        Err(FactorError::OutOfMemory) => {
            Err(Error::TooLarge { what: "the factor", needed: bytes as u64, available: None })
        }
    })?;
    if let Some(rank) = system.ranks.first(outcome.is_err()) {
        let mut unknown = [outcome.err().unwrap_or(0) as u64];
        system.ranks.broadcast(rank, &mut unknown);
        return Err(Setback::Breakdown(part, unknown[0] as usize));
    }
    outcome.map_err(|unknown| Setback::Breakdown(part, unknown))
}
