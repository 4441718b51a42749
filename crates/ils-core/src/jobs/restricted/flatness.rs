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

use super::lens::NULL_SUPPORT;
use super::system::{MULTIPLIER_GAIN, Sides, State, System, norm, widened};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::random;
use crate::margins::{
    CLEAR_SLOPE, DEPENDENT_DISTANCE, DOUBLE_DOUBLE_ROUNDING, FLAT_DISTANCE, LONGEST_LEVEL_ANSWER, PROBE_ACCURACY,
    ROW_CANCELLATION,
};
use crate::rows::{Block, Data, Part, Squares};
use crate::{Error, Shortfall};

const UNCLEAR: Failure = Failure::Short(Shortfall::UnclearRank);

/// Directions that were found flat.
#[derive(Default)]
pub(super) struct Flats {
    /// Those that the negative rows take back, each with its τ and its norm in A1 and A2 together.
    taken_back: Vec<(Vec<DoubleDouble>, f64, f64)>,
    /// Whether some are flat only to rounding. A weak curvature could then hide in them.
    pub(super) are_rounded: bool,
}

/// What rounding could do to a product with `v`, which is in the units of `scaled`, where `base` has the scales
/// of the caller's columns. This part is that of the columns as they are after centring.
fn plain_uncertainty(base: &Data<'_>, scaled: &Data<'_>, v: &[DoubleDouble]) -> f64 {
    let entry = |j: usize| v[j].high * (scaled.scaling.factors[j] / base.scaling.factors[j]);
    let size = (0..base.n).map(|j| entry(j).powi(2)).sum::<f64>().sqrt();
    let width = base.survey.norm_squared.min(2.0 * base.n as f64).sqrt();
    FLAT_DISTANCE.max(f64::EPSILON * width) * size
}

/// What each centred column adds to it, since its entries were rounded at the size of its offset.
fn offset_uncertainties(base: &Data<'_>, scaled: &Data<'_>, v: &[DoubleDouble]) -> Vec<(usize, f64)> {
    let entry = |j: usize| v[j].high * (scaled.scaling.factors[j] / base.scaling.factors[j]);
    base.scaling.offset_norms().map(|(j, norm)| (j, DEPENDENT_DISTANCE * (norm * entry(j)).abs())).collect()
}

/// Both together, which is τ.
pub(super) fn uncertainty(base: &Data<'_>, scaled: &Data<'_>, v: &[DoubleDouble]) -> f64 {
    let offsets: f64 = offset_uncertainties(base, scaled, v).iter().map(|(_, share)| share * share).sum();
    plain_uncertainty(base, scaled, v) + offsets.sqrt()
}

/// The refusal for a direction with these `squares`, if they differ by more than its `uncertainty`.
pub(super) fn saddle(squares: Squares, uncertainty: f64) -> Option<Error> {
    let rho = squares.negative / squares.positive.max(squares.negative * 1e-100);
    (squares.negative.sqrt() - squares.positive.sqrt() > uncertainty)
        .then_some(Error::NotPositiveDefinite { rho: Some(rho) })
}

impl Flats {
    /// Tests the directions that have the pinned entries of `probes`, and adds them if they are flat.
    pub(super) fn confirm(&mut self, system: &System<'_>, base: &Data<'_>, probes: &[f64]) -> Result<(), Failure> {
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
        system: &System<'_>,
        base: &Data<'_>,
        block: Vec<DoubleDouble>,
    ) -> Result<(Vec<DoubleDouble>, bool), Failure> {
        let (state, mut needs_offsets) = (least_curved(system, base, block)?, false);
        for (v, &squares) in state.x.chunks(base.n).zip(&state.squares) {
            let (plain, tolerance) = (plain_uncertainty(base, system.data, v), uncertainty(base, system.data, v));
            let size = squares.positive.sqrt() + squares.negative.sqrt();
            needs_offsets |= squares.objective.abs() > plain * size;
            saddle(squares, 2.0 * tolerance).map_or(Ok(()), Err)?;
            if squares.positive.max(squares.negative).sqrt() <= tolerance {
                cancels_in_each_row(&system.rows, v).then_some(()).ok_or(UNCLEAR)?;
            } else if squares.objective.abs() <= tolerance * size {
                self.are_rounded |= squares.objective.abs() > plain * plain + DOUBLE_DOUBLE_ROUNDING * size * size;
                self.taken_back.push((v.to_vec(), tolerance, size));
            } else {
                return Err(UNCLEAR);
            }
        }
        Ok((state.x, needs_offsets))
    }

