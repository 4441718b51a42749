//! The indefinite least squares problem, as the caller states it.

use std::fmt;

use super::inference::Request;
use super::statement::Statement;
use super::{KeptFactor, pipeline};
use crate::rows::{Input, Weights, check_shapes};
use crate::{Dependent, Error, LinOp, Options, Solution, StandardErrors};

/// Minimise ‖b1 − A1x‖² − ‖b2 − A2x‖².
///
/// A problem only borrows its data. Nothing is checked until [`solve`](Self::solve). Operators and
/// callbacks need not be `Sync`, so each thread builds its own `Problem` and [`Options`].
///
/// ```
/// use ils_core::{Options, Problem, ScaledIdentity};
///
/// let (a1, a2) = (ScaledIdentity::new(2, 2.0), ScaledIdentity::new(2, 1.0));
/// let problem = Problem::new(&a1, &[2.0, 5.0]).minus(&a2, &[1.0, 1.0]);
/// let solution = problem.solve(&Options::new())?;
/// assert_eq!(solution.x(), [1.0, 3.0]);
/// # Ok::<(), ils_core::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Problem<'a> {
    pub(crate) input: Input<'a>,
    kept: Option<&'a KeptFactor>,
    dependent: Dependent,
    equal: Option<(&'a dyn LinOp, &'a [f64])>,
    request: Request<'a>,
}

impl<'a> Problem<'a> {
    /// Ordinary least squares: minimise ‖b − Ax‖². The other methods add to it.
    pub fn new(a: &'a dyn LinOp, b: &'a [f64]) -> Self {
        Self {
            input: Input::new(a, b),
            kept: None,
            dependent: Dependent::Refuse,
            equal: None,
            request: Request::default(),
        }
    }

    /// Subtracts ‖b2 − A2x‖². Only one block can be subtracted. A2 need not have A's type.
    pub fn minus(self, a2: &'a dyn LinOp, b2: &'a [f64]) -> Self {
        self.subtracting(a2, Some(b2))
    }

    /// Subtracts ‖A2x‖²: [`minus`](Self::minus) with b2 = 0.
    pub fn minus_norm(self, a2: &'a dyn LinOp) -> Self {
        self.subtracting(a2, None)
    }

    /// Counts the first `p` rows of A positively and the rest negatively. It does not go with weights.
    pub fn positive_rows(self, p: usize) -> Self {
        self.weighted(Weights::Split(p))
    }

    /// Multiplies the squared residual of each row of A by its weight, which may have any sign.
    /// A row of weight 0 is left out, so a stored A and b may hold NaN there.
    ///
    /// ```
    /// use ils_core::{Options, Problem};
    ///
    /// // A weighted mean: (1 + 3 + 2·8 − 8)/(1 + 1 + 2 − 1).
    /// let ones = ils_faer::Dense::from_rows(&[1.0; 4], 1)?;
    /// let mean = Problem::new(&ones, &[1.0, 3.0, 8.0, 8.0]).weights(&[1.0, 1.0, 2.0, -1.0]).solve(&Options::new())?;
    /// assert!((mean.x()[0] - 4.0).abs() < 1e-7);
    /// # Ok::<(), ils_core::Error>(())
    /// ```
    pub fn weights(self, weights: &'a [f64]) -> Self {
        self.weighted(Weights::Each(weights))
    }

    /// Declares that b, and b2 if there is one, hold `count` right-hand sides laid end to end.
    /// They share one factor and each pass over A.
    pub fn right_hand_sides(self, count: usize) -> Self {
        Self { input: Input { right_hand_sides: count, rhs_by_rows: false, ..self.input }, ..self }
    }

    /// The same for b and b2 that lie row by row: the `count` entries of the first row, then those of
    /// the second. It saves transposing them. The answers still lie end to end.
    pub fn right_hand_sides_by_rows(self, count: usize) -> Self {
        Self { input: Input { right_hand_sides: count, rhs_by_rows: true, ..self.input }, ..self }
    }

    /// Whether A and A2 gain a column of ones, whose coefficient comes first in x. A2 may then not
    /// be a [`ScaledIdentity`](crate::ScaledIdentity).
    pub fn intercept(self, intercept: bool) -> Self {
        Self { input: Input { intercept, ..self.input }, ..self }
    }

    /// Adds `ridge`·‖x‖², leaving the intercept out.
    pub fn ridge(self, ridge: f64) -> Self {
        Self { input: Input { ridge, ..self.input }, ..self }
    }

    /// What to do when there are many minimisers: columns depend on each other, there are more columns than
    /// rows, or the negative rows take back all of a direction. By default such a problem is refused.
    ///
    /// ```
    /// use ils_core::{Dependent, Options, Problem};
    ///
    /// let twins = ils_faer::Dense::from_rows(&[1.0, 1.0, 2.0, 2.0], 2)?;
    /// let problem = Problem::new(&twins, &[4.0, 8.0]);
    /// assert_eq!(problem.dependent(Dependent::Drop).solve(&Options::new())?.x(), [4.0, 0.0]);
    /// assert_eq!(problem.dependent(Dependent::MinNorm).solve(&Options::new())?.x(), [2.0, 2.0]);
    /// # Ok::<(), ils_core::Error>(())
    /// ```
    pub fn dependent(self, dependent: Dependent) -> Self {
        Self { dependent, ..self }
    }

