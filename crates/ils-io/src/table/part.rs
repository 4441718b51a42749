//! Reads the picked cells from a stretch of lines, for all requests at once.

use std::ops::Range;

use super::cell::{UNCALCULATED, is_formula_error, is_word};
use super::columns::Columns;
use super::decimal::Marks;
use super::layout::Layout;
use super::plain_row::PlainRow;
use super::records::{Delimiter, Record};
use super::totals::Label;
use super::value::{Mark, is_value};
use crate::error::{BadCell, Error, Result, invalid, quote};
use crate::gaps::{self, Gap, Gaps};
use crate::labels::Seen;
use crate::number;
use crate::selection::Names;

/// What all parts of a pass share.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) names: &'a Names<'a>,
    pub(super) requests: &'a [Columns<'a>],
    /// The offsets of the rows that are no data, in order.
    pub(super) left_out: &'a [usize],
    pub(super) thousands: Option<Mark>,
}

/// What a request has found, apart from its numbers.
pub(super) struct Found {
    pub(super) marks: Marks,
    pub(super) labels: Vec<Seen>,
    /// For now each has the offset of its row in the place of its line.
    pub(super) gaps: Gaps,
}

impl Found {
    pub(super) fn new(columns: &Columns<'_>) -> Self {
        let labels = columns.picked.labels.iter().map(|_| Seen::default()).collect();
        Self { marks: Marks::default(), labels, gaps: Gaps::default() }
    }
}

pub(super) struct Part<'a> {
    task: Task<'a>,
    /// Its rows are those that start here.
    range: Range<usize>,
    /// For each request, room for its numbers, row after row.
    pub(super) values: Vec<&'a mut [f64]>,
    pub(super) found: Vec<Found>,
    pub(super) rows: usize,
    /// The offset of its last row.
    pub(super) last: Option<usize>,
    pub(super) may_have_totals: bool,
    pub(super) has_empty_rows: bool,
    /// Its last row has a line end in quotes, where the next part wrongly starts.
    pub(super) overran: bool,
}

impl<'a> Part<'a> {
    pub(super) fn new(task: Task<'a>, range: Range<usize>) -> Self {
        let found = task.requests.iter().map(Found::new).collect();
        Self {
            task,
            range,
            values: Vec::new(),
            found,
            rows: 0,
            last: None,
            may_have_totals: false,
            has_empty_rows: false,
            overran: false,
        }
    }

    pub(super) fn read(&mut self) -> Result<()> {
        let Task { layout, requests, left_out, thousands, .. } = self.task;
        let mut is_number = vec![false; layout.width];
        requests.iter().flat_map(|columns| &columns.picked.numbers).for_each(|&col| is_number[col] = true);
        let mut plain = PlainRow::new(layout.sheet, &is_number).filter(|_| thousands.is_none());
        let mut records = layout.sheet.records(self.range.start);
        let mut row = Record::default();
        let is_data = |start: usize| left_out.binary_search(&start).is_err();
        // A remark beside a sheet's table is no sign of a wrong cut.
        let may_be_wider = layout.sheet.from_workbook && !requests.iter().any(|columns| columns.by_default);
        while records.at < self.range.end {
            let start = records.at;
            if let Some(plain) = &mut plain
                && let Some(next) = plain.read(start)
            {
                records.at = next;
                if is_data(start) {
                    self.take(start, |col| plain.cells[col], Some(&plain.numbers))?;
                    self.may_have_totals |= plain.lead().and_then(Label::of) == Some(Label::Total);
                }
                continue;
            }
            let has_next = records.next(&mut row)?;
            self.has_empty_rows |= has_next && row.after_gap;
            if !has_next || row.start >= self.range.end {
                return Ok(());
            }
            if is_data(row.start) {
                if !(layout.fits(&row) || may_be_wider) {
                    return Err(bad_width(layout, &row).at_line(layout.sheet.line(row.start)));
                }
                let has_gap = self.take(row.start, |col| row.cell(col), None)?;
                let label = if has_gap { Label::in_row(&row) } else { Label::of(row.lead()) };
                self.may_have_totals |= label == Some(Label::Total);
            }
        }
        self.overran = records.at > self.range.end;
        Ok(())
    }

