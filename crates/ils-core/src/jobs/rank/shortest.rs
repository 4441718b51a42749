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

use super::filter::gram_shift;
use super::minimiser::Minimiser;
use crate::certify::{LEAST_PROGRESS, Sides, Solved};
use crate::equation::{Equation, Space};
use crate::failure::Failure;
use crate::jobs::constraints::Augmented;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, ESTIMATE_SLACK};
use crate::methods::Krylov;
use crate::plan::{self, Task};
use crate::precondition::Factor;
use crate::rows::{Data, Part};

/// The most rounds toward the shortest minimiser.
const MOST_ROUNDS: usize = 8;
/// The most that one of them is to shrink the distance by, and its most steps.
const ROUND_GAIN: f64 = 1e-10;
const ROUND_STEPS: usize = 1000;
/// With more pins than this, those steps get a preconditioner.
const FEW_PINS: usize = 32;
/// Its shift for a typical pinned column, and its largest, as multiples of that of a Gram matrix.
const TYPICAL_SHIFT: f64 = 1e3;
const LARGEST_SHIFT: f64 = 1e7;
/// A crude bound on the intercept's gain that exceeds this is worth a solve to sharpen.
const GAIN_WORTH_MEASURING: f64 = 1e3;

struct Shortener<'s> {
    system: &'s Augmented<'s>,
    /// U, which is at most 1, and 0 for the intercept.
    units: Vec<f64>,
    /// What turns a length in the caller's units into one in these.
    unit: f64,
    /// The least of U among the pins.
    least: f64,
    /// How far a flat step of unit length can move the intercept.
    intercept_gain: f64,
}

