//! The caller's Cx = d: checked, brought into the solver's units, and made into heavy rows of A.

use super::echelon::{Echelon, Row};
use crate::backend::{DenseView, SparseRows, Storage};
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::NEGLIGIBLE_INTERCEPT;
use crate::rows::{Block, Data, Entries, power_of_two_below};
use crate::{Dependent, Error, LinOp};

/// What the caller asks for beyond least squares.
#[derive(Clone, Copy, Default)]
pub(crate) struct Restrictions<'a> {
    pub(crate) dependent: Dependent,
    pub(crate) equal: Option<(&'a dyn LinOp, &'a [f64])>,
}

impl Restrictions<'_> {
    pub(crate) fn are_any(&self) -> bool {
        self.dependent != Dependent::Refuse || self.equal.is_some()
    }
}

/// Independent constraints of about unit norm on the scaled unknowns of `data`. Their targets are in the units of b.
pub(super) fn read(data: &Data<'_>, c: &dyn LinOp, d: &[f64]) -> Result<Vec<Row>, Error> {
    let p = c.rows();
    Error::expect_count("columns in C (one per unknown, the intercept first)", data.n, c.cols())?;
    if d.len() != p {
        let what = if data.k == 1 { "entries in d (one per row of C)" } else { "entries in d" };
        Error::expect_count(what, p.saturating_mul(data.k), d.len())?;
    }
    if let Some(at) = d.iter().position(|target| !target.is_finite()) {
        return Err(Error::NotFinite { input: "d", row: at % p, column: at / p, value: d[at] });
    }
    let rows = (0..p).map(|i| {
        let entries = entries_of(c, i)?;
        scaled(data, i, &entries, (0..data.k).map(|side| d[(side * p + i) % d.len()]))
    });
    independent(data, rows.collect::<Result<_, _>>()?)
}

/// Rows of about unit norm that mean the same as `rows`, without those that repeat others.
pub(super) fn independent(data: &Data<'_>, rows: Vec<Row>) -> Result<Vec<Row>, Error> {
    let normalised = |row: Row| {
        let size = row.largest();
        let norm = size * row.entries.iter().map(|(_, entry)| (entry.high / size).powi(2)).sum::<f64>().sqrt();
        row.times(DoubleDouble::from(1.0 / power_of_two_below(norm * std::f64::consts::SQRT_2)))
    };
    Ok(Echelon::new(rows, data.n, &[], data.memory_limit)?.1.into_iter().map(normalised).collect())
}

/// The entries of row `i` that are not zero.
fn entries_of(c: &dyn LinOp, i: usize) -> Result<Vec<(usize, f64)>, Error> {
    let mut entries = Vec::new();
    if let Some(stored) = Entries::of(c.storage()) {
        stored.visit_row(i, |j, value| entries.push((j, value)));
    } else {
        let (mut unit, mut row) = (vec![0.0; c.rows()], vec![0.0; c.cols()]);
        unit[i] = 1.0;
        c.apply_transpose(&unit, &mut row);
        entries.extend(row.into_iter().enumerate());
    }
    entries.retain(|&(_, value)| value != 0.0);
    match entries.iter().find(|(_, value)| !value.is_finite()) {
        Some(&(column, value)) => Err(Error::NotFinite { input: "C", row: i, column, value }),
        None => Ok(entries),
    }
}

/// The constraint on the centred and scaled unknowns. The intercept is its centred self less the offsets' share.
pub(super) fn scaled(
    data: &Data<'_>,
    number: usize,
    entries: &[(usize, f64)],
    targets: impl Iterator<Item = f64>,
) -> Result<Row, Error> {
    let (centre, size) = (&data.scaling.centre, entries.iter().fold(0.0, |most, (_, value)| value.abs().max(most)));
    let unit = DoubleDouble::from(if size > 0.0 { 1.0 / power_of_two_below(size) } else { 1.0 });
    let mut entries: Vec<(usize, DoubleDouble)> =
        entries.iter().map(|&(j, value)| (j, DoubleDouble::from(value) * unit)).collect();
    let mut targets: Vec<DoubleDouble> = targets.map(|target| DoubleDouble::from(target) * unit).collect();
    if let Some(&(0, intercept)) = entries.first().filter(|_| data.first_column == 1) {
        entries.extend(centre.columns.iter().map(|&(j, offset)| (j, -intercept * DoubleDouble::from(offset))));
        entries.sort_by_key(|&(j, _)| j);
        let sum = |same: &[(usize, DoubleDouble)]| {
            (same[0].0, same.iter().fold(DoubleDouble::default(), |sum, term| sum + term.1))
        };
        entries = entries.chunk_by(|a, b| a.0 == b.0).map(sum).collect();
        for (target, &offset) in targets.iter_mut().zip(&centre.rhs) {
            *target = *target - intercept * DoubleDouble::from(offset);
        }
    }
    entries.iter_mut().for_each(|(j, entry)| *entry = *entry * DoubleDouble::from(data.scaling.factors[*j]));
    entries.retain(|(_, entry)| entry.high != 0.0);
    let row = Row { number, entries, targets };
    let row =
        if row.entries.is_empty() { row } else { row.clone().times((1.0 / power_of_two_below(row.largest())).into()) };
    let values = row.entries.iter().map(|(_, entry)| entry).chain(&row.targets);
    if largest(&values.map(|value| value.high).collect::<Vec<_>>()).is_finite() {
        Ok(row)
    } else {
        Err(Error::InvalidProblem { cause: "a constraint's magnitudes overflow double precision; rescale C and d" })
    }
}

/// Constraints as rows of A, rounded. A block's entry for the intercept is 0 or 1, so the rows that have
/// one are divided by it and stand apart.
pub(super) struct Penalty([Part; 2]);

struct Part {
    entries: SparseRows<'static>,
    weights: Vec<f64>,
    /// Row by row.
    targets: Vec<f64>,
}

impl Penalty {
    /// For `rows` in the scales of `data`.
    pub(super) fn new(data: &Data<'_>, rows: &[Row]) -> Self {
        let intercept = |row: &Row| {
            let entry = row.entries.first().filter(|&&(j, _)| j < data.first_column)?.1.high;
            (entry.abs() > NEGLIGIBLE_INTERCEPT * row.largest()).then(|| entry * data.scaling.scales[0])
        };
        Self([false, true].map(|ones| {
            let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
            let (mut weights, mut targets) = (Vec::new(), Vec::new());
            for row in rows.iter().filter(|row| intercept(row).is_some() == ones) {
                let divisor = intercept(row).unwrap_or(1.0);
                for &(j, entry) in row.entries.iter().filter(|&&(j, _)| j >= data.first_column) {
                    columns.push(j - data.first_column);
                    values.push(entry.high * data.scaling.scales[j] / divisor);
                }
                starts.push(columns.len());
                weights.push(divisor * divisor);
                targets.extend(row.targets.iter().map(|target| target.high / divisor));
            }
            Part {
                entries: SparseRows::from_sorted(data.n - data.first_column, starts, columns, values),
                weights,
                targets,
            }
        }))
    }

    /// For `k` right-hand sides.
    pub(super) fn blocks(&self, k: usize) -> impl Iterator<Item = Block<'_>> {
        self.0.iter().zip([false, true]).map(move |(Part { entries, weights, targets }, ones)| {
            let rhs = DenseView::packed(targets, k, weights.len()).transpose();
            Block::weighted(Storage::Sparse(entries), weights.into(), Some(rhs), ones)
        })
    }
}
