//! The triangle R of a QR factorisation, built a panel of rows at a time.
//!
//! Q is never kept and A is never copied whole. Each panel is folded into R by blocked
//! Householder reflections in compact WY form, whose large products go to the backend.

use super::dense;
use super::recipe::dense_kernels;
use super::triangle::Triangle;
use crate::backend::{DenseKernels, DenseView};
use crate::failure::Failure;
use crate::kernels::matvec::{Vectors, add_product};
use crate::kernels::pool::Pool;
use crate::margins::DEPENDENT_DISTANCE;
use crate::progress::Monitor;
use crate::rows::{Data, Part, pieces};
use crate::{Error, memory};

/// Multiplications of a QR update that count as one of a pass when threads are handed out.
const UPDATE_SPEEDUP: f64 = 8.0;
/// Steps that fit a dependent column by those before it.
const NULL_VECTOR_STEPS: usize = 4;

/// Reflections applied together.
const WIDTH: usize = 32;
/// The columns have unit norm, so a squared tail below this is far below their rounding errors.
const NEGLIGIBLE: f64 = 1e-200;
pub(crate) const WHAT: &str = "the QR factors";

/// The memory that either QR method takes.
pub(crate) fn bytes(n: usize) -> f64 {
    dense::bytes::<f64>(n) + 3.0 * 8.0 * n as f64 * n as f64
}

pub(crate) fn square(data: &Data<'_>) -> Result<Vec<f64>, Error> {
    data.agreed_zeros(data.n.saturating_mul(data.n), WHAT)
}

/// R1ᵀ, and R2ᵀ unless there are no negative rows.
pub(crate) fn triangles(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
) -> Result<(Triangle<f64>, Option<Triangle<f64>>), Failure> {
    let n = data.n;
    let kernels = dense_kernels(data)?;
    memory::check(bytes(n), data.memory_limit, WHAT)?;
    let triangle = |sign: Part| -> Result<Triangle<f64>, Failure> {
        let own = own_triangle(data, monitor, sign)?;
        let values = data.merged_over_ranks(own.values, WHAT, |values, theirs| {
            let mut r = Triangle { n, values };
            absorb_triangle(data, kernels, &mut r, &Triangle { n, values: theirs })?;
            Ok(r.values)
        })?;
        Ok(Triangle { n, values })
    };
    let positive = triangle(Part::Positive)?;
    if let Some(j) = (0..n).find(|j| positive.values[j * n + j].abs() < DEPENDENT_DISTANCE) {
        return Err(Failure::Suspect(null_vector(data, &positive, j)));
    }
    Ok((positive, (data.negative.rows > 0).then(|| triangle(Part::Negative)).transpose()?))
}

/// Rᵀ of this rank's rows that have one sign.
fn own_triangle(data: &Data<'_>, monitor: &Monitor<'_>, sign: Part) -> Result<Triangle<f64>, Failure> {
    let kernels = dense_kernels(data)?;
    let mut r = Triangle { n: data.n, values: square(data)? };
    data.each_weighted_panel::<Failure>(monitor, sign, |panel, height| {
        absorb(data.pool, kernels, &mut r, panel, height)
    })?;
    Ok(r)
}

/// For each column of this rank's positive `rows`, its distance from those before it over its norm.
pub(crate) fn distances(rows: &Data<'_>, monitor: &Monitor<'_>) -> Result<Vec<f64>, Failure> {
    let n = rows.n;
    let r = own_triangle(rows, monitor, Part::Positive)?;
    let distance =
        |j: usize| r.values[j * n + j].abs() / (0..=j).map(|k| r.values[k * n + j].powi(2)).sum::<f64>().sqrt();
    Ok((0..n).map(distance).collect())
}

/// Column `j` less its best fit by the columns before it, whose triangle is sound.
fn null_vector(data: &Data<'_>, r: &Triangle<f64>, j: usize) -> Vec<f64> {
    let leading =
        Triangle { n: j, values: r.values.chunks(r.n).take(j).flat_map(|column| &column[..j]).copied().collect() };
    let mut v = vec![0.0; r.n];
    let mut image = vec![0.0; r.n];
    v[j] = 1.0;
    // The semi-normal equations, refined.
    for _ in 0..if j > 0 { NULL_VECTOR_STEPS } else { 0 } {
        data.product(Part::Positive, true, [&v, &[]], [&mut image, &mut []]);
        leading.solve(data.pool, &mut image[..j]);
        data.pool.mix(1.0, &mut v[..j], -1.0, &image[..j]);
        data.ranks.broadcast(0, &mut v);
    }
    v
}

/// The R of `triangle`, column-major.
pub(crate) fn upper(data: &Data<'_>, triangle: &Triangle<f64>) -> Result<Vec<f64>, Error> {
    let n = data.n;
    let mut upper = square(data)?;
    for (i, row) in triangle.values.chunks(n).enumerate() {
        (i..n).for_each(|j| upper[j * n + i] = row[j]);
    }
    Ok(upper)
}

/// Makes `r` the triangle of its own rows and those of `other` together.
pub(crate) fn absorb_triangle(
    data: &Data<'_>,
    kernels: &dyn DenseKernels<f64>,
    r: &mut Triangle<f64>,
    other: &Triangle<f64>,
) -> Result<(), Error> {
    absorb(data.pool, kernels, r, &mut upper(data, other)?, data.n);
    Ok(())
}

/// Finds the reflection I − τ(1, v)(1, v)ᵀ that zeroes `tail` below `head`. It leaves the new
/// head and v in their place, and returns τ.
pub(crate) fn reflect(pool: &Pool, head: &mut f64, tail: &mut [f64]) -> f64 {
    let squares = pool.dot(tail, tail);
    if squares < NEGLIGIBLE {
        return 0.0;
    }
    let new = -(*head * *head + squares).sqrt().copysign(*head);
    pool.scale(1.0 / (*head - new), tail);
    (new - std::mem::replace(head, new)) / new
}

fn absorb(pool: &Pool, kernels: &dyn DenseKernels<f64>, r: &mut Triangle<f64>, panel: &mut [f64], height: usize) {
    let n = r.n;
    let mut overlaps = vec![0.0; n * WIDTH];
    let mut updates = vec![0.0; n * WIDTH];
    for columns in pieces(0..n, WIDTH) {
        let width = columns.len();
        let rest = n - columns.end;
        let (reflectors, trailing) = panel[columns.start * height..].split_at_mut(width * height);
        let t = reflect_block(pool, &mut r.values[columns.start * n + columns.start..], n, reflectors, height);
        if rest == 0 {
            break;
        }
        // With C the trailing columns and S their rows of R: U = (Sᵀ + CᵀV)T, S −= Uᵀ, C −= VUᵀ.
        let overlaps = &mut overlaps[..rest * width];
        let updates = &mut updates[..rest * width];
        for (j, overlap) in columns.clone().zip(overlaps.chunks_mut(rest)) {
            overlap.copy_from_slice(&r.values[j * n + columns.end..][..rest]);
        }
        updates.fill(0.0);
        pool.run((rest * height * width) as f64 / UPDATE_SPEEDUP, |threads| {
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
