//! The lower triangle of a sparse Gram matrix as a backend takes it, in double or double-double precision.

use super::Recipe;
use crate::backend::SparseRows;
use crate::kernels::csr::Csr;
use crate::kernels::double_double::DoubleDouble;
use crate::rows::{Data, GramOf};
use crate::{Error, memory};

const WHAT: &str = "the sparse Gram matrix";

/// Sorted rows of a lower triangle. Each ends with its diagonal entry.
#[derive(Default)]
pub(super) struct Gram {
    pub(super) starts: Vec<usize>,
    pub(super) indices: Vec<usize>,
    pub(super) high: Vec<f64>,
    /// The low parts in double-double precision, and otherwise empty.
    pub(super) low: Vec<f64>,
}

impl Gram {
    /// Of the rows of all ranks.
    pub(super) fn new(data: &Data<'_>, recipe: Recipe<'_>, wide: bool) -> Result<Self, Error> {
        let mut gram = data.ranks.agree(Self::local(data, recipe, wide))?;
        if data.ranks.are_several() {
            let (ranks, own) = (data.ranks, gram);
            let of = |rank| Self {
                starts: ranks.share(rank, &own.starts),
                indices: ranks.share(rank, &own.indices),
                high: ranks.share(rank, &own.high),
                low: ranks.share(rank, &own.low),
            };
            gram = (1..ranks.size()).fold(of(0), |sum, rank| sum.plus(&of(rank), wide));
        }
        for (j, shift) in recipe.shift.into_iter().flatten().enumerate() {
            gram.high[gram.starts[j + 1] - 1] += shift;
        }
        Ok(gram)
    }

    /// The lower triangle of a symmetric matrix. Of its rows, no more need be stored.
    pub(super) fn lower<T: Copy + Send + Into<DoubleDouble>>(matrix: &Csr<T>, wide: bool) -> Result<Self, Error> {
        let lower = |j: usize| matrix.row(j).filter(move |&(k, _)| k <= j);
        let (mut gram, entries) =
            (Self { starts: vec![0], ..Self::default() }, (0..matrix.rows()).flat_map(lower).count());
        memory::reserve(&mut gram.starts, matrix.rows(), WHAT)?;
        memory::reserve(&mut gram.indices, entries, WHAT)?;
        memory::reserve(&mut gram.high, entries, WHAT)?;
        memory::reserve(&mut gram.low, if wide { entries } else { 0 }, WHAT)?;
        let mut row = Vec::new();
        for j in 0..matrix.rows() {
            row.extend(lower(j));
            row.sort_unstable_by_key(|&(k, _)| k);
            row.drain(..).for_each(|(k, value)| gram.push(k, value.into(), wide));
            gram.starts.push(gram.indices.len());
        }
        Ok(gram)
    }

    pub(super) fn row(&self, j: usize) -> impl Iterator<Item = (usize, DoubleDouble)> {
        (self.starts[j]..self.starts[j + 1]).map(|at| {
            (self.indices[at], DoubleDouble { high: self.high[at], low: self.low.get(at).copied().unwrap_or(0.0) })
        })
    }

    /// The high parts as a matrix.
    pub(super) fn into_matrix(self) -> SparseRows<'static> {
        SparseRows::from_sorted(self.starts.len() - 1, self.starts, self.indices, self.high)
    }

    fn local(data: &Data<'_>, Recipe { part, without_dense_rows, .. }: Recipe<'_>, wide: bool) -> Result<Self, Error> {
        let widest = if without_dense_rows { data.widest_short_row() } else { data.widest_row(part) } as f64;
        memory::check(8.0 * widest * widest, data.memory_limit, WHAT)?;
        let of = GramOf { part, without_dense_rows, lower: true };
        if wide {
            Self::lower(&data.sparse_gram::<DoubleDouble>(of)?, wide)
        } else {
            Self::lower(&data.sparse_gram::<f64>(of)?, wide)
        }
    }

    fn push(&mut self, index: usize, value: DoubleDouble, wide: bool) {
        self.indices.push(index);
        self.high.push(value.high);
        if wide {
            self.low.push(value.low);
        }
    }

    fn plus(&self, other: &Self, wide: bool) -> Self {
        let mut sum = Self { starts: vec![0], ..Self::default() };
        let mut row = Vec::new();
        for j in 0..self.starts.len() - 1 {
            row.clear();
            row.extend(self.row(j).chain(other.row(j)));
            row.sort_by_key(|&(index, _)| index);
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                sum.push(same[0].0, same.iter().fold(DoubleDouble::default(), |sum, &(_, value)| sum + value), wide);
            }
            sum.starts.push(sum.indices.len());
        }
        sum
    }
}
