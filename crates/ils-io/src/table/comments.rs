//! Comments that may be rows. `#B2,1,2` is a row whose label starts with `#`, or a row that someone
//! has switched off, and nothing in a table with other rows tells which.

use super::cell::is_numeric;
use super::layout::Layout;
use super::records::{COMMENT_MARKS, Delimiter, Record};
use crate::text::line_at;

/// Names the comments below the header that have the shape of a row.
pub(super) fn note(layout: &Layout<'_>, notes: &mut Vec<String>) {
    let sheet = layout.sheet;
    let bytes = layout.sheet.text.as_bytes();
    let mut rows = Vec::new();
    let mut next = layout.header.map_or(0, |header| line_at(bytes, header.start).1);
    while let Some(mark) = memchr::memchr2(b'#', b'%', &bytes[next..]) {
        let start = memchr::memrchr2(b'\n', b'\r', &bytes[next..next + mark]).map_or(next, |end| next + end + 1);
        let line;
        (line, next) = line_at(bytes, start);
        let end = start + line.len();
        let line = sheet.text[start..end].trim_start();
        if sheet.is_comment(line)
            && let Some(row) = sheet.row_in(end - line.trim_start_matches(COMMENT_MARKS).len()..end)
            && is_like_data(layout, &row)
        {
            rows.push(start);
        }
    }
    if !rows.is_empty() {
        notes.push(format!(
            "skipped {}: a comment that looks like a row; to read such a row, put its first cell in quotes",
            sheet.lines(&rows)
        ));
    }
}

fn is_like_data(layout: &Layout<'_>, row: &Record) -> bool {
    let numbers = |row: &Record| row.cells().filter(|cell| is_numeric(cell)).count();
    // Between blanks, any few words have the width of a row.
    let fits = layout.fits(row) && layout.sheet.delimiter != Delimiter::Blanks;
    numbers(row) >= if fits { 1 } else { numbers(layout.first).max(1) }
}
