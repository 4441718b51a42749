//! Gets a method its factor: the caller's, a kept one, or a new one in the cheapest precision.

use std::fmt;
use std::sync::Arc;

use super::{Attempt, Solver, Start};
use crate::factor::{Factor, Preconditioner, Recipe, Setback, Target, dense, dense_kernels, sparse};
use crate::kernels::random;
use crate::methods::Family;
use crate::system::{Entries, Part};
use crate::{Error, Shortfall};

/// Single precision is tried from this many unknowns and multiplications for the Gram matrix.
const SINGLE_FROM: (usize, f64) = (800, 4e9);
/// The steps that conjugate gradients get to restore what single precision lost.
const SINGLE_BUDGET: usize = 25;
/// Shifts that let a sparse G1 be factored without its dense rows, and when it is singular.
const SHIFTS: [f64; 2] = [1e-7, 1e-13];

/// Runs a method, given its preconditioner.
pub(crate) type Run<'r, 'a> = &'r dyn Fn(&Solver<'a>, Preconditioner<'a>) -> Attempt<'a>;

/// The factor of A1ᵀA1, kept for other right-hand sides and other negative rows.
///
/// It borrows nothing, is cheap to clone, and can be shared between threads. Each solve checks
/// that its positive rows are the ones that were factored.
///
/// ```
/// use ils_core::backend::SparseRows;
/// use ils_core::{Error, KeptFactor, LinOp, Options, Problem, Solution};
///
/// /// The fit to all rows but those of each fold.
/// fn without_each(a: &dyn LinOp, b: &[f64], folds: &[(&dyn LinOp, &[f64])]) -> Result<Vec<Solution>, Error> {
///     let (all, options) = (Problem::new(a, b), Options::new());
///     let factor: KeptFactor = all.keep_factor(&options)?;
///     folds.iter().map(|&(a2, b2)| all.minus(a2, b2).with_factor(&factor).solve(&options)).collect()
/// }
///
/// let a = SparseRows::from_csr(1, &[0, 1, 2], &[0, 0], &[1.0, 1.0])?;
/// let last_row = SparseRows::from_csr(1, &[0, 1], &[0], &[1.0])?;
/// let (a, last_row) = (ils_faer::Sparse::from(a), ils_faer::Sparse::from(last_row));
/// let fits = without_each(&a, &[3.0, 5.0], &[(&last_row, &[5.0])])?;
/// assert!((fits[0].x()[0] - 3.0).abs() < 1e-8);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct KeptFactor {
    factor: Arc<Factor>,
    target: Target,
    pub(crate) column_scales: Vec<f64>,
    /// G1 times a fixed random vector.
    fingerprint: Vec<f64>,
}

impl fmt::Debug for KeptFactor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeptFactor").field("unknowns", &self.column_scales.len()).finish_non_exhaustive()
    }
}

