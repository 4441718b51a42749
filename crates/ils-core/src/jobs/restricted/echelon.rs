//! Gaussian elimination on the constraints, in double-double arithmetic.
//!
//! It finds those that repeat or contradict others, and moves a point onto the rest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::margins::{CONSTRAINT_PIVOT, CONTRADICTION, REPEATED_CONSTRAINT};
use crate::{Error, memory};

/// A constraint that keeps less than this share beside the others becomes a row in its reduced form.
const CANCELLED_CONSTRAINT: f64 = 0.125;

/// One constraint on the scaled unknowns, with its value for each right-hand side.
#[derive(Clone)]
pub(super) struct Row {
    /// Its row in the caller's C.
    pub(super) number: usize,
    pub(super) entries: Vec<(usize, DoubleDouble)>,
    pub(super) targets: Vec<DoubleDouble>,
}

impl Row {
    /// What `x` lacks of the target for right-hand side `side`, or of zero.
    pub(super) fn gap(&self, x: &[DoubleDouble], side: Option<usize>) -> DoubleDouble {
        let target = side.map_or(DoubleDouble::default(), |side| self.targets[side]);
        vectorized(
            #[inline(always)]
            || self.entries.iter().fold(target, |rest, &(j, entry)| rest - entry * x[j]),
        )
    }

    pub(super) fn largest(&self) -> f64 {
        self.entries.iter().fold(0.0, |most, (_, entry)| entry.high.abs().max(most))
    }

    pub(super) fn times(mut self, factor: DoubleDouble) -> Self {
        let entries = self.entries.iter_mut().map(|(_, entry)| entry);
        entries.chain(&mut self.targets).for_each(|value| *value = *value * factor);
        self
    }
}

/// Rows that each have a 1 in their pivot's column, and nothing in the columns of the pivots before.
pub(super) struct Echelon {
    steps: Vec<(usize, Row)>,
}

/// A row while others are subtracted from it. Each entry has the size whose rounding error it inherits.
struct Remainder {
    values: Vec<DoubleDouble>,
    sizes: Vec<f64>,
    columns: Vec<usize>,
    targets: Vec<(DoubleDouble, f64)>,
}

impl Echelon {
    /// Eliminates `rows` of `n` unknowns, with no pivot among the `barred` ones. Also gives independent rows
    /// that mean the same: each as it was, unless it nearly depends on those before it.
    pub(super) fn new(
        mut rows: Vec<Row>,
        n: usize,
        barred: &[usize],
        memory_limit: Option<u64>,
    ) -> Result<(Self, Vec<Row>), Error> {
        // Short rows go first, so that a dense one fills in no other.
        rows.sort_by_key(|row| row.entries.len());
        let (mut later_uses, mut step_of, mut is_barred) = (vec![0usize; n], vec![None; n], vec![false; n]);
        rows.iter().flat_map(|row| &row.entries).for_each(|&(j, _)| later_uses[j] += 1);
        barred.iter().for_each(|&j| is_barred[j] = true);
        let (values, sizes) = (vec![DoubleDouble::default(); n], vec![0.0; n]);
        let mut rest = Remainder { values, sizes, columns: Vec::new(), targets: Vec::new() };
        let (mut this, mut independent, mut repeated, mut stored) = (Self { steps: Vec::new() }, vec![], vec![], 0);
        for row in rows {
            row.entries.iter().for_each(|&(j, _)| later_uses[j] -= 1);
            vectorized(
                #[inline(always)]
                || this.reduce(&row, &step_of, &mut rest),
            );
            let is_rounding = |&j: &usize| rest.values[j].high.abs() <= REPEATED_CONSTRAINT * rest.sizes[j];
            let is_repeated = rest.columns.iter().all(is_rounding);
            let reduced = rest.take(row.number);
            let candidates = || reduced.entries.iter().filter(|(j, _)| !is_barred[*j]);
            let least = CONSTRAINT_PIVOT * candidates().fold(0.0, |most, (_, entry)| entry.high.abs().max(most));
            let pivot = candidates().filter(|(_, entry)| entry.high.abs() >= least).min_by_key(|(j, _)| later_uses[*j]);
            let Some(&(pivot, value)) = pivot.filter(|_| !is_repeated) else {
                repeated.push((row, std::mem::take(&mut rest.targets)));
                continue;
            };
            stored += reduced.entries.len();
            memory::check(2.0 * (stored * size_of::<(usize, DoubleDouble)>()) as f64, memory_limit, "the constraints")?;
            let cancelled = reduced.largest() < CANCELLED_CONSTRAINT * row.largest();
            independent.push(if cancelled { reduced.clone() } else { row });
            step_of[pivot] = Some(this.steps.len());
            this.steps.push((pivot, reduced.times(DoubleDouble::from(1.0) / value)));
        }
        this.check_agreement(n, &repeated)?;
        Ok((this, independent))
    }

