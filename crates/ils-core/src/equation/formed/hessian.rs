//! H itself, for `cg` on short sparse rows.
//!
//! A product with it reads less than a pass over A, and needs no scaling of the vectors. The few
//! rows that would fill H are kept apart, as outer products.

use std::borrow::Cow;
use std::cell::OnceCell;

use super::bands::Bands;
use super::graph::Graph;
use crate::equation::{Amplification, Equation, Product, Rounding, SMALLEST_DIAGONAL};
use crate::kernels::csr::Csr;
use crate::memory;
use crate::rows::{Data, Part, Scaling};
use crate::technique::Technique;

/// The error, as an eigenvalue of M⁻¹H, up to which these products are tried.
const TOLERATED_FORMED: f64 = 0.01;
/// The dense rows that a formed H keeps apart.
const MOST_DENSE_ROWS: usize = 4;

pub(crate) struct Formed<'d> {
    data: &'d Data<'d>,
    short_rows: ShortRows,
    /// Each dense row's weight and its scaled entries.
    dense_rows: Vec<(f64, Vec<f64>)>,
    dominance: OnceCell<f64>,
}

enum ShortRows {
    Bands(Bands),
    Graph(Graph),
}

impl<'d> Formed<'d> {
    /// `None` unless the rows are all in this process, and H is cheaper to multiply by than A.
    pub(crate) fn new(data: &'d Data<'d>) -> Option<Self> {
        let few_dense = data.dense_rows() <= MOST_DENSE_ROWS;
        let applies = data.sparse && data.is_stored_here() && few_dense;
        if !applies || !data.thresholds.allows(Technique::Formed) || data.entries() < data.thresholds.formed {
            return None;
        }
        memory::check(20.0 * data.entries(), data.memory_limit.map(|limit| limit / 2), "").ok()?;
        let short_rows = match Bands::new(data) {
            Some(bands) => ShortRows::Bands(bands),
            None => ShortRows::Graph(data.has_sparse_gram().then(|| Graph::new(data))??),
        };
        let mut dense_rows = Vec::new();
        data.each_dense_row(|block, i| {
            let mut row = data.pool.zeros(data.n);
            data.reader(block).visit_row(i, |j, value| row[j] = value);
            dense_rows.push((block.terms.weight(i), row));
        });
        Some(Self { data, short_rows, dense_rows, dominance: OnceCell::new() })
    }

    /// H without the dense rows, unless there is no room for it.
    pub(crate) fn matrix(&self) -> Option<Cow<'_, Csr>> {
        match &self.short_rows {
            ShortRows::Bands(bands) => bands.by_rows(self.data).ok().map(Cow::Owned),
            ShortRows::Graph(graph) => Some(Cow::Borrowed(&graph.matrix)),
        }
    }

    pub(crate) fn is_banded(&self) -> bool {
        matches!(self.short_rows, ShortRows::Bands(_))
    }

    /// Gershgorin's lower bound on the eigenvalues of H over the survey's diagonal. The discs are
    /// drawn in the caller's units, in which the rows of a graph problem balance.
    fn gershgorin(&self) -> f64 {
        let margins = &mut self.data.pool.zeros(self.data.n);
        let data = self.data;
        let diagonal = &self.data.survey.diagonal;
        let Scaling { scales, factors, .. } = &*data.scaling;
        match &self.short_rows {
            ShortRows::Bands(bands) => bands.margins(scales, factors, margins),
            ShortRows::Graph(graph) => graph.margins(data.pool, scales, factors, margins),
        }
        let ratios = margins.iter().zip(diagonal).map(|(margin, diagonal)| margin / diagonal.max(SMALLEST_DIAGONAL));
        let least = ratios.fold(1.0, |least, ratio| if ratio >= least { least } else { ratio.max(0.0) });
        // A negative outer product lowers no eigenvalue by more than its norm.
        let norm = |row: &[f64]| {
            data.pool.sweep([], [row, diagonal], |[], [a, diagonal]| ([], [a * a / diagonal.max(SMALLEST_DIAGONAL)]))[0]
        };
        least + self.dense_rows.iter().map(|(weight, row)| Part::Negative.of(*weight) * norm(row)).sum::<f64>()
    }
}

