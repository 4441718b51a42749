//! A symmetric matrix as the rows of its lower triangle, for graphs and meshes in any numbering.

use crate::kernels::pool::Pool;
use crate::rows::{Data, Lower};

pub(super) struct Graph {
    lower: Lower,
    /// The rows of one thread.
    share: usize,
    /// The row and index of each entry whose column belongs to another thread.
    crossing: Vec<(usize, usize)>,
}

impl Graph {
    /// `None` if there would be more terms than A has entries.
    pub(super) fn new(data: &Data<'_>) -> Option<Self> {
        let lower = data.has_few_terms().then(|| data.collect_terms(|weight| weight, "").ok())??;
        let (share, mut crossing) = (data.n.div_ceil(data.pool.threads(lower.values.len() as f64)), Vec::new());
        for j in share..data.n {
            let (row, first) = (lower.starts[j]..lower.starts[j + 1], j / share * share);
            crossing.extend(row.take_while(|&at| lower.indices[at] < first).map(|at| (j, at)));
        }
        Some(Self { lower, share, crossing })
    }

    /// The diagonal entry of a row, and the entries before it.
    #[inline(always)]
    fn row(&self, j: usize) -> (f64, impl Iterator<Item = (usize, f64)>) {
        let Lower { starts, indices, values } = &self.lower;
        let before = starts[j]..starts[j + 1] - 1;
        (values[before.end], indices[before.clone()].iter().copied().zip(values[before].iter().copied()))
    }

    /// Each diagonal entry, less the sizes of the others in its row once `scales` are undone.
    pub(super) fn margins(&self, scales: &[f64], factors: &[f64], margins: &mut [f64]) {
        for j in 0..margins.len() {
            let (diagonal, others) = self.row(j);
            margins[j] = diagonal;
            for (k, value) in others {
                margins[j] -= value.abs() * (scales[k] * factors[j]);
                margins[k] -= value.abs() * (scales[j] * factors[k]);
            }
        }
    }

    pub(super) fn product(&self, pool: &Pool, x: &[f64], y: &mut [f64]) {
        pool.for_chunks(self.lower.values.len() as f64, y, self.share, |thread, y| {
            let first = thread * self.share;
            for j in first..first + y.len() {
                let (diagonal, others) = self.row(j);
                let mut sum = diagonal * x[j];
                for (k, value) in others {
                    sum += value * x[k];
                    if let Some(earlier) = y.get_mut(k.wrapping_sub(first)) {
                        *earlier += value * x[j];
                    }
                }
                y[j - first] = sum;
            }
        });
        for &(j, at) in &self.crossing {
            y[self.lower.indices[at]] += self.lower.values[at] * x[j];
        }
    }
}
