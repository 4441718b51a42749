//! The lowest of all the minima of a straight line's χ², by branch and bound over its slope.
//!
//! Let F(β) be the least χ² at slope β, and take any pᵢ that add up to zero, or any at all if there is no
//! intercept. Cauchy's inequality gives, for every slope at once,
//!
//! ```text
//! F(β) ≥ (Σ pᵢ(yᵢ − βtᵢ))² / Σ pᵢ²vᵢ(β)
//! ```
//!
//! With pᵢ = rᵢ/vᵢ from one slope, the bound touches F there. So each sample rules out a range of slopes around it,
//! and the search samples what is left until nothing is. Steep lines are searched with t and y exchanged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::newton::DoubleDoubleVec;
use super::noise::Noise;
use super::points::Points;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::kernels::pool::Pool;
use crate::margins::{LEAST_VARIANCE, LINE_GAP, LINE_RESIDUAL_ROUNDING, VANISHING_DEVIATION};
use crate::plan::Task;
use crate::rows::Data;
use crate::{Error, Phase, Shortfall};

/// The search gives up once its samples have read this many points in all.
const MOST_POINTS_READ: usize = 1 << 30;
/// It may take this many samples however many points there are.
const SAMPLES_ALWAYS_ALLOWED: usize = 4000;
/// It keeps every sample, so it takes no more than this many however few points there are.
const MOST_SAMPLES: usize = 1 << 18;
/// The share of a range, at either end, that a secant step stays out of.
const SECANT_MARGIN: f64 = 1.0 / 256.0;

/// The unknown of the slope, if the fit is a straight line: one column with errors, and at most a constant beside it.
pub(super) fn slope_of(data: &Data<'_>, noise: &Noise<'_>) -> Option<usize> {
    let slope = noise.a.in_use().next().filter(|_| is_line(noise, data.n))? + data.first_column;
    let centre = &data.scaling.centre;
    let has_constant = centre.rhs_variation.is_none() && centre.constant.is_some_and(|(j, _)| j != slope);
    (data.n == 1 || has_constant).then_some(slope)
}

/// Whether there is one right-hand side, and one column with errors among at most two `unknowns`.
pub(super) fn is_line(noise: &Noise<'_>, unknowns: usize) -> bool {
    unknowns <= 2 && noise.a.in_use().count() == 1 && noise.b.columns.len() == 1
}

pub(super) fn vertical() -> Error {
    let cause = "the best line is vertical, or no better than a vertical one, so it has no slope; \
                 exchange the two variables, or check their uncertainties";
    Error::NoBestFit { cause: cause.to_owned() }
}

/// The values and deviations along one axis.
struct Axis {
    values: Vec<f64>,
    sigma: Vec<f64>,
}

struct Plane<'a> {
    /// t and y.
    axes: [Axis; 2],
    correlation: Vec<f64>,
    has_intercept: bool,
    pool: &'a Pool,
}

/// The best line at one slope from −1 to 1.
#[derive(Clone, Copy)]
struct SlopeSample {
    /// Whether the axes are exchanged.
    steep: bool,
    slope: f64,
    /// √F, and its rounding error.
    root: f64,
    rounding: f64,
    /// A point of the line, as t and y.
    through: [DoubleDouble; 2],
    /// At a distance h, the bound is F·(1 + `linear`·h)²/(1 + 2·`cross`·h + `quadratic`·h²).
    linear: f64,
    cross: f64,
    quadratic: f64,
}

