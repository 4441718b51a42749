//! Independent constraints Ux = u on the solver's centred and scaled unknowns, with rows of about unit norm.

use super::stated::OVERFLOW;
use super::{Copied, Stated};
use crate::Error;
use crate::backend::{Backend, SparseRows};
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::rows::{Data, power_of_two_below};

pub(crate) struct Scaled<'s> {
    /// U, rounded, and what rounding took from the few entries that are not doubles.
    pub(crate) matrix: Copied,
    low: SparseRows<'static>,
    /// u row by row, in the units of the centred b.
    targets: Vec<DoubleDouble>,
    /// Each row as a combination of the stated ones.
    origins: Vec<Vec<(usize, DoubleDouble)>>,
    /// For each right-hand side, whether all of its d is zero.
    pub(crate) is_homogeneous: Vec<bool>,
    pub(super) backend: Backend<'s>,
}

/// One constraint while it is made. Its columns increase.
#[derive(Clone, Default)]
pub(super) struct Constraint {
    pub(super) columns: Vec<usize>,
    pub(super) high: Vec<f64>,
    /// By column.
    pub(super) low: Vec<(usize, f64)>,
    pub(super) targets: Vec<DoubleDouble>,
    pub(super) origin: Vec<(usize, DoubleDouble)>,
}

impl<'s> Scaled<'s> {
    /// These `rows` of the `stated` constraints, for the unknowns of `data`.
    pub(super) fn new(data: &Data<'_>, stated: &Stated<'s>, rows: &[usize]) -> Result<Self, Error> {
        let entries = rows.iter().map(|&i| stated.matrix.row(i).0.len()).sum();
        let mut this = Self {
            matrix: Copied::with_room(rows.len(), data.n, entries, data.memory_limit)?,
            low: SparseRows::empty(data.n),
            targets: Vec::new(),
            origins: Vec::new(),
            is_homogeneous: (0..data.k).map(|side| rows.iter().all(|&i| stated.target(i, side) == 0.0)).collect(),
            backend: stated.backend,
        };
        let mut row = Constraint::default();
        for &i in rows {
            let (columns, values) = stated.matrix.row(i);
            columns.clone_into(&mut row.columns);
            values.clone_into(&mut row.high);
            row.low.clear();
            row.targets = (0..data.k).map(|side| stated.target(i, side).into()).collect();
            row.origin = vec![(i, 1.0.into())];
            row.centre(data);
            let factors = &data.scaling.factors;
            row.high.iter_mut().zip(&row.columns).for_each(|(value, &j)| *value *= factors[j]);
            row.low.iter_mut().for_each(|(j, value)| *value *= factors[*j]);
            this.push(&mut row)?;
        }
        Ok(this)
    }

    /// One without rows, and with room for so many `entries` in as many rows as this has.
    pub(super) fn emptied(&self, entries: usize, limit: Option<u64>) -> Result<Self, Error> {
        Ok(Self {
            matrix: Copied::with_room(self.rows(), self.matrix.cols(), entries, limit)?,
            low: SparseRows::empty(self.matrix.cols()),
            targets: Vec::new(),
            origins: Vec::new(),
            is_homogeneous: self.is_homogeneous.clone(),
            backend: self.backend,
        })
    }

    /// Appends `row`, times the power of two that brings its norm nearest to 1.
    pub(super) fn push(&mut self, row: &mut Constraint) -> Result<(), Error> {
        let first = 1.0 / power_of_two_below(largest(&row.high));
        let norm = row.high.iter().map(|value| (value * first) * (value * first)).sum::<f64>().sqrt();
        let factor = first / power_of_two_below(norm.max(1.0) * std::f64::consts::SQRT_2);
        row.high.iter_mut().for_each(|value| *value *= factor);
        self.matrix.push(&row.columns, &row.high);
        self.low.push_row(|low| row.low.iter().for_each(|&(j, value)| low.push(j, value * factor)));
        self.origins.push(row.origin.iter().map(|&(i, multiple)| (i, multiple * factor.into())).collect());
        let start = self.targets.len();
        self.targets.extend(row.targets.iter().map(|&target| target * factor.into()));
        let is_finite = norm.is_finite() && self.targets[start..].iter().all(|target| target.high.is_finite());
        if is_finite { Ok(()) } else { Err(OVERFLOW) }
    }