    /// Minimises subject to Cx = d. C has one column per unknown, the intercept first. d has one entry per
    /// row of C, or as many for each right-hand side, end to end.
    ///
    /// H need be definite only where Cx = 0. Constraints may repeat each other. Only one block can be given.
    ///
    /// ```
    /// use ils_core::{Options, Problem};
    ///
    /// let a = ils_faer::Dense::from_rows(&[1.0, 0.0, 0.0, 1.0], 2)?;
    /// let sum = ils_faer::Dense::from_rows(&[1.0, 1.0], 2)?;
    /// let shares = Problem::new(&a, &[1.0, 0.5]).equal(&sum, &[1.0]).solve(&Options::new())?;
    /// assert_eq!(shares.x(), [0.75, 0.25]);
    /// # Ok::<(), ils_core::Error>(())
    /// ```
    pub fn equal(self, c: &'a dyn LinOp, d: &'a [f64]) -> Self {
        let conflict = self.equal.map(|_| "only one block of constraints can be given; stack the blocks");
        let input = Input { conflict: self.input.conflict.or(conflict), ..self.input };
        Self { input, equal: Some((c, d)), ..self }
    }

    /// Uses a factor that [`keep_factor`](Self::keep_factor) made from the same positive rows,
    /// intercept and ridge. The right-hand sides and the negative rows may differ.
    ///
    /// `auto` and `pcg` use any kept factor. A splitting uses one that was kept with the same α, or
    /// with none for SP and `ds-accel`. Otherwise the method proceeds as it would without it.
    pub fn with_factor(self, factor: &'a KeptFactor) -> Self {
        Self { input: Input { kept: Some(&factor.scaling), ..self.input }, kept: Some(factor), ..self }
    }

    /// Asks for [standard errors](Solution::standard_errors) and the [covariance](Solution::covariance) of x.
    /// They are held to the same tolerance as x.
    ///
    /// Rows of A are independent observations, whatever their signs. Rows that are [subtracted](Self::minus)
    /// must be rows of A, and the errors are those of the rows that remain.
    pub fn errors(self, kind: StandardErrors) -> Self {
        Self { request: Request { errors: Some(kind), ..self.request }, ..self }
    }

    /// For [`StandardErrors::Cluster`], a label for each row of A. Rows with equal labels form a cluster.
    pub fn cluster(self, labels: &'a [usize]) -> Self {
        Self { request: Request { cluster: Some(labels), ..self.request }, ..self }
    }

    /// Limits the [errors](Self::errors) to these positions in x, where the intercept is 0. Each costs a
    /// solve, and no n × n matrix is needed.
    pub fn errors_for(self, unknowns: &'a [usize]) -> Self {
        Self { request: Request { unknowns: Some(unknowns), ..self.request }, ..self }
    }

    /// Whether to find each row's [residual, leverage and leave-one-out residual](crate::Residuals).
    pub fn residuals(self, residuals: bool) -> Self {
        Self { request: Request { residuals, ..self.request }, ..self }
    }

    /// Solves the problem. `Ok` means that the stopping rule was met and the minimiser is unique,
    /// or is the one that [`dependent`](Self::dependent) asks for.
    ///
    /// # Errors
    /// If the input is invalid, there is no unique minimiser, or the method did not converge:
    /// see [`Error::kind`].
    pub fn solve(&self, options: &Options<'_>) -> Result<Solution, Error> {
        pipeline::solve(&self.statement(), options)
    }

    /// Refuses jobs and options that do not go together, without reading an entry. It serves the workspace's front ends.
    #[doc(hidden)]
    pub fn validate(&self, options: &Options<'_>) -> Result<(), Error> {
        self.input.ranks().agree(options.validate().and_then(|()| check_shapes(&self.input)))?;
        self.statement().check(options)
    }

    /// Factors A1ᵀA1, for problems that differ from this one only in b and the negative rows.
    ///
    /// The factor is shifted by α if `options` name DS, GSP or ADI.
    ///
    /// # Errors
    /// If the input is invalid, or factoring shows that the columns are [dependent](Self::dependent) and that is refused.
    pub fn keep_factor(&self, options: &Options<'_>) -> Result<KeptFactor, Error> {
        pipeline::keep_factor(&self.statement(), options)
    }

    fn statement(&self) -> Statement<'a> {
        let Self { input, kept, dependent, equal, request } = *self;
        Statement { input, kept, dependent, equal, request }
    }

    fn subtracting(self, a2: &'a dyn LinOp, b2: Option<&'a [f64]>) -> Self {
        let conflict =
            self.input.negative.map(|_| "only one block can be subtracted; stack the blocks, or use `weights`");
        Self {
            input: Input { negative: Some((a2, b2)), conflict: self.input.conflict.or(conflict), ..self.input },
            ..self
        }
    }

    fn weighted(self, weights: Weights<'a>) -> Self {
        let conflict =
            self.input.weights.map(|_| "the rows' signs were given twice; give either `p` or `weights`, once");
        Self {
            input: Input { weights: Some(weights), conflict: self.input.conflict.or(conflict), ..self.input },
            ..self
        }
    }
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem")
            .field("a", &(self.input.a.rows(), self.input.a.cols()))
            .field("a2", &self.input.negative.map(|(a2, _)| (a2.rows(), a2.cols())))
            .field("right_hand_sides", &self.input.right_hand_sides)
            .field("intercept", &self.input.intercept)
            .field("ridge", &self.input.ridge)
            .finish_non_exhaustive()
    }
}
