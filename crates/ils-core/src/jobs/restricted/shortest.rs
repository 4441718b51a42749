//! From one minimiser to the shortest.
//!
//! The minimisers are x + Zy, where y holds the pinned entries and Z is K⁻¹ on them. With U for the
//! caller's units, the shortest has g = ZᵀU²x = 0. Z is 1 on the pins, so ZᵀU²Z is at least U² there, and
//!
//! ```text
//! ‖U(x − x*)‖ ≤ ‖g/U‖
//! ```
//!
//! Z is never formed: a product with it or its transpose is one solve with K.

use std::cell::Cell;

use super::fit::Fit;
use super::krylov::Krylov;
use super::lens::{gram_factor, gram_shift};
use super::system::{Sides, State, System, norm, widened};
use crate::certify::STALLED;
use crate::equation::{Equation, Space};
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, ESTIMATE_SLACK};
use crate::plan::Task;
use crate::precondition::Factor;
use crate::rows::{Data, Part};

/// The most rounds toward the shortest minimiser, what each is to gain at most, and its most steps.
const SHORTENING: (usize, f64, usize) = (8, 1e-10, 1000);
/// With more pins than this, those steps get a preconditioner.
const FEW_PINS: usize = 32;
/// Its shift for a typical pinned column, and its largest, as multiples of that of a Gram matrix.
const METRIC_SHIFTS: (f64, f64) = (1e3, 1e7);

struct Shortener<'s> {
    system: &'s System<'s>,
    /// U, which is at most 1, and 0 for the intercept.
    units: Vec<f64>,
    /// What turns a length in the caller's units into one in these.
    unit: f64,
    /// The least of U among the pins.
    least: f64,
    /// How far a flat step of unit length can move the intercept.
    intercept_gain: f64,
}

/// Moves the `fit` to the shortest minimiser, within `aim` if it can, and updates its error estimate.
pub(super) fn shorten(fit: &mut Fit<'_>, aim: f64) -> Result<(), Failure> {
    let (system, n, k) = (fit.system, fit.system.data.n, fit.system.data.k);
    if fit.state.x.iter().all(|entry| entry.high == 0.0) {
        return Ok(());
    }
    let (this, pins) = (Shortener::new(system), system.pins);
    let metric = if fit.is_factored && pins.len() > FEW_PINS { this.metric_factor(fit.held)? } else { None };
    let (mut solved, mut last) = (State::at(vec![DoubleDouble::default(); n * k]), f64::INFINITY);
    for round in 0..=SHORTENING.0 {
        let weigh = |(&x, &unit): (&DoubleDouble, &f64)| x * DoubleDouble::from(unit) * DoubleDouble::from(unit);
        let loads: Vec<DoubleDouble> = fit.state.x.iter().zip(this.units.iter().cycle()).map(weigh).collect();
        let wanted: Vec<f64> = fit.state.x.chunks(n).enumerate().map(|(c, x)| aim * this.length(c, x, true)).collect();
        // The first gradient only gives a direction.
        let slack = if round == 0 { (aim / SHORTENING.1).min(1.0) } else { 1.0 };
        let distance = |c: usize, _: &[DoubleDouble], bound: f64| 4.0 * this.gradient_error(bound) * slack / wanted[c];
        system.refine(Sides::Unrestricted(&loads), &mut solved, &distance)?;
        let slope = |u: &[DoubleDouble], at: usize| u[pins[at]].high / this.units[pins[at]];
        let gradients: Vec<f64> = solved.x.chunks(n).flat_map(|u| (0..pins.len()).map(|at| slope(u, at))).collect();
        let excess = |c: usize| {
            system.data.pool.norm(&gradients[c * pins.len()..][..pins.len()]) + this.gradient_error(solved.bounds[c])
        };
        let over = |c: usize, length: f64| if excess(c) == 0.0 { 0.0 } else { excess(c) / length.max(0.0) };
        let error = |c: usize| {
            let x = &fit.state.x[c * n..][..n];
            let length = this.length(c, x, false) - ESTIMATE_SLACK * excess(c);
            2.0 * system.relative_error(c, x, fit.state.bounds[c]) + over(c, length)
        };
        fit.error =
            (0..k).map(error).fold(0.0, |worst, error| if error.is_nan() { f64::INFINITY } else { error.max(worst) });
        let (distance, size) =
            (0..k).fold((0.0, 0.0), |(most, sum), c| (over(c, wanted[c]).max(most), sum + excess(c)));
        if distance <= 1.0 || round == SHORTENING.0 || size > STALLED.1 * last || size.is_nan() {
            break;
        }
        last = size;
        let step = this.step(&gradients, (0.1 / distance).max(SHORTENING.1), metric.as_ref())?;
        fit.state.x.iter_mut().zip(step).for_each(|(x, step)| *x = *x - step);
        system.refine(Sides::Own, &mut fit.state, &|c, x, bound| 4.0 * system.relative_error(c, x, bound) / aim)?;
    }
    Ok(())
}

/// A factor of H plus a small multiple of U², with the roots of that shift and the rows that it is scaled for.
struct Metric<'m> {
    factor: Factor,
    roots: Vec<f64>,
    data: &'m Data<'m>,
}

