//! AᵀWAx in single precision, for an A of 16-bit whole numbers laid out in tiles.
//!
//! Eight rows make a panel, which is one stream in memory. It is read once for its products with x,
//! and again from the cache for the transpose, while the next panel is fetched.
#![expect(clippy::needless_range_loop, reason = "loops of fixed length stay in registers")]

use std::array::from_fn;

use pulp::{Simd, WithSimd};

use super::simd::prefetch;

pub(crate) const HEIGHT: usize = 8;
pub(crate) const WIDTH: usize = 16;
/// Smaller numbers are dropped: they add nothing, and subnormal ones are slow.
const NEGLIGIBLE: f64 = 1e-30;

pub(crate) type Tile = [[i16; WIDTH]; HEIGHT];

/// A piece of a vector that fills one cache line. Loads that straddle two take half as long again.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Line(pub(crate) [f32; WIDTH]);

/// `value` in single precision, for a caller whose numbers are scaled to about 1.
#[inline(always)]
pub(crate) fn single(value: f64) -> f32 {
    if value.abs() < NEGLIGIBLE { 0.0 } else { value as f32 }
}

/// y += AᵀWAx for each vector of `x`, where A is the whole panels in `tiles`.
pub(crate) fn add_normal_product(tiles: &[Tile], weights: &[[f64; HEIGHT]], x: &[Line], y: &mut [Line]) {
    pulp::Arch::new().dispatch(TileProduct { tiles, weights, x, y });
}

struct TileProduct<'p> {
    tiles: &'p [Tile],
    weights: &'p [[f64; HEIGHT]],
    x: &'p [Line],
    y: &'p mut [Line],
}

impl WithSimd for TileProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let len = self.tiles.len() / self.weights.len();
        for (panel, weights) in self.tiles.chunks(len).zip(self.weights) {
            for (x, y) in self.x.chunks(2 * len).zip(self.y.chunks_mut(2 * len)) {
                if x.len() == len {
                    add_panel(simd, panel, weights, [x], [y]);
                } else {
                    add_panel::<S, 2>(simd, panel, weights, x.split_at(len).into(), y.split_at_mut(len).into());
                }
            }
        }
    }
}

#[inline(always)]
fn add_panel<S: Simd, const K: usize>(
    simd: S,
    panel: &[Tile],
    weights: &[f64; HEIGHT],
    x: [&[Line]; K],
    y: [&mut [Line]; K],
) {
    let mut dots = [[simd.splat_f32s(0.0); HEIGHT]; K];
    for (at, tile) in panel.iter().enumerate() {
        for part in 0..WIDTH / S::F32_LANES {
            let x: [S::f32s; K] = from_fn(|k| S::as_simd_f32s(&x[k][at].0).0[part]);
            for row in 0..HEIGHT {
                let entries = widen(simd, &tile[row], part);
                for k in 0..K {
                    dots[k][row] = simd.mul_add_e_f32s(entries, x[k], dots[k][row]);
                }
            }
        }
    }
    for k in 0..K {
        for row in 0..HEIGHT {
            dots[k][row] = simd.splat_f32s(single(weights[row] * f64::from(simd.reduce_sum_f32s(dots[k][row]))));
        }
    }
    for (at, tile) in panel.iter().enumerate() {
        for row in (0..HEIGHT).step_by(2) {
            prefetch(std::ptr::from_ref(&tile[row]).wrapping_add(panel.len() * HEIGHT));
        }
        for part in 0..WIDTH / S::F32_LANES {
            let mut sums: [S::f32s; K] = from_fn(|k| S::as_simd_f32s(&y[k][at].0).0[part]);
            for row in 0..HEIGHT {
                let entries = widen(simd, &tile[row], part);
                for k in 0..K {
                    sums[k] = simd.mul_add_e_f32s(entries, dots[k][row], sums[k]);
                }
            }
            for k in 0..K {
                S::as_mut_simd_f32s(&mut y[k][at].0).0[part] = sums[k];
            }
        }
    }
}

/// One register's `part` of a row of a tile.
#[inline(always)]
fn widen<S: Simd>(simd: S, row: &[i16; WIDTH], part: usize) -> S::f32s {
    let mut register = simd.splat_f32s(0.0);
    let lanes: &mut [f32] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut register));
    for lane in 0..S::F32_LANES {
        lanes[lane] = row[part * S::F32_LANES + lane].into();
    }
    register
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::simd::tests::instruction_sets;

    #[test]
    fn every_instruction_set_gives_the_naive_product() {
        // Small whole numbers, so that single precision is exact.
        let panels = 2;
        let len = 3;
        let count = 3;
        let entry = |i: usize, j: usize| ((i * 7 + j * j * 3) % 11) as i16 - 5;
        let input = |c: usize, j: usize| ((c * 5 + j) % 7) as f32 - 3.0;
        let weight = |i: usize| (i % 3) as f64;
        let tiles: Vec<Tile> = (0..panels * len)
            .map(|t| from_fn(|row| from_fn(|lane| entry(t / len * HEIGHT + row, t % len * WIDTH + lane))))
            .collect();
        let weights: Vec<_> = (0..panels).map(|panel| from_fn(|row| weight(panel * HEIGHT + row))).collect();
        let x: Vec<_> =
            (0..count * len).map(|at| Line(from_fn(|lane| input(at / len, at % len * WIDTH + lane)))).collect();
        for arch in instruction_sets() {
            let mut y = vec![Line([1.0; WIDTH]); x.len()];
            arch.dispatch(TileProduct { tiles: &tiles, weights: &weights, x: &x, y: &mut y });
            for (at, found) in y.iter().flat_map(|line| line.0).enumerate() {
                let c = at / (len * WIDTH);
                let j = at % (len * WIDTH);
                let dot = |i| (0..len * WIDTH).map(|k| f32::from(entry(i, k)) * input(c, k)).sum::<f32>();
                let naive: f32 = (0..panels * HEIGHT).map(|i| f32::from(entry(i, j)) * weight(i) as f32 * dot(i)).sum();
                assert_eq!(found, 1.0 + naive);
            }
        }
    }
}
