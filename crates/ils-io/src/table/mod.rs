//! Delimited text, as spreadsheets, pandas, R and loggers write it.
//!
//! The first lines tell the delimiter and the header. Then every row must fit them.

mod cell;
mod columns;
mod comments;
mod decimal;
mod delimiter;
mod extras;
mod footer;
mod layout;
mod picks;
mod records;
mod rows;
mod totals;
mod value;
mod write;

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use crate::error::{Result, invalid};
use crate::text::{self, line_number};
use crate::{Dense, Loaded, Order, memory};
use columns::Columns;
use layout::Layout;
use picks::Picks;
use records::Record;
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
    let (sheet, mut sample) = delimiter::detect(&text, &mut notes)?;
    let (picks, commented_header) = Picks::find(sheet, &sample, wanted);
    sample.splice(..0, commented_header);
    // Each column gets a position, a name, sums and some flags, which are allocated unchecked.
    let widest = sample.iter().map(Record::len).max().unwrap_or(0);
    memory::require(160 * widest as u128, &format!("a table of {widest} columns"))?;
    let layout = Layout::find(sheet, &sample, picks, &mut notes)?;
    let columns = Columns::pick(&layout, wanted, &mut notes)?;
    let values = rows::read(&layout, &columns, &mut notes)?;
    comments::note(&layout, &mut notes);

    let cols = columns.picked.len();
    let dense = Dense::new(values.len() / cols, cols, Order::RowMajor, values)?;
    let column_names = columns.names(&layout);
    if matches!(text, Cow::Owned(_)) && column_names.iter().flatten().any(|name| !name.is_ascii()) {
        notes.push("the text is not UTF-8, so its names were read as Windows-1252".to_owned());
    }
    Ok(Loaded { column_names, notes, ..Loaded::whole(dense.into()) })
}
