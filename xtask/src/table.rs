//! Tables, as aligned text or as Markdown.

pub(crate) struct Table {
    headings: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that ends in `>` aligns its column to the right.
    pub(crate) fn new(headings: &'static [&'static str]) -> Self {
        Self { headings, rows: Vec::new() }
    }

    pub(crate) fn push(&mut self, row: Vec<String>) {
        assert_eq!(row.len(), self.headings.len());
        self.rows.push(row);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn text(&self) -> String {
        let titles = self.titles();
        let rows = || std::iter::once(&titles).chain(&self.rows);
        let width = |j: usize| rows().map(|row| row[j].chars().count()).max().unwrap_or(0);
        let widths: Vec<_> = (0..titles.len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).zip(self.headings).map(|((cell, &width), heading)| {
                if heading.ends_with('>') { format!("{cell:>width$}  ") } else { format!("{cell:width$}  ") }
            });
            format!("{}\n", cells.collect::<String>().trim_end())
        };
        rows().map(line).collect()
    }

    pub(crate) fn markdown(&self) -> String {
        let rule = self.headings.iter().map(|heading| if heading.ends_with('>') { "--:|" } else { "---|" });
        let rows = self.rows.iter().map(|row| markdown_row(row));
        format!("{}|{}\n{}", markdown_row(&self.titles()), rule.collect::<String>(), rows.collect::<String>())
    }

    fn titles(&self) -> Vec<String> {
        self.headings.iter().map(|heading| heading.trim_end_matches('>').to_owned()).collect()
    }
}

pub(crate) fn markdown_row(cells: &[String]) -> String {
    let cells: Vec<_> = cells.iter().map(|cell| cell.replace('|', "\\|").replace('\n', " ")).collect();
    format!("| {} |\n", cells.join(" | "))
}

/// The cell of a value that may be absent.
pub(crate) fn cell<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

pub(crate) fn scientific(value: f64) -> String {
    if value == 0.0 { "0".to_owned() } else { format!("{value:.1e}") }
}

/// Three significant digits, without an exponent.
pub(crate) fn rounded(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_layouts_keep_the_columns() {
        let mut table = Table::new(&["name", "value>"]);
        table.push(vec!["α|β".to_owned(), rounded(12.345)]);
        assert_eq!(table.text(), "name  value\nα|β    12.3\n");
        assert_eq!(table.markdown(), "| name | value |\n|---|--:|\n| α\\|β | 12.3 |\n");
    }
}