    pub(super) fn rank(&self) -> usize {
        self.steps.len()
    }

    /// Changes the pivots' entries of `x` so that it meets the constraints of right-hand side `side`, or Cx = 0.
    pub(super) fn enforce(&self, x: &mut [DoubleDouble], side: Option<usize>) {
        for (pivot, row) in self.steps.iter().rev() {
            x[*pivot] = DoubleDouble::default();
            x[*pivot] = row.gap(x, side);
        }
    }

    /// Leaves in `rest` what the steps so far cannot remove from `row`.
    #[inline(always)]
    fn reduce(&self, row: &Row, step_of: &[Option<usize>], rest: &mut Remainder) {
        let mut due: BinaryHeap<_> = row.entries.iter().filter_map(|&(j, _)| step_of[j]).map(Reverse).collect();
        for &(j, entry) in &row.entries {
            (rest.values[j], rest.sizes[j]) = (entry, entry.high.abs());
            rest.columns.push(j);
        }
        rest.targets = row.targets.iter().map(|&target| (target, target.high.abs())).collect();
        let largest = row.largest();
        while let Some(Reverse(step)) = due.pop() {
            let (pivot, other) = &self.steps[step];
            let (multiple, size) = (rest.values[*pivot], rest.sizes[*pivot]);
            for &(j, entry) in &other.entries {
                if rest.sizes[j] == 0.0 {
                    rest.columns.push(j);
                    due.extend(step_of[j].map(Reverse));
                }
                rest.values[j] = rest.values[j] - multiple * entry;
                rest.sizes[j] = rest.sizes[j].max((size * entry.high.abs()).clamp(f64::MIN_POSITIVE, largest));
            }
            rest.values[*pivot] = DoubleDouble::default();
            for ((target, sizes), &other) in rest.targets.iter_mut().zip(&other.targets) {
                (*target, *sizes) = (*target - multiple * other, *sizes + size * other.high.abs());
            }
        }
    }

    /// Each row that repeats others comes with what is left of its targets, and the sizes of their terms.
    fn check_agreement(&self, n: usize, repeated: &[(Row, Vec<(DoubleDouble, f64)>)]) -> Result<(), Error> {
        for side in 0..repeated.first().map_or(0, |(row, _)| row.targets.len()) {
            let mut x = vec![DoubleDouble::default(); n];
            self.enforce(&mut x, Some(side));
            for (row, targets) in repeated {
                let terms: f64 = row.entries.iter().map(|&(j, entry)| (entry.high * x[j].high).abs()).sum();
                if targets[side].0.high.abs() > CONTRADICTION * (targets[side].1 + terms) {
                    return Err(Error::ContradictoryConstraints { row: row.number });
                }
            }
        }
        Ok(())
    }
}

impl Remainder {
    /// The row, without what is only the rounding of this arithmetic. The entries are cleared for the next.
    fn take(&mut self, number: usize) -> Row {
        self.columns.sort_unstable();
        let entry = |j: usize| {
            let (value, size) = (std::mem::take(&mut self.values[j]), std::mem::take(&mut self.sizes[j]));
            (value.high.abs() > f64::EPSILON * REPEATED_CONSTRAINT * size).then_some((j, value))
        };
        let entries = self.columns.drain(..).filter_map(entry).collect();
        Row { number, entries, targets: self.targets.iter().map(|&(target, _)| target).collect() }
    }
}
