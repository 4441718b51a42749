//! Dense matrices with one column for each right-hand side.

use super::newton::norm;
use crate::backend::DenseView;
use crate::jobs::inference::DenseProducts;
use crate::kernels::random;

/// Columns are orthogonal to working precision after a pass of Gram and Schmidt that left each this share of its length.
const KEPT_LENGTH: f64 = 0.5;
/// A pass gains at least half of the digits, so this many suffice for any columns that are independent.
const MOST_PASSES: usize = 5;
/// After so many squarings, a bound on the largest eigenvalue is within rounding of it, whatever the others are.
const MOST_SQUARINGS: i32 = 54;

#[derive(Clone)]
pub(super) struct SmallMatrix<'p> {
    products: DenseProducts<'p>,
    pub(super) rows: usize,
    /// Column by column.
    pub(super) values: Vec<f64>,
}

impl<'p> SmallMatrix<'p> {
    pub(super) fn new(products: DenseProducts<'p>, rows: usize, values: Vec<f64>) -> Self {
        Self { products, rows, values }
    }

    /// Another matrix, whose products are formed in the same way.
    pub(super) fn with_values(&self, rows: usize, values: Vec<f64>) -> Self {
        Self::new(self.products, rows, values)
    }

    /// The identity with as many columns as this matrix.
    pub(super) fn identity(&self) -> Self {
        let k = self.columns().len();
        self.with_values(k, (0..k * k).map(|at| f64::from(at % (k + 1) == 0)).collect())
    }

    pub(super) fn columns(&self) -> std::slice::Chunks<'_, f64> {
        self.values.chunks(self.rows)
    }

    fn view(&self) -> DenseView<'_> {
        DenseView::packed(&self.values, self.rows, self.columns().len())
    }

    pub(super) fn transposed(&self) -> Self {
        let row = |i: usize| self.columns().map(move |column| column[i]);
        self.with_values(self.columns().len(), (0..self.rows).flat_map(row).collect())
    }

    pub(super) fn symmetric_part(&self) -> Self {
        self.transposed().mixed(0.5, 0.5, self)
    }

    /// The first so many rows, and the others.
    pub(super) fn split(&self, rows: usize) -> (Self, Self) {
        let upper = self.columns().flat_map(|column| &column[..rows]).copied().collect();
        let lower = self.columns().flat_map(|column| &column[rows..]).copied().collect();
        (self.with_values(rows, upper), self.with_values(self.rows - rows, lower))
    }

    pub(super) fn times(&self, right: &Self) -> Self {
        self.with_values(self.rows, product(self.products, self.view(), &right.values))
    }

    pub(super) fn transposed_times(&self, right: &Self) -> Self {
        self.with_values(self.columns().len(), product(self.products, self.view().transpose(), &right.values))
    }

    /// `keep` times this matrix, plus `add` times the `other`.
    pub(super) fn mixed(mut self, keep: f64, add: f64, other: &Self) -> Self {
        self.products.pool.mix(keep, &mut self.values, add, &other.values);
        self
    }

    /// With each row times its factor.
    pub(super) fn scaled(mut self, factors: &[f64]) -> Self {
        self.products.pool.scale_each(factors, &mut self.values);
        self
    }

    /// With each entry times a random number of variance 1.
    pub(super) fn randomized(self, seed: u64) -> Self {
        let factors = random::vector(seed, self.values.len());
        self.scaled(&factors)
    }

    pub(super) fn trace(&self) -> f64 {
        self.values.iter().step_by(self.rows + 1).sum()
    }

    /// An orthonormal basis Q of the columns, and the Y for which this matrix times Y is Q. They are not finite if the
    /// columns are dependent.
    pub(super) fn orthonormalized(mut self) -> (Self, Self) {
        let mut mixing = self.identity();
        let lengths = [self.rows, mixing.rows];
        for (column, mixing) in self.values.chunks_mut(lengths[0]).zip(mixing.values.chunks_mut(lengths[1])) {
            normalize(column, mixing);
        }
        for _ in 0..MOST_PASSES {
            if gram_schmidt(self.products, &mut self.values, &mut mixing.values, lengths) >= KEPT_LENGTH {
                break;
            }
        }
        (self, mixing)
    }

    /// The inverse of a square matrix. It is not finite if there is none.
    pub(super) fn inverse(self) -> Self {
        let (basis, mixing) = self.orthonormalized();
        mixing.times(&basis.transposed())
    }

    /// The spectral norm of a symmetric matrix S, from above: ‖Sᵖ‖ in the Frobenius norm, to the power 1/p, falls to it.
    pub(super) fn spectral_norm(&self) -> f64 {
        let mut power = self.clone();
        let mut bound = 1.0;
        for squarings in 0..MOST_SQUARINGS {
            let size = norm(power.values.iter().copied());
            let factor = size.powf(0.5f64.powi(squarings));
            bound *= factor;
            if size == 0.0 || (squarings > 0 && factor >= 1.0 - f64::EPSILON) {
                break;
            }
            self.products.pool.scale(1.0 / size, &mut power.values);
            power = power.times(&power);
        }
        bound
    }
}

