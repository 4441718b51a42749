//! The matrices of the map of jobs. The entries of each grow in proportion to its size.

use anyhow::Result;
use fastrand::Rng;
use ils_io::{Matrix, Sparse};

const ROWS_PER_GROUP: usize = 20;
/// The columns beside the dummies of the groups.
const COVARIATES: usize = 3;
const ENTRIES_PER_WIDE_ROW: usize = 12;

/// A matrix that is being made, row by row.
pub(super) struct Rows {
    pub(super) cols: usize,
    pub(super) rows: Vec<Vec<(usize, f64)>>,
}

impl Rows {
    pub(super) fn random(rows: usize, cols: usize, random: &mut Rng) -> Self {
        Self { cols, rows: (0..rows).map(|_| (0..cols).map(|j| (j, deviate(random))).collect()).collect() }
    }

    pub(super) fn stored(&self, is_sparse: bool) -> Result<Matrix> {
        let mut starts = vec![0];
        self.rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len()));
        let (columns, values) = self.rows.iter().flatten().copied().unzip();
        let matrix = Matrix::from(Sparse::new(self.rows.len(), self.cols, starts, columns, values)?);
        Ok(if is_sparse { matrix } else { matrix.into_dense()?.into() })
    }

    /// Appends the sum of the `summed` columns.
    fn with_sum_of(mut self, summed: std::ops::Range<usize>) -> Self {
        for row in &mut self.rows {
            let sum: f64 = row.iter().filter(|entry| summed.contains(&entry.0)).map(|entry| entry.1).sum();
            row.extend((sum != 0.0).then_some((self.cols, sum)));
        }
        Self { cols: self.cols + 1, ..self }
    }
}

/// Uniform in [−1, 1), with so few bits that sums of two are exact.
pub(super) fn deviate(random: &mut Rng) -> f64 {
    f64::from(2.0 * random.f32() - 1.0)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Tall,
    /// Dense, with some hundreds of columns.
    Stout,
    Wide,
    /// A dummy for each of many groups, and a few dense columns.
    Groups,
    /// A reading of each point of a line, and its second differences.
    Smoother,
    /// The differences between neighbours on a grid of two dimensions, and weak readings of its points.
    Grid,
    /// The same in three dimensions, where a factor fills in.
    Mesh,
    /// Sparse, with four times as many columns as rows, and entries in random places.
    Scattered,
}

impl Shape {
    pub(super) const ALL: [Self; 8] =
        [Self::Tall, Self::Stout, Self::Wide, Self::Groups, Self::Smoother, Self::Grid, Self::Mesh, Self::Scattered];

    pub(super) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub(super) fn is_sparse(self) -> bool {
        !matches!(self, Self::Tall | Self::Stout | Self::Wide)
    }

    pub(super) fn is_wide(self) -> bool {
        matches!(self, Self::Wide | Self::Scattered)
    }

    /// With `is_dependent`, a matrix that is not wide gets one dependent column, in the way that is usual for it.
    pub(super) fn matrix(self, size: f64, is_dependent: bool, random: &mut Rng) -> Rows {
        let times = |count: f64| (count * size).ceil().max(10.0) as usize;
        let (a, summed) = match self {
            Self::Tall => (Rows::random(times(10_000.0), 40, random), 0..2),
            Self::Stout => (Rows::random(times(1000.0).max(400), 300, random), 0..2),
            Self::Wide => return Rows::random(100, times(1000.0).max(200), random),
            Self::Groups => (groups(times(1000.0), random), 0..times(1000.0)),
            Self::Smoother => (smoother(times(5000.0)), 0..2),
            Self::Grid => return lattice(times(4900.0), 2, !is_dependent),
            Self::Mesh => return lattice(times(4096.0), 3, !is_dependent),
            Self::Scattered => return scattered(times(1000.0), random),
        };
        if is_dependent { a.with_sum_of(summed) } else { a }
    }
}

fn groups(count: usize, random: &mut Rng) -> Rows {
    let row = |i: usize| {
        let covariates = (count..count + COVARIATES).map(|j| (j, deviate(random)));
        [(i / ROWS_PER_GROUP, 1.0)].into_iter().chain(covariates).collect()
    };
    Rows { cols: count + COVARIATES, rows: (0..count * ROWS_PER_GROUP).map(row).collect() }
}

fn smoother(points: usize) -> Rows {
    let readings = (0..points).map(|j| vec![(j, 1.0)]);
    let differences = (2..points).map(|j| vec![(j - 2, 10.0), (j - 1, -20.0), (j, 10.0)]);
    Rows { cols: points, rows: readings.chain(differences).collect() }
}

fn lattice(points: usize, dimensions: u32, has_readings: bool) -> Rows {
    let side = (points as f64).powf(1.0 / f64::from(dimensions)).round().max(3.0) as usize;
    let cols = side.pow(dimensions);
    let mut rows = Vec::new();
    for point in 0..cols {
        let strides = (0..dimensions).map(|axis| side.pow(axis)).filter(|stride| point / stride % side + 1 < side);
        rows.extend(strides.map(|stride| vec![(point, -1.0), (point + stride, 1.0)]));
        rows.extend(has_readings.then(|| vec![(point, 0.1)]));
    }
    Rows { cols, rows }
}

fn scattered(rows: usize, random: &mut Rng) -> Rows {
    let cols = 4 * rows;
    let row = |_| {
        let mut columns: Vec<usize> = (0..ENTRIES_PER_WIDE_ROW).map(|_| random.usize(..cols)).collect();
        columns.sort_unstable();
        columns.dedup();
        columns.into_iter().map(|j| (j, deviate(random))).collect()
    };
    Rows { cols, rows: (0..rows).map(row).collect() }
}