impl Plane<'_> {
    fn sample(&self, steep: bool, slope: f64, weights: &mut [f64]) -> SlopeSample {
        let pool = self.pool;
        let t = &self.axes[usize::from(steep)];
        let y = &self.axes[usize::from(!steep)];
        pool.sweep([weights], [&t.sigma, &y.sigma, &self.correlation], |_, [st, sy, correlation]| {
            let independent = (1.0 - correlation) * (1.0 + correlation);
            let variance = (sy - correlation * slope * st).powi(2) + independent * (slope * st).powi(2);
            let can_vanish = independent == 0.0 || sy == 0.0;
            let floor = if can_vanish { VANISHING_DEVIATION.powi(2) * (st * st + sy * sy) } else { 0.0 };
            ([1.0 / variance.max(floor).max(LEAST_VARIANCE)], [])
        });
        // The heaviest point is the origin. Its residual then keeps all its digits, however small its variance.
        let mut t0 = 0.0;
        let mut y0 = 0.0;
        let mut intercept = 0.0;
        if self.has_intercept {
            let most = largest(weights);
            let heaviest = weights.iter().position(|&weight| weight == most).unwrap_or(0);
            (t0, y0) = (t.values[heaviest], y.values[heaviest]);
            let [all, moment] = pool.sweep([], [weights, &t.values, &y.values], |[], [weight, t, y]| {
                ([], [weight, weight * ((y - y0) - slope * (t - t0))])
            });
            intercept = moment / all;
        }
        let read = [&*weights, &t.values, &y.values, &t.sigma, &y.sigma, &self.correlation];
        let [f, linear, cross, quadratic, sizes] = pool.sweep([], read, |[], [weight, t, y, st, sy, correlation]| {
            let t = t - t0;
            let y = y - y0;
            let residual = (y - slope * t) - intercept;
            let p = weight * residual;
            let cross = (p * st) * (p * (slope * st - correlation * sy));
            ([], [p * residual, -p * t, cross, (p * st).powi(2), weight * (y * y + (slope * t).powi(2))])
        });
        let through = [DoubleDouble::from(t0), DoubleDouble::new(y0, intercept)];
        SlopeSample {
            steep,
            slope,
            root: f.sqrt(),
            rounding: LINE_RESIDUAL_ROUNDING * sizes.sqrt(),
            through: if steep { [through[1], through[0]] } else { through },
            linear: linear / f,
            cross: cross / f,
            quadratic: quadratic / f,
        }
    }
}

impl SlopeSample {
    /// How far to the side `sign` the bound keeps √F above `level`.
    fn reach(&self, level: f64, sign: f64) -> f64 {
        let ratio = level / self.root;
        let share = ratio * ratio;
        let rest = (1.0 - ratio) * (1.0 + ratio);
        let spread = (self.quadratic - self.cross * self.cross).max(0.0);
        let discriminant = share * ((self.linear - self.cross).powi(2) + rest * spread);
        match discriminant.sqrt() - sign * (self.linear - share * self.cross) {
            divisor if divisor <= 0.0 => f64::INFINITY,
            // `max` makes NaN no reach at all.
            divisor => (rest / divisor).max(0.0),
        }
    }

    /// Half the derivative of F.
    fn derivative(&self) -> f64 {
        self.root * self.root * (self.linear - self.cross)
    }

    /// The difference in √F that cannot be told from none.
    fn slack(&self) -> f64 {
        LINE_GAP * self.root + self.rounding
    }

    /// dy/dt.
    fn gradient(&self) -> f64 {
        if self.steep { 1.0 / self.slope } else { self.slope }
    }
}

/// Where to sample between two neighbours, unless their bounds leave nothing there below `level`.
fn next_slope(left: &SlopeSample, right: &SlopeSample, level: f64, by_secant: bool) -> Option<f64> {
    let from = left.slope + left.reach(level, 1.0);
    let to = right.slope - right.reach(level, -1.0);
    if from >= to {
        return None;
    }
    let falling = left.derivative();
    let rising = right.derivative();
    let margin = SECANT_MARGIN * (to - from);
    let secant = left.slope + (right.slope - left.slope) * (falling / (falling - rising));
    let secant = (by_secant && falling < 0.0 && rising > 0.0).then(|| secant.max(from + margin).min(to - margin));
    let candidates = secant.into_iter().chain([from.midpoint(to), left.slope.midpoint(right.slope)]);
    candidates.into_iter().find(|&slope| left.slope < slope && slope < right.slope)
}

/// Every sample that the search took, the position of the lowest, and why the search was left unfinished if it was.
fn search(task: &Task<'_, '_>, plane: &Plane<'_>) -> (Vec<SlopeSample>, usize, Option<Shortfall>) {
    let weights = &mut plane.pool.zeros(plane.correlation.len());
    let limit = (MOST_POINTS_READ / weights.len()).clamp(SAMPLES_ALWAYS_ALLOWED, MOST_SAMPLES);
    let first = [false, true].into_iter().flat_map(|steep| [-1.0, 0.0, 1.0].map(|slope| (steep, slope)));
    let mut samples: Vec<SlopeSample> = first.map(|(steep, slope)| plane.sample(steep, slope, weights)).collect();
    let mut best = (0..samples.len()).min_by(|&a, &b| samples[a].root.total_cmp(&samples[b].root)).unwrap_or(0);

    // The range with the lowest end comes first. Doubles that are not negative are in the order of their bits.
    let range = |samples: &[SlopeSample], left: usize, right: usize, by_secant: bool| {
        (Reverse(samples[left].root.min(samples[right].root).to_bits()), left, right, by_secant)
    };
    let mut open: BinaryHeap<_> = [0, 1, 3, 4].into_iter().map(|left| range(&samples, left, left + 1, true)).collect();
    while let Some((_, left, right, by_secant)) = open.pop() {
        let level = samples[best].root - samples[best].slack();
        let slope = next_slope(&samples[left], &samples[right], level, by_secant);
        let Some(slope) = slope.filter(|_| level > 0.0) else { continue };
        if samples.len() >= limit {
            return (samples, best, Some(Shortfall::IllConditioned));
        }
        if !task.monitor.count(Phase::Probe, samples.len(), None) {
            return (samples, best, Some(Shortfall::Stopped));
        }
        let middle = samples.len();
        let sample = plane.sample(samples[left].steep, slope, weights);
        best = if sample.root < samples[best].root { middle } else { best };
        samples.push(sample);
        open.extend([range(&samples, left, middle, !by_secant), range(&samples, middle, right, !by_secant)]);
    }
    (samples, best, None)
}

