//! Reads the files of a problem, and checks that they go together.

use std::collections::HashSet;
use std::path::Path;
use std::thread;

use ils_io::{Dense, Loaded, Matrix, Order, ReadOptions, Source};

use crate::backend::Backend;
use crate::outcome::Failure;
use crate::world::World;

/// Below this many bytes, a thread costs about as much as parsing the file.
const WORTH_A_THREAD: u64 = 1 << 16;

/// Where a problem's data is.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub(crate) a: &'a Source,
    pub(crate) b: &'a Source,
    pub(crate) weights: Option<&'a Source>,
    pub(crate) a2: Option<&'a Source>,
    /// Without `a2`, it goes with a multiple of the identity.
    pub(crate) b2: Option<&'a Source>,
}

impl<'a> Sources<'a> {
    pub(crate) fn paths(&self) -> Vec<&'a Path> {
        [Some(self.a), Some(self.b), self.weights, self.a2, self.b2].into_iter().flatten().map(Source::path).collect()
    }
}

/// This process's rows of a problem. Right-hand sides and weights are column-major.
pub(crate) struct Inputs {
    pub(crate) a: Matrix,
    pub(crate) b: Dense,
    pub(crate) weights: Option<Dense>,
    pub(crate) a2: Option<Matrix>,
    pub(crate) b2: Option<Dense>,
    /// The rows of A in all processes together.
    pub(crate) total_rows: usize,
    /// The row of the whole A at which `a` starts.
    pub(crate) first_row: usize,
    pub(crate) column_names: Option<Vec<String>>,
    pub(crate) rhs_names: Option<Vec<String>>,
    pub(crate) notes: Vec<String>,
}

/// A file that was read, and how.
struct File<'a> {
    source: &'a Source,
    options: ReadOptions,
    loaded: Loaded,
}

/// What came of reading a file that the command line may leave out.
type IfGiven<'a> = Result<Option<File<'a>>, Failure>;

