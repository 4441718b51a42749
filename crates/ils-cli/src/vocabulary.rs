//! The terms in which the program reports the library's errors: files, flags, and counting from 1.

use ils::{Error, ErrorKind, Method, Vocabulary};

use crate::inputs::{DROP_ADVICE, Inputs, Sources};
use crate::outcome::{Failure, Status};

/// What is known of the command when an error is reported.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) sources: &'a Sources<'a>,
    /// `None` until the files are read.
    pub(crate) inputs: Option<&'a Inputs>,
    pub(crate) method: Method,
    pub(crate) is_total_least_squares: bool,
}

impl Vocabulary for Context<'_> {
    fn option(&self, name: &str, value: Option<&str>) -> String {
        let flag = format!("--{}", name.replace('_', "-"));
        value.map_or_else(|| flag.clone(), |value| format!("{flag} {value}"))
    }

    fn first(&self) -> usize {
        1
    }

    fn given_row(&self, input: &str, row: usize) -> usize {
        match (input, self.inputs) {
            ("C" | "d" | "start", _) | (_, None) => row,
            ("A2" | "b2", Some(inputs)) => inputs.kept2.given_row(row),
            (_, Some(inputs)) => inputs.kept.given_row(row),
        }
    }

    fn column_name(&self, input: &str, column: usize) -> Option<String> {
        let names = match input {
            "A" => &self.inputs?.column_names,
            "b" => &self.inputs?.rhs_names,
            _ => return None,
        };
        Some(format!("\"{}\"", names.as_ref()?.get(column)?))
    }

    fn is_total_least_squares(&self) -> Option<bool> {
        Some(self.is_total_least_squares)
    }
}

impl Context<'_> {
    /// The library's message, between the file at fault and any remedy that only the program has.
    pub(crate) fn failure(&self, error: &Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::NotConverged => Status::NotConverged,
            ErrorKind::NoUniqueSolution => Status::NoUniqueSolution,
            _ => Status::InvalidInput,
        };
        let file = match *error {
            Error::NotFinite { input: "C" | "d", .. } => "--equal: ".to_owned(),
            Error::NotFinite { input, .. } => format!("{}: ", self.sources.origin(input)),
            _ => String::new(),
        };
        let remedy = self.remedy(error).map(|remedy| format!("; {remedy}")).unwrap_or_default();
        let message = format!("{file}{}{remedy}", error.describe_in(self));
        Failure { reason: error.reason(), ..Failure::new(status, message) }
    }

    fn remedy(&self, error: &Error) -> Option<&'static str> {
        match *error {
            Error::NotFinite { input: "C" | "d", .. } => None,
            Error::NotFinite { value, .. } | Error::InvalidUncertainty { row: Some(_), value, .. } => {
                value.is_nan().then_some(DROP_ADVICE)
            }
            Error::TooLarge { .. } if !matches!(self.method, Method::Auto | Method::Cg) => {
                Some("--method auto plans within the memory, and cg needs the least")
            }
            _ => None,
        }
    }
}
