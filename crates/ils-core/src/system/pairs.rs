//! H itself, as its diagonal and lower triangle, for `cg` on very short sparse rows.
//!
//! A row of A with w entries gives w(w − 1)/2 terms. For graphs and meshes, where w is 1 to 3, they
//! take a fraction of the room of A, need no transpose to collect, and no scaling of the vectors.

use super::{Part, Survey, System};
use crate::kernels::memory;

/// Below this many entries, A itself stays in the cache.
const WORTHWHILE: f64 = 1e5;
/// How many earlier terms of a row are searched for one in the same column.
const SEARCH: usize = 8;

pub(crate) struct Pairs {
    diagonal: Vec<f64>,
    /// Where each row's terms start and end. A long row may have a column more than once.
    rows: Vec<[u32; 2]>,
    columns: Vec<u32>,
    values: Vec<f64>,
    /// The rows of one thread.
    share: usize,
    /// The row and index of each term whose column belongs to another thread.
    crossing: Vec<[u32; 2]>,
}

impl Pairs {
    /// `None` unless the rows are short, all in this process, and the terms fit.
    pub(crate) fn new(system: &System<'_>) -> Option<Self> {
        let (n, short) = (system.n, system.positive.widest_row.max(system.negative.widest_row) <= 3);
        if !(short && system.sparse && system.stored && system.entries() >= WORTHWHILE) || system.ranks.are_several() {
            return None;
        }
        // No row has more terms than entries.
        u32::try_from(system.entries() as u64).ok()?;
        memory::check(20.0 * system.entries(), system.memory_limit.map(|limit| limit / 2), "").ok()?;
        let mut rows: Vec<[u32; 2]> = memory::zeros(n, "").ok()?;
        rows.fill(std::hint::black_box([0, 0]));
        visit(
            system,
            #[inline(always)]
            |j, earlier, _, _| rows[j][1] += earlier.len() as u32,
        );
        let mut count = 0;
        for row in &mut rows {
            (*row, count) = ([count; 2], count + row[1]);
        }
        let (mut columns, mut values): (Vec<u32>, Vec<f64>) =
            (memory::zeros(count as usize, "").ok()?, memory::zeros(count as usize, "").ok()?);
        let (mut diagonal, mut crossing) = (memory::vector(n), Vec::new());
        let share = n.div_ceil(system.pool.threads(system.entries()));
        visit(
            system,
            #[inline(always)]
            |j, earlier, value, weight| {
                diagonal[j] += weight * value * value;
                for &(k, other) in earlier {
                    let [start, end] = rows[j].map(|at| at as usize);
                    if let Some(at) = (start..end).take(SEARCH).find(|&at| columns[at] == k) {
                        values[at] += weight * value * other;
                    } else {
                        (columns[end], values[end], rows[j][1]) = (k, weight * value * other, end as u32 + 1);
                        if j >= share && (k as usize) < j / share * share {
                            crossing.push([j as u32, end as u32]);
                        }
                    }
                }
            },
        );
        Some(Self { diagonal, rows, columns, values, share, crossing })
    }

    #[inline(always)]
    fn row(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.rows[j][0] as usize..self.rows[j][1] as usize;
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&k, &value)| (k as usize, value))
    }

    /// Gershgorin's lower bound on the eigenvalues of H over the survey's diagonal. The discs are
    /// drawn in the caller's units, in which the rows of a graph problem balance.
    pub(crate) fn dominance(&self, system: &System<'_>, margins: &mut [f64]) -> f64 {
        let Survey { column_scales: scales, column_factors: factors, diagonal, .. } = &system.survey;
        for j in 0..system.n {
            margins[j] = self.diagonal[j];
            for (k, value) in self.row(j) {
                margins[j] -= value.abs() * (scales[k] * factors[j]);
                margins[k] -= value.abs() * (scales[j] * factors[k]);
            }
        }
        let ratios = margins.iter().zip(diagonal).map(|(margin, diagonal)| margin / diagonal);
        ratios.fold(1.0, |least, ratio| if ratio.is_nan() { 0.0 } else { ratio.min(least) })
    }

    /// Overwrites each vector of `images` with H times that of `block`.
    pub(crate) fn product(&self, system: &System<'_>, block: &[f64], images: &mut [f64]) {
        for (x, y) in block.chunks(system.n).zip(images.chunks_mut(system.n)) {
            system.pool.for_chunks(system.entries(), y, self.share, |thread, y| {
                let first = thread * self.share;
                for j in first..first + y.len() {
                    let (own, mut sum) = (x[j], self.diagonal[j] * x[j]);
                    for (k, value) in self.row(j) {
                        sum += value * x[k];
                        if let Some(earlier) = y.get_mut(k.wrapping_sub(first)) {
                            *earlier += value * own;
                        }
                    }
                    y[j - first] = sum;
                }
            });
            for &[j, at] in &self.crossing {
                y[self.columns[at as usize] as usize] += self.values[at as usize] * x[j as usize];
            }
        }
    }
}

/// Calls `job` for each entry of A with its column, the scaled entries before it in its row, its
/// own scaled value, and the row's weight.
fn visit(system: &System<'_>, mut job: impl FnMut(usize, &[(u32, f64)], f64, f64)) {
    let factors = &system.survey.column_factors;
    for block in &system.blocks {
        for i in block.terms.rows_in(Part::Both) {
            let (weight, mut earlier, mut width) = (block.terms.weight(i), [(0, 0.0); 3], 0);
            block.visit_row(
                i,
                system.offset,
                #[inline(always)]
                |j, value| {
                    job(j, &earlier[..width], value * factors[j], weight);
                    earlier[width] = (j as u32, value * factors[j]);
                    width += 1;
                },
            );
        }
    }
}