impl Inputs {
    pub(crate) fn read(sources: Sources<'_>, backend: Backend, world: &World, threads: usize) -> Result<Self, Failure> {
        let whole = ReadOptions::new().threads(threads);
        let share = whole.clone().part(world.rank(), world.size());
        let vector = share.clone().row_as_column(true);
        // The identity is not spread over the processes, so neither is its right-hand side.
        let for_b2 = if sources.a2.is_some() { vector.clone() } else { whole.row_as_column(true) };
        let others =
            [(Some(sources.b), &vector), (sources.weights, &vector), (sources.a2, &share), (sources.b2, &for_b2)];
        let (a, [b, weights, a2, b2]) = read_together((sources.a, &share), others, threads);
        let (a, mut b) = (a?, b?.expect("B has a source"));
        let (mut weights, mut a2, mut b2) = (weights?, a2?, b2?);

        let (rows, cols) = (a.loaded.total_rows, a.loaded.matrix.cols());
        b.expect_rows_of(&a)?;
        if let Some(weights) = &mut weights {
            weights.expect_rows_of(&a)?;
            weights.expect_columns(1, "--weights takes one")?;
        }
        if let Some(a2) = &mut a2 {
            a2.align_with(&a, world)?;
        }
        if let Some(b2) = &mut b2 {
            match &a2 {
                Some(a2) => b2.expect_rows_of(a2)?,
                None => {
                    b2.expect_rows(cols, &format!("the identity has {cols}, one for each column of {}", a.source))?
                }
            }
            b2.expect_same_columns(&b)?;
        }

        let mut notes = Vec::new();
        for file in [Some(&a), Some(&b), weights.as_ref(), a2.as_ref(), b2.as_ref()].into_iter().flatten() {
            notes.extend(notes_on(file.source, &file.loaded).filter(|note| !notes.contains(note)).collect::<Vec<_>>());
        }
        notes.extend(b.repeated_in(&a));
        Ok(Self {
            total_rows: rows,
            first_row: a.loaded.first_row,
            column_names: a.loaded.column_names.clone(),
            rhs_names: b.loaded.column_names.clone(),
            notes,
            a: a.stored_for(backend)?,
            b: if b2.is_none() { b.into_dense()? } else { b.by_columns()? },
            weights: weights.map(File::by_columns).transpose()?,
            a2: a2.map(|a2| a2.stored_for(backend)).transpose()?,
            b2: b2.map(File::by_columns).transpose()?,
        })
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

pub(crate) fn notes_on(source: &Source, loaded: &Loaded) -> impl Iterator<Item = String> {
    loaded.notes.iter().map(|note| format!("{}: {note}", source.path().display()))
}

/// Reads `first` on this thread, and meanwhile the large ones among `others` on threads of their own.
fn read_together<'a, const N: usize>(
    first: (&'a Source, &ReadOptions),
    others: [(Option<&'a Source>, &ReadOptions); N],
    threads: usize,
) -> (Result<File<'a>, Failure>, [IfGiven<'a>; N]) {
    let is_large = |source: &Source| source.path().metadata().is_ok_and(|file| file.len() >= WORTH_A_THREAD);
    thread::scope(|scope| {
        let started = others.map(|(source, options)| {
            let read = move || source.map(|source| File::read(source, options)).transpose();
            let apart = threads > 1 && source.is_some_and(is_large);
            (read, apart.then(|| thread::Builder::new().spawn_scoped(scope, read).ok()).flatten())
        });
        let first = File::read(first.0, first.1);
        let others = started.map(|(read, thread)| match thread {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => read(),
        });
        (first, others)
    })
}

impl<'a> File<'a> {
    fn read(source: &'a Source, options: &ReadOptions) -> Result<Self, Failure> {
        Ok(Self { source, options: options.clone(), loaded: ils_io::read(source, options)? })
    }

    /// A line that only one of the files has lost would explain a difference, so their notes go with it.
    fn expect_rows_of(&mut self, other: &Self) -> Result<(), Failure> {
        let rows = other.loaded.total_rows;
        let notes = notes_on(self.source, &self.loaded).chain(notes_on(other.source, &other.loaded));
        let reason =
            notes.fold(format!("{} has {rows}", other.source), |reason, note| format!("{reason}. Note on {note}"));
        self.expect_rows(rows, &reason)
    }

    fn expect_rows(&mut self, rows: usize, reason: &str) -> Result<(), Failure> {
        if rows == 1 && self.loaded.total_rows > 1 && self.source.path().is_file() {
            // Beside a matrix of one row, a row is several right-hand sides and not a vector.
            *self = Self::read(self.source, &self.options.clone().row_as_column(false))?;
        }
        self.expect("row", self.loaded.total_rows, rows, reason)
    }

    fn expect_columns(&self, cols: usize, reason: &str) -> Result<(), Failure> {
        self.expect("column", self.loaded.matrix.cols(), cols, reason)
    }

    fn expect(&self, what: &str, found: usize, expected: usize, reason: &str) -> Result<(), Failure> {
        if found == expected {
            return Ok(());
        }
        Err(Failure::invalid(format!("{} has {}, but {reason}", self.source, crate::report::count(found, what))))
    }

    /// Columns are matched by position, so a name that stands elsewhere in `other` is a mistake.
    fn expect_same_columns(&self, other: &Self) -> Result<(), Failure> {
        let cols = other.loaded.matrix.cols();
        self.expect_columns(cols, &format!("{} has {cols}", other.source))?;
        let (Some(own), Some(theirs)) = (&self.loaded.column_names, &other.loaded.column_names) else {
            return Ok(());
        };
        let known: HashSet<&String> = theirs.iter().collect();
        let known_in_any_case: HashSet<String> = theirs.iter().map(|name| name.to_lowercase()).collect();
        let is_misplaced = |&(own, theirs): &(&String, &String)| {
            if known.contains(own) {
                return own != theirs;
            }
            own.to_lowercase() != theirs.to_lowercase() && known_in_any_case.contains(&own.to_lowercase())
        };
        match own.iter().zip(theirs).find(is_misplaced) {
            Some((own, theirs)) => Err(Failure::invalid(format!(
                "{} has \"{own}\" where {} has \"{theirs}\"; pick the columns in the same order with FILE:NAME,NAME",
                self.source, other.source
            ))),
            None => Ok(()),
        }
    }

    /// Gives A2 the columns of `a`. A vector with one entry for each of them is a single row.
    fn align_with(&mut self, a: &Self, world: &World) -> Result<(), Failure> {
        let cols = a.loaded.matrix.cols();
        if cols > 1 && (self.loaded.total_rows, self.loaded.matrix.cols()) == (cols, 1) {
            // Of one row, the last process has the share.
            let rows = usize::from(world.rank() + 1 == world.size());
            let entries = ils_io::read(self.source, &ReadOptions::new())?.matrix.into_dense()?;
            let entries = entries.values().iter().copied().take(rows * cols).collect();
            self.loaded.matrix = Dense::new(rows, cols, Order::RowMajor, entries)?.into();
            (self.loaded.total_rows, self.loaded.column_names) = (1, None);
            self.loaded.notes.push(format!("the vector of {cols} entries was taken as one row"));
        }
        self.expect_same_columns(a)
    }

    /// A note if a column of this file is also one of `a`, which then fits it trivially.
    fn repeated_in(&self, a: &Self) -> Option<String> {
        let of_a = a.loaded.column_names.as_ref().filter(|_| a.source.path() == self.source.path())?;
        let name = self.loaded.column_names.iter().flatten().find(|name| of_a.contains(name))?;
        Some(format!("\"{name}\" is a column of both A and B; pick the columns of A with FILE:NAME,NAME"))
    }

    fn stored_for(self, backend: Backend) -> Result<Matrix, Failure> {
        backend.convert(self.loaded.matrix).map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }

    fn into_dense(self) -> Result<Dense, Failure> {
        self.loaded.matrix.into_dense().map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }

    fn by_columns(self) -> Result<Dense, Failure> {
        let reorder = |dense: Dense| match dense.order() {
            Order::RowMajor if dense.cols() > 1 => {
                Dense::new(dense.rows(), dense.cols(), Order::ColumnMajor, dense.by_columns()?.into_owned())
            }
            _ => Ok(dense),
        };
        let dense = self.loaded.matrix.into_dense().and_then(reorder);
        dense.map_err(|error| Failure::invalid(format!("{}: {error}", self.source)))
    }
}
