//! The uncertainties as the caller states them, checked and put in one form.

use crate::backend::{DenseView, Storage};
use crate::margins::UNCERTAINTY_RANGE;
use crate::rows::Entries;
use crate::{Error, LinOp, Uncertainty};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StatedUncertainties<'a> {
    pub(super) sigma_a: Option<Uncertainty<'a>>,
    pub(super) sigma_b: Option<Uncertainty<'a>>,
    pub(super) correlation: Option<Uncertainty<'a>>,
    pub(super) exact_columns: &'a [usize],
}

impl StatedUncertainties<'_> {
    /// Whether the size of the errors is known, and need not come from the scatter.
    pub(super) fn has_scale(&self) -> bool {
        self.sigma_a.is_some() || self.sigma_b.is_some()
    }

    /// Whether anything is given row by row.
    pub(super) fn has_rows(&self) -> bool {
        let by_rows = |given| matches!(given, Some(Uncertainty::PerRow(_) | Uncertainty::PerEntry(_)));
        [self.sigma_a, self.sigma_b, self.correlation].into_iter().any(by_rows)
    }
}

/// One of the three inputs: its name, what its rows and columns are called in messages, and its valid values.
struct UncertaintyKind {
    name: &'static str,
    rows: &'static str,
    columns: &'static str,
    range: [f64; 2],
}

const SIGMA_A: UncertaintyKind = UncertaintyKind {
    name: "sigma_a",
    rows: "rows in `sigma_a` (one per row of A)",
    columns: "columns in `sigma_a` (one per column of A)",
    range: [0.0, f64::MAX],
};
const SIGMA_B: UncertaintyKind = UncertaintyKind {
    name: "sigma_b",
    rows: "rows in `sigma_b` (one per row of A)",
    columns: "columns in `sigma_b` (one per column of b)",
    ..SIGMA_A
};
const CORRELATION: UncertaintyKind = UncertaintyKind {
    name: "correlation",
    rows: "rows in `correlation` (one per row of A)",
    columns: "column in `correlation`",
    range: [-1.0, 1.0],
};

/// A number for each entry of a matrix.
pub(super) struct UncertaintyTable<'a> {
    /// The value of each column, or its largest magnitude if there are `entries`. A column with 0 here is all zero.
    pub(super) columns: Vec<f64>,
    /// `None` if no column varies.
    pub(super) entries: Option<Entries<'a>>,
    /// How many of those entries are not zero.
    pub(super) nonzero: usize,
}

impl<'a> UncertaintyTable<'a> {
    /// The columns that are `left_out` become zero, whatever they hold.
    fn read(kind: &UncertaintyKind, given: Uncertainty<'a>, rows: usize, left_out: &[bool]) -> Result<Self, Error> {
        let cols = left_out.len();
        let is_valid = |value: f64| (kind.range[0]..=kind.range[1]).contains(&value);
        let invalid = |row, column, value| Error::InvalidUncertainty { input: kind.name, row, column, value };
        let uniform = |value: &dyn Fn(usize) -> f64| {
            let columns = (0..cols).map(|j| if left_out[j] { 0.0 } else { value(j) }).collect();
            Ok(Self { columns, entries: None, nonzero: 0 })
        };
        let (storage, shape) = match given {
            Uncertainty::Same(value) if is_valid(value) => return uniform(&|_| value),
            Uncertainty::Same(value) => return Err(invalid(None, None, value)),
            Uncertainty::PerColumn(values) => {
                Error::expect_count(kind.columns, cols, values.len())?;
                return match (0..cols).find(|&j| !left_out[j] && !is_valid(values[j])) {
                    Some(j) => Err(invalid(None, Some(j), values[j])),
                    None => uniform(&|j| values[j]),
                };
            }
            Uncertainty::PerRow(values) => {
                (Storage::Dense(DenseView::packed(values, values.len(), 1)), (values.len(), 1))
            }
            Uncertainty::PerEntry(matrix) => (matrix.storage(), stored_shape(matrix)),
        };
        Error::expect_count(kind.rows, rows, shape.0)?;
        Error::expect_count(kind.columns, cols, shape.1)?;
        let cause = "an uncertainty per entry must be a stored matrix, and not an operator that has only products";
        let entries = Entries::of(storage).ok_or(Error::InvalidProblem { cause })?;

        let mut ranges = vec![[f64::MAX, f64::MIN]; cols];
        let mut counts = vec![0; cols];
        let mut first_bad = None;
        entries.each_row(0..rows, |i, columns, values| {
            for (&j, &value) in columns.iter().zip(values).filter(|&(&j, &value)| value != 0.0 && !left_out[j]) {
                if !is_valid(value) {
                    first_bad.get_or_insert((i, j, value));
                }
                (ranges[j], counts[j]) = ([ranges[j][0].min(value), ranges[j][1].max(value)], counts[j] + 1);
            }
        });
        if let Some((row, column, value)) = first_bad {
            return Err(invalid(Some(row), (cols > 1).then_some(column), value));
        }
        if (0..cols).all(|j| counts[j] == 0 || (counts[j] == rows && ranges[j][0] == ranges[j][1])) {
            return uniform(&|j| if counts[j] == 0 { 0.0 } else { ranges[j][0] });
        }
        let largest = |j: usize| if counts[j] == 0 { 0.0 } else { ranges[j][1].max(-ranges[j][0]) };
        Ok(Self { columns: (0..cols).map(largest).collect(), entries: Some(entries), nonzero: counts.iter().sum() })
    }

