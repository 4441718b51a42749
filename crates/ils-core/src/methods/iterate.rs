//! The current x with its residual, and the operators that a method moves it with.

use crate::equation::Space;
use crate::kernels::double_double::two_sum;
use crate::kernels::pool::Pool;
use crate::precondition::{Factor, Preconditioner};

pub(crate) struct Operators<'o> {
    pub(crate) space: Space<'o>,
    pub(crate) preconditioner: &'o Preconditioner<'o>,
    /// Overwrites the second block with H times the first.
    pub(crate) hessian: &'o mut dyn FnMut(&[f64], &mut [f64]),
}

/// Where the residual came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// From A itself, at this x.
    Fresh,
    /// By recurrence from the last fresh one.
    Updated,
    /// It belongs to an earlier x.
    Stale,
}

/// Each vector holds all right-hand sides, end to end, in scaled units.
pub(crate) struct Iterate {
    pub(crate) x: Vec<f64>,
    /// What rounding took from x, once residuals are precise enough to notice. Without it, the
    /// rounding of x alone would leave a residual that hides errors up to cond(A) times larger.
    pub(crate) tail: Option<Vec<f64>>,
    pub(crate) residual: Vec<f64>,
    pub(crate) origin: Origin,
    /// M⁻¹r.
    pub(crate) preconditioned: Vec<f64>,
    /// The energy rᵀM⁻¹r of each right-hand side.
    pub(crate) energies: Vec<f64>,
    /// Whether each right-hand side still needs steps.
    pub(crate) active: Vec<bool>,
    /// H times the last step.
    pub(crate) image: Vec<f64>,
}

impl Iterate {
    /// At x = 0, where the residual is the right-hand side.
    pub(crate) fn at_zero(space: Space<'_>, rhs: &[f64]) -> Self {
        let (zeros, count) = (|| space.pool.zeros(rhs.len()), rhs.len() / space.n);
        Self {
            x: zeros(),
            tail: None,
            residual: space.pool.map([rhs], |[c]| c),
            origin: Origin::Fresh,
            preconditioned: zeros(),
            energies: vec![0.0; count],
            active: vec![true; count],
            image: zeros(),
        }
    }

    pub(crate) fn precondition(&mut self, space: Space<'_>, preconditioner: &Preconditioner<'_>) {
        preconditioner.apply(space, &self.residual, &mut self.preconditioned, &mut self.energies);
    }

    /// The same for this and an `other`, which has one right-hand side.
    pub(crate) fn precondition_beside(
        &mut self,
        other: &mut Self,
        space: Space<'_>,
        preconditioner: &Preconditioner<'_>,
    ) {
        let Some(Factor::Multigrid(cycle)) = preconditioner.factor().filter(|_| space.k == 1) else {
            return [self, other].into_iter().for_each(|at| at.precondition(space, preconditioner));
        };
        let outputs = [&mut self.preconditioned[..], &mut other.preconditioned];
        cycle.apply(space.pool, Some([&self.residual, &other.residual]), outputs);
        for at in [self, other] {
            at.energies[0] = space.pool.dot(&at.residual, &at.preconditioned);
        }
    }

    /// x += step and r −= H·step.
    pub(super) fn advance(&mut self, step: &[f64], with: &mut Operators<'_>) {
        (with.hessian)(step, &mut self.image);
        for (c, step) in step.chunks(with.space.n).enumerate() {
            self.advance_column(c, 1.0, step, with.space.pool);
        }
    }

    /// The same for one right-hand side, whose H·`direction` is in `image`.
    pub(super) fn advance_column(&mut self, c: usize, length: f64, direction: &[f64], pool: &Pool) {
        let column = c * direction.len()..(c + 1) * direction.len();
        let x = &mut self.x[column.clone()];
        let residual = &mut self.residual[column.clone()];
        let image = &self.image[column.clone()];
        if let Some(tail) = &mut self.tail {
            add(pool, x, Some(&mut tail[column]), length, direction);
            pool.mix(1.0, residual, -length, image);
        } else {
            pool.sweep([x, residual], [direction, image], |[x, r], [direction, image]| {
                ([x + length * direction, r - length * image], [])
            });
        }
        self.origin = Origin::Updated;
    }

    /// x += M⁻¹r, leaving the new residual to be computed from A.
    pub(super) fn correct(&mut self, pool: &Pool) {
        add(pool, &mut self.x, self.tail.as_deref_mut(), 1.0, &self.preconditioned);
        self.origin = Origin::Stale;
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
