//! Writes CSV.

use std::io::{self, Write};

use crate::number::Exact;
use crate::{Dense, WriteOptions};

pub(crate) fn write(out: &mut dyn Write, dense: &Dense, options: &WriteOptions<'_>) -> io::Result<()> {
    if let Some(names) = options.column_names {
        let corner = options.row_names.map(|_| "");
        let cells: Vec<String> = corner.into_iter().chain(names.iter().map(String::as_str)).map(text_cell).collect();
        writeln!(out, "{}", cells.join(","))?;
    }
    for row in 0..dense.rows() {
        if let Some(names) = options.row_names {
            write!(out, "{},", text_cell(&names[row]))?;
        }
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
