//! Delimited text, as spreadsheets, pandas, R and loggers write it.
//!
//! The first lines tell the delimiter and the header. Then every row must fit them.

mod cell;
mod columns;
mod comments;
mod decimal;
mod delimiter;
mod empty;
mod extras;
mod footer;
mod layout;
mod list;
mod part;
mod pass;
mod picks;
mod plain_row;
mod records;
mod rows;
mod totals;
mod value;
mod write;

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use crate::error::{Result, invalid};
use crate::labels::Sorting;
use crate::selection::{Names, Request};
use crate::text::{self, count_line_ends, line_number};
use crate::{Dense, Loaded, Order, memory};
pub(crate) use cell::UNCALCULATED;
use columns::Columns;
use layout::Layout;
use part::{Found, Task};
use picks::Picks;
use records::{Delimiter, Record};
pub(crate) use write::write;

pub(crate) fn read(bytes: &[u8], requests: &[Request<'_>]) -> Result<Vec<Loaded>> {
    if let Some(zero) = memchr::memchr(0, bytes) {
        let error =
            invalid!("this is not text, nor a .mtx, .npy, .npz, .mat, .xlsx or Parquet file: it holds a zero byte");
        return Err(error.at_line(line_number(bytes, zero)));
    }
    let text = match str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => Cow::Owned(text::decode(bytes, WINDOWS_1252)?),
    };
    let mut found = read_text(&text, requests, false)?;
    for loaded in found.iter_mut().filter(|_| matches!(text, Cow::Owned(_))) {
        let levels = loaded.labels.iter().flat_map(|labels| labels.levels.iter().chain([&labels.name]));
        if loaded.column_names.iter().flatten().chain(levels).any(|name| !name.is_ascii()) {
            loaded.notes.push("the text is not UTF-8, so its names were read as Windows-1252".to_owned());
        }
    }
    Ok(found)
}

/// The same for a workbook's sheet, written as comma-separated text.
pub(crate) fn read_sheet(text: &str, requests: &[Request<'_>]) -> Result<Vec<Loaded>> {
    read_text(text, requests, true)
}

fn read_text(text: &str, requests: &[Request<'_>], from_workbook: bool) -> Result<Vec<Loaded>> {
    if let [request] = requests
        && request.options.labels
        && let Some(list) = list::read(text, request.wanted)?
    {
        return Ok(vec![list]);
    }
    let mut on_layout = Vec::new();
    let (sheet, mut sample) =
        if from_workbook { delimiter::of_workbook(text) } else { delimiter::detect(text, &mut on_layout) }?;
    let wanted = requests.iter().flat_map(|request| request.lists()).collect::<Vec<_>>().join(",");
    let (picks, commented_header) = Picks::find(sheet, &sample, Some(&*wanted).filter(|wanted| !wanted.is_empty()));
    sample.splice(..0, commented_header);
    // Each column gets a position, a name, sums and some flags, which are allocated unchecked.
    let widest = sample.iter().map(Record::len).max().unwrap_or(0);
    memory::require(256 * widest as u128, &format!("a table of {widest} columns"))?;
    let wants_labels = requests.iter().all(|request| request.options.wants_labels());
    let layout = match Layout::of_text(sheet, &sample, picks).filter(|_| wants_labels) {
        Some(layout) => layout,
        None => Layout::find(sheet, &sample, picks, &mut on_layout)?,
    };

    let names = Names((0..layout.width).map(|col| layout.name(col)).collect());
    let mut notes = vec![on_layout; requests.len()];
    let pick = |(&request, notes)| Columns::pick(&layout, &names, request, notes);
    let columns = requests.iter().zip(&mut notes).map(pick).collect::<Result<Vec<_>>>()?;
    let task = Task { layout: &layout, names: &names, requests: &columns, left_out: &[], thousands: None };
    let pass = rows::read(task, &mut notes)?;
    let mut on_skipped = Vec::new();
    comments::note(&layout, &mut on_skipped);
    on_skipped.extend(pass.last.filter(|_| pass.has_empty_rows).and_then(|last| empty::note(&layout, last)));

    let finish = |(((columns, values), found), notes): (((&Columns<'_>, _), _), Vec<String>)| {
        let numbers = Dense::new(pass.rows, columns.picked.numbers.len(), Order::RowMajor, values)?;
        Ok(loaded(task, columns, numbers, found, [notes, on_skipped.clone()].concat()))
    };
    columns.iter().zip(pass.values).zip(pass.found).zip(notes).map(finish).collect()
}

fn loaded(task: Task<'_>, columns: &Columns<'_>, numbers: Dense, found: Found, mut notes: Vec<String>) -> Loaded {
    let Task { layout, names, .. } = task;
    let picked = &columns.picked;
    let has_commas = layout.sheet.delimiter == Delimiter::SEMICOLON;
    let sorting = if has_commas { Sorting::ByValueWithCommas } else { Sorting::ByValue };
    let labels = found.labels.into_iter().zip(&picked.labels);
    let labels = labels.map(|(seen, &col)| seen.sorted(names.title(col), sorting, &mut notes)).collect();

    let mut gaps = found.gaps;
    if !gaps.cells.is_empty() {
        (gaps.places, gaps.has_lines) = (picked.columns().map(|col| names.place(col)).collect(), true);
    }
    let mut line = 1;
    let mut counted = 0;
    for gap in &mut gaps.cells {
        line += count_line_ends(&layout.sheet.text.as_bytes()[counted..gap.line]);
        (counted, gap.line) = (gap.line, line);
    }
    let is_named = layout.header.is_some() || !picked.labels.is_empty();
    let column_names = is_named.then(|| picked.numbers.iter().map(|&col| names.title(col)).collect());
    Loaded { column_names, labels, notes, gaps, ..Loaded::whole(numbers.into()) }
}
