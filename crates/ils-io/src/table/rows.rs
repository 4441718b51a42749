//! Reads the numbers of the picked columns.
//!
//! Most tables take one pass. One that shows signs of totals, of text below the data or of
//! thousands separators is examined as a whole, and read again.

use super::cell::is_word;
use super::columns::Columns;
use super::decimal::{Convention, Marks};
use super::layout::Layout;
use super::records::{Delimiter, Record};
use super::totals::{self, Label};
use super::value::{Mark, is_value};
use super::{extras, footer};
use crate::error::{Error, Result, invalid, quote};
use crate::{memory, number};

/// The numbers, row after row.
pub(super) fn read(layout: &Layout<'_>, columns: &Columns, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let first = match Pass::run(layout, columns, &[], None) {
        Ok(pass) if pass.marks.are_clear() && !pass.may_have_extras => return Ok(pass.values),
        other => other,
    };
    let convention = Convention::of(layout);
    let left_out = extras::find(layout, convention.thousands, notes);
    let pass = if left_out.is_empty() && convention.thousands.is_none() {
        first?
    } else {
        drop(first);
        Pass::run(layout, columns, &left_out, convention.thousands)?
    };
    pass.marks.check(layout.sheet, &convention, notes)?;
    Ok(pass.values)
}

#[derive(Default)]
struct Pass {
    values: Vec<f64>,
    marks: Marks,
    may_have_extras: bool,
}

impl Pass {
    fn run(layout: &Layout<'_>, columns: &Columns, left_out: &[usize], thousands: Option<Mark>) -> Result<Self> {
        let line_of = |row: &Record| layout.sheet.line(row.start);
        let mut records = layout.sheet.records(layout.first.start);
        let (mut row, mut last) = (Record::default(), Record::default());
        let mut pass = Self::default();
        while records.next(&mut row)? {
            if left_out.binary_search(&row.start).is_ok() {
                continue;
            }
            if !layout.fits(&row) {
                return Err(bad_width(layout, &row).at_line(line_of(&row)));
            }
            if let Some(&col) = columns.blank.iter().find(|&&col| !row.cell(col).is_empty()) {
                return Err(bad_cell(layout, columns, "", col).at_line(line_of(layout.first)));
            }
            memory::reserve(&mut pass.values, columns.picked.len(), "reading the rest of the table")?;
            for &col in &columns.picked {
                let cell = row.cell(col);
                let value = pass.marks.parse(cell, thousands, row.start);
                pass.values.push(value.ok_or_else(|| bad_cell(layout, columns, cell, col).at_line(line_of(&row)))?);
            }
            pass.may_have_extras |= Label::of(row.lead()).is_some();
            std::mem::swap(&mut row, &mut last);
        }
        pass.may_have_extras |= Label::in_row(&last).is_some()
            || last.cell(layout.margin()).is_empty()
            || footer::is_remark(layout, &last, true)
            || ends_in_sums(&pass.values, columns.picked.len());
        Ok(pass)
    }
}

/// Whether the last row is near the sum of the others, in half of the columns or more.
fn ends_in_sums(values: &[f64], cols: usize) -> bool {
    let (above, last) = values.split_at(values.len().saturating_sub(cols));
    let mut sums = vec![0.0; cols];
    for row in above.chunks_exact(cols) {
        sums.iter_mut().zip(row).filter(|(_, value)| value.is_finite()).for_each(|(sum, value)| *sum += value);
    }
    2 * last.iter().zip(sums).filter(|&(&value, sum)| totals::is_near(value, sum)).count() >= cols
}

fn bad_width(layout: &Layout<'_>, row: &Record) -> Error {
    let (width, line) = (layout.width, layout.sheet.line(layout.header.unwrap_or(layout.first).start));
    let mut hints = String::new();
    if layout.sheet.delimiter == Delimiter::COMMA && row.width() > width {
        hints += "; decimal commas need semicolons between cells";
    }
    if row.start == layout.first.start && row.width() > width {
        hints += "; the header needs a name for each column";
    }
    invalid!("the number of cells is {} here, but {width} on line {line}{hints}", row.width())
}

fn bad_cell(layout: &Layout<'_>, columns: &Columns, cell: &str, col: usize) -> Error {
    let name = layout.name(col).map(|name| format!(" ({})", quote(name))).unwrap_or_default();
    let topmost = layout.first.cell(col);
    let fault = match cell {
        "" => "the cell is empty".to_owned(),
        _ if number::is_complex(cell) => return Error::complex(),
        _ if columns.by_default && is_word(topmost) && !is_value(topmost) && layout.width > 1 => {
            format!("{} is not a number; pick the columns to read, as in FILE:2-4 or FILE:NAME,NAME", quote(cell))
        }
        _ => format!("{} is not a number", quote(cell)),
    };
    invalid!("column {}{name}: {fault}", col + 1)
}