    pub(crate) fn rows(&self) -> usize {
        self.origins.len()
    }

    pub(super) fn constraint(&self, i: usize) -> Constraint {
        let (columns, high) = self.matrix.row(i);
        let low = self.low.row(i).0.iter().copied().zip(self.low.row(i).1.iter().copied()).collect();
        let targets = self.targets(i).to_vec();
        Constraint { columns: columns.to_vec(), high: high.to_vec(), low, targets, origin: self.origins[i].clone() }
    }

    /// Those of row `i`, one for each right-hand side.
    pub(super) fn targets(&self, i: usize) -> &[DoubleDouble] {
        let k = self.is_homogeneous.len();
        &self.targets[i * k..][..k]
    }

    /// u − Ux in double-double. A `side` is a right-hand side and the factor that it was scaled by. Without one, u is zero.
    pub(super) fn gaps(&self, x: [&[f64]; 2], side: Option<(usize, f64)>) -> Vec<DoubleDouble> {
        let gap = |i: usize| {
            let target = side.map_or(DoubleDouble::default(), |(c, factor)| self.targets(i)[c] * factor.into());
            let low: f64 = self.low.row(i).0.iter().zip(self.low.row(i).1).map(|(&j, value)| value * x[0][j]).sum();
            target - self.matrix.precise_dot(i, x) - low.into()
        };
        (0..self.rows()).map(gap).collect()
    }

    /// Uᵀλ in double-double.
    pub(super) fn forces(&self, multipliers: &[DoubleDouble]) -> Vec<DoubleDouble> {
        let mut sums = vec![DoubleDouble::default(); self.matrix.cols()];
        for (i, &multiplier) in multipliers.iter().enumerate() {
            self.matrix.add_row(i, multiplier, &mut sums);
            let (columns, values) = self.low.row(i);
            columns.iter().zip(values).for_each(|(&j, value)| sums[j].low += value * multiplier.high);
        }
        sums.iter_mut().for_each(|sum| *sum = DoubleDouble::new(sum.high, sum.low));
        sums
    }

    /// The multiples of the `stated` rows, of which there are so many, that add up to Uᵀλ.
    pub(crate) fn of_stated(&self, multipliers: &[DoubleDouble], stated: usize) -> Vec<DoubleDouble> {
        let mut sums = vec![DoubleDouble::default(); stated];
        for (origin, &multiplier) in self.origins.iter().zip(multipliers) {
            origin.iter().for_each(|&(i, multiple)| sums[i] = sums[i] + multiple * multiplier);
        }
        sums
    }
}

impl Constraint {
    /// The columns and values that are not zero.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, DoubleDouble)> {
        let low = |j: usize| self.low.binary_search_by_key(&j, |&(j, _)| j).map_or(0.0, |at| self.low[at].1);
        let entries = self.columns.iter().zip(&self.high).filter(|(_, high)| **high != 0.0);
        entries.map(move |(&j, &high)| (j, DoubleDouble { high, low: low(j) }))
    }

    /// The caller's intercept is the centred one, plus the offset of b, less the columns' offsets times their slopes.
    fn centre(&mut self, data: &Data<'_>) {
        let centre = &data.scaling.centre;
        let has_intercept = data.first_column == 1 && self.columns.first() == Some(&0) && self.high[0] != 0.0;
        if !has_intercept {
            return;
        }
        let intercept = DoubleDouble::from(self.high[0]);
        for &(j, offset) in &centre.columns {
            let at = self.columns.binary_search(&j).unwrap_or_else(|at| {
                self.columns.insert(at, j);
                self.high.insert(at, 0.0);
                at
            });
            let entry = DoubleDouble::from(self.high[at]) - intercept * offset.into();
            self.high[at] = entry.high;
            self.low.push((j, entry.low));
        }
        self.low.sort_unstable_by_key(|&(j, _)| j);
        for (target, &offset) in self.targets.iter_mut().zip(&centre.rhs) {
            *target = *target - intercept * offset.into();
        }
    }
}
