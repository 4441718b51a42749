//! The triangle R of a QR factorisation, built a panel of rows at a time.
//!
//! Q is never kept and A is never copied whole. Each panel is folded into R by blocked
//! Householder reflections in compact WY form, whose large products go to the backend.

use super::panels::Panels;
use super::{Setback, Triangle, dense, dense_kernels, unless_stopped};
use crate::backend::{DenseKernels, DenseView};
use crate::kernels::matvec::{Vectors, add_product};
use crate::kernels::memory;
use crate::kernels::pool::Pool;
use crate::progress::Monitor;
use crate::system::{Part, System, pieces};
use crate::{Error, Phase};

/// Reflections applied together.
const WIDTH: usize = 32;
/// A column of unit norm that is this close to the span of those before it is dependent on them.
const DEPENDENT: f64 = 2e-15;
pub(crate) const WHAT: &str = "the QR factors";

/// The memory that either QR method takes.
pub(crate) fn bytes(n: usize) -> f64 {
    dense::bytes::<f64>(n) + 3.0 * 8.0 * n as f64 * n as f64
}

pub(crate) fn square(system: &System<'_>) -> Result<Vec<f64>, Error> {
    system.ranks.agree(memory::zeros(system.n.saturating_mul(system.n), WHAT))
}

/// R1ᵀ, and R2ᵀ unless there are no negative rows.
pub(crate) fn triangles(
    system: &System<'_>,
    monitor: &Monitor<'_>,
) -> Result<(Triangle<f64>, Option<Triangle<f64>>), Setback> {
    let (n, kernels) = (system.n, dense_kernels(system)?);
    memory::check(bytes(n), system.memory_limit, WHAT)?;
    let mut panels = system.ranks.agree(Panels::new(system, monitor, Phase::Factor, Part::Both))?;
    let mut triangle = |sign: Part| -> Result<Triangle<f64>, Setback> {
        let mut r = Triangle { n, values: square(system)? };
        for block in &system.blocks {
            panels.each(block, sign, |panel, height| absorb(&system.pool, kernels, &mut r, panel, height));
        }
        unless_stopped(monitor)?;
        if system.ranks.are_several() {
            let own = std::mem::replace(&mut r.values, square(system)?);
            for rank in 0..system.ranks.size() {
                absorb_triangle(system, kernels, &mut r, &Triangle { n, values: system.ranks.share(rank, &own) })?;
            }
            system.ranks.broadcast(0, &mut r.values);
        }
        Ok(r)
    };
    let positive = triangle(Part::Positive)?;
    if let Some(j) = (0..n).find(|j| positive.values[j * n + j].abs() < DEPENDENT) {
        return Err(Error::DependentColumns { column: system.column_of(j) }.into());
    }
    Ok((positive, (system.negative.rows > 0).then(|| triangle(Part::Negative)).transpose()?))
}

/// The R of `triangle`, column-major.
pub(crate) fn upper(system: &System<'_>, triangle: &Triangle<f64>) -> Result<Vec<f64>, Error> {
    let n = system.n;
    let mut upper = square(system)?;
    for (i, row) in triangle.values.chunks(n).enumerate() {
        (i..n).for_each(|j| upper[j * n + i] = row[j]);
    }
    Ok(upper)
}

/// Makes `r` the triangle of its own rows and those of `other` together.
pub(crate) fn absorb_triangle(
    system: &System<'_>,
    kernels: &dyn DenseKernels<f64>,
    r: &mut Triangle<f64>,
    other: &Triangle<f64>,
) -> Result<(), Error> {
    absorb(&system.pool, kernels, r, &mut upper(system, other)?, system.n);
    Ok(())
}

/// Finds the reflection I − τ(1, v)(1, v)ᵀ that zeroes `tail` below `head`. It leaves the new
/// head and v in their place, and returns τ.
pub(crate) fn reflect(pool: &Pool, head: &mut f64, tail: &mut [f64]) -> f64 {
    let squares = pool.dot(tail, tail);
    // The columns have unit norm, so such a tail is far below their rounding errors.
    if squares < 1e-200 {
        return 0.0;
    }
    let new = -(*head * *head + squares).sqrt().copysign(*head);
    pool.scale(1.0 / (*head - new), tail);
    (new - std::mem::replace(head, new)) / new
}

fn absorb(pool: &Pool, kernels: &dyn DenseKernels<f64>, r: &mut Triangle<f64>, panel: &mut [f64], height: usize) {
    let n = r.n;
    let (mut overlaps, mut updates) = (vec![0.0; n * WIDTH], vec![0.0; n * WIDTH]);
    for columns in pieces(0..n, WIDTH) {
        let (width, rest) = (columns.len(), n - columns.end);
        let (reflectors, trailing) = panel[columns.start * height..].split_at_mut(width * height);
        let t = reflect_block(pool, &mut r.values[columns.start * n + columns.start..], n, reflectors, height);
        if rest == 0 {
            break;
        }
        // With C the trailing columns and S their rows of R: U = (Sᵀ + CᵀV)T, S −= Uᵀ, C −= VUᵀ.
        let (overlaps, updates) = (&mut overlaps[..rest * width], &mut updates[..rest * width]);
        for (j, overlap) in columns.clone().zip(overlaps.chunks_mut(rest)) {
            overlap.copy_from_slice(&r.values[j * n + columns.end..][..rest]);
        }
        updates.fill(0.0);
        pool.run((rest * height * width) as f64 / 8.0, |threads| {
            let v = DenseView::packed(reflectors, height, width);
            kernels.add_product(overlaps, 1.0, DenseView::packed(trailing, height, rest).transpose(), v, threads);
            kernels.add_product(
                updates,
                1.0,
                DenseView::packed(overlaps, rest, width),
                DenseView::packed(&t, width, width),
                threads,
            );
            kernels.add_product(trailing, -1.0, v, DenseView::packed(updates, rest, width).transpose(), threads);
        });
        for (j, update) in columns.clone().zip(updates.chunks(rest)) {
            pool.mix(1.0, &mut r.values[j * n + columns.end..][..rest], -1.0, update);
        }
    }
}

/// Reflects a few `columns` into the block of Rᵀ that starts `corner`, and leaves V in their
/// place. Returns the upper triangle T for which the reflections multiply to I − VTVᵀ.
fn reflect_block(pool: &Pool, corner: &mut [f64], n: usize, columns: &mut [f64], height: usize) -> Vec<f64> {
    let width = columns.len() / height;
    let mut t = vec![0.0; width * width];
    for j in 0..width {
        let row = &mut corner[j * n..][..width];
        let tau = reflect(pool, &mut row[j], &mut columns[j * height..][..height]);
        let mut overlaps = [0.0; WIDTH];
        let all = DenseView::packed(columns, height, width).transpose();
        add_product(all, Vectors::new(1, (&columns[j * height..], 0), (&mut overlaps, 0)), 0);
        let (v, later) = columns[j * height..].split_at_mut(height);
        for (k, column) in (j + 1..).zip(later.chunks_mut(height)) {
            let update = tau * (row[k] + overlaps[k]);
            row[k] -= update;
            pool.mix(1.0, column, -update, v);
        }
        for i in 0..j {
            t[j * width + i] = -tau * (i..j).map(|k| t[k * width + i] * overlaps[k]).sum::<f64>();
        }
        t[j * width + j] = tau;
    }
    t
}
