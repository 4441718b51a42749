//! Columns of labels, with the levels that the program would find in a file.

use pyo3::prelude::*;

use crate::array::Array;
use crate::exceptions::of_table;

/// One of the distinct entries of a column. Integers come as text, so that long identifiers keep their digits.
#[derive(FromPyObject)]
enum Entry {
    Text(String),
    Number(f64),
}

/// A column of labels, with its levels in order.
#[pyclass(frozen, module = "ils._native")]
pub(crate) struct Labels {
    pub(crate) labels: ils_io::Labels,
    /// What the user should know about the levels.
    #[pyo3(get)]
    pub(crate) notes: Vec<String>,
}

#[pymethods]
impl Labels {
    /// Row i has the label `distinct[codes[i]]`, where `None` is a gap.
    #[new]
    fn new(name: String, distinct: Vec<Option<Entry>>, codes: Array<usize>, is_text: bool) -> PyResult<Self> {
        let spell = |entry| match entry {
            Entry::Text(text) => text,
            Entry::Number(number) => ils_io::Labels::spell(number),
        };
        let distinct: Vec<Option<String>> = distinct.into_iter().map(|entry| entry.map(spell)).collect();
        let mut notes = Vec::new();
        let labels = ils_io::Labels::of_codes(name, &distinct, codes.entries(), is_text, &mut notes);
        Ok(Self { labels: labels.map_err(of_table)?, notes })
    }

    fn __len__(&self) -> usize {
        self.labels.codes().len()
    }
}
