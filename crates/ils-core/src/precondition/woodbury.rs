//! A factor of a Gram matrix whose dense rows U are kept out of it, and put back by Woodbury's identity.
//!
//! The base B is the Gram matrix of the short rows. What is factored besides is S = I ± UB⁻¹Uᵀ, which has a row for each
//! row of U. So a wide problem with a ridge term, where B is diagonal, is solved in its dual. The positive rows are put
//! back first and the negative ones on top, so that each S is definite if H is.

use super::recipe::dense_kernels;
use super::update::{FewRows, Update};
use super::{Factor, Recipe, SHIFT_IF_SINGULAR, dense, sparse};
use crate::backend::{DenseView, SparseRows, Storage};
use crate::equation::Equation;
use crate::failure::Failure;
use crate::progress::Monitor;
use crate::rows::{Block, Data, Order, Part};
use crate::{Error, Phase, memory};

/// The identity subtracts two terms that agree in all but one part in ‖S‖. So a row that would put more than this on the
/// diagonal of S is made lighter. M is then below H, and conjugate gradients take a step or so for each such row.
const HEAVIEST_ROW: f64 = 1e10;
/// A diagonal entry of B below this counts as zero, so that no product with its reciprocal overflows.
const EMPTY_COLUMN: f64 = 1e-30;
/// U is stored densely if at least this share of it is filled.
pub(crate) const DENSE_SHARE: f64 = 0.25;
/// S is dense if it has up to this many rows, or if this share of its entries could be filled.
const SMALL_DUAL: usize = 500;
const FILLED_DUAL: f64 = 0.125;
/// The most unknowns that get a temporary shift in case B is singular. Each costs a solve.
const MOST_ANCHORS: usize = 4;
/// The rows that are solved for between two reports of progress.
const BATCH: usize = 16;

const WHAT: &str = "a copy of the dense rows";

/// What B adds to the Gram matrix of the short rows.
pub(crate) struct Base {
    part: Part,
    /// All that is added to the diagonal.
    shift: Option<Vec<f64>>,
    /// B itself, if it is diagonal.
    diagonal: Option<Vec<f64>>,
    /// The part of the shift that keeps B definite where only dense rows determine an unknown, as they do an intercept
    /// beside a ridge term. One more negative row takes each of these off again.
    temporary: Vec<(usize, f64)>,
}

impl Base {
    /// For H or G1, plus a `shift`.
    pub(crate) fn new(data: &Data<'_>, part: Part, shift: Option<&[f64]>) -> Self {
        let is_diagonal = has_diagonal_base(data);
        if data.positive.dense_rows == 0 && !is_diagonal {
            return Self::shifted(part, shift.map(<[f64]>::to_vec));
        }
        let mut shift = shift.map_or_else(|| data.pool.zeros(data.n), <[f64]>::to_vec);
        let mut diagonal = data.short_diagonal(part);
        let relative_shift = if is_diagonal { 0.0 } else { SHIFT_IF_SINGULAR };
        data.pool.sweep([&mut diagonal, &mut shift], [], |[entry, shift], []| {
            let shift = shift + relative_shift * entry.abs();
            ([entry + shift, shift], [])
        });
        // This size gives such a column about the weight in S that the others give to one row.
        let filled = diagonal.iter().zip(&data.survey.diagonal).filter(|(short, _)| **short >= EMPTY_COLUMN);
        let trace: f64 = filled.map(|(short, whole)| (whole / short - 1.0).max(0.0)).sum();
        let size = 1.0 / (1.0 + trace / data.positive.dense_rows.max(1) as f64);
        let mut temporary = Vec::new();
        for (j, entry) in diagonal.iter_mut().enumerate().filter(|(_, entry)| **entry < EMPTY_COLUMN) {
            temporary.push((j, size - *entry));
            shift[j] += size - *entry;
            *entry = size;
        }
        // With more of them H is not definite, and the probe is to find that out.
        if temporary.len() > data.positive.dense_rows {
            temporary.clear();
        } else if !is_diagonal {
            for j in anchors(data) {
                temporary.push((j, diagonal[j]));
                shift[j] += diagonal[j];
            }
        }
        Self { part, shift: Some(shift), diagonal: is_diagonal.then_some(diagonal), temporary }
    }

    /// For a B that needs no more than this `shift`.
    pub(crate) fn shifted(part: Part, shift: Option<Vec<f64>>) -> Self {
        Self { part, shift, diagonal: None, temporary: Vec::new() }
    }

