//! Columns whose cells name a group rather than measure something.

use std::cmp::Ordering;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, invalid, quote};
use crate::memory;
use crate::number::Exact;

const WHAT: &str = "a column of labels";
/// From here on, several whole numbers round to the same `f64`.
const FIRST_INEXACT: f64 = 9_007_199_254_740_992.0;

/// A column of labels, as [`ReadOptions::labels`](crate::ReadOptions::labels) and
/// [`ReadOptions::categories`](crate::ReadOptions::categories) give it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labels {
    pub(crate) name: String,
    pub(crate) levels: Vec<String>,
    pub(crate) codes: Vec<usize>,
}

impl Labels {
    /// The code of a row that has no label.
    pub const GAP: usize = usize::MAX;

    /// The column's name, or else `column N`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The different labels in order: by value if all are numbers, and else by code point.
    pub fn levels(&self) -> &[String] {
        &self.levels
    }

    /// For each row, the position of its label among the [`levels`](Self::levels), or [`GAP`](Self::GAP).
    pub fn codes(&self) -> &[usize] {
        &self.codes
    }

    /// The rows that have no label.
    #[doc(hidden)]
    pub fn gaps(&self) -> impl Iterator<Item = usize> {
        (0..self.codes.len()).filter(|&row| self.codes[row] == Self::GAP)
    }

    /// Leaves out the rows that `keep` does not accept. The levels stay.
    #[doc(hidden)]
    pub fn retain_rows(&mut self, keep: impl Fn(usize) -> bool) {
        let mut rows = 0..;
        self.codes.retain(|_| rows.next().is_some_and(&keep));
    }

    /// A column that is in memory, where row i has the label `distinct[codes[i]]` and `None` is a gap. Blanks around
    /// a label do not count. Labels that look like numbers are numbers unless the column `is_text`.
    #[doc(hidden)]
    pub fn of_codes(
        name: String,
        distinct: &[Option<String>],
        codes: &[usize],
        is_text: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut seen = Seen::default();
        let own = distinct.iter().map(|label| label.as_ref().map_or(Ok(Self::GAP), |label| seen.code(label.trim())));
        let own = own.collect::<Result<Vec<_>>>()?;
        seen.push_recoded(codes, &own)?;
        Ok(seen.sorted(name, if is_text { Sorting::AsText } else { Sorting::ByValue }, notes))
    }

    /// A number as a label.
    #[doc(hidden)]
    pub fn spell(number: f64) -> String {
        plain(number)
    }

    pub(crate) fn get(&self, row: usize) -> Option<&str> {
        self.levels.get(self.codes[row]).map(String::as_str)
    }

    /// Takes numbers as labels. NaN is a gap.
    pub(crate) fn of_numbers(name: String, values: impl Iterator<Item = f64>) -> Result<Self> {
        let mut seen = Seen::default();
        for value in values {
            if value.abs() >= FIRST_INEXACT {
                return Err(invalid!("{name}: the label {value:e} is too large to tell from others; save it as text"));
            }
            seen.push((!value.is_nan()).then(|| plain(value)).as_deref())?;
        }
        Ok(seen.sorted(name, Sorting::ByValue, &mut Vec::new()))
    }
}

/// Whether labels that all look like numbers are numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sorting {
    ByValue,
    /// The same, where `1,5` is a number too.
    ByValueWithCommas,
    /// The file says that they are text.
    AsText,
}

/// Labels, coded in the order in which they first came.
#[derive(Default)]
pub(crate) struct Seen {
    known: HashMap<String, usize>,
    codes: Vec<usize>,
}

impl Seen {
    pub(crate) fn push(&mut self, label: Option<&str>) -> Result<()> {
        let code = label.map_or(Ok(Labels::GAP), |label| self.code(label))?;
        memory::reserve(&mut self.codes, 1, WHAT)?;
        self.codes.push(code);
        Ok(())
    }

    fn code(&mut self, label: &str) -> Result<usize> {
        if let Some(&code) = self.known.get(label) {
            return Ok(code);
        }
        let code = self.known.len();
        if code == self.known.capacity() {
            // The table doubles, and so may the text that it points to.
            let bytes = self.known.keys().map(|label| (label.len() + 4 * size_of::<String>()) as u128).sum();
            memory::require(bytes, WHAT)?;
            self.known.try_reserve(1).map_err(|_| memory::refusal(bytes, WHAT))?;
        }
        self.known.insert(label.to_owned(), code);
        Ok(code)
    }

