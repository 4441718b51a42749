//! Preconditioners as callers write them, good and bad.

use ils_core::SpdFactor;

use crate::fixture::Draws;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Flaw {
    None,
    /// It drops an unknown.
    Singular,
    NearlySingular,
    Indefinite,
    Unsymmetric,
    /// It is no matrix at all.
    Nonlinear,
}

/// The inverse of the diagonal of G1, with a flaw.
pub(super) struct Jacobi {
    pub(super) flaw: Flaw,
    norms: Vec<f64>,
    unknown: usize,
}

impl Jacobi {
    pub(super) fn draw(draws: &mut Draws, norms: Vec<f64>) -> Self {
        let flaws =
            [Flaw::None, Flaw::Singular, Flaw::NearlySingular, Flaw::Indefinite, Flaw::Unsymmetric, Flaw::Nonlinear];
        Self { flaw: draws.pick(&flaws), unknown: (draws.unit() * norms.len() as f64) as usize, norms }
    }
}

impl SpdFactor for Jacobi {
    fn dimension(&self) -> usize {
        self.norms.len()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.norms).for_each(|(x, norm)| *x /= norm);
        let (own, next) = (x[self.unknown], x[(self.unknown + 1) % x.len()]);
        x[self.unknown] = match self.flaw {
            Flaw::None => own,
            Flaw::Singular => 0.0,
            Flaw::NearlySingular => 1e-25 * own,
            Flaw::Indefinite => -1e-3 * own,
            Flaw::Unsymmetric => own + 1.5 * next,
            Flaw::Nonlinear if own.abs() < 1e-5 => 0.0,
            Flaw::Nonlinear => own,
        };
        x.iter_mut().zip(&self.norms).for_each(|(x, norm)| *x /= norm);
    }
}
