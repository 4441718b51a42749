//! The Cholesky factor of a dense Gram matrix, formed panel by panel and factored in place.

use super::recipe::{dense_kernels, settle};
use super::triangle::Triangle;
use super::{Factor, Recipe};
use crate::backend::{DenseKernels, FactorError};
use crate::failure::Failure;
use crate::kernels::matvec::Element;
use crate::progress::Monitor;
use crate::rows::{DENSE_GRAM, Data, Part, panel_height};
use crate::{Phase, memory};

/// Multiplications of a Cholesky factor that count as one of a pass when threads are handed out.
const CHOLESKY_SPEEDUP: f64 = 400.0;

/// The memory that [`cholesky`] takes.
pub(crate) fn bytes<T: Element>(n: usize) -> f64 {
    size_of::<T>() as f64 * n as f64 * (n + panel_height(n)) as f64
}

pub(crate) fn double(data: &Data<'_>, monitor: &Monitor<'_>, recipe: Recipe<'_>) -> Result<Factor, Failure> {
    cholesky(data, monitor, dense_kernels(data)?, recipe).map(Factor::Double)
}

pub(crate) fn cholesky<T: Element>(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    kernels: &dyn DenseKernels<T>,
    recipe: Recipe<'_>,
) -> Result<Triangle<T>, Failure> {
    let n = data.n;
    memory::check(bytes::<T>(n), data.memory_limit, DENSE_GRAM)?;
    let mut gram = data.dense_gram::<T, Failure>(monitor, kernels, recipe.part)?;
    for (j, shift) in recipe.shift.into_iter().flatten().enumerate() {
        gram[j * n + j] = T::rounded(gram[j * n + j].into() + shift);
    }
    monitor.count(Phase::Factor, 0, None);
    factor(data, kernels, recipe.part, gram)
}

/// Factors the n × n `matrix`, which stands for `part` of H.
pub(crate) fn factor<T: Element>(
    data: &Data<'_>,
    kernels: &dyn DenseKernels<T>,
    part: Part,
    mut matrix: Vec<T>,
) -> Result<Triangle<T>, Failure> {
    let n = data.n;
    let outcome =
        data.pool.run((n as f64).powi(3) / CHOLESKY_SPEEDUP, |threads| kernels.cholesky(&mut matrix, n, threads));
    // Some libraries let a NaN or infinite pivot pass.
    let bad_pivot = || (0..n).find(|j| !(f64::MIN_POSITIVE..=f64::MAX).contains(&matrix[j * n + j].into()));
    let outcome = outcome.and_then(|()| bad_pivot().map_or(Ok(()), |j| Err(FactorError::NotPositive(j))));
    settle(data, part, bytes::<T>(n), outcome)?;
    Ok(Triangle { n, values: matrix })
}

/// What the shift and the scaled identities add to the diagonal.
pub(crate) fn diagonal_terms(data: &Data<'_>, recipe: Recipe<'_>) -> Vec<f64> {
    let mut diagonal = data.diagonal_of_identities(recipe.part);
    diagonal.iter_mut().zip(recipe.shift.into_iter().flatten()).for_each(|(entry, shift)| *entry += shift);
    diagonal
}

/// The factor of a matrix made of scaled identities alone.
pub(crate) fn diagonal(data: &Data<'_>, recipe: Recipe<'_>) -> Result<Factor, Failure> {
    let diagonal = diagonal_terms(data, recipe);
    if diagonal.iter().any(|&entry| entry <= 0.0) {
        return Err(Failure::Breakdown(recipe.part));
    }
    Ok(Factor::Diagonal(diagonal.iter().map(|entry| 1.0 / entry).collect()))
}
