//! Builds the levels: each coarser matrix is PᵀAP, for the interpolation P from its groups.

use std::borrow::Cow;

use super::aggregates::Aggregates;
use super::cycle::{Level, Transfer};
use super::smoother::Smoother;
use super::{Multigrid, Units};
use crate::failure::Failure;
use crate::kernels::csr::{Csr, Outline};
use crate::precondition::recipe::{analyze, settle};
use crate::precondition::{Recipe, SHIFT_IF_SINGULAR};
use crate::progress::Monitor;
use crate::rows::Data;
use crate::{Error, Phase, memory};

/// A level of up to this many unknowns is factored.
const COARSEST: usize = 1000;
/// A level is the last if the next would keep this share of its unknowns.
const LEAST_COARSENING: f64 = 0.8;
/// A level is the last if the next would take this many multiplications for each entry of the first.
const COARSE_TERMS: f64 = 40.0;

const WHAT: &str = "the multigrid preconditioner";
/// About what it takes while it is built, for each entry and for each unknown of its matrix.
const BYTES_PER_ENTRY: f64 = 48.0;
const BYTES_PER_UNKNOWN: f64 = 160.0;

/// For the `given` Gram matrix, plus the shift of its recipe. It breaks down on some matrices
/// that are not definite, and is positive definite on all others.
pub(crate) fn build(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    Recipe { part, shift, .. }: Recipe<'_>,
    given: Cow<'_, Csr>,
    units: Units,
) -> Result<Multigrid, Failure> {
    let pool = data.pool;
    let outline = Outline { cols: data.n, entries: 0, limit: data.memory_limit, what: WHAT };
    let bytes = BYTES_PER_ENTRY * given.entries() as f64 + BYTES_PER_UNKNOWN * data.n as f64;
    memory::check(bytes, data.memory_limit, WHAT)?;
    let units = units.completed(pool, &given);
    let shift = |i: usize| shift.map_or(0.0, |shift| shift[i]) + SHIFT_IF_SINGULAR;
    let (mut matrix, mut hubs) = units.convert(pool, given, &shift, outline)?;
    let mut levels = Vec::new();
    let most_terms = COARSE_TERMS * matrix.entries() as f64;
    while levels.is_empty() || matrix.rows() > COARSEST {
        monitor.count(Phase::Factor, levels.len(), None);
        Failure::if_stopped(monitor)?;
        let smoother = Smoother::new(pool, &matrix, outline)?.ok_or(Failure::Breakdown(part))?;
        let Some((transfer, coarse, coarse_hubs)) = coarsen(data, &matrix, &hubs, most_terms, outline)? else {
            levels.push(Level { smoother, transfer: None });
            return Ok(Multigrid::new(units, levels, None));
        };
        levels.push(Level { smoother, transfer: Some(transfer) });
        (matrix, hubs) = (coarse, coarse_hubs);
    }
    let lower = matrix.sorted_lower("the coarsest matrix", |value| value)?;
    let coarsest = settle(data, part, 0.0, analyze(data, part, &lower)?.factor(&lower, 1))?;
    Ok(Multigrid::new(units, levels, Some(coarsest)))
}

/// The next level with its hubs, unless it would be hardly smaller, or its matrix would fill in.
fn coarsen(
    Data { pool, .. }: &Data<'_>,
    matrix: &Csr,
    hubs: &[bool],
    most_terms: f64,
    outline: Outline,
) -> Result<Option<(Transfer, Csr, Vec<bool>)>, Error> {
    let aggregates = Aggregates::new(pool, matrix, hubs);
    let groups = aggregates.coarse_hubs.len();
    if groups == 0 || groups as f64 > LEAST_COARSENING * matrix.rows() as f64 {
        return Ok(None);
    }
    let interpolation = aggregates.interpolation(pool, outline)?;
    let restriction = interpolation.transpose(WHAT)?;
    if restriction.terms(matrix) * interpolation.entries() as f64 / matrix.rows() as f64 > most_terms {
        return Ok(None);
    }
    let coarse = restriction.times(pool, [matrix, &interpolation], Outline { entries: matrix.entries(), ..outline })?;
    let transfer = Transfer::new(pool, &interpolation, restriction, WHAT)?;
    Ok(Some((transfer, coarse, aggregates.coarse_hubs)))
}
