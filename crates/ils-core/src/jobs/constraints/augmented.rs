//! K = H + PᵀP, shown to be definite, and its parts. P has the heavy constraints, and then a unit row for each pin.

use super::multipliers::{Heavy, Multipliers};
use crate::certify::{Certificate, Excess, Inverse, Norm, Sides, Solved};
use crate::failure::Failure;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::kernels::random;
use crate::rows::Data;

/// All vectors are in the scaled units of K.
pub(crate) struct Augmented<'a> {
    /// The rows of K.
    pub(crate) data: &'a Data<'a>,
    /// The caller's rows alone.
    pub(crate) rows: Data<'a>,
    pub(crate) certificate: &'a Certificate<'a>,
    /// K⁻¹.
    pub(crate) inverse: Inverse<'a>,
    /// The pinned unknowns, in order.
    pub(crate) pins: &'a [usize],
    pub(crate) heavy: Option<Heavy<'a>>,
}

impl<'a> Augmented<'a> {
    pub(crate) fn constraints(&self) -> usize {
        self.heavy.as_ref().map_or(0, |heavy| heavy.projector.constraints.rows())
    }

    /// The unknowns that the constraints and pins leave free.
    pub(crate) fn freedom(&self) -> usize {
        self.data.n - self.pins.len() - self.constraints()
    }

    /// The constraints, as pairs of an unknown and a value.
    pub(crate) fn constraint_rows(&self) -> Vec<Vec<(usize, DoubleDouble)>> {
        let Some(Heavy { projector, root, to_own_units, .. }) = &self.heavy else { return Vec::new() };
        let in_these_units = |(j, entry): (usize, DoubleDouble)| (j, entry * (root * to_own_units[j]).into());
        (0..self.constraints())
            .map(|i| projector.constraints.constraint(i).entries().map(in_these_units).collect())
            .collect()
    }

