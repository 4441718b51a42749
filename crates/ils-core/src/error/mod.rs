//! Everything that can go wrong, with the numbers that say where.
//!
//! A phrase in an error names an option in backquotes, as `` `native` `` or `` `errors=hc0` ``, and each front end
//! spells that in its own [`Vocabulary`]. Rows and columns go in fields, never in a phrase.

mod message;
mod vocabulary;

pub use self::vocabulary::Vocabulary;
use self::vocabulary::{Library, Unspelled};
use crate::{Method, Solution};

/// Why there is no answer that can be trusted.
///
/// Rows and columns count from 0, in the fields and in the message. See [`Error::describe`].
/// Messages, and fields that hold a phrase, may be reworded in any release. Such a field has the names of options
/// in backquotes.
///
/// ```
/// use ils_core::{Error, ErrorKind, Method, Options, Problem};
///
/// let a = ils_faer::Dense::from_rows(&[1.0, 1.0], 1)?;
/// let problem = Problem::new(&a, &[1.0, 0.0]);
///
/// // (1 − x)² − 2x² has no minimum.
/// let error = problem.weights(&[1.0, -2.0]).solve(&Options::new()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NoUniqueSolution);
/// assert_eq!(error.reason(), Some("not_positive_definite"));
///
/// // A run that falls short still gives its best iterate.
/// let brief = Options::new().method(Method::Sp).max_iter(3);
/// match problem.weights(&[1.0, -0.5]).solve(&brief) {
///     Err(Error::NotConverged { best, .. }) => assert!((best.x()[0] - 1.75).abs() < 1e-6),
///     other => panic!("three steps cannot reach x = 2: {other:?}"),
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", self.describe(0))]
#[non_exhaustive]
pub enum Error {
    /// Two inputs disagree in size.
    #[non_exhaustive]
    ShapeMismatch {
        /// What was counted, such as "entries in b".
        what: &'static str,
        /// How many the other inputs call for.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// An entry is NaN or infinite.
    #[non_exhaustive]
    NotFinite {
        /// The input that holds it: "A", "b", "A2", "b2", "weights", "C", "d" or "start".
        input: &'static str,
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
        /// The entry.
        value: f64,
    },
    /// An option or parameter is outside its range.
    #[non_exhaustive]
    InvalidParameter {
        /// Its name.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        requirement: String,
    },
    /// The name is not that of a method or stopping rule.
    #[non_exhaustive]
    UnknownName {
        /// The name that was given.
        name: String,
        /// The names there are.
        known: Vec<&'static str>,
    },
    /// The inputs do not go together, or lie beyond the range of double precision.
    #[non_exhaustive]
    InvalidProblem {
        /// What is wrong.
        cause: &'static str,
    },
    /// A column of the total least squares problem that does not exist was declared exact.
    #[non_exhaustive]
    NoSuchColumn {
        /// The column.
        column: usize,
        /// How many columns there are.
        cols: usize,
    },
    /// A standard deviation is negative or not finite, or a correlation is not from −1 to 1.
    #[non_exhaustive]
    InvalidUncertainty {
        /// The input that holds it: "sigma_a", "sigma_b" or "correlation".
        input: &'static str,
        /// Its row, if each has its own.
        row: Option<usize>,
        /// Its column, if there are several and each has its own.
        column: Option<usize>,
        /// The number.
        value: f64,
    },
    /// A row of A and b has no error at all, so no correction can make it fit.
    #[non_exhaustive]
    ExactRow {
        /// The first such row.
        row: usize,
    },
    /// Compressed arrays do not describe a sparse matrix.
    #[non_exhaustive]
    MalformedSparse {
        /// What is wrong.
        cause: &'static str,
    },
    /// The method cannot run on these operators.
    #[non_exhaustive]
    Unsupported {
        /// The method.
        method: Method,
        /// What it lacks.
        needs: &'static str,
    },
    /// The work does not fit in memory.
    #[non_exhaustive]
    TooLarge {
        /// What does not fit.
        what: &'static str,
        /// Its size in bytes.
        needed: u64,
        /// The [limit](crate::Options::memory_limit) in bytes, unless the system refused first.
        available: Option<u64>,
    },
    /// One row keeps the standard errors or residuals that were asked for from having a meaning.
    #[non_exhaustive]
    NoStandardErrors {
        /// The matrix that holds it: "A" or "A2".
        input: &'static str,
        /// The row.
        row: usize,
        /// What is wrong with it, and what to do.
        cause: &'static str,
    },
    /// One process of a distributed solve had bad input.
    #[non_exhaustive]
    OnRank {
        /// The lowest rank that failed.
        rank: usize,
        /// Its message.
        cause: String,
    },
    /// Fewer rows count positively than there are unknowns.
    #[non_exhaustive]
    TooFewRows {
        /// The rows with a positive weight.
        positive_rows: usize,
        /// The unknowns.
        unknowns: usize,
    },
    /// In the rows that count positively, a column depends on the others to working precision.
    #[non_exhaustive]
    DependentColumns {
        /// One such column of A, or `None` for the intercept.
        column: Option<usize>,
        /// The columns that it is a combination of. There are none if it is zero, or if they are too many to name.
        others: Vec<Option<usize>>,
    },
    /// A1ᵀA1 − A2ᵀA2 is not positive definite to working precision.
    #[non_exhaustive]
    NotPositiveDefinite {
        /// A lower bound on ρ, where one was found.
        rho: Option<f64>,
    },
    /// The objective is flat along some direction, and falls along it without bound.
    #[non_exhaustive]
    Unbounded {},
    /// No x meets all the constraints.
    #[non_exhaustive]
    ContradictoryConstraints {
        /// A row of C that depends on the others, whose entry of d does not follow from theirs.
        row: usize,
    },
    /// A and (A, b) share their smallest singular value, so total least squares has no unique solution.
    #[non_exhaustive]
    Nongeneric {
        /// That singular value.
        sigma: f64,
    },
    /// With known uncertainties or several right-hand sides, no one x is best: the best line is vertical, say.
    #[non_exhaustive]
    NoBestFit {
        /// Why not.
        cause: String,
    },
    /// The stopping rule was not met.
    #[non_exhaustive]
    NotConverged {
        /// Why the run ended.
        reason: Shortfall,
        /// The best iterate, with its report. At the iteration limit it is the last iterate.
        best: Box<Solution>,
    },
}

/// The three ways to fail, which call for different remedies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input or the options are wrong, or the job is too large.
    InvalidInput,
    /// The problem has no unique minimiser.
    NoUniqueSolution,
    /// The method did not get there.
    NotConverged,
}

