//! The evidence that the pins close only flat directions, and that the objective is level along them.
//!
//! K is definite, so each choice of the pinned entries has one v of least curvature, and H is semidefinite with
//! as many null vectors as there are pins exactly if all those v are flat. That is tested on random ones:
//!
//! | finding | evidence, where τ is what rounding the stored numbers could do to a product with v |
//! |---|---|
//! | flat | ‖A1v‖ and ‖A2v‖ differ by at most τ. If both are below τ, no light row objects |
//! | saddle | ‖A2v‖ exceeds ‖A1v‖ by more |
//! | curved, though perhaps little | anything else |
//! | unbounded | v is flat, and the slope vᵀ(c − Hx) is far more than rounding could make it |

use super::filter::NULL_SUPPORT;
use crate::certify::{Sides, Solved, Tolerance, refuse_saddle};
use crate::failure::Failure;
use crate::jobs::constraints::Augmented;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::kernels::random;
use crate::margins::{
    CLEAR_SLOPE, DEPENDENT_DISTANCE, DOUBLE_DOUBLE_ROUNDING, FLAT_DISTANCE, LONGEST_LEVEL_ANSWER, PROBE_ACCURACY,
    ROW_CANCELLATION,
};
use crate::rows::{Block, Data, Part};
use crate::{Error, Shortfall};

/// The factor by which the first solve for a direction shrinks its residual.
const FIRST_GAIN: f64 = 1e-10;
const UNCLEAR: Failure = Failure::Short(Shortfall::UnclearRank);

/// Directions that were found flat.
#[derive(Default)]
pub(super) struct Flats {
    taken_back: Vec<TakenBack>,
    /// Whether some are flat only to rounding. A weak curvature could then hide in them.
    pub(super) are_rounded: bool,
}

/// A flat direction that the positive rows weigh and the negative ones take back.
struct TakenBack {
    direction: Vec<DoubleDouble>,
    /// Its τ.
    tolerance: f64,
    /// Its norm in A1 and A2 together.
    size: f64,
    /// The norm of its multipliers. A gap in the constraints changes the slope by up to so many times its length.
    leverage_of_gaps: f64,
}

/// τ for a direction `v` of K. It is taken in the scales of the caller's own rows, which are those of `base`.
fn tolerance(system: &Augmented<'_>, base: &Data<'_>, v: &[f64]) -> Tolerance {
    let factors = [&system.data.scaling.factors[..], &base.scaling.factors];
    Tolerance::of(base, &base.pool.map([v, factors[0], factors[1]], |[v, from, to]| v * (from / to)))
}

impl Flats {
    /// Tests the directions that have the pinned entries of `probes`, and adds them if they are flat.
    pub(super) fn confirm(&mut self, system: &Augmented<'_>, base: &Data<'_>, probes: &[f64]) -> Result<(), Failure> {
        let (tested, needs_offsets) = self.test(system, base, directions(system, probes)?)?;
        if needs_offsets && system.pins.len() > 1 {
            // The large τ of a dependence among timestamps must not excuse a weak direction among other columns.
            self.test(system, base, without_offsets(system, base, tested)?)?;
        }
        Ok(())
    }

    /// Gives the directions with the pinned entries of `block`, and whether one is flat only by the rounding of offsets.
    fn test(
        &mut self,
        system: &Augmented<'_>,
        base: &Data<'_>,
        block: Vec<DoubleDouble>,
    ) -> Result<(Vec<DoubleDouble>, bool), Failure> {
        let directions = least_curved(system, base, &block)?;
        let mut needs_offsets = false;
        for (c, &squares) in directions.squares.iter().enumerate() {
            let v = directions.vector(c)[0];
            let parts = tolerance(system, base, v);
            let plain = parts.plain;
            let tolerance = parts.total();
            let size = squares.positive.sqrt() + squares.negative.sqrt();
            needs_offsets |= squares.objective.abs() > plain * size;
            refuse_saddle(base, squares, tolerance)?;
            if squares.positive.max(squares.negative).sqrt() <= tolerance {
                cancels_in_each_row(&system.rows, v).then_some(()).ok_or(UNCLEAR)?;
            } else if squares.objective.abs() <= tolerance * size {
                self.are_rounded |= squares.objective.abs() > plain * plain + DOUBLE_DOUBLE_ROUNDING * size * size;
                self.taken_back.push(TakenBack {
                    direction: (c * base.n..(c + 1) * base.n).map(|at| directions.entry(at)).collect(),
                    tolerance,
                    size,
                    leverage_of_gaps: system.norm_of_multipliers(&directions, c),
                });
            } else {
                return Err(UNCLEAR);
            }
        }
        Ok((directions.entries(), needs_offsets))
    }

    /// Whether a slope along them must be looked for.
    pub(super) fn may_slope(&self) -> bool {
        !self.taken_back.is_empty()
    }

