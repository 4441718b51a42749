//! Solves with H until a bound on the error of each vector's image meets its target.
//!
//! With μ the smallest eigenvalue of XH and γ the spread, a residual r leaves an image error of at most
//! √(γ·rᵀXr/μ). The rounding errors of r are added to that, in the model that the error estimate of x uses.

use super::inverse::Inverse;
use crate::certify::{Answer, Certificate, ROUND_GAIN, STALLED};
use crate::equation::{Equation, Space, TOLERATED_PLAIN};
use crate::failure::Failure;
use crate::jobs::restricted::System;
use crate::kernels::double_double::{DoubleDouble, two_sum};
use crate::margins::{PLAIN_SHARE, likely_sum_error, usual_sum_error};
use crate::methods::{Cg, Iterate, Iteration, Operators};
use crate::options::DEFAULT_MAX_ITER;
use crate::rows::{Part, Squares};
use crate::{Phase, memory};

const EPS: f64 = f64::EPSILON;
const WIDE_EPS: f64 = 2.0 * EPS * EPS;
/// The entries in a block of vectors that are refined together, and the range of their number.
const BLOCK: (usize, usize, usize) = (1 << 20, 4, 128);

/// Vectors end to end, and what is known of each.
pub(super) struct Solved {
    pub(super) high: Vec<f64>,
    /// What rounding took from them. It is zero unless they are `precise`.
    pub(super) low: Vec<f64>,
    /// Whether products with them must be in extra precision.
    pub(super) precise: bool,
    /// The norm of the image, which for an x is that of b − Ax. It may be an overestimate.
    pub(super) sizes: Vec<f64>,
    /// A bound on the error of the image, with that of computing it.
    pub(super) errors: Vec<f64>,
}

impl Solved {
    pub(super) fn parts(&self) -> (&[f64], Option<&[f64]>) {
        (&self.high, self.precise.then_some(&self.low))
    }

    pub(super) fn vector(&self, c: usize) -> [&[f64]; 2] {
        let n = self.high.len() / self.sizes.len();
        [&self.high[c * n..][..n], &self.low[c * n..][..n]]
    }
}

/// The error that is wanted of a vector, given its number and its size.
pub(super) type Target<'t> = &'t dyn Fn(usize, f64) -> f64;

/// Sparse vectors g in scaled units, as pairs of an unknown and a value.
pub(super) type Sides<'s> = &'s [Vec<(usize, f64)>];

impl Inverse<'_, '_> {
    /// How many vectors are best solved for together.
    pub(super) fn block_size(&self) -> usize {
        (BLOCK.0 / self.data.n).clamp(BLOCK.1, BLOCK.2)
    }

    /// H⁻¹g for each g of the `sides`. An error that stays above its target is as low as it gets.
    pub(super) fn solve(&self, sides: Sides<'_>, target: Target<'_>) -> Result<Solved, Failure> {
        const WHAT: &str = "the columns of the inverse";
        let (n, size, len) = (self.data.n, self.block_size(), self.data.n.saturating_mul(sides.len()));
        let (high, low) = (memory::zeros(len, WHAT)?, memory::zeros(len, WHAT)?);
        let mut all = Solved { high, low, precise: false, sizes: Vec::new(), errors: Vec::new() };
        for (first, block) in (0..).step_by(size).zip(sides.chunks(size)) {
            self.monitor.count(Phase::Factor, first, Some(sides.len()));
            Failure::if_stopped(self.monitor)?;
            let block = self.solve_block(block, &|c, size| target(first + c, size))?;
            all.high[first * n..][..block.high.len()].copy_from_slice(&block.high);
            if block.precise {
                all.low[first * n..][..block.low.len()].copy_from_slice(&block.low);
                all.precise = true;
            }
            all.sizes.extend(block.sizes);
            all.errors.extend(block.errors);
        }
        Ok(all)
    }

    fn solve_block(&self, sides: Sides<'_>, target: Target<'_>) -> Result<Solved, Failure> {
        let (space, n) = (self.data.space(), self.data.n);
        let mut g = vec![0.0; n * sides.len()];
        g.chunks_mut(n).zip(sides).for_each(|(g, side)| side.iter().for_each(|&(j, value)| g[j] = value));
        let mut high = g.clone();
        if let Some(system) = self.restricted {
            system.clear_fixed(&mut g);
            high.fill(0.0);
        } else {
            self.preconditioner.solve(space, &mut high);
        }
        let sizes = self.sizes(&g, &high);
        let error = |(z, size): (&[f64], &f64)| {
            self.distance.map_or(f64::INFINITY, |distance| distance * size + EPS * self.norm() * space.pool.norm(z))
        };
        let errors = high.chunks(n).zip(&sizes).map(error).collect();
        let mut z = Solved { low: vec![0.0; high.len()], high, precise: false, sizes, errors };
        self.refine(&mut z, Some(&g), target)?;
        Ok(z)
    }

