//! Delimited text, as spreadsheets, pandas, R and loggers write it.
//!
//! The first lines tell the delimiter and the header. Then every row must fit them.

mod cell;
mod columns;
mod decimal;
mod delimiter;
mod layout;
mod records;
mod write;

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use crate::error::{Error, Result, invalid, quote};
use crate::text::{self, line_number};
use crate::{Dense, Loaded, Order, memory, number};
use columns::Columns;
use decimal::Marks;
use layout::Layout;
use records::{Delimiter, Record, Records};
pub(crate) use write::write;

pub(crate) fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Loaded> {
    if let Some(zero) = memchr::memchr(0, bytes) {
        let error = invalid!("this is not text, nor a .mtx, .npy, .npz or .mat file: it holds a zero byte");
        return Err(error.at_line(line_number(bytes, zero)));
    }
    let text = match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => Cow::Owned(text::decode(bytes, WINDOWS_1252)?),
    };
    let mut notes = Vec::new();
    let (delimiter, mut sample) = delimiter::detect(&text, &mut notes)?;
    if let Some(first) = sample.first()
        && let Some(header) = layout::header_in_comment(&text, delimiter, first, wanted)
    {
        sample.insert(0, header);
    }
    // Each column gets a position, a name and some flags, which are allocated unchecked.
    let widest = sample.iter().map(Record::len).max().unwrap_or(0);
    memory::require(64 * widest as u128, &format!("a table of {widest} columns"))?;
    let layout = Layout::find(&text, delimiter, &sample, wanted, &mut notes)?;
    let columns = Columns::pick(&layout, wanted, &mut notes)?;
    let values = read_rows(&text, delimiter, &layout, &columns, &mut notes)?;

    let cols = columns.picked.len();
    let dense = Dense::new(values.len() / cols, cols, Order::RowMajor, values)?;
    let column_names = columns.names(&layout);
    if matches!(text, Cow::Owned(_)) && column_names.iter().flatten().any(|name| !name.is_ascii()) {
        notes.push("the text is not UTF-8, so its names were read as Windows-1252".to_owned());
    }
    Ok(Loaded { column_names, notes, ..Loaded::whole(dense.into()) })
}

fn read_rows(
    text: &str,
    delimiter: Delimiter,
    layout: &Layout<'_>,
    columns: &Columns,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let line_of = |record: &Record| line_number(text.as_bytes(), record.start);
    let mut records = Records::new(text, delimiter, layout.first.start);
    let mut record = Record::default();
    let mut marks = Marks::default();
    let mut values = Vec::new();
    let mut last = layout.first.start;
    while records.next(&mut record)? {
        if record.width() > layout.width || record.len() < layout.width {
            let (width, line) = (layout.width, line_of(layout.header.unwrap_or(layout.first)));
            let hint = if delimiter == Delimiter::COMMA && record.width() > width {
                "; decimal commas need semicolons between cells"
            } else {
                ""
            };
            let error = invalid!("the number of cells is {} here, but {width} on line {line}{hint}", record.width());
            return Err(error.at_line(line_of(&record)));
        }
        if let Some(&col) = columns.blank.iter().find(|&&col| !record.cell(col).is_empty()) {
            return Err(bad_cell(layout, "", col).at_line(line_of(layout.first)));
        }
        last = record.start;
        memory::reserve(&mut values, columns.picked.len(), "reading the rest of the table")?;
        for &col in &columns.picked {
            let cell = record.cell(col);
            let value = marks.parse(cell, record.start);
            values.push(value.ok_or_else(|| bad_cell(layout, cell, col).at_line(line_of(&record)))?);
        }
    }
    marks.check(text, delimiter, notes)?;
    if Records::new(text, delimiter, last).next(&mut record)? && record.cells().any(cell::is_summary) {
        let line = line_of(&record);
        notes.push(format!("line {line} looks like a summary of the rows above it, but was read as data"));
    }
    if let Some(start) = records.commented_row() {
        let line = line_number(text.as_bytes(), start);
        notes.push(format!("line {line} looks like a row, but it and any like it were skipped as comments"));
    }
    Ok(values)
}

fn bad_cell(layout: &Layout<'_>, cell: &str, col: usize) -> Error {
    let name = layout.name(col).map(|name| format!(" ({})", quote(name))).unwrap_or_default();
    let fault = match cell {
        "" => "the cell is empty".to_owned(),
        _ if number::is_complex(cell) => return Error::complex(),
        _ if cell::is_word(layout.first.cell(col)) && layout.width > 1 => {
            format!("{} is not a number; pick the columns to read, as in FILE:2-4 or FILE:NAME,NAME", quote(cell))
        }
        _ => format!("{} is not a number", quote(cell)),
    };
    invalid!("column {}{name}: {fault}", col + 1)
}
