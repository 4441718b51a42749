//! Tells the delimiter from the first rows: it is the one that turns most of the text into numbers.

use super::cell::is_word;
use super::decimal;
use super::records::{Delimiter, Record, Records};
use crate::error::Result;
use crate::text::line_at;

const SAMPLE_ROWS: usize = 200;
/// Wide tables stop at this many bytes, once there are rows enough for a title, a header and data.
const SAMPLE_BYTES: usize = 1 << 18;
const FEWEST_ROWS: usize = 6;

/// The delimiter, and the first rows as it cuts them.
pub(super) fn detect(text: &str, notes: &mut Vec<String>) -> Result<(Delimiter, Vec<Record>)> {
    // Excel's way to declare it.
    if let (&[b's', b'e', b'p', b'=', byte @ (b'\t' | b'!'..=b'~')], next) = line_at(text.as_bytes(), 0) {
        let delimiter = Delimiter::Byte(byte);
        return Ok((delimiter, sample(text, delimiter, next)?));
    }
    // A tie goes to the earlier one.
    let candidates = [Delimiter::COMMA, Delimiter::Byte(b'\t'), Delimiter::SEMICOLON, Delimiter::Blanks];
    let mut best = (Delimiter::COMMA, (0, true));
    for delimiter in candidates {
        // Under a wrong delimiter quotes may look broken. If none does better, that is reported below.
        let score = sample(text, delimiter, 0).map_or((0, false), |rows| score(&rows, delimiter));
        if score > best.1 {
            best = (delimiter, score);
        }
    }
    let rows = sample(text, best.0, 0)?;
    if best.0 == Delimiter::COMMA && is_one_column_with_decimal_commas(&rows) {
        notes.push("read as one column with decimal commas; if it is two, give it a header with two names".to_owned());
        return Ok((Delimiter::SEMICOLON, sample(text, Delimiter::SEMICOLON, 0)?));
    }
    if best.0 == Delimiter::COMMA && rows.iter().all(|row| row.len() == 2 && could_be_decimal(row)) {
        notes.push("read as two columns; if it is one with decimal commas, put a name above it".to_owned());
    }
    Ok((best.0, rows))
}

fn sample(text: &str, delimiter: Delimiter, start: usize) -> Result<Vec<Record>> {
    let mut records = Records::new(text, delimiter, start);
    let mut rows: Vec<Record> = Vec::new();
    let mut row = Record::default();
    while rows.len() < SAMPLE_ROWS && records.next(&mut row)? {
        if rows.len() >= FEWEST_ROWS && row.start - rows[0].start > SAMPLE_BYTES {
            break;
        }
        rows.push(std::mem::take(&mut row));
    }
    Ok(rows)
}

/// The bytes that are numbers, titles apart, and whether the rows with numbers are equally long.
fn score(rows: &[Record], delimiter: Delimiter) -> (usize, bool) {
    // A single column counts as comma-separated, or `1,2` would pass for one number under the others.
    let rows = rows.iter().filter(|row| row.len() > 1 || delimiter == Delimiter::COMMA);
    let covered = |row: &Record| -> usize {
        row.cells().filter(|cell| decimal::is_number(cell)).map(|cell| cell.len() + 1).sum()
    };
    let numeric: Vec<(usize, &Record)> = rows.map(|row| (covered(row), row)).filter(|&(bytes, _)| bytes > 0).collect();
    let data = &numeric[numeric.iter().take_while(|(_, row)| is_title(row, &numeric)).count()..];
    (data.iter().map(|(bytes, _)| bytes).sum(), data.windows(2).all(|pair| pair[0].1.len() == pair[1].1.len()))
}

/// A line such as `Run 7` above rows that start with a number.
fn is_title(row: &Record, numeric: &[(usize, &Record)]) -> bool {
    is_word(row.cell(0)) && numeric.last().is_some_and(|(_, last)| !is_word(last.cell(0)))
}

/// `1,5` is two cells or one number. It is one under a single name, or where a row such as `0,05`
/// has a zero that no whole number starts with.
fn is_one_column_with_decimal_commas(rows: &[Record]) -> bool {
    let (above, data) = rows.split_at(rows.iter().take_while(|row| is_word(row.cell(0))).count());
    let has_leading_zero =
        |row: &Record| matches!(row.cell(1).as_bytes(), [b'0', b'0'..=b'9', ..]) || row.cell(0) == "-0";
    let is_told = above.last().map_or_else(|| data.iter().any(has_leading_zero), |name| name.len() == 1);
    is_told && data.iter().any(|row| row.len() == 2) && data.iter().all(could_be_decimal)
}

fn could_be_decimal(row: &Record) -> bool {
    let (whole, fraction) = (row.cell(0), row.cell(1));
    let is_whole = whole.trim_start_matches(['+', '-', '\u{2212}']).bytes().all(|byte| byte.is_ascii_digit());
    let is_fraction = fraction.starts_with(|c: char| c.is_ascii_digit())
        && !fraction.contains(['.', ','])
        && decimal::is_number(fraction);
    row.len() == 1 || (row.len() == 2 && !whole.is_empty() && is_whole && is_fraction)
}