/// Moves the `minimiser` to the shortest, within `aim` if it can, and updates its error estimate.
pub(crate) fn shorten(minimiser: &mut Minimiser<'_>, aim: f64) -> Result<(), Failure> {
    let Minimiser { system, unpinned, is_factored, ref mut x, ref mut error, .. } = *minimiser;
    let Data { n, k, pool, .. } = *system.data;
    if x.high.iter().all(|&entry| entry == 0.0) {
        return Ok(());
    }
    let this = Shortener::new(system)?;
    let pins = system.pins.len();
    let metric = if is_factored && pins > FEW_PINS { this.metric_factor(unpinned)? } else { None };
    let mut solved = Solved { precise: true, ..Solved::at(vec![0.0; n * k], n) };
    let mut last = f64::INFINITY;
    for round in 0..=MOST_ROUNDS {
        let weigh = |at: usize| x.entry(at) * this.units[at % n].into() * this.units[at % n].into();
        let weighted: Vec<DoubleDouble> = (0..n * k).map(weigh).collect();
        let wanted: Vec<f64> = (0..k).map(|c| aim * this.length(x, c, true)).collect();
        // The first gradient only gives a direction.
        let slack = if round == 0 { (aim / ROUND_GAIN).min(1.0) } else { 1.0 };
        solved.errors.fill(f64::INFINITY);
        system.refine_unpinned(&mut solved, &weighted, &|_, c, bound| {
            4.0 * this.gradient_error(bound) * slack / wanted[c]
        })?;
        let gradients: Vec<f64> = solved.high.chunks(n).flat_map(|u| this.on_pins(u)).collect();
        let distance = |c: usize| pool.norm(&gradients[c * pins..][..pins]) + this.gradient_error(solved.errors[c]);
        let over = |c: usize, length: f64| if distance(c) == 0.0 { 0.0 } else { distance(c) / length.max(0.0) };
        let relative_error = |c: usize| {
            let length = this.length(x, c, false) - ESTIMATE_SLACK * distance(c);
            2.0 * system.relative_error(x, c, x.errors[c]) + over(c, length)
        };
        let worse = |worst: f64, error: f64| if error.is_nan() { f64::INFINITY } else { error.max(worst) };
        *error = Some((0..k).map(relative_error).fold(0.0, worse));
        let excess = (0..k).map(|c| over(c, wanted[c])).fold(0.0, f64::max);
        let total: f64 = (0..k).map(distance).sum();
        if excess <= 1.0 || round == MOST_ROUNDS || total > LEAST_PROGRESS * last || total.is_nan() {
            break;
        }
        last = total;
        let mut step = this.step(&gradients, (0.1 / excess).max(ROUND_GAIN), metric.as_ref())?;
        pool.scale(-1.0, &mut step);
        x.add(0, &step);
        x.errors.fill(f64::INFINITY);
        system.refine(x, Sides::Own, &|x, c, bound| 4.0 * system.relative_error(x, c, bound) / aim)?;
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
    fn new(system: &'s Augmented<'s>) -> Result<Self, Failure> {
        let data = system.data;
        let scaling = &system.data.scaling;
        let unit = scaling.scales[data.first_column..].iter().copied().fold(f64::MAX, f64::min);
        let mut units: Vec<f64> = scaling.factors.iter().map(|factor| factor * unit).collect();
        units[..data.first_column].fill(0.0);
        let least = system.pins.iter().map(|&j| units[j]).fold(1.0, f64::min);
        let mut this = Self { system, units, unit, least, intercept_gain: 0.0 };
        if let Some(gradient) = scaling.constant_gradient().filter(|_| data.first_column == 1) {
            this.intercept_gain = this.gain_of(&gradient)?;
        }
        Ok(this)
    }

    /// How far a flat step of unit length in the caller's units can change gᵀx, for the `gradient` g of the intercept.
    fn gain_of(&self, gradient: &[f64]) -> Result<f64, Failure> {
        let data = self.system.data;
        // A flat step is orthogonal to the first row of K, which gives its intercept from its other entries.
        let [mut first, mut row] = [(); 2].map(|()| vec![0.0; data.n]);
        first[0] = 1.0;
        data.product(Part::Both, false, [&first, &[]], [&mut row, &mut []]);
        let effect = |j: usize| (gradient[j] - gradient[0] * row[j] / row[0]) * data.scaling.scales[j];
        let crude = (1..data.n).map(|j| effect(j).powi(2)).sum::<f64>().sqrt();
        if crude <= GAIN_WORTH_MEASURING {
            return Ok(crude);
        }
        // That counts the mean of every column, though those of amounts and their total cancel. Only Zᵀg matters.
        let mut solved = Solved { precise: true, ..Solved::at(vec![0.0; data.n], data.n) };
        let gain = |z: &Solved| data.pool.norm(&self.on_pins(&z.high).collect::<Vec<_>>()) * self.unit;
        let excess = |z: &Solved, _, bound: f64| self.gradient_error(bound) * self.unit / gain(z).max(1.0);
        self.system.refine_unpinned(&mut solved, &double_double::extended(gradient), &excess)?;
        Ok(crude.min(gain(&solved) + self.gradient_error(solved.errors[0]) * self.unit))
    }

    /// Zᵀg/U, from K⁻¹g.
    fn on_pins(&self, solved: &[f64]) -> impl Iterator<Item = f64> {
        self.system.pins.iter().map(|&j| solved[j] / self.units[j])
    }

    /// The length of a flat step that would be a relative error of 1 in answer `c`: in the slopes, or in all of x.
    /// To be `thorough`, the same with the columns scaled to equal norm, as far as the digits allow.
    fn length(&self, answers: &Solved, c: usize, thorough: bool) -> f64 {
        let data = self.system.data;
        let x = answers.vector(c)[0];
        let scaled = data.pool.norm(x);
        let lightest = self.units[data.first_column..].iter().copied().fold(1.0, f64::min);
        let slopes = x.iter().zip(&self.units).map(|(x, unit)| (x * unit).powi(2)).sum::<f64>().sqrt();
        // Slopes of zero have no relative error, so the last bit of the intercept stands in.
        let slopes = slopes.max(f64::EPSILON * scaled * lightest);
        let intercept = data
            .scaling
            .constant_of(c, |j| answers.entry(c * data.n + j))
            .filter(|_| data.first_column == 1)
            .unwrap_or(0.0);
        let whole = slopes.max(intercept.abs() * self.unit);
        let length = slopes.min(whole / (1.0 + self.intercept_gain));
        if thorough { length.min(scaled * lightest).max(DOUBLE_DOUBLE_ROUNDING.sqrt() * length) } else { length }
    }

    /// The error of g/U, if that of K⁻¹U²x has this `bound`. Z has norm 1 in K.
    fn gradient_error(&self, bound: f64) -> f64 {
        bound / self.least
    }

    /// With a shift S that is small beside H, (H + S)⁻¹ on the pins is nearly (ZᵀSZ)⁻¹.
    fn metric_factor<'m>(&self, unpinned: &Task<'m, '_>) -> Result<Option<Metric<'m>>, Failure> {
        let scales = &unpinned.data.scaling.scales;
        let least = gram_shift(unpinned.data);
        let mut pinned: Vec<f64> = self.system.pins.iter().map(|&j| scales[j]).collect();
        pinned.sort_by(f64::total_cmp);
        let shift = |scale: &f64| {
            least * (TYPICAL_SHIFT * (pinned[pinned.len() / 2] / scale).powi(2)).clamp(1.0, LARGEST_SHIFT)
        };
        let mut shifts: Vec<f64> = scales.iter().map(shift).collect();
        shifts[..unpinned.data.first_column].fill(least);
        match plan::direct_factor(unpinned, Part::Both, Some(&shifts), f64::INFINITY) {
            Ok(Some(factor)) => {
                Ok(Some(Metric { factor, roots: shifts.into_iter().map(f64::sqrt).collect(), data: unpinned.data }))
            }
            Err(stopped @ Failure::Short(_)) => Err(stopped),
            _ => Ok(None),
        }
    }

    /// The flat steps that would remove these `gradients` g/U, to within `gain`.
    fn step(&self, gradients: &[f64], gain: f64, metric: Option<&Metric<'_>>) -> Result<Vec<f64>, Failure> {
        let Augmented { data, pins, inverse, .. } = self.system;
        let n = data.n;
        let count = gradients.len() / pins.len();
        let solve = |rhs: &[f64]| inverse.solve_roughly(rhs, &vec![ROUND_GAIN / 10.0; count]).map(|(solved, _)| solved);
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
            space: Space { n: pins.len(), ..data.space() },
            monitor: inverse.monitor,
            multiply: &|y, image| {
                let mut step = solve(&spread(y, &weight))?;
                (0..2).for_each(|_| data.pool.scale_each(&self.units, &mut step));
                gather(&solve(&step)?, &weight, image);
                Ok(())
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
        krylov.improve(&mut at, &vec![gain; count], ROUND_STEPS)?;
        solve(&spread(&at.x, &weight))
    }
}
