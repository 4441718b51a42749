//! Tells titles and the header from the data. A row in doubt is data, so that it gives an error
//! rather than going missing.

use std::collections::BTreeMap;

use super::cell::{holds_number, is_numeric, is_word};
use super::records::{Delimiter, Record, Records};
use crate::error::{Result, invalid};
use crate::text::line_number;

pub(super) struct Layout<'a> {
    pub(super) header: Option<&'a Record>,
    /// The names start a column late: R's `write.table` and pandas's `to_string` put no cell above
    /// the index.
    shifted: bool,
    /// The first row of data.
    pub(super) first: &'a Record,
    /// The number of cells in each row.
    pub(super) width: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn find(
        text: &str,
        delimiter: Delimiter,
        sample: &'a [Record],
        wanted: Option<&str>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let line_of = |row: &Record| line_number(text.as_bytes(), row.start);
        let typical_at = first_typical(sample).ok_or_else(|| match sample.last() {
            Some(last) => invalid!("no rows of numbers were found up to here").at_line(line_of(last)),
            None => invalid!("the file is empty, apart from any comments"),
        })?;
        let typical = &sample[typical_at];

        // A line with a number in it is a title only if a header follows, or it is shaped unlike the data.
        let before = &sample[..typical_at];
        let limit = before.iter().position(|row| row.width() >= typical.width() && row.cells().all(is_numeric));
        let last_names = before[..limit.unwrap_or(typical_at)]
            .iter()
            .rposition(|row| is_names(row) && row.width() + 1 >= typical.width());
        let titles = last_names.map_or(0, |at| at + 1);
        let is_title = |row: &&Record| is_names(row) || (is_word(row.cell(0)) && row.width() != typical.width());
        let mut start = titles + before[titles..].iter().take_while(is_title).count();
        // Below the names, `about 1.5` or `5 kg` is a bad first value rather than a row of units.
        if let [.., names, last] = &sample[..start]
            && names.width() == last.width()
            && last.cells().all(holds_number)
        {
            start -= 1;
        }
        let mut header = None;
        if let [row, next, ..] = &sample[start..]
            && !sample[..start].last().is_some_and(|above| is_names(above) && above.width() == row.width())
            && is_numeric_header(row, next, wanted)
        {
            notes.push(format!("line {} was taken as the header, numbers and all", line_of(row)));
            header = Some(row);
            start += 1;
        }

        let first = &sample[start];
        let shifts = |row: &Record| {
            let (line, first_line) = (&text[row.start..], &text[first.start..]);
            let is_from_r = row.quoted && first_line.starts_with('"');
            let is_aligned = delimiter == Delimiter::Blanks && line.starts_with("  ") && first_line.starts_with("0 ");
            row.width() + 1 == first.width() && !row.cell(0).is_empty() && (is_from_r || is_aligned)
        };
        let fits = |row: &Record| (first.width()..=first.len()).contains(&row.width()) || shifts(row);
        let mut candidates = sample[..start].iter().rev().filter(|row| is_names(row) && !is_units(row));
        let picked = |row: &&Record| fits(row) && has_picked_name(row, wanted);
        let header = header
            .or_else(|| candidates.clone().find(picked))
            .or_else(|| candidates.clone().find(|row| fits(row)))
            .or_else(|| {
                // Names that do not fit are likely a sign of a wrong cut, unless blanks split a title.
                candidates.next().filter(|row| row.width() > 1 && delimiter != Delimiter::Blanks)
            });
        let shifted = header.is_some_and(shifts);

        let mut skipped = sample[..start].iter().filter(|row| header.is_none_or(|header| header.start != row.start));
        if let Some(row) = skipped.next() {
            let more = match skipped.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            notes.push(format!("skipped line {}{more} above the data", line_of(row)));
        }
        if header.is_none() && first.width() > 1 && counts_from_zero(first.cells()) {
            notes.push(format!(
                "line {} was read as data; if it is pandas's default header, save with header=False",
                line_of(first)
            ));
        }
        let width = header.map_or(first.width(), |header| header.width() + usize::from(shifted)).max(1);
        Ok(Self { header, shifted, first, width })
    }

    pub(super) fn name(&self, col: usize) -> Option<&'a str> {
        Some(self.header?.cell(col.checked_sub(usize::from(self.shifted))?)).filter(|name| !name.is_empty())
    }
}

/// The first row with numbers in the places where most rows have them.
fn first_typical(sample: &[Record]) -> Option<usize> {
    let mut seen: BTreeMap<Vec<bool>, (usize, usize)> = BTreeMap::new();
    for (at, row) in sample.iter().enumerate() {
        let places: Vec<bool> = row.cells().map(is_numeric).collect();
        if places.contains(&true) {
            seen.entry(places).or_insert((0, at)).0 += 1;
        }
    }
    seen.into_values().max().map(|(_, at)| at)
}

fn is_names(row: &Record) -> bool {
    row.cells().any(is_word) && !row.cells().any(is_numeric)
}

/// A row such as `[s],[m]` or `-,kg`, which often follows the names.
fn is_units(row: &Record) -> bool {
    row.cells().all(|cell| cell.starts_with(['[', '(']) || !is_word(cell)) || row.cells().any(|cell| cell == "-")
}

fn has_picked_name(row: &Record, wanted: Option<&str>) -> bool {
    let mut picks = wanted.iter().flat_map(|wanted| wanted.split(',')).map(str::trim);
    picks.any(|name| is_word(name) && row.cells().any(|cell| cell == name))
}

/// NumPy's `savetxt` writes the header as a comment. Any comment might pass for one, so the last
/// comment above `first` counts only if it has a name that was picked.
pub(super) fn header_in_comment(
    text: &str,
    delimiter: Delimiter,
    first: &Record,
    wanted: Option<&str>,
) -> Option<Record> {
    let above = text[..first.start].trim_end();
    let names = above.rsplit(['\n', '\r']).next()?.strip_prefix(['#', '%'])?;
    let mut row = Record::default();
    let found = Records::new(above, delimiter, above.len() - names.len()).next(&mut row).ok()?;
    (found && has_picked_name(&row, wanted)).then_some(row)
}

/// A header with numbers among its names, such as years, needs some other sign that it is one.
fn is_numeric_header(row: &Record, next: &Record, wanted: Option<&str>) -> bool {
    let is_quoted_alone = row.quoted && !next.quoted && row.width() > 0;
    let labels_follow = is_word(next.cell(0)) || next.cell(0) == "0" || counts_from_zero(row.cells().skip(1));
    let is_above_index = row.cell(0).is_empty() && !next.cell(0).is_empty() && row.width() > 1 && labels_follow;
    is_quoted_alone || is_above_index || has_picked_name(row, wanted)
}

fn counts_from_zero<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    cells.enumerate().all(|(at, cell)| cell.parse() == Ok(at))
}
