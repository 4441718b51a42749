//! The one-line message of each error, in the terms of any front end.

use std::fmt;

use super::vocabulary::Vocabulary;
use crate::{Error, Shortfall, Solution};

impl Error {
    /// The one-line message, in the terms of a front end. It serves this workspace, and is not stable.
    #[doc(hidden)]
    pub fn describe_in(&self, vocabulary: &dyn Vocabulary) -> String {
        Writer(vocabulary).message(self)
    }
}

/// Names of columns and other text from the user go into a message as they are, and never through `spell`.
struct Writer<'a>(&'a dyn Vocabulary);

impl Writer<'_> {
    fn message(&self, error: &Error) -> String {
        match error {
            Error::ShapeMismatch { what, expected, found } => {
                format!("expected {expected} {}, found {found}", self.spell(what))
            }
            Error::NotFinite { input, row, column, value } => format!(
                "{input} has {value} at {}, {}; every entry must be finite",
                self.row(input, *row),
                self.column(input, *column)
            ),
            Error::InvalidParameter { name, value, requirement } => {
                let name = if name.contains(' ') { self.spell(name) } else { self.0.option(name, None) };
                format!("{name} is {}, but must be {}", Plain(*value), self.spell(requirement))
            }
            Error::UnknownName { name, known } => format!("unknown name `{name}`; choose one of {}", known.join(", ")),
            Error::InvalidProblem { cause } => self.spell(cause),
            Error::NoSuchColumn { column, cols } => {
                format!("there is no column {}: A has {cols} columns", column.saturating_add(self.0.first()))
            }
            Error::InvalidUncertainty { input, row, column, value } => {
                self.invalid_uncertainty(input, *row, *column, *value)
            }
            Error::ExactRow { row } => format!(
                "{} has no error at all, in A or in b; to force the fit through it, give it a millionth of the other \
                 rows' uncertainty",
                self.row("A", *row)
            ),
            Error::NoBestFit { cause } => self.spell(cause),
            Error::MalformedSparse { cause } => format!("the sparse matrix is malformed: {cause}"),
            Error::Unsupported { method, needs } => format!("method {method} needs {}", self.spell(needs)),
            Error::TooLarge { what, needed, available } => {
                let there = available
                    .map_or("the system refused it".to_owned(), |bytes| format!("{} is available", Bytes(bytes)));
                format!("not enough memory: {} needs {}, and {there}", self.spell(what), Bytes(*needed))
            }
            Error::NoStandardErrors { input: "A", row, cause } => {
                format!("{} {}", self.row("A", *row), self.spell(cause))
            }
            Error::NoStandardErrors { input, row, cause } => {
                format!("{} of {input} {}", self.row(input, *row), self.spell(cause))
            }
            Error::OnRank { rank, cause } => format!("on rank {rank}: {}", self.spell(cause)),
            Error::TooFewRows { positive_rows, unknowns } => format!(
                "{positive_rows} rows count positively, too few to determine {unknowns} unknowns; add rows{}",
                self.ways_to_a_unique_answer(*positive_rows > 0)
            ),
            Error::DependentColumns { column, others } => self.dependent_columns(*column, others),
            Error::NotPositiveDefinite { rho } => self.not_positive_definite(*rho),
            Error::Unbounded {} => "the objective is unbounded below, so there is no minimum: in some direction the \
                 negative rows take back all that the positive ones weigh, but with another right-hand side"
                .to_owned(),
            Error::ContradictoryConstraints { row } => format!(
                "the constraints contradict each other: in C, constraint {} is zero or a combination of the others, \
                 but its entry of d does not follow from theirs",
                row + self.0.first()
            ),
            Error::Nongeneric { sigma } => self.spell(&format!(
                "the problem is nongeneric: A and (A, b) share their smallest singular value {sigma:.6e}, so no unique \
                 smallest correction exists (a best line would be vertical); drop a nearly dependent column, or list \
                 the error-free columns in `exact_columns`"
            )),
            Error::NotConverged { reason, best } => self.spell(&not_converged(*reason, best)),
        }
    }

    /// `phrase`, with the front end's spelling for each `` `name` `` and `` `name=value` ``.
    fn spell(&self, phrase: &str) -> String {
        let mut spelled = String::new();
        for (position, piece) in phrase.split('`').enumerate() {
            let is_option = position % 2 == 1;
            spelled += &match piece.split_once('=') {
                _ if !is_option => piece.to_owned(),
                Some((name, value)) => self.0.option(name, Some(value)),
                None => self.0.option(piece, None),
            };
        }
        spelled
    }

    fn row(&self, input: &str, row: usize) -> String {
        format!("row {}", self.0.given_row(input, row) + self.0.first())
    }

    fn column(&self, input: &str, column: usize) -> String {
        let number = column + self.0.first();
        match self.0.column_name(input, column) {
            Some(name) => format!("column {number} ({name})"),
            None => format!("column {number}"),
        }
    }

    fn invalid_uncertainty(&self, input: &str, row: Option<usize>, column: Option<usize>, value: f64) -> String {
        let row = row.map(|row| self.row(input, row));
        let column = column.map(|column| self.column(input, column));
        let place = match (row, column) {
            (Some(row), Some(column)) => format!(" at {row}, {column}"),
            (Some(place), None) | (None, Some(place)) => format!(" at {place}"),
            (None, None) => String::new(),
        };
        let requirement = match input {
            "correlation" => "from -1 to 1",
            _ => "finite and not negative (0 means exact)",
        };
        let value = if value.is_nan() { "missing (NaN)".to_owned() } else { Plain(value).to_string() };
        format!("{} is {value}{place}, but must be {requirement}", self.0.option(input, None))
    }

    fn dependent_columns(&self, column: Option<usize>, others: &[Option<usize>]) -> String {
        let name = |column: Option<usize>| column.map_or("the intercept".to_owned(), |column| self.column("A", column));
        let what = match &others.iter().copied().map(name).collect::<Vec<_>>()[..] {
            [] => "zero or a combination of the others".to_owned(),
            [only] => format!("a multiple of {only}"),
            [most @ .., last] => format!("a combination of {} and {last}", most.join(", ")),
        };
        format!(
            "dependent columns: in the rows that count positively, {} is {what} to working precision; remove it{}",
            name(column),
            self.ways_to_a_unique_answer(true)
        )
    }

    fn not_positive_definite(&self, rho: Option<f64>) -> String {
        let evidence = match rho {
            Some(rho) => format!("(rho is at least {})", Plain((rho * 1e4).floor() / 1e4)),
            None => "to working precision".to_owned(),
        };
        format!(
            "A1'A1 - A2'A2 is not positive definite {evidence}: in some direction the negative rows weigh as much as \
             the positive ones or more; take back fewer rows or lower their weights{}",
            self.ways_to_a_unique_answer(rho.is_none_or(|rho| rho == 1.0))
        )
    }

    /// The end of a list of remedies. `dependent` can choose an answer only if there `may_be_minimisers`.
    fn ways_to_a_unique_answer(&self, may_be_minimisers: bool) -> String {
        let caveat = match self.0.is_total_least_squares() {
            Some(true) => return String::new(),
            Some(false) => "(`ridge`)",
            None => "(except in total least squares)",
        };
        let choose = if may_be_minimisers { ", or use `dependent=drop` or `dependent=min-norm`" } else { "" };
        self.spell(&format!("{choose}, or add a ridge term {caveat}"))
    }
}

