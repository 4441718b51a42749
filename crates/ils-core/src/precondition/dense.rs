//! The Cholesky factor of a dense Gram matrix, formed panel by panel and factored in place.

use super::panels::Panels;
use super::recipe::{dense_kernels, settle};
use super::triangle::Triangle;
use super::{Factor, Recipe};
use crate::backend::{DenseKernels, DenseView, FactorError};
use crate::failure::Failure;
use crate::kernels::matvec::Element;
use crate::progress::Monitor;
use crate::rows::{Block, Data, Part, SPARSE_PANEL};
use crate::{Phase, memory};

/// Multiplications of a Cholesky factor that count as one of a pass when threads are handed out.
const CHOLESKY_SPEEDUP: f64 = 400.0;

/// The most numbers in one sum over the ranks.
const EXCHANGE: usize = 1 << 21;

/// The memory that [`cholesky`] takes.
pub(crate) fn bytes<T: Element>(n: usize) -> f64 {
    size_of::<T>() as f64 * n as f64 * (n + Panels::<T>::height(n)) as f64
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
    const WHAT: &str = "the Gram matrix";
    let n = data.n;
    memory::check(bytes::<T>(n), data.memory_limit, WHAT)?;
    let mut gram: Vec<T> = data.ranks.agree(memory::zeros(n.saturating_mul(n), WHAT))?;
    let (mut panels, mut added) = (Panels::<T>::for_grams(data, monitor, recipe.part), Ok(()));
    for block in &data.blocks {
        if let Some(early) = data.early_gram(block) {
            monitor.count(Phase::Gram, 0, None);
            add_early(&early.parts, &data.scaling.factors, recipe, &mut gram);
            continue;
        }
        let sparse = SPARSE_PANEL * block.entries.count(block.terms.rows.clone()) < block.terms.rows.len() * n;
        if sparse || block.entries.is_diagonal() {
            add_sparse(data, block, recipe, &mut gram);
            continue;
        }
        for (sign, weight) in [(Part::Positive, recipe.weight(1.0)), (Part::Negative, recipe.weight(-1.0))] {
            if weight != 0.0 && block.terms.may_have(sign) {
                let add = |gram: &mut [T], panel: DenseView<'_, T>, threads| {
                    kernels.add_gram(gram, T::rounded(weight), panel, threads)
                };
                added = added.and_then(|()| panels.add_grams(block, sign, &mut gram, add));
            }
        }
    }
    drop(panels);
    data.ranks.agree(added)?;
    Failure::if_stopped(monitor)?;
    sum_over_ranks(data, &mut gram);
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
    settle(
        data,
        part,
        bytes::<T>(n),
        outcome.and_then(|()| bad_pivot().map_or(Ok(()), |j| Err(FactorError::NotPositive(j)))),
    )?;
    Ok(Triangle { n, values: matrix })
}

fn add_early<T: Element>(parts: &[Vec<f64>; 2], factors: &[f64], recipe: Recipe<'_>, gram: &mut [T]) {
    let n = factors.len();
    for (part, weight) in
        parts.iter().zip([recipe.weight(1.0), recipe.weight(-1.0)]).filter(|(_, weight)| *weight != 0.0)
    {
        for (j, (sums, terms)) in gram.chunks_mut(n).zip(part.chunks(n)).enumerate() {
            for ((sum, term), factor) in sums[j..].iter_mut().zip(&terms[j..]).zip(&factors[j..]) {
                *sum = T::rounded((*sum).into() + weight * (term * factors[j] * factor));
            }
        }
    }
}

fn add_sparse<T: Element>(data: &Data<'_>, block: &Block<'_>, recipe: Recipe<'_>, gram: &mut [T]) {
    let mut row = Vec::new();
    for i in block.terms.rows_in(recipe.part) {
        row.clear();
        block.visit_row(i, data.first_column, |j, value| row.push((j, value * data.scaling.factors[j])));
        let weight = recipe.weight(block.terms.weight(i));
        for (at, &(j, value)) in row.iter().enumerate() {
            for &(below, other) in &row[at..] {
                let entry = &mut gram[j * data.n + below];
                *entry = T::rounded((*entry).into() + weight * value * other);
            }
        }
    }
}

/// Sums the lower triangle over the ranks, a few million numbers at a time.
fn sum_over_ranks<T: Element>(data: &Data<'_>, gram: &mut [T]) {
    if !data.ranks.are_several() {
        return;
    }
    let n = data.n;
    let width = (EXCHANGE / n).max(1);
    for (chunk, columns) in gram.chunks_mut(width * n).enumerate() {
        let first = chunk * width;
        let mut packed: Vec<f64> =
            (first..).zip(columns.chunks(n)).flat_map(|(j, column)| &column[j..]).map(|&entry| entry.into()).collect();
        data.ranks.sum(&mut packed);
        let entries = (first..).zip(columns.chunks_mut(n)).flat_map(|(j, column)| &mut column[j..]);
        entries.zip(packed).for_each(|(entry, sum)| *entry = T::rounded(sum));
    }
}

/// What the shift and the scaled identities add to the diagonal.
pub(crate) fn diagonal_terms(data: &Data<'_>, recipe: Recipe<'_>) -> Vec<f64> {
    let mut diagonal = vec![0.0; data.n];
    for block in data.blocks.iter().filter(|block| block.entries.is_diagonal()) {
        for i in block.terms.rows_in(recipe.part) {
            block.visit_row(i, data.first_column, |j, value| {
                let scaled = value * data.scaling.factors[j];
                diagonal[j] += recipe.weight(block.terms.weight(i)) * scaled * scaled;
            });
        }
    }
    data.ranks.sum(&mut diagonal);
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
