//! `categories`: the columns of zeros and ones that the program would make.

use ils_io::{LargeCategory, Loaded};
use pyo3::prelude::*;

use crate::array::Array;
use crate::exceptions::of_table;
use crate::gaps::counts;
use crate::labels::Labels;
use crate::matrix::{Matrix, OwnedMatrix};

/// The dummies of the levels that occur in a row whose weight is not 0.
#[pyclass(frozen, module = "ils._native")]
pub(crate) struct Dummies(ils_io::Dummies);

#[pymethods]
impl Dummies {
    #[new]
    fn new(categories: Vec<Py<Labels>>, intercept: bool, weights: Option<Array>) -> Self {
        Self(ils_io::Dummies::of(&copies(&categories), intercept, |row| counts(weights.as_ref(), row)))
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.0.names().collect()
    }

    /// The positions in x that get standard errors by default, unless all do. The dummies start at `first`.
    fn default_errors_for(&self, first: usize) -> Option<Vec<usize>> {
        let dummies: usize = self.0.categories().iter().map(|category| category.levels.len()).sum();
        LargeCategory::default_errors_for(&LargeCategory::among(&self.0, first), first + dummies)
    }

    /// `numbers`, followed by the dummies of `categories`. For `a2`, a label that is none of the levels is refused.
    fn after(&self, name: &str, numbers: Matrix, categories: Vec<Py<Labels>>) -> PyResult<OwnedMatrix> {
        let mut table = Loaded::in_memory(name, numbers.stored()?.copy()?, copies(&categories));
        if name == "a2" {
            self.0.check(&table).map_err(of_table)?;
        }
        self.0.append_to(&mut table).map_err(of_table)?;
        Ok(OwnedMatrix(table.matrix))
    }
}

fn copies(categories: &[Py<Labels>]) -> Vec<ils_io::Labels> {
    categories.iter().map(|labels| labels.get().labels.clone()).collect()
}