    /// The constraints, and the pins at the values that they have in `z`. For given sides, those are zero.
    pub(crate) fn holding(&self, z: &Solved) -> Multipliers<'_> {
        let n = self.data.n;
        let places = (0..z.count()).flat_map(|c| self.pins.iter().map(move |j| c * n + j));
        self.multipliers(&self.rows, self.pins, places.map(|at| z.entry(at)).collect())
    }

    fn multipliers<'m>(&'m self, rows: &'m Data<'m>, pins: &'m [usize], pinned: Vec<DoubleDouble>) -> Multipliers<'m> {
        Multipliers { rows, heavy: self.heavy.as_ref(), pins, pinned, norm: self.inverse.rounding.norm }
    }

    /// Refines `z` in the energy norm of K, and leaves its pinned entries as they are. Returns the worst excess.
    pub(crate) fn refine(&self, z: &mut Solved, sides: Sides<'_>, excess: Excess<'_>) -> Result<f64, Failure> {
        let n = self.data.n;
        let multipliers = self.holding(z);
        let worst = self.inverse.within(&multipliers).refine(z, sides, Norm::Energy, excess)?;
        for (at, &value) in multipliers.pinned.iter().enumerate().filter(|_| !matches!(sides, Sides::Given(_))) {
            z.set(at / self.pins.len() * n + self.pins[at % self.pins.len()], value);
        }
        Ok(worst)
    }

    /// Refines solutions for these `given` sides under the constraints, where the pins are no more than rows of K.
    pub(crate) fn refine_unpinned(
        &self,
        z: &mut Solved,
        given: &[DoubleDouble],
        excess: Excess<'_>,
    ) -> Result<f64, Failure> {
        if self.heavy.is_none() {
            return self.inverse.refine(z, Sides::Given(given), Norm::Energy, excess);
        }
        let rows = self.rows.plus([self.data.unit_rows(self.pins.iter().copied(), 1.0)]);
        self.inverse.within(&self.multipliers(&rows, &[], Vec::new())).refine(
            z,
            Sides::Given(given),
            Norm::Energy,
            excess,
        )
    }

    /// Takes the last small step that makes the answers `x` meet the constraints to their own rounding. The bound on
    /// their errors allows for it.
    pub(crate) fn project(&self, x: &mut Solved) -> Result<(), Failure> {
        let Some(Heavy { projector, to_own_units, .. }) = &self.heavy else { return Ok(()) };
        let n = self.data.n;
        for (c, &factor) in self.data.scaling.rhs_factors.iter().enumerate() {
            let mut own: Vec<_> = (0..n).map(|j| x.entry(c * n + j) * to_own_units[j].into()).collect();
            projector.project(&mut own, Some((c, factor)), 1)?;
            (0..n).for_each(|j| x.set(c * n + j, own[j] * to_own_units[j].recip().into()));
        }
        Ok(())
    }

    /// A test of whether the constraints and pins alone fix gᵀx, as far as double-double can tell. The solution for
    /// such a g is zero, which has no relative error. It is orthogonal to a random free direction.
    pub(crate) fn fixes(&self) -> Result<impl Fn(&[DoubleDouble]) -> bool + use<>, Failure> {
        let mut free = double_double::extended(&random::vector(12, self.data.n));
        self.pins.iter().for_each(|&j| free[j] = DoubleDouble::default());
        let mut uncertainty = vec![0.0; self.data.n];
        if let Some(Heavy { projector, to_own_units, .. }) = &self.heavy {
            let distance = projector.project_precisely(&mut free, None)?;
            for ((entry, uncertainty), ratio) in free.iter_mut().zip(&mut uncertainty).zip(to_own_units) {
                (*entry, *uncertainty) = (*entry * ratio.recip().into(), distance / ratio);
            }
        }
        let has_freedom = self.freedom() > 0;
        Ok(move |g: &[DoubleDouble]| {
            let change = g.iter().zip(&free).fold(DoubleDouble::default(), |sum, (&g, &free)| sum + g * free);
            let squares: f64 = g.iter().zip(&uncertainty).map(|(g, uncertainty)| (g.high * uncertainty).powi(2)).sum();
            !has_freedom || change.high.abs() <= squares.sqrt()
        })
    }

    /// The relative error that a `bound` in the energy norm stands for in answer `c`.
    pub(crate) fn relative_error(&self, x: &Solved, c: usize, bound: f64) -> f64 {
        let Certificate { estimator, smallest, .. } = self.certificate;
        // Slopes that are all pinned are exact.
        let is_alone = |j: usize| self.pins.len() + 1 == self.data.n && self.pins.binary_search(&j).is_err();
        let only_constant = self.data.scaling.constant().is_some_and(is_alone);
        estimator.error_of(self.data, (c, x.vector(c)), only_constant, bound * smallest.sqrt(), *smallest)
    }

    /// The worst ‖r‖/‖c‖ of the answers.
    pub(crate) fn relative_residual(&self, answers: &Solved) -> f64 {
        let sides = answers.residual.chunks(self.data.n).enumerate();
        sides.fold(0.0, |worst, (c, r)| self.certificate.estimator.relative_residual(self.data, c, r).max(worst))
    }

    /// The norm of the constraints' multipliers in solution `c`.
    pub(crate) fn norm_of_multipliers(&self, z: &Solved, c: usize) -> f64 {
        let each = z.multipliers.len() / z.count();
        double_double::norm(&z.multipliers[c * each..][..each.min(self.constraints())])
    }

    /// For answer `c`, the multiples of the `stated` rows that balance c − Hx. There are so many of those rows.
    pub(crate) fn stated_multipliers(&self, x: &Solved, c: usize, stated: usize) -> Vec<DoubleDouble> {
        let each = x.multipliers.len() / x.count();
        let Some(Heavy { projector, root, .. }) = self.heavy.as_ref().filter(|_| each > 0) else {
            return vec![DoubleDouble::default(); stated];
        };
        let own: Vec<_> =
            x.multipliers[c * each..][..self.constraints()].iter().map(|&it| it * (*root).into()).collect();
        projector.constraints.of_stated(&own, stated)
    }
}
