//! Refinement with the [`Inverse`], until a bound on each solution's error meets its target.
//!
//! With μ a lower bound on the eigenvalues of M⁻¹H, a residual r leaves an error of
//!
//! ```text
//! ‖e‖_H ≤ √(rᵀM⁻¹r / μ)
//! ```
//!
//! to which the [rounding errors](super::rounding) of r are added. Under a restriction Qx = q, the error is the sum of
//! a step that closes the gaps q − Qx and of a part with Qe = 0. The bound holds for that part with r + Qᵀλ in place of
//! r, whatever the multipliers λ are.

use super::exact::ROUND_GAIN;
use super::pace::LEAST_PROGRESS;
use super::{Answer, Excess, Inverse, Norm, Restriction, Sides, Solved, Violation};
use crate::Phase;
use crate::failure::Failure;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, PLAIN_SHARE};
use crate::methods::Iterate;
use crate::rows::Squares;

/// The most rounds, each of which takes one residual.
const MOST_ROUNDS: usize = 48;
/// A solution has stalled after so many rounds in a row without progress. Multipliers may need two to settle.
const IDLE_ROUNDS: usize = 3;
/// A round aims this far below the target, so that the next residual usually meets it.
const HEADROOM: f64 = 0.1;
/// The lengths of M⁻¹g and M⁻¹Qᵀλ add up to at most 3 times the first. The rest is a margin.
const TERM_LENGTHS: f64 = 4.0;

/// A bound on an error in the energy norm, and the part of it that is due to rounding.
#[derive(Clone, Copy)]
struct Bound {
    total: f64,
    rounding: f64,
}

