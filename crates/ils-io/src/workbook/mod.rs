//! Excel's `.xlsx`. A sheet is written out as text with a line for each of its rows, so that titles,
//! headers, totals and picks follow the same rules as in CSV.

mod rows;
mod sheet;

use std::io::{self, Cursor, Read};

use calamine::{Reader, SheetType, SheetVisible, Xlsx};
use memchr::memmem;
use zip::ZipArchive;

use crate::error::{Error, Result, invalid, list, quote};
use crate::selection::Request;
use crate::source::position;
use crate::{Loaded, guard, inflate, memory, table};
use rows::damaged;
use sheet::Book;

/// How Excel 97's files start, and those with a password.
pub(crate) const OLD_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";
const MAIN_PART: &str = "xl/workbook.xml";

pub(crate) fn is_one(bytes: &[u8]) -> bool {
    ZipArchive::new(Cursor::new(bytes)).is_ok_and(|zip| zip.index_for_name(MAIN_PART).is_some())
}

pub(crate) fn read(bytes: &[u8], requests: &[Request<'_>]) -> Result<Vec<Loaded>> {
    check_parts(bytes)?;
    let mut book = guard::decoding("workbook", || Xlsx::new(Cursor::new(bytes)).map_err(damaged))?;
    let names = book.sheet_names();
    let mut only = None;
    let mut picks = Vec::new();
    for &request in requests {
        let (sheet, wanted) = match split(&names, request.wanted).or(only.map(|only| (only, request.wanted))) {
            Some(found) => found,
            None => {
                let sheet = only_sheet(&mut book).map_err(|error| or_no_sheet(error, &names, &[request]))?;
                (*only.insert(sheet), request.wanted)
            }
        };
        picks.push((sheet, Request { wanted, ..request }));
    }

    let awaits_calculation = awaits_calculation(bytes)?;
    let mut found = Vec::new();
    for (sheet, name) in names.iter().enumerate() {
        let on_it = picks.iter().enumerate().filter(|(_, pick)| pick.0 == sheet);
        let (positions, own): (Vec<usize>, Vec<Request<'_>>) = on_it.map(|(at, pick)| (at, pick.1)).unzip();
        if !own.is_empty() {
            let place = format!("sheet {}", quote(name));
            let read = read_sheet(&mut book, name, awaits_calculation, &own);
            let mut read = read.map_err(|error| or_no_sheet(error.within(&place), &names, requests))?;
            for column in read.iter_mut().flat_map(|loaded| &mut loaded.gaps.places) {
                *column = format!("{place}: {column}");
            }
            found.extend(positions.into_iter().zip(read));
        }
    }
    found.sort_by_key(|&(position, _)| position);
    Ok(found.into_iter().map(|(_, loaded)| loaded).collect())
}

fn read_sheet(
    book: &mut Book<'_>,
    name: &str,
    awaits_calculation: bool,
    requests: &[Request<'_>],
) -> Result<Vec<Loaded>> {
    let (text, note) = sheet::text(book, name, awaits_calculation)?;
    let mut found = table::read_sheet(&text, requests)?;
    found.iter_mut().for_each(|loaded| loaded.notes.extend(note.clone()));
    Ok(found)
}

/// Whether the workbook asks to be calculated when it is opened.
fn awaits_calculation(bytes: &[u8]) -> Result<bool> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let Ok(part) = zip.by_name(MAIN_PART) else { return Ok(false) };
    let size = part.size();
    let xml = inflate::exactly(part, size)?;
    Ok(["1", "true"].iter().any(|yes| memmem::find(&xml, format!("fullCalcOnLoad=\"{yes}\"").as_bytes()).is_some()))
}

/// calamine neither limits what it unpacks, nor reads a part to its end, where the checksum is.
fn check_parts(bytes: &[u8]) -> Result<()> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut total = 0;
    for index in 0..zip.len() {
        let mut part = zip.by_index(index).map_err(damaged)?;
        let declared = part.size();
        total += u128::from(declared);
        // Twice, for the cells are then copied out of it.
        memory::require(2 * total, "unpacking the workbook")?;
        let found = io::copy(&mut (&mut part).take(declared.saturating_add(1)), &mut io::sink());
        if found.map_err(inflate::damaged)? != declared {
            return Err(damaged(format!("a part does not unpack to the {declared} bytes declared")));
        }
    }
    Ok(())
}

/// The sheet and the columns of `Sheet!x,y`. As in a formula, the sheet may stand between apostrophes.
fn split<'a>(names: &[String], wanted: Option<&'a str>) -> Option<(usize, Option<&'a str>)> {
    let wanted = wanted?;
    let ending_at = |(mark, _): (usize, &str)| {
        let name = &wanted[..mark];
        let columns = &wanted[mark + 1..];
        let unquoted = || Some(name.strip_prefix('\'')?.strip_suffix('\'')?.replace("''", "'"));
        let sheet = position(names, name).or_else(|| position(names, &unquoted()?))?;
        Some((sheet, Some(columns).filter(|columns| !columns.is_empty())))
    };
    wanted.rmatch_indices('!').find_map(ending_at)
}

/// A `!` that follows no sheet's name may be part of a column's. If the cells are not to blame for
/// the `error`, a wrong sheet is the likelier cause.
fn or_no_sheet(error: Error, names: &[String], requests: &[Request<'_>]) -> Error {
    let mut unsplit = requests.iter().filter(|request| split(names, request.wanted).is_none());
    match unsplit.find_map(|request| request.wanted?.split_once('!')) {
        Some((name, _)) if error.line().is_none() => {
            invalid!("there is no sheet {}; the workbook has {}", quote(name), list(names))
        }
        _ => error,
    }
}

/// The one sheet that shows any cells.
fn only_sheet(book: &mut Book<'_>) -> Result<usize> {
    let sheets = book.sheets_metadata().to_vec();
    let mut filled = Vec::new();
    for (at, sheet) in sheets.iter().enumerate() {
        let is_shown = sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
        if is_shown && sheet::has_cells(book, &sheet.name)? {
            filled.push(at);
        }
    }
    let names: Vec<&String> = sheets.iter().map(|sheet| &sheet.name).collect();
    match filled[..] {
        [only] => Ok(only),
        [] => Err(invalid!("the workbook shows only empty sheets; it has {}", list(&names))),
        _ => Err(invalid!("pick a sheet with FILE:SHEET! or FILE:SHEET!COLUMNS; the workbook has {}", list(&names))),
    }
}
