//! The number in one cell, and what its spelling tells of the table's decimal mark.

use crate::number;

const SIGNS: [char; 3] = ['+', '-', '\u{2212}'];
/// These set thousands apart and never mark decimals: spaces of four widths, and Swiss apostrophes.
const ONLY_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '\u{2019}'];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub(super) const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    pub(super) fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }

    fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

/// Which marks a number has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    Unmarked,
    /// `2.5`, `0.125` or `1 234.5`, whose mark cannot set thousands apart.
    Decimal(Mark),
    /// `1.234`, whose mark may do either.
    Either(Mark),
    /// `1,234,567`, with the mark that sets thousands apart.
    Thousands(Mark),
    /// `1,234.5`, with the decimal mark.
    Both(Mark),
}

impl Spelling {
    /// `cell` must be a number.
    pub(super) fn of(cell: &str) -> Self {
        let mut marks = cell.bytes().enumerate().filter_map(|(at, byte)| match byte {
            b'.' => Some((at, Mark::Point)),
            b',' => Some((at, Mark::Comma)),
            _ => None,
        });
        match (marks.next(), marks.next_back()) {
            (None, _) => Self::Unmarked,
            (Some((_, first)), Some((_, last))) if first == last => Self::Thousands(first),
            (Some(_), Some((_, last))) => Self::Both(last),
            (Some((at, mark)), None) => {
                let is_grouped = is_first_group(cell[..at].trim_start_matches(SIGNS)) && is_digits(&cell[at + 1..], 3);
                if is_grouped { Self::Either(mark) } else { Self::Decimal(mark) }
            }
        }
    }

    /// The decimal mark that this spelling proves.
    pub(super) fn decimal_mark(self) -> Option<Mark> {
        match self {
            Self::Decimal(mark) | Self::Both(mark) => Some(mark),
            Self::Thousands(mark) => Some(mark.other()),
            Self::Unmarked | Self::Either(_) => None,
        }
    }
}

/// The number in `cell`. In a cell such as `1.234` the mark is decimal, unless it is `thousands`.
pub(super) fn parse(cell: &str, thousands: Option<Mark>) -> Option<f64> {
    if thousands.is_some_and(|mark| Spelling::of(cell) == Spelling::Either(mark)) {
        return grouped(cell);
    }
    ungrouped(cell).or_else(|| boolean(cell)).or_else(|| grouped(cell))
}

pub(super) fn is_value(cell: &str) -> bool {
    parse(cell, None).is_some()
}

/// A number with either decimal mark, and no thousands separators.
pub(super) fn ungrouped(cell: &str) -> Option<f64> {
    number::parse(cell.as_bytes()).or_else(|| number::parse_with_mark(cell, ','))
}

/// True and False, as spreadsheets save them in English, German, French and Spanish.
pub(super) fn boolean(cell: &str) -> Option<f64> {
    let is_among = |words: [&str; 4]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    if is_among(["true", "wahr", "vrai", "verdadero"]) {
        return Some(1.0);
    }
    is_among(["false", "falsch", "faux", "falso"]).then_some(0.0)
}

/// A number with its thousands set apart: `1,234.5`, `1.234.567`, `1 234,5`, or the Indian `1,23,456`.
fn grouped(cell: &str) -> Option<f64> {
    let unsigned = cell.strip_prefix(SIGNS).unwrap_or(cell);
    let separator = unsigned.chars().find(|c| !c.is_ascii_digit())?;
    if !ONLY_SEPARATORS.contains(&separator) && Mark::BOTH.iter().all(|mark| mark.symbol() != separator) {
        return None;
    }
    let (whole, fraction) = unsigned.split_once(|c| c != separator && ".,".contains(c)).unwrap_or((unsigned, "0"));
    let mut groups = whole.split(separator);
    let (first, last) = (groups.next()?, groups.next_back()?);
    let is_indian = separator == ',' && first.len() <= 2 && groups.clone().all(|group| is_digits(group, 2));
    let is_sound = is_first_group(first)
        && (is_indian || groups.all(|group| is_digits(group, 3)))
        && is_digits(last, 3)
        && is_digits(fraction, fraction.len().max(1));
    is_sound.then(|| ungrouped(&cell.replace(separator, "")))?
}

fn is_first_group(text: &str) -> bool {
    (1..=3).any(|count| is_digits(text, count)) && !text.starts_with('0')
}

fn is_digits(text: &str, count: usize) -> bool {
    text.len() == count && text.bytes().all(|byte| byte.is_ascii_digit())
}