    /// Fails unless the objective is level along them at the `answer`. Along a null vector of A it always is.
    pub(super) fn check_level(&self, system: &Augmented<'_>, answer: &Solved) -> Result<(), Failure> {
        let n = system.data.n;
        let survey = &system.data.survey;
        let mut is_level = true;
        for (c, (x, descent)) in answer.high.chunks(n).zip(answer.descent.chunks(n)).enumerate() {
            let rhs = survey.rhs_squares[c].norm();
            let forces = system.norm_of_multipliers(answer, c);
            for TakenBack { direction: v, tolerance, size, leverage_of_gaps } in &self.taken_back {
                let slope =
                    v.iter().zip(descent).fold(DoubleDouble::default(), |sum, (&v, &entry)| sum + v * entry).high.abs();
                let rounding = |most: f64| {
                    tolerance * (answer.squares[c].norm() + forces).min(most)
                        + FLAT_DISTANCE * size * (rhs + system.data.pool.norm(x).min(most))
                };
                if slope > CLEAR_SLOPE * rounding(f64::INFINITY) + leverage_of_gaps * answer.errors[c] {
                    return Err(Error::Unbounded {}.into());
                }
                is_level &= slope <= rounding(LONGEST_LEVEL_ANSWER * rhs);
            }
        }
        if is_level { Ok(()) } else { Err(UNCLEAR) }
    }
}

/// The directions of least curvature that have the pinned entries of `block`.
fn least_curved(system: &Augmented<'_>, base: &Data<'_>, block: &[DoubleDouble]) -> Result<Solved, Failure> {
    let mut directions = Solved::precisely_at(block, base.n);
    let wanted = |v: &[f64]| PROBE_ACCURACY * tolerance(system, base, v).plain;
    let excess = system.refine(&mut directions, Sides::Zero, &|v, c, bound| bound / wanted(v.vector(c)[0]))?;
    if excess * PROBE_ACCURACY > 1.0 { Err(Failure::Short(Shortfall::Stalled)) } else { Ok(directions) }
}

/// Some more random directions and then those of `block`, by elimination on the columns with large offsets. Each of
/// the first clears one such column from all that follow.
fn without_offsets(
    system: &Augmented<'_>,
    base: &Data<'_>,
    block: Vec<DoubleDouble>,
) -> Result<Vec<DoubleDouble>, Failure> {
    let n = base.n;
    let large = |v: &[DoubleDouble]| {
        let Tolerance { plain, offsets } = tolerance(system, base, &double_double::rounded(v));
        offsets.into_iter().filter(move |&(_, share)| share > plain)
    };
    let count = block.chunks(n).map(|v| large(v).count()).max().unwrap_or(0).min(system.pins.len() - 1);
    if count == 0 {
        return Ok(block);
    }
    let (mut others, values) =
        (vec![DoubleDouble::default(); count * n], random::vector(15, count * system.pins.len()));
    for (v, values) in others.chunks_mut(n).zip(values.chunks(system.pins.len())) {
        system.pins.iter().zip(values).for_each(|(&j, &value)| v[j] = value.into());
    }
    let mut all = [least_curved(system, base, &others)?.entries(), block].concat();
    for at in 0..count {
        let (other, later) = all[at * n..].split_at_mut(n);
        let Some((j, _)) = large(other).max_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
        for v in later.chunks_mut(n) {
            let multiple = v[j] / other[j];
            v.iter_mut().zip(&*other).for_each(|(entry, &other)| *entry = *entry - multiple * other);
        }
    }
    Ok(all)
}

/// The `probes` are random in the null space that the filter found. One more, which is random on the pins, shows a pin too many.
fn directions(system: &Augmented<'_>, probes: &[f64]) -> Result<Vec<DoubleDouble>, Failure> {
    let n = system.data.n;
    if let [only] = *system.pins
        && let Some(probe) = probes.chunks(n).find(|probe| probe[only].abs() > NULL_SUPPORT)
    {
        return Ok(double_double::extended(probe));
    }
    let mut values = vec![0.0; n];
    system.pins.iter().zip(random::vector(14, system.pins.len())).for_each(|(&j, value)| values[j] = value);
    let (mut generic, _) = system.inverse.solve_roughly(&values, &[FIRST_GAIN])?;
    system.pins.iter().for_each(|&j| generic[j] = values[j]);
    Ok(double_double::extended(&[probes, &generic].concat()))
}

/// Whether each row's product with `v` is small beside that row. In a norm, a few heavy rows could hide the others.
fn cancels_in_each_row(rows: &Data<'_>, v: &[f64]) -> bool {
    let v = rows.pool.map([v, &rows.scaling.factors], |[entry, factor]| entry * factor);
    let largest = crate::kernels::largest(&v);
    // A centred entry is still rounded at the size of its offset.
    let offsets: f64 = rows.scaling.centre.columns.iter().map(|&(j, offset)| (offset * v[j]).abs()).sum();
    let cancels = |block: &Block<'_>, i: usize| {
        let mut sum = 0.0;
        let mut size = 0.0;
        rows.unscaled_reader(block).visit_row(i, |j, value| (sum, size) = (sum + value * v[j], size + value.abs()));
        sum.abs()
            <= ROW_CANCELLATION * size * largest + if block.terms.ones { DEPENDENT_DISTANCE * offsets } else { 0.0 }
    };
    rows.blocks.iter().all(|block| block.terms.rows_in(Part::Both).all(|i| cancels(block, i)))
}
