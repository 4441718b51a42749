//! The comparison as text, Markdown or JSON.

use super::entrant::Entrant;
use super::verdict::Row;
use crate::steps;
use crate::table::{Table, cell, scientific};

const IN_COMMON: &str = "Products and factor come from counting the calls to the backend. \
    All rows share the methods and the error estimate.";

pub(super) fn json(rows: &[Row], agree: bool, tol: f64) -> String {
    format!("{:#}\n", serde_json::json!({ "agree": agree, "tol": tol, "rows": rows }))
}

pub(super) fn table(rows: &[Row], markdown: bool) -> String {
    let mut table = Table::new(&[
        "problem",
        "method",
        "backend",
        "path",
        "products",
        "factor",
        "precision",
        "iterations>",
        "set-up ms>",
        "iterate ms>",
        "residual>",
        "true error>",
        "distance>",
        "verdict",
    ]);
    let milliseconds = |seconds: f64| format!("{:.1}", 1e3 * seconds);
    let mut notes = String::new();
    for row in rows {
        let chosen = row.ran.as_ref().filter(|&ran| ran != row.method);
        table.push(vec![
            row.problem.clone(),
            chosen.map_or_else(|| row.method.to_owned(), |ran| format!("{} ({ran})", row.method)),
            row.backend.to_owned(),
            steps::name(&row.path),
            cell(row.products, str::to_owned),
            cell(row.factor.as_ref(), String::clone),
            cell(row.mixed_precision, |is_mixed| if is_mixed { "mixed" } else { "f64" }.to_owned()),
            cell(row.iterations, |count| count.to_string()),
            cell(row.setup_seconds, milliseconds),
            cell(row.iterate_seconds, milliseconds),
            cell(row.relative_residual, scientific),
            cell(row.true_error, scientific),
            cell(row.distance, scientific),
            if row.fault.is_some() { "DISAGREES".to_owned() } else { row.status.clone() },
        ]);
        if let Some(fault) = &row.fault {
            let said = row.message.as_ref().map(|message| format!(" ({message})")).unwrap_or_default();
            let entrant = Entrant { backend: row.backend, path: row.path };
            notes += &format!("- {}, {} on {entrant}: {}, but {fault}{said}\n", row.problem, row.method, row.status);
        }
    }
    let (count, solved) = (rows.len(), rows.iter().filter(|row| row.status == "solved").count());
    let summary = match rows.iter().filter(|row| row.fault.is_some()).count() {
        0 => format!("No disagreement; {solved} of {count} rows solved.\n"),
        faults => format!("Disagreement in {faults} of {count} rows:\n\n{notes}"),
    };
    format!("{}\n{IN_COMMON}\n{summary}", if markdown { table.markdown() } else { table.text() })
}
