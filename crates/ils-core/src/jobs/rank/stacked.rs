//! B: the rows of A with the constraints below them, copied so that they can be transposed.

use crate::Error;
use crate::jobs::constraints::{Copied, Stated};
use crate::rows::{Data, Part};

/// B in the caller's units.
pub(super) struct Stacked {
    pub(super) slopes: Copied,
    /// The intercept's column, which is empty without one.
    pub(super) ones: Vec<f64>,
    /// Those of the rows of A.
    pub(super) weights: Vec<f64>,
    /// b and then d, for one right-hand side after another.
    pub(super) rhs: Vec<f64>,
}

impl Stacked {
    /// `data` are the rows centred and scaled, and `given` the same as the caller gave them.
    pub(super) fn new(
        data: &Data<'_>,
        given: &Data<'_>,
        constraints: Option<(&Stated<'_>, &[usize])>,
    ) -> Result<Self, Error> {
        let Data { n, k, first_column, .. } = *data;
        let of_a = || given.blocks.iter().flat_map(|block| block.terms.rows_in(Part::Both).map(move |i| (block, i)));
        let of_c = || constraints.into_iter().flat_map(|(stated, rows)| rows.iter().map(move |&i| (stated, i)));
        let height = data.rows() + of_c().count();
        let mut slopes = if data.sparse {
            let entries = data.entries() as usize + of_c().map(|(c, i)| c.matrix.row(i).0.len()).sum::<usize>();
            Copied::sparse(height, n - first_column, entries, data.memory_limit)?
        } else {
            Copied::dense(height, n - first_column, data.memory_limit)?
        };
        let mut ones = vec![1.0; first_column * data.rows()];
        for block in &given.blocks {
            block.entries.each_row(block.terms.rows.clone(), |i, columns, values| {
                if block.terms.weight(i) != 0.0 {
                    slopes.push(columns, values);
                }
            });
        }
        for (stated, i) in of_c() {
            let (unknowns, values) = stated.matrix.row(i);
            let first = unknowns.partition_point(|&j| j < first_column);
            ones.extend((first_column == 1).then(|| values[..first].iter().sum::<f64>()));
            slopes.push(&unknowns[first..].iter().map(|j| j - first_column).collect::<Vec<_>>(), &values[first..]);
        }
        let side = |c: usize| {
            let b = of_a().map(move |(block, i)| block.terms.rhs(c).map_or(0.0, |b| b.at(i)));
            b.chain(of_c().map(move |(stated, i)| stated.target(i, c)))
        };
        let weights = of_a().map(|(block, i)| block.terms.weight(i)).collect();
        Ok(Self { slopes, ones, weights, rhs: (0..k).flat_map(side).collect() })
    }

    /// Calls `visit` with the unknown and the value of each entry of row `i`.
    pub(super) fn visit_row(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let first_column = usize::from(!self.ones.is_empty());
        self.ones.get(i).inspect(|&&one| visit(0, one));
        let (columns, values) = self.slopes.row(i);
        columns.iter().zip(values).for_each(|(&j, &value)| visit(first_column + j, value));
    }
}