    /// How to form B.
    pub(crate) fn recipe(&self) -> Recipe<'_> {
        Recipe { part: self.part, shift: self.shift.as_deref(), without_dense_rows: true }
    }

    /// Its factor, if B is diagonal.
    pub(crate) fn diagonal_factor(&self, data: &Data<'_>) -> Option<Factor> {
        Some(Factor::Diagonal(data.pool.map([self.diagonal.as_ref()?], |[entry]| 1.0 / entry)))
    }

    /// Puts the dense rows of `part` back into a `factor` of B. The negative ones stay out if they would make it indefinite.
    pub(crate) fn put_back(
        &self,
        data: &Data<'_>,
        monitor: &Monitor<'_>,
        part: Part,
        mut factor: Factor,
    ) -> Result<Factor, Failure> {
        for (sign, rows_of, temporary) in [(1.0, Part::Positive, &[][..]), (-1.0, Part::Negative, &self.temporary)] {
            let size = if sign > 0.0 { data.positive } else { data.negative };
            let has_rows = size.dense_rows > 0 && part.of(sign) != 0.0;
            if !has_rows && temporary.is_empty() {
                continue;
            }
            let own = if has_rows { data.dense_rows_in(rows_of) } else { Vec::new() };
            let rows = gather(data, &own, temporary)?;
            match update(data, monitor, &factor, rows, sign) {
                Ok((update, small)) => {
                    factor = Factor::Woodbury { base: Box::new(factor), small: Box::new(small), update };
                }
                Err(Failure::Breakdown(_)) if sign < 0.0 => {}
                Err(failure) => return Err(failure),
            }
        }
        Ok(factor)
    }
}

/// Whether there are dense rows, and no other row has more than one entry.
pub(crate) fn has_diagonal_base(data: &Data<'_>) -> bool {
    data.dense_rows() > 0 && data.widest_short_row() <= 1
}

/// An unknown from each of the first few dense positive rows.
///
/// The short rows alone may be singular, as a mesh is whose level a dense row fixes. A temporary shift on such an unknown
/// usually cures that, so that no row need be made lighter.
fn anchors(data: &Data<'_>) -> Vec<usize> {
    let count = data.positive.dense_rows.min(MOST_ANCHORS);
    let own = data.dense_rows_in(Part::Positive);
    let rows = own.iter().flat_map(|(block, rows)| rows.iter().map(move |&i| (block, i)));
    let mut anchors = Vec::new();
    for (place, (block, i)) in rows.take(count).enumerate() {
        let mut unknowns = Vec::new();
        data.reader(block).visit_row(i, |j, value| unknowns.extend((value != 0.0).then_some(j as u64)));
        // Rows that have the same unknowns give different ones.
        anchors.extend(unknowns.get(unknowns.len() * (2 * place + 1) / (2 * count)).copied());
    }
    data.ranks.concatenated(&anchors).into_iter().take(count).map(|j| j as usize).collect()
}

/// The scaled and weighted rows of all ranks, given each rank's `own`, and then a row for each `temporary` shift.
fn gather(data: &Data<'_>, own: &[(&Block<'_>, Vec<usize>)], temporary: &[(usize, f64)]) -> Result<FewRows, Error> {
    let Data { n, ranks, pool, .. } = *data;
    let own_count: usize = own.iter().map(|(_, rows)| rows.len()).sum();
    let own_entries: usize = own.iter().flat_map(|(block, rows)| rows.iter().map(|&i| block.row_width(i))).sum();
    let count = ranks.total(own_count as f64) as usize + temporary.len();
    let entries = ranks.total(own_entries as f64) + temporary.len() as f64;
    // A few rows take little room in any case.
    if DENSE_SHARE * count as f64 * n as f64 <= entries.max(n as f64) {
        memory::check(8.0 * count as f64 * n as f64, data.memory_limit, WHAT)?;
        let mut values: Vec<f64> = data.agreed_zeros(count * n, WHAT)?;
        let mut place = ranks.before(own_count);
        for (block, rows) in own {
            data.reader(block).weighted().copy_on(pool, &rows[..], Order::RowMajor, &mut values[place * n..]);
            place += rows.len();
        }
        ranks.sum(&mut values);
        for (row, &(j, size)) in values.chunks_mut(n).skip(count - temporary.len()).zip(temporary) {
            row[j] = size.sqrt();
        }
        return Ok(FewRows::Dense { values, n });
    }
    // The Gram code takes their transpose.
    memory::check(32.0 * entries, data.memory_limit, WHAT)?;
    let mut matrix = SparseRows::empty(n);
    ranks.agree(matrix.reserve(count, entries as usize, WHAT))?;
    own.iter().for_each(|(block, rows)| data.reader(block).weighted().append_sparse(&rows[..], &mut matrix));
    if ranks.are_several() {
        let own = std::mem::replace(&mut matrix, SparseRows::empty(n));
        for rank in 0..ranks.size() {
            let starts = ranks.share(rank, own.row_starts());
            let columns = ranks.share(rank, own.col_indices());
            let values = ranks.share(rank, own.values());
            for ends in starts.windows(2) {
                matrix.push_row(|row| (ends[0]..ends[1]).for_each(|at| row.push(columns[at], values[at])));
            }
        }
    }
    temporary.iter().for_each(|&(j, size)| matrix.push_row(|row| row.push(j, size.sqrt())));
    Ok(FewRows::Sparse(matrix))
}