fn not_converged(reason: Shortfall, best: &Solution) -> String {
    let report = best.report();
    let method = report.method;
    let iterations = report.iterations;
    let other_method = if report.choice.is_some() { "" } else { ", or use `method=auto`" };
    let (what, advice) = match reason {
        Shortfall::IterationLimit => ("reached the iteration limit", "raise `max_iter`"),
        Shortfall::TooSlow => ("converges too slowly to finish within the default limit", "set a higher `max_iter`"),
        Shortfall::Stalled if report.error_estimate >= 1.0 => {
            ("made no progress", "the problem is too ill-conditioned for it; remove nearly dependent columns")
        }
        Shortfall::Stalled => ("stalled at the level of its rounding errors", "loosen `tol`"),
        Shortfall::IllConditioned => {
            ("cannot tell this problem from a singular one", "remove nearly dependent columns")
        }
        Shortfall::StandardErrors => {
            return "x was found, but its standard errors or residuals could not be brought to the tolerance; loosen \
                    `tol`, or remove nearly dependent columns"
                .to_owned();
        }
        Shortfall::UnclearRank if best.constraints_are_unclear => {
            return "cannot tell which constraints are redundant: some rows of C are nearly dependent, with no clear \
                    gap between them and the rest; remove such rows, or give C to full precision if they are meant \
                    to follow from the others"
                .to_owned();
        }
        Shortfall::UnclearRank => {
            return "cannot tell which columns are dependent: some are nearly so, with no clear gap between them and \
                    the rest; remove such columns, or make the answer unique by a ridge term"
                .to_owned();
        }
        Shortfall::Stopped => return format!("{method} was stopped by the callback after {iterations} iterations"),
    };
    let error = match report.error_estimate {
        estimate if estimate.is_finite() => format!("estimated error {estimate:.1e}"),
        _ => "error unknown".to_owned(),
    };
    format!("{method} {what} ({iterations} iterations, {error}); {advice}{other_method}")
}

/// A number without a long run of zeros.
struct Plain(f64);

impl fmt::Display for Plain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == 0.0 || (1e-4..1e12).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

struct Bytes(u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
        let (size, unit) = units.into_iter().find(|(size, _)| self.0 as f64 >= *size).unwrap_or((1e3, "kB"));
        write!(f, "{:.1} {unit}", self.0 as f64 / size)
    }
}