    /// Adds the rows that follow these.
    pub(crate) fn append(&mut self, later: Self) -> Result<()> {
        let mut own = vec![0; later.known.len()];
        for (label, &code) in &later.known {
            own[code] = self.code(label)?;
        }
        self.push_recoded(&later.codes, &own)
    }

    /// Adds a row with the code `own[code]` for each of `codes`.
    fn push_recoded(&mut self, codes: &[usize], own: &[usize]) -> Result<()> {
        memory::reserve(&mut self.codes, codes.len(), WHAT)?;
        self.codes.extend(codes.iter().map(|&code| own.get(code).copied().unwrap_or(Labels::GAP)));
        Ok(())
    }

    pub(crate) fn levels(&self) -> impl Iterator<Item = &str> {
        self.known.keys().map(String::as_str)
    }

    pub(crate) fn sorted(self, name: String, sorting: Sorting, notes: &mut Vec<String>) -> Labels {
        let values: Option<Vec<Value>> = self.known.keys().map(|label| Value::of(label, sorting)).collect();
        let mut values = values.into_iter().flatten();
        let mut found: Vec<_> = self.known.iter().map(|(label, &code)| (values.next(), label.as_str(), code)).collect();
        found.sort_unstable();

        let mut levels = Vec::new();
        let mut sorted_code = vec![0; found.len()];
        let mut merged = None;
        for spellings in found.chunk_by(|one, next| one.0.is_some() && one.0 == next.0) {
            spellings.iter().for_each(|&(.., code)| sorted_code[code] = levels.len());
            let names = spellings.iter().map(|&(value, label, _)| value.map_or(label.to_owned(), |it| it.name(label)));
            let names: Vec<String> = names.collect();
            if let Some(other) = names.iter().position(|name| *name != names[0]) {
                merged.get_or_insert((spellings[0].1, spellings[other].1));
            }
            levels.extend(names.into_iter().min_by_key(String::len));
        }
        notes.extend(merged.map(|(one, other)| {
            format!("{} and {} in {} are the same number, and so one label", quote(one), quote(other), quote(&name))
        }));
        notes.extend(look_alike(&levels).map(|[one, other]| {
            let one = quote(one);
            let other = quote(other);
            let name = quote(&name);
            format!("{one} and {other} in {name} look alike, but are two labels; if they are one, spell them the same")
        }));
        let mut codes = self.codes;
        codes.iter_mut().for_each(|code| *code = sorted_code.get(*code).copied().unwrap_or(Labels::GAP));
        Labels { name, levels, codes }
    }
}

/// Two levels that differ only in letter case, blanks, a final point, or how Unicode encodes their letters.
fn look_alike(levels: &[String]) -> Option<[&String; 2]> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let letters = level.trim_end_matches('.').nfkd().filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase);
        seen.insert(letters.collect::<String>(), level).map(|earlier| [earlier, level])
    })
}

/// A label that is a number. Long identifiers differ in digits that an `f64` does not keep.
#[derive(Clone, Copy)]
pub(crate) struct Value {
    rounded: f64,
    rest: i128,
}

impl Value {
    pub(crate) fn of(label: &str, sorting: Sorting) -> Option<Self> {
        let rounded: f64 = match sorting {
            Sorting::ByValue => label.parse().ok()?,
            Sorting::ByValueWithCommas => label.replace(',', ".").parse().ok()?,
            Sorting::AsText => return None,
        };
        let rest = match label.parse::<i128>() {
            Ok(whole) => whole - rounded as i128,
            // Two large numbers may round alike, but only one of them is the shortest form of the result.
            Err(_) if rounded.abs() < FIRST_INEXACT || (!rounded.is_nan() && label == plain(rounded)) => 0,
            Err(_) => return None,
        };
        // Adding 0 turns -0 into 0.
        Some(Self { rounded: rounded + 0.0, rest })
    }

    /// As it was written, so that a postcode keeps its zeros, unless a program wrote it as a float.
    fn name(self, label: &str) -> String {
        // Programs give an exponent its sign, which a code such as `3E5` lacks.
        let has_exponent = label.split_once(['e', 'E']).is_some_and(|(_, exponent)| exponent.starts_with(['+', '-']));
        let is_float = label.ends_with(".0") || label.ends_with(",0") || has_exponent || label == "-0";
        if is_float { plain(self.rounded) } else { label.to_owned() }
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rounded.total_cmp(&other.rounded).then(self.rest.cmp(&other.rest))
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

/// The shortest exact form, with no point in a whole number.
pub(crate) fn plain(value: f64) -> String {
    let text = Exact(value + 0.0).to_string();
    text.strip_suffix(".0").map_or_else(|| text.clone(), str::to_owned)
}