/// The term `sign`·UᵀU for these `rows`, and the factor of its S.
fn update(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    base: &Factor,
    mut rows: FewRows,
    sign: f64,
) -> Result<(Update, Factor), Failure> {
    let small = if let Factor::Diagonal(reciprocals) = base {
        let small = by_gram_matrix(data, monitor, reciprocals, &rows, sign)?;
        if let FewRows::Dense { values, n } = &mut rows {
            data.pool.for_chunks(values.len() as f64, values, *n, |_, row| {
                row.iter_mut().zip(reciprocals).for_each(|(entry, reciprocal)| *entry *= reciprocal);
            });
        }
        small
    } else {
        by_solves(data, monitor, base, &mut rows, sign)?
    };
    Ok((Update::new(rows, sign), small))
}

/// What stands for I on the diagonal of S, where a row adds `entry` to it.
fn unit(entry: f64) -> f64 {
    (entry / HEAVIEST_ROW).max(1.0)
}

/// With a diagonal B, S is I plus the Gram matrix of Uᵀ, whose rows have the `reciprocals` of B for weights.
fn by_gram_matrix(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    reciprocals: &[f64],
    rows: &FewRows,
    sign: f64,
) -> Result<Factor, Failure> {
    let (count, n) = rows.shape();
    let transposed;
    let (storage, diagonal): (_, Vec<f64>) = match rows {
        FewRows::Dense { values, .. } => {
            let entry = |row| data.pool.sweep([], [row, reciprocals], |[], [u, by]| ([], [u * u * by]))[0];
            (Storage::Dense(DenseView::packed(values, n, count)), values.chunks(n).map(entry).collect())
        }
        FewRows::Sparse(rows) => {
            let entry = |i| rows.row(i).0.iter().zip(rows.row(i).1).map(|(&j, u)| u * u * reciprocals[j]).sum();
            transposed = data.ranks.agree(rows.transpose())?;
            (Storage::Sparse(&transposed), (0..count).map(entry).collect())
        }
    };
    let weights = data.pool.map([reciprocals], |[reciprocal]| sign * reciprocal);
    // Every rank has these rows, and they count once.
    let block = (data.ranks.rank() == 0).then(|| Block::weighted(storage, weights.into(), None, false));
    let dual = data.with_unknowns(count).plus(block);
    let shift: Vec<f64> = diagonal.iter().map(|entry| unit(sign * entry)).collect();
    let recipe = Recipe { shift: Some(&shift), ..Recipe::of(Part::Both) };
    let is_filled = dual.mean_width() * dual.entries() >= FILLED_DUAL * (count as f64).powi(2);
    if count <= SMALL_DUAL || is_filled || dual.dense_rows() > 0 || data.backend.sparse.is_none() {
        dense::double(&dual, monitor, recipe)
    } else {
        sparse::Analysed::new(&dual, monitor, recipe)?.factor(&dual, monitor)
    }
}

/// With any other B, each column of S takes a solve. Dense `rows` are replaced by those of Zᵀ.
fn by_solves(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    base: &Factor,
    rows: &mut FewRows,
    sign: f64,
) -> Result<Factor, Failure> {
    let (count, n) = rows.shape();
    let dual = data.with_unknowns(count);
    let kept = if matches!(rows, FewRows::Dense { .. }) { count } else { count.min(BATCH) };
    memory::check(16.0 * (kept * n) as f64 + 8.0 * (count as f64).powi(2), data.memory_limit, WHAT)?;
    let mut solved: Vec<f64> = data.agreed_zeros(kept * n, WHAT)?;
    let mut small: Vec<f64> = data.agreed_zeros(count * count, WHAT)?;
    for (first, columns) in (0..).step_by(BATCH).zip(small.chunks_mut(BATCH * count)) {
        monitor.count(Phase::Factor, first, Some(count));
        Failure::if_stopped(monitor)?;
        let batch = &mut solved[first % kept * n..][..columns.len() / count * n];
        match &*rows {
            FewRows::Dense { values, .. } => batch.copy_from_slice(&values[first * n..][..batch.len()]),
            FewRows::Sparse(rows) => {
                batch.fill(0.0);
                for (i, copy) in (first..).zip(batch.chunks_mut(n)) {
                    rows.row(i).0.iter().zip(rows.row(i).1).for_each(|(&j, &value)| copy[j] = value);
                }
            }
        }
        base.solve(data.space(), batch);
        rows.multiply(data.pool, batch, columns);
    }
    data.pool.scale(sign, &mut small);
    small.iter_mut().step_by(count + 1).for_each(|entry| *entry += unit(*entry));
    if let FewRows::Dense { values, .. } = rows {
        *values = solved;
    }
    dense::factor(&dual, dense_kernels(&dual)?, Part::Both, small).map(Factor::Double)
}
