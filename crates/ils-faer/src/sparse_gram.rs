//! AᵀWA + S for a sparse A, by faer's sparse product.

use faer::Par;
use faer::sparse::linalg::matmul::sparse_sparse_matmul;
use faer::sparse::{SparseColMat, SparseRowMat, SparseRowMatRef, SymbolicSparseRowMat};
use ils_adapter::{CholeskyError, zeros};

/// Both triangles, with every diagonal entry stored. Rows of weight 0 are not read.
pub(crate) fn sparse_gram(
    a: SparseRowMatRef<'_, usize, f64>,
    weights: &[f64],
    shift: &[f64],
) -> Result<SparseColMat<usize, f64>, CholeskyError> {
    let by_rows = square_root(a, weights, shift)?;
    // The product grows piece by piece, so the system would not refuse it before it filled the memory.
    // A row of k entries gives it k² values and indices, which can be asked for at once.
    let longest = by_rows.row_ptr().windows(2).map(|row| row[1] - row[0]).max().unwrap_or(0);
    std::hint::black_box(zeros::<[usize; 2]>(longest.saturating_mul(longest))?);

    let by_columns = by_rows.to_col_major().map_err(|_| CholeskyError::OutOfMemory)?;
    let gram = sparse_sparse_matmul(by_rows.as_ref().transpose(), by_columns.as_ref(), 1.0, Par::Seq)
        .map_err(|_| CholeskyError::OutOfMemory)?;
    match (0..a.ncols()).find(|&j| !gram[(j, j)].is_finite()) {
        Some(j) => Err(CholeskyError::NotFinite(j)),
        None => Ok(gram),
    }
}

/// The matrix B with BᵀB = AᵀWA + S: the rows of √W·A that count, above those of √S.
fn square_root(
    a: SparseRowMatRef<'_, usize, f64>,
    weights: &[f64],
    shift: &[f64],
) -> Result<SparseRowMat<usize, f64>, CholeskyError> {
    let (n, kept) = (a.ncols(), || (0..a.nrows()).filter(|&i| weights[i] > 0.0));
    let (rows, entries) = (kept().count() + n, kept().map(|i| a.val_of_row(i).len()).sum::<usize>() + n);
    let (mut starts, mut indices, mut values) = (zeros(rows + 1)?, zeros(entries)?, zeros(entries)?);
    let (mut row, mut end) = (0, 0);
    let mut append = |weight: f64, columns: &[usize], entries: &[f64]| {
        let root = weight.sqrt();
        for (&j, value) in columns.iter().zip(entries) {
            (indices[end], values[end]) = (j, root * value);
            end += 1;
        }
        row += 1;
        starts[row] = end;
    };
    kept().for_each(|i| append(weights[i], a.symbolic().col_idx_of_row_raw(i), a.val_of_row(i)));
    (0..n).for_each(|j| append(shift[j], &[j], &[1.0]));
    Ok(SparseRowMat::new(SymbolicSparseRowMat::new_checked(rows, n, starts, None, indices), values))
}