/// Why a run ended before it met its stopping rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shortfall {
    /// It took all the iterations it was allowed.
    IterationLimit,
    /// At its rate it would need several times the default iteration limit.
    TooSlow,
    /// Rounding errors keep it from getting closer.
    Stalled,
    /// The problem is too ill-conditioned for this method to vouch for any answer.
    IllConditioned,
    /// The callback stopped it.
    Stopped,
    /// Some columns, or some constraints, are nearly dependent, with no clear gap between them and the rest.
    UnclearRank,
    /// x met its stopping rule, but its standard errors or residuals could not be brought to the tolerance.
    StandardErrors,
}

impl Shortfall {
    /// A name for programs to read, such as `"iteration_limit"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::IterationLimit => "iteration_limit",
            Self::TooSlow => "too_slow",
            Self::Stalled => "stalled",
            Self::IllConditioned => "ill_conditioned",
            Self::Stopped => "stopped",
            Self::UnclearRank => "unclear_rank",
            Self::StandardErrors => "standard_errors",
        }
    }
}

impl Error {
    /// Which of the three ways to fail this is.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::NotConverged { .. } => ErrorKind::NotConverged,
            Self::TooFewRows { .. }
            | Self::DependentColumns { .. }
            | Self::NotPositiveDefinite { .. }
            | Self::Unbounded {}
            | Self::ContradictoryConstraints { .. }
            | Self::Nongeneric { .. }
            | Self::NoBestFit { .. } => ErrorKind::NoUniqueSolution,
            _ => ErrorKind::InvalidInput,
        }
    }

    /// A name for programs to read, where the cause has one. Unlike the message, it never changes.
    ///
    /// | [kind](Self::kind) | names |
    /// |---|---|
    /// | no unique solution | `not_positive_definite`, `dependent_columns`, `too_few_rows`, `unbounded`, `contradictory_constraints`, `nongeneric` |
    /// | not converged | those of [`Shortfall`] |
    /// | invalid input | `too_large`, or none |
    pub fn reason(&self) -> Option<&'static str> {
        match self {
            Self::NotPositiveDefinite { .. } => Some("not_positive_definite"),
            Self::DependentColumns { .. } => Some("dependent_columns"),
            Self::TooFewRows { .. } => Some("too_few_rows"),
            Self::Unbounded {} => Some("unbounded"),
            Self::ContradictoryConstraints { .. } => Some("contradictory_constraints"),
            Self::Nongeneric { .. } | Self::NoBestFit { .. } => Some("nongeneric"),
            Self::NotConverged { reason, .. } => Some(reason.name()),
            Self::TooLarge { .. } => Some("too_large"),
            _ => None,
        }
    }

    /// The one-line message, with rows and columns counted from `first`.
    pub fn describe(&self, first: usize) -> String {
        self.describe_in(&Library { first })
    }

    /// The message that one rank sends to the others, with its options still in backquotes.
    pub(crate) fn describe_for_other_ranks(&self) -> String {
        self.describe_in(&Unspelled)
    }

    /// The refusal of constraints whose rows are nearly dependent, with no clear gap between them and the rest.
    pub(crate) fn unclear_rank_of_constraints(best: Solution) -> Self {
        let best = Box::new(Solution { constraints_are_unclear: true, ..best });
        Self::NotConverged { reason: Shortfall::UnclearRank, best }
    }

    pub(crate) fn parameter(name: &'static str, value: f64, requirement: impl Into<String>) -> Self {
        Self::InvalidParameter { name, value, requirement: requirement.into() }
    }

    pub(crate) fn expect_count(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::ShapeMismatch { what, expected, found }) }
    }
}