impl<'s> Shortener<'s> {
    fn new(system: &'s System<'s>) -> Self {
        let (data, scaling) = (system.data, &system.data.scaling);
        let unit = scaling.scales[data.first_column..].iter().copied().fold(f64::MAX, f64::min);
        let mut units: Vec<f64> = scaling.factors.iter().map(|factor| factor * unit).collect();
        units[..data.first_column].fill(0.0);
        let least = system.pins.iter().map(|&j| units[j]).fold(1.0, f64::min);
        // A flat step is orthogonal to the first row of K, which gives its intercept from its other entries.
        let intercept_gain = scaling.constant_gradient().filter(|_| data.first_column == 1).map_or(0.0, |gradient| {
            let (mut first, mut row) = (vec![0.0; data.n], vec![0.0; data.n]);
            first[0] = 1.0;
            data.product(Part::Both, false, [&first, &[]], [&mut row, &mut []]);
            let effect = |j: usize| (gradient[j] - gradient[0] * row[j] / row[0]) * scaling.scales[j];
            (1..data.n).map(|j| effect(j).powi(2)).sum::<f64>().sqrt()
        });
        Self { system, units, unit, least, intercept_gain }
    }

    /// The length of a flat step that would be a relative error of 1 in answer `c`: in the slopes, or in all of x.
    /// To be `thorough`, the same with the columns scaled to equal norm, as far as the digits allow.
    fn length(&self, c: usize, x: &[DoubleDouble], thorough: bool) -> f64 {
        let (data, scaled) = (self.system.data, norm(x));
        let lightest = self.units[data.first_column..].iter().copied().fold(1.0, f64::min);
        let slopes = x.iter().zip(&self.units).map(|(x, unit)| (x.high * unit).powi(2)).sum::<f64>().sqrt();
        // Slopes of zero have no relative error, so the last bit of the intercept stands in.
        let slopes = slopes.max(f64::EPSILON * scaled * lightest);
        let intercept = data.scaling.constant_of(c, |j| x[j]).filter(|_| data.first_column == 1).unwrap_or(0.0);
        let whole = slopes.max(intercept.abs() * self.unit);
        let length = slopes.min(whole / (1.0 + self.intercept_gain));
        if thorough { length.min(scaled * lightest).max(DOUBLE_DOUBLE_ROUNDING.sqrt() * length) } else { length }
    }

    /// The error of g/U, if that of K⁻¹U²x has this `bound`. Z has norm 1 in K.
    fn gradient_error(&self, bound: f64) -> f64 {
        bound / self.least
    }

    /// With a shift S that is small beside H, (H + S)⁻¹ on the pins is nearly (ZᵀSZ)⁻¹.
    fn metric_factor<'m>(&self, held: &Task<'m, '_>) -> Result<Option<Metric<'m>>, Failure> {
        let (scales, least) = (&held.data.scaling.scales, gram_shift(held.data));
        let mut pinned: Vec<f64> = self.system.pins.iter().map(|&j| scales[j]).collect();
        pinned.sort_by(f64::total_cmp);
        let shift = |scale: &f64| {
            least * (METRIC_SHIFTS.0 * (pinned[pinned.len() / 2] / scale).powi(2)).clamp(1.0, METRIC_SHIFTS.1)
        };
        let mut shifts: Vec<f64> = scales.iter().map(shift).collect();
        shifts[..held.data.first_column].fill(least);
        match gram_factor(held, Part::Both, Some(&shifts), f64::INFINITY) {
            Ok(factor) => {
                Ok(Some(Metric { factor, roots: shifts.into_iter().map(f64::sqrt).collect(), data: held.data }))
            }
            Err(stopped @ Failure::Short(_)) => Err(stopped),
            Err(_) => Ok(None),
        }
    }

    /// The flat steps that would remove these `gradients` g/U, to within `gain`.
    fn step(&self, gradients: &[f64], gain: f64, metric: Option<&Metric<'_>>) -> Result<Vec<DoubleDouble>, Failure> {
        let (system, pins, n) = (self.system, self.system.pins, self.system.data.n);
        let (count, failure) = (gradients.len() / pins.len(), Cell::new(None));
        let solve = |rhs: &[f64]| match system.solve_roughly(rhs, &vec![SHORTENING.1 / 10.0; count]) {
            Ok((solved, _)) => solved,
            Err(stopped) => {
                failure.set(Some(stopped));
                vec![0.0; rhs.len()]
            }
        };
        let spread = |block: &[f64], factor: &dyn Fn(usize) -> f64| {
            let mut full = vec![0.0; n * count];
            for (y, full) in block.chunks(pins.len()).zip(full.chunks_mut(n)) {
                (0..pins.len()).for_each(|at| full[pins[at]] = y[at] * factor(at));
            }
            full
        };
        let gather = |full: &[f64], factor: &dyn Fn(usize) -> f64, block: &mut [f64]| {
            for (y, full) in block.chunks_mut(pins.len()).zip(full.chunks(n)) {
                (0..pins.len()).for_each(|at| y[at] = full[pins[at]] * factor(at));
            }
        };
        let weight = |at: usize| 1.0 / self.units[pins[at]];
        let krylov = Krylov {
            space: Space { n: pins.len(), ..system.data.space() },
            monitor: system.monitor,
            multiply: &|y, image| {
                let mut step = solve(&spread(y, &weight));
                (0..2).for_each(|_| system.data.pool.scale_each(&self.units, &mut step));
                gather(&solve(&step), &weight, image);
            },
            precondition: &|block| {
                if let Some(Metric { factor, roots, data }) = metric {
                    let mut full = spread(block, &|at| roots[pins[at]]);
                    factor.solve(data.space(), &mut full);
                    gather(&full, &|at| roots[pins[at]], block);
                }
            },
        };
        let mut at = krylov.start(gradients);
        krylov.improve(&mut at, &vec![gain; count], SHORTENING.2)?;
        let step = solve(&spread(&at.x, &weight));
        failure.take().map_or_else(|| Ok(widened(&step)), Err)
    }
}
