//! Cuts text into rows of cells, leaving out comments and empty rows.

use std::ops::Range;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::cell::is_formula_error;
use crate::error::{Result, invalid};
use crate::memory;
use crate::text::{count_line_ends, line_at, line_number};

pub(super) const COMMENT_MARKS: [char; 2] = ['#', '%'];
const WHAT: &str = "a row of the table";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Delimiter {
    pub(super) const COMMA: Self = Self::Byte(b',');
    pub(super) const TAB: Self = Self::Byte(b'\t');
    pub(super) const SEMICOLON: Self = Self::Byte(b';');
}

/// The text of a table, and how to cut it.
#[derive(Clone, Copy)]
pub(super) struct Sheet<'a> {
    pub(super) text: &'a str,
    pub(super) delimiter: Delimiter,
    /// The rows have labels such as `#1`, so a comment needs a blank after its mark.
    pub(super) marked_labels: bool,
    /// It comes from a workbook, so each cell is in its true column and each number has a decimal point.
    pub(super) from_workbook: bool,
}

impl<'a> Sheet<'a> {
    /// The rows from the offset `start` on.
    pub(super) fn records(self, start: usize) -> Records<'a> {
        let byte = match self.delimiter {
            Delimiter::Byte(byte) => byte,
            Delimiter::Blanks => b' ',
        };
        Records { sheet: self, at: start, reader: ReaderBuilder::new().delimiter(byte).build(), field: Vec::new() }
    }

    /// The cells in a part of one line, comment or not.
    pub(super) fn row_in(self, part: Range<usize>) -> Option<Record> {
        let mut records = Self { text: &self.text[..part.end], ..self }.records(part.end);
        let mut row = Record::default();
        records.split(part, &mut row).ok().map(|()| row)
    }

    pub(super) fn is_comment(self, line: &str) -> bool {
        let is_label = || line[1..].starts_with(|c: char| !c.is_whitespace() && !COMMENT_MARKS.contains(&c));
        starts_comment(line) && !(self.marked_labels && is_label())
    }

    /// The number of the line at an offset.
    pub(super) fn line(self, offset: usize) -> usize {
        line_number(self.text.as_bytes(), offset)
    }

    /// The lines at these rising offsets, for a note.
    pub(super) fn lines(self, offsets: &[usize]) -> String {
        const MOST: usize = 20;
        let mut line = 1;
        let mut counted = 0;
        let name = |&offset: &usize| {
            line += count_line_ends(&self.text.as_bytes()[counted..offset]);
            counted = offset;
            format!("line {line}")
        };
        let named = offsets.iter().take(MOST).map(name).collect::<Vec<_>>().join(", ");
        if offsets.len() > MOST { format!("{named} and {} more", offsets.len() - MOST) } else { named }
    }
}

/// One row, with its cells unquoted.
#[derive(Default)]
pub(super) struct Record {
    /// Its offset in the text.
    pub(super) start: usize,
    /// Every cell that is not empty was in quotes.
    pub(super) quoted: bool,
    /// An empty row stands between it and the row before.
    pub(super) after_gap: bool,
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

    /// The first cell that is not empty.
    pub(super) fn lead(&self) -> &str {
        &self.text[..self.ends.iter().copied().find(|&end| end > 0).unwrap_or(0)]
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
    sheet: Sheet<'a>,
    /// The offset of the next line.
    pub(super) at: usize,
    reader: Reader,
    field: Vec<u8>,
}

impl Records<'_> {
    /// Fills `record` with the next row, if there is one.
    pub(super) fn next(&mut self, record: &mut Record) -> Result<bool> {
        let text = self.sheet.text;
        record.after_gap = false;
        while self.at < text.len() {
            let start = self.at;
            let (line, next) = line_at(text.as_bytes(), start);
            let line = &text[start..start + line.len()];
            self.at = next;
            if self.sheet.is_comment(line.trim_start()) {
                continue;
            }
            self.split(start..start + line.len(), record)?;
            // In a table of one column, this is how pandas tells a missing value from an empty row.
            if record.width() > 0 || line == "\"\"" {
                return Ok(true);
            }
            record.after_gap = true;
        }
        Ok(false)
    }

    fn split(&mut self, line: Range<usize>, record: &mut Record) -> Result<()> {
        (record.start, record.quoted) = (line.start, true);
        record.text.clear();
        record.ends.clear();
        let line = &self.sheet.text[line];
        match self.sheet.delimiter {
            Delimiter::Blanks => split_at_blanks(line, record),
            Delimiter::Byte(_) if line.contains('"') => self.split_quoted(record),
            Delimiter::Byte(byte) => line.split([char::from(byte)]).try_for_each(|cell| record.push(cell, false)),
        }
    }

    /// Quotes may hold delimiters and line ends, so this may take several lines.
    fn split_quoted(&mut self, record: &mut Record) -> Result<()> {
        let bytes = self.sheet.text.as_bytes();
        let mut at = record.start;
        let mut ended = false;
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

fn starts_comment(text: &str) -> bool {
    let first_cell = || text.split([' ', '\t', ',', ';']).next().unwrap_or_default();
    text.starts_with(COMMENT_MARKS) && !is_formula_error(first_cell())
}

fn split_at_blanks(line: &str, record: &mut Record) -> Result<()> {
    // Not the no-break spaces, which group digits.
    const BLANKS: [char; 2] = [' ', '\t'];
    let mut rest = line.trim_start_matches(BLANKS);
    while !(rest.is_empty() || record.len() > 0 && rest.starts_with('#') && starts_comment(rest)) {
        let quoted = rest.strip_prefix('"').and_then(|inner| inner.split_once('"'));
        let (cell, after) = quoted.or_else(|| rest.split_once(BLANKS)).unwrap_or((rest, ""));
        record.push(cell, quoted.is_some())?;
        rest = after.trim_start_matches(BLANKS);
    }
    Ok(())
}
