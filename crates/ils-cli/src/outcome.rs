//! What came of a command.

use std::path::PathBuf;
use std::time::Duration;

use ils::Solution;
use ils_io::{KeptRows, LargeCategory};
use serde::Serialize;

/// The values are the exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Solved = 0,
    NotConverged = 1,
    InvalidInput = 2,
    NoUniqueSolution = 3,
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) status: Status,
    /// A name for programs to read, where the cause has one.
    pub(crate) reason: Option<&'static str>,
    /// One line that names the cause.
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn new(status: Status, message: impl ToString) -> Self {
        // A file's name must neither break the line nor steer the terminal.
        Self { status, reason: None, message: message.to_string().replace(char::is_control, " ") }
    }

    pub(crate) fn invalid(message: impl ToString) -> Self {
        Self::new(Status::InvalidInput, message)
    }

    pub(crate) fn too_large(message: impl ToString) -> Self {
        Self { reason: Some("too_large"), ..Self::invalid(message) }
    }
}

impl From<ils_io::Error> for Failure {
    fn from(error: ils_io::Error) -> Self {
        if error.kind() == ils_io::ErrorKind::TooLarge { Self::too_large(error) } else { Self::invalid(error) }
    }
}

impl From<ils_gallery::Error> for Failure {
    fn from(error: ils_gallery::Error) -> Self {
        if matches!(error, ils_gallery::Error::TooLarge { .. }) { Self::too_large(error) } else { Self::invalid(error) }
    }
}

/// x, and what is needed to show it.
pub(crate) struct Answer {
    pub(crate) solution: Solution,
    /// One for each unknown, if A's columns have names.
    pub(crate) names: Option<Vec<String>>,
    /// One for each right-hand side, if B's columns have names.
    pub(crate) rhs_names: Option<Vec<String>>,
    /// The unknowns that the covariance is for, unless it is for all.
    pub(crate) errors_for: Option<Vec<usize>>,
    /// The columns of `--residuals`, with the rows of all ranks, or none if they were not computed.
    pub(crate) residuals: Vec<Vec<f64>>,
    /// Which of the user's rows were used.
    pub(crate) kept: KeptRows,
    /// The dummies that are too many to print.
    pub(crate) large_categories: Vec<LargeCategory>,
    pub(crate) read_time: Duration,
    /// Whether x is in the file of `-o`, and so is not printed.
    pub(crate) saved: bool,
}

impl Answer {
    pub(crate) fn right_hand_sides(&self) -> usize {
        self.solution.x().len() / self.solution.unknowns()
    }

    pub(crate) fn name(&self, unknown: usize) -> String {
        self.names.as_ref().map_or_else(|| format!("x{}", unknown + 1), |names| names[unknown].clone())
    }

    pub(crate) fn rhs_name(&self, side: usize) -> String {
        self.rhs_names.as_ref().map_or_else(|| format!("b{}", side + 1), |names| names[side].clone())
    }

    /// The unknowns that get a line: all but the dummies of a large category that `--errors-for` does not list.
    pub(crate) fn shown(&self) -> impl Iterator<Item = usize> {
        let mut is_shown = vec![true; self.solution.unknowns()];
        self.large_categories.iter().for_each(|large| is_shown[large.unknowns.clone()].fill(false));
        self.errors_for.iter().flatten().for_each(|&unknown| is_shown[unknown] = true);
        (0..is_shown.len()).filter(move |&unknown| is_shown[unknown])
    }

    /// The values of one unknown, one for each right-hand side.
    pub(crate) fn row(&self, unknown: usize) -> impl Iterator<Item = f64> {
        self.solution.x()[unknown..].iter().copied().step_by(self.solution.unknowns())
    }
}

/// A matrix that `convert` or `generate` wrote.
pub(crate) struct Written {
    pub(crate) path: PathBuf,
    pub(crate) rows: usize,
    pub(crate) cols: usize,
}

/// A run that did not converge, or could not save x, has both a failure and an answer.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) failure: Option<Failure>,
    pub(crate) answer: Option<Answer>,
    pub(crate) written: Vec<Written>,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Outcome {
    pub(crate) fn status(&self) -> Status {
        self.failure.as_ref().map_or(Status::Solved, |failure| failure.status)
    }
}

impl From<Failure> for Outcome {
    fn from(failure: Failure) -> Self {
        Self { failure: Some(failure), ..Self::default() }
    }
}