    /// Fails unless the objective is level along them at the `answer`. Along a null vector of A it always is.
    pub(super) fn check_level(&self, system: &System<'_>, answer: &State) -> Result<(), Failure> {
        let (n, survey) = (system.data.n, &system.data.survey);
        let mut is_level = true;
        for (c, (x, descent)) in answer.x.chunks(n).zip(answer.descent.chunks(n)).enumerate() {
            let rhs = survey.rhs_squares[c].norm();
            for (v, tolerance, size) in &self.taken_back {
                let slope =
                    v.iter().zip(descent).fold(DoubleDouble::default(), |sum, (&v, &entry)| sum + v * entry).high.abs();
                let rounding = |most: f64| {
                    tolerance * answer.squares[c].norm().min(most) + FLAT_DISTANCE * size * (rhs + norm(x).min(most))
                };
                if slope > CLEAR_SLOPE * rounding(f64::INFINITY) {
                    return Err(Error::Unbounded {}.into());
                }
                is_level &= slope <= rounding(LONGEST_LEVEL_ANSWER * rhs);
            }
        }
        if is_level { Ok(()) } else { Err(UNCLEAR) }
    }
}

/// The directions of least curvature that have the pinned entries of `block`.
fn least_curved(system: &System<'_>, base: &Data<'_>, block: Vec<DoubleDouble>) -> Result<State, Failure> {
    let (mut state, tolerance) = (State::at(block), |v: &[DoubleDouble]| plain_uncertainty(base, system.data, v));
    let distance = system.refine(Sides::Null, &mut state, &|_, v, bound| bound / (PROBE_ACCURACY * tolerance(v)))?;
    if distance * PROBE_ACCURACY > 1.0 { Err(Failure::Short(Shortfall::Stalled)) } else { Ok(state) }
}

/// Some more random directions and then those of `block`, by elimination on the columns with large offsets. Each of
/// the first clears one such column from all that follow.
fn without_offsets(
    system: &System<'_>,
    base: &Data<'_>,
    block: Vec<DoubleDouble>,
) -> Result<Vec<DoubleDouble>, Failure> {
    let n = base.n;
    let large = |v: &[DoubleDouble]| {
        let plain = plain_uncertainty(base, system.data, v);
        offset_uncertainties(base, system.data, v).into_iter().filter(move |&(_, share)| share > plain)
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
    let mut all = [least_curved(system, base, others)?.x, block].concat();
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

/// The `probes` weigh all that the lens saw alike. One more, which is random on the pins, shows a pin too many.
fn directions(system: &System<'_>, probes: &[f64]) -> Result<Vec<DoubleDouble>, Failure> {
    let n = system.data.n;
    if let [only] = *system.pins
        && let Some(probe) = probes.chunks(n).find(|probe| probe[only].abs() > NULL_SUPPORT)
    {
        return Ok(widened(probe));
    }
    let mut values = vec![0.0; n];
    system.pins.iter().zip(random::vector(14, system.pins.len())).for_each(|(&j, value)| values[j] = value);
    let (mut generic, _) = system.solve_roughly(&values, &[MULTIPLIER_GAIN[0]])?;
    system.pins.iter().for_each(|&j| generic[j] = values[j]);
    Ok(widened(&[probes, &generic].concat()))
}

/// Whether each row's product with `v` is small beside that row. In a norm, a few heavy rows could hide the others.
fn cancels_in_each_row(rows: &Data<'_>, v: &[DoubleDouble]) -> bool {
    let v: Vec<f64> = v.iter().zip(&rows.scaling.factors).map(|(entry, factor)| entry.high * factor).collect();
    let largest = crate::kernels::largest(&v);
    // A centred entry is still rounded at the size of its offset.
    let offsets: f64 = rows.scaling.centre.columns.iter().map(|&(j, offset)| (offset * v[j]).abs()).sum();
    let cancels = |block: &Block<'_>, i: usize| {
        let (mut sum, mut size) = (0.0, 0.0);
        block.visit_row(i, rows.first_column, |j, value| (sum, size) = (sum + value * v[j], size + value.abs()));
        sum.abs()
            <= ROW_CANCELLATION * size * largest + if block.terms.ones { DEPENDENT_DISTANCE * offsets } else { 0.0 }
    };
    rows.blocks.iter().all(|block| block.terms.rows_in(Part::Both).all(|i| cancels(block, i)))
}
