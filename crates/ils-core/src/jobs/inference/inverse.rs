//! A factor to solve with, and what is known of its distance from H.

use super::products::Products;
use crate::backend::DenseView;
use crate::certify::Certificate;
use crate::equation::{Amplification, Equation};
use crate::failure::Failure;
use crate::jobs::restricted::System;
use crate::kernels::random;
use crate::margins::{DISTANCE_MARGIN, POWER_MARGIN, POWER_STEPS, PROVING_FACTOR_ERROR, SQUARED_COLUMN_NORM};
use crate::plan::Task;
use crate::precondition::{Factor, Preconditioner, Recipe, Target, dense, sparse};
use crate::progress::Monitor;
use crate::rows::{Data, Part};
use crate::{Error, memory};

/// A bound on the spread that exceeds this costs more than the passes that measure it.
const SPREAD_WORTH_MEASURING: f64 = 1e3;

/// X = M⁻¹ for a preconditioner M, as a stand-in for H⁻¹.
pub(super) struct Inverse<'t, 'a> {
    pub(super) data: &'t Data<'t>,
    pub(super) monitor: &'t Monitor<'t>,
    pub(super) preconditioner: Preconditioner<'a>,
    /// A lower bound on the eigenvalues of XH.
    pub(super) smallest: f64,
    /// A bound on ‖I − XH‖ in the norm of H, if that was measured and is small.
    pub(super) distance: Option<f64>,
    /// A bound on the eigenvalues of H⁻¹(G1 + G2): how far the squared image of v can exceed vᵀHv.
    pub(super) spread: f64,
    /// The constraints that every solve must keep to. H then includes their penalty.
    pub(super) restricted: Option<&'t System<'t>>,
}

impl<'t, 'a> Inverse<'t, 'a> {
    /// That of the solve itself, unless there are to be `many` solves. Then it is a factor of H if one can be
    /// had, and is improved if its distance exceeds `wanted`.
    pub(super) fn new(
        task: &Task<'t, '_>,
        Certificate { preconditioner, smallest, .. }: Certificate<'a>,
        many: bool,
        wanted: f64,
    ) -> Result<Self, Failure> {
        let (data, monitor) = (task.data, task.monitor);
        let is_of_h = preconditioner.target == Target::Hessian && !preconditioner.is_single();
        let mut this = Self { data, monitor, preconditioner, smallest, distance: None, spread: 1.0, restricted: None };
        if many && is_of_h {
            this.distance = this.distance_of(&this.preconditioner);
        } else if many {
            let factor = this.new_factor();
            this = this.or_better(factor)?;
        }
        if many && this.distance.is_none_or(|distance| distance > wanted) {
            let factor = this.polished();
            this = this.or_better(factor)?;
        }
        Ok(Self { spread: this.spread(), ..this })
    }

    /// T = L⁻ᵀ, for which X = TTᵀ, if M is a dense LLᵀ.
    pub(super) fn root(&self) -> Result<Option<Vec<f64>>, Error> {
        const WHAT: &str = "the inverse of the factor";
        let (Some(Factor::Double(triangle)), n) = (self.preconditioner.factor(), self.data.n) else {
            return Ok(None);
        };
        memory::check(2.0 * dense::bytes::<f64>(n), self.data.memory_limit, WHAT)?;
        let mut root: Vec<f64> = memory::zeros(n * n, WHAT)?;
        root.iter_mut().step_by(n + 1).for_each(|one| *one = 1.0);
        triangle.solve_upper(self.data.pool, &mut root);
        Ok(Some(root))
    }

    fn new_factor(&self) -> Result<Factor, Failure> {
        let (Self { data, monitor, .. }, recipe) = (self, Recipe::of(Part::Both));
        if data.sparse && data.backend.sparse.is_some() {
            sparse::Analysed::new(data, monitor, recipe)?.factor(data, monitor)
        } else {
            dense::double(data, monitor, recipe)
        }
    }

