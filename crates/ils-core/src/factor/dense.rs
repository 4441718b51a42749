//! The Cholesky factor of a dense Gram matrix, formed panel by panel and factored in place.

use super::panels::Panels;
use super::{Factor, Recipe, Setback, Triangle, settle, unless_stopped};
use crate::Phase;
use crate::backend::{DenseKernels, FactorError};
use crate::kernels::matvec::Element;
use crate::kernels::memory;
use crate::progress::Monitor;
use crate::system::{Block, Entries, Part, System};

/// The memory that [`cholesky`] takes.
pub(crate) fn bytes<T: Element>(n: usize) -> f64 {
    size_of::<T>() as f64 * n as f64 * (n + Panels::<T>::height(n)) as f64
}

pub(crate) fn cholesky<T: Element>(
    system: &System<'_>,
    monitor: &Monitor<'_>,
    kernels: &dyn DenseKernels<T>,
    recipe: Recipe<'_>,
) -> Result<Triangle<T>, Setback> {
    const WHAT: &str = "the Gram matrix";
    let n = system.n;
    memory::check(bytes::<T>(n), system.memory_limit, WHAT)?;
    let mut gram: Vec<T> = system.ranks.agree(memory::zeros(n.saturating_mul(n), WHAT))?;
    let mut panels = system.ranks.agree(Panels::<T>::new(system, monitor, Phase::Gram, recipe.part))?;
    for block in &system.blocks {
        // Entry by entry is some 30 times slower per operation than the kernel.
        let sparse = 30 * block.entries.count(block.terms.rows.clone()) < block.terms.rows.len() * n;
        if sparse || matches!(block.entries, Entries::Diagonal(_)) {
            add_sparse(system, block, recipe, &mut gram);
            continue;
        }
        for (sign, weight) in [(Part::Positive, recipe.weight(1.0)), (Part::Negative, recipe.weight(-1.0))] {
            if weight != 0.0 {
                panels.each_view(block, sign, |panel| {
                    let work = panel.rows() as f64 * (n as f64).powi(2) / 16.0;
                    system.pool.run(work, |threads| kernels.add_gram(&mut gram, T::rounded(weight), panel, threads));
                });
            }
        }
    }
    drop(panels);
    unless_stopped(monitor)?;
    sum_over_ranks(system, &mut gram);
    for (j, shift) in recipe.shift.into_iter().flatten().enumerate() {
        gram[j * n + j] = T::rounded(gram[j * n + j].into() + shift);
    }
    monitor.count(Phase::Factor, 0, None);
    factor(system, kernels, recipe.part, gram)
}

/// Factors the n × n `matrix`, which stands for `part` of H.
pub(crate) fn factor<T: Element>(
    system: &System<'_>,
    kernels: &dyn DenseKernels<T>,
    part: Part,
    mut matrix: Vec<T>,
) -> Result<Triangle<T>, Setback> {
    let n = system.n;
    let outcome = system.pool.run((n as f64).powi(3) / 100.0, |threads| kernels.cholesky(&mut matrix, n, threads));
    // Some libraries let a NaN or infinite pivot pass.
    let bad_pivot = || (0..n).find(|j| !(f64::MIN_POSITIVE..=f64::MAX).contains(&matrix[j * n + j].into()));
    settle(
        system,
        part,
        bytes::<T>(n),
        outcome.and_then(|()| bad_pivot().map_or(Ok(()), |j| Err(FactorError::NotPositive(j)))),
    )?;
    Ok(Triangle { n, values: matrix })
}

fn add_sparse<T: Element>(system: &System<'_>, block: &Block<'_>, recipe: Recipe<'_>, gram: &mut [T]) {
    let mut row = Vec::new();
    for i in block.terms.rows_in(recipe.part) {
        row.clear();
        block.visit_row(i, system.offset, |j, value| row.push((j, value * system.survey.column_factors[j])));
        let weight = recipe.weight(block.terms.weight(i));
        for (at, &(j, value)) in row.iter().enumerate() {
            for &(below, other) in &row[at..] {
                let entry = &mut gram[j * system.n + below];
                *entry = T::rounded((*entry).into() + weight * value * other);
            }
        }
    }
}

/// Sums the lower triangle over the ranks, a few million numbers at a time.
fn sum_over_ranks<T: Element>(system: &System<'_>, gram: &mut [T]) {
    if !system.ranks.are_several() {
        return;
    }
    let n = system.n;
    let width = ((1 << 21) / n).max(1);
    for (chunk, columns) in gram.chunks_mut(width * n).enumerate() {
        let first = chunk * width;
        let mut packed: Vec<f64> =
            (first..).zip(columns.chunks(n)).flat_map(|(j, column)| &column[j..]).map(|&entry| entry.into()).collect();
        system.ranks.sum(&mut packed);
        let entries = (first..).zip(columns.chunks_mut(n)).flat_map(|(j, column)| &mut column[j..]);
        entries.zip(packed).for_each(|(entry, sum)| *entry = T::rounded(sum));
    }
}

/// The factor of a matrix made of scaled identities alone.
pub(crate) fn diagonal(system: &System<'_>, recipe: Recipe<'_>) -> Result<Factor, Setback> {
    let mut diagonal = vec![0.0; system.n];
    for block in &system.blocks {
        for i in block.terms.rows_in(recipe.part) {
            block.visit_row(i, 0, |j, value| {
                let scaled = value * system.survey.column_factors[j];
                diagonal[j] += recipe.weight(block.terms.weight(i)) * scaled * scaled;
            });
        }
    }
    system.ranks.sum(&mut diagonal);
    diagonal.iter_mut().zip(recipe.shift.into_iter().flatten()).for_each(|(entry, shift)| *entry += shift);
    match diagonal.iter().position(|&entry| entry <= 0.0) {
        Some(j) => Err(Setback::Breakdown(recipe.part, j)),
        None => Ok(Factor::Diagonal(diagonal.iter().map(|entry| 1.0 / entry).collect())),
    }
}