    /// Row `i` of a table with one column.
    #[inline(always)]
    pub(super) fn at(&self, i: usize) -> f64 {
        self.entries.as_ref().map_or(self.columns[0], |entries| entries.stored(i, 0).unwrap_or(0.0))
    }

    /// The columns that are not zero.
    pub(super) fn in_use(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&j| self.columns[j] != 0.0)
    }
}

fn stored_shape(matrix: &dyn LinOp) -> (usize, usize) {
    match matrix.storage() {
        Storage::Dense(view) => (view.rows(), view.cols()),
        Storage::Sparse(rows) => (rows.rows(), rows.cols()),
        _ => (matrix.rows(), matrix.cols()),
    }
}

/// The errors of A and b, in the caller's units.
pub(super) struct Noise<'a> {
    pub(super) a: UncertaintyTable<'a>,
    pub(super) b: UncertaintyTable<'a>,
    pub(super) correlation: UncertaintyTable<'a>,
}

impl<'a> Noise<'a> {
    pub(super) fn new(
        stated: &StatedUncertainties<'a>,
        rows: usize,
        cols: usize,
        right_hand_sides: usize,
    ) -> Result<Self, Error> {
        let mut exact = vec![false; cols];
        for &column in stated.exact_columns {
            *exact.get_mut(column).ok_or(Error::NoSuchColumn { column, cols })? = true;
        }
        let read = |kind, given: Option<Uncertainty<'a>>, otherwise, left_out: &[bool]| {
            UncertaintyTable::read(kind, given.unwrap_or(Uncertainty::Same(otherwise)), rows, left_out)
        };
        let noise = Self {
            a: read(&SIGMA_A, stated.sigma_a, 1.0, &exact)?,
            b: read(&SIGMA_B, stated.sigma_b, 1.0, &vec![false; right_hand_sides])?,
            correlation: read(&CORRELATION, stated.correlation, 0.0, &[false])?,
        };
        let noisy_columns = noise.a.in_use().count();
        let noisy_sides = noise.b.in_use().count();
        let cause = if noisy_columns + noisy_sides == 0 {
            return Err(Error::ExactRow { row: 0 });
        } else if noise.is_correlated() && noisy_columns > 1 {
            "a correlation needs A to have only one column with errors; list the others in `exact_columns`"
        } else if right_hand_sides > 1 && !noise.is_uniform() {
            "several right-hand sides take one uncertainty per column, and no correlation"
        } else if noisy_columns + noisy_sides < right_hand_sides {
            "at least as many columns of A and b must have errors as there are right-hand sides"
        } else {
            return Ok(noise);
        };
        Err(Error::InvalidProblem { cause })
    }

    pub(super) fn is_correlated(&self) -> bool {
        self.correlation.columns[0] != 0.0 && self.a.in_use().next().is_some()
    }

    /// Whether all rows have the same independent errors, so that the problem is total least squares after a scaling.
    pub(super) fn is_uniform(&self) -> bool {
        self.a.entries.is_none() && self.b.entries.is_none() && !self.is_correlated()
    }

    /// The deviation of each column of A and then of b over the largest of them, and that largest.
    pub(super) fn relative(&self) -> Result<(Vec<f64>, f64), Error> {
        let all = || self.a.columns.iter().chain(&self.b.columns).copied();
        let unit = all().fold(0.0, f64::max);
        check_range(all().filter(|&sigma| sigma > 0.0).fold(unit, f64::min), unit)?;
        Ok((all().map(|sigma| sigma / unit).collect(), unit))
    }
}

pub(super) fn check_range(least: f64, most: f64) -> Result<(), Error> {
    let cause = "the uncertainties differ by more than a factor of 1e120; use 0 for what is exact, \
                 and leave out rows that say nothing";
    if most / least <= UNCERTAINTY_RANGE { Ok(()) } else { Err(Error::InvalidProblem { cause }) }
}
