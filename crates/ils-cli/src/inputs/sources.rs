//! Where each input of a problem is: in a file of its own, or in the table of `--data`.

use std::io;
use std::path::Path;

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};
use ils_io::{BadCell, ErrorKind, Source};

use crate::outcome::Failure;

pub(crate) const DROP_ADVICE: &str = "--drop-missing leaves out each row with a gap";

/// The flags that say how to read a table.
#[derive(Args)]
pub(crate) struct Table {
    /// A, B and the other inputs name columns of this table, not files
    #[arg(long, value_name = "FILE", value_parser = source())]
    pub(super) data: Option<Source>,
    /// Add a dummy for each level of these columns of A's table
    #[arg(long, value_name = "COLUMNS")]
    pub(super) categories: Vec<String>,
    /// Leave out each row with a gap (an empty cell, NA, NaN, #N/A or a null) in a column that is used
    #[arg(long)]
    pub(super) drop_missing: bool,
}

pub(crate) fn source() -> impl TypedValueParser<Value = Source> {
    OsStringValueParser::new().map(|text| Source::parse(&text))
}

/// A further input with one row for each row of A.
pub(super) struct PerRow {
    pub(super) flag: &'static str,
    pub(super) source: Source,
    pub(super) is_labels: bool,
}

/// Where a problem's data is.
pub(crate) struct Sources<'a> {
    pub(super) table: &'a Table,
    pub(crate) a: Source,
    pub(crate) b: Source,
    pub(super) weights: Option<Source>,
    pub(super) per_row: Vec<PerRow>,
    pub(super) a2: Option<Source>,
    /// Without `a2`, it goes with a multiple of the identity.
    pub(super) b2: Option<Source>,
    /// Files that the caller reads itself.
    others: Vec<&'a Path>,
}

impl Table {
    /// The argument as columns of the table of `--data`, if that flag is given, and else as a file.
    fn resolve(&self, argument: &Source) -> Source {
        self.data.as_ref().map_or_else(|| argument.clone(), |data| data.pick(&argument.to_string()))
    }

    pub(crate) fn sources(&self, a: &Source, b: &Source) -> Result<Sources<'_>, Failure> {
        if let Some(picked) = self.data.as_ref().and_then(Source::selection).filter(|picked| !picked.ends_with('!')) {
            return Err(Failure::invalid(format!(
                "--data takes a whole table, so leave out \":{picked}\"; a workbook's sheet is written FILE:SHEET!"
            )));
        }
        let (a, b) = (self.resolve(a), self.resolve(b));
        Ok(Sources { table: self, a, b, weights: None, per_row: Vec::new(), a2: None, b2: None, others: Vec::new() })
    }
}

impl<'a> Sources<'a> {
    pub(crate) fn weights(self, weights: Option<&Source>) -> Self {
        Self { weights: weights.map(|weights| self.table.resolve(weights)), ..self }
    }

    /// These are other rows than A's, so even beside `--data` they may come from a file with an extension.
    pub(crate) fn negative(self, a2: Option<&Source>, b2: Option<&Source>) -> Self {
        let is_file = |argument: &Source| argument.path().extension().is_some() && argument.path().is_file();
        let resolve =
            |argument: &Source| if is_file(argument) { argument.clone() } else { self.table.resolve(argument) };
        Self { a2: a2.map(resolve), b2: b2.map(resolve), ..self }
    }

    /// Adds the numbers of `flag`, with a row for each row of A.
    pub(crate) fn numbers(self, flag: &'static str, argument: Option<&Source>) -> Self {
        self.with(flag, argument, false)
    }

    /// Adds the labels of `flag`, one for each row of A.
    pub(crate) fn labels(self, flag: &'static str, argument: Option<&Source>) -> Self {
        self.with(flag, argument, true)
    }

    fn with(mut self, flag: &'static str, argument: Option<&Source>, is_labels: bool) -> Self {
        self.per_row.extend(argument.map(|it| PerRow { flag, source: self.table.resolve(it), is_labels }));
        self
    }

    /// Adds a file that is not read here, and that no output may overwrite.
    pub(crate) fn other_file(mut self, file: Option<&'a Source>) -> Self {
        self.others.extend(file.map(Source::path));
        self
    }

    fn all(&self) -> impl Iterator<Item = &Source> {
        let optional = [&self.weights, &self.a2, &self.b2].into_iter().flatten();
        [&self.a, &self.b].into_iter().chain(optional).chain(self.per_row.iter().map(|input| &input.source))
    }

    pub(crate) fn paths(&self) -> Vec<&Path> {
        self.all().map(Source::path).chain(self.others.iter().copied()).collect()
    }

    /// Where an input came from, given its flag or the library's name for it.
    pub(crate) fn origin(&self, input: &str) -> String {
        let flag = input.trim_start_matches('-').replace('_', "-");
        let source = match input {
            "b" => Some(&self.b),
            "weights" => self.weights.as_ref(),
            "A2" => self.a2.as_ref(),
            "b2" => self.b2.as_ref(),
            _ => self.per_row.iter().find(|input| input.flag[2..] == flag).map(|input| &input.source),
        };
        source.unwrap_or(&self.a).to_string()
    }

    /// A failure to read, with the flag that would cure it.
    pub(super) fn advise(&self, error: ils_io::Error) -> Failure {
        let is_bare_word = |path: &Path| path.extension().is_none() && path.components().count() == 1;
        let is_absent = error.kind() == ErrorKind::Io(io::ErrorKind::NotFound);
        let picks_a_file = |source: &Source| {
            let picked = source.selection().unwrap_or_default();
            Source::parse(picked.as_ref()).path().is_file() && error.to_string().contains(&format!("\"{picked}"))
        };
        let advice = match (error.bad_cell(), &self.table.data) {
            (Some(BadCell::Gap), _) if !self.table.drop_missing => DROP_ADVICE,
            (Some(BadCell::Text), _) => "for a dummy for each of its levels, list the column in --categories",
            (_, None) if is_absent && error.path().is_some_and(is_bare_word) => {
                "if these are columns, name their table with --data"
            }
            (None, Some(_)) if self.all().any(picks_a_file) => "beside --data, inputs are its columns and not files",
            _ => return error.into(),
        };
        Failure::invalid(format!("{error}; {advice}"))
    }
}
