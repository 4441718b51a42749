//! Checks of the sparse kernels.

use ils_core::backend::{FactorError, SparseKernels};

use crate::sample::{Layout, Sample, integer};
use crate::wrap::{Threads, Wrap, with_kernels};

/// Orders and bandwidths. A narrow band has no fill, and a wide one has enough for supernodes.
const BANDS: [(usize, usize); 5] = [(1, 1), (2, 1), (7, 3), (131, 1), (301, 120)];
const VECTORS: usize = 5;

/// The sparse factor solves for one vector and for several, and an indefinite matrix is refused
/// with the column at fault.
pub fn sparse_cholesky(wrap: Wrap) {
    with_kernels(wrap, |backend, threads| {
        if let Some(kernels) = backend.sparse() {
            BANDS.into_iter().for_each(|(n, band)| factor(kernels, threads, n, band));
        }
    });
}

fn factor(kernels: &dyn SparseKernels, threads: &Threads, n: usize, band: usize) {
    let case = format!("n = {n}, bandwidth {band}, on {} threads", threads.count());
    // Diagonally dominant, and so definite.
    let entry = |i: usize, j: usize| match i.abs_diff(j) {
        0 => 8.0 * band as f64,
        distance if distance <= band => integer(2, i.max(j), i.min(j)),
        _ => 0.0,
    };
    let attempt = |negated: Option<usize>| {
        let sign = |i, j| if i == j && Some(i) == negated { -1.0 } else { f64::from(i >= j) };
        let lower = Sample::new(n, n, Layout::Rows, |i, j| sign(i, j) * entry(i, j)).to_sparse();
        threads.run(|threads| {
            let analysis = kernels.analyze(&lower)?;
            let mut order = analysis.order();
            order.sort_unstable();
            assert!(order.into_iter().eq(0..n), "the order is not a permutation, {case}");
            assert!(analysis.entries() >= lower.values().len(), "the factor is smaller than the matrix, {case}");
            analysis.factor(&lower, threads)
        })
    };

    let factor = attempt(None).unwrap_or_else(|error| panic!("the sparse factor failed, {case}: {error}"));
    assert_eq!(factor.dimension(), n, "the sparse factor has the wrong dimension, {case}");
    let x: Vec<f64> = (0..VECTORS * n).map(|i| integer(8, i, 0)).collect();
    let times = |x: &[f64]| (0..n).map(|i| (0..n).map(|j| entry(i, j) * x[j]).sum()).collect::<Vec<f64>>();
    let mut many: Vec<f64> = x.chunks(n).flat_map(times).collect();
    let mut one = many[..n].to_vec();
    factor.solve_in_place(&mut one);
    factor.solve_many_in_place(&mut many);
    for found in [one, many] {
        let close = found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-11);
        assert!(close, "the sparse factor solves wrongly, {case}");
    }

    for j in [0, n / 2, n - 1] {
        let refusal = attempt(Some(j)).err();
        assert_eq!(refusal, Some(FactorError::NotPositive(j)), "the sparse factor missed a negative pivot, {case}");
    }
}
