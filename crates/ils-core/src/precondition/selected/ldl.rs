//! B = LDLᵀ, where B is a sparse symmetric matrix with as much added to its diagonal as makes it definite.

use std::ops::Range;

use super::pattern::{Pattern, WHAT};
use super::scalar::{Scalar, subtract_multiple};
use crate::failure::Failure;
use crate::kernels::csr::Csr;
use crate::kernels::vectorized;
use crate::progress::Monitor;
use crate::rows::Watch;
use crate::{Phase, memory};

pub(super) struct Ldl<T> {
    pub(super) pattern: Pattern,
    /// D on the diagonal, and L below it.
    pub(super) values: Vec<T>,
    /// The steps whose pivots were raised, each with what was added.
    pub(super) raised: Vec<(u32, T)>,
}

impl<T: Scalar> Ldl<T> {
    pub(super) fn new(gram: &Csr<T>, pattern: Pattern, monitor: &Monitor<'_>) -> Result<Self, Failure> {
        let n = pattern.dimension();
        let mut values: Vec<T> = memory::zeros(pattern.entries(), WHAT)?;
        for j in 0..gram.rows() {
            for (k, value) in gram.row(j) {
                if let Some((j, k)) = pattern.step_of(j).zip(pattern.step_of(k)) {
                    values[pattern.seek(&mut pattern.slots(j.min(k) as usize), j.max(k))] = value;
                }
            }
        }
        let diagonal: Vec<f64> = (0..n).map(|j| values[pattern.slots(j).start].rounded()).collect();
        let mut update = vec![T::zeroed(); pattern.longest];
        let stages = pattern.stages();
        let mut this = Self { pattern, values, raised: Vec::new() };
        Watch { monitor, phase: Phase::Factor, rows: n }.in_stages(stages.len(), |stage| {
            vectorized(
                #[inline(always)]
                || {
                    for supernode in this.pattern.supernodes(stages[stage].clone()) {
                        this.eliminate(&supernode, &diagonal, &mut update);
                    }
                },
            );
        })?;
        Ok(this)
    }

    /// Completes the columns of the `supernode`, and takes their outer products off the later ones.
    #[inline(always)]
    fn eliminate(&mut self, supernode: &Range<usize>, diagonal: &[f64], update: &mut [T]) {
        let Self { pattern, values, raised } = self;
        let rows = pattern.rows(supernode.start);
        for (first, &step) in rows.iter().enumerate() {
            let mut slots = pattern.slots(step as usize);
            if first > 0 {
                let update = &mut update[..rows.len() - first];
                update.fill(T::zeroed());
                for c in 0..first.min(supernode.len()) {
                    let column = &values[pattern.slots_from(supernode, c, first)];
                    subtract_multiple(update, column[0] * values[pattern.slots(supernode.start + c).start], column);
                }
                for (&row, &change) in rows[first..].iter().zip(&*update) {
                    let slot = pattern.seek(&mut slots, row);
                    values[slot] = values[slot] + change;
                }
            }
            if first < supernode.len() {
                let column = &mut values[pattern.slots(step as usize)];
                if let Some(pivot) = replacement::<T>(column[0].rounded(), diagonal[step as usize]) {
                    raised.push((step, T::from(pivot) - column[0]));
                    column[0] = T::from(pivot);
                }
                let reciprocal = T::from(1.0) / column[0];
                for entry in &mut column[1..] {
                    *entry = *entry * reciprocal;
                }
            }
        }
    }

    /// Overwrites `x`, which is in the order of elimination, with B⁻¹x.
    pub(super) fn solve(&self, x: &mut [T]) {
        let column = |j: usize| (self.pattern.rows(j), &self.values[self.pattern.slots(j)]);
        vectorized(
            #[inline(always)]
            || {
                for j in 0..x.len() {
                    let (rows, values) = column(j);
                    for (&i, &value) in rows.iter().zip(values).skip(1) {
                        x[i as usize] = x[i as usize] - value * x[j];
                    }
                    x[j] = x[j] / values[0];
                }
                for j in (0..x.len()).rev() {
                    let (rows, values) = column(j);
                    for (&i, &value) in rows.iter().zip(values).skip(1) {
                        x[j] = x[j] - value * x[i as usize];
                    }
                }
            },
        );
    }

    /// |L|D|L|ᵀv, by which the rounding errors of the factor and of its solves are measured.
    pub(super) fn absolute_product(&self, v: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; v.len()];
        for j in 0..v.len() {
            let values = &self.values[self.pattern.slots(j)];
            let below =
                || self.pattern.rows(j).iter().zip(values).skip(1).map(|(&i, l)| (i as usize, l.rounded().abs()));
            let middle = values[0].rounded() * (v[j] + below().map(|(i, l)| l * v[i]).sum::<f64>());
            product[j] += middle;
            below().for_each(|(i, l)| product[i] += l * middle);
        }
        product
    }
}

/// What takes the place of a `pivot` that is negative, or has lost half of the digits of its `diagonal` entry.
#[inline(always)]
fn replacement<T: Scalar>(pivot: f64, diagonal: f64) -> Option<f64> {
    let size = diagonal.abs().max(pivot.abs());
    (pivot <= T::ROUNDING.sqrt() * size).then_some(if size > 0.0 { size } else { 1.0 })
}
