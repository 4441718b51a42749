//! All leverages from the whole of H⁻¹: from a dense factor, or from a solve for each unknown.

use super::value::{FreeDirections, Leverage};
use crate::Phase;
use crate::certify::Solved;
use crate::failure::Failure;
use crate::jobs::inference::inverse::ImageInverse;
use crate::jobs::inference::observations::Observations;
use crate::jobs::inference::panel::plain_dot;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::rows::pieces;

/// As wᵢ‖Tᵀaᵢ‖², where H⁻¹ = TTᵀ. `None` unless there is a dense factor that is accurate enough.
pub(super) fn by_root(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    tol: f64,
) -> Result<Option<Vec<Leverage>>, Failure> {
    let rounding = f64::EPSILON * inverse.norm() * inverse.preconditioner.amplification.inverse_norm.sqrt();
    let Some(error) = inverse.distance.map(|distance| distance + rounding).filter(|&error| error <= tol / 2.0) else {
        return Ok(None);
    };
    let Some(root) = rows.data.ranks.agree(inverse.root())? else { return Ok(None) };
    let root = rows.multiplicand((&root, None))?;
    let weights = &*rows.weights;
    let mut all = vec![Leverage::default(); rows.len()];
    rows.for_panels(root.count, &mut all, |panel, out| {
        let mut whitened = vec![0.0; out.len() * root.count];
        panel.multiply(&root, |_, _| 0.0, &mut whitened);
        for ((out, y), &i) in out.iter_mut().zip(whitened.chunks(root.count)).zip(&panel.rows) {
            let value = weights[i] * plain_dot(y, y);
            *out = Leverage { value: value.into(), error: error * value.abs() };
        }
    })?;
    Ok(Some(all))
}

/// As wᵢΣⱼaᵢⱼ·aᵢᵀzⱼ, over the columns zⱼ of H⁻¹, which are solved to this relative `accuracy`. Only a few of them are
/// held at a time.
///
/// An error e in zⱼ changes √|wᵢ|·aᵢᵀzⱼ by at most √|hᵢ| times the image of e.
pub(super) fn by_columns(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    directions: FreeDirections<'_>,
    accuracy: f64,
) -> Result<Vec<Leverage>, Failure> {
    let n = rows.data.n;
    let mut sums = vec![Leverage::default(); rows.len()];
    for columns in pieces(0..n, rows.vectors_at_a_time(inverse.block_size())) {
        let sides: Vec<_> = columns.clone().map(|j| vec![(j, 1.0)]).collect();
        let z = inverse.solve(&sides, &|_, size| accuracy * size)?;
        if rows.data.stored {
            add_from_entries(rows, columns.start, &z, &mut sums)?;
        } else {
            add_from_products(rows, columns.start, &z, &mut sums)?;
        }
        rows.monitor.count(Phase::Factor, columns.end, Some(n));
    }
    for (sum, &weight) in sums.iter_mut().zip(&*rows.weights) {
        let value = DoubleDouble::new(sum.value.high, sum.value.low) * weight.into();
        let slack = sum.error * weight.abs().sqrt();
        *sum = Leverage { value, error: slack * directions.share_of_row(value.high.abs().sqrt() + slack) };
    }
    Ok(sums)
}

/// Adds the terms of the columns `z`, which start with that of unknown `first`, to each row's sum and to its error.
fn add_from_entries(rows: &Observations<'_>, first: usize, z: &Solved, sums: &mut [Leverage]) -> Result<(), Failure> {
    let columns = first..first + z.sizes.len();
    let vectors = rows.multiplicand(z.parts())?;
    let by_kernel = rows.source.dense && !z.precise;
    rows.for_panels(columns.len(), sums, |panel, sums| {
        let mut products = vec![0.0; if by_kernel { sums.len() * vectors.count } else { 0 }];
        if by_kernel {
            panel.multiply(&vectors, |_, _| 0.0, &mut products);
        }
        vectorized(
            #[inline(always)]
            || {
                for (at, sum) in sums.iter_mut().enumerate() {
                    panel.visit_row(
                        at,
                        #[inline(always)]
                        |j, value| {
                            if columns.contains(&j) && value != 0.0 {
                                let c = j - first;
                                let product = if by_kernel {
                                    products[at * vectors.count + c].into()
                                } else {
                                    panel.dot(at, z.vector(c))
                                };
                                sum.value = sum.value.plus_product(value, product);
                                sum.error += value.abs() * z.errors[c];
                            }
                        },
                    );
                }
            },
        );
    })
}

/// The same for an operator, whose entries are its products with unit vectors.
fn add_from_products(rows: &Observations<'_>, first: usize, z: &Solved, sums: &mut [Leverage]) -> Result<(), Failure> {
    let n = rows.data.n;
    let count = z.sizes.len();
    let mut units = vec![0.0; n * count];
    (0..count).for_each(|c| units[c * n + first + c] = 1.0);
    let entries = rows.products((&units, None))?;
    let products = rows.products(z.parts())?;
    for ((sum, entries), products) in sums.iter_mut().zip(entries.chunks(count)).zip(products.chunks(count)) {
        for ((&entry, &product), error) in
            entries.iter().zip(products).zip(&z.errors).filter(|((entry, _), _)| **entry != 0.0)
        {
            sum.value = sum.value.plus_product(entry, product.into());
            sum.error += entry.abs() * error;
        }
    }
    Ok(())
}
