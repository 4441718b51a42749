//! Settles whether `1.234` and `1,234` have a decimal mark or a thousands separator. A table has
//! one decimal mark, so its other cells may tell.

use super::layout::Layout;
use super::records::{Delimiter, Sheet};
use super::value::{self, Mark, Spelling};
use crate::error::{Result, invalid, quote};
use crate::number;

/// The decimal mark that goes with a delimiter. The countries that write commas use semicolons.
fn usual_mark(sheet: Sheet<'_>) -> Mark {
    if sheet.delimiter == Delimiter::SEMICOLON { Mark::Comma } else { Mark::Point }
}

/// What all the columns tell together, so that the reading does not depend on which are picked.
#[derive(Default)]
pub(super) struct Convention {
    /// For each mark, whether some cell proves it to be decimal.
    proven: [bool; 2],
    /// The mark that sets thousands apart, if that is settled.
    pub(super) thousands: Option<Mark>,
}

impl Convention {
    pub(super) fn of(layout: &Layout<'_>) -> Self {
        if layout.sheet.from_workbook {
            return Self::default();
        }
        let usual = usual_mark(layout.sheet);
        let mut proven = [false; 2];
        let mut has_both = false;
        // For each column: it has a cell like `1.021`, and it has one like `612` or `1.234.567`.
        let mut columns = vec![(false, false); layout.width];
        layout.for_each_row(|row| {
            let cells = row.cells().zip(&mut columns).filter(|(cell, _)| layout.fits(row) && value::is_value(cell));
            for (cell, (has_either, has_whole)) in cells {
                let spelling = Spelling::of(cell);
                if let Some(mark) = spelling.decimal_mark() {
                    proven[mark as usize] = true;
                }
                match spelling {
                    Spelling::Both(_) => has_both = true,
                    Spelling::Either(mark) => *has_either |= mark == usual,
                    Spelling::Thousands(_) => *has_whole = true,
                    Spelling::Unmarked => *has_whole |= cell.bytes().filter(u8::is_ascii_digit).count() == 3,
                    Spelling::Decimal(_) => {}
                }
            }
        });
        // A stray `1,2` among the labels must not multiply a column of three decimals by 1000.
        let overrules_usual = has_both || columns.contains(&(true, true));
        let is_settled = |&mark: &Mark| {
            proven[mark.other() as usize] && !proven[mark as usize] && (mark != usual || overrules_usual)
        };
        Self { proven, thousands: Mark::BOTH.into_iter().find(is_settled) }
    }
}

/// A cell, quoted for a message, and the offset of its row.
type Example = Option<(String, usize)>;

/// How the picked columns use each mark.
#[derive(Default)]
pub(super) struct Marks {
    /// The first cell that proves the mark to be decimal.
    decimal: [Example; 2],
    /// The first cell in which it may do either.
    either: [Example; 2],
}

impl Marks {
    /// The number in a cell of the row at offset `start`.
    pub(super) fn parse(&mut self, cell: &str, thousands: Option<Mark>, start: usize) -> Option<f64> {
        // The usual case, which has nothing more to tell.
        if self.decimal[Mark::Point as usize].is_some()
            && let Some(value) = number::parse(cell.as_bytes())
        {
            return Some(value);
        }
        value::parse(cell, thousands).inspect(|_| self.see(cell, start))
    }

    /// The same for a cell that is known to be a number with no other mark than a decimal point.
    #[inline]
    pub(super) fn see_plain(&mut self, cell: &str, start: usize) {
        if self.decimal[Mark::Point as usize].is_none() {
            self.see(cell, start);
        }
    }

    /// Adds what the rows below these show.
    pub(super) fn append(&mut self, later: Self) {
        let own = self.decimal.iter_mut().chain(&mut self.either);
        for (own, later) in own.zip(later.decimal.into_iter().chain(later.either)) {
            *own = own.take().or(later);
        }
    }

    fn see(&mut self, cell: &str, start: usize) {
        let spelling = Spelling::of(cell);
        let example = match (spelling, spelling.decimal_mark()) {
            (Spelling::Either(mark), _) => &mut self.either[mark as usize],
            (_, Some(mark)) => &mut self.decimal[mark as usize],
            (_, None) => return,
        };
        example.get_or_insert_with(|| (quote(cell), start));
    }

    /// Whether the picked columns alone show one decimal mark, or none.
    pub(super) fn are_clear(&self) -> bool {
        self.decimal.iter().any(Option::is_none) && Mark::BOTH.into_iter().all(|mark| self.in_doubt(mark).is_none())
    }

    fn in_doubt(&self, mark: Mark) -> Option<&(String, usize)> {
        self.either[mark as usize].as_ref().filter(|_| self.decimal[mark as usize].is_none())
    }

    /// Refuses two decimal marks, and a mark whose meaning is not settled.
    pub(super) fn check(&self, sheet: Sheet<'_>, convention: &Convention, notes: &mut Vec<String>) -> Result<()> {
        const FIX: &str = "use one decimal mark and no thousands separators";
        let read_as_decimal = Mark::BOTH.map(|mark| {
            let either = self.either[mark as usize].as_ref().filter(|_| convention.thousands != Some(mark));
            self.decimal[mark as usize].as_ref().or(either)
        });
        if let [Some((point, point_at)), Some((comma, comma_at))] = read_as_decimal {
            let error =
                invalid!("{comma} and {point} on line {} disagree on the decimal mark; {FIX}", sheet.line(*point_at));
            return Err(error.at_line(sheet.line(*comma_at)));
        }
        for mark in Mark::BOTH {
            let Some((cell, at)) = self.in_doubt(mark) else { continue };
            let name = mark.name();
            let line = sheet.line(*at);
            let [is_proven, is_contradicted] = [mark, mark.other()].map(|mark| convention.proven[mark as usize]);
            let is_usual = mark == usual_mark(sheet);
            if convention.thousands == Some(mark) {
                let other = mark.other().name();
                notes.push(format!(
                    "the {name} in {cell} on line {line} was read as a thousands separator, \
                     since the file has decimal {other}s"
                ));
            } else if (is_usual || is_proven) && !is_contradicted {
                continue;
            } else if is_usual || (mark == Mark::Point && !has_comma_between_digits(sheet.text)) {
                notes.push(format!("the {name} in {cell} on line {line} was read as a decimal {name}"));
            } else {
                return Err(invalid!("the {name} in {cell} may mark decimals or thousands; {FIX}").at_line(line));
            }
        }
        Ok(())
    }
}

fn has_comma_between_digits(text: &str) -> bool {
    text.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']))
}
