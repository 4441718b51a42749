//! H itself, for `cg` on short sparse rows.
//!
//! A product with it reads less than a pass over A, and needs no scaling of the vectors. The few
//! rows that would fill H are kept apart, as outer products.

mod bands;
mod graph;

use bands::Bands;
use graph::Graph;

use super::{Part, Survey, System};
use crate::kernels::memory;

/// Below this many entries, A itself stays in the cache.
const WORTHWHILE: f64 = 1e5;
const MOST_DENSE_ROWS: usize = 4;

pub(crate) struct Formed {
    short_rows: ShortRows,
    /// Each dense row's weight and its scaled entries.
    dense_rows: Vec<(f64, Vec<f64>)>,
}

enum ShortRows {
    Bands(Bands),
    Graph(Graph),
}

impl Formed {
    /// `None` unless the rows are all in this process, and H is cheaper to multiply by than A.
    pub(crate) fn new(system: &System<'_>) -> Option<Self> {
        let few_dense = system.positive.dense_rows + system.negative.dense_rows <= MOST_DENSE_ROWS;
        let applies = system.sparse && system.stored && few_dense && !system.ranks.are_several();
        if !applies || system.entries() < WORTHWHILE {
            return None;
        }
        memory::check(20.0 * system.entries(), system.memory_limit.map(|limit| limit / 2), "").ok()?;
        let short_rows = match Bands::new(system) {
            Some(bands) => ShortRows::Bands(bands),
            None => ShortRows::Graph(Graph::new(system)?),
        };
        let mut dense_rows = Vec::new();
        system.each_dense_row(|block, i| {
            let mut row = system.pool.zeros(system.n);
            block.visit_row(i, system.offset, |j, value| row[j] = value * system.survey.column_factors[j]);
            dense_rows.push((block.terms.weight(i), row));
        });
        Some(Self { short_rows, dense_rows })
    }

    /// Gershgorin's lower bound on the eigenvalues of H over the survey's diagonal. The discs are
    /// drawn in the caller's units, in which the rows of a graph problem balance.
    pub(crate) fn dominance(&self, system: &System<'_>, margins: &mut [f64]) -> f64 {
        let Survey { column_scales: scales, column_factors: factors, diagonal, .. } = &system.survey;
        match &self.short_rows {
            ShortRows::Bands(bands) => bands.margins(scales, factors, margins),
            ShortRows::Graph(graph) => graph.margins(scales, factors, margins),
        }
        let ratios = margins.iter().zip(diagonal).map(|(margin, diagonal)| margin / diagonal);
        let least = ratios.fold(1.0, |least, ratio| if ratio >= least { least } else { ratio.max(0.0) });
        // A negative outer product lowers no eigenvalue by more than its norm.
        let norm =
            |row: &[f64]| system.pool.sweep([], [row, diagonal], |[], [a, diagonal]| ([], [a * a / diagonal]))[0];
        least + self.dense_rows.iter().map(|(weight, row)| Part::Negative.of(*weight) * norm(row)).sum::<f64>()
    }

    /// Overwrites each vector of `images` with H times that of `block`.
    pub(crate) fn product(&self, system: &System<'_>, block: &[f64], images: &mut [f64]) {
        for (x, y) in block.chunks(system.n).zip(images.chunks_mut(system.n)) {
            match &self.short_rows {
                ShortRows::Bands(bands) => bands.product(&system.pool, x, y),
                ShortRows::Graph(graph) => graph.product(&system.pool, x, y),
            }
            for (weight, row) in &self.dense_rows {
                system.pool.mix(1.0, y, weight * system.pool.dot(row, x), row);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::SparseRows;
    use crate::kernels::random;
    use crate::{Options, Problem};

    const N: usize = 60_007;

    /// Row i has column `number(i + d)` for each d of the `stencil`. Two full rows follow.
    fn matrix(stencil: &[usize], number: fn(usize) -> usize) -> SparseRows<'static> {
        let short = (0..N).map(|i| stencil.iter().map(|d| i + d).filter(|&j| j < N).map(number).collect::<Vec<_>>());
        let (mut starts, mut indices) = (vec![0], Vec::new());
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
            let system = System::new(&problem, &Options::new().threads(3)).unwrap();
            let formed = Formed::new(&system).unwrap();
            assert_eq!(matches!(formed.short_rows, ShortRows::Bands(_)), *banded, "{case}");
            let x = random::vector(2, 2 * system.n);
            let (mut found, mut expected) = (vec![7.0; x.len()], vec![0.0; x.len()]);
            formed.product(&system, &x, &mut found);
            system.product(Part::Both, true, [&x, &[]], [&mut expected, &mut []]);
            system.pool.mix(1.0, &mut found, -1.0, &expected);
            assert!(system.pool.norm(&found) < 1e-13 * system.pool.norm(&expected), "{case}");
        }
    }
}