    /// Adds the row at the offset `start`, whose numbers may be `parsed` already. Tells whether it has a gap.
    fn take<'c>(&mut self, start: usize, cell: impl Fn(usize) -> &'c str, parsed: Option<&[f64]>) -> Result<bool> {
        let task = self.task;
        let row = self.rows;
        let layout = task.layout;
        let mut has_gap = false;
        for ((columns, found), values) in task.requests.iter().zip(&mut self.found).zip(&mut self.values) {
            if let Some(&col) = columns.blank.iter().find(|&&col| !cell(col).is_empty()) {
                return Err(gaps::refusal(&task.names.place(col), "").at_line(layout.sheet.line(layout.first.start)));
            }
            let refusal = |col| task.bad_cell(columns, cell(col), col).at_line(layout.sheet.line(start));
            let numbers = &columns.picked.numbers;
            let values = &mut values[row * numbers.len()..][..numbers.len()];
            for (column, (&col, value)) in numbers.iter().zip(values).enumerate() {
                *value = if let Some(parsed) = parsed {
                    found.marks.see_plain(cell(col), start);
                    parsed[col]
                } else if let Some(value) = found.marks.parse(cell(col), task.thousands, start) {
                    value
                } else {
                    let mark = gaps::mark(cell(col)).filter(|_| columns.options.gaps).ok_or_else(|| refusal(col))?;
                    found.gaps.push(Gap { row, column, line: start, mark })?;
                    has_gap = true;
                    f64::NAN
                };
            }
            for (column, (&col, seen)) in (numbers.len()..).zip(columns.picked.labels.iter().zip(&mut found.labels)) {
                let label = cell(col);
                let mark = gaps::mark(cell(col));
                match mark {
                    Some(mark) => found.gaps.push(Gap { row, column, line: start, mark })?,
                    None if is_formula_error(label) => return Err(refusal(col)),
                    None => {}
                }
                seen.push(mark.is_none().then_some(label))?;
            }
        }
        (self.rows, self.last) = (row + 1, Some(start));
        Ok(has_gap)
    }
}

impl Task<'_> {
    fn bad_cell(&self, columns: &Columns<'_>, cell: &str, col: usize) -> Error {
        let layout = self.layout;
        let place = self.names.place(col);
        if let Some(mark) = gaps::mark(cell) {
            return gaps::refusal(&place, mark);
        }
        if cell == UNCALCULATED {
            return invalid!("{place}: the formula has no saved value; open the file in a spreadsheet and save it");
        }
        if !columns.picked.numbers.contains(&col) {
            return invalid!("{place}: {} is a failed formula, not a label", quote(cell));
        }
        if number::is_complex(cell) {
            return Error::complex();
        }
        let topmost = layout.first.cell(col);
        let advice = if columns.by_default && is_word(topmost) && !is_value(topmost) && layout.width > 1 {
            "; pick the columns to read, as in FILE:2-4 or FILE:NAME,NAME"
        } else {
            ""
        };
        let error = invalid!("{place}: {} is not a number{advice}", quote(cell));
        // Among numbers, a word is a slip.
        let is_text = !is_value(layout.typical.cell(col)) && !is_formula_error(cell);
        if is_text && columns.options.categories.is_some() { error.about(BadCell::Text) } else { error }
    }
}

fn bad_width(layout: &Layout<'_>, row: &Record) -> Error {
    let width = layout.width;
    let line = layout.sheet.line(layout.header.unwrap_or(layout.first).start);
    let mut hints = String::new();
    if layout.sheet.delimiter == Delimiter::COMMA && !layout.sheet.from_workbook && row.width() > width {
        hints += "; decimal commas need semicolons between cells";
    }
    if row.start == layout.first.start && row.width() > width {
        hints += "; the header needs a name for each column";
    }
    invalid!("the number of cells is {} here, but {width} on line {line}{hints}", row.width())
}
