//! The loop around conjugate gradients, for every solve whose result is checked by whoever asked for it.

use super::{Cg, Iterate};
use crate::equation::Space;
use crate::failure::Failure;
use crate::progress::Monitor;
use crate::{Phase, Shortfall};

/// Overwrites the second block of vectors with a matrix times the first.
pub(crate) type BlockProduct<'b> = &'b dyn Fn(&[f64], &mut [f64]) -> Result<(), Failure>;

/// A symmetric matrix and its preconditioner. Both work on blocks of vectors of `space`.
pub(crate) struct Krylov<'k> {
    pub(crate) space: Space<'k>,
    pub(crate) monitor: &'k Monitor<'k>,
    pub(crate) multiply: BlockProduct<'k>,
    pub(crate) precondition: &'k dyn Fn(&mut [f64]),
}

impl Krylov<'_> {
    /// At x = 0, with the residual preconditioned.
    pub(crate) fn start(&self, rhs: &[f64]) -> Iterate {
        let mut at = Iterate::at_zero(self.space, rhs);
        self.update(&mut at);
        at
    }

    /// Steps until each vector `is_done`, and says how many steps that took. It fails at a direction
    /// that does not curve upward, and after `limit` steps.
    pub(crate) fn run(
        &self,
        at: &mut Iterate,
        limit: usize,
        is_done: impl Fn(&Iterate, usize) -> bool,
    ) -> Result<usize, Failure> {
        let space = Space { k: at.active.len(), ..self.space };
        let mut cg = Cg::new(space, space.k);
        for step in 0..=limit {
            for c in 0..space.k {
                at.active[c] &= at.energies[c] > 0.0 && !is_done(at, c);
            }
            if !at.active.contains(&true) {
                return Ok(step);
            }
            self.monitor.count(Phase::Probe, step, None);
            Failure::if_stopped(self.monitor)?;
            cg.choose_directions(at, space);
            (self.multiply)(&cg.directions, &mut at.image)?;
            cg.descend(at, space)?;
            self.update(at);
        }
        Err(Failure::Short(Shortfall::TooSlow))
    }

    /// Goes on from `at` until the residuals have shrunk by their `gains`, or as far as it can. Returns the steps.
    pub(crate) fn improve(&self, at: &mut Iterate, gains: &[f64], limit: usize) -> Result<usize, Failure> {
        let enough: Vec<f64> = at.energies.iter().zip(gains).map(|(energy, gain)| energy * gain * gain).collect();
        match self.run(at, limit, |at, c| at.energies[c] <= enough[c]) {
            Err(Failure::Short(Shortfall::TooSlow)) => Ok(limit),
            Err(Failure::Suspect(_)) => Ok(1),
            outcome => outcome,
        }
    }

    fn update(&self, at: &mut Iterate) {
        at.preconditioned.copy_from_slice(&at.residual);
        (self.precondition)(&mut at.preconditioned);
        let pairs = at.residual.chunks(self.space.n).zip(at.preconditioned.chunks(self.space.n));
        at.energies.iter_mut().zip(pairs).for_each(|(energy, (r, z))| *energy = self.space.pool.dot(r, z));
    }
}
