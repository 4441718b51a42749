//! Which constraints follow from the others. The rows of C are the columns of Cᵀ, so this is a search for dependent columns.
//!
//! The rank is decided in norm, with C's rows and columns scaled to equal size.

use super::orthogonal_projector::OrthogonalProjector;
use super::reduction::Reduction;
use super::wide::Underdetermined;
use super::width::Width;
use crate::failure::Failure;
use crate::jobs::constraints::{Copied, Stated, on_each_rank};
use crate::kernels::largest;
use crate::margins::{
    CLEAR_GAP_BESIDE_REDUNDANT, CLEAR_RANK_GAP, NOISE_IN_CONSTRAINTS, UNEVEN_COLUMNS, UNROUNDED_BITS,
};
use crate::plan::Task;
use crate::rows::{Block, Input, power_of_two_below};
use crate::{Dependent, Error, Shortfall};

const UNCLEAR: Failure = Failure::Short(Shortfall::UnclearRank);
/// The units of the columns stay above this, so that their squares are in range.
const SMALLEST_UNIT: f64 = 1e-140;
/// Rows are of one size if none is below this share of the largest.
const ALIKE_ROWS: f64 = 1e-6;

/// Constraints from which all the stated ones follow, as far as C goes.
pub(crate) struct Independent {
    /// In order.
    pub(crate) rows: Vec<usize>,
    /// If C is a projector, a bound on the norm of its errors, in the caller's units. Otherwise zero.
    pub(crate) noise: f64,
}

impl Independent {
    /// The data of `task` are the caller's rows. It ends with [`Shortfall::UnclearRank`] where there is no clear gap.
    pub(crate) fn of(task: &Task<'_, '_>, stated: &Stated<'_>) -> Result<Self, Failure> {
        let ranks = task.data.ranks;
        let own = on_each_rank(task, |task| {
            let as_projector = |any_multiple: bool| {
                let projector = OrthogonalProjector::recognised(task.data, stated, any_multiple)?;
                Some(projector.independent_rows(task).map(|rows| Self { rows, noise: projector.noise }))
            };
            as_projector(false).unwrap_or_else(|| match in_better_units(task, stated) {
                // Rows in very different units can look like a multiple of a projector, so that is the last resort.
                Err(Failure::Short(Shortfall::UnclearRank)) => as_projector(true).unwrap_or(Err(UNCLEAR)),
                rows => rows.map(|rows| Self { rows, noise: 0.0 }),
            })
        })?;
        Ok(Self { rows: ranks.share(0, &own.rows), noise: ranks.share(0, &[own.noise])[0] })
    }
}

/// Rows can look alike in the caller's units and not in those of A's columns, or the reverse. They are redundant only if
/// they are so in both.
fn in_better_units(task: &Task<'_, '_>, stated: &Stated<'_>) -> Result<Vec<usize>, Failure> {
    let matrix = &stated.matrix;
    if matrix.rows() <= 1 {
        return Ok((0..matrix.rows()).filter(|&i| largest(matrix.row(i).1) > 0.0).collect());
    }
    let scaling = &task.data.scaling;
    let of_a: Vec<f64> = scaling.factors.iter().map(|factor| (factor * scaling.range.0).max(SMALLEST_UNIT)).collect();
    let mut units = vec![vec![1.0; matrix.cols()]];
    if scaling.range.1 > UNEVEN_COLUMNS * scaling.range.0 {
        units.push(of_a);
    }
    let sizes: Vec<Vec<f64>> = units.iter().map(|units| column_sizes(matrix, units)).collect();
    // Scaled up like the others, a column that holds nothing but rounding errors would add to the rank.
    let is_noise = |j: usize| sizes.iter().all(|sizes| sizes[j] <= NOISE_IN_CONSTRAINTS);
    let mut best = Err(UNCLEAR);
    for (units, sizes) in units.iter().zip(&sizes) {
        let unit = |j: usize| units[j] / power_of_two_below(sizes[j].max(SMALLEST_UNIT));
        let weights = (0..matrix.cols()).map(|j| if is_noise(j) { 0.0 } else { unit(j).powi(2) }).collect();
        match (independent_rows(task, stated, weights), &best) {
            (Ok(rows), _) if rows.len() == matrix.rows() => return Ok(rows),
            // In a tie, A's units win, since the solve works in them.
            (Ok(rows), Ok(other)) if rows.len() < Vec::len(other) => {}
            (Ok(rows), _) => best = Ok(rows),
            (Err(Failure::Short(Shortfall::UnclearRank)), _) => {}
            (Err(failure), _) => return Err(failure),
        }
    }
    let rows = best?;
    let has_redundant_rows = rows.len() < rows_with_entries(matrix);
    let is_unclear =
        has_redundant_rows && looks_rounded(matrix) && units.iter().any(|units| has_noise_row(stated, units));
    if is_unclear { Err(UNCLEAR) } else { Ok(rows) }
}

