//! The current x with its residual, and the operators that a method moves it with.

use super::probe::Probe;
use crate::factor::Preconditioner;
use crate::kernels::double_double::two_sum;
use crate::kernels::pool::Pool;
use crate::system::{Compact, Formed, Part, Squares, System};

/// How products with H are formed, from the cheapest to the most accurate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Products {
    /// G1 from a copy of A1 in 16 bits.
    Compact,
    /// H itself, formed from short sparse rows.
    Formed,
    /// G1 from its dense factor, which is much smaller than A1.
    FromFactor,
    Plain,
    Precise,
}

pub(crate) struct Operators<'r> {
    pub(crate) system: &'r System<'r>,
    pub(crate) preconditioner: &'r Preconditioner<'r>,
    pub(super) products: Products,
    pub(super) formed: Option<&'r Formed>,
    pub(super) compact: Option<&'r Compact>,
    /// Until it is done, it rides along with every product.
    pub(super) probe: Option<Probe>,
    pub(super) scratch: Vec<f64>,
}

impl<'r> Operators<'r> {
    pub(crate) fn pool(&self) -> &'r Pool {
        &self.system.pool
    }

    /// Overwrites each vector of `images` with H times that of `block`, which may be empty.
    pub(crate) fn hessian(&mut self, block: &[f64], images: &mut [f64]) {
        let (system, preconditioner) = (self.system, self.preconditioner);
        let mut probe = self.probe.as_mut().filter(|probe| probe.is_running());
        let (rider, rider_image) = probe.as_mut().map_or((&[][..], &mut [][..]), |probe| probe.vectors());
        if let Some(formed) = self.formed {
            formed.product(system, block, images);
            formed.product(system, rider, rider_image);
        } else if let Some(compact) = self.compact {
            system.product(Part::Negative, false, [block, rider], [images, rider_image]);
            compact.add_product(system, [block, rider], [images, rider_image]);
        } else if self.products == Products::FromFactor {
            system.product(Part::Negative, false, [block, rider], [images, rider_image]);
            for (block, images) in [(block, images), (rider, rider_image)] {
                self.scratch.resize(block.len(), 0.0);
                preconditioner.multiply_positive(system, block, &mut self.scratch);
                system.pool.mix(1.0, images, 1.0, &self.scratch);
            }
        } else {
            system.product(Part::Both, self.products == Products::Precise, [block, rider], [images, rider_image]);
        }
        if let Some(probe) = probe {
            probe.step(system, preconditioner);
        }
    }
}

/// Where the residual came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Residual {
    /// From A itself, at this x.
    Fresh,
    /// By recurrence from the last fresh one.
    Updated,
    /// It belongs to an earlier x.
    Stale,
}

/// Each vector holds all right-hand sides, end to end, in scaled units.
pub(crate) struct Iterate {
    pub(super) x: Vec<f64>,
    /// What rounding took from x, once residuals are precise enough to notice. Without it, the
    /// rounding of x alone would leave a residual that hides errors up to cond(A) times larger.
    pub(super) tail: Option<Vec<f64>>,
    pub(crate) residual: Vec<f64>,
    pub(super) origin: Residual,
    /// M⁻¹r.
    pub(crate) preconditioned: Vec<f64>,
    /// rᵀM⁻¹r for each right-hand side, or a bound on it.
    pub(crate) energies: Vec<f64>,
    /// Whether each right-hand side still needs steps.
    pub(crate) active: Vec<bool>,
    /// Those of the last fresh residual.
    pub(super) squares: Vec<Squares>,
    pub(crate) scratch: Vec<f64>,
}

impl Iterate {
    /// At `start`, or at zero, where the survey already has the residual.
    pub(super) fn new(system: &System<'_>, start: Option<&[f64]>) -> Self {
        let (zeros, survey) = (|| system.pool.zeros(system.n * system.k), &system.survey);
        Self {
            x: start.map_or_else(zeros, <[f64]>::to_vec),
            tail: None,
            residual: system.pool.map([&survey.c], |[c]| c),
            origin: if start.is_some() { Residual::Stale } else { Residual::Fresh },
            preconditioned: zeros(),
            energies: vec![0.0; system.k],
            active: vec![true; system.k],
            squares: survey.rhs_squares.clone(),
            scratch: zeros(),
        }
    }

    pub(crate) fn precondition(&mut self, with: &Operators<'_>) {
        with.preconditioner.apply(with.system, &self.residual, &mut self.preconditioned, &mut self.energies);
    }

    /// x += step and r −= H·step.
    pub(crate) fn advance(&mut self, step: &[f64], with: &mut Operators<'_>) {
        with.hessian(step, &mut self.scratch);
        for (c, step) in step.chunks(with.system.n).enumerate() {
            self.advance_column(c, 1.0, step, with.pool());
        }
    }

    /// The same for one right-hand side, whose H·`direction` is in `scratch`.
    pub(crate) fn advance_column(&mut self, c: usize, length: f64, direction: &[f64], pool: &Pool) {
        let column = c * direction.len()..(c + 1) * direction.len();
        let (x, residual, image) =
            (&mut self.x[column.clone()], &mut self.residual[column.clone()], &self.scratch[column.clone()]);
        if let Some(tail) = &mut self.tail {
            add(pool, x, Some(&mut tail[column]), length, direction);
            pool.mix(1.0, residual, -length, image);
        } else {
            pool.sweep([x, residual], [direction, image], |[x, r], [direction, image]| {
                ([x + length * direction, r - length * image], [])
            });
        }
        self.origin = Residual::Updated;
    }

    /// x += M⁻¹r, leaving the new residual to be computed from A.
    pub(crate) fn correct(&mut self, pool: &Pool) {
        add(pool, &mut self.x, self.tail.as_deref_mut(), 1.0, &self.preconditioned);
        self.origin = Residual::Stale;
    }

    pub(super) fn refresh(&mut self, system: &System<'_>) {
        system.residual(&self.x, self.tail.as_deref(), &mut self.residual, &mut self.squares);
        self.origin = Residual::Fresh;
    }
}

fn add(pool: &Pool, x: &mut [f64], tail: Option<&mut [f64]>, length: f64, direction: &[f64]) {
    match tail {
        None => pool.mix(1.0, x, length, direction),
        Some(tail) => {
            pool.sweep([x, tail], [direction], |[x, tail], [direction]| {
                (two_sum(x, tail + length * direction).into(), [])
            });
        }
    }
}
