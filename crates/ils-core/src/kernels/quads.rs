//! Sparse rows stored four abreast, for AᵀWA·x.
//!
//! Four sums then run side by side, and short rows share the cost of a loop. Rows of like width are put together, so
//! few zeros are added and the loops' lengths are predicted well. A long row takes all four lanes by itself.

use std::array::from_fn;

use super::simd::{prefetch_close, vectorized};
use crate::{Error, memory};

const LANES: usize = 4;
/// From this many entries a row takes all lanes.
const LONG_ROW: usize = 8 * LANES;
/// How many quads ahead an unknown is fetched.
const AHEAD: usize = 40;
/// From this many unknowns that pays, since their slots no longer fit the cache.
pub(crate) const OUT_OF_CACHE: usize = 1 << 16;
/// How far ahead the quads themselves are fetched. Amid the fetches of unknowns, the processor's own prefetching lags.
const QUADS_AHEAD: usize = 128;
/// How far ahead the strips are fetched, for the same reason.
const STRIPS_AHEAD: usize = 16;

/// An unknown's entries of `K` inputs, and of as many sums.
pub(crate) type Slot<const K: usize> = [[f64; K]; 2];

/// An entry of each lane. One that is not needed is a zero in column 0.
#[derive(Clone, Copy, Default)]
struct Quad {
    values: [f64; LANES],
    columns: [u32; LANES],
}

/// Up to four short rows, or one long row.
struct Strip {
    weights: [f64; LANES],
    quads: u32,
    is_one_row: bool,
}

pub(crate) struct Quads {
    quads: Vec<Quad>,
    strips: Vec<Strip>,
    /// For each width of a short row, its last strip while that has free lanes: its number, its first quad, and the next lane.
    open: [Option<(usize, usize, usize)>; LONG_ROW],
    what: &'static str,
}

impl Quads {
    /// One without rows, and with room for so many rows and entries. An error names it as `what`.
    pub(crate) fn new(rows: usize, entries: usize, what: &'static str) -> Result<Self, Error> {
        let mut this = Self { quads: Vec::new(), strips: Vec::new(), open: [None; LONG_ROW], what };
        let long_rows = rows.min(entries / LONG_ROW);
        memory::reserve(&mut this.quads, entries / LANES + long_rows + LONG_ROW * LONG_ROW, what)?;
        memory::reserve(&mut this.strips, rows / LANES + long_rows + LONG_ROW, what)?;
        Ok(this)
    }

    /// Adds a row, given the column and value of each entry.
    #[inline(always)]
    pub(crate) fn push(&mut self, weight: f64, entries: &[(u32, f64)]) -> Result<(), Error> {
        let width = entries.len();
        if width >= LONG_ROW {
            let (strip, first) = self.add_strip(width.div_ceil(LANES), true)?;
            self.strips[strip].weights = [weight; LANES];
            for (quad, entries) in self.quads[first..].iter_mut().zip(entries.chunks(LANES)) {
                for (lane, &entry) in entries.iter().enumerate() {
                    (quad.columns[lane], quad.values[lane]) = entry;
                }
            }
            return Ok(());
        }
        let (strip, first, lane) = match self.open[width] {
            Some(open) => open,
            None => self.add_strip(width, false).map(|(strip, first)| (strip, first, 0))?,
        };
        self.open[width] = (lane + 1 < LANES).then_some((strip, first, lane + 1));
        self.strips[strip].weights[lane] = weight;
        for (quad, &entry) in self.quads[first..].iter_mut().zip(entries) {
            (quad.columns[lane], quad.values[lane]) = entry;
        }
        Ok(())
    }

    /// Returns its number and that of its first quad.
    fn add_strip(&mut self, quads: usize, is_one_row: bool) -> Result<(usize, usize), Error> {
        let strip = self.strips.len();
        let first = self.quads.len();
        if strip == self.strips.capacity() || first + quads > self.quads.capacity() {
            memory::reserve(&mut self.strips, 1, self.what)?;
            memory::reserve(&mut self.quads, quads, self.what)?;
        }
        self.strips.push(Strip { weights: [0.0; LANES], quads: quads as u32, is_one_row });
        self.quads.resize(first + quads, Quad::default());
        Ok((strip, first))
    }

    /// Adds AᵀWA times the inputs in the `slots` to their sums.
    pub(crate) fn add_normal_product<const K: usize>(&self, slots: &mut [Slot<K>]) {
        vectorized(
            #[inline(always)]
            || if slots.len() >= OUT_OF_CACHE { self.sweep::<K, true>(slots) } else { self.sweep::<K, false>(slots) },
        );
    }

    #[inline(always)]
    fn sweep<const K: usize, const FETCH: bool>(&self, slots: &mut [Slot<K>]) {
        let mut rest = &self.quads[..];
        for strip in &self.strips {
            prefetch_close(std::ptr::from_ref(strip).wrapping_add(STRIPS_AHEAD));
            let (own, after) = rest.split_at(strip.quads as usize);
            // The last few strips fetch what they are about to use anyway.
            let later = rest.get(AHEAD..AHEAD + own.len()).unwrap_or(own);
            let mut sums = [[0.0; K]; LANES];
            for (quad, later) in own.iter().zip(later) {
                prefetch_close(std::ptr::from_ref(quad).wrapping_add(QUADS_AHEAD));
                for lane in 0..LANES {
                    if FETCH {
                        prefetch_close(slots.as_ptr().wrapping_add(later.columns[lane] as usize));
                    }
                    sums[lane] = plus(sums[lane], quad.values[lane], slots[quad.columns[lane] as usize][0]);
                }
            }
            if strip.is_one_row {
                sums = [from_fn(|c| (sums[0][c] + sums[1][c]) + (sums[2][c] + sums[3][c])); LANES];
            }
            let misfits: [[f64; K]; LANES] = from_fn(|lane| from_fn(|c| strip.weights[lane] * sums[lane][c]));
            for quad in own {
                // All four are read before any sum is written, since a load may wait for the addresses of earlier stores.
                let columns = quad.columns;
                for lane in 0..LANES {
                    let [_, sums] = &mut slots[columns[lane] as usize];
                    *sums = plus(*sums, quad.values[lane], misfits[lane]);
                }
            }
            rest = after;
        }
    }
}

#[inline(always)]
fn plus<const K: usize>(sum: [f64; K], value: f64, x: [f64; K]) -> [f64; K] {
    from_fn(|c| sum[c] + value * x[c])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;

    #[test]
    fn rows_of_every_width_give_the_exact_product_of_small_integers() {
        let mut below = random::indices(1);
        let mut digits = random::indices(2);
        let mut small = || digits(19) as f64 - 9.0;
        for n in [1, 90, OUT_OF_CACHE + 5] {
            let mut slots: Vec<Slot<2>> = (0..n).map(|_| [[small(), small()], [small(), small()]]).collect();
            let mut quads = Quads::new(0, 0, "a test").unwrap();
            let mut expected = slots.clone();
            for _ in 0..601 {
                let width = below(2 * LONG_ROW);
                let weight = small();
                let row: Vec<_> = (0..width).map(|_| (below(n) as u32, small())).collect();
                quads.push(weight, &row).unwrap();
                for c in 0..2 {
                    let sum: f64 = row.iter().map(|&(j, value)| value * slots[j as usize][0][c]).sum();
                    row.iter().for_each(|&(j, value)| expected[j as usize][1][c] += value * weight * sum);
                }
            }
            quads.add_normal_product(&mut slots);
            assert!(slots == expected, "{n} unknowns");
        }
    }
}