    /// Improves solutions of Hz = `g`, or without `g` the answers to the rows' own right-hand sides.
    pub(super) fn refine(&self, z: &mut Solved, g: Option<&[f64]>, target: Target<'_>) -> Result<(), Failure> {
        if let Some(system) = self.restricted {
            return self.refine_within(system, z, g, target);
        }
        let (n, count) = (self.data.n, z.sizes.len());
        let (space, growth) = (Space { k: count, ..self.data.space() }, (self.spread / self.smallest).sqrt());
        let meets = |z: &Solved, c: usize| z.errors[c] <= target(c, z.sizes[c]);
        let roundings = |z: &Solved| (0..count).map(|c| self.rounding(z, c, g.is_none())).collect::<Vec<_>>();
        let mut best = vec![f64::INFINITY; count];
        while !(0..count).all(|c| meets(z, c)) {
            z.precise |= roundings(z).iter().zip(0..).any(|(&error, c)| error > PLAIN_SHARE * target(c, z.sizes[c]));
            let mut at = Iterate::at_zero(space, &self.residual(z, g));
            at.precondition(space, &self.preconditioner);
            let rounding = roundings(z);
            for c in 0..count {
                let from_residual = growth * at.energies[c].sqrt();
                z.errors[c] = if from_residual >= 0.0 { from_residual + rounding[c] } else { f64::INFINITY };
                at.active[c] = !meets(z, c) && from_residual > rounding[c] && z.errors[c] < STALLED.1 * best[c];
                best[c] = best[c].min(z.errors[c]);
            }
            if !at.active.contains(&true) {
                if z.precise {
                    break;
                }
                z.precise = !(0..count).all(|c| meets(z, c));
                best.fill(f64::INFINITY);
                continue;
            }
            let (active, enough) = (at.active.clone(), |c: usize| target(c, z.sizes[c]).max(rounding[c]) / growth);
            let step = if self.distance.is_some() { at.preconditioned } else { self.correction(space, at, &enough)? };
            for c in (0..count).filter(|&c| active[c]) {
                for (j, step) in (c * n..).zip(&step[c * n..][..n]) {
                    let (high, low) = two_sum(z.high[j], z.low[j] + step);
                    (z.high[j], z.low[j]) = (high, if z.precise { low } else { 0.0 });
                }
                z.errors[c] = self.distance.map_or(f64::INFINITY, |distance| distance * z.errors[c] + rounding[c]);
            }
            g.inspect(|g| z.sizes = self.sizes(g, &z.high));
            Failure::if_stopped(self.monitor)?;
        }
        self.prefer_plain(z, g.is_none(), target);
        Ok(())
    }

    /// Products in double precision may do, although the residuals needed more.
    fn prefer_plain(&self, z: &mut Solved, has_rhs: bool, target: Target<'_>) {
        let count = z.sizes.len();
        let plain: Vec<f64> = (0..count).map(|c| z.errors[c] + self.image_rounding(z, c, has_rhs, EPS)).collect();
        if z.precise && (0..count).all(|c| plain[c] <= target(c, z.sizes[c])) {
            (z.errors, z.precise) = (plain, false);
            z.low.fill(0.0);
        }
    }

    /// The same under constraints, which is always in extra precision.
    fn refine_within(
        &self,
        system: &System<'_>,
        z: &mut Solved,
        g: Option<&[f64]>,
        target: Target<'_>,
    ) -> Result<(), Failure> {
        let (n, root) = (self.data.n, self.spread.sqrt());
        let size = |c: usize, v: &[DoubleDouble]| {
            let energy =
                |g: &[f64]| v.iter().zip(&g[c * n..]).fold(DoubleDouble::default(), |sum, (&v, &g)| sum + v * g.into());
            g.map(|g| root * energy(g).high.abs().sqrt())
        };
        let distance = |c: usize, v: &[DoubleDouble], bound: f64| {
            // Half of the target is for computing the image.
            2.0 * root * bound / target(c, size(c, v).unwrap_or(z.sizes[c])).max(f64::MIN_POSITIVE)
        };
        let start = z.high.iter().zip(&z.low).map(|(&high, &low)| DoubleDouble { high, low }).collect();
        let state = system.improved(start, g, &distance)?;
        (z.high, z.low) = state.x.iter().map(|entry| (entry.high, entry.low)).unzip();
        z.precise = true;
        for (c, v) in state.x.chunks(n).enumerate() {
            z.sizes[c] = size(c, v).unwrap_or_else(|| state.squares[c].norm());
            z.errors[c] = root * state.bounds[c] + self.image_rounding(z, c, g.is_none(), WIDE_EPS);
        }
        self.prefer_plain(z, g.is_none(), target);
        Ok(())
    }

