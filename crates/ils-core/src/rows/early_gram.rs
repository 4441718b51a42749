//! Gram matrices that the first pass forms, while each panel of rows is in the cache anyway.
//!
//! That saves a narrow A a pass, and a small one the work of forming them again for each σ of total least squares.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::block::Weighting;
use super::share::{Pass, SQUARES};
use super::{Block, DenseRows, Entries, Part, pieces};
use crate::backend::{DenseKernels, DenseView};
use crate::kernels::{largest, vectorized};

/// The entries of a panel, which fits the second cache, and its least rows.
const PANEL: (usize, usize) = (1 << 14, 256);

/// The lower triangles of G1 and G2 for some rows of one block, in the caller's units. One without rows is empty.
pub(crate) struct EarlyGram {
    of: Origin,
    pub(crate) parts: [Vec<f64>; 2],
}

/// All that a block's Gram matrices depend on. The addresses are those of the caller's own data.
#[derive(PartialEq)]
struct Origin {
    entries: (usize, (isize, isize), usize),
    offsets: Option<Arc<[f64]>>,
    rows: Range<usize>,
    /// The address of the weights, or else the weight of all rows.
    weights: Result<usize, f64>,
    ones: bool,
}

impl Origin {
    fn of(Block { entries, terms }: &Block<'_>) -> Option<Self> {
        let Entries::Dense(DenseRows { view, offsets }) = entries else {
            return None;
        };
        let weights = match &terms.weighting {
            Weighting::Uniform(weight) => Err(*weight),
            Weighting::Each(Cow::Borrowed(weights)) => Ok(weights.as_ptr().addr()),
            Weighting::Each(Cow::Owned(_)) => return None,
        };
        let entries = (view.as_ptr().addr(), view.strides(), view.cols());
        Some(Self { entries, offsets: offsets.clone(), rows: terms.rows.clone(), weights, ones: terms.ones })
    }
}

impl EarlyGram {
    /// The one among `grams` that is of exactly these rows.
    pub(super) fn of<'g>(block: &Block<'_>, grams: &'g [Self]) -> Option<&'g Self> {
        let origin = Origin::of(block)?;
        grams.iter().find(|gram| gram.of == origin)
    }

    /// Does the first `pass` on these `rows`, and forms their Gram matrices besides. `None`, with nothing done, if the block
    /// can have none. Rows that are not finite are left out of the matrices, but not out of the `sums`.
    pub(super) fn with_survey(
        pass: &Pass<'_>,
        kernels: &dyn DenseKernels<f64>,
        (block, rows): (&Block<'_>, Range<usize>),
        sums: &mut [f64],
        scratch: &mut [f64],
    ) -> Option<Self> {
        let (Entries::Dense(a), n, stride) = (&block.entries, pass.n, pass.n + SQUARES) else {
            return None;
        };
        let (mut gram, mut copy) = (Self { of: Origin::of(block)?, parts: Default::default() }, Vec::new());
        let uncopied = block.as_stored().filter(|a| a.as_row_major().is_some());
        for rows in pieces(rows, (PANEL.0 / n).max(PANEL.1)) {
            Pass { with_norms: false, ..*pass }.add_block(block, rows.clone(), sums, scratch);
            if !largest(&sums[..n]).is_finite() {
                continue;
            }
            for (sign, part) in [Part::Positive, Part::Negative].into_iter().zip(&mut gram.parts) {
                let height = block.terms.count_in(sign, rows.clone());
                if height > 0 {
                    part.resize(n * n, 0.0);
                    let panel = match uncopied {
                        Some(a) => a.block(rows.clone(), 0..n),
                        None => weighted_rows((a, block), rows.clone(), sign, (height, n), &mut copy),
                    };
                    kernels.add_gram(part, 1.0, panel, 1);
                }
            }
        }
        for (part, norms) in gram.parts.iter().zip(sums[pass.count * stride..].chunks_mut(stride)) {
            norms.iter_mut().zip(part.iter().step_by(n + 1)).for_each(|(norm, square)| *norm += square);
        }
        Some(gram)
    }

    /// One for each block, from the `shares` of its rows.
    pub(super) fn summed(shares: impl Iterator<Item = Vec<Self>>) -> Vec<Self> {
        let add = |mut sums: Vec<Self>, grams: Vec<Self>| {
            for (sum, part) in sums.iter_mut().zip(grams).flat_map(|(sum, gram)| sum.parts.iter_mut().zip(gram.parts)) {
                sum.resize(sum.len().max(part.len()), 0.0);
                sum.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
            }
            sums
        };
        shares.reduce(add).unwrap_or_default()
    }
}

/// Those `rows` that have one `sign`, each times the root of its weight, in the memory order of A.
fn weighted_rows<'c>(
    (a, Block { terms, .. }): (&DenseRows<'_>, &Block<'_>),
    rows: Range<usize>,
    sign: Part,
    (height, n): (usize, usize),
    copy: &'c mut Vec<f64>,
) -> DenseView<'c> {
    copy.resize(copy.len().max(height * n), 0.0);
    let (copy, first_column) = (&mut copy[..height * n], n - a.view.cols());
    let roots = rows.map(|i| (i, sign.of(terms.weight(i)).abs().sqrt())).filter(|&(_, root)| root != 0.0);
    let (roots, one): (Vec<_>, _) = (roots.collect(), f64::from(terms.ones));
    if !a.view.has_contiguous_rows() {
        let (ones, columns) = copy.split_at_mut(first_column * height);
        ones.iter_mut().zip(&roots).for_each(|(entry, (_, root))| *entry = one * root);
        for (j, column) in columns.chunks_mut(height).enumerate() {
            let centre = a.offset(j);
            column.iter_mut().zip(&roots).for_each(|(entry, &(i, root))| *entry = (a.view.at(i, j) - centre) * root);
        }
        return DenseView::packed(copy, height, n);
    }
    vectorized(
        #[inline(always)]
        || {
            for (row, &(i, root)) in copy.chunks_mut(n).zip(&roots) {
                let (ones, row) = row.split_at_mut(first_column);
                ones.fill(one * root);
                match &a.offsets {
                    None => row.iter_mut().zip(a.view.row(i)).for_each(|(entry, value)| *entry = value * root),
                    Some(_) => {
                        a.copy_row(i, 0..row.len(), row);
                        row.iter_mut().for_each(|entry| *entry *= root);
                    }
                }
            }
        },
    );
    DenseView::packed(copy, n, height).transpose()
}
