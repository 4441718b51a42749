//! Tells titles and the header from the data. A row in doubt is data, so that it gives an error
//! rather than going missing.

use std::collections::{BTreeMap, HashSet};

use super::cell::{holds_number, is_numeric, is_word, stands_for_number};
use super::picks::Picks;
use super::records::{Delimiter, Record, Sheet};
use super::value::boolean;
use crate::error::{Result, invalid};

pub(super) struct Layout<'a> {
    pub(super) sheet: Sheet<'a>,
    pub(super) header: Option<&'a Record>,
    /// The names start a column late: R's `write.table` and pandas's `to_string` put no cell above
    /// the index.
    shifted: bool,
    /// The first row of data.
    pub(super) first: &'a Record,
    /// The first with numbers in the places where most rows have them.
    pub(super) typical: &'a Record,
    /// The number of cells in each row.
    pub(super) width: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn find(
        sheet: Sheet<'a>,
        sample: &'a [Record],
        picks: Picks<'_>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let Sheet { text, delimiter, .. } = sheet;
        let line_of = |row: &Record| sheet.line(row.start);
        // True, False and NA may also be names, so they count only where there are no numbers.
        let typical_at =
            [is_numeric, is_boolean, stands_for_number].into_iter().find_map(|it| first_typical(sample, it));
        let typical_at = typical_at.ok_or_else(|| match sample.last() {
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
            && last.cells().all(|cell| holds_number(cell) || is_boolean(cell))
        {
            start -= 1;
        }
        while start > 1 && is_flawed_data(&sample[start - 1], &sample[..start - 1], &sample[typical_at..], picks) {
            start -= 1;
        }
        let mut header = None;
        if let [row, next, ..] = &sample[start..]
            && !sample[..start]
                .last()
                .is_some_and(|above| is_names(above) && (row.width()..=row.len()).contains(&above.width()))
            && is_numeric_header(row, next, picks)
        {
            notes.push(format!("line {} was taken as the header, numbers and all", line_of(row)));
            header = Some(row);
            start += 1;
        }

        let first = &sample[start];
        let shifts = |row: &Record| {
            let line = &text[row.start..];
            let first_line = &text[first.start..];
            let is_from_r = !sheet.from_workbook && row.quoted && first_line.starts_with('"');
            let is_aligned = delimiter == Delimiter::Blanks && line.starts_with("  ") && first_line.starts_with("0 ");
            row.width() + 1 == first.width() && !row.cell(0).is_empty() && (is_from_r || is_aligned)
        };
        let fits = |row: &Record| (first.width()..=first.len()).contains(&row.width()) || shifts(row);
        let mut candidates = sample[..start].iter().rev().filter(|row| is_names(row) && !is_units(row));
        let picked = |row: &&Record| fits(row) && picks.are_in(row);
        let header =
            header.or_else(|| candidates.clone().find(picked)).or_else(|| candidates.clone().find(|row| fits(row)));
        let short = candidates
            .clone()
            .next()
            .filter(|row| header.is_none() && lacks_corner(sheet, row, &sample[start..], picks));
        if let Some(row) = short {
            notes.push(format!("line {} has one name too few, so column 1 was taken to hold row names", line_of(row)));
        }
        let header = header.or(short).or_else(|| {
            // Names that do not fit are likely a sign of a wrong cut, unless blanks split a title.
            candidates.next().filter(|row| row.width() > 1 && delimiter != Delimiter::Blanks)
        });
        let shifted = short.is_some() || header.is_some_and(shifts);

        let above = sample[..start].iter().map(|row| row.start);
        let skipped: Vec<usize> = above.filter(|&at| header.is_none_or(|header| header.start != at)).collect();
        if !skipped.is_empty() {
            notes.push(format!("skipped {} above the data", sheet.lines(&skipped)));
        }
        if header.is_none() && first.width() > 1 && counts_from_zero(first.cells()) {
            notes.push(format!(
                "line {} was read as data; if it is pandas's default header, save with header=False",
                line_of(first)
            ));
        }
        // The first row may end in a gap.
        let unnamed = if first.len() == typical.len() { first.width().max(typical.width()) } else { first.width() };
        let width = header.map_or(unnamed, |header| header.width() + usize::from(shifted)).max(1);
        let typical = &sample[typical_at.max(start)];
        Ok(Self { sheet, header, shifted, first, typical, width })
    }

    /// The layout of a table without numbers, if this is one. Its header is the row with the picked names, or
    /// else the first of several.
    pub(super) fn of_text(sheet: Sheet<'a>, sample: &'a [Record], picks: Picks<'_>) -> Option<Self> {
        if sample.iter().flat_map(Record::cells).any(|cell| is_numeric(cell) || is_boolean(cell)) {
            return None;
        }
        let at = sample.iter().position(|row| picks.are_in(row)).unwrap_or(0);
        let (header, first) = match &sample[at..] {
            [only] if at == 0 => (None, only),
            [header, first, ..] => (Some(header), first),
            _ => return None,
        };
        let width = header.unwrap_or(first).width().max(1);
        Some(Self { sheet, header, shifted: false, first, typical: first, width })
    }

    pub(super) fn name(&self, col: usize) -> Option<&'a str> {
        Some(self.header?.cell(col.checked_sub(usize::from(self.shifted))?)).filter(|name| !name.is_empty())
    }

    /// How many columns at the left are empty.
    pub(super) fn margin(&self) -> usize {
        let is_empty = |col| self.first.cell(col).is_empty() && self.typical.cell(col).is_empty();
        (0..self.width - 1).take_while(|&col| self.name(col).is_none() && is_empty(col)).count()
    }

    /// A first column without a name. pandas calls it "Unnamed: 0" once it has read it back.
    pub(super) fn index(&self) -> Option<usize> {
        let col = self.margin();
        let is_unnamed = self.header.is_some() && self.name(col).is_none_or(|name| name == "Unnamed: 0");
        (is_unnamed && col + 1 < self.width).then_some(col)
    }

    /// Whether `row` has the table's number of cells.
    pub(super) fn fits(&self, row: &Record) -> bool {
        (row.width()..=row.len()).contains(&self.width)
    }

    /// Visits the rows from the first of data on, up to any that cannot be cut into cells.
    pub(super) fn for_each_row(&self, mut visit: impl FnMut(&Record)) {
        let mut records = self.sheet.records(self.first.start);
        let mut row = Record::default();
        while let Ok(true) = records.next(&mut row) {
            visit(&row);
        }
    }
}

