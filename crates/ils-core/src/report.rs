//! What a solve returns.

use std::fmt;
use std::time::Duration;

use crate::inference::ErrorBars;
use crate::{Inner, Method, Residuals, student};

/// An answer, with the evidence for it.
#[derive(Clone)]
pub struct Solution {
    pub(crate) x: Vec<f64>,
    pub(crate) unknowns: usize,
    pub(crate) report: Report,
    pub(crate) error_bars: Option<ErrorBars>,
    pub(crate) residuals: Option<Residuals>,
    /// Whether an unclear rank, for which this is the best iterate, is that of C and not that of A.
    pub(crate) constraints_are_unclear: bool,
}

impl Solution {
    /// The minimiser, with the intercept first if there is one. The answers for several
    /// right-hand sides lie end to end.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// [`x`](Self::x), without a copy.
    pub fn into_x(self) -> Vec<f64> {
        self.x
    }

    /// The length of the answer for one right-hand side.
    pub fn unknowns(&self) -> usize {
        self.unknowns
    }

    /// How the answer was found, and how good it is.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The statistical uncertainty of x, if it was [asked for](crate::Problem::errors). It is laid out as x is,
    /// with NaN for the unknowns that [`errors_for`](crate::Problem::errors_for) leaves out.
    pub fn standard_errors(&self) -> Option<&[f64]> {
        self.error_bars.as_ref().map(|bars| &bars.standard_errors[..])
    }

    /// The symmetric matrix whose diagonal holds the squares of the standard errors. It has a row and a column
    /// for each unknown, or for each of [`errors_for`](crate::Problem::errors_for) in that order. The matrices
    /// for several right-hand sides lie end to end.
    pub fn covariance(&self) -> Option<&[f64]> {
        self.error_bars.as_ref().map(|bars| &bars.covariance[..])
    }

    /// The t for which x ± t × its standard error is a 95% interval. It is Student's where the scatter was
    /// estimated from the residuals, and 1.96 where it was known.
    pub fn coverage_factor(&self) -> Option<f64> {
        self.error_bars.as_ref().map(|bars| student::coverage_factor(bars.degrees_of_freedom))
    }

    /// The residual and leverage of each row, if they were [asked for](crate::Problem::residuals).
    pub fn residuals(&self) -> Option<&Residuals> {
        self.residuals.as_ref()
    }
}

/// Leaves out all but the start of x, so that `unwrap` on an error prints something readable.
impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = &self.x[..self.x.len().min(8)];
        let more = if shown.len() < self.x.len() { " and more" } else { "" };
        f.debug_struct("Solution").field("x", &format_args!("{shown:?}{more}")).field("report", &self.report).finish()
    }
}

/// How an answer was found, and how good it is.
///
/// With several right-hand sides, errors and residuals are the worst of them and the objective
/// is their sum.
///
/// ```
/// use ils_core::{Method, Options, Problem};
///
/// // G1 = 4I, and the eigenvalues of G2 are 0 and 2, so ρ = 1/2.
/// let a = ils_faer::Dense::from_rows(&[2.0, 0.0, 0.0, 2.0, 1.0, 1.0], 2)?;
/// let options = Options::new().method(Method::Sp).history(true);
/// let solution = Problem::new(&a, &[2.0, 4.0, 3.0]).positive_rows(2).solve(&options)?;
///
/// let report = solution.report();
/// assert!(report.error_estimate <= 1e-8);
/// assert!(report.rho.is_some_and(|rho| (rho - 0.5).abs() < 0.01));
/// assert_eq!(report.history.len(), report.iterations + 1);
/// # Ok::<(), ils_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The method that produced x. It is [`Method::Auto`] only if the run ended before one was chosen.
    pub method: Method,
    /// Why `auto` chose that method, in one line. `None` if the caller chose it.
    pub choice: Option<String>,
    /// The name of A's backend.
    pub backend: &'static str,
    /// The rows of A, whatever their weights.
    pub rows: usize,
    /// The unknowns less the number of flat directions, unless [dependent columns](crate::Problem::dependent) are refused.
    pub rank: Option<usize>,
    /// With [`Dependent::Drop`](crate::Dependent::Drop), the positions in x that were left out, in order. x is 0 there.
    pub dropped: Option<Vec<usize>>,
    /// Updates of x. For a direct method, the solve and its refinement steps.
    pub iterations: usize,
    /// ‖c − Hx‖/‖c‖, computed from A itself, after any large offsets were taken out of b and the columns.
    /// For 16 right-hand sides or more, it may be the bound on the factor's own error instead.
    pub relative_residual: f64,
    /// An estimate of ‖x − x*‖/‖x*‖. It is usually too high, but may be up to 10 times too low.
    ///
    /// It holds both in the caller's units and with the columns scaled to equal norm. With an intercept or a
    /// constant column, it also holds for the other coefficients by themselves. It is infinite if the run
    /// ended before anything could be said.
    /// This is the error of the computation, not a [standard error](Solution::standard_errors).
    pub error_estimate: f64,
    /// ‖b1 − A1x‖² − ‖b2 − A2x‖², with the weights and the ridge term. For total least squares, σ².
    pub objective: f64,
    /// How H was shown to be positive definite.
    pub definiteness: Definiteness,
    /// An estimate from below of ρ, the largest eigenvalue of (A1ᵀA1)⁻¹A2ᵀA2, where known.
    pub rho: Option<f64>,
    /// For total least squares, the norm of the smallest correction to (A, b), in standard deviations if those are known.
    pub sigma: Option<f64>,
    /// With known standard deviations, σ² divided by the degrees of freedom, if there are any. It is near 1 where
    /// they describe the scatter.
    pub reduced_chi_squared: Option<f64>,
    /// The α that DS, GSP or ADI used.
    pub alpha: Option<f64>,
    /// The β that ADI used.
    pub beta: Option<f64>,
    /// How DS, SP, GSP or ADI solved with P: never [`Inner::Auto`].
    pub inner: Option<Inner>,
    /// Whether numbers shorter than `f64` did part of the work. The error estimate holds regardless.
    pub mixed_precision: bool,
    /// Time spent checking the input, factoring, and on everything else but iterating.
    pub setup_time: Duration,
    /// Time spent iterating.
    pub iterate_time: Duration,
    /// One entry for the start and one per iteration, if [asked for](crate::Options::history).
    pub history: Vec<HistoryEntry>,
}

/// The state of a run after some iterations.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// Updates of x so far.
    pub iteration: usize,
    /// ‖c − Hx‖/‖c‖, as the iteration tracks it.
    pub relative_residual: f64,
    /// As [`Report::error_estimate`].
    pub error_estimate: f64,
}

/// How H = A1ᵀA1 − A2ᵀA2 was shown to be positive definite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Definiteness {
    /// H was factored, and rounding cannot account for the success.
    Factorized,
    /// Conjugate gradients solved a seeded random system with H and met no negative curvature.
    /// An indefinite H passes this with a probability below 1e-6.
    Probed,
    /// H, apart from a few dense rows of A, is diagonally dominant by a margin that neither those rows
    /// nor rounding can use up. Or no row is negative, and the ridge term alone makes H definite.
    Dominant,
    /// It was not shown. Only the report of a run that did not converge can say this.
    Unknown,
}

impl Definiteness {
    /// A name for programs to read, such as `"probed"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Factorized => "factorized",
            Self::Probed => "probed",
            Self::Dominant => "dominant",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Definiteness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
