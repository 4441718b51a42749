//! Empty rows among the data. Each may be a spacer, or an observation with a gap in every column.

use super::layout::Layout;
use super::records::Delimiter;
use crate::text::line_at;

/// Names those above the row at the offset `last`, unless the table would write a row of gaps otherwise.
pub(super) fn note(layout: &Layout<'_>, last: usize) -> Option<String> {
    let Delimiter::Byte(delimiter) = layout.sheet.delimiter else { return None };
    let needs_no_delimiter = layout.sheet.from_workbook || layout.width == 1;
    let mut rows = Vec::new();
    let mut start = layout.first.start;
    while start < last {
        let (line, next) = line_at(layout.sheet.text.as_bytes(), start);
        let is_empty = line.iter().all(|&byte| byte == delimiter || byte == b' ');
        rows.extend((is_empty && (needs_no_delimiter || line.contains(&delimiter))).then_some(start));
        start = next;
    }
    (!rows.is_empty()).then(|| format!("skipped {}: every cell is empty", layout.sheet.lines(&rows)))
}
