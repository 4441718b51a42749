//! Checks of the dense kernels. The solver refines a poor factor away, so solves alone would miss
//! many faults in them.

use std::any::type_name;

use ils_core::backend::{DenseKernels, DenseView, FactorError};

use crate::sample::{cells, integer};
use crate::wrap::{Threads, Wrap, with_kernels};

/// Rows, inner dimension and columns: around the block sizes that kernels tend to have.
const SHAPES: [(usize, usize, usize); 8] =
    [(1, 1, 1), (1, 9, 3), (9, 1, 7), (7, 9, 1), (3, 40, 5), (32, 64, 16), (33, 517, 65), (291, 37, 259)];
const ORDERS: [usize; 8] = [1, 2, 5, 9, 32, 67, 129, 301];

trait Real: Copy + Into<f64> + Send + Sync {
    /// The size of integers whose inner products are exact here.
    const BITS: u32;
    const EPSILON: f64;

    fn rounded(value: f64) -> Self;
}

impl Real for f64 {
    const BITS: u32 = 20;
    const EPSILON: f64 = f64::EPSILON;

    fn rounded(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    const BITS: u32 = 6;
    const EPSILON: f64 = f32::EPSILON as f64;

    fn rounded(value: f64) -> Self {
        value as f32
    }
}

fn column_major<T: Real>(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<T> {
    cells(rows, cols).map(|(i, j)| T::rounded(entry(i, j))).collect()
}

/// A square matrix with NaN above the diagonal, where no kernel may read.
fn lower<T: Real>(n: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<T> {
    column_major(n, n, |i, j| if i < j { f64::NAN } else { entry(i, j) })
}

/// Calls `check` with one matrix in each memory order.
fn both_orders<T: Real>(
    (rows, cols): (usize, usize),
    entry: impl Fn(usize, usize) -> f64,
    check: impl Fn(DenseView<'_, T>),
) {
    let (by_columns, by_rows) = (column_major(rows, cols, &entry), column_major(cols, rows, |j, i| entry(i, j)));
    check(DenseView::column_major(&by_columns, rows, cols).expect("the sizes agree"));
    check(DenseView::row_major(&by_rows, rows, cols).expect("the sizes agree"));
}

/// `add_gram` and `add_product` are exact on integers, in both precisions and memory orders, with
/// and without threads.
pub fn dense_products(wrap: Wrap) {
    with_kernels(wrap, |backend, threads| {
        backend.dense().into_iter().for_each(|kernels| multiply(kernels, threads));
        backend.single().into_iter().for_each(|kernels| multiply(kernels, threads));
    });
}

fn multiply<T: Real>(kernels: &dyn DenseKernels<T>, threads: &Threads) {
    let (a, b) = (|i, k| integer(T::BITS, i, k), |k, j: usize| integer(T::BITS, k, j + 1000));
    let (before, scale) = (|i, j| integer(4, j, i), -2.0);
    for (m, depth, n) in SHAPES {
        let case = format!("{m} x {depth} x {n} in {} on {} threads", type_name::<T>(), threads.count());
        let expected = |left: &dyn Fn(usize, usize) -> f64, rows| -> Vec<f64> {
            column_major(rows, n, |i, j| before(i, j) + scale * (0..depth).map(|k| left(i, k) * b(k, j)).sum::<f64>())
        };
        let (gram, product) = (expected(&|i, k| b(k, i), n), expected(&a, m));
        both_orders((depth, n), b, |b| {
            let mut out = lower::<T>(n, before);
            threads.run(|threads| kernels.add_gram(&mut out, T::rounded(scale), b, threads));
            let wrong = cells(n, n).find(|&(i, j)| i >= j && out[j * n + i].into() != gram[j * n + i]);
            assert_eq!(wrong, None, "add_gram has a wrong entry at {case}, strides {:?}", b.strides());

            both_orders((m, depth), a, |a| {
                let mut out = column_major::<T>(m, n, before);
                threads.run(|threads| kernels.add_product(&mut out, T::rounded(scale), a, b, threads));
                let wrong = cells(m, n).find(|&(i, j)| out[j * m + i].into() != product[j * m + i]);
                let strides = [a.strides(), b.strides()];
                assert_eq!(wrong, None, "add_product has a wrong entry at {case}, strides {strides:?}");
            });
        });
    }
}

/// `cholesky` recovers a known factor, names the first pivot that is not positive, and does not
/// hide a NaN.
pub fn dense_cholesky(wrap: Wrap) {
    with_kernels(wrap, |backend, threads| {
        backend.dense().into_iter().for_each(|kernels| factor(kernels, threads));
        backend.single().into_iter().for_each(|kernels| factor(kernels, threads));
    });
}

fn factor<T: Real>(kernels: &dyn DenseKernels<T>, threads: &Threads) {
    // The large diagonal keeps the factor well conditioned. No `f32` is equal to it.
    const DIAGONAL: f64 = 99.1;
    let known = |i, j| if i == j { DIAGONAL } else { integer(2, i, j) + 0.5 };
    for n in ORDERS {
        let case = format!("n = {n} in {} on {} threads", type_name::<T>(), threads.count());
        let definite = lower::<T>(n, |i, j| (0..=j).map(|k| known(i, k) * known(j, k)).sum());
        let attempt = |j: usize, change: f64| {
            let mut matrix = definite.clone();
            matrix[j * n + j] = T::rounded(matrix[j * n + j].into() + change);
            threads.run(|threads| kernels.cholesky(&mut matrix, n, threads)).map(|()| matrix)
        };

        let found =
            attempt(0, 0.0).unwrap_or_else(|error| panic!("cholesky refused a definite matrix, {case}: {error}"));
        let close = |i: usize, j: usize| (found[j * n + i].into() - known(i, j)).abs() <= 50.0 * T::EPSILON * DIAGONAL;
        assert_eq!(cells(n, n).find(|&(i, j)| i >= j && !close(i, j)), None, "cholesky has a wrong entry, {case}");

        for j in [0, n / 2, n - 1] {
            let refusal = attempt(j, -1.01 * DIAGONAL * DIAGONAL).err();
            assert_eq!(refusal, Some(FactorError::NotPositive(j)), "cholesky missed a negative pivot, {case}");
            let hidden = attempt(j, f64::NAN).is_ok_and(|found| found[j * n + j].into().is_finite());
            assert!(!hidden, "cholesky hid a NaN pivot, {case}");
        }
    }
}
