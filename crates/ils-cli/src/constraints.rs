//! Reads the files of `--equal`.

use ils_io::{Dense, Matrix, Order, ReadOptions, Source};

use crate::backend::Backend;
use crate::outcome::Failure;
use crate::report::count;

/// Cx = d, with d column by column.
pub(crate) struct Constraints {
    pub(crate) c: Matrix,
    pub(crate) d: Vec<f64>,
    pub(crate) notes: Vec<String>,
}

impl Constraints {
    /// Reads C and d, or gives `None` if there are no `files`. C must have a column for each of the `unknowns`, in the
    /// order of their `names`. d has one column, or one for each of the right-hand `sides`.
    pub(crate) fn read(
        files: &[Source],
        unknowns: usize,
        names: &[String],
        sides: usize,
        backend: Backend,
    ) -> Result<Option<Self>, Failure> {
        let [c_source, d_source] = files else { return Ok(None) };
        let c = ils_io::read(c_source, &ReadOptions::new())?;
        let d = ils_io::read(d_source, &ReadOptions::new())?;
        let notes = |source: &Source, notes: &[String]| -> Vec<String> {
            notes.iter().map(|note| format!("{}: {note}", source.path().display())).collect()
        };
        let notes = [notes(c_source, &c.notes), notes(d_source, &d.notes)].concat();
        if let Some((own, theirs)) =
            c.column_names.iter().flatten().zip(names).find(|(own, name)| own != name && names.contains(own))
        {
            return Err(Failure::invalid(format!(
                "{c_source} has \"{own}\" where x has \"{theirs}\"; pick the columns in the same order with FILE:NAME,NAME"
            )));
        }
        // A vector with an entry for each unknown is a single constraint.
        let c = match c.matrix {
            c if unknowns > 1 && (c.rows(), c.cols()) == (unknowns, 1) => {
                Dense::new(1, unknowns, Order::RowMajor, c.into_dense()?.values().to_vec())?.into()
            }
            c => c,
        };
        if c.cols() != unknowns {
            return Err(Failure::invalid(format!(
                "{c_source} has {}, but needs {unknowns}: one per unknown, and with --intercept that one first",
                count(c.cols(), "column")
            )));
        }
        let d = d.matrix.into_dense()?;
        let p = c.rows();
        let is_vector = d.rows().min(d.cols()) <= 1 && d.values().len() == p;
        if !is_vector && (d.rows(), d.cols()) != (p, sides) {
            let or_more = if sides > 1 {
                format!(", or a column of them for each of the {sides} right-hand sides")
            } else {
                String::new()
            };
            return Err(Failure::invalid(format!(
                "{d_source} is {} x {}, but needs one entry for each of the {} of {c_source}{or_more}",
                d.rows(),
                d.cols(),
                count(p, "row")
            )));
        }
        Ok(Some(Self { c: backend.convert(c)?, d: d.by_columns()?.into_owned(), notes }))
    }
}
