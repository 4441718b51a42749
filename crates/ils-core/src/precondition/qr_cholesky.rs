//! QR-Cholesky (Chandrasekaran, Gu and Sayed 1998), without storing Q.
//!
//! ```text
//! [A1; A2] = [Q1; Q2]·R     Q1ᵀQ1 − Q2ᵀQ2 = I − 2·Q2ᵀQ2 = CCᵀ     H = (RᵀC)(RᵀC)ᵀ
//! ```
//!
//! Only Q2ᵀQ2 is needed, and R2·R⁻¹ gives it, where R2 is the triangle of A2. The condition
//! number of A is never squared, so refinement converges while cond(A)/(1 − ρ) is below about 1e14.

use super::recipe::dense_kernels;
use super::{Factor, Target, dense, householder};
use crate::failure::Failure;
use crate::kernels::pool::PRODUCT_SPEEDUP;
use crate::progress::Monitor;
use crate::rows::{Data, Part};

/// The factor of H. If that breaks down, R instead, with which the probe can find out why.
pub(crate) fn factor(data: &Data<'_>, monitor: &Monitor<'_>) -> Result<(Factor, Target), Failure> {
    let n = data.n;
    let (mut r, negative) = householder::triangles(data, monitor)?;
    if let Some(mut q2) = negative {
        let kernels = dense_kernels(data)?;
        let work = (n as f64).powi(3) / PRODUCT_SPEEDUP;
        householder::absorb_triangle(data, kernels, &mut r, &q2)?;
        r.solve_lower(data.pool, &mut q2.values);
        let mut middle = householder::square(data)?;
        middle.iter_mut().step_by(n + 1).for_each(|one| *one = 1.0);
        data.pool.run(work, |threads| kernels.add_gram(&mut middle, -2.0, q2.view().transpose(), threads));
        let mut c = match dense::factor(data, kernels, Part::Both, middle) {
            Err(Failure::Breakdown(_)) => return Ok((Factor::Double(r), Target::Other)),
            c => c?,
        };
        c.values.chunks_mut(n).enumerate().for_each(|(j, column)| column[..j].fill(0.0));
        let mut product = q2.values;
        product.fill(0.0);
        data.pool.run(work, |threads| kernels.add_product(&mut product, 1.0, r.view(), c.view(), threads));
        r.values = product;
    }
    Ok((Factor::Double(r), Target::Hessian))
}