    /// The x of an `answer`, with the bounds that its last residual gives.
    pub(super) fn adopt(&self, answer: Answer<'_>) -> Solved {
        let Certificate { norms, smallest, precise, .. } = answer.certificate.expect("the answer met its goal");
        let (sizes, precise) = (answer.squares.iter().map(Squares::norm).collect(), precise && answer.tail.is_some());
        let low = answer.tail.filter(|_| precise).unwrap_or_else(|| vec![0.0; answer.x.len()]);
        let mut x = Solved { high: answer.x, low, precise, sizes, errors: Vec::new() };
        let error = |c: usize| {
            let residual = norms[c].residual + norms[c].rounding / PLAIN_SHARE;
            let of_image = self.image_rounding(&x, c, true, if precise { WIDE_EPS } else { EPS });
            (self.spread / smallest).sqrt() * residual + of_image
        };
        x.errors = (0..norms.len()).map(error).collect();
        x
    }

    /// A bound on ‖A‖, with every row counted positively.
    pub(super) fn norm(&self) -> f64 {
        self.data.survey.norm_squared.sqrt()
    }

    /// A bound on the image of H⁻¹r, for an r of norm 1.
    fn reach(&self) -> f64 {
        (self.spread * self.preconditioner.amplification.inverse_norm / self.smallest).sqrt()
    }

    /// zᵀHz = gᵀz.
    fn sizes(&self, g: &[f64], z: &[f64]) -> Vec<f64> {
        let size = |(g, z)| (self.spread * self.data.pool.dot(g, z).abs()).sqrt();
        g.chunks(self.data.n).zip(z.chunks(self.data.n)).map(size).collect()
    }

    /// One pass over A, which for an x also brings its sizes up to date.
    fn residual(&self, z: &mut Solved, g: Option<&[f64]>) -> Vec<f64> {
        let (mut residual, (high, low)) = (vec![0.0; z.high.len()], z.parts());
        self.monitor.count(Phase::Factor, 0, None);
        if let Some(g) = g {
            self.data.residual_for(g, high, low, &mut residual);
        } else {
            let mut squares = vec![Squares::default(); z.sizes.len()];
            self.data.residual(high, low, &mut residual, &mut squares);
            z.sizes = squares.iter().map(Squares::norm).collect();
        }
        residual
    }

    /// What rounding does to the image of vector `c`: directly, through Aᵀ in its residual, and in the sums
    /// over the rows, whose errors point anywhere.
    fn rounding(&self, z: &Solved, c: usize, has_rhs: bool) -> f64 {
        let (terms, root_n) = (self.data.rounding().longest_column, (self.data.n as f64).sqrt());
        let (unit, sums) = match usual_sum_error(terms) {
            usual if z.precise => (WIDE_EPS, root_n * usual.powi(3)),
            usual => (EPS, likely_sum_error(terms).max(root_n * usual)),
        };
        let of_image = self.image_rounding(z, c, has_rhs, unit);
        (1.0 + self.spread) * of_image + self.reach() * sums * z.sizes[c]
    }

    /// The error of computing that image, in arithmetic that rounds to this `unit`.
    fn image_rounding(&self, z: &Solved, c: usize, has_rhs: bool, unit: f64) -> f64 {
        let rhs = if has_rhs { self.data.survey.rhs_squares[c].norm() } else { 0.0 };
        unit * (self.norm() * self.data.pool.norm(z.vector(c)[0]) + rhs)
    }

    /// Conjugate gradients on the residuals of `at`, until each is well below what is `enough` for it.
    fn correction(
        &self,
        space: Space<'_>,
        mut at: Iterate,
        enough: &dyn Fn(usize) -> f64,
    ) -> Result<Vec<f64>, Failure> {
        let (data, preconditioner) = (self.data, &self.preconditioner);
        let goal = |(c, energy): (usize, &f64)| (enough(c) / 4.0).powi(2).max(ROUND_GAIN * ROUND_GAIN * energy);
        let goals: Vec<f64> = at.energies.iter().enumerate().map(goal).collect();
        let precise = preconditioner.amplification.of_pass(data.rounding()) > TOLERATED_PLAIN * self.smallest;
        let hessian = &mut |v: &[f64], image: &mut [f64]| data.product(Part::Both, precise, [v, &[]], [image, &mut []]);
        let (mut cg, with) = (Cg::new(space, goals.len()), &mut Operators { space, preconditioner, hessian });
        for step in 0..DEFAULT_MAX_ITER {
            self.monitor.count(Phase::Factor, step, None);
            Failure::if_stopped(self.monitor)?;
            if !at.active.contains(&true) || cg.step(&mut at, with).is_err() {
                break;
            }
            at.precondition(space, preconditioner);
            at.active.iter_mut().zip(at.energies.iter().zip(&goals)).for_each(|(on, (now, goal))| *on &= now > goal);
        }
        Ok(at.x)
    }
}
