//! Reads the inputs of a problem, and checks that they go together.

mod categories;
mod file;
mod files;
mod missing;
mod sources;
mod uncertainties;

use std::ops::Range;

use ils_io::{Dense, KeptRows, LargeCategory, Matrix};

use self::file::File;
pub(crate) use self::file::notes_on;
use self::files::{Files, ReadSettings, counts};
use self::missing::drop_missing;
pub(crate) use self::sources::{DROP_ADVICE, Sources, Table, source};
pub(crate) use self::uncertainties::{BorrowedUncertainty, Uncertainties};
use crate::backend::Backend;
use crate::outcome::Failure;
use crate::world::World;

/// This process's rows of a problem. Right-hand sides and weights are column-major.
pub(crate) struct Inputs {
    pub(crate) a: Matrix,
    pub(crate) b: Dense,
    pub(crate) weights: Option<Dense>,
    pub(crate) a2: Option<Matrix>,
    pub(crate) b2: Option<Dense>,
    /// The further inputs with a row for each row of A, by their flags.
    numbers: Vec<(&'static str, Matrix)>,
    labels: Vec<(&'static str, Vec<usize>)>,
    /// The rows of A in all processes together.
    pub(crate) total_rows: usize,
    /// The row of the whole A at which `a` starts.
    pub(crate) first_row: usize,
    /// Which of the user's rows A has, and which A2.
    pub(crate) kept: KeptRows,
    pub(crate) kept2: KeptRows,
    /// The columns of A that `--categories` added.
    pub(crate) dummies: Range<usize>,
    pub(crate) large_categories: Vec<LargeCategory>,
    pub(crate) column_names: Option<Vec<String>>,
    pub(crate) rhs_names: Option<Vec<String>>,
    pub(crate) notes: Vec<String>,
}

impl Inputs {
    pub(crate) fn read(
        sources: &Sources<'_>,
        intercept: bool,
        backend: Backend,
        world: &World,
        threads: usize,
    ) -> Result<Self, Failure> {
        let settings = ReadSettings::new(sources, world, threads);
        let mut files = Files::read(sources, &settings).map_err(|error| sources.advise(error))?;
        // When a single row is divided among the ranks, the last one gets it.
        files.check_shapes(sources, settings.whole || world.rank() + 1 == world.size())?;
        let mut notes = files.notes();

        let mut kept = KeptRows::default();
        let mut kept2 = KeptRows::default();
        if sources.table.drop_missing {
            let (of_a, of_a2) = &mut files.by_rows();
            (kept, kept2) = (drop_missing(of_a, &mut notes)?, drop_missing(of_a2, &mut notes)?);
        }
        files.refuse_gaps().map_err(|error| sources.advise(error))?;
        let own_columns = files.a.loaded.matrix.cols();
        let mut large_categories = Vec::new();
        if !sources.table.categories.is_empty() {
            let counts = |row| counts(files.weights.as_ref(), row);
            large_categories = categories::expand(&mut files.a, files.a2.as_mut(), intercept, counts, &mut notes)?;
        }
        if let Some(b2) = files.b2.as_mut().filter(|_| files.a2.is_none()) {
            let cols = files.a.loaded.matrix.cols();
            b2.expect_rows(cols, &format!("the identity has {cols}, one for each column of {}", sources.a))?;
            b2.expect_same_columns(&files.b)?;
            b2.loaded.refuse_gaps(|_| true)?;
        }
        if settings.whole {
            let (of_a, of_a2) = files.by_rows();
            of_a.into_iter().chain(of_a2).try_for_each(|file| file.loaded.keep_part(world.rank(), world.size()))?;
        }

        let Files { a, b, weights, per_row, a2, b2 } = files;
        let mut numbers = Vec::new();
        let mut labels = Vec::new();
        for (input, file) in sources.per_row.iter().zip(per_row) {
            match file.loaded.matrix.cols() {
                0 => labels.push((input.flag, file.into_codes())),
                1 => numbers.push((input.flag, file.into_dense()?.into())),
                _ => numbers.push((input.flag, file.stored_for(backend)?)),
            }
        }
        Ok(Self {
            total_rows: a.loaded.total_rows,
            first_row: a.loaded.first_row,
            dummies: own_columns..a.loaded.matrix.cols(),
            column_names: a.loaded.column_names.clone(),
            rhs_names: b.loaded.column_names.clone(),
            a: a.stored_for(backend)?,
            b: if b2.is_none() { b.into_dense()? } else { b.by_columns()? },
            weights: weights.map(File::by_columns).transpose()?,
            a2: a2.map(|a2| a2.stored_for(backend)).transpose()?,
            b2: b2.map(File::by_columns).transpose()?,
            numbers,
            labels,
            kept,
            kept2,
            large_categories,
            notes,
        })
    }

    /// The numbers of `flag`, stored for the backend. A single column is always dense.
    pub(crate) fn matrix(&self, flag: &str) -> Option<&Matrix> {
        self.numbers.iter().find(|(own, _)| *own == flag).map(|(_, matrix)| matrix)
    }

    /// A number for each row's label under `flag`.
    pub(crate) fn labels(&self, flag: &str) -> Option<&[usize]> {
        self.labels.iter().find(|(own, _)| *own == flag).map(|(_, codes)| &codes[..])
    }

    /// The bytes that the entries of A and A2 take in this process.
    pub(crate) fn matrix_bytes(&self) -> usize {
        let bytes = |matrix: &Matrix| match matrix {
            Matrix::Dense(a) => size_of_val(a.values()),
            Matrix::Sparse(a) => size_of_val(a.values()) + size_of_val(a.col_indices()),
        };
        bytes(&self.a) + self.a2.as_ref().map_or(0, bytes)
    }
}
