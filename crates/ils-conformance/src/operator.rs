//! Checks of the `LinOp` itself.

use ils_core::LinOp;
use ils_core::backend::Storage;

use crate::sample::{Layout, Sample, cells, integer};
use crate::wrap::{Wrap, with_operator};

const SHAPES: [(usize, usize); 8] = [(0, 1), (0, 3), (1, 1), (1, 7), (7, 1), (5, 3), (16, 16), (67, 33)];

fn each_shape(wrap: Wrap, check: impl Fn(&dyn LinOp, &Sample)) {
    for (rows, cols) in SHAPES {
        for layout in Layout::ALL {
            let sample = Sample::integers(rows, cols, layout);
            with_operator(wrap, &sample, |a| check(a, &sample));
        }
    }
}

/// Ax, Aᵀy, AᵀAx and the column norms are right, and yᵀ(Ax) = (Aᵀy)ᵀx.
///
/// Shapes include odd ones, a single column and no rows, each with and without padding.
pub fn products(wrap: Wrap) {
    each_shape(wrap, |a, sample| {
        let (m, n) = (a.rows(), a.cols());
        let times = |x: &[f64]| (0..m).map(|i| (0..n).map(|j| sample.entry(i, j) * x[j]).sum()).collect::<Vec<f64>>();
        let back = |y: &[f64]| (0..n).map(|j| (0..m).map(|i| sample.entry(i, j) * y[i]).sum()).collect::<Vec<f64>>();
        let vector = |len, seed| (0..len).map(|i| integer(3, i, seed) + 0.5).collect::<Vec<_>>();
        let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();

        // The outputs start as NaN, which shows a product that adds to them.
        let (x, y, mut image, mut coimage) = (vector(n, 1), vector(m, 2), vec![f64::NAN; m], vec![f64::NAN; n]);
        a.apply(&x, &mut image);
        a.apply_transpose(&y, &mut coimage);
        assert_eq!(image, times(&x), "apply is wrong for {sample:?}");
        assert_eq!(dot(&y, &image), dot(&coimage, &x), "the adjoint identity fails for {sample:?}");
        assert_eq!(coimage, back(&y), "apply_transpose is wrong for {sample:?}");

        let (pair, mut normal) = (vector(2 * n, 3), vec![f64::NAN; 2 * n]);
        a.apply_normal(&pair, &mut normal, &mut vec![f64::NAN; m]);
        let expected: Vec<f64> = pair.chunks(n).flat_map(|x| back(&times(x))).collect();
        assert_eq!(normal, expected, "apply_normal is wrong for {sample:?}");

        if let Some(norms) = a.column_norms() {
            let exact = (0..n).map(|j| (0..m).map(|i| sample.entry(i, j).powi(2)).sum::<f64>().sqrt());
            let close = norms.iter().zip(exact).all(|(norm, exact)| (norm - exact).abs() <= 1e-12 * exact);
            assert!(norms.len() == n && close, "column_norms is wrong for {sample:?}");
        }
    });
}

/// The storage that the operator shows, if any, holds the matrix.
pub fn storage(wrap: Wrap) {
    each_shape(wrap, |a, sample| {
        let shape = (a.rows(), a.cols());
        let holds_sample = match a.storage() {
            Storage::Dense(view) => {
                let (down, across) = view.strides();
                // SAFETY: the maker of the view vouched for every entry within its shape.
                let entry = |i, j| unsafe { *view.as_ptr().offset(i as isize * down + j as isize * across) };
                (view.rows(), view.cols()) == shape
                    && cells(shape.0, shape.1).all(|(i, j)| entry(i, j) == sample.entry(i, j))
            }
            Storage::Sparse(matrix) => {
                let entry = |i: usize, j| {
                    let row = matrix.row_starts()[i]..matrix.row_starts()[i + 1];
                    row.filter(|&at| matrix.col_indices()[at] == j).map(|at| matrix.values()[at]).sum::<f64>()
                };
                (matrix.rows(), matrix.cols()) == shape
                    && cells(shape.0, shape.1).all(|(i, j)| entry(i, j) == sample.entry(i, j))
            }
            _ => true,
        };
        assert!(holds_sample, "storage does not hold {sample:?}");
    });
}
