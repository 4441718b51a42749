//! A factor that outlives its solve.

use std::fmt;
use std::sync::Arc;

use super::solution::finish;
use crate::Error;
use crate::failure::Failure;
use crate::kernels::random;
use crate::margins::{FINGERPRINT_SLACK, usual_sum_error, worst_sum_error};
use crate::plan::{self, Found, Task};
use crate::precondition::{Factor, Preconditioner, Target};
use crate::rows::{Data, Part, Scaling};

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
    pub(super) factor: Arc<Factor>,
    pub(super) target: Target,
    /// The unknowns whose columns seemed dependent, so that the factor has 1 more on their diagonal.
    pub(super) pins: Vec<usize>,
    pub(super) scaling: Arc<Scaling>,
    /// G1 times a fixed random vector. Without it, the factor serves any rows as a mere preconditioner.
    fingerprint: Option<Arc<[f64]>>,
}

impl fmt::Debug for KeptFactor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeptFactor").field("unknowns", &self.scaling.scales.len()).finish_non_exhaustive()
    }
}

impl KeptFactor {
    pub(super) fn new(task: &Task<'_, '_>) -> Result<Self, Error> {
        let data = task.data;
        let method = task.options.method;
        let failure = match plan::factor_to_keep(task) {
            Ok((factor, target)) => {
                let factor = Arc::new(factor);
                let scaling = Arc::new((*data.scaling).clone());
                return Ok(Self {
                    factor,
                    target,
                    pins: Vec::new(),
                    scaling,
                    fingerprint: Some(fingerprint(data).into()),
                });
            }
            Err(Failure::Lacks(_)) if !data.native => {
                let cause = "a factor can be kept only of a stored matrix on a backend that can factor it";
                return Err(Error::InvalidProblem { cause });
            }
            Err(failure) => failure,
        };
        let found = Found { answer: plan::explain(task, Err(failure))?, method, choice: None, inner: None };
        Err(finish(task, found, |_| ()).expect_err("a blank answer falls short"))
    }

    /// For a factor that was made of the caller's `rows` and these `pins`.
    pub(super) fn with_pins(self, pins: Vec<usize>, rows: &Data<'_>) -> Self {
        if pins.is_empty() {
            self
        } else {
            Self { target: Target::Other, pins, fingerprint: Some(fingerprint(rows).into()), ..self }
        }
    }

    /// For the rows that remain once some are taken back.
    pub(super) fn for_fewer_rows(&self) -> Self {
        Self { target: Target::Other, fingerprint: None, ..self.clone() }
    }

    /// `None` unless it [`fits`](Self::fits).
    pub(super) fn preconditioner(&self, data: &Data<'_>) -> Result<Option<Preconditioner<'static>>, Error> {
        Ok(self.fits(data)?.then(|| Preconditioner::new(data, self.factor.clone(), self.target)))
    }

    /// Products are taken from the factor in place of A1, so it must be A1's own. It is of no use, and
    /// this is false, if the negative rows or the options keep the columns from being centred as they were.
    pub(super) fn fits(&self, data: &Data<'_>) -> Result<bool, Error> {
        data.ranks.agree(Error::expect_count("unknowns (as in the kept factor)", self.scaling.scales.len(), data.n))?;
        if data.scaling.centre.columns != self.scaling.centre.columns {
            return Ok(false);
        }
        let Some(own) = &self.fingerprint else { return Ok(true) };
        let mut difference = fingerprint(data);
        data.pool.mix(1.0, &mut difference, -1.0, own);
        let rounding =
            FINGERPRINT_SLACK * usual_sum_error(data.rows()) + worst_sum_error(data.rows()) / FINGERPRINT_SLACK;
        let size = data.survey.norm_squared.sqrt() * (data.pool.norm(own) + (data.n as f64).sqrt());
        if !(0.0..=rounding * size).contains(&data.pool.norm(&difference)) {
            let cause = "the kept factor was made from other positive rows, weights or ridge";
            return Err(Error::InvalidProblem { cause });
        }
        Ok(true)
    }
}

fn fingerprint(data: &Data<'_>) -> Vec<f64> {
    let mut image = vec![0.0; data.n];
    data.product(Part::Positive, false, [&random::vector(5, data.n), &[]], [&mut image, &mut []]);
    image
}
