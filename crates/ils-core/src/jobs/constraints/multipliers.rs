//! The method of multipliers (Hestenes 1969) for the conditions Px = p, as a restriction of the certified inverse.
//!
//! ```text
//! s = p − Px     λ += s     r = c − Hx + Pᵀλ     x += K⁻¹(r + Pᵀs)
//! ```
//!
//! A round shrinks the gaps s by the factor 1 + PH⁻¹Pᵀ, which is little along the weak directions of a long chain. What it
//! would leave is closed by conjugate gradients on PK⁻¹Pᵀ. The inverse of that matrix is I + (PH⁻¹Pᵀ)⁻¹, so with H scaled
//! to a unit diagonal, I + (PPᵀ)⁻¹ preconditions it (Cahouet and Chabard 1988).

use super::Projector;
use crate::certify::{Inverse, Restriction, Sides, Solved, Violation};
use crate::equation::{Equation, Space};
use crate::failure::Failure;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::methods::Krylov;
use crate::rows::Data;

/// Where a solve with K is an iteration itself, it shrinks its residual by at most this factor under constraints.
const INNER_GAIN: f64 = 1e-6;
/// The gaps are then closed only by this factor, which the plain round usually achieves by itself.
const OUTER_GAIN: f64 = 1e-3;
/// The most steps on PK⁻¹Pᵀ in one round.
const MOST_STEPS: usize = 300;

/// The constraints as rows of P: `root` times U.
pub(crate) struct Heavy<'h> {
    /// Its steps leave the pins as they are.
    pub(crate) projector: &'h Projector<'h>,
    pub(crate) root: f64,
    /// What turns a vector into the units of U, which are those of the caller's rows by themselves.
    pub(crate) to_own_units: Vec<f64>,
    /// A bound on √‖H‖ in those.
    pub(crate) norm: f64,
}

pub(crate) struct Multipliers<'m> {
    /// Those of H, in the units of K.
    pub(super) rows: &'m Data<'m>,
    pub(super) heavy: Option<&'m Heavy<'m>>,
    pub(super) pins: &'m [usize],
    /// The values of the pinned entries, for one solution after another.
    pub(super) pinned: Vec<DoubleDouble>,
    /// A bound on √‖K‖.
    pub(super) norm: f64,
}

impl Restriction for Multipliers<'_> {
    fn unrestricted(&self) -> &dyn Equation {
        self.rows
    }

    fn leaves_freedom(&self) -> bool {
        self.conditions() < self.rows.n
    }

    fn measure(&self, sides: Sides<'_>, z: &mut Solved, moved: &[bool], residuals: &mut [DoubleDouble]) -> Violation {
        let conditions = self.conditions();
        let constraints = self.constraints();
        let mut violation = Violation::default();
        z.multipliers.resize(conditions * z.count(), DoubleDouble::default());
        for (c, residual) in residuals.chunks_mut(self.rows.n).enumerate() {
            let (gaps, distance) = self.gaps(sides, z, c);
            let multipliers = &mut z.multipliers[c * conditions..][..conditions];
            if moved[c] {
                multipliers.iter_mut().zip(&gaps).for_each(|(multiplier, &gap)| *multiplier = *multiplier + gap);
            }
            if let Some(Heavy { projector, root, to_own_units, .. }) = self.heavy {
                let forces = projector.constraints.forces(&multipliers[..constraints]);
                for ((entry, force), ratio) in residual.iter_mut().zip(forces).zip(to_own_units) {
                    let factor = root * ratio;
                    *entry = *entry + DoubleDouble { high: force.high * factor, low: force.low * factor };
                }
            }
            self.pins
                .iter()
                .zip(&multipliers[constraints..])
                .for_each(|(&j, &force)| residual[j] = residual[j] + force);
            violation.gaps.extend(gaps.iter().map(|gap| gap.high));
            violation.distances.push(distance);
        }
        violation
    }

    fn step(&self, inverse: &Inverse<'_>, z: &mut Solved, gaps: &[f64], gains: &[f64]) -> Result<Vec<f64>, Failure> {
        let Data { n, pool, .. } = *self.rows;
        let conditions = self.conditions();
        let least_gain = if self.heavy.is_some() { INNER_GAIN } else { 0.0 };
        let inner_gains: Vec<f64> = gains.iter().map(|gain| gain.max(least_gain)).collect();
        let mut rhs = z.residual.clone();
        if !gaps.is_empty() {
            pool.mix(1.0, &mut rhs, 1.0, &self.times_transpose(gaps));
        }
        let (mut step, steps) = inverse.solve_roughly(&rhs, &inner_gains)?;
        z.steps += steps;
        let Some(heavy) = self.heavy else { return Ok(step) };

        let mut left = self.times(&step);
        pool.scale(-1.0, &mut left);
        left.iter_mut().zip(gaps).for_each(|(left, gap)| *left += gap);
        let inner_gains: Vec<f64> = gains.iter().map(|&gain| if gain < 1.0 { INNER_GAIN } else { 1.0 }).collect();
        let response = |multipliers: &[f64]| inverse.solve_roughly(&self.times_transpose(multipliers), &inner_gains);
        let krylov = Krylov {
            space: Space { n: conditions, ..self.rows.space() },
            monitor: inverse.monitor,
            multiply: &|multipliers, images| {
                images.copy_from_slice(&self.times(&response(multipliers)?.0));
                Ok(())
            },
            precondition: &|block| self.precondition(heavy, block),
        };
        let mut at = krylov.start(&left);
        let least_gain = if inverse.is_direct() { 0.0 } else { OUTER_GAIN };
        let gain = |c: usize| {
            // What the round started from: the energy of its step, and of the gaps that this leaves.
            let start = pool.dot(&step[c * n..][..n], &rhs[c * n..][..n]).abs() + at.energies[c];
            gains[c].max(least_gain) * (start / at.energies[c]).sqrt()
        };
        let outer_gains: Vec<f64> = (0..gains.len()).map(gain).collect();
        if krylov.improve(&mut at, &outer_gains, MOST_STEPS)? > 0 {
            let (more, steps) = response(&at.x)?;
            pool.mix(1.0, &mut step, 1.0, &more);
            z.steps += steps;
            z.multipliers.resize(at.x.len(), DoubleDouble::default());
            z.multipliers.iter_mut().zip(&at.x).for_each(|(multiplier, &more)| *multiplier = *multiplier + more.into());
        }
        Ok(step)
    }
}

