//! Which columns of a table a request reads, and which of them as labels.

use std::ops::Range;

use crate::ReadOptions;
use crate::error::{Result, invalid, list, quote};
use crate::source::same_but_for_case;

/// What one caller wants of a table.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Names and numbers of columns, as in `x1,x2` or `2-5`.
    pub(crate) wanted: Option<&'a str>,
    pub(crate) options: &'a ReadOptions,
}

impl<'a> Request<'a> {
    /// Every list of columns that it gives.
    pub(crate) fn lists(self) -> impl Iterator<Item = &'a str> {
        self.wanted.into_iter().chain(self.options.categories.iter().flatten().map(String::as_str))
    }
}

/// The name of each column of a table, where it has one.
pub(crate) struct Names<'a>(pub(crate) Vec<Option<&'a str>>);

/// Columns, counted from 0, in the order asked for.
pub(crate) struct Selection {
    pub(crate) numbers: Vec<usize>,
    pub(crate) labels: Vec<usize>,
}

impl Selection {
    /// The numbers, and then the labels.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        self.numbers.iter().chain(&self.labels).copied()
    }
}

impl Names<'_> {
    /// `all` gives the columns of a request that names none.
    pub(crate) fn select(
        &self,
        request: Request<'_>,
        notes: &mut Vec<String>,
        all: impl FnOnce(&mut Vec<String>) -> Vec<usize>,
    ) -> Result<Selection> {
        let mut picked = match request.wanted {
            Some(wanted) => self.pick(wanted, notes)?,
            None => all(notes),
        };
        if request.options.labels {
            return Ok(Selection { numbers: Vec::new(), labels: picked });
        }
        let mut labels = Vec::new();
        let mut is_label = vec![false; self.0.len()];
        for wanted in request.options.categories.iter().flatten() {
            let columns = self.pick(wanted, notes)?.into_iter();
            labels.extend(columns.filter(|&col| !std::mem::replace(&mut is_label[col], true)));
        }
        picked.retain(|&col| !is_label[col]);
        Ok(Selection { numbers: picked, labels })
    }

    /// The column's name, or else its number.
    pub(crate) fn title(&self, col: usize) -> String {
        self.0[col].map_or_else(|| format!("column {}", col + 1), |name| name.replace(char::is_control, " "))
    }

    /// Both, for a message.
    pub(crate) fn place(&self, col: usize) -> String {
        let name = self.0[col].map(|name| format!(" ({})", quote(name))).unwrap_or_default();
        format!("column {}{name}", col + 1)
    }

    fn pick(&self, wanted: &str, notes: &mut Vec<String>) -> Result<Vec<usize>> {
        let items: Vec<&str> = match self.named(wanted).next() {
            Some(_) => vec![wanted],
            None => self.items(wanted),
        };
        let mut picked = Vec::new();
        for item in items {
            let mut found = self.named(item);
            match (found.next(), found.next(), numbered(item, self.0.len())) {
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
                    let names: Vec<&str> = self.0.iter().copied().flatten().collect();
                    let names =
                        if names.is_empty() { "without names".to_owned() } else { format!("named {}", list(&names)) };
                    return Err(invalid!(
                        "there is no column {}; the file has columns 1-{}, {names}",
                        quote(item),
                        self.0.len()
                    ));
                }
            }
        }
        Ok(picked)
    }

    /// Cuts `wanted` at its commas, apart from those that a name needs, as `Price, net` does.
    fn items<'w>(&self, mut wanted: &'w str) -> Vec<&'w str> {
        let is_known = |item: &str| numbered(item, self.0.len()).is_some() || self.named(item).next().is_some();
        let mut items = Vec::new();
        loop {
            let ends = || wanted.match_indices(',').map(|(at, _)| at).chain([wanted.len()]);
            let known = ends().find(|&end| is_known(wanted[..end].trim()));
            let end = known.or_else(|| ends().next()).unwrap_or_default();
            items.push(wanted[..end].trim());
            // An unknown item is refused, so those after it do not matter.
            if known.is_none() || end == wanted.len() {
                return items;
            }
            wanted = &wanted[end + 1..];
        }
    }

    /// The columns with this name, or if there are none, with it in another letter case.
    fn named(&self, name: &str) -> impl Iterator<Item = usize> {
        let is_exact = self.0.contains(&Some(name));
        let is_same = move |own: &str| if is_exact { own == name } else { same_but_for_case(own, name) };
        (0..self.0.len()).filter(move |&col| self.0[col].is_some_and(is_same))
    }
}

/// The columns of `3` or `2-5`, which count from 1.
fn numbered(item: &str, width: usize) -> Option<Range<usize>> {
    let (first, last) = item.split_once('-').unwrap_or((item, item));
    let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
    (1 <= first && first <= last && last <= width).then(|| first - 1..last)
}
