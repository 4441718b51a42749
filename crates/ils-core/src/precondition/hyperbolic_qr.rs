//! Hyperbolic QR (Bojanczyk, Higham and Patel 2003), blocked.
//!
//! A1 and A2 are first reduced to triangles R1 and R2. Then, for each column, a reflection gathers
//! R2's entries into its first row, and a hyperbolic rotation of that row with R1's removes them.
//! Both leave R1ᵀR1 − R2ᵀR2 unchanged, so R1 ends as the factor of H.

use super::recipe::settle;
use super::triangle::Triangle;
use super::{Factor, householder};
use crate::backend::FactorError;
use crate::failure::Failure;
use crate::kernels::pool::Pool;
use crate::progress::Monitor;
use crate::rows::{Data, Part, pieces};

/// Steps applied to a column while it is in the cache.
const WIDTH: usize = 32;

pub(crate) fn factor(data: &Data<'_>, monitor: &Monitor<'_>) -> Result<Factor, Failure> {
    let (mut r1, negative) = householder::triangles(data, monitor)?;
    if let Some(r2) = negative {
        let outcome = subtract(data.pool, &mut r1, householder::upper(data, &r2)?);
        settle(data, Part::Both, 0.0, outcome)?;
    }
    Ok(Factor::Double(r1))
}

/// What removes one column of R2.
struct Step {
    /// The reflection I − τ(1, v)(1, v)ᵀ.
    v: Vec<f64>,
    tau: f64,
    /// The rotation's tanh and 1/cosh.
    tanh: f64,
    sech: f64,
}

impl Step {
    /// Applies the step to an entry of R1's row and the column of R2 below it.
    fn apply(&self, pool: &Pool, positive: &mut f64, negative: &mut [f64]) {
        let (head, tail) = negative.split_at_mut(1);
        let tail = &mut tail[..self.v.len()];
        let update = self.tau * (head[0] + pool.dot(&self.v, tail));
        pool.mix(1.0, tail, -update, &self.v);
        // The mixed form: the second row comes from the new first one, which keeps it stable.
        *positive = (*positive - self.tanh * (head[0] - update)) / self.sech;
        head[0] = self.sech * (head[0] - update) - self.tanh * *positive;
    }
}

/// `r2` is column-major.
fn subtract(pool: &Pool, r1: &mut Triangle<f64>, mut r2: Vec<f64>) -> Result<(), FactorError> {
    let n = r1.n;
    for block in pieces(0..n, WIDTH) {
        // Each column from the block on, as the block's rows of R1 and the whole column of R2.
        let rows_of_r1 = |j: usize| -> Vec<f64> { block.clone().map(|i| r1.values[i * n + j]).collect() };
        let mut columns: Vec<_> =
            r2.chunks_mut(n).enumerate().skip(block.start).map(|(j, negative)| (rows_of_r1(j), negative)).collect();
        let (own, trailing) = columns.split_at_mut(block.len());
        let mut steps: Vec<Step> = Vec::new();
        for (at, (positive, negative)) in own.iter_mut().enumerate() {
            steps.iter().zip(positive.iter_mut()).for_each(|(step, positive)| step.apply(pool, positive, negative));
            let (head, tail) = negative[..=block.start + at].split_at_mut(1);
            let tau = householder::reflect(pool, &mut head[0], tail);
            let tanh = head[0] / positive[at];
            let sech = ((1.0 - tanh) * (1.0 + tanh)).sqrt();
            if sech.is_nan() || sech == 0.0 {
                return Err(FactorError::NotPositive(block.start + at));
            }
            positive[at] *= sech;
            steps.push(Step { v: tail.to_vec(), tau, tanh, sech });
        }
        pool.for_chunks((trailing.len() * block.end * WIDTH) as f64, trailing, 8, |_, columns| {
            for (positive, negative) in columns {
                steps.iter().zip(positive).for_each(|(step, positive)| step.apply(pool, positive, negative));
            }
        });
        for (j, (positive, _)) in (block.start..).zip(columns) {
            block.clone().zip(positive).for_each(|(i, entry)| r1.values[i * n + j] = entry);
        }
    }
    Ok(())
}