/// Whether a row of several entries is as small as the rounding errors of the others, while all those are of one size.
/// It may be a constraint in small units. But where rows are redundant, it is as likely to be what is left of a zero.
fn has_noise_row(stated: &Stated<'_>, units: &[f64]) -> bool {
    let entries =
        |i: usize| stated.matrix.row(i).0.iter().zip(stated.matrix.row(i).1).filter(|(_, value)| **value != 0.0);
    let size =
        |i: usize| stated.sizes[i] * entries(i).fold(0.0, |most, (&j, value)| f64::max(most, (value * units[j]).abs()));
    let sizes: Vec<f64> = (0..stated.rows()).map(size).collect();
    let most = largest(&sizes);
    let is_noise = |i: usize| (f64::EPSILON * f64::EPSILON..=NOISE_IN_CONSTRAINTS).contains(&(sizes[i] / most));
    let is_between = |i: usize| sizes[i] > 0.0 && sizes[i] < ALIKE_ROWS * most && !is_noise(i);
    (0..sizes.len()).any(|i| is_noise(i) && entries(i).count() > 1) && !(0..sizes.len()).any(is_between)
}

/// The largest entry of each column, once the columns are in these `units` and each row has a largest entry of 1.
fn column_sizes(matrix: &Copied, units: &[f64]) -> Vec<f64> {
    let mut sizes = vec![0.0f64; matrix.cols()];
    for i in 0..matrix.rows() {
        let (columns, values) = matrix.row(i);
        let entries = || columns.iter().zip(values).map(|(&j, value)| (j, (value * units[j]).abs()));
        let factor = 1.0 / entries().fold(f64::MIN_POSITIVE, |most, (_, size)| if size > most { size } else { most });
        entries().for_each(|(j, size)| sizes[j] = sizes[j].max(size * factor));
    }
    sizes
}

/// With the squared units of the columns as `weights`.
fn independent_rows(task: &Task<'_, '_>, stated: &Stated<'_>, weights: Vec<f64>) -> Result<Vec<usize>, Failure> {
    if weights.iter().all(|&weight| weight == 0.0) {
        return Ok(Vec::new());
    }
    let transposed = stated.matrix.transposed()?;
    let block = Block::weighted(transposed.storage(), weights.into(), None, false);
    let input = &Input::derived();
    let data = &task.data.other_rows(block, stated.rows(), stated.backend).surveyed_uncentred(input)?;
    let task = Task { data, ..*task };
    let wide = Underdetermined { task, rows: data, dependent: Dependent::MinNorm, constraints: None };
    let found = match Width::of(data) == Width::Wide {
        true => wide.independent_columns(),
        false => Ok(None),
    };
    let by_pins = || {
        Reduction { task, input, dependent: Dependent::MinNorm, constraints: None, kept: None }.solve(&|minimiser| {
            let is_free = |j: &usize| minimiser.system.pins.binary_search(j).is_err();
            Ok(((0..data.n).filter(is_free).collect(), minimiser.system.inverse.root_norm()))
        })
    };
    let gap = |rank: usize| {
        if rank < rows_with_entries(&stated.matrix) { CLEAR_GAP_BESIDE_REDUNDANT } else { CLEAR_RANK_GAP }
    };
    match found.and_then(|found| found.map_or_else(by_pins, Ok)) {
        Ok((rows, root_norm)) if root_norm * gap(rows.len()) > 1.0 && looks_rounded(&stated.matrix) => Err(UNCLEAR),
        Ok((rows, _)) => Ok(rows),
        Err(Error::NotConverged { reason: Shortfall::Stopped, .. }) => Err(Failure::Short(Shortfall::Stopped)),
        Err(error @ Error::TooLarge { .. }) => Err(error.into()),
        Err(_) => Err(UNCLEAR),
    }
}

fn rows_with_entries(matrix: &Copied) -> usize {
    (0..matrix.rows()).filter(|&i| largest(matrix.row(i).1) > 0.0).count()
}

/// False if the last bits of all entries are zero, as those of whole numbers are. Such entries carry no rounding errors.
fn looks_rounded(matrix: &Copied) -> bool {
    (0..matrix.rows()).any(|i| matrix.row(i).1.iter().any(|value| value.to_bits().trailing_zeros() < UNROUNDED_BITS))
}
