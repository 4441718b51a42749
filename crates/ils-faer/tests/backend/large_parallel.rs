//! Threads against none, at the sizes where `private-gemm-x86` 0.1.20 is reported to give wrong
//! triangular products. The solver's refinement would hide that, so these call the kernels.
//!
//! That crate picks its blocks from the cache sizes, so a pass speaks only for this processor.

use ils_core::LinOp;
use ils_core::backend::{DenseView, SparseRows};

const THREADS: [usize; 2] = [1, 4];

fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
}

fn agree(x: &[f64], y: &[f64], tolerance: f64) -> bool {
    x.iter().zip(y).all(|(x, y)| (x - y).abs() <= tolerance)
}

#[test]
fn dense_gram_and_cholesky() {
    let (rows, n) = (300, 5003);
    let values: Vec<f64> = (0..rows * n).map(|at| (at as f64).powi(2).sin()).collect();
    let a = DenseView::column_major(&values, rows, n).unwrap();
    let kernels = ils_faer::backend().dense().unwrap();

    let mut grams = THREADS.map(|threads| {
        let mut gram = vec![0.0; n * n];
        gram.iter_mut().step_by(n + 1).for_each(|diagonal| *diagonal = 100.0);
        on_threads(threads, || kernels.add_gram(&mut gram, 1.0, a, threads));
        gram
    });
    assert!(grams[0][n * n - 1] > 200.0);
    assert!(agree(&grams[0], &grams[1], 1e-10), "the Gram matrices differ");

    for (gram, threads) in grams.iter_mut().zip(THREADS) {
        on_threads(threads, || kernels.cholesky(gram, n, threads)).unwrap();
    }
    let same_below = (0..n).all(|j| agree(&grams[0][j * n + j..][..n - j], &grams[1][j * n + j..][..n - j], 1e-10));
    assert!(same_below, "the factors differ");
}

#[test]
fn sparse_cholesky() {
    // The five-point Laplacian of a grid, with 5 on the diagonal.
    let (side, n) = (525, 525 * 525);
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in 0_usize..n {
        indices.extend(i.checked_sub(side).into_iter().chain((i % side > 0).then(|| i - 1)));
        values.resize(indices.len(), -1.0);
        indices.push(i);
        values.push(5.0);
        starts.push(indices.len());
    }
    let lower = SparseRows::from_csr(n, starts, indices, values).unwrap();
    let x: Vec<f64> = (0..n).map(|i| (i as f64).sin()).collect();
    let (mut below, mut above) = (vec![0.0; n], vec![0.0; n]);
    lower.apply(&x, &mut below);
    lower.apply_transpose(&x, &mut above);

    let kernels = ils_faer::backend().sparse().unwrap();
    for threads in THREADS {
        let factor = on_threads(threads, || kernels.analyze(&lower)?.factor(&lower, threads)).unwrap();
        let mut solved: Vec<f64> = (0..n).map(|i| below[i] + above[i] - 5.0 * x[i]).collect();
        factor.solve_in_place(&mut solved);
        assert!(agree(&solved, &x, 1e-12), "wrong on {threads} threads");
    }
}
