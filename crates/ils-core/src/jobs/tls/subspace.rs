//! The space that the columns of S = (X; −I) span, as an approximation to the last singular vectors of C = (A, B).
//!
//! With the deviations on the diagonal of D, it has a basis Z = SY for which Q = DZ is orthonormal. The trace of
//! Λ = ZᵀCᵀCZ is the squared norm of the smallest correction that makes AX = B consistent. That is stationary where
//!
//! ```text
//! G = DQΛ − CᵀCZ
//! ```
//!
//! is zero. The eigenvalues of Λ are then squares of singular values of CD⁻¹.

use super::newton::{DoubleDoubleVec, norm};
use super::noise::Noise;
use super::small_matrix::SmallMatrix;
use crate::Error;
use crate::jobs::inference::DenseProducts;
use crate::kernels::largest;
use crate::margins::{LIFT, likely_sum_error};
use crate::rows::Data;

/// The diagonal of D in scaled units, with a largest entry of 1, and what it was divided by.
pub(super) fn scaled_deviations(data: &Data<'_>, noise: &Noise<'_>) -> Result<(Vec<f64>, f64), Error> {
    let (relative, largest_given) = noise.relative()?;
    let given = std::iter::repeat_n(0.0, data.first_column).chain(relative);
    let factors = data.scaling.factors.iter().chain(&data.scaling.rhs_factors);
    let scaled: Vec<f64> = given.zip(factors).map(|(sigma, factor)| sigma * factor).collect();
    let most = largest(&scaled);
    Ok((scaled.iter().map(|deviation| deviation / most).collect(), largest_given * most))
}

/// `x` with `diagonal` times the identity below it.
fn stacked<'p>(data: &Data<'p>, x: &[f64], diagonal: f64) -> SmallMatrix<'p> {
    let Data { n, k, .. } = *data;
    let mut values = vec![0.0; (n + k) * k];
    for (c, (column, x)) in values.chunks_mut(n + k).zip(x.chunks(n)).enumerate() {
        column[..n].copy_from_slice(x);
        column[n + c] = diagonal;
    }
    SmallMatrix::new(DenseProducts::of(data), n + k, values)
}

/// What needs no pass over C.
pub(super) struct Subspace<'s> {
    deviations: &'s [f64],
    /// S.
    pub(super) spanning: SmallMatrix<'s>,
    /// Q, Y and Y⁻¹.
    basis: SmallMatrix<'s>,
    mixing: SmallMatrix<'s>,
    pub(super) coordinates: SmallMatrix<'s>,
}

impl<'s> Subspace<'s> {
    pub(super) fn new(data: &Data<'s>, deviations: &'s [f64], x: &[f64]) -> Self {
        let spanning = stacked(data, x, -1.0);
        let weighted = spanning.clone().scaled(deviations);
        let (basis, mixing) = weighted.clone().orthonormalized();
        Self { deviations, spanning, coordinates: basis.transposed_times(&weighted), basis, mixing }
    }

    /// False if some combination of the residuals has no variance, which takes an exact right-hand side.
    pub(super) fn has_basis(&self) -> bool {
        largest(&self.mixing.values).is_finite()
    }

    /// The weights and entries of the rows (DQ)ᵀ, which raise the eigenvalues of this space well above `level`.
    pub(super) fn lifting_rows(&self, level: f64) -> Vec<(f64, Vec<(usize, f64)>)> {
        // A row no lighter than the columns of C keeps the problem as well-conditioned as they are.
        let weight = |row: &[f64]| (LIFT * level).max(norm(row.iter().copied()).powi(-2));
        let rows = self.basis.clone().scaled(self.deviations);
        rows.columns().map(|row| (weight(row), row.iter().copied().enumerate().collect())).collect()
    }

    /// With (P; R) = δY⁻¹ for a change δ of Z, X changes by (P + XR)(I − R)⁻¹. Returns P + XR and R.
    pub(super) fn change_of_x(&self, change: Vec<f64>) -> (SmallMatrix<'s>, SmallMatrix<'s>) {
        let n = self.spanning.rows - self.mixing.rows;
        let (upper, lower) = self.spanning.with_values(self.spanning.rows, change).times(&self.coordinates).split(n);
        let (x, _) = self.spanning.split(n);
        (upper.mixed(1.0, 1.0, &x.times(&lower)), lower)
    }
}

