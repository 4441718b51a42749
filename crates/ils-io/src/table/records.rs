//! Cuts text into rows of cells, leaving out comments and empty rows.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::cell::{is_formula_error, is_numeric};
use crate::error::{Result, invalid};
use crate::memory;
use crate::text::{line_at, line_number};

const WHAT: &str = "a row of the table";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Delimiter {
    pub(super) const COMMA: Self = Self::Byte(b',');
    pub(super) const SEMICOLON: Self = Self::Byte(b';');
}

/// One row, with its cells unquoted.
#[derive(Default)]
pub(super) struct Record {
    /// Its offset in the text.
    pub(super) start: usize,
    /// Every cell that is not empty was in quotes.
    pub(super) quoted: bool,
    text: String,
    ends: Vec<usize>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn width(&self) -> usize {
        self.ends.partition_point(|&end| end < self.text.len()) + usize::from(!self.text.is_empty())
    }

    /// A cell without the blanks around it. Those past the end are empty.
    pub(super) fn cell(&self, col: usize) -> &str {
        self.ends.get(col).map_or("", |&end| &self.text[col.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|col| self.cell(col))
    }

    fn push(&mut self, cell: &str, quoted: bool) -> Result<()> {
        let cell = cell.trim();
        self.quoted &= quoted || cell.is_empty();
        self.text.try_reserve(cell.len()).map_err(|_| memory::refusal((self.text.len() + cell.len()) as u128, WHAT))?;
        memory::reserve(&mut self.ends, 1, WHAT)?;
        self.text.push_str(cell);
        self.ends.push(self.text.len());
        Ok(())
    }
}

pub(super) struct Records<'a> {
    text: &'a str,
    delimiter: Delimiter,
    at: usize,
    reader: Reader,
    field: Vec<u8>,
    commented_row: Option<usize>,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, delimiter: Delimiter, start: usize) -> Self {
        let byte = match delimiter {
            Delimiter::Byte(byte) => byte,
            Delimiter::Blanks => b' ',
        };
        let reader = ReaderBuilder::new().delimiter(byte).build();
        Self { text, delimiter, at: start, reader, field: Vec::new(), commented_row: None }
    }

    /// The offset of the first comment so far that reads like data, such as a row labelled `#1`.
    pub(super) fn commented_row(&self) -> Option<usize> {
        self.commented_row
    }

    /// Fills `record` with the next row, if there is one.
    pub(super) fn next(&mut self, record: &mut Record) -> Result<bool> {
        while self.at < self.text.len() {
            let start = self.at;
            let (line, next) = line_at(self.text.as_bytes(), start);
            let line = &self.text[start..start + line.len()];
            self.at = next;
            if is_comment(line.trim_start()) {
                if line.split([' ', '\t', ',', ';']).next().is_some_and(is_numeric) {
                    self.commented_row.get_or_insert(start);
                }
                continue;
            }
            (record.start, record.quoted) = (start, true);
            record.text.clear();
            record.ends.clear();
            match self.delimiter {
                Delimiter::Blanks => split_at_blanks(line, record)?,
                Delimiter::Byte(_) if line.contains('"') => self.split_quoted(record)?,
                Delimiter::Byte(byte) => {
                    line.split([char::from(byte)]).try_for_each(|cell| record.push(cell, false))?
                }
            }
            // In a table of one column, this is how pandas tells a missing value from an empty row.
            if record.width() > 0 || line == "\"\"" {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Quotes may hold delimiters and line ends, so this may take several lines.
    fn split_quoted(&mut self, record: &mut Record) -> Result<()> {
        let bytes = self.text.as_bytes();
        let (mut at, mut ended) = (record.start, false);
        self.reader.reset();
        while !ended {
            // Blanks before a quote would make it an ordinary character.
            at += bytes[at..].iter().take_while(|&&byte| byte == b' ').count();
            let quoted = bytes.get(at) == Some(&b'"');
            let mut length = 0;
            ended = loop {
                if length == self.field.len() {
                    memory::reserve(&mut self.field, 64, WHAT)?;
                    self.field.resize(self.field.capacity(), 0);
                }
                let (result, read, written) = self.reader.read_field(&bytes[at..], &mut self.field[length..]);
                (at, length) = (at + read, length + written);
                match result {
                    ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                    ReadFieldResult::Field { record_end } => break record_end,
                    ReadFieldResult::End => break true,
                }
            };
            record.push(&String::from_utf8_lossy(&self.field[..length]), quoted)?;
        }
        if at > self.at && has_stray_quote(&bytes[record.start..at]) {
            let error = invalid!("a quotation mark opens here and swallows the following lines; close or remove it");
            return Err(error.at_line(line_number(bytes, record.start)));
        }
        self.at = self.at.max(at);
        Ok(())
    }
}

/// In sound CSV the quotes pair up, and no letter or digit follows one that closes.
fn has_stray_quote(row: &[u8]) -> bool {
    let quotes = || memchr::memchr_iter(b'"', row);
    quotes().count() % 2 == 1
        || quotes().skip(1).step_by(2).any(|at| row.get(at + 1).is_some_and(u8::is_ascii_alphanumeric))
}

fn is_comment(text: &str) -> bool {
    let first_cell = || text.split([' ', '\t', ',', ';']).next().unwrap_or_default();
    text.starts_with(['#', '%']) && !is_formula_error(first_cell())
}

fn split_at_blanks(line: &str, record: &mut Record) -> Result<()> {
    // Not the no-break spaces, which group digits.
    const BLANKS: [char; 2] = [' ', '\t'];
    let mut rest = line.trim_start_matches(BLANKS);
    while !(rest.is_empty() || rest.starts_with('#') && is_comment(rest)) {
        let quoted = rest.strip_prefix('"').and_then(|inner| inner.split_once('"'));
        let (cell, after) = quoted.or_else(|| rest.split_once(BLANKS)).unwrap_or((rest, ""));
        record.push(cell, quoted.is_some())?;
        rest = after.trim_start_matches(BLANKS);
    }
    Ok(())
}
