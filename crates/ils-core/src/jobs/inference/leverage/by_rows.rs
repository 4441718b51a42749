//! The leverages of some rows, each from its own z = H⁻¹aᵢ. The rows that are wanted may differ between the ranks.

use super::value::{FreeDirections, Leverage};
use crate::Phase;
use crate::certify::Solved;
use crate::failure::Failure;
use crate::jobs::inference::inverse::ImageInverse;
use crate::jobs::inference::observations::Observations;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{precise, vectorized};
use crate::margins::likely_sum_error;
use crate::rows::pieces;

/// A few rows of one rank and their solutions, which all ranks hold.
struct SolvedRows<'s> {
    /// Their numbers on the rank that has them. It is empty on the others.
    own: &'s [usize],
    /// The rows end to end.
    entries: Vec<f64>,
    z: Solved,
}

/// As wᵢaᵢᵀz, for a z of this relative `accuracy`.
pub(super) fn by_refined_solves(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    wanted: &[usize],
    directions: FreeDirections<'_>,
    accuracy: f64,
) -> Result<Vec<Leverage>, Failure> {
    in_blocks(inverse, rows, wanted, accuracy, |SolvedRows { own, entries, z }| {
        let leverage = |(c, (&i, row)): (usize, (&usize, &[f64]))| {
            let [high, low] = z.vector(c);
            let product = vectorized(
                #[inline(always)]
                || precise::dot(row, high, low),
            );
            let value = DoubleDouble::new(product.high, product.low) * rows.weights[i].into();
            let root = rows.weights[i].abs().sqrt();
            Leverage { value, error: root * z.errors[c] * directions.share_of_row(root * z.sizes[c]) }
        };
        Ok(own.iter().zip(entries.chunks(rows.data.n)).enumerate().map(leverage).collect())
    })
}

/// From the objective that z minimises, so that an error e in z counts only by its square. There must be no constraints.
/// With v = wᵢAz, and P the ridge term at z,
///
/// ```text
/// 1 − hᵢ = (1 − vᵢ)² + (Σ wₖvₖ² over the other rows)/wᵢ + wᵢP − wᵢeᵀHe
/// ```
///
/// Nothing cancels where the weights are positive, so double precision does even if hᵢ is near 1.
pub(super) fn by_objectives(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    wanted: &[usize],
    accuracy: f64,
) -> Result<Vec<Leverage>, Failure> {
    let data = rows.data;
    in_blocks(inverse, rows, wanted, accuracy, |SolvedRows { own, z, .. }| {
        let count = z.sizes.len();
        let mut products = rows.products((&z.high, None))?;
        let own_products: Vec<f64> =
            own.iter().zip(0..).map(|(i, c)| std::mem::take(&mut products[i * count + c])).collect();
        // For each z, the sum over the other rows and then the same with |wₖ|.
        let mut sums = vec![0.0; 2 * count];
        for (products, weight) in products.chunks(count).zip(&*rows.weights) {
            for (sums, product) in sums.chunks_mut(2).zip(products) {
                sums[0] += weight * product * product;
                sums[1] += weight.abs() * product * product;
            }
        }
        data.ranks.sum(&mut sums);

        let leverage = |(c, &i): (usize, &usize)| {
            let weight = rows.weights[i];
            let high = z.vector(c)[0];
            let penalty = rows.penalty(high);
            let others = weight * (sums[2 * c] + penalty);
            let size_of_others = weight.abs() * (sums[2 * c + 1] + penalty);
            let v = DoubleDouble::from(weight) * own_products[c].into();
            let value = v * (DoubleDouble::from(2.0) - v) - others.into();

            let rounding = weight.abs().sqrt() * f64::EPSILON * inverse.norm() * data.pool.norm(high);
            let terms = ((1.0 - v.high).powi(2) + size_of_others).sqrt();
            let of_z = (weight.abs().sqrt() * z.errors[c] + rounding).powi(2);
            let of_sums = likely_sum_error(data.n.max(rows.total)) * size_of_others;
            Leverage { value, error: of_z + 2.0 * rounding * terms + of_sums }
        };
        Ok(own.iter().enumerate().map(leverage).collect())
    })
}

/// Solves for the `wanted` rows of one rank after another, and has `evaluate` make leverages of each block.
fn in_blocks(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    wanted: &[usize],
    accuracy: f64,
    evaluate: impl Fn(SolvedRows<'_>) -> Result<Vec<Leverage>, Failure>,
) -> Result<Vec<Leverage>, Failure> {
    let n = rows.data.n;
    let ranks = rows.data.ranks;
    let together = rows.vectors_at_a_time(inverse.block_size());
    let mut found = Vec::new();
    for (rank, count) in ranks.gather(&[wanted.len() as f64]).into_iter().enumerate() {
        for block in pieces(0..count as usize, together) {
            rows.monitor.count(Phase::Factor, block.start, Some(count as usize));
            let mut entries = vec![0.0; block.len() * n];
            let own = if rank == ranks.rank() { &wanted[block] } else { &[] };
            own.iter().zip(entries.chunks_mut(n)).for_each(|(&i, row)| rows.copy_row(i, row));
            ranks.broadcast(rank, &mut entries);
            let side = |row: &[f64]| row.iter().copied().enumerate().filter(|&(_, value)| value != 0.0).collect();
            let sides: Vec<_> = entries.chunks(n).map(side).collect();
            let z = inverse.solve(&sides, &|_, size| accuracy * size)?;
            found.extend(evaluate(SolvedRows { own, entries, z })?);
        }
    }
    Ok(found)
}
