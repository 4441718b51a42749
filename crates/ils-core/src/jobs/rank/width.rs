//! Whether a problem is wide enough to be solved in its dual.

use crate::rows::{Data, Part};

/// A problem with this many columns for each row is wide.
const TIMES_AS_WIDE: usize = 3;
/// So is a sparse one with this many, if its transpose has the sparser Gram matrix.
const SPARSE_TIMES_AS_WIDE: f64 = 1.25;
/// With fewer unknowns, a sparse problem is cheap enough as it is.
const SPARSE_WIDE_FROM: usize = 1000;

/// How the dual suits a problem.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Width {
    /// It is the cheaper way.
    Wide,
    /// It is worth a try if the pins fail.
    NearlySquare,
    Tall,
}

impl Width {
    pub(crate) fn of(data: &Data<'_>) -> Self {
        Self::with(data, 0)
    }

    /// With so many `constraints`.
    pub(crate) fn with(data: &Data<'_>, constraints: usize) -> Self {
        let rows = data.rows() + constraints;
        if data.blocks.iter().any(|block| block.entries.is_diagonal())
            || data.rows() == 0
            || !(2..data.n).contains(&rows)
        {
            return Self::Tall;
        }
        let gains = !data.sparse || data.n > SPARSE_WIDE_FROM;
        let may_be_sparser = data.sparse && SPARSE_TIMES_AS_WIDE * (rows as f64) < data.n as f64;
        let is_wide = gains && (TIMES_AS_WIDE * rows < data.n || (may_be_sparser && transpose_is_sparser(data)));
        if is_wide { Self::Wide } else { Self::NearlySquare }
    }
}

/// Whether AAᵀ is a sum of fewer products than AᵀA.
fn transpose_is_sparser(data: &Data<'_>) -> bool {
    let mut heights = vec![0.0; data.n];
    let mut products = 0.0;
    for block in &data.blocks {
        for i in block.terms.rows_in(Part::Both) {
            let mut width = 0.0;
            block.entries.visit_row(i, |j, _| (width, heights[j]) = (width + 1.0, heights[j] + 1.0));
            products += width * width;
        }
    }
    data.pool.dot(&heights, &heights) < products
}