/// A line as good as the `best`, with worse ones between them on both ways round. The search cannot have
/// ruled such a line out without a sample that is nearly as low.
fn equal_minimum(mut samples: Vec<SlopeSample>, best: &SlopeSample) -> Option<SlopeSample> {
    let along = |sample: &SlopeSample| if sample.steep { -sample.slope } else { sample.slope };
    samples.sort_by(|a, b| a.steep.cmp(&b.steep).then(along(a).total_cmp(&along(b))));
    let start = samples.iter().position(|sample| (sample.steep, sample.slope) == (best.steep, best.slope))?;
    samples.rotate_left(start);
    let is_worse = |sample: &SlopeSample| sample.root - sample.rounding > best.root + 8.0 * best.slack();
    let beyond = &samples[samples.iter().position(is_worse)?..samples.iter().rposition(is_worse)?];
    beyond.iter().find(|sample| sample.root <= best.root + 2.0 * best.slack()).copied()
}

/// The lowest line, to some six digits, and why it may not be the lowest. `slope` is the unknown of its slope.
pub(super) fn lowest(
    task: &Task<'_, '_>,
    points: &Points<'_>,
    slope: usize,
) -> Result<(DoubleDoubleVec, Option<Shortfall>), Error> {
    // t gets the size of y, by a power of two.
    let stretch = ((points.m as f64).log2() / 2.0).round().exp2();
    let pool = task.data.pool;
    let zeros = || pool.zeros(points.m);
    let mut t = Axis { values: zeros(), sigma: zeros() };
    let mut y = Axis { values: zeros(), sigma: zeros() };
    let mut x = DoubleDoubleVec::new(vec![0.0; points.n]);
    let mut correlation = zeros();
    points.each(0..points.m, &x, |i, point| {
        let own =
            point.columns.iter().position(|&j| j == slope).map_or((0.0, 0.0), |at| (point.a[at], point.sigma[at]));
        (t.values[i], t.sigma[i]) = (stretch * own.0, stretch * (own.1 + points.shared[slope]));
        (y.values[i], y.sigma[i], correlation[i]) = (point.b, point.sigma_b, point.correlation);
    });
    let plane = Plane { axes: [t, y], correlation, has_intercept: points.n == 2, pool };

    let (samples, best, shortfall) = search(task, &plane);
    let best = samples[best];
    let scaling = &task.data.scaling;
    let is_as_good = |sample: &SlopeSample| sample.root <= best.root + 2.0 * best.slack();
    if shortfall != Some(Shortfall::Stopped) {
        if samples.iter().any(|sample| sample.steep && sample.slope == 0.0 && is_as_good(sample)) {
            return Err(vertical());
        }
        if let Some(equal_minimum) = equal_minimum(samples, &best) {
            let in_user_units =
                |line: SlopeSample| line.gradient() * stretch * scaling.factors[slope] / scaling.rhs_factors[0];
            let first = in_user_units(best);
            let second = in_user_units(equal_minimum);
            let cause = format!("two lines fit equally well, with the slopes {first:.4e} and {second:.4e}");
            return Err(Error::NoBestFit { cause });
        }
    }
    let gradient = if best.gradient().is_finite() { best.gradient() } else { 0.0 };
    x.high[slope] = gradient * stretch;
    if let Some((j, value)) = scaling.centre.constant.filter(|_| plane.has_intercept) {
        let [t, y] = best.through;
        let intercept = (y - t * DoubleDouble::from(gradient)) / DoubleDouble::from(value * scaling.factors[j]);
        (x.high[j], x.low[j]) = (intercept.high, intercept.low);
    }
    Ok((x, shortfall))
}
