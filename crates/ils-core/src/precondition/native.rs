//! The backend's own factor, reached through [`LinOp`](crate::LinOp) and [`SpdFactor`] alone.

use super::factor::Rescaled;
use super::recipe::settle;
use super::{Factor, Recipe};
use crate::backend::FactorError;
use crate::failure::Failure;
use crate::margins::LARGEST_NATIVE_NORM;
use crate::progress::Monitor;
use crate::rows::Data;
use crate::{Phase, SpdFactor};

/// The factor of G1 or G2. `diagonal` holds, in scaled units, the shift and what scaled identities add.
pub(crate) fn cholesky(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    recipe: Recipe<'_>,
    diagonal: &[f64],
) -> Result<Factor, Failure> {
    let scales = &data.scaling.scales;
    let (least, most) = data.scaling.range;
    if data.ranks.are_several() {
        return Err(Failure::Lacks("all rows in one process on the native path; cg runs on several"));
    }
    if least < 1.0 / LARGEST_NATIVE_NORM || most > LARGEST_NATIVE_NORM {
        return Err(Failure::Lacks("column norms from 1e-140 to 1e140 on the native path"));
    }
    let mut parts = data.operators.iter().filter(|(_, terms)| terms.rows_in(recipe.part).next().is_some());
    let (Some((a, terms)), None) = (parts.next().or(data.operators.first()), parts.next()) else {
        return Err(Failure::Lacks("all negative rows in one matrix on the native path"));
    };
    monitor.count(Phase::Gram, 0, None);
    Failure::if_stopped(monitor)?;
    let weights: Vec<f64> = terms.rows.clone().map(|i| recipe.part.gram_weight(terms.weight(i)).abs()).collect();
    let shift: Vec<f64> = diagonal.iter().zip(scales).map(|(entry, scale)| entry * scale * scale).collect();
    let outcome = a.gram_factor(&weights, &shift[data.first_column..]);
    let outcome = outcome.ok_or(Failure::Lacks("an operator that can factor its Gram matrix on the native path"))?;
    let mut factor = settle(data, recipe.part, 8.0 * (data.n as f64).powi(2), outcome)?;
    crate::Error::expect_count("rows in the operator's factor", a.cols(), factor.dimension())?;
    if terms.ones {
        let mut border = vec![0.0; a.cols()];
        a.apply_transpose(&weights, &mut border);
        let bordered = Bordered::new(factor, weights.iter().sum::<f64>() + shift[0], border);
        factor = Box::new(settle(data, recipe.part, 0.0, bordered)?);
    }
    Ok(Factor::Other(Box::new(Rescaled { factor, scales: scales.clone() })))
}

/// [s uᵀ; u G], solved by the factor of G and the Schur complement s − uᵀG⁻¹u. It adds the intercept.
struct Bordered {
    factor: Box<dyn SpdFactor + Send + Sync>,
    /// G⁻¹u.
    solved: Vec<f64>,
    complement: f64,
}

impl Bordered {
    fn new(factor: Box<dyn SpdFactor + Send + Sync>, corner: f64, border: Vec<f64>) -> Result<Self, FactorError> {
        let mut solved = border.clone();
        factor.solve_in_place(&mut solved);
        let complement = corner - dot(&border, &solved);
        if complement > 0.0 { Ok(Self { factor, solved, complement }) } else { Err(FactorError::NotPositive(0)) }
    }
}

impl SpdFactor for Bordered {
    fn dimension(&self) -> usize {
        self.solved.len() + 1
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        let (first, rest) = x.split_at_mut(1);
        first[0] = (first[0] - dot(&self.solved, rest)) / self.complement;
        self.factor.solve_in_place(rest);
        rest.iter_mut().zip(&self.solved).for_each(|(x, solved)| *x -= first[0] * solved);
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}
