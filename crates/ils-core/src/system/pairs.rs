//! H as its diagonal and a list of off-diagonal terms, for `cg` on very short sparse rows.
//!
//! A row with w entries gives w(w − 1)/2 terms. For graphs and meshes, where w is 1 to 3, the list
//! is a fraction of the size of A, takes one pass to make, and needs no scaling of the vectors.

use super::{Part, Survey, System};
use crate::kernels::memory;

/// Below this many entries, A itself stays in the cache.
const WORTHWHILE: f64 = 1e5;
/// How many earlier terms of a row are searched for one in the same position.
const SEARCH: usize = 8;

pub(crate) struct Pairs {
    diagonal: Vec<f64>,
    /// The row and column of each term. In a long row of H, a position may come more than once.
    positions: Vec<[u32; 2]>,
    values: Vec<f64>,
}

impl Pairs {
    /// `None` unless the rows are short, all in this process, and the list fits.
    pub(crate) fn new(system: &System<'_>) -> Option<Self> {
        let rows = || system.blocks.iter().flat_map(|block| block.terms.rows_in(Part::Both).map(move |i| (block, i)));
        let short = system.positive.widest_row.max(system.negative.widest_row) <= 3;
        if !(short && system.sparse && system.stored && system.entries() >= WORTHWHILE) || system.ranks.are_several() {
            return None;
        }

        // No row has more terms than entries. Pages that stay unused are never committed.
        let most = system.entries() as usize;
        u32::try_from(most).ok()?;
        memory::check(20.0 * most as f64, system.memory_limit.map(|limit| limit / 2), "").ok()?;
        let (mut positions, mut values): (Vec<[u32; 2]>, Vec<f64>) =
            (memory::zeros(most, "").ok()?, memory::zeros(most, "").ok()?);
        // Each row's terms form a chain, from the last one back. Links count from 1.
        let (mut last, mut before): (Vec<u32>, Vec<u32>) =
            (memory::zeros(system.n, "").ok()?, memory::zeros(most, "").ok()?);
        let (mut diagonal, mut count, factors) = (memory::vector(system.n), 0, &system.survey.column_factors);
        rows().for_each(|(block, i)| {
            let (weight, mut earlier, mut width) = (block.terms.weight(i), [(0, 0.0); 3], 0);
            block.visit_row(i, system.offset, |j, value| {
                let value = value * factors[j];
                diagonal[j] += weight * value * value;
                for &(k, other) in &earlier[..width] {
                    let follow = |link: u32| (link as usize).checked_sub(1);
                    let chain = std::iter::successors(follow(last[j]), |&at| follow(before[at]));
                    if let Some(at) = chain.take(SEARCH).find(|&at| positions[at][1] == k) {
                        values[at] += weight * value * other;
                    } else {
                        (positions[count], values[count], before[count]) =
                            ([j as u32, k], weight * value * other, last[j]);
                        count += 1;
                        last[j] = count as u32;
                    }
                }
                earlier[width] = (j as u32, value);
                width += 1;
            });
        });
        positions.truncate(count);
        values.truncate(count);
        Some(Self { diagonal, positions, values })
    }

    /// Gershgorin's lower bound on the eigenvalues of H over the survey's diagonal. The discs are
    /// drawn in the caller's units, in which the rows of a graph problem balance.
    pub(crate) fn dominance(&self, system: &System<'_>) -> f64 {
        let Survey { column_scales: scales, column_factors: factors, diagonal, .. } = &system.survey;
        let mut margins = self.diagonal.clone();
        for (position, value) in self.positions.iter().zip(&self.values) {
            let [i, j] = position.map(|index| index as usize);
            margins[i] -= value.abs() * (scales[j] * factors[i]);
            margins[j] -= value.abs() * (scales[i] * factors[j]);
        }
        let ratios = margins.iter().zip(diagonal).map(|(margin, diagonal)| margin / diagonal);
        ratios.fold(1.0, |least, ratio| if ratio.is_nan() { 0.0 } else { ratio.min(least) })
    }

    /// Overwrites both blocks of `outputs` with H times those of `inputs`, one on each of two threads.
    pub(crate) fn product(&self, system: &System<'_>, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]) {
        let (n, [first, second]) = (system.n, outputs);
        let work = if inputs.iter().any(|block| block.is_empty()) { 0.0 } else { 4.0 * self.values.len() as f64 };
        system.pool.for_chunks(work, &mut [(inputs[0], first), (inputs[1], second)], 1, |_, blocks| {
            let (inputs, outputs) = &mut blocks[0];
            for (x, y) in inputs.chunks_exact(n).zip(outputs.chunks_exact_mut(n)) {
                y.iter_mut().zip(x).zip(&self.diagonal).for_each(|((y, x), diagonal)| *y = diagonal * x);
                let mut add = |at: usize| {
                    let ([i, j], value) = (self.positions[at].map(|index| index as usize), self.values[at]);
                    y[j] += value * x[i];
                    y[i] += value * x[j];
                };
                // Neighbouring terms tend to share an entry of y and wait for each other, so two
                // distant parts of the list take turns.
                let half = self.values.len() / 2;
                for at in 0..half {
                    add(at);
                    add(half + at);
                }
                (2 * half..self.values.len()).for_each(add);
            }
        });
    }
}
