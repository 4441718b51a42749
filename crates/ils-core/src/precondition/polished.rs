//! A dense factor of H that keeps the digits which its Gram matrix lost.

use super::recipe::dense_kernels;
use super::triangle::Triangle;
use super::{Factor, dense};
use crate::backend::DenseView;
use crate::failure::Failure;
use crate::kernels::pool::PRODUCT_SPEEDUP;
use crate::memory;
use crate::rows::{Data, Part};

/// The n × n matrices that are held at once, besides one for each thread's sums.
const COPIES: usize = 5;

/// LC for a `rough` factor L, where CCᵀ = L⁻¹HL⁻ᵀ. That matrix is near I and comes from products with A, so the error of the
/// new factor grows as cond(A) and not as its square.
pub(crate) fn factor(data: &Data<'_>, rough: &Triangle<f64>) -> Result<Factor, Failure> {
    const WHAT: &str = "a better factor";
    let Data { n, pool, ranks, .. } = *data;
    let kernels = dense_kernels(data)?;
    let copies = COPIES + pool.threads(f64::MAX);
    ranks.agree(memory::check(copies as f64 * dense::bytes::<f64>(n), data.memory_limit, WHAT))?;
    let square = || data.agreed_zeros::<f64>(n * n, WHAT);
    let mut inverse = square()?;
    inverse.iter_mut().step_by(n + 1).for_each(|one| *one = 1.0);
    rough.solve_upper(pool, &mut inverse);
    ranks.broadcast(0, &mut inverse);
    let mut images = square()?;
    data.product(Part::Both, false, [&inverse, &[]], [&mut images, &mut []]);
    let mut middle = square()?;
    let [left, right] = [DenseView::packed(&inverse, n, n).transpose(), DenseView::packed(&images, n, n)];
    pool.run((n as f64).powi(3) / PRODUCT_SPEEDUP, |threads| {
        kernels.add_product(&mut middle, 1.0, left, right, threads);
    });
    let mut better = dense::factor(data, kernels, Part::Both, middle)?;
    better.values.chunks_mut(n).enumerate().for_each(|(j, column)| column[..j].fill(0.0));
    rough.multiply_lower(pool, &mut better.values);
    Ok(Factor::Double(better))
}
