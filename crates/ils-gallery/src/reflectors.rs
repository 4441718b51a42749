//! Random orthogonal matrices that cost O(1) per entry to apply.

use crate::matrix::{add_multiple, dot};
use crate::random::Random;
use crate::{Dense, Error, memory};

const COUNT: usize = 4;

/// Q, a product of dense Householder reflectors I − vvᵀ with ‖v‖² = 2.
pub(crate) struct Reflectors(Vec<Vec<f64>>);

impl Reflectors {
    pub(crate) fn new(size: usize, random: &mut Random) -> Result<Self, Error> {
        let reflector = |_| {
            let mut v = random.bells(size)?;
            let factor = (2.0 / dot(&v, &v).max(f64::MIN_POSITIVE)).sqrt();
            v.iter_mut().for_each(|v| *v *= factor);
            Ok(v)
        };
        (0..COUNT).map(reflector).collect::<Result<_, _>>().map(Self)
    }

    /// x ← Qx
    pub(crate) fn apply(&self, x: &mut [f64]) {
        for v in &self.0 {
            add_multiple(x, -dot(v, x), v);
        }
    }

    /// Turns a zero matrix into Q · diag(`diagonal`) · Zᵀ.
    pub(crate) fn fill(&self, a: &mut Dense, diagonal: &[f64], z: &Self) -> Result<(), Error> {
        for (i, (row, &entry)) in a.values.chunks_exact_mut(a.cols).zip(diagonal).enumerate() {
            row[i] = entry;
            z.apply(row);
        }
        for v in &self.0 {
            let mut projection = memory::zeros(a.cols, 1)?;
            for (row, &v) in a.values.chunks_exact(a.cols).zip(v) {
                add_multiple(&mut projection, v, row);
            }
            for (row, &v) in a.values.chunks_exact_mut(a.cols).zip(v) {
                add_multiple(row, -v, &projection);
            }
        }
        Ok(())
    }
}