impl Multipliers<'_> {
    fn constraints(&self) -> usize {
        self.heavy.map_or(0, |heavy| heavy.projector.constraints.rows())
    }

    fn conditions(&self) -> usize {
        self.constraints() + self.pins.len()
    }

    /// p − Px for solution `c`, and a bound on the energy norm of a step that closes those gaps.
    fn gaps(&self, sides: Sides<'_>, z: &Solved, c: usize) -> (Vec<DoubleDouble>, f64) {
        let Data { n, pool, .. } = *self.rows;
        let of_pin = |(at, &j): (usize, &usize)| match sides {
            Sides::Given(_) => -z.entry(c * n + j),
            _ => self.pinned[c * self.pins.len() + at] - z.entry(c * n + j),
        };
        let of_pins: Vec<_> = self.pins.iter().enumerate().map(of_pin).collect();
        let to_pins = self.norm * double_double::norm(&of_pins);
        let Some(Heavy { projector, root, to_own_units, norm }) = self.heavy else {
            return (of_pins, to_pins);
        };
        let [high, low] = z.vector(c).map(|part| pool.map([part, to_own_units], |[entry, ratio]| entry * ratio));
        let side = matches!(sides, Sides::Own).then(|| (c, self.rows.scaling.rhs_factors[c]));
        let gaps = projector.constraints.gaps([&high, &low], side);
        let rounded = double_double::rounded(&gaps);
        let shift = self.pins.iter().zip(&of_pins).map(|(&j, gap)| (gap.high * to_own_units[j]).powi(2)).sum::<f64>();
        let step = projector.distance(&rounded, pool.norm(&high), shift.sqrt());
        // Twice, so that the bound also holds for x after such a step, wherever that leaves it.
        let distance = 2.0 * (norm * step + root * pool.norm(&rounded) + 2.0 * to_pins);
        (gaps.into_iter().map(|gap| gap * (*root).into()).chain(of_pins).collect(), distance)
    }

    /// P times each vector of `block`.
    fn times(&self, block: &[f64]) -> Vec<f64> {
        let Data { n, pool, ranks, .. } = *self.rows;
        let constraints = self.constraints();
        let of_constraints = self.heavy.map_or_else(Vec::new, |Heavy { projector, root, to_own_units, .. }| {
            let mut own = block.to_vec();
            pool.scale_each(to_own_units, &mut own);
            let mut images = projector.constraints.matrix.times(&own, false);
            pool.scale(*root, &mut images);
            ranks.broadcast(0, &mut images);
            images
        });
        let mut images = Vec::with_capacity(block.len() / n * self.conditions());
        for (c, x) in block.chunks(n).enumerate() {
            images.extend(&of_constraints[c * constraints..][..constraints]);
            images.extend(self.pins.iter().map(|&j| x[j]));
        }
        images
    }

    /// Pᵀ times each vector of `block`.
    fn times_transpose(&self, block: &[f64]) -> Vec<f64> {
        let Data { n, pool, ranks, .. } = *self.rows;
        let conditions = self.conditions();
        let constraints = self.constraints();
        let mut images = match self.heavy {
            None => vec![0.0; block.len() / conditions * n],
            Some(Heavy { projector, root, to_own_units, .. }) => {
                let own: Vec<f64> =
                    block.chunks(conditions).flat_map(|y| &y[..constraints]).map(|y| y * root).collect();
                let mut images = projector.constraints.matrix.times(&own, true);
                pool.scale_each(to_own_units, &mut images);
                ranks.broadcast(0, &mut images);
                images
            }
        };
        for (image, y) in images.chunks_mut(n).zip(block.chunks(conditions)) {
            self.pins.iter().zip(&y[constraints..]).for_each(|(&j, y)| image[j] += y);
        }
        images
    }

    /// On the pins, PK⁻¹Pᵀ is I.
    fn precondition(&self, Heavy { projector, root, .. }: &Heavy<'_>, block: &mut [f64]) {
        let conditions = self.conditions();
        let constraints = self.constraints();
        let mut solved: Vec<f64> = block.chunks(conditions).flat_map(|y| &y[..constraints]).copied().collect();
        projector.precondition(&mut solved);
        for (y, solved) in block.chunks_mut(conditions).zip(solved.chunks(constraints)) {
            y.iter_mut().zip(solved).for_each(|(y, solved)| *y += solved / (root * root));
        }
    }
}