    /// LC, where CCᵀ = TᵀHT. That matrix is near I, and comes from products with A, so the error of the new
    /// factor grows as cond(A) and not as its square.
    fn polished(&self) -> Result<Factor, Failure> {
        const WHAT: &str = "a better factor";
        let (data, n, lacks) = (self.data, self.data.n, || Failure::Lacks("a dense factor"));
        let (Some(Factor::Double(triangle)), Some(kernels)) = (self.preconditioner.factor(), data.backend.dense) else {
            return Err(lacks());
        };
        let copies = 5 + data.pool.threads(f64::MAX);
        memory::check(copies as f64 * dense::bytes::<f64>(n), data.memory_limit, WHAT)?;
        let root = self.root()?.ok_or_else(lacks)?;
        let (mut images, mut middle) = (memory::zeros(n * n, WHAT)?, memory::zeros(n * n, WHAT)?);
        data.product(Part::Both, false, [&root, &[]], [&mut images, &mut []]);
        Products::of(data).multiply(&mut middle, DenseView::packed(&root, n, n).transpose(), &images);
        let mut better = dense::factor(data, kernels, Part::Both, middle)?;
        better.values.chunks_mut(n).enumerate().for_each(|(j, column)| column[..j].fill(0.0));
        triangle.multiply_lower(data.pool, &mut better.values);
        Ok(Factor::Double(better))
    }

    /// With `factor`, if there is one and it is nearer to H.
    fn or_better(self, factor: Result<Factor, Failure>) -> Result<Self, Failure> {
        Failure::if_stopped(self.monitor)?;
        let Ok(factor) = factor else { return Ok(self) };
        let preconditioner = Preconditioner::new(self.data, factor, Target::Hessian);
        Ok(match self.distance_of(&preconditioner).filter(|&new| self.distance.is_none_or(|old| new < old)) {
            Some(distance) => Self { preconditioner, smallest: 1.0 - distance, distance: Some(distance), ..self },
            None => self,
        })
    }

    /// How much of a residual one step of refinement leaves, rounding errors and all.
    fn distance_of(&self, preconditioner: &Preconditioner<'_>) -> Option<f64> {
        let left = self.largest_ratio(preconditioner, Part::Both, |r, image| self.data.pool.mix(1.0, r, -1.0, image));
        Some(DISTANCE_MARGIN * left.max(f64::EPSILON)).filter(|&distance| distance <= PROVING_FACTOR_ERROR)
    }

    /// G1 + G2 = H + 2·G2.
    fn spread(&self) -> f64 {
        if !self.data.has_negative_part() {
            return 1.0;
        }
        // Each column's negative rows have at most a known share of its squared norm.
        let (data, Amplification { inverse_norm, gain }) = (self.data, self.preconditioner.amplification);
        let negative = SQUARED_COLUMN_NORM * data.survey.negative_share * data.negative.widest_row as f64;
        let known = (gain / self.smallest).min(1.0 + 2.0 * negative * inverse_norm / self.smallest);
        if known <= SPREAD_WORTH_MEASURING {
            return known.max(1.0);
        }
        let negative = self.largest_ratio(&self.preconditioner, Part::Negative, |r, image| r.copy_from_slice(image));
        known.min(1.0 + 2.0 * POWER_MARGIN * negative / self.smallest)
    }

    /// The power method in the norm of X. `step` makes the next r from r and from `part` of H times Xr.
    fn largest_ratio(&self, preconditioner: &Preconditioner<'_>, part: Part, step: impl Fn(&mut [f64], &[f64])) -> f64 {
        let (space, mut largest) = (self.data.space(), 0.0f64);
        let (mut r, mut z, mut image) = (random::vector(11, space.n), vec![0.0; space.n], vec![0.0; space.n]);
        let norm = |r: &[f64], z: &mut [f64]| {
            let mut energy = [0.0];
            preconditioner.apply(space, r, z, &mut energy);
            if energy[0] >= 0.0 { energy[0].sqrt() } else { f64::INFINITY }
        };
        let mut size = norm(&r, &mut z);
        for _ in 0..POWER_STEPS {
            if !size.is_normal() {
                break;
            }
            space.pool.scale(1.0 / size, &mut r);
            space.pool.scale(1.0 / size, &mut z);
            self.data.product(part, false, [&z, &[]], [&mut image, &mut []]);
            step(&mut r, &image);
            size = norm(&r, &mut z);
            largest = largest.max(size);
        }
        if size.is_finite() { largest } else { f64::INFINITY }
    }
}
