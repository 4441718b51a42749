//! The terms in which Python reports the solver's errors: keywords, and the caller's rows and names.

use ils_core::{Error, Vocabulary};
use pyo3::prelude::*;

use crate::gaps::{DROP_ADVICE, KeptRows};

/// The function that the user called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Function {
    Solve,
    Tls,
    KeepFactor,
}

/// What is known of the call when an error is reported.
pub(crate) struct Context<'py> {
    pub(crate) function: Function,
    pub(crate) origin: Origin<'py>,
}

/// Where the solver's rows and columns came from.
#[derive(FromPyObject)]
pub(crate) struct Origin<'py>(
    /// A name for each column of A, or `None`. They are read only after an error.
    Bound<'py, PyAny>,
    /// The rows of A that `drop_missing` has left, if it left any out.
    Option<Py<KeptRows>>,
    /// The same for a2.
    Option<Py<KeptRows>>,
);

impl Vocabulary for Context<'_> {
    fn option(&self, name: &str, value: Option<&str>) -> String {
        match value {
            None => name.to_owned(),
            Some(value) if value.parse::<f64>().is_ok() => format!("{name}={value}"),
            Some(value) => format!("{name}=\"{value}\""),
        }
    }

    fn given_row(&self, input: &str, row: usize) -> usize {
        let Origin(_, of_a, of_a2) = &self.origin;
        let kept = match input {
            "C" | "d" | "start" => &None,
            "A2" | "b2" => of_a2,
            _ => of_a,
        };
        kept.as_ref().map_or(row, |kept| kept.get().0.given_row(row))
    }

    fn column_name(&self, input: &str, column: usize) -> Option<String> {
        let Origin(names, ..) = &self.origin;
        let name = (input == "A").then(|| names.get_item(column).ok())??;
        Some(name.repr().ok()?.to_string())
    }

    fn is_total_least_squares(&self) -> Option<bool> {
        Some(self.function == Function::Tls)
    }
}

impl Context<'_> {
    /// The solver's message, and after it any remedy that only this package has.
    pub(crate) fn message(&self, error: &Error) -> String {
        let is_gap = match *error {
            Error::NotFinite { input: "C" | "d" | "start", .. } => false,
            Error::NotFinite { value, .. } | Error::InvalidUncertainty { row: Some(_), value, .. } => value.is_nan(),
            _ => false,
        };
        let message = error.describe_in(self);
        if is_gap && self.function != Function::KeepFactor { format!("{message}; {DROP_ADVICE}") } else { message }
    }
}
