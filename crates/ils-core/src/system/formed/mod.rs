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
            let mut row = memory::vector(system.n);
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