/// Whether `names` is one cell short because the `rows` start with their own names, as R's
/// `write.table` has it. Those are all different, and are words or the numbers of rows.
fn lacks_corner(sheet: Sheet<'_>, names: &Record, rows: &[Record], picks: Picks<'_>) -> bool {
    let first = &rows[0];
    if names.width() + 1 != first.width() || names.len() + 1 != first.len() || names.cell(0).is_empty() {
        return false;
    }
    let labels: Vec<&str> = rows.iter().take_while(|row| row.len() == first.len()).map(|row| row.cell(0)).collect();
    let mut seen = HashSet::new();
    if !labels.iter().all(|label| seen.insert(label)) {
        return false;
    }
    // A title of so many words has this shape too.
    if (sheet.delimiter == Delimiter::Blanks || names.width() == 1) && !picks.are_in(names) {
        return false;
    }
    if is_word(labels[0]) {
        return true;
    }
    let numbers: Vec<usize> = labels.iter().map_while(|label| label.parse().ok()).collect();
    let counts =
        numbers.first().is_some_and(|&from| from <= 1 && numbers.iter().copied().eq(from..from + numbers.len()));
    // The extra cell may also come from a decimal comma, unless there are decimal points.
    let may_be_cut = sheet.delimiter == Delimiter::COMMA && !first.cells().any(|cell| cell.contains('.'));
    // Sorting or filtering leaves the old numbers, which are not far above the number of lines.
    let most = 4 * sheet.line(sheet.text.len());
    let are_row_numbers = counts || (!may_be_cut && numbers.iter().all(|&number| number <= most));
    are_row_numbers && labels[numbers.len()..].iter().all(|label| is_word(label))
}

/// Whether `row`, which looks like a title, stands below a header and differs from the `data` only by gaps and slips.
fn is_flawed_data(row: &Record, above: &[Record], data: &[Record], picks: Picks<'_>) -> bool {
    let typical = &data[0];
    let mut headers = above.iter().filter(|names| is_names(names) && names.width() > 1 && names.len() + 1 >= row.len());
    let picked = headers.clone().rfind(|names| picks.are_in(names)).filter(|_| !picks.are_in(row));
    let in_place_of_numbers =
        || (0..typical.width()).filter(|&col| is_numeric(typical.cell(col))).map(|col| row.cell(col));
    let labels = || row.cells().enumerate().filter(|(_, cell)| is_word(cell));
    // With nothing there at all it may be the heading of a section, unless its label is wanted or is another row's.
    let has_true_label = || {
        labels().any(|(col, label)| {
            picked.is_some_and(|names| picks.include(names.cell(col)))
                || data.iter().any(|other| other.cell(col) == label)
        })
    };
    // `2O` may be a name too, unless the header is known to stand above. `1/s` and `1000 t` are units.
    let is_slip = |cell: &str| picked.is_some() && holds_number(cell) && !cell.contains([' ', '/', '^']);
    row.len() == typical.len()
        && headers.next().is_some()
        && in_place_of_numbers().next().is_some()
        && in_place_of_numbers()
            .all(|cell| cell.is_empty() || is_numeric(cell) || stands_for_number(cell) || is_slip(cell))
        && (in_place_of_numbers().any(|cell| !cell.is_empty()) || has_true_label())
}

fn is_boolean(cell: &str) -> bool {
    boolean(cell).is_some()
}

/// The first row with numbers in the places where most rows have them.
fn first_typical(sample: &[Record], is_number: fn(&str) -> bool) -> Option<usize> {
    let mut seen: BTreeMap<Vec<bool>, (usize, usize)> = BTreeMap::new();
    for (at, row) in sample.iter().enumerate() {
        let places: Vec<bool> = row.cells().map(is_number).collect();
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

/// A header with numbers among its names, such as years, needs some other sign that it is one.
fn is_numeric_header(row: &Record, next: &Record, picks: Picks<'_>) -> bool {
    let is_quoted_alone = row.quoted && !next.quoted && row.width() > 0;
    let labels_follow = is_word(next.cell(0)) || next.cell(0) == "0" || counts_from_zero(row.cells().skip(1));
    let is_above_index = row.cell(0).is_empty() && !next.cell(0).is_empty() && row.width() > 1 && labels_follow;
    is_quoted_alone || is_above_index || picks.are_in(row)
}

fn counts_from_zero<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    cells.enumerate().all(|(at, cell)| cell.parse() == Ok(at))
}