impl Inverse<'_> {
    /// H⁻¹ times each of the `vectors`, as [`refine`](Self::refine) leaves it.
    pub(crate) fn solve(&self, vectors: &[DoubleDouble], norm: Norm, excess: Excess<'_>) -> Result<Solved, Failure> {
        let space = self.equation.space();
        let mut z = Solved::at(double_double::rounded(vectors), space.n);
        if let Some(restriction) = self.restriction {
            z.residual = std::mem::take(&mut z.high);
            let gains = vec![ROUND_GAIN; z.count()];
            z.high = restriction.step(self, &mut z, &[], &gains)?;
        } else {
            self.preconditioner.solve(space, &mut z.high);
        }
        let sides = Sides::Given(vectors);
        self.update_sizes(&mut z, sides);
        if let Some(distance) = self.distance {
            let bounds = match self.restriction {
                Some(restriction) => self.bounds_by_distance(restriction, distance, vectors, &mut z),
                None => z.sizes.iter().map(|size| distance * size / self.spread.sqrt()).collect(),
            };
            z.errors = bounds.iter().enumerate().map(|(c, &bound)| self.in_norm(norm, &z, sides, c, bound)).collect();
        }
        self.refine(&mut z, sides, norm, excess)?;
        Ok(z)
    }

    /// Bounds on the errors of the first solutions under a `restriction`, with no pass over A.
    ///
    /// Each z is M⁻¹g + M⁻¹Qᵀλ. Neither term is much longer than the first in the energy norm, and each leaves a
    /// residual of at most the `distance` times its length.
    fn bounds_by_distance(
        &self,
        restriction: &dyn Restriction,
        distance: f64,
        vectors: &[DoubleDouble],
        z: &mut Solved,
    ) -> Vec<f64> {
        let space = self.equation.space();
        let mut free = Iterate::at_zero(space, &double_double::rounded(vectors));
        free.precondition(space, &self.preconditioner);
        let violation = restriction.measure(Sides::Given(vectors), z, &vec![false; z.count()], &mut vectors.to_vec());
        let bound = |c: usize| {
            let length = (free.energies[c] / self.smallest).sqrt();
            let each = z.multipliers.len() / z.count();
            let forces = self.rounding.norm * double_double::norm(&z.multipliers[c * each..][..each]);
            let of_sum = self.rounding.of_misfit(self.root_norm() * length, 0.0, false);
            TERM_LENGTHS * (distance * length + of_sum + f64::EPSILON * self.root_norm() * forces)
                + violation.distances[c]
        };
        (0..z.count()).map(bound).map(|bound| if bound.is_nan() { f64::INFINITY } else { bound }).collect()
    }

    /// The x of an `answer` to the equation's own sides, with the errors that its last residual bounds.
    pub(crate) fn adopt(&self, answer: &Answer<'_>, norm: Norm) -> Solved {
        let mut x = Solved::of(answer);
        if let Some(certificate) = &answer.certificate {
            for (c, norms) in certificate.norms.iter().enumerate() {
                let bound = (norms.residual + norms.rounding / PLAIN_SHARE) / certificate.smallest.sqrt();
                x.errors[c] = self.in_norm(norm, &x, Sides::Own, c, bound);
            }
        }
        x
    }

    /// Improves `z` until the `excess` of each error is at most 1, or the error is as low as it gets. It goes over to
    /// extra precision where it must. Returns the worst excess.
    pub(crate) fn refine(
        &self,
        z: &mut Solved,
        sides: Sides<'_>,
        norm: Norm,
        excess: Excess<'_>,
    ) -> Result<f64, Failure> {
        let n = self.equation.space().n;
        let count = z.count();
        let has_extra_precision = self.equation.rounding().has_extra_precision;
        let was_precise = z.precise;
        let meets = |z: &Solved, c: usize| excess(z, c, z.errors[c]) <= 1.0;
        let mut moved = vec![true; count];
        let mut best = vec![f64::INFINITY; count];
        let mut idle = vec![0; count];
        for round in 1..=MOST_ROUNDS {
            if (0..count).all(|c| meets(z, c)) {
                break;
            }
            let hides_too_much = |c: usize| {
                let rounding = self.in_norm(norm, z, sides, c, self.rounding_of(z, sides, c));
                excess(z, c, rounding) > PLAIN_SHARE
            };
            z.precise = has_extra_precision && (z.precise || (0..count).any(hides_too_much));
            let violation = self.take_residuals(z, sides, &moved)?;
            let bounds = self.bounds(z, sides, &violation);
            let mut gains = vec![1.0; count];
            for (c, bound) in bounds.iter().enumerate() {
                z.errors[c] = self.in_norm(norm, z, sides, c, bound.total);
                idle[c] = if bound.total < LEAST_PROGRESS * best[c] { 0 } else { idle[c] + 1 };
                best[c] = best[c].min(bound.total);
                let can_gain = bound.total > 2.0 * bound.rounding && idle[c] < IDLE_ROUNDS && round < MOST_ROUNDS;
                moved[c] = can_gain && !meets(z, c);
                if moved[c] {
                    let wanted = (1.0 / excess(z, c, z.errors[c])).max(bound.rounding / bound.total);
                    gains[c] = (HEADROOM * wanted).max(ROUND_GAIN);
                }
            }
            if !moved.contains(&true) {
                if z.precise || !has_extra_precision || (0..count).all(|c| meets(z, c)) {
                    break;
                }
                z.precise = true;
                best.fill(f64::INFINITY);
                continue;
            }
            let step = self.step(z, &violation, &gains)?;
            (0..count).filter(|&c| moved[c]).for_each(|c| z.add(c * n, &step[c * n..][..n]));
            self.update_sizes(z, sides);
            let distance = self.distance.filter(|_| self.restriction.is_none()).unwrap_or(f64::INFINITY);
            for c in (0..count).filter(|&c| moved[c]) {
                z.errors[c] = self.in_norm(norm, z, sides, c, distance * bounds[c].total + bounds[c].rounding);
            }
        }
        if norm == Norm::Image || !was_precise {
            self.prefer_plain(z, sides, excess);
        }
        let excesses = (0..count).map(|c| excess(z, c, z.errors[c]));
        Ok(excesses.fold(0.0, |worst, excess| if excess.is_nan() { f64::INFINITY } else { excess.max(worst) }))
    }

    fn step(&self, z: &mut Solved, violation: &Violation, gains: &[f64]) -> Result<Vec<f64>, Failure> {
        if let Some(restriction) = self.restriction {
            return restriction.step(self, z, &violation.gaps, gains);
        }
        let (step, steps) = self.solve_roughly(&z.residual, gains)?;
        z.steps += steps;
        Ok(step)
    }

    /// One pass over A.
    fn take_residuals(&self, z: &mut Solved, sides: Sides<'_>, moved: &[bool]) -> Result<Violation, Failure> {
        self.monitor.count(Phase::Factor, 0, None);
        Failure::if_stopped(self.monitor)?;
        let equation = self.restriction.map_or(self.equation, |restriction| restriction.unrestricted());
        let (high, low) = z.parts();
        (z.descent, z.squares) = equation.long_residual(high, low, matches!(sides, Sides::Own));
        if let Sides::Given(vectors) = sides {
            z.descent.iter_mut().zip(vectors).for_each(|(entry, &given)| *entry = *entry + given);
        } else {
            z.sizes = z.squares.iter().map(Squares::norm).collect();
        }
        let Some(restriction) = self.restriction else {
            z.residual = double_double::rounded(&z.descent);
            return Ok(Violation::default());
        };
        let mut residuals = z.descent.clone();
        let violation = restriction.measure(sides, z, moved, &mut residuals);
        z.residual = double_double::rounded(&residuals);
        Ok(violation)
    }

    /// From the last residuals of `z`.
    fn bounds(&self, z: &Solved, sides: Sides<'_>, violation: &Violation) -> Vec<Bound> {
        let distance = |c: usize| violation.distances.get(c).copied().unwrap_or(0.0);
        if self.restriction.is_some_and(|restriction| !restriction.leaves_freedom()) {
            return (0..z.count()).map(|c| Bound { total: distance(c), rounding: 0.0 }).collect();
        }
        let space = self.equation.space();
        let mut at = Iterate::at_zero(space, &z.residual);
        at.precondition(space, &self.preconditioner);
        let bound = |(c, r): (usize, &[f64])| {
            let rounding = self.rounding_of(z, sides, c);
            let of_rounding_r = self.root_norm() * f64::EPSILON * space.pool.norm(r);
            let total = (at.energies[c] / self.smallest).sqrt() + of_rounding_r + rounding + distance(c);
            Bound { total: if total.is_nan() { f64::INFINITY } else { total }, rounding }
        };
        z.residual.chunks(space.n).enumerate().map(bound).collect()
    }

    /// What rounding in the residual of solution `c` may hide, in the energy norm.
    fn rounding_of(&self, z: &Solved, sides: Sides<'_>, c: usize) -> f64 {
        let n = self.equation.space().n;
        let given = if let Sides::Given(vectors) = sides { double_double::norm(&vectors[c * n..][..n]) } else { 0.0 };
        let each = z.multipliers.len() / z.count();
        let forces = self.rounding.norm * double_double::norm(&z.multipliers[c * each..][..each]);
        let through_rows = self.misfit_rounding(z, sides, c, z.precise);
        if through_rows == 0.0 && z.sizes[c] == 0.0 && given == 0.0 {
            return 0.0;
        }
        let anywhere = self.rounding.of_sums(z.sizes[c], z.precise) + DOUBLE_DOUBLE_ROUNDING * (given + forces);
        self.spread.sqrt() * through_rows + self.root_norm() * anywhere
    }

    /// The error of computing the image of solution `c`.
    fn misfit_rounding(&self, z: &Solved, sides: Sides<'_>, c: usize, precise: bool) -> f64 {
        let rhs = if matches!(sides, Sides::Own) { self.equation.right_hand_side().1[c].norm() } else { 0.0 };
        self.rounding.of_misfit(self.equation.space().pool.norm(z.vector(c)[0]), rhs, precise)
    }

    /// The error of solution `c` in this `norm`, from a `bound` in the energy norm.
    fn in_norm(&self, norm: Norm, z: &Solved, sides: Sides<'_>, c: usize, bound: f64) -> f64 {
        match norm {
            Norm::Energy => bound,
            Norm::Image => self.spread.sqrt() * bound + self.misfit_rounding(z, sides, c, z.precise),
        }
    }

    /// For given sides g, zᵀHz = gᵀz. Under a restriction its terms may cancel.
    fn update_sizes(&self, z: &mut Solved, sides: Sides<'_>) {
        if let Sides::Given(vectors) = sides {
            let n = self.equation.space().n;
            for (c, g) in vectors.chunks(n).enumerate() {
                z.sizes[c] = (self.spread * double_double::dot(g, z.vector(c)).high.abs()).sqrt();
            }
        }
    }

    /// Products in double precision may do, although the residuals needed more.
    fn prefer_plain(&self, z: &mut Solved, sides: Sides<'_>, excess: Excess<'_>) {
        let plain: Vec<f64> = (0..z.count()).map(|c| z.errors[c] + self.misfit_rounding(z, sides, c, false)).collect();
        if z.precise && plain.iter().enumerate().all(|(c, &error)| excess(z, c, error) <= 1.0) {
            (z.errors, z.precise) = (plain, false);
        }
    }
}
