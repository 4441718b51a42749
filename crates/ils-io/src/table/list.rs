//! A file with one label on each line. It has no numbers to tell its shape by, and its labels may hold blanks.

use super::cell::{is_formula_error, is_numeric, is_word};
use crate::error::{Result, invalid, quote};
use crate::gaps::{self, Gap, Gaps};
use crate::labels::{Seen, Sorting};
use crate::source::same_but_for_case;
use crate::text::line_at;
use crate::{Dense, Loaded, Order};

/// So many lines tell whether the file is such a list.
const SAMPLE_LINES: usize = 200;

/// The labels in `text`, unless it has several columns, or `wanted` is not its header.
pub(super) fn read(text: &str, wanted: Option<&str>) -> Result<Option<Loaded>> {
    let sample: Vec<&str> = lines(text).take(SAMPLE_LINES).map(|(_, line)| line).collect();
    let is_cut = |line: &&str| unquoted(line).is_none() && line.contains([',', ';', '\t', '"']);
    let is_row = matches!(sample[..], [line] if unquoted(line).is_none() && line.contains(' '));
    if sample.is_empty() || is_row || 2 * sample.iter().copied().filter(is_cut).count() >= sample.len() {
        return Ok(None);
    }
    let first = label(sample[0]);
    if wanted.is_some_and(|wanted| !same_but_for_case(wanted, &first)) {
        return Ok(None);
    }
    let is_number = |(_, line)| is_numeric(&label(line)) || gaps::mark(&label(line)).is_some();
    let has_header = wanted.is_some() || (is_word(&first) && lines(text).skip(1).all(is_number));

    let mut seen = Seen::default();
    let mut found = Gaps { places: vec!["column 1".to_owned()], has_lines: true, ..Gaps::default() };
    for (row, (line, text)) in lines(text).skip(has_header.into()).enumerate() {
        let label = label(text);
        let mark = gaps::mark(&label);
        match mark {
            Some(mark) => found.push(Gap { row, column: 0, line, mark })?,
            None if is_formula_error(&label) => {
                return Err(invalid!("{} is a failed formula, not a label", quote(label)).at_line(line));
            }
            None => {}
        }
        seen.push(mark.is_none().then_some(&label))?;
    }
    let empty = lines(text).find(|(_, line)| line.is_empty());
    let mut notes =
        Vec::from_iter(empty.map(|(line, _)| format!("line {line} is empty, and counts as a row without a label")));
    let name = if has_header { first.replace(char::is_control, " ") } else { "column 1".to_owned() };
    let labels = seen.sorted(name, Sorting::ByValue, &mut notes);
    let numbers = Dense::new(labels.codes.len(), 0, Order::RowMajor, Vec::new())?;
    let may_have_header = !has_header && (is_word(&first) || first == "0");
    Ok(Some(Loaded { labels: vec![labels], notes, gaps: found, may_have_header, ..Loaded::whole(numbers.into()) }))
}

/// The lines with their numbers, apart from comments. An empty line between two labels is a gap.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let text = text.trim_end();
    let mut at = 0;
    let all = std::iter::from_fn(move || {
        let start = Some(at).filter(|&at| at < text.len())?;
        let line;
        (line, at) = line_at(text.as_bytes(), start);
        Some(text[start..start + line.len()].trim())
    });
    let is_comment = |line: &str| line.starts_with("# ") || line.starts_with("% ");
    (1..).zip(all).filter(move |(_, line)| !is_comment(line)).skip_while(|(_, line)| line.is_empty())
}

/// What stands between the quotes, if they enclose the whole line.
fn unquoted(line: &str) -> Option<&str> {
    line.strip_prefix('"')?.strip_suffix('"').filter(|inner| inner.split("\"\"").all(|piece| !piece.contains('"')))
}

fn label(line: &str) -> String {
    unquoted(line).map_or_else(|| line.to_owned(), |inner| inner.trim().replace("\"\"", "\""))
}
