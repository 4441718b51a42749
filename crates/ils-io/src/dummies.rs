//! Turns categories into columns of zeros and ones.

use std::collections::{BTreeMap, HashMap};

use crate::error::{Result, invalid, list, quote};
use crate::labels::{Sorting, Value};
use crate::{Dense, Labels, Loaded, Matrix, Order, Sparse, dense, memory};

/// A column for each level of some [categories](crate::ReadOptions::categories).
///
/// The columns of each category add up to one. So the first level has no column, except in the
/// first category of a model without an intercept.
///
/// ```
/// use ils_io::{Dummies, ReadOptions, Source};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("homes.csv");
/// std::fs::write(&path, "city,area\nNice,50\nLyon,60\n")?;
///
/// let mut a = ils_io::read(&Source::new(path), &ReadOptions::new().categories(&["city"]))?;
/// Dummies::of(&a.labels, true, |_| true).append_to(&mut a)?;
/// assert_eq!(a.column_names.unwrap(), ["area", "city=Nice"]);
/// assert_eq!(a.matrix.into_dense()?.values(), [50.0, 1.0, 60.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Dummies(Vec<Category>);

/// The levels of one column among [`Dummies`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Category {
    /// The name of the column.
    pub name: String,
    /// The level that has no dummy.
    pub baseline: Option<String>,
    /// The others, in the order of their dummies.
    pub levels: Vec<String>,
}

/// What a label comes to.
#[derive(Clone, Copy)]
enum Place {
    Baseline,
    Dummy(usize),
    Unknown,
}

impl Dummies {
    /// The dummies of the levels that occur in a row that `counts`.
    pub fn of(categories: &[Labels], intercept: bool, counts: impl Fn(usize) -> bool) -> Self {
        let category = |(at, labels): (usize, &Labels)| {
            let mut occurs = vec![false; labels.levels.len()];
            for (_, &code) in labels.codes.iter().enumerate().filter(|&(row, &code)| code != Labels::GAP && counts(row))
            {
                occurs[code] = true;
            }
            let mut levels = labels.levels.iter().zip(occurs).filter(|(_, occurs)| *occurs).map(|(it, _)| it.clone());
            let baseline = if intercept || at > 0 { levels.next() } else { None };
            Category { name: labels.name.clone(), baseline, levels: levels.collect() }
        };
        Self(categories.iter().enumerate().map(category).collect())
    }

    /// The categories, in the order of their dummies.
    pub fn categories(&self) -> &[Category] {
        &self.0
    }

    /// Refuses a table with other categories, or with a label that is none of the levels.
    pub fn check(&self, table: &Loaded) -> Result<()> {
        self.check_count(table)?;
        for (category, labels) in self.0.iter().zip(&table.labels) {
            let places = category.places(labels, 0);
            if let Some(&code) = labels.codes.iter().find(|&&code| matches!(places.get(code), Some(Place::Unknown))) {
                let known: Vec<&String> = category.baseline.iter().chain(&category.levels).collect();
                let label = quote(&labels.levels[code]);
                let name = quote(&category.name);
                return Err(invalid!("{label} is no level of {name}, which has {}", list(&known)).in_file(&table.path));
            }
        }
        Ok(())
    }

    /// Replaces the labels of `table` by their dummies, which follow its columns and are named as
    /// `city=Metz`. The matrix becomes sparse unless that takes more room. A row with a gap or an
    /// unknown label gets NaN in the first dummy.
    pub fn append_to(&self, table: &mut Loaded) -> Result<()> {
        self.check_count(table)?;
        let rows = table.matrix.rows();
        let own = table.matrix.cols();
        let mut cols = own;
        let mut places = Vec::new();
        for (category, labels) in self.0.iter().zip(&table.labels) {
            places.push((cols..cols + category.levels.len(), category.places(labels, cols), &labels.codes));
            cols += category.levels.len();
        }
        let dummies = |row: usize| {
            places.iter().filter_map(move |(columns, places, codes)| match places.get(codes[row]) {
                Some(Place::Baseline) => None,
                Some(&Place::Dummy(col)) => Some((col, 1.0)),
                Some(Place::Unknown) | None => columns.clone().next().map(|col| (col, f64::NAN)),
            })
        };
        let matrix = &table.matrix;
        let stored = match matrix {
            Matrix::Dense(dense) => dense.values().len(),
            Matrix::Sparse(sparse) => sparse.values().len(),
        };
        let entries = stored + rows * places.len();
        // An entry of a sparse matrix takes twice the room.
        let joined = if rows as u128 * cols as u128 <= 2 * entries as u128 {
            let mut values = dense::zeros(rows, cols)?;
            for row in 0..rows {
                matrix.row(row).chain(dummies(row)).for_each(|(col, value)| values[row * cols + col] = value);
            }
            Dense::new(rows, cols, Order::RowMajor, values)?.into()
        } else {
            let what = "the matrix with its dummies";
            memory::require(16 * entries as u128 + 8 * rows as u128, what)?;
            let mut starts = memory::zeros(rows + 1, what)?;
            let mut columns = Vec::new();
            let mut values = Vec::new();
            memory::reserve(&mut columns, entries, what)?;
            memory::reserve(&mut values, entries, what)?;
            for row in 0..rows {
                for (col, value) in matrix.row(row).chain(dummies(row)).filter(|&(_, value)| value != 0.0) {
                    columns.push(col);
                    values.push(value);
                }
                starts[row + 1] = values.len();
            }
            Sparse::trusted(cols, starts, columns, values).into()
        };
        table.matrix = joined;
        table.labels.clear();
        let names = table.column_names.get_or_insert_with(|| (1..=own).map(|col| format!("column {col}")).collect());
        names.extend(self.names());
        Ok(())
    }

    /// The name of each dummy, in order.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(|Category { name, levels, .. }| {
            levels.iter().map(move |level| format!("{name}={level}").replace(char::is_control, " "))
        })
    }

    fn check_count(&self, table: &Loaded) -> Result<()> {
        let (found, expected) = (table.labels.len(), self.0.len());
        if found == expected && table.labels.iter().all(|labels| labels.codes.len() == table.matrix.rows()) {
            return Ok(());
        }
        Err(invalid!("expected {expected} categories with a label for each row, found {found}").in_file(&table.path))
    }
}

impl Category {
    /// The place of each level of `labels`, where the dummies start at the column `first`.
    fn places(&self, labels: &Labels, first: usize) -> Vec<Place> {
        let dummies = self.levels.iter().zip((first..).map(Place::Dummy));
        let known: HashMap<&String, Place> =
            self.baseline.iter().map(|it| (it, Place::Baseline)).chain(dummies).collect();
        // Another file may spell a number in another way.
        let value = |label: &str| Value::of(label, Sorting::ByValue);
        let by_value: Option<BTreeMap<Value, Place>> =
            known.iter().map(|(label, &place)| Some((value(label)?, place))).collect();
        let by_value = by_value.filter(|values| values.len() == known.len());
        let place = |label: &String| known.get(label).or_else(|| by_value.as_ref()?.get(&value(label)?)).copied();
        labels.levels.iter().map(|label| place(label).unwrap_or(Place::Unknown)).collect()
    }
}