/// A subspace, with what one pass over C says of it.
pub(super) struct Projection<'s> {
    pub(super) space: Subspace<'s>,
    /// Whether that pass was in extra precision.
    pub(super) precise: bool,
    /// CᵀCS.
    images: SmallMatrix<'s>,
    /// Λ and G.
    pub(super) quotient: SmallMatrix<'s>,
    pub(super) descent: SmallMatrix<'s>,
    /// The norm of each column of B − AX.
    pub(super) misfits: Vec<f64>,
    /// The relative error of a sum over the rows in double precision.
    sum_error: f64,
}

impl<'s> Projection<'s> {
    /// `augmented` holds the rows of C, for the caller's `data`.
    pub(super) fn new(
        data: &Data<'s>,
        augmented: &Data<'_>,
        deviations: &'s [f64],
        x: &DoubleDoubleVec,
        precise: bool,
    ) -> Self {
        let space = Subspace::new(data, deviations, &x.high);
        // Those rows have scales of their own.
        let scales = &augmented.scaling.scales;
        let high = space.spanning.clone().scaled(scales).values;
        let low = precise.then(|| stacked(data, &x.low, 0.0).scaled(scales).values);
        let (negated, _) = augmented.long_residual(&high, low.as_deref(), false);
        let images =
            space.spanning.with_values(augmented.n, negated.iter().map(|entry| -entry.high).collect()).scaled(scales);

        let of_basis = images.times(&space.mixing);
        // Λ is not made symmetric, and Z is taken from Q where it can be. Then ZᵀG is zero, however large X is, and the
        // rounding errors of one column stay in that column.
        let mut vectors = space.spanning.times(&space.mixing);
        for ((z, q), deviation) in vectors.values.iter_mut().zip(&space.basis.values).zip(deviations.iter().cycle()) {
            if *deviation > 0.0 {
                *z = q / deviation;
            }
        }
        let quotient = vectors.transposed_times(&of_basis);
        let descent = space.basis.times(&quotient).scaled(deviations).mixed(1.0, -1.0, &of_basis);
        let misfit = |(s, image): (&[f64], &[f64])| data.pool.dot(s, image).abs().sqrt();
        let misfits = space.spanning.columns().zip(images.columns()).map(misfit).collect();
        Self { space, precise, images, quotient, descent, misfits, sum_error: likely_sum_error(data.rows()) }
    }

    pub(super) fn objective(&self) -> f64 {
        self.quotient.trace().abs()
    }

    /// DQΛY⁻¹, which is CᵀCS where the objective is stationary.
    pub(super) fn stationary_images(&self) -> SmallMatrix<'s> {
        self.space.basis.times(&self.quotient.times(&self.space.coordinates)).scaled(self.space.deviations)
    }

    /// About the error of an entry of CᵀCS from a pass in double precision, for each column. `scales` are the norms of
    /// the columns of C, by which it is still to be multiplied.
    fn plain_errors(&self, scales: &[f64]) -> Vec<f64> {
        let terms = self.space.spanning.clone().scaled(scales);
        let error =
            |(terms, misfit): (&[f64], &f64)| f64::EPSILON * norm(terms.iter().copied()) + self.sum_error * misfit;
        terms.columns().zip(&self.misfits).map(error).collect()
    }

    /// About the relative error that such a pass leaves in the objective.
    pub(super) fn plain_error_of_objective(&self, scales: &[f64]) -> f64 {
        let of_basis = self.space.mixing.clone().scaled(&self.plain_errors(scales));
        2.0 * norm(of_basis.values.into_iter()) / self.objective().sqrt()
    }

    /// What rounding may add to G, over ε, with random signs (Kenney and Laub's estimate). Its sources are the entries of
    /// CᵀCS and of DS.
    pub(super) fn rounding_sample(&self, scales: &[f64], seed: u64) -> SmallMatrix<'s> {
        let Subspace { deviations, spanning, mixing, .. } = &self.space;
        let mut errors = self.images.clone();
        if !self.precise {
            for (column, error) in errors.values.chunks_mut(scales.len()).zip(self.plain_errors(scales)) {
                column
                    .iter_mut()
                    .zip(scales)
                    .for_each(|(entry, scale)| *entry = entry.abs() + scale * error / f64::EPSILON);
            }
        }
        let of_basis = spanning.clone().scaled(deviations).randomized(2 * seed).times(mixing);
        let of_images = errors.randomized(2 * seed + 1).times(mixing);
        of_basis.times(&self.quotient).scaled(deviations).mixed(1.0, 1.0, &of_images)
    }
}
