//! All inputs of a problem as they were read, with one visit to each table.

use ils_io::{ReadOptions, Source};

use super::file::{File, notes_on};
use super::sources::Sources;
use crate::outcome::Failure;
use crate::world::World;

/// How to read each kind of input.
pub(super) struct ReadSettings {
    matrix: ReadOptions,
    vector: ReadOptions,
    labels: ReadOptions,
    b2: ReadOptions,
    /// Whether every rank reads every row, so that all drop the same rows and number the labels alike.
    pub(super) whole: bool,
}

/// The inputs as they were read.
pub(super) struct Files<'a> {
    pub(super) a: File<'a>,
    pub(super) b: File<'a>,
    pub(super) weights: Option<File<'a>>,
    pub(super) per_row: Vec<File<'a>>,
    pub(super) a2: Option<File<'a>>,
    pub(super) b2: Option<File<'a>>,
}

impl ReadSettings {
    pub(super) fn new(sources: &Sources<'_>, world: &World, threads: usize) -> Self {
        let table = sources.table;
        let has_labels = !table.categories.is_empty() || sources.per_row.iter().any(|input| input.is_labels);
        let whole = table.drop_missing || has_labels;
        let all = ReadOptions::new().threads(threads).gaps(true);
        let share = if whole { all.clone() } else { all.clone().part(world.rank(), world.size()) };
        let vector = share.clone().row_as_column(true);
        // The identity is not spread over the processes, so neither is its right-hand side.
        let b2 = if sources.a2.is_some() { vector.clone() } else { all.row_as_column(true) };
        Self { matrix: share.categories(&table.categories), labels: vector.clone().labels(true), vector, b2, whole }
    }
}

impl<'a> Files<'a> {
    pub(super) fn read(sources: &'a Sources<'_>, settings: &'a ReadSettings) -> Result<Self, ils_io::Error> {
        let mut wanted: Vec<(&Source, &ReadOptions)> =
            vec![(&sources.a, &settings.matrix), (&sources.b, &settings.vector)];
        let optional =
            [(&sources.weights, &settings.vector), (&sources.a2, &settings.matrix), (&sources.b2, &settings.b2)];
        wanted.extend(optional.iter().filter_map(|&(source, options)| Some((source.as_ref()?, options))));
        let way = |is_labels| if is_labels { &settings.labels } else { &settings.vector };
        wanted.extend(sources.per_row.iter().map(|input| (&input.source, way(input.is_labels))));

        let all = ils_io::read_all(&wanted)?.into_iter().zip(wanted);
        let mut all = all.map(|(loaded, (source, options))| File { source, options, loaded });
        let [a, b] = [(); 2].map(|()| all.next().expect("A and B have sources"));
        let [weights, a2, b2] = optional.map(|(source, _)| source.as_ref().and_then(|_| all.next()));
        Ok(Self { a, b, weights, a2, b2, per_row: all.collect() })
    }

    /// `owns_single_row` says whether an A2 of one row falls to this process.
    pub(super) fn check_shapes(&mut self, sources: &Sources<'_>, owns_single_row: bool) -> Result<(), Failure> {
        self.b.expect_rows_of(&self.a)?;
        if let Some(weights) = &mut self.weights {
            weights.expect_rows_of(&self.a)?;
            weights.expect_columns(1, "--weights takes one")?;
        }
        for (input, file) in sources.per_row.iter().zip(&mut self.per_row) {
            file.expect_rows_of(&self.a)?;
            if input.is_labels {
                file.expect("column", file.loaded.labels.len(), 1, &format!("{} takes one", input.flag))?;
            } else if file.loaded.matrix.cols() > 1 {
                file.expect_same_order(&self.a)?;
            }
        }
        if let Some(a2) = &mut self.a2 {
            a2.align_with(&self.a, owns_single_row)?;
            if let Some(b2) = &mut self.b2 {
                b2.expect_rows_of(a2)?;
                b2.expect_same_columns(&self.b)?;
            }
        }
        Ok(())
    }

    /// Those that have the rows of A, and those that have the rows of A2.
    pub(super) fn by_rows(&mut self) -> (Vec<&mut File<'a>>, Vec<&mut File<'a>>) {
        let of_a = [&mut self.a, &mut self.b].into_iter().chain(&mut self.weights).chain(&mut self.per_row);
        let b2 = self.b2.as_mut().filter(|_| self.a2.is_some());
        (of_a.collect(), self.a2.iter_mut().chain(b2).collect())
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let optional = self.weights.iter().chain(&self.per_row).chain(&self.a2).chain(&self.b2);
        let mut notes = Vec::new();
        for file in [&self.a, &self.b].into_iter().chain(optional) {
            notes.extend(notes_on(file.source, &file.loaded).filter(|note| !notes.contains(note)).collect::<Vec<_>>());
        }
        notes.extend(self.b.repeated_in(&self.a));
        notes
    }

    /// A gap does no harm in a row of weight 0.
    pub(super) fn refuse_gaps(&self) -> Result<(), ils_io::Error> {
        let mut of_a = [&self.a, &self.b].into_iter().chain(&self.weights).chain(&self.per_row);
        of_a.try_for_each(|file| file.loaded.refuse_gaps(|row| counts(self.weights.as_ref(), row)))?;
        let mut of_a2 = self.a2.iter().flat_map(|a2| [a2].into_iter().chain(&self.b2));
        of_a2.try_for_each(|file| file.loaded.refuse_gaps(|_| true))
    }
}

/// Whether a row is part of the problem.
pub(super) fn counts(weights: Option<&File<'_>>, row: usize) -> bool {
    weights.is_none_or(|weights| weights.loaded.matrix.row(row).any(|(_, weight)| weight != 0.0))
}