impl Product for Formed<'_> {
    fn dominance(&self) -> Option<f64> {
        Some(*self.dominance.get_or_init(|| self.gershgorin()))
    }

    fn error(&self, amplification: Amplification) -> f64 {
        let rounding = self.data.rounding();
        let rows = if self.is_banded() { rounding.longest_column } else { self.data.sparse_gram_depth() };
        amplification.of_pass(rounding) + amplification.of_gram(Rounding { rows, ..rounding })
    }

    fn tolerated_error(&self) -> f64 {
        TOLERATED_FORMED
    }

    fn multiply(&self, inputs: [&[f64]; 2], mut outputs: [&mut [f64]; 2]) {
        let pool = self.data.pool;
        let n = self.data.n;
        let mut vectors = inputs.iter().zip(&mut outputs).flat_map(|(x, y)| x.chunks(n).zip(y.chunks_mut(n)));
        while let Some((x, y)) = vectors.next() {
            match &self.short_rows {
                ShortRows::Bands(bands) => bands.product(pool, x, y),
                ShortRows::Graph(graph) => match vectors.next() {
                    Some((other_x, other_y)) => graph.two_products(pool, [x, other_x], [y, other_y]),
                    None => graph.product(pool, x, y),
                },
            }
        }
        for (x, y) in inputs.into_iter().zip(outputs).flat_map(|(x, y)| x.chunks(n).zip(y.chunks_mut(n))) {
            self.dense_rows.iter().for_each(|(weight, row)| pool.mix(1.0, y, weight * pool.dot(row, x), row));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::SparseRows;
    use crate::kernels::pool::Pool;
    use crate::kernels::random;
    use crate::rows::Assembled;
    use crate::{Options, Problem};

    const N: usize = 60_007;

    /// Row i has column `number(i + d)` for each d of the `stencil`. Two full rows follow.
    fn matrix(stencil: &[usize], number: fn(usize) -> usize) -> SparseRows<'static> {
        let short = (0..N).map(|i| stencil.iter().map(|d| i + d).filter(|&j| j < N).map(number).collect::<Vec<_>>());
        let mut starts = vec![0];
        let mut indices = Vec::new();
        for row in short.chain([(0..N).collect(), (0..N).step_by(2).collect()]) {
            indices.extend(row);
            starts.push(indices.len());
        }
        let values: Vec<f64> =
            random::vector(1, indices.len()).iter().zip(&indices).map(|(a, j)| a * (1 + j % 9) as f64).collect();
        SparseRows::from_csr(N, starts, indices, values).unwrap()
    }

    #[test]
    fn each_form_multiplies_as_a_does() {
        let same = |j| j;
        let cases = [
            (matrix(&[0, 40_000], same), false, true),
            (matrix(&[0, 1, 2, 1500, 1501], same), false, true),
            (matrix(&[0, 1], same), true, false),
            (matrix(&[0, 1, 70], |j| j * j % N), false, false),
            // Few columns are used, so each pair comes many times.
            (matrix(&[0, 1], |j| j * j % 97 * 600), false, false),
        ];
        let weights: Vec<f64> = (0..N + 2).map(|i| [1.0, 0.0, -0.01, 3.0, 0.5][i % 5]).collect();
        let b = vec![0.0; N + 2];
        for (case, (a, intercept, banded)) in cases.iter().enumerate() {
            let problem = Problem::new(a, &b).weights(&weights).ridge(100.0).intercept(*intercept);
            let pool = Pool::new(Some(3));
            let data = Assembled::new(&problem.input, &Options::new(), &pool)
                .unwrap()
                .survey(&problem.input, &Options::new())
                .unwrap();
            let formed = Formed::new(&data).unwrap();
            assert_eq!(formed.is_banded(), *banded, "{case}");
            let x = random::vector(2, 2 * data.n);
            let mut found = vec![7.0; x.len()];
            let mut expected = vec![0.0; x.len()];
            formed.multiply([&x, &[]], [&mut found, &mut []]);
            data.product(Part::Both, true, [&x, &[]], [&mut expected, &mut []]);
            data.pool.mix(1.0, &mut found, -1.0, &expected);
            assert!(data.pool.norm(&found) < 1e-13 * data.pool.norm(&expected), "{case}");

            let matrix = formed.matrix().unwrap();
            let first = &x[..data.n];
            let mut by_rows: Vec<f64> = (0..data.n).map(|i| matrix.dot::<1>(i, first.as_chunks().0)[0]).collect();
            formed.dense_rows.iter().for_each(|(by, row)| pool.mix(1.0, &mut by_rows, by * pool.dot(row, first), row));
            pool.mix(1.0, &mut by_rows, -1.0, &expected[..data.n]);
            assert!(pool.norm(&by_rows) < 1e-13 * pool.norm(&expected), "{case}");
        }
    }
}
