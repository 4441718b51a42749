//! Which columns of a table to read.

use super::layout::Layout;
use crate::error::{Result, invalid, list, quote};
use crate::source::same_but_for_case;

pub(super) struct Columns {
    /// Counted from 0, in the order asked for. Never empty.
    pub(super) picked: Vec<usize>,
    /// Margins that were left out for being empty, and have to stay so.
    pub(super) blank: Vec<usize>,
    /// The caller did not say which to read.
    pub(super) by_default: bool,
}

impl Columns {
    pub(super) fn pick(layout: &Layout<'_>, wanted: Option<&str>, notes: &mut Vec<String>) -> Result<Self> {
        let Some(wanted) = wanted else {
            return Ok(Self::all(layout, notes));
        };
        let items: Vec<&str> = match named(layout, wanted).next() {
            Some(_) => vec![wanted],
            None => wanted.split(',').map(str::trim).collect(),
        };
        let mut picked = Vec::new();
        for item in items {
            let mut found = named(layout, item);
            match (found.next(), found.next(), numbered(item, layout.width)) {
                (Some(first), Some(second), _) => {
                    return Err(invalid!(
                        "columns {} and {} are both named {}; pick by number",
                        first + 1,
                        second + 1,
                        quote(item)
                    ));
                }
                (Some(col), None, by_number) => {
                    if by_number.is_some_and(|range| range != (col..col + 1)) {
                        notes.push(format!(
                            "{} was taken as the name of column {}, not as a position",
                            quote(item),
                            col + 1
                        ));
                    }
                    picked.push(col);
                }
                (None, _, Some(range)) => picked.extend(range),
                (None, _, None) => {
                    let names: Vec<&str> = (0..layout.width).filter_map(|col| layout.name(col)).collect();
                    let names =
                        if names.is_empty() { "without names".to_owned() } else { format!("named {}", list(&names)) };
                    return Err(invalid!(
                        "there is no column {}; the file has columns 1-{}, {names}",
                        quote(item),
                        layout.width
                    ));
                }
            }
        }
        Ok(Self { picked, blank: Vec::new(), by_default: false })
    }

    fn all(layout: &Layout<'_>, notes: &mut Vec<String>) -> Self {
        let (margin, has_index) = (layout.margin(), layout.index().is_some());
        if has_index {
            notes.push(format!(
                "left out column {}, an index without a name; to read it, pick FILE:{}-{}",
                margin + 1,
                margin + 1,
                layout.width
            ));
        }
        Self {
            picked: (margin + usize::from(has_index)..layout.width).collect(),
            blank: (0..margin).collect(),
            by_default: true,
        }
    }

    pub(super) fn names(&self, layout: &Layout<'_>) -> Option<Vec<String>> {
        let name = |&col: &usize| {
            layout.name(col).map_or_else(|| format!("column {}", col + 1), |name| name.replace(char::is_control, " "))
        };
        layout.header.map(|_| self.picked.iter().map(name).collect())
    }
}

/// The columns with this name, or if there are none, with it in another letter case.
fn named(layout: &Layout<'_>, name: &str) -> impl Iterator<Item = usize> {
    let is_exact = (0..layout.width).any(|col| layout.name(col) == Some(name));
    let is_same = move |own: &str| if is_exact { own == name } else { same_but_for_case(own, name) };
    (0..layout.width).filter(move |&col| layout.name(col).is_some_and(is_same))
}

/// The columns of `3` or `2-5`, which count from 1.
fn numbered(item: &str, width: usize) -> Option<std::ops::Range<usize>> {
    let (first, last) = item.split_once('-').unwrap_or((item, item));
    let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
    (1 <= first && first <= last && last <= width).then(|| first - 1..last)
}
