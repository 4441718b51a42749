//! Puts the library's errors in the terms of the command line: files, flags, and counting from 1.

use ils::{Error, ErrorKind, Method};

use crate::inputs::Sources;
use crate::outcome::{Failure, Status};

/// The library's advice, and the same with the flag that follows it.
const ADVICE: &[(&str, &str)] = &[
    ("raise the limit", "raise --max-iter"),
    ("set a higher iteration limit", "set a higher --max-iter"),
    ("loosen the tolerance", "loosen --tol"),
    ("use method auto", "use --method auto"),
    ("leave out native", "leave out --native"),
    ("have a choice of inner solver", "take --inner"),
    ("declare error-free columns exact", "list the error-free columns in --exact-columns"),
];
const WITH_RIDGE: &[(&str, &str)] = &[("(except in total least squares)", "(--ridge)")];
const WITHOUT_RIDGE: &[(&str, &str)] = &[(", or add a ridge term (except in total least squares)", "")];

pub(crate) struct Context<'a> {
    pub(crate) sources: Sources<'a>,
    pub(crate) column_names: Option<&'a [String]>,
    pub(crate) method: Method,
    /// Whether the command has `--ridge`.
    pub(crate) has_ridge: bool,
}

impl Context<'_> {
    pub(crate) fn explain(&self, error: &Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::NotConverged => Status::NotConverged,
            ErrorKind::NoUniqueSolution => Status::NoUniqueSolution,
            _ => Status::InvalidInput,
        };
        let advice = ADVICE.iter().chain(if self.has_ridge { WITH_RIDGE } else { WITHOUT_RIDGE });
        let message = advice.fold(error.describe(1), |message, (plain, flag)| message.replace(plain, flag));
        let message = match *error {
            Error::NotFinite { input, .. } => format!("{}: {message}", self.origin(input)),
            Error::InvalidParameter { name: "tol" | "alpha" | "beta" | "threads", .. } => format!("--{message}"),
            Error::DependentColumns { column: Some(column), .. } => match self.column_names {
                Some(names) => {
                    let number = format!("column {}", column + 1);
                    message.replacen(&number, &format!("{number} (\"{}\")", names[column]), 1)
                }
                None => message,
            },
            Error::TooLarge { .. } if !matches!(self.method, Method::Auto | Method::Cg) => {
                format!("{message}; --method auto plans within the memory, and cg needs the least")
            }
            _ => message,
        };
        Failure { reason: error.reason(), ..Failure::new(status, message) }
    }

    /// Where the library's `input` came from.
    fn origin(&self, input: &str) -> String {
        let source = match input {
            "b" => Some(self.sources.b),
            "weights" => self.sources.weights,
            "A2" => self.sources.a2,
            "b2" => self.sources.b2,
            _ => Some(self.sources.a),
        };
        source.unwrap_or(self.sources.a).to_string()
    }
}
