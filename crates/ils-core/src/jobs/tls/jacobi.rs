//! The singular value decomposition of a few columns, by plane rotations (Hestenes).

use crate::kernels::pool::Pool;

/// The most sweeps of plane rotations.
const MOST_SWEEPS: usize = 40;

/// A matrix as its columns.
pub(super) type ColumnList = Vec<Vec<f64>>;

pub(super) fn identity(k: usize) -> ColumnList {
    (0..k).map(|column| (0..k).map(|row| f64::from(row == column)).collect()).collect()
}

/// `left` times `right`.
pub(super) fn product(pool: &Pool, left: &[Vec<f64>], right: &[Vec<f64>]) -> ColumnList {
    let combine = |factors: &Vec<f64>| {
        let mut sum = pool.zeros(left[0].len());
        left.iter().zip(factors).for_each(|(column, &factor)| pool.mix(1.0, &mut sum, factor, column));
        sum
    };
    right.iter().map(combine).collect()
}

/// `left` transposed, times `right`.
pub(super) fn inner_products(pool: &Pool, left: &[Vec<f64>], right: &[Vec<f64>]) -> ColumnList {
    right.iter().map(|right| left.iter().map(|left| pool.dot(left, right)).collect()).collect()
}

/// Rotates pairs of `columns` until all are orthogonal, and those of `companion` with them. Returns their norms.
pub(super) fn orthogonalize(pool: &Pool, columns: &mut [Vec<f64>], companion: &mut [Vec<f64>]) -> Vec<f64> {
    let (k, tolerance) = (columns.len(), f64::EPSILON * (columns[0].len() as f64).sqrt());
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for pair in (0..k).flat_map(|second| (0..second).map(move |first| [first, second])) {
            let [first, second, cross] =
                pool.sweep([], pair.map(|at| &columns[at][..]), |[], [a, b]| ([], [a * a, b * b, a * b]));
            if cross.abs() > tolerance * first.sqrt() * second.sqrt() {
                let cotangent = (second - first) / (2.0 * cross);
                let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
                let (cos, sin) = (1.0 / tangent.hypot(1.0), tangent / tangent.hypot(1.0));
                for matrix in [&mut *columns, &mut *companion] {
                    let [a, b] = matrix.get_disjoint_mut(pair).expect("two different columns");
                    pool.sweep([a, b], [], |[a, b], []| ([cos * a - sin * b, sin * a + cos * b], []));
                }
                rotated = true;
            }
        }
        if !rotated {
            break;
        }
    }
    columns.iter().map(|column| pool.norm(column)).collect()
}

/// The inverse of a square matrix. It is not finite if there is none.
pub(super) fn inverse(pool: &Pool, mut matrix: ColumnList) -> ColumnList {
    let mut rotations = identity(matrix.len());
    let norms = orthogonalize(pool, &mut matrix, &mut rotations);
    matrix.iter_mut().zip(norms).for_each(|(column, norm)| pool.scale(1.0 / (norm * norm), column));
    product(pool, &rotations, &inner_products(pool, &matrix, &identity(matrix.len())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inverse_undoes_its_matrix() {
        let (pool, matrix) = (Pool::new(Some(1)), vec![vec![0.0, 2.0, 1.0], vec![1.0, 1.0, 0.0], vec![3.0, -1.0, 4.0]]);
        let undone = product(&pool, &inverse(&pool, matrix.clone()), &matrix).concat();
        assert!(undone.iter().zip(identity(3).concat()).all(|(entry, expected)| (entry - expected).abs() < 1e-14));
    }
}
