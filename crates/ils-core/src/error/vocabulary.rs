//! How a front end spells the options, rows and columns that a message names.

/// The terms of one front end, for [`Error::describe_in`](crate::Error::describe_in). It serves this workspace,
/// and is not stable.
///
/// An `input` is "A", "b", "weights", "A2", "b2", "C", "d", "start", "sigma_a", "sigma_b" or "correlation".
#[doc(hidden)]
pub trait Vocabulary {
    /// How the user writes an option, with a value if there is one. `name` is its keyword in Python.
    fn option(&self, name: &str, value: Option<&str>) -> String;

    /// The user's number for the first row or column.
    fn first(&self) -> usize {
        0
    }

    /// Where `row` of `input` stood, counted from 0, before the front end left any rows out.
    fn given_row(&self, _input: &str, row: usize) -> usize {
        row
    }

    /// The name of `column` of `input`, in quotes, if it has one.
    fn column_name(&self, _input: &str, _column: usize) -> Option<String> {
        None
    }

    /// Whether the problem is total least squares, which has no `ridge` and no `dependent`, if that is known.
    fn is_total_least_squares(&self) -> Option<bool> {
        None
    }
}

/// The terms of a caller in Rust.
pub(super) struct Library {
    pub(super) first: usize,
}

impl Vocabulary for Library {
    fn option(&self, name: &str, value: Option<&str>) -> String {
        value.map_or_else(|| name.to_owned(), |value| format!("{name} = {value}"))
    }

    fn first(&self) -> usize {
        self.first
    }
}

/// Leaves the options in backquotes, for a message that becomes a phrase of another error.
pub(super) struct Unspelled;

impl Vocabulary for Unspelled {
    fn option(&self, name: &str, value: Option<&str>) -> String {
        value.map_or_else(|| format!("`{name}`"), |value| format!("`{name}={value}`"))
    }
}
