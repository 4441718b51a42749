//! Decimal points and decimal commas. A file uses one or the other, and no thousands separators.

use super::records::Delimiter;
use crate::error::{Result, invalid, quote};
use crate::number;
use crate::text::line_number;

pub(super) fn is_number(cell: &str) -> bool {
    number::parse_with_mark(cell, ',').is_some()
}

/// How a file has used a point or a comma so far.
#[derive(Default)]
struct Use {
    /// The first cell with the mark, and the offset of its row.
    first: Option<(String, usize)>,
    /// Some cell, unlike `1,234`, cannot be a whole number with its thousands set apart.
    certainly_decimal: bool,
}

impl Use {
    fn see(&mut self, mark: char, cell: &str, start: usize) {
        if !self.certainly_decimal
            && let Some((whole, fraction)) = cell.split_once(mark)
        {
            let whole = whole.trim_start_matches(['+', '-', '\u{2212}']);
            let is_grouped = (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && fraction.len() == 3
                && fraction.bytes().all(|byte| byte.is_ascii_digit());
            self.certainly_decimal = !is_grouped;
            self.first.get_or_insert_with(|| (quote(cell), start));
        }
    }
}

#[derive(Default)]
pub(super) struct Marks {
    point: Use,
    comma: Use,
}

impl Marks {
    /// The number in a cell of the row at offset `start`, taking either mark as the decimal one.
    pub(super) fn parse(&mut self, cell: &str, start: usize) -> Option<f64> {
        if let Some(value) = number::parse(cell.as_bytes()) {
            self.point.see('.', cell, start);
            return Some(value);
        }
        self.comma.see(',', cell, start);
        number::parse_with_mark(cell, ',')
    }

    /// Refuses a file in which a mark may have set thousands apart.
    pub(super) fn check(&self, text: &str, delimiter: Delimiter, notes: &mut Vec<String>) -> Result<()> {
        const FIX: &str = "use one decimal mark and no thousands separators";
        let line = |&start: &usize| line_number(text.as_bytes(), start);
        // Semicolons are the delimiter of the countries that write decimal commas.
        let expects_commas = delimiter == Delimiter::SEMICOLON;
        match (&self.point.first, &self.comma.first) {
            (Some((point, point_at)), Some((comma, comma_at))) => {
                Err(invalid!("{comma} has a comma, but {point} on line {} has a point; {FIX}", line(point_at))
                    .at_line(line(comma_at)))
            }
            (None, Some((comma, at))) if !expects_commas && !self.comma.certainly_decimal => Err(invalid!(
                "the comma in {comma} may mark decimals or thousands; write decimal points and no thousands separators"
            )
            .at_line(line(at))),
            (Some((point, at)), None) if expects_commas && !self.point.certainly_decimal => {
                // Commas in the columns that were not picked count too.
                let commas = text.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']));
                if commas {
                    return Err(invalid!(
                        "the point in {point} may set thousands apart, since the file has decimal commas; {FIX}"
                    )
                    .at_line(line(at)));
                }
                notes.push(format!("the point in {point} on line {} was read as a decimal point", line(at)));
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