fn product(products: DenseProducts<'_>, left: DenseView<'_>, right: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; left.rows() * (right.len() / left.cols())];
    products.multiply(&mut values, left, right);
    values
}

/// Divides `column` by its length, which it returns, and `companion` by the same.
fn normalize(column: &mut [f64], companion: &mut [f64]) -> f64 {
    let length = norm(column.iter().copied());
    column.iter_mut().chain(companion).for_each(|entry| *entry /= length);
    length
}

/// Makes `columns` orthonormal, half by half, and does the same to `companions`. `lengths` has the length of a column of
/// each. Returns the least norm that a column was left with.
fn gram_schmidt(products: DenseProducts<'_>, columns: &mut [f64], companions: &mut [f64], lengths: [usize; 2]) -> f64 {
    let half = columns.len() / lengths[0] / 2;
    if half == 0 {
        return normalize(columns, companions);
    }
    let (left, right) = columns.split_at_mut(half * lengths[0]);
    let (left_companions, right_companions) = companions.split_at_mut(half * lengths[1]);
    let least = gram_schmidt(products, left, left_companions, lengths);
    let overlaps = product(products, DenseView::packed(left, lengths[0], half).transpose(), right);
    for (left, right, length) in
        [(left, &mut *right, lengths[0]), (left_companions, &mut *right_companions, lengths[1])]
    {
        let projection = product(products, DenseView::packed(left, length, half), &overlaps);
        products.pool.mix(1.0, right, -1.0, &projection);
    }
    least.min(gram_schmidt(products, right, right_companions, lengths))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::pool::Pool;

    fn assert_identity(matrix: &SmallMatrix<'_>) {
        assert!(norm(matrix.identity().mixed(1.0, -1.0, matrix).values.into_iter()) < 1e-14);
    }

    #[test]
    fn inverses_and_bases_have_every_digit() {
        let pool = Pool::new(Some(1));
        let matrix = SmallMatrix::new(DenseProducts::own(&pool), 3, vec![0.0, 2.0, 1.0, 1.0, 1.0, 0.0, 3.0, -1.0, 4.0]);
        assert_identity(&matrix.clone().inverse().times(&matrix));
        let nearly_parallel = matrix.with_values(9, random::vector(1, 9 * 7).iter().map(|x| 1.0 + 1e-12 * x).collect());
        let (basis, _) = nearly_parallel.orthonormalized();
        assert_identity(&basis.transposed_times(&basis));
    }

    #[test]
    fn the_spectral_norm_is_sharp_with_and_without_a_tie() {
        let pool = Pool::new(Some(1));
        for (diagonal, beside) in [(2.0, 1.0), (3e200, 0.0), (3.0, 1e-9), (0.0, 0.0)] {
            let matrix = SmallMatrix::new(DenseProducts::own(&pool), 2, vec![diagonal, beside, beside, diagonal]);
            assert!((matrix.spectral_norm() - (diagonal + beside)).abs() <= 1e-14 * diagonal);
        }
    }
}
