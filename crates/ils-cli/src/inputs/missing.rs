//! `--drop-missing`: leaves out the rows with gaps, and says so.

use ils_io::{KeptRows, MissingRows};

use super::file::File;
use crate::outcome::Failure;

/// Leaves out of all `files`, which are read whole, each row with a gap in any of them.
pub(super) fn drop_missing(files: &mut [&mut File<'_>], notes: &mut Vec<String>) -> Result<KeptRows, Failure> {
    let Some(first) = files.first() else { return Ok(KeptRows::default()) };
    let path = first.source.path().display().to_string();
    let mut missing = MissingRows::new(first.loaded.total_rows);
    files.iter().for_each(|file| add_gaps(file, &mut missing));
    let (kept, note) = missing.kept_rows(1).map_err(|error| Failure::invalid(format!("{path}: {error}")))?;
    if let Some(note) = note {
        notes.push(format!("{path}: {note}"));
        files.iter_mut().try_for_each(|file| file.loaded.retain_rows(|row| missing.is_complete(row)))?;
    }
    Ok(kept)
}

fn add_gaps(file: &File<'_>, missing: &mut MissingRows) {
    let matrix = &file.loaded.matrix;
    let entries = (0..matrix.rows()).flat_map(|row| matrix.row(row).map(move |(column, value)| (row, column, value)));
    missing.add_numbers(entries, |column| match &file.loaded.column_names {
        Some(names) => format!("\"{}\"", names[column]),
        None if matrix.cols() == 1 => file.source.to_string(),
        None => format!("column {} of {}", column + 1, file.source),
    });
    for labels in &file.loaded.labels {
        missing.add_labels(labels, &format!("\"{}\"", labels.name()));
    }
}
