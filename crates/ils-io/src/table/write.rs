//! Writes CSV.

use std::io::{self, Write};

use crate::Dense;
use crate::number::Exact;

pub(crate) fn write(out: &mut dyn Write, dense: &Dense, names: Option<&[String]>) -> io::Result<()> {
    if let Some(names) = names {
        let cells: Vec<String> = names.iter().map(|name| text_cell(name)).collect();
        writeln!(out, "{}", cells.join(","))?;
    }
    for row in 0..dense.rows() {
        for col in 0..dense.cols() {
            let end = if col + 1 == dense.cols() { '\n' } else { ',' };
            write!(out, "{}{end}", Exact(dense.get(row, col)))?;
        }
    }
    Ok(())
}

/// Quotes keep a name from passing for a number or for several cells. A spreadsheet runs even a
/// quoted formula, so what starts like one gets the apostrophe that marks text.
fn text_cell(name: &str) -> String {
    let mark = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{mark}{}\"", name.replace('"', "\"\""))
}
