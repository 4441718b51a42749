//! Gram matrices that the first pass forms, while each panel of rows is in the cache anyway.
//!
//! That saves a narrow A a pass, and a small one the work of forming them again for each σ of total least squares.

use std::ops::Range;

use super::dense_gram::signed_panel;
use super::operands::Pass;
use super::panels::SignedRows;
use super::{Block, Part, Reader, pieces};
use crate::backend::DenseKernels;
use crate::kernels::largest;

/// The entries of a panel, which then fits the second cache.
const PANEL_ENTRIES: usize = 1 << 14;
/// With fewer rows in a panel, the kernels spend their time on the Gram matrix's own memory.
const SHORTEST_PANEL: usize = 256;

/// Does the first `pass` on these `rows` of a dense block, and returns the lower triangles of their G1 and G2 besides, in
/// the caller's units. One without rows is empty. Rows that are not finite are left out of them, but not out of the `sums`.
pub(super) fn survey_with_grams(
    pass: &Pass<'_>,
    kernels: &dyn DenseKernels<f64>,
    block: &Block<'_>,
    rows: Range<usize>,
    sums: &mut [f64],
    scratch: &mut [f64],
) -> [Vec<f64>; 2] {
    let n = pass.n;
    let height = (PANEL_ENTRIES / n).max(SHORTEST_PANEL);
    let reader = Reader::new(block, n, pass.first_column).weighted();
    let mut buffer = vec![0.0; height.min(rows.len()) * n];
    let mut grams = [Vec::new(), Vec::new()];
    for rows in pieces(rows, height) {
        Pass { with_norms: false, ..*pass }.add_block(block, rows.clone(), sums, scratch);
        if !largest(&sums[..n]).is_finite() {
            continue;
        }
        for (sign, gram) in Part::SIGNS.into_iter().zip(&mut grams) {
            if let Some(panel) = signed_panel(&reader, SignedRows { block, sign }, rows.clone(), &mut buffer) {
                gram.resize(n * n, 0.0);
                kernels.add_gram(gram, 1.0, panel, 1);
            }
        }
    }
    // The squared column norms are the diagonals.
    for (gram, norms) in grams.iter().zip(sums[pass.count * pass.stride()..].chunks_mut(pass.stride())) {
        norms.iter_mut().zip(gram.iter().step_by(n + 1)).for_each(|(norm, square)| *norm += square);
    }
    grams
}

/// Adds the triangles of `other` rows to one's `own`.
pub(super) fn add_grams(own: &mut [Vec<f64>; 2], other: &[Vec<f64>; 2]) {
    for (sums, terms) in own.iter_mut().zip(other) {
        sums.resize(sums.len().max(terms.len()), 0.0);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
}