impl<'a> Solver<'a> {
    /// Runs a splitting on G1 + αI, for the α with square root `root`.
    pub(crate) fn split(&mut self, root: f64, start: Start<'_, 'a>) -> Attempt<'a> {
        self.with_positive_factor(Some(root), &|solver, preconditioner| solver.iterate(preconditioner, true, start))
    }

    /// Runs on the factor of G1 + αI, or with `None` on any good likeness of G1.
    pub(crate) fn with_positive_factor(&mut self, root: Option<f64>, run: Run<'_, 'a>) -> Attempt<'a> {
        if let Some(factor) = self.options.factor {
            return run(self, Preconditioner::of_caller(&self.system, factor)?);
        }
        let fits = |kept: &Preconditioner<'_>| root.is_none_or(|root| kept.target == Target::Positive(root));
        if let Some(kept) = self.kept.clone().filter(fits) {
            return run(self, kept);
        }
        if self.keeps || (root.is_none() && self.system.sparse) {
            let (factor, target) = self.positive_factor(root)?;
            let preconditioner = Preconditioner::new(&self.system, Arc::new(factor), target);
            self.kept = self.keeps.then(|| preconditioner.clone());
            return run(self, preconditioner);
        }
        let shift = root.map(|root| self.shift(root));
        let recipe = Recipe { shift: shift.as_deref(), ..Recipe::of(Part::Positive) };
        self.with_factor(recipe, Target::Positive(root.unwrap_or(0.0)), root.is_none(), run)
    }

    /// Runs on a new factor: a large dense one in single precision first. A run is `forgiving` if
    /// it converges with any definite preconditioner.
    pub(crate) fn with_factor(
        &mut self,
        recipe: Recipe<'_>,
        target: Target,
        forgiving: bool,
        run: Run<'_, 'a>,
    ) -> Attempt<'a> {
        let system = &self.system;
        let large = system.n >= SINGLE_FROM.0 && system.entries() * system.n as f64 >= SINGLE_FROM.1;
        if let Some(kernels) =
            system.backend.single.filter(|_| large && self.options.mixed_precision && system.stored && !system.sparse)
        {
            match dense::cholesky(system, &self.monitor, kernels, recipe) {
                Ok(triangle) => {
                    let preconditioner = Preconditioner::new(system, Arc::new(Factor::Single(triangle)), target);
                    if preconditioner.rounding(system) < if forgiving { 30.0 } else { 0.1 } {
                        let answer =
                            self.within(forgiving.then_some(SINGLE_BUDGET), |solver| run(solver, preconditioner))?;
                        if answer.is_final(self)
                            || matches!(
                                answer.ending,
                                super::Ending::Short(Shortfall::TooSlow | Shortfall::IterationLimit)
                            )
                        {
                            return Ok(answer);
                        }
                    }
                }
                Err(Setback::Breakdown(..)) => {}
                Err(setback) => return Err(setback),
            }
        }
        run(self, Preconditioner::new(&self.system, Arc::new(self.factor(recipe)?), target))
    }

    /// A factor in double precision, stored as its rows are.
    pub(crate) fn factor(&self, recipe: Recipe<'_>) -> Result<Factor, Setback> {
        let system = &self.system;
        let blocks = || system.blocks.iter().filter(|block| block.terms.may_have(recipe.part));
        let any = |test: fn(&Entries<'_>) -> bool| system.ranks.any(blocks().any(|block| test(&block.entries)));
        if system.stored && system.offset == 0 && !any(|entries| !matches!(entries, Entries::Diagonal(_))) {
            return dense::diagonal(system, recipe);
        }
        let sparse_rows =
            system.sparse || (recipe.part == Part::Negative && !any(|entries| matches!(entries, Entries::Dense(_))));
        if sparse_rows && system.backend.sparse.is_some() {
            sparse::Plan::new(system, &self.monitor, recipe)?.factor(system, &self.monitor)
        } else {
            dense::cholesky(system, &self.monitor, dense_kernels(system)?, recipe).map(Factor::Double)
        }
    }

    fn positive_factor(&self, root: Option<f64>) -> Result<(Factor, Target), Setback> {
        let (system, recipe) = (&self.system, Recipe::of(Part::Positive));
        if let Some(root) = root {
            return Ok((self.factor(Recipe { shift: Some(&self.shift(root)), ..recipe })?, Target::Positive(root)));
        }
        let shifted = |shift: f64| {
            Ok((
                self.factor(Recipe { shift: Some(&vec![shift; system.n]), without_dense_rows: true, ..recipe })?,
                Target::Other,
            ))
        };
        if system.positive.dense_rows > 0 {
            return shifted(SHIFTS[0]);
        }
        match self.factor(recipe) {
            Err(Setback::Breakdown(..)) if system.sparse => shifted(SHIFTS[1]),
            factor => Ok((factor?, Target::Positive(0.0))),
        }
    }

    fn fingerprint(&self) -> Vec<f64> {
        let mut image = vec![0.0; self.system.n];
        self.system.product(Part::Positive, false, [&random::vector(5, self.system.n), &[]], [&mut image, &mut []]);
        image
    }

    pub(crate) fn keep(mut self) -> Result<KeptFactor, Error> {
        let root = match self.options.method.family() {
            Family::ShiftedSplitting => Some(self.root_alpha()),
            Family::Splitting => Some(0.0),
            _ => None,
        };
        let (factor, target) = match self.positive_factor(root) {
            Ok(made) => made,
            // Too ill-conditioned for the normal equations, or singular: QR tells which.
            Err(Setback::Breakdown(..)) if !self.system.sparse => {
                match crate::factor::householder::triangles(&self.system, &self.monitor) {
                    Ok((triangle, _)) => (Factor::Double(triangle), Target::Positive(0.0)),
                    Err(setback) => return Err(self.refusal(setback)),
                }
            }
            Err(Setback::Lacks(_)) => {
                return Err(Error::InvalidProblem {
                    cause: "a factor can be kept only of a stored matrix on a backend that can factor it",
                });
            }
            Err(setback) => return Err(self.refusal(setback)),
        };
        let fingerprint = self.fingerprint();
        Ok(KeptFactor {
            factor: Arc::new(factor),
            target,
            fingerprint,
            column_scales: std::mem::take(&mut self.system.survey.column_scales),
        })
    }

    /// Products are taken from the factor in place of A1, so it must be A1's own.
    pub(super) fn adopt(&mut self, kept: &KeptFactor) -> Result<(), Error> {
        let system = &self.system;
        system.ranks.agree(Error::expect_count(
            "unknowns (as in the kept factor)",
            kept.column_scales.len(),
            system.n,
        ))?;
        let mut difference = self.fingerprint();
        system.pool.mix(1.0, &mut difference, -1.0, &kept.fingerprint);
        let allowed = (8.0 * system.summation_error() + system.worst_summation_error() / 8.0)
            * system.survey.norm_squared.sqrt()
            * (system.pool.norm(&kept.fingerprint) + (system.n as f64).sqrt());
        if !(0.0..=allowed).contains(&system.pool.norm(&difference)) {
            return Err(Error::InvalidProblem {
                cause: "the kept factor was made from other positive rows, weights or ridge",
            });
        }
        self.kept = Some(Preconditioner::new(system, kept.factor.clone(), kept.target));
        Ok(())
    }
}
