//! Checks of the operator's own Cholesky factor.

use ils_core::backend::FactorError;

use crate::sample::{Layout, Sample, integer};
use crate::wrap::{Wrap, with_operator};

/// With no rows, with fewer rows than columns, and with more than a backend is likely to take at once.
const SHAPES: [(usize, usize); 6] = [(0, 3), (1, 1), (2, 5), (9, 1), (67, 33), (1301, 131)];
const VECTORS: usize = 3;

/// `gram_factor` solves with AᵀWA + S, names a column that has no pivot, and hides no NaN. The
/// column norms beside it neither overflow nor underflow.
///
/// An operator that has no such factor passes.
pub fn gram_factor(wrap: Wrap) {
    let mut has_factor = false;
    with_operator(wrap, &Sample::integers(1, 1, Layout::Rows), |a| {
        has_factor = a.gram_factor(&[1.0], &[1.0]).is_some()
    });
    if !has_factor {
        return;
    }
    for layout in Layout::ALL {
        for (rows, cols) in SHAPES {
            let entry = |i: usize, j| if (i + 2 * j) % 3 == 2 { 0.0 } else { integer(3, i, j) + 0.5 };
            solves(wrap, &Sample::new(rows, cols, layout, entry));
        }
        refuses(wrap, layout);
        extreme_norms(wrap, layout);
    }
}

fn solves(wrap: Wrap, sample: &Sample) {
    let (m, n) = (sample.rows(), sample.cols());
    let weights: Vec<f64> = (0..m).map(|i| [3.0, 0.0, 0.25, 1.0][i % 4]).collect();
    let shift: Vec<f64> = (0..n).map(|j| if m > 2 * n && j % 2 == 0 { 0.0 } else { 1.5 + j as f64 }).collect();
    let times = |x: &[f64]| {
        let image: Vec<f64> =
            (0..m).map(|i| weights[i] * (0..n).map(|j| sample.entry(i, j) * x[j]).sum::<f64>()).collect();
        (0..n).map(|j| shift[j] * x[j] + (0..m).map(|i| sample.entry(i, j) * image[i]).sum::<f64>()).collect::<Vec<_>>()
    };
    let x: Vec<f64> = (0..VECTORS * n).map(|j| integer(4, j, 7) + 0.5).collect();
    with_operator(wrap, sample, |a| {
        let made = a.gram_factor(&weights, &shift).unwrap_or_else(|| panic!("gram_factor is missing for {sample:?}"));
        let factor = made.unwrap_or_else(|error| panic!("gram_factor failed for {sample:?}: {error}"));
        assert_eq!(factor.dimension(), n, "gram_factor has the wrong dimension for {sample:?}");
        let mut many: Vec<f64> = x.chunks(n).flat_map(times).collect();
        let mut one = many[..n].to_vec();
        factor.solve_in_place(&mut one);
        factor.solve_many_in_place(&mut many);
        for found in [one, many] {
            let close = found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-9);
            assert!(close, "gram_factor solves wrongly for {sample:?}");
        }
    });
}

fn refuses(wrap: Wrap, layout: Layout) {
    const ROWS: usize = 19;
    const COLS: usize = 7;
    let weights: Vec<f64> = (0..ROWS).map(|i| f64::from(i > 0)).collect();
    let refusal = |sample: &Sample| {
        let mut refusal = None;
        with_operator(wrap, sample, |a| refusal = a.gram_factor(&weights, &[0.0; COLS]).and_then(Result::err));
        refusal
    };
    for column in [0, COLS / 2, COLS - 1] {
        // The column's only entry is in the row of weight 0.
        let entry = |i: usize, j| if j == column { f64::from(i == 0) } else { integer(8, i, j) };
        let unused = Sample::new(ROWS, COLS, layout, entry);
        assert_eq!(refusal(&unused), Some(FactorError::NotPositive(column)), "gram_factor missed a zero pivot");
        for bad in [f64::NAN, f64::INFINITY] {
            let spoilt =
                Sample::new(ROWS, COLS, layout, |i, j| if (i, j) == (5, column) { bad } else { integer(8, i, j) });
            assert!(refusal(&spoilt).is_some(), "gram_factor hid {bad} in {spoilt:?}");
        }
    }
}

fn extreme_norms(wrap: Wrap, layout: Layout) {
    const SCALES: [f64; 4] = [1e-200, 1.0, 0.0, 1e200];
    let sample = Sample::new(3, SCALES.len(), layout, |i, j| [3.0, 0.0, -4.0][i] * SCALES[j]);
    with_operator(wrap, &sample, |a| {
        let close = |(norm, scale): (&f64, f64)| (norm - 5.0 * scale).abs() <= 1e-12 * scale;
        let right = a.column_norms().is_none_or(|norms| norms.iter().zip(SCALES).all(close));
        assert!(right, "column_norms overflows or underflows for {sample:?}");
    });
}
